"""Figures of how well the model fits. They show bins, never single people."""

import numpy as np

from vecurve.report import numbers
from vecurve.report.plotting import BLUE, GREY, SERIES, Picture, assay_ticks, percent_axis, sheet
from vecurve.stats.checks.description import Prediction, Residuals
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.scale import Scale


def incidence(name: str, evidence: Evidence, until: float) -> Picture:
    edges = evidence.edges[evidence.edges <= until]
    k = len(edges) - 1
    with sheet(f"{name}/incidence") as page:
        page.legend_space(
            [f"{arm}, {how}" for arm in ("Vaccine", "Placebo") for how in ("observed", "model")]
        )
        (axes,), handles = page.row(140), []
        for arm, style in zip((evidence.vaccine, evidence.placebo), SERIES, strict=False):
            handles += axes.plot(edges[1:], arm.observed[:k], **(style | {"linestyle": ""}))
            handles += axes.plot(edges, [0, *arm.implied[:k]], **(style | {"marker": ""}))
        page.legend(handles)
        axes.set(ylabel="Cumulative incidence", ylim=(0, None))
        percent_axis(axes.yaxis)
        page.label([axes], ["Time"])
        ends = [
            numbers.risk(v[k - 1])
            for a in (evidence.placebo, evidence.vaccine)
            for v in (a.observed, a.implied)
        ]
        return page.picture(
            "Cumulative incidence: Kaplan–Meier estimates, and what the fitted model implies.",
            "Cumulative incidence by arm. At the end, placebo {} observed and {} implied; vaccine "
            "{} observed and {} implied.".format(*ends),
        )


def prediction(name: str, bins: Prediction, marker: Scale, predictor: Scale) -> Picture:
    with sheet(f"{name}/prediction") as page:
        page.legend_space([f"{marker.label}: mean and SD"])
        (axes,) = page.row(150)
        page.legend(
            [axes.errorbar(bins.predictor, bins.marker, bins.marker_sd, fmt="o", color=BLUE)]
        )
        for axis, scale, limits in (
            (axes.xaxis, predictor, axes.get_xlim()),
            (axes.yaxis, marker, axes.get_ylim()),
        ):
            top = len(scale.levels) - 1
            assay_ticks(axis, scale, *(np.clip(limits, 0, top) if scale.levels else limits))
        page.label([axes], [predictor.label])
        strength = f"The weighted correlation is {numbers.fixed(2)(bins.correlation)}."
        return page.picture(
            f"The response of vaccinees, in bins of the predictor. {strength}",
            f"{marker.label} against {predictor.label}, in {len(bins.people)} bins. {strength}",
        )


def residuals(name: str, found: Residuals) -> Picture:
    bins = found.histogram
    with sheet(f"{name}/residuals") as page:
        page.legend_space(["Residuals", "Normal"])
        (axes,), edges = page.row(150), [*bins.start, bins.end[-1]]
        bars = axes.stairs(bins.share / np.diff(edges), edges, fill=True, color="#b7c0c6")
        z = np.linspace(min(edges[0], -3), max(edges[-1], 3), 100)
        page.legend([bars, *axes.plot(z, np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), color=GREY)])
        axes.set_ylabel("Density")
        page.label([axes], ["Residual, in standard deviations"])
        two = numbers.fixed(2)
        shape = (
            f"Skewness is {two(found.skewness)}, and excess kurtosis {two(found.excess_kurtosis)}."
        )
        return page.picture(
            f"Weighted residuals of the marker's regression. {shape}",
            f"A histogram of residuals beside the normal curve. {shape}",
        )
