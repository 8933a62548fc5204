"""The main figure: a panel for each estimand, with its free curve, levels and the responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vecurve.report import curves, labels, level_answer, numbers
from vecurve.report.axes import LINE, Axis, text_width
from vecurve.report.content import AnalysisContent
from vecurve.report.curves import Series
from vecurve.report.judgement import Estimand, Judgement
from vecurve.report.plotting import BLUE, GREY, INK, PALE, VERMILLION, Panel, Picture, Sheet, Style
from vecurve.stats.checks.description import Histogram
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.inference.efficacy import Threshold

_GUIDE = Style(INK, "--", width=0.6)
_BEHIND_WORDS = Style("white", width=9, opacity=0.8)


@dataclass(frozen=True)
class _Part:
    """A panel's heading, curve and protective levels, and the caption's sentence about it."""

    estimand: Estimand
    heading: str
    series: Series
    levels: Sequence[Threshold]
    meaning: str


def _principal(content: AnalysisContent, judged: Judgement) -> _Part | None:
    summary = content.summary
    curve = summary.free.efficacy if summary.free else content.curve
    if summary.verdict is None or curve is None:
        return None
    rows = np.column_stack([curve.marker, curve.ve, curve.lower, curve.upper])
    for at in (group.efficacy for group in summary.censored):
        rows = np.vstack([rows[rows[:, 0] != at.marker], [at.marker, at.ve, at.lower, at.upper]])
    return _Part(
        Estimand.PRINCIPAL,
        "VE(s): people who would have this response",
        Series("", Style(BLUE, mark="o", width=2), *rows[np.argsort(rows[:, 0])].T),
        judged.shown_levels if judged.curve is Estimand.PRINCIPAL else (),
        "VE(s) compares the arms among people who would have the same response, as one minus the "
        "hazard ratio.",
    )


def _controlled(content: AnalysisContent, judged: Judgement) -> _Part | None:
    summary, found = content.summary, content.summary.correlates
    curve = (found.free_curve or found.curve) if found else None
    if curve is None or np.isnan(curve.ve).all():
        return None
    heading, colour = "Controlled efficacy: if everyone had it", VERMILLION
    if judged.confounding:
        heading, colour = "Controlled efficacy: confounded here", GREY
    columns = curve.marker, curve.ve, curve.lower, curve.upper
    return _Part(
        Estimand.CONTROLLED,
        heading,
        Series("", Style(colour, mark="s", width=2), *columns),
        judged.shown_levels if judged.curve is Estimand.CONTROLLED else (),
        "Controlled efficacy imagines setting every vaccinee's response to that level, as one "
        "minus "
        f"the risk ratio{labels.by_time(summary)}.",
    )


def _mark_levels(panel: Panel, scale: Scale, levels: Sequence[Threshold]) -> None:
    written = np.inf
    for row in levels:
        if (at := row.estimate.marker) is None:
            continue
        panel.plot([panel.across.low, at, at], [row.target, row.target, panel.up.low], _GUIDE)
        panel.plot([at], [row.target], Style(INK, "", "D", size=4.5))
        y = max(panel.y(row.target) - 6, panel.box[1] + 2)
        if written - y >= LINE - 2:
            left, text = panel.box[0] + 4, level_answer.reached(scale, row)
            panel.sheet.stroke([left, left + 0.9 * text_width(text)], [y, y], _BEHIND_WORDS)
            panel.sheet.write(left, y, text, "left")
            written = y


def _with_responses(
    sheet: Sheet, height: float, across: Axis, up: Axis, scale: Scale, bins: Histogram | None
) -> Panel:
    """A panel, with the distribution of the vaccinees' responses in a strip beneath it."""
    panel = sheet.panel(height, Axis(across.low, across.high) if bins else across, up)
    for limit in (scale.lloq, scale.uloq):
        if limit is not None:  # it stops short of the levels' labels
            reach = up.low + 0.5 * (up.high - up.low) if limit == scale.lloq else up.high
            panel.plot([limit, limit], [up.low, reach], curves.LIMIT)
    if bins:
        widths = bins.end - bins.start
        heights = bins.share / widths if widths.all() else bins.share
        extra = 0 if widths.all() else 0.02 * (across.high - across.low)
        sheet.bottom -= 3
        strip = sheet.panel(17, across, Axis(0, heights.max(), ruled=False), panel.box[0])
        strip.boxes([bins.start - extra, bins.end + extra], [0, heights], PALE)
        sheet.write(strip.box[0] - 4, strip.box[3] - 6, "Vaccinees", "right", color=GREY)
    return panel


def _histogram(content: AnalysisContent) -> Histogram | None:
    stored = content.summary.marker_histogram
    return stored or (content.evidence.marker_histogram if content.evidence else None)


def _across(scale: Scale, series: Sequence[Series]) -> Axis:
    """Across the curves, and a little of the responses beyond their ends."""
    markers = np.concatenate([one.marker for one in series])
    extra = 0 if scale.levels else 0.03 * np.ptp(markers)
    return curves.marker_axis(scale, markers - extra, markers + extra)


def _key(content: AnalysisContent, series: Sequence[Series]) -> str:
    summary = content.summary
    said = f"Shading and bars are {curves.level_of(summary)} intervals."
    if any(summary.marker.side(one.marker).any() for one in series):
        said += " Everyone beyond the assay's limit, which is dotted, is one point."
    return f"{said} The strip shows how many vaccinees had each response."


def efficacy(
    name: str, content: AnalysisContent, judged: Judgement, only: Estimand | None = None
) -> Picture | None:
    """VE(s) is in it only with a verdict."""
    summary, scale = content.summary, content.summary.marker
    both = _principal(content, judged), _controlled(content, judged)
    parts = [part for part in both if part and only in (None, part.estimand)]
    if not parts:
        return None
    series, sheet = [part.series for part in parts], curves.sheet_for(summary, name)
    across, (up, cut_off) = _across(scale, series), curves.efficacy_axis(series, "Efficacy")
    said, described = [], []
    for letter, part in zip("AB", parts, strict=False):
        sheet.heading(f"{letter}. {part.heading}" if len(parts) > 1 else part.heading)
        axis = across if part is parts[-1] else replace(across, label="")
        panel = _with_responses(sheet, 118, axis, up, scale, _histogram(content))
        panel.level(0)
        part.series.draw(panel, scale)
        _mark_levels(panel, scale, part.levels)
        said.append(f"({letter}) {part.meaning}" if len(parts) > 1 else part.meaning)
        if level_answer.on_line(summary, part.estimand):
            said.append("It rests on a straight line in the log hazard.")
        described.append(
            f"{part.estimand.value} runs from {part.series.course(scale, numbers.percent)}"
        )
    return sheet.picture(
        f"Efficacy by {scale.label}. {' '.join(said)} {_key(content, series)}{cut_off}",
        f"Efficacy against {scale.label}: {'; '.join(described)}.",
    )


def risk(name: str, content: AnalysisContent) -> Picture | None:
    """The main figure of a trial without a control arm."""
    summary, scale, found = content.summary, content.summary.marker, content.summary.correlates
    if found is None or (curve := found.free_curve) is None:
        return None
    columns = curve.marker, curve.risk, curve.risk_lower, curve.risk_upper
    series = [Series("", Style(BLUE, mark="o", width=2), *columns)]
    sheet, title = curves.sheet_for(summary, name), curves.risk_label(summary)
    up, cut_off = curves.risk_axis(series, title)
    panel = _with_responses(sheet, 135, _across(scale, series), up, scale, _histogram(content))
    series[0].draw(panel, scale)
    return sheet.picture(
        f"{title} by {scale.label}. {_key(content, series)}{cut_off}",
        f"{title} against {scale.label}, from {series[0].course(scale, numbers.risk)}.",
    )
