"""Figures of efficacy and risk against the marker."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from vecurve.arrays import Floats
from vecurve.report import numbers
from vecurve.report.content import AnalysisContent
from vecurve.report.plotting import (
    BLUE,
    GREY,
    SERIES,
    Picture,
    assay_ticks,
    percent_axis,
    sheet,
    text_width,
    wrapped,
)
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.inference.efficacy import GRID_POINTS
from vecurve.stats.summary import Summary

LOWEST_SHOWN = -1.0
_CUT = " The axis stops at −100%."


def _is_smooth(marker: Floats) -> bool:
    return len(marker) == GRID_POINTS


def _line(axes: Axes, marker: Floats, values: Floats, style: Mapping[str, Any]) -> Any:
    omitted = {"marker": ""} if _is_smooth(marker) else {"linestyle": ""}
    return axes.plot(marker, values, **{**style, **omitted})[0]


def _range(
    axes: Axes, marker: Floats, lower: Floats, upper: Floats, colour: str, alpha: float
) -> Any:
    lower = np.maximum(lower, -100)
    if _is_smooth(marker):
        return axes.fill_between(marker, lower, upper, color=colour, alpha=alpha, linewidth=0)
    return axes.vlines(marker, lower, upper, color=colour, alpha=alpha + 0.1, linewidth=9)


def _marker_axis(axes: Axes, scale: Scale, marker: Floats) -> None:
    margin = 0 if _is_smooth(marker) else np.diff(marker).min() / 2
    axes.set_xlim(marker.min() - margin, marker.max() + margin)
    assay_ticks(axes.xaxis, scale, marker.min(), marker.max())


def _efficacy_axis(axes: Axes, lowest: float) -> str:
    """Returns a sentence for the caption if the axis cuts something off."""
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.set_ylim(max(min(lowest, 0) - 0.05, LOWEST_SHOWN), 1)
    axes.set_ylabel("Vaccine efficacy")
    percent_axis(axes.yaxis)
    return _CUT if lowest < LOWEST_SHOWN else ""


def _course(scale: Scale, marker: Floats, values: Floats, show: numbers.Format) -> str:
    ends = [f"{show(values[k])} at {numbers.on_assay(scale, marker[k])}" for k in (0, -1)]
    return f"from {ends[0]} to {ends[1]}"


def efficacy(name: str, content: AnalysisContent) -> Picture:
    summary, curve, bins = content.summary, content.curve, content.evidence.marker_histogram
    scale, level = summary.marker, numbers.level(summary.settings.questions.alpha)
    colour = BLUE if summary.verdict else GREY
    with sheet(f"{name}/efficacy") as page:
        page.legend_space(
            ["Estimate" if summary.verdict else "Unreliable", f"{level} CI", f"{level} band"]
        )
        (top,), (bottom,) = page.row(165), page.row(30)
        band = _range(top, curve.marker, curve.band_lower, curve.band_upper, colour, 0.13)
        interval = _range(top, curve.marker, curve.lower, curve.upper, colour, 0.27)
        line = _line(top, curve.marker, curve.ve, {"color": colour, "marker": "o", "linewidth": 2})
        page.legend([line, interval, band])
        cut = _efficacy_axis(top, curve.band_lower.min())
        if _is_smooth(curve.marker):
            density = bins.share / (bins.end - bins.start)
            bottom.stairs(density, [*bins.start, bins.end[-1]], fill=True, color="#b7c0c6")
        else:
            bottom.bar(bins.start, bins.share, 0.4 * np.diff(bins.start).min(), color="#b7c0c6")
        for axes in (top, bottom):
            _marker_axis(axes, scale, curve.marker)
        top.set_xticks([])
        bottom.set_yticks([])
        page.label([bottom], [scale.label])
        return page.picture(
            "Efficacy across the responses seen in vaccinees, whose distribution is in grey below. "
            f"The interval holds at each response; the band, for the whole curve at once.{cut}",
            f"Vaccine efficacy against {scale.label}: "
            f"{_course(scale, curve.marker, curve.ve, numbers.percent)}.",
        )


def risk(name: str, content: AnalysisContent) -> list[Picture]:
    summary, curve = content.summary, content.risk
    scale, level = summary.marker, numbers.level(summary.settings.questions.alpha)
    when = "" if summary.settings.design.events == "binary" else f" by time {summary.risk_time:g}"
    arms = {
        "Vaccine": (curve.vaccine, curve.vaccine_lower, curve.vaccine_upper),
        "Placebo": (curve.placebo, curve.placebo_lower, curve.placebo_upper),
    }
    difference = {
        "Placebo minus vaccine": (curve.difference, curve.difference_lower, curve.difference_upper)
    }
    pictures = []
    for part, title, series, styles in (
        ("risk", "Risk", arms, SERIES),
        ("risk_difference", "Risk difference", difference, SERIES[2:]),
    ):
        with sheet(f"{name}/{part}") as page:
            page.legend_space(list(series))
            (axes,), lines = page.row(150), []
            for k, (estimate, lower, upper) in enumerate(series.values()):
                marker = curve.marker + _dodge(curve.marker, k, len(series))
                _range(axes, marker, lower, upper, styles[k]["color"], 0.18)
                lines.append(_line(axes, marker, estimate, styles[k]))
            page.legend(lines)
            axes.axhline(0, color=GREY, linewidth=0.6)
            axes.set_ylabel(title)
            percent_axis(axes.yaxis)
            _marker_axis(axes, scale, curve.marker)
            page.label([axes], [scale.label])
            courses = (
                f"{k} {_course(scale, curve.marker, v[0], numbers.risk)}" for k, v in series.items()
            )
            pictures.append(
                page.picture(
                    f"{title}{when}, averaged over any covariates, with {level} intervals.",
                    f"{title} against {scale.label}. {'; '.join(courses)}.",
                )
            )
    return pictures


def _dodge(marker: Floats, position: int, series: int) -> float:
    """Set a few levels' series side by side."""
    return 0.0 if _is_smooth(marker) else np.diff(marker).min() * (position - (series - 1) / 2) / 6


def compared(
    name: str,
    scale: Scale,
    curves: Mapping[str, tuple[Floats, Floats, Floats | None, Floats | None]],
    caption: str,
) -> Picture:
    """Several curves, each as markers, VE, and perhaps its lower and upper limits."""
    with sheet(name) as page:
        page.legend_space(list(curves))
        (axes,), lines, lowest = page.row(150), [], 0.0
        for k, (marker, ve, lower, upper) in enumerate(curves.values()):
            style, shown = SERIES[k % len(SERIES)], marker + _dodge(marker, k, len(curves))
            if lower is not None and upper is not None:
                _range(axes, shown, lower, upper, style["color"], 0.15)
            lines.append(_line(axes, shown, ve, style))
            lowest = min(lowest, (ve if lower is None else lower).min())
        page.legend(lines)
        cut = _efficacy_axis(axes, lowest)
        markers = [marker for marker, *_ in curves.values()]
        span = np.unique(np.concatenate(markers))
        if any(map(_is_smooth, markers)):
            span = np.linspace(span[0], span[-1], GRID_POINTS)
        _marker_axis(axes, scale, span)
        page.label([axes], [scale.label])
        courses = (f"{k}: {_course(scale, v[0], v[1], numbers.percent)}" for k, v in curves.items())
        return page.picture(caption + cut, f"Efficacy against {scale.label}. {'; '.join(courses)}.")


def forest(name: str, summaries: Mapping[str, Summary], caption: str) -> Picture:
    labels = [wrapped(label, 110) for label in summaries]
    lines = [line for label in labels for line in label.split("\n")]
    with sheet(name) as page:
        height = len(labels) * (10 + 12 * max(label.count("\n") + 1 for label in labels)) + 10
        (axes,), described = page.row(height, left=14 + max(map(text_width, lines))), []
        ends = [0.0]
        for row, (label, summary) in enumerate(summaries.items()):
            ratio = summary.high_against_low
            if summary.verdict is None:
                axes.annotate(
                    "no verdict", (0, row), (4, -3), textcoords="offset points", color=GREY
                )
                described.append(f"{label}: no verdict")
                continue
            logs = np.log10(np.clip([ratio.lower, ratio.estimate, ratio.upper], 1e-6, 1e6))
            axes.plot(logs, [row] * 3, color=BLUE, marker="s", markevery=[1])
            ends += [logs[0], logs[2]]
            described.append(f"{label}: {numbers.number(ratio.estimate, 2)}")
        span = max(max(ends) - min(ends), 0.5)
        low, high = min(ends) - 0.05 * span, max(*ends, 0.5 * span) + 0.05 * span
        axes.axvline(0, color=GREY, linewidth=0.6)
        axes.set(xlim=(low, high), ylim=(len(labels) - 0.5, -0.5))
        axes.set_yticks(range(len(labels)), labels)
        assay_ticks(axes.xaxis, Scale("", "", "log10"), low, high)
        page.label([axes], ["Hazard ratio, high response over low"])
        return page.picture(caption, f"Ratios of hazard ratios. {'; '.join(described)}.")
