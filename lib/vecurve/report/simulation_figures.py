"""Figures of a simulation study. Bars are 95% Monte Carlo intervals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.report import curves
from vecurve.report.axes import Axis, percent_axis, plain_axis, span, text_width, wrapped
from vecurve.report.plotting import SERIES, Picture, Sheet, Style
from vecurve.report.simulation_plan import marker_scale
from vecurve.simulation.performance import DesignRow, Measure, Performance
from vecurve.simulation.trial import Scenario

ROWS_PER_PLOT = 16


def _described(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in labels.items())


def _curve_name(scenario: Scenario) -> str:
    protection = scenario.protection
    if protection is None:
        bend = f", bend {scenario.bend:g}" if scenario.bend else ""
        name = f"β1 {scenario.beta[0]:.3g}, β3 {scenario.beta[2]:.3g}{bend}"
    elif protection.curve == "flat":
        name = f"Flat at {protection.ceiling:.0%}"
    elif protection.curve == "step":
        name = f"A step to {protection.ceiling:.0%} at {protection.midpoint:.3g}"
    else:
        name = (
            f"Logistic to {protection.ceiling:.0%}, midpoint {protection.midpoint:.3g}, "
            f"steepness {protection.steepness:.3g}"
        )
    return name.replace("-", "−")


def true_curves(performance: Performance) -> Picture:
    scale, mean = marker_scale(performance.grid.pilot)
    distinct = {
        _curve_name(cell.scenario): (curve.marker + mean, curve.ve, None, None)
        for cell, curve in zip(performance.grid.cells, performance.curves, strict=True)
    }
    shown = dict(list(distinct.items())[: len(SERIES)])
    caption = "The true efficacy curves."
    return curves.compared("true_curves", scale, shown, caption)


def _sampling_axis(performance: Performance) -> str | None:
    """The first axis of the grid along which the number of assays changes."""
    grid = performance.grid
    for axis in grid.labels[0]:
        seen: dict[str, set[tuple[float, ...]]] = {}
        for labels, cell in zip(grid.labels, grid.cells, strict=True):
            s, others = cell.scenario, _described({k: v for k, v in labels.items() if k != axis})
            sizes = (s.size, s.marker_fraction, s.predictor_fraction, s.closeout_fraction)
            seen.setdefault(others, set()).add(sizes)
        if any(len(sizes) > 1 for sizes in seen.values()):
            return axis
    return None


def power_plots(performance: Performance, designs: list[DesignRow]) -> list[Picture]:
    """For each analysis, power against the number of assays, if the grid varies that."""
    axis = _sampling_axis(performance)
    series: dict[str, dict[str, list[tuple[float, float, float]]]] = {}
    for row in designs if axis else ():
        power = row.power or row.rejects_no_correlate
        if power is None:
            continue
        assert row.marker_assays
        assert row.predictor_assays
        others = {k: v for k, v in performance.grid.labels[row.cell].items() if k != axis}
        point = (
            row.marker_assays.value + row.predictor_assays.value,
            power.value,
            1.96 * power.mcse,
        )
        series.setdefault(row.analysis, {}).setdefault(_described(others) or "Power", []).append(
            point
        )

    pictures = []
    for number, (analysis, lines) in enumerate(series.items(), 1):
        if len(lines) > len(SERIES):
            continue
        sheet, across = Sheet(f"power_{number}"), [p[0] for ps in lines.values() for p in ps]
        title = "Assays, of marker and predictor together"
        panel = sheet.panel(
            150, plain_axis(*span(across), title, 5), percent_axis(0, 1.02, "Power")
        )
        for (label, points), style in zip(lines.items(), SERIES, strict=False):
            assays, shares, error = np.transpose(sorted(points))
            panel.segments([assays] * 2, [shares - error, shares + error], Style(style.colour))
            panel.plot(assays, shares, style, label)
        caption = f"{analysis}: power against the mean number of assays."
        pictures.append(sheet.picture(caption, f"{caption} The table of power has the values."))
    return pictures


def _limits(measure: Measure | None) -> Floats:
    """The value and its limits."""
    if measure is None:
        return np.full(3, np.nan)
    return measure.value + 1.96 * measure.mcse * np.array([0, -1, 1])


def performance_plots(performance: Performance, designs: list[DesignRow]) -> list[Picture]:
    """Bias, efficiency and coverage, with a row for each analysis and scenario."""
    found = {(row.cell, row.analysis, row.quantity): row for row in performance.estimates}
    designs = [row for row in designs if row.power]
    shown = {"vaccine": "β1", "marker": "β2", "vaccine:marker": "β3"}
    if not all((row.cell, row.analysis, "vaccine") in found for row in designs):
        shown = {f"log_hr_{k}": f"Log hazard ratio, {k}th percentile" for k in (10, 50, 90)}
    parts = -(-len(designs) // ROWS_PER_PLOT)
    pictures = []
    for part in range(parts):
        rows = designs[part * len(designs) // parts : (part + 1) * len(designs) // parts]
        labels = [
            wrapped(
                ", ".join(filter(None, [r.analysis, _described(performance.grid.labels[r.cell])])),
                210,
            )
            for r in rows
        ]
        each = 6 + 11 * max(2, *(label.count("\n") + 1 for label in labels))
        ideals = {"bias": 0, "efficiency": 1, "coverage": 1 - performance.grid.cells[0].alpha}
        values = np.array(
            [
                [[_limits(getattr(found[r.cell, r.analysis, q], m)) for r in rows] for q in shown]
                for m in ideals
            ]
        )
        across = [
            (plain_axis if name == "bias" else percent_axis)(*span(own, [ideal]), name.title(), 3)
            for (name, ideal), own in zip(ideals.items(), values, strict=True)
        ]
        sheet = Sheet(f"performance_{part + 1}", width=680)
        up = Axis(len(rows) - 0.5, -0.5, dict(enumerate(labels)))
        panels = sheet.row(each * len(rows), across, up, max(map(text_width, labels)) + 14, gap=28)
        for panel, ideal, own in zip(panels, ideals.values(), values, strict=True):
            panel.upright(ideal)
            for k, (label, limits) in enumerate(zip(shown.values(), own, strict=True)):
                places, style = np.arange(len(rows)) + (k - 1) / 4, SERIES[k]
                panel.segments(list(limits.T[1:]), [places] * 2, Style(style.colour, width=0.8))
                panel.plot(limits[:, 0], places, replace(style, dashes="", size=4), label)
        caption = "Bias, efficiency against the complete-data fit, and coverage."
        pictures.append(sheet.picture(caption, f"{caption} The tables below have the values."))
    return pictures
