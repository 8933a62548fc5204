"""Figures of how well the models fit. They never show single people."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vecurve.report import numbers
from vecurve.report.axes import percent_axis, plain_axis, span
from vecurve.report.curves import marker_axis, sheet_for
from vecurve.report.labels import time_label, value_range
from vecurve.report.plotting import BLUE, GREY, SERIES, Picture, Sheet, Style
from vecurve.stats.checks.description import MarkerFit, Prediction
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.summary import Summary


def incidence(name: str, summary: Summary, evidence: Evidence, until: float) -> Picture:
    edges = evidence.edges[evidence.edges <= until]
    k, sheet = len(edges) - 1, sheet_for(summary, f"{name}/incidence")
    arms = {"Vaccine": evidence.vaccine, "Placebo": evidence.placebo}
    risks = [values[:k] for arm in arms.values() for values in (arm.observed, arm.implied)]
    across = plain_axis(*span(edges, margin=0.02), time_label(summary))
    panel = sheet.panel(120, across, percent_axis(0, span([0], *risks)[1], "Cumulative incidence"))
    stored = summary.correlates.arm_incidence if summary.correlates else ()
    steps = {
        row.group == "vaccine": row for row in stored if summary.settings.design.events != "binary"
    }
    for (label, arm), style in zip(arms.items(), SERIES, strict=False):
        if (curve := steps.get(label == "Vaccine")) is None:  # as in an earlier release's results
            panel.plot(edges[1:], arm.observed[:k], style.marks(), f"{label}, observed")
            panel.plot(edges, [0, *arm.implied[:k]], style.line(), f"{label}, model")
        else:
            panel.steps(curve.time, curve.risk, style, f"{label}, observed")
            panel.plot(edges[1:], arm.implied[:k], style.marks(), f"{label}, model")
    return sheet.picture(
        "Cumulative incidence: Kaplan–Meier estimates, and what the model of VE(s) implies.",
        "Cumulative incidence by arm. At the end, vaccine {} observed and {} implied; placebo "
        "{} observed and {} implied.".format(*(numbers.risk(values[-1]) for values in risks)),
    )


def prediction(name: str, bins: Prediction, marker: Scale, predictor: Scale) -> Picture:
    sheet, ends = Sheet(f"{name}/prediction"), [bins.marker + k * bins.marker_sd for k in (-1, 1)]
    up = replace(marker_axis(marker, *ends), label="")
    panel = sheet.panel(120, marker_axis(predictor, bins.predictor), up, left=60)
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
    panel = sheet.panel(120, across, percent_axis(-0.02, 1.02, "Share below"))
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
