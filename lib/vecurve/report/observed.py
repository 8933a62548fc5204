"""Figures of what was observed: responses, and incidence. They never show single people."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np

from vecurve.arrays import Floats
from vecurve.report import curves, labels, numbers
from vecurve.report.axes import Axis, percent_axis, plain_axis, span
from vecurve.report.plotting import (
    BLUE,
    GREEN,
    GREY,
    INK,
    SERIES,
    VERMILLION,
    Panel,
    Picture,
    Style,
)
from vecurve.stats.correlates.immunogenicity import Distribution
from vecurve.stats.correlates.record import Correlates, IncidenceCurve
from vecurve.stats.summary import Summary

_CONTROL = Style(GREY, "--", width=1.8)
_TERTILES = (Style(VERMILLION, ":", width=1.8), Style(GREEN, "-."), Style(BLUE, width=1.8))
_HALF_WIDTH = 0.42


def _groups(found: Correlates) -> dict[str, Distribution]:
    rows = [row for row in found.distributions if row.group != "all"]
    if all(row.arm == "vaccine" for row in rows):
        return {labels.capital(row.group): row for row in rows}
    return {f"{'Vaccine' if row.arm == 'vaccine' else 'Placebo'} {row.group}": row for row in rows}


def _medians(summary: Summary, groups: Mapping[str, Distribution]) -> str:
    return "; ".join(
        f"{label} {labels.response(summary.marker, row.percentiles[2])}"
        for label, row in groups.items()
    )


def _density(row: Distribution) -> tuple[Floats, Floats]:
    """The stored shares, smoothed with Silverman's bandwidth, as values and heights up to 1."""
    shares = -np.diff(np.append(row.at_or_above, 0))
    step = np.median(np.diff(row.marker)) if len(row.marker) > 1 else 1.0
    mean = np.average(row.marker, weights=shares)
    sd = np.sqrt(np.average((row.marker - mean) ** 2, weights=shares))
    bandwidth = max(0.9 * sd * row.n**-0.2, 0.55 * step)
    # On an even grid of many points, a share lies between its point and the next.
    places = row.marker + step / 2 if len(row.marker) > 20 else row.marker
    held = places[shares > 1e-12]
    values = np.linspace(held[0] - bandwidth, held[-1] + bandwidth, 60)
    heights = np.exp(-0.5 * ((values[:, None] - places) / bandwidth) ** 2) @ shares
    return values, heights / heights.max()


def _violin(panel: Panel, place: int, row: Distribution, graded: bool) -> None:
    colour, opacity = (VERMILLION, 0.5) if row.group == "cases" else (BLUE, 0.25)
    if graded:
        shares = -np.diff(np.append(row.at_or_above, 0))
        for level, half in zip(row.marker, _HALF_WIDTH * shares / shares.max(), strict=True):
            panel.band(
                [place - half, place + half], [level - 0.3] * 2, [level + 0.3] * 2, colour, opacity
            )
        return
    values, heights = _density(row)
    x = place + _HALF_WIDTH * np.concatenate([heights, -heights[::-1], heights[:1]])
    y = np.concatenate([values, values[::-1], values[:1]])
    panel.shape(x, y, colour, opacity)
    panel.plot(x, y, Style(colour, width=0.7))
    panel.plot([place, place], row.percentiles[[0, 4]], Style(INK, width=1))
    panel.plot([place, place], row.percentiles[[1, 3]], Style(INK, width=5.5))
    panel.plot([place], row.percentiles[[2]], Style("white", "", "o", size=4))


def violins(name: str, summary: Summary, found: Correlates) -> Picture | None:
    groups, scale = _groups(found), summary.marker
    if not groups:
        return None
    sheet = curves.sheet_for(summary, f"{name}/responses")
    ticks = {
        float(k): f"{label} ({numbers.count(row.n)})"
        for k, (label, row) in enumerate(groups.items())
    }
    ends = [row.marker if scale.levels else _density(row)[0] for row in groups.values()]
    up = curves.marker_axis(scale, *ends)
    panel = sheet.panel(
        135, Axis(-0.6, len(groups) - 0.4, ticks), up, left=76 if scale.levels else 56
    )
    for k, row in enumerate(groups.values()):
        _violin(panel, k, row, bool(scale.levels))
    for limit in (scale.lloq, scale.uloq):
        if limit is not None and up.low < limit < up.high:
            panel.level(limit, curves.LIMIT, "Assay limit")
    key = "The dot is the median, the bar the middle half, and the line the middle 80%."
    if scale.levels:
        key = "A bar's width is the share at that level."
    return sheet.picture(
        "Responses of cases and non-cases, weighted to the cohort, with the numbers measured. "
        f"{key}",
        f"Median {scale.label}: {_medians(summary, groups)}.",
    )


def reverse_cumulative(name: str, summary: Summary, found: Correlates) -> Picture | None:
    groups, scale = _groups(found), summary.marker
    if not groups:
        return None
    sheet = curves.sheet_for(summary, f"{name}/reverse_cumulative")
    across = curves.marker_axis(scale, *(row.marker for row in groups.values()))
    panel = sheet.panel(135, across, percent_axis(0, 1.02, "Share at or above"))
    for label, row in groups.items():
        style = SERIES[(row.group == "cases") + 2 * (row.arm != "vaccine")]
        panel.steps(row.marker[::-1], row.at_or_above[::-1], style, label)
    curves.mark_limits(panel, scale)
    return sheet.picture(
        "The reverse cumulative distribution of the responses, weighted to the cohort.",
        f"The share at or above each value of {scale.label}. The medians are: "
        f"{_medians(summary, groups)}.",
    )


def _incidence(
    name: str,
    summary: Summary,
    drawn: Sequence[tuple[str, Style, IncidenceCurve]],
    caption: str,
    shaded: bool = False,
) -> Picture:
    sheet = curves.sheet_for(summary, name)
    start, end = span(*(row.time for *_, row in drawn), margin=0)
    across = plain_axis(start, end + 0.03 * (end - start), labels.time_label(summary))
    highest = span([0], *(row.upper if shaded else row.risk for *_, row in drawn))[1]
    panel = sheet.panel(135, across, percent_axis(0, highest, "Cumulative incidence", 5))
    for label, style, row in drawn:
        # The last step is drawn on a little, or a jump at the very end would not show.
        time = np.append(row.time, across.high)
        if shaded:
            lower, upper = (np.nan_to_num(limit).repeat(2) for limit in (row.lower, row.upper))
            panel.band(time.repeat(2)[1:-1], lower, upper, style.colour, 0.15)
        panel.steps(time, np.append(row.risk, row.risk[-1]), style, label)
    ends = "; ".join(f"{label} {numbers.risk(row.risk[-1])}" for label, _, row in drawn)
    return sheet.picture(caption, f"Cumulative incidence over time. At the end: {ends}.")


def _over_time(summary: Summary, rows: Sequence[IncidenceCurve]) -> bool:
    return bool(rows) and summary.settings.design.events != "binary"


def incidence_by_arm(name: str, summary: Summary, about: str) -> Picture | None:
    """`about` names the endpoint and the population, if the report has several."""
    rows = summary.correlates.arm_incidence if summary.correlates else ()
    if not _over_time(summary, rows):
        return None
    drawn = [
        ("Vaccine", Style(BLUE, width=1.8), row)
        if row.group == "vaccine"
        else ("Placebo", _CONTROL, row)
        for row in rows
    ]
    by_arm = " by arm" if len(rows) > 1 else ""
    caption = f"Kaplan–Meier curves{by_arm}, with {curves.level_of(summary)} intervals. {about}"
    return _incidence(name, summary, drawn, caption.strip(), shaded=True)


def incidence_by_group(name: str, summary: Summary, found: Correlates) -> Picture | None:
    if not _over_time(summary, found.group_incidence):
        return None
    drawn = [("Placebo", _CONTROL, row) for row in found.arm_incidence if row.group != "vaccine"]
    names = labels.ranges(summary.marker, found.groups)
    styles = _TERTILES[-len(names) :] if len(names) <= 3 else cycle(SERIES)
    drawn += zip(names, styles, found.group_incidence, strict=False)
    kind = "level" if summary.marker.levels else "tertile"
    caption = f"Weighted Kaplan–Meier curves of vaccinees, by {kind} of {summary.marker.label}"
    caption += "." if summary.control == "none" else ", beside the placebo arm's."
    return _incidence(f"{name}/incidence_by_group", summary, drawn, caption)
