"""Figures of efficacy and risk against the marker, other than the main one."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.report import labels, numbers
from vecurve.report.axes import Axis, assay_axis, percent_axis, span
from vecurve.report.plotting import GREY, SERIES, Panel, Picture, Sheet, Style
from vecurve.report.vocabulary import AGAINST_PLACEBO, Vocabulary
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.record import Correlates, Together
from vecurve.stats.inference.efficacy import FEW_VALUES, Curve
from vecurve.stats.inference.modification import GroupCurve, Surface
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.summary import Summary

CURVES_PER_FIGURE, MOST_GROUP_FIGURES = 4, 8
# An axis of efficacy goes no lower than this, unless a curve lies mostly below 0.
LOWEST_USUALLY, LOWEST_EVER = -0.3, -2.0
LIMIT = Style(GREY, ":", width=1)
_LOW_TO_HIGH = SERIES[1], SERIES[6], SERIES[0]
# The colour of each range of efficacy, by where it starts. They darken in grey too.
_SHADES = {-np.inf: "#fdeee2", 0: "#dbe9f3", 0.25: "#a9cde6", 0.5: "#6aaad4", 0.75: "#2a7ab0"}


@dataclass(frozen=True)
class Series:
    """A line on the marker's grid, or points where it has few values. NaN is an open limit."""

    label: str
    style: Style
    marker: Floats
    estimate: Floats
    lower: Floats | None = None
    upper: Floats | None = None

    @property
    def is_smooth(self) -> bool:
        return len(self.marker) > FEW_VALUES + 2

    def part(self, rows: Flags) -> "Series":
        lower, upper = (
            None if limit is None else limit[rows] for limit in (self.lower, self.upper)
        )
        return Series(self.label, self.style, self.marker[rows], self.estimate[rows], lower, upper)

    def draw(self, panel: Panel, scale: Scale, shift: float = 0) -> None:
        """The group beyond an assay's limit is a point of its own, which no line joins."""
        beyond = scale.side(self.marker) != 0
        if self.is_smooth and 0 < beyond.sum() <= 2:
            self.part(~beyond)._draw(panel, 0)
            replace(self.part(beyond), label="")._draw(panel, shift)
        else:
            self._draw(panel, shift)

    def _draw(self, panel: Panel, shift: float) -> None:
        style, marker = self.style, self.marker if self.is_smooth else self.marker + shift
        if self.lower is not None and self.upper is not None:
            limits = np.nan_to_num(self.lower, nan=-np.inf), np.nan_to_num(self.upper, nan=np.inf)
            lower, upper = np.clip(limits, -1e3, 1e3)
            if self.is_smooth:
                panel.band(marker, lower, upper, style.colour, 0.18)
            else:
                panel.segments([marker, marker], [lower, upper], Style(style.colour, width=1.2))
        panel.plot(
            marker, self.estimate, style.line() if self.is_smooth else style.marks(), self.label
        )
        if not self.is_smooth:  # a point under the axis would vanish, where a line only leaves it
            under = marker[self.estimate < panel.up.low]
            foot = panel.up.low + 0.03 * (panel.up.high - panel.up.low)
            panel.plot(under, np.full(len(under), foot), Style(style.colour, "", "v", size=6))

    def course(self, scale: Scale, show: numbers.Format) -> str:
        ends = dict.fromkeys(
            f"{show(self.estimate[k])} at {labels.response(scale, self.marker[k])}" for k in (0, -1)
        )
        return " to ".join(ends)


def marker_axis(scale: Scale, *values: Floats) -> Axis:
    return assay_axis(scale, *span(*values, margin=0.2 if scale.levels else 0.04))


def _values(series: Sequence[Series]) -> list[Floats]:
    return [part for s in series for part in (s.estimate, s.lower, s.upper) if part is not None]


def efficacy_axis(series: Sequence[Series], label: str) -> tuple[Axis, str]:
    """Most of its height goes to the estimates. The text says where it cuts off, if it does."""
    lowest = span([0], *_values(series), margin=0)[0]
    floor = LOWEST_USUALLY
    for one in series:
        if np.median(np.nan_to_num(one.estimate)) < 0:
            floor = min(floor, max(np.floor(2 * np.nanmin(one.estimate) - 0.3) / 2, LOWEST_EVER))
    note = f" The axis stops at {numbers.percent(floor)}." if lowest < floor else ""
    return percent_axis(max(lowest - 0.03, floor), 1.02, label), note


def risk_axis(series: Sequence[Series], label: str) -> tuple[Axis, str]:
    """A wide interval at one end is cut off, so that it does not flatten the rest."""
    low, high = span([0], *_values(series), margin=0)
    ceiling = 2 * span([0], *(s.estimate for s in series), margin=0)[1]
    if 0 < ceiling < high:
        return percent_axis(low, ceiling, label, 5), " An interval goes beyond the axis."
    return percent_axis(low, 1.03 * high, label, 5), ""


def mark_limits(panel: Panel, scale: Scale) -> None:
    for limit in (scale.lloq, scale.uloq):
        if limit is not None and panel.across.low < limit < panel.across.high:
            panel.upright(limit, LIMIT, "Assay limit")


def _against_marker(
    sheet: Sheet,
    scale: Scale,
    series: Sequence[Series],
    caption: str,
    risk: str | None = None,
    neighbours: Sequence[Series] = (),
) -> Picture:
    """Of efficacy, unless `risk` names another axis. Figures of `neighbours` share its range."""
    if risk:
        up, note = risk_axis(series, risk)
    else:
        up, note = efficacy_axis([*series, *neighbours], "Vaccine efficacy")
    across = marker_axis(scale, *(s.marker for s in series))
    panel = sheet.panel(135, across, up)
    panel.level(0)
    for k, one in enumerate(series):
        one.draw(panel, scale, 0.018 * (k - (len(series) - 1) / 2) * (across.high - across.low))
    mark_limits(panel, scale)
    show = numbers.risk if risk else numbers.percent
    courses = "; ".join(f"{s.label}: {s.course(scale, show)}" for s in series)
    return sheet.picture(caption + note, f"{up.label} against {scale.label}. {courses}.")


def sheet_for(summary: Summary, name: str) -> Sheet:
    return Sheet(name, say=labels.vocabulary(summary))


def level_of(summary: Summary) -> str:
    return numbers.level(summary.settings.questions.alpha)


def risk_label(summary: Summary) -> str:
    return f"Risk{labels.by_time(summary)}"


def unreliable(name: str, summary: Summary, curve: Curve) -> Picture:
    style = Style(GREY, mark="o")
    series = [Series("VE(s), unreliable", style, curve.marker, curve.ve, curve.lower, curve.upper)]
    caption = "The curve that was fitted. It supports no conclusion."
    return _against_marker(
        sheet_for(summary, f"{name}/unreliable"), summary.marker, series, caption
    )


def two_ratios(name: str, summary: Summary, curve: Curve, risk: RiskCurve) -> Picture:
    label = "One minus the hazard ratio"
    series = [Series(label, SERIES[0], curve.marker, curve.ve, curve.band_lower, curve.band_upper)]
    if risk.ve is not None:
        label = f"One minus the risk ratio{labels.by_time(summary)}"
        series.append(Series(label, SERIES[1], risk.marker, risk.ve))
    caption = (
        f"The model behind the test of a rise, with a {level_of(summary)} band for the hazard "
        "ratio "
        "that holds for the whole curve at once."
    )
    if summary.free and summary.shape.kind == "linear":
        caption += " It is a straight line in the log hazard, so do not read levels from it."
    return _against_marker(sheet_for(summary, f"{name}/ratios"), summary.marker, series, caption)


def risks(name: str, summary: Summary, curve: RiskCurve) -> list[Picture]:
    def series(label: str, style: Style, column: str) -> Series:
        values = (getattr(curve, column + part) for part in ("", "_lower", "_upper"))
        return Series(label, style, curve.marker, *values)

    scale, title = summary.marker, risk_label(summary)
    among = f"among people who would have that response, with {level_of(summary)} intervals."
    arms = [series("Vaccine", SERIES[0], "vaccine"), series("Placebo", SERIES[1], "placebo")]
    saved = [series("Placebo minus vaccine", SERIES[2], "difference")]
    caption = f"The difference in risk{labels.by_time(summary)} {among}"
    first, second = (sheet_for(summary, f"{name}/{file}") for file in ("risk", "risk_difference"))
    return [
        _against_marker(first, scale, arms, f"{title} in each arm {among}", title),
        _against_marker(second, scale, saved, caption, "Risk difference"),
    ]


def controlled_risk(name: str, summary: Summary, found: Correlates) -> Picture | None:
    curve, title = found.free_curve or found.curve, risk_label(summary)
    if curve is None:
        return None
    values = curve.marker, curve.risk, curve.risk_lower, curve.risk_upper
    series = [Series("Controlled risk", SERIES[0], *values)]
    if rows := [(row.low, row.risk.estimate) for row in found.thresholds]:
        series.append(Series("Observed at or above", SERIES[1], *np.transpose(rows)))
    if placebo := found.adjusted_placebo_risk or found.placebo_risk:
        across = np.linspace(curve.marker[0], curve.marker[-1], 2 * FEW_VALUES)
        level = np.full(len(across), placebo.estimate)
        series.append(Series("All placebo recipients", Style(GREY, "--"), across, level))
    caption = (
        f"{title} if every vaccinee's response were set to that level, with its "
        f"{level_of(summary)} interval, and the risk observed among vaccinees at or above it."
    )
    sheet = sheet_for(summary, f"{name}/controlled_risk")
    return _against_marker(sheet, summary.marker, series, caption, title)


def compared(
    name: str,
    scale: Scale,
    curves: Mapping[str, tuple[Floats, Floats, Floats | None, Floats | None]],
    caption: str,
    say: Vocabulary = AGAINST_PLACEBO,
) -> Picture:
    """Several curves, each as markers, VE, and perhaps its lower and upper limits."""
    series = [
        Series(label, SERIES[k % len(SERIES)], *values)
        for k, (label, values) in enumerate(curves.items())
    ]
    return _against_marker(Sheet(name, say=say), scale, series, caption)


def by_group(name: str, summary: Summary) -> Iterator[Picture]:
    """A period's groups share a figure. Without groups, the periods do."""
    rows = summary.groups
    sets = [list(rows)]
    if summary.settings.design.modifiers:
        periods = dict.fromkeys(row.period for row in rows)
        sets = [[row for row in rows if row.period == period] for period in periods]
    parts = [
        s[k : k + CURVES_PER_FIGURE] for s in sets for k in range(0, len(s), CURVES_PER_FIGURE)
    ]
    figures = [_group_series(summary, part) for part in parts[:MOST_GROUP_FIGURES]]
    everyone = [one for series in figures for one in series]
    for number, series in enumerate(figures, 1):
        caption = "VE(s) by group or period"
        caption += "." if series[0].lower is None else f", with {level_of(summary)} intervals."
        if len(parts) > MOST_GROUP_FIGURES:
            caption += " The table has those that are not drawn."
        sheet = sheet_for(summary, f"{name}/groups_{number}")
        yield _against_marker(sheet, summary.marker, series, caption, neighbours=everyone)


def _group_series(summary: Summary, rows: Sequence[GroupCurve]) -> list[Series]:
    """More than two get no intervals, which would hide each other."""
    series = []
    for row, style in zip(rows, SERIES, strict=False):
        curve, label = row.free or row, labels.capital(labels.group_label(summary, row))
        limits = (curve.lower, curve.upper) if len(rows) <= 2 else (None, None)
        series.append(Series(label, style, curve.marker, curve.ve, *limits))
    return series


def interactions(name: str, summary: Summary, found: Together) -> Iterator[Picture]:
    """Risk by the response, at a low, a middling and a high value of each interacting marker."""
    others = {row.other.column: row.other for row in found.interactions}
    for number, other in enumerate(others.values(), 1):
        rows = [row for row in found.interactions if row.other.column == other.column]
        series = []
        for k, (row, style) in enumerate(zip(rows, _LOW_TO_HIGH, strict=False)):
            limits = (row.lower, row.upper) if k in (0, len(rows) - 1) else (None, None)
            label = f"{other.label} of {labels.response(other, row.value)}"
            series.append(Series(label, style, row.marker, row.risk, *limits))
        caption = (
            f"{risk_label(summary)} among vaccinees by their response, where {other.label} is low, "
            f"middling or high. The outer two have {level_of(summary)} intervals."
        )
        sheet = sheet_for(summary, f"{name}/interaction_{number}")
        yield _against_marker(sheet, summary.marker, series, caption, risk_label(summary))


def _cells(values: Floats) -> tuple[Floats, Floats]:
    """Where each value's cell starts and ends."""
    grid, place = np.unique(values, return_inverse=True)
    half = np.diff(grid) / 2 if len(grid) > 1 else np.array([0.5])
    return values - np.r_[half[0], half][place], values + np.r_[half, half[-1]][place]


def surface(name: str, summary: Summary, found: Surface) -> Picture:
    scale, sheet = summary.marker, sheet_for(summary, f"{name}/surface")
    x, y = np.array(_cells(found.marker)), np.array(_cells(found.placebo_marker))
    across = replace(assay_axis(scale, *span(x, margin=0)), label=f"{scale.label}, with vaccine")
    up = replace(assay_axis(scale, *span(y, margin=0)), label="The same, with placebo")
    panel, starts = sheet.panel(170, across, up, left=60), list(_SHADES)
    shade = np.searchsorted(starts, found.ve, "right") - 1
    for k, (start, colour) in enumerate(_SHADES.items()):
        if (shade == k).any():
            panel.boxes(list(x[:, shade == k]), list(y[:, shade == k]), colour)
            label = f"{start:.0%} to {(*starts, 1)[k + 1]:.0%}" if k else "Below 0%"
            sheet.legend[label] = Style(colour, width=9)
    unsure = ~((found.lower > 0) | (found.upper < 0))
    dots = Style(GREY, "", "D", size=1.8)
    panel.plot(found.marker[unsure], found.placebo_marker[unsure], dots, "Interval holds 0")
    ends = [across.low, across.high]
    panel.plot(ends, ends, Style("black", "--", width=1.2), "Vaccine does not move it")
    return sheet.picture(
        "Efficacy by the responses that a person would have with vaccine and with placebo. Few "
        "people lie above the dashed line or in the corners, where the model extrapolates.",
        f"Efficacy over both responses, from {numbers.percent(found.ve.min())} to "
        f"{numbers.percent(found.ve.max())}.",
    )
