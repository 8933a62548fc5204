"""Figures of the responses, and of how well the models fit. They never show single people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vecurve.report import numbers
from vecurve.report.axes import Axis, percent_axis, plain_axis, span
from vecurve.report.curves import mark_limits, marker_axis
from vecurve.report.labels import PEOPLE, time_label, value_range
from vecurve.report.plotting import BLUE, GREY, SERIES, Picture, Sheet, Style
from vecurve.stats.checks.description import MarkerFit, Prediction
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.immunogenicity import Distribution
from vecurve.stats.summary import Summary


def responses(name: str, scale: Scale, found: Sequence[Distribution]) -> list[Picture]:
    """Cases against non-cases, and the reverse cumulative distributions."""
    rows = [row for row in found if row.group != "all"]
    if not rows:
        return []
    labels = [f"{PEOPLE[row.arm]}, {row.group}" for row in rows]
    styles = [SERIES[(row.group == "cases") + 2 * (row.arm == "placebo")] for row in rows]
    across = marker_axis(scale, *(row.marker for row in rows))
    boxes, curves = Sheet(f"{name}/responses"), Sheet(f"{name}/reverse_cumulative")
    ticks = {float(k): f"{labels[k]} ({numbers.count(row.n)})" for k, row in enumerate(rows)}
    upper = boxes.panel(max(42 * len(rows), 120), across, Axis(len(rows) - 0.5, -0.5, ticks), 100)
    lower = curves.panel(140, across, percent_axis(0, 1.02, "Share at or above"))
    for k, (row, label, style) in enumerate(zip(rows, labels, styles, strict=True)):
        upper.plot(row.percentiles[[0, 4]], [k, k], Style(style.colour))
        upper.plot(row.percentiles[[1, 3]], [k, k], Style(style.colour, width=16, opacity=0.45))
        upper.plot(row.percentiles[[2, 2]], [k - 0.22, k + 0.22], Style("black", width=2))
        steps = row.marker.repeat(2)[:-1], row.at_or_above.repeat(2)[1:]
        lower.plot(*steps, style.line(), label)
    for panel in (upper, lower):
        mark_limits(panel, scale)
    medians = "; ".join(
        f"{label} {numbers.on_assay(scale, row.percentiles[2])}"
        for label, row in zip(labels, rows, strict=True)
    )
    return [
        boxes.picture(
            "Cases against non-cases, with the numbers measured: the median, the middle half, and "
            "the 10th to the 90th percentile, weighted to the cohort.",
            f"Median {scale.label}: {medians}.",
        ),
        curves.picture(
            "The reverse cumulative distribution of the responses, weighted to the cohort.",
            f"The share at or above each value of {scale.label}. The medians are: {medians}.",
        ),
    ]


def incidence(name: str, summary: Summary, evidence: Evidence, until: float) -> Picture:
    edges = evidence.edges[evidence.edges <= until]
    k, sheet = len(edges) - 1, Sheet(f"{name}/incidence")
    arms = {"Vaccine": evidence.vaccine, "Placebo": evidence.placebo}
    risks = [values[:k] for arm in arms.values() for values in (arm.observed, arm.implied)]
    across = plain_axis(*span(edges, margin=0.02), time_label(summary))
    panel = sheet.panel(140, across, percent_axis(0, span([0], *risks)[1], "Cumulative incidence"))
    for (label, arm), style in zip(arms.items(), SERIES, strict=False):
        panel.plot(edges[1:], arm.observed[:k], style.marks(), f"{label}, observed")
        panel.plot(edges, [0, *arm.implied[:k]], style.line(), f"{label}, model")
    return sheet.picture(
        "Cumulative incidence: Kaplan–Meier estimates, and what the model of VE(s) implies.",
        "Cumulative incidence by arm. At the end, vaccine {} observed and {} implied; placebo "
        "{} observed and {} implied.".format(*(numbers.risk(values[-1]) for values in risks)),
    )


def prediction(name: str, bins: Prediction, marker: Scale, predictor: Scale) -> Picture:
    sheet, ends = Sheet(f"{name}/prediction"), [bins.marker + k * bins.marker_sd for k in (-1, 1)]
    up = replace(marker_axis(marker, *ends), label="")
    panel = sheet.panel(140, marker_axis(predictor, bins.predictor), up, left=60)
    panel.segments([bins.predictor] * 2, ends, Style(BLUE))
    panel.plot(bins.predictor, bins.marker, SERIES[0].marks(), f"{marker.label}: mean and SD")
    strength = f"The weighted correlation is {numbers.fixed(2)(bins.correlation)}."
    return sheet.picture(
        f"The response of vaccinees, in bins of the predictor. {strength}",
        f"{marker.label} against {predictor.label}, in {len(bins.people)} bins. {strength}",
    )


def marker_fit(name: str, summary: Summary, levels: Sequence[MarkerFit]) -> Picture:
    scale, predictor, sheet = summary.marker, summary.predictor, Sheet(f"{name}/marker_fit")
    across = marker_axis(replace(scale, levels=()), *(level.marker for level in levels))
    panel = sheet.panel(140, across, percent_axis(-0.02, 1.02, "Share below"))
    split = ""
    for level, style in zip(levels, SERIES, strict=False):
        label = "All vaccinees"
        if predictor and level.low is not None and level.high is not None:
            label = value_range(predictor, level.low, level.high)
            split = f", by level of {predictor.label}"
        panel.plot(level.marker, level.modelled, Style(style.colour, width=1.2))
        panel.plot(level.marker, level.observed, replace(style, dashes="", size=3.5), label)
    sheet.legend["Model"] = Style(GREY, width=1.2)
    gap = max(np.abs(level.observed - level.modelled).max() for level in levels)
    return sheet.picture(
        f"The vaccinees' responses as observed (points) and as modelled (lines){split}. Points "
        "that keep to one side of their line speak against the model.",
        f"Observed and modelled distributions of {scale.label}{split}. They are at most "
        f"{numbers.percent(gap)} apart.",
    )
