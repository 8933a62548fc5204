"""Figures of efficacy and risk against the marker."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.report import numbers
from vecurve.report.axes import Axis, assay_axis, percent_axis, span
from vecurve.report.content import AnalysisContent
from vecurve.report.labels import by_time, group_label
from vecurve.report.plotting import BLUE, GREY, PALE, SERIES, Panel, Picture, Sheet, Style
from vecurve.stats.checks.description import Histogram
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.record import ControlledCurve
from vecurve.stats.inference.efficacy import GRID_POINTS, Curve
from vecurve.stats.inference.modification import Surface
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.summary import Summary

LOWEST_SHOWN, LOWEST_FOR_A_POINT = -1.0, -3.0
CURVES_PER_FIGURE, MOST_GROUP_FIGURES = 4, 8
_LIMIT = Style(GREY, ":", width=1)
# The colour of each range of efficacy, by where it starts.
_SHADES = {-np.inf: "#eda878", 0: "#f1f3f4", 0.25: "#cfe4f2", 0.5: "#8fc1e3", 0.75: "#3f95c9"}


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
        return len(self.marker) == GRID_POINTS

    def draw(self, panel: Panel, shift: float = 0) -> None:
        style, marker = self.style, self.marker + shift * (not self.is_smooth)
        if self.lower is not None and self.upper is not None:
            limits = np.nan_to_num(self.lower, nan=-np.inf), np.nan_to_num(self.upper, nan=np.inf)
            lower, upper = np.clip(limits, -1e3, 1e3)
            if self.is_smooth:
                panel.band(marker, lower, upper, style.colour, 0.17)
            else:
                panel.segments([marker, marker], [lower, upper], Style(style.colour, width=1.2))
        shown = style.line() if self.is_smooth else style.marks()
        panel.plot(marker, self.estimate, shown, self.label)

    def course(self, scale: Scale, show: numbers.Format) -> str:
        ends = dict.fromkeys(
            f"{show(self.estimate[k])} at {numbers.on_assay(scale, self.marker[k])}"
            for k in (0, -1)
        )
        return f"{self.label}: {' to '.join(ends)}"


def marker_axis(scale: Scale, *values: Floats) -> Axis:
    return assay_axis(scale, *span(*values, margin=0.2 if scale.levels else 0.04))


def mark_limits(panel: Panel, scale: Scale, label: str = "Assay limit") -> None:
    for limit in (scale.lloq, scale.uloq):
        if limit is not None and panel.across.low < limit < panel.across.high:
            panel.upright(limit, _LIMIT, label)


def _against_marker(
    name: str,
    scale: Scale,
    series: Sequence[Series],
    caption: str,
    risk: str | None = None,
    bins: Histogram | None = None,
) -> Picture:
    """Of efficacy, unless `risk` names another axis. `bins` are drawn underneath."""
    values = [part for s in series for part in (s.estimate, s.lower, s.upper) if part is not None]
    low, high = span([0], *values, margin=0.03)
    if risk:
        up = percent_axis(low, high, risk)
    else:
        # A censored group's point would vanish whole, where a curve only leaves the panel.
        alone = min((s.estimate[0] for s in series if len(s.marker) == 1), default=0)
        floor = float(np.clip(np.floor(2 * alone - 0.2) / 2, LOWEST_FOR_A_POINT, LOWEST_SHOWN))
        up = percent_axis(max(min(low, -0.05), floor), 1.02, "Vaccine efficacy")
        caption += f" The axis stops at {numbers.percent(floor)}." * (low < floor)
    sheet, edges = Sheet(name), (bins.start, bins.end) if bins else ()
    across = marker_axis(scale, *(s.marker for s in series), *edges)
    panel = sheet.panel(160, Axis(across.low, across.high) if bins else across, up)
    panel.level(0)
    apart = [s for s in series if not s.is_smooth and len(s.marker) > 1]
    for one in series:
        place = next((k - (len(apart) - 1) / 2 for k, s in enumerate(apart) if s is one), 0)
        one.draw(panel, 0.018 * place * (across.high - across.low))
    mark_limits(panel, scale)
    if bins:
        widths = bins.end - bins.start
        heights = bins.share / widths if widths.all() else bins.share
        extra = 0 if widths.all() else 0.025 * (across.high - across.low)
        below = sheet.panel(28, across, Axis(0, heights.max()))
        below.boxes([bins.start - extra, bins.end + extra], [0, heights], PALE)
        mark_limits(below, scale)
    courses = (s.course(scale, numbers.risk if risk else numbers.percent) for s in series)
    return sheet.picture(caption, f"{up.label} against {scale.label}. {'; '.join(courses)}.")


def _principal(label: str, curve: Curve, colour: str = BLUE) -> Series:
    style = Style(colour, mark="o", width=2)
    return Series(label, style, curve.marker, curve.ve, curve.lower, curve.upper)


def _level(summary: Summary) -> str:
    return numbers.level(summary.settings.questions.alpha)


def efficacy(name: str, content: AnalysisContent) -> Picture | None:
    """The findings' figure. VE(s) is in it only with a verdict."""
    summary, curve, series, said = content.summary, content.curve, [], []
    if summary.verdict and curve:
        series.append(_principal("VE(s)", curve))
        said.append(
            "VE(s) is efficacy among people who would have that response, as one minus the hazard "
            "ratio."
        )
        if relaxed := summary.sensitivity and summary.sensitivity.a4_relaxed:
            label = "VE(s), if the predictor affects risk"
            series.append(Series(label, SERIES[2], curve.marker, relaxed.ve))
        for group in summary.censored:
            at, (side, mark) = group.efficacy, ("below", "<") if group.side < 0 else ("above", ">")
            values = np.array([[at.marker], [at.ve], [at.lower], [at.upper]])
            series.append(Series(f"All {side} the limit", Style(BLUE, mark=mark, size=8), *values))
    found = summary.correlates and summary.correlates.curve
    if found and not np.isnan(found.ve).all():
        columns = found.marker, found.ve, found.lower, found.upper
        series.insert(0, Series("Controlled efficacy", SERIES[1], *columns))
        said.insert(
            0,
            "Controlled efficacy imagines setting everyone's response to that level, and is one "
            f"minus the risk ratio{by_time(summary)}.",
        )
    if not series:
        return None
    said.append(
        f"Shading and bars are {_level(summary)} intervals. The vaccinees' responses are in grey "
        "below."
    )
    bins = content.evidence.marker_histogram if content.evidence else summary.marker_histogram
    return _against_marker(f"{name}/efficacy", summary.marker, series, " ".join(said), bins=bins)


def unreliable(name: str, summary: Summary, curve: Curve) -> Picture:
    series = [_principal("VE(s), unreliable", curve, GREY)]
    caption = "The curve that was fitted. It supports no conclusion."
    return _against_marker(f"{name}/unreliable", summary.marker, series, caption)


def two_ratios(name: str, summary: Summary, curve: Curve, risk: RiskCurve) -> Picture:
    label = "One minus the hazard ratio"
    series = [Series(label, SERIES[0], curve.marker, curve.ve, curve.band_lower, curve.band_upper)]
    caption = f"VE(s), with a {_level(summary)} band that holds for the whole curve at once."
    if risk.ve is not None:
        label = f"One minus the risk ratio{by_time(summary)}"
        series.append(Series(label, SERIES[3], risk.marker, risk.ve))
        caption += " The band is the hazard ratio's."
    return _against_marker(f"{name}/ratios", summary.marker, series, caption)


def _risk_label(summary: Summary) -> str:
    return f"Risk{by_time(summary)}"


def risks(name: str, summary: Summary, curve: RiskCurve) -> list[Picture]:
    def series(label: str, style: Style, column: str) -> Series:
        values = (getattr(curve, column + part) for part in ("", "_lower", "_upper"))
        return Series(label, style, curve.marker, *values)

    scale, title = summary.marker, _risk_label(summary)
    among = f"among people who would have that response, with {_level(summary)} intervals."
    arms = [series("Vaccine", SERIES[0], "vaccine"), series("Placebo", SERIES[1], "placebo")]
    saved = [series("Placebo minus vaccine", SERIES[2], "difference")]
    caption = f"The difference in risk{by_time(summary)} {among}"
    return [
        _against_marker(f"{name}/risk", scale, arms, f"{title} in each arm {among}", title),
        _against_marker(f"{name}/risk_difference", scale, saved, caption, "Risk difference"),
    ]


def controlled_risk(name: str, summary: Summary, curve: ControlledCurve) -> Picture:
    correlates, title = summary.correlates, _risk_label(summary)
    assert correlates
    values = curve.marker, curve.risk, curve.risk_lower, curve.risk_upper
    series = [Series("Controlled risk", SERIES[1], *values)]
    rows = [(row.low, row.risk.estimate) for row in correlates.thresholds]
    series.append(Series("Observed at or above", SERIES[0], *np.transpose(rows)))
    if placebo := correlates.placebo_risk:
        level = np.full(len(curve.marker), placebo.estimate)
        series.append(Series("All placebo recipients", Style(GREY, mark="X"), curve.marker, level))
    caption = (
        f"{title} if every vaccinee's response were set to that level, with its {_level(summary)} "
        "interval, and the risk observed among vaccinees at or above it."
    )
    return _against_marker(f"{name}/controlled_risk", summary.marker, series, caption, title)


def compared(
    name: str,
    scale: Scale,
    curves: Mapping[str, tuple[Floats, Floats, Floats | None, Floats | None]],
    caption: str,
) -> Picture:
    """Several curves, each as markers, VE, and perhaps its lower and upper limits."""
    series = [
        Series(label, SERIES[k % len(SERIES)], *values)
        for k, (label, values) in enumerate(curves.items())
    ]
    return _against_marker(name, scale, series, caption)


def by_group(name: str, summary: Summary) -> list[Picture]:
    """A period's groups share a figure. Without groups, the periods do."""
    rows = summary.groups
    sets = [list(rows)]
    if summary.settings.design.modifiers:
        periods = dict.fromkeys(row.period for row in rows)
        sets = [[row for row in rows if row.period == period] for period in periods]
    parts = [
        s[k : k + CURVES_PER_FIGURE] for s in sets for k in range(0, len(s), CURVES_PER_FIGURE)
    ]
    caption = f"VE(s) by group or period, with {_level(summary)} intervals."
    caption += " The table has those that are not drawn." * (len(parts) > MOST_GROUP_FIGURES)
    return [
        compared(
            f"{name}/groups_{number}",
            summary.marker,
            {group_label(summary, r): (r.marker, r.ve, r.lower, r.upper) for r in part},
            caption,
        )
        for number, part in enumerate(parts[:MOST_GROUP_FIGURES], 1)
    ]


def _cells(values: Floats) -> tuple[Floats, Floats]:
    """Where each value's cell starts and ends."""
    grid, place = np.unique(values, return_inverse=True)
    half = np.diff(grid) / 2 if len(grid) > 1 else np.array([0.5])
    return values - np.r_[half[0], half][place], values + np.r_[half, half[-1]][place]


def surface(name: str, summary: Summary, found: Surface) -> Picture:
    scale, sheet = summary.marker, Sheet(f"{name}/surface")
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
    dots = Style(GREY, "", "o", size=2)
    panel.plot(found.marker[unsure], found.placebo_marker[unsure], dots, "Interval holds 0")
    ends = [across.low, across.high]
    panel.plot(ends, ends, Style("black", "--", width=1.2), "Vaccine does not move it")
    return sheet.picture(
        "Efficacy by the responses that a person would have with vaccine and with placebo. Few "
        "people lie above the dashed line or in the corners, where the model extrapolates.",
        f"Efficacy over both responses, from {numbers.percent(found.ve.min())} to "
        f"{numbers.percent(found.ve.max())}.",
    )
