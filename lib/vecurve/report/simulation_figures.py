"""Figures of a simulation study. Bars are 95% Monte Carlo intervals."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from vecurve.report import curves
from vecurve.report.plotting import (
    GREY,
    SERIES,
    Picture,
    percent_axis,
    sheet,
    text_width,
    wrapped,
)
from vecurve.simulation.performance import DesignRow, Measure, Performance
from vecurve.stats.cohort.scale import Scale

ROWS_PER_PLOT = 16


def _described(labels: Mapping[str, str]) -> str:
    return ", ".join(f"{axis} {value}" for axis, value in labels.items())


def true_curves(performance: Performance) -> Picture:
    distinct = {
        "β1 {:g}, β3 {:g}".format(*cell.scenario.beta[::2]).replace("-", "−")
        + (f", bend {cell.scenario.bend:g}" if cell.scenario.bend else ""): (
            c.marker,
            c.ve,
            None,
            None,
        )
        for cell, c in zip(performance.grid.cells, performance.curves, strict=True)
    }
    shown = dict(list(distinct.items())[: len(SERIES)])
    caption = "The true efficacy curves, each drawn with its scenario's own β1."
    return curves.compared("true_curves", Scale("marker", "Marker"), shown, caption)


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
        with sheet(f"power_{number}") as page:
            page.legend_space(list(lines))
            (axes,) = page.row(150)
            handles = []
            for points, style in zip(lines.values(), SERIES, strict=False):
                assays, shares, error = zip(*sorted(points), strict=True)
                handles.append(axes.errorbar(assays, shares, error, **style))
            page.legend(handles)
            axes.set(ylabel="Power", ylim=(0, 1.02))
            axes.locator_params("x", nbins=5)
            percent_axis(axes.yaxis)
            page.label([axes], ["Assays, of marker and predictor together"])
            caption = f"{analysis}: power against the mean number of assays."
            pictures.append(page.picture(caption, f"{caption} The table of power has the values."))
    return pictures


def _dots(axes: Axes, measures: list[Measure | None], offset: float, style: dict[str, Any]) -> Any:
    rows = [row for row, measure in enumerate(measures) if measure]
    values, errors = [m.value for m in measures if m], [1.96 * m.mcse for m in measures if m]
    marks = style | {"linestyle": "", "markersize": 3.5, "elinewidth": 0.8}
    return axes.errorbar(values, [row + offset for row in rows], xerr=errors, **marks)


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
        widest = max(text_width(line) for label in labels for line in label.split("\n"))
        each = 6 + 11 * max(2, *(label.count("\n") + 1 for label in labels))
        with sheet(f"performance_{part + 1}", width=680) as page:
            page.legend_space(list(shown.values()))
            panels = page.row(each * len(rows), left=widest + 14, panels=3, gap=28)
            for axes, measure in zip(panels, ("bias", "efficiency", "coverage"), strict=True):
                handles = [
                    _dots(
                        axes,
                        [getattr(found[r.cell, r.analysis, q], measure) for r in rows],
                        (k - 1) / 4,
                        SERIES[k],
                    )
                    for k, q in enumerate(shown)
                ]
                ideal = {
                    "bias": 0,
                    "efficiency": 1,
                    "coverage": 1 - performance.grid.cells[0].alpha,
                }
                axes.axvline(ideal[measure], color=GREY, linewidth=0.6)
                axes.set(ylim=(len(rows) - 0.5, -0.5), yticks=[])
                if measure != "bias":
                    percent_axis(axes.xaxis)
                axes.locator_params("x", nbins=3)
            panels[0].set_yticks(range(len(rows)), labels)
            page.legend(handles)
            page.label(panels, ["Bias", "Efficiency", "Coverage"])
            caption = "Bias, efficiency against the complete-data fit, and coverage."
            pictures.append(page.picture(caption, f"{caption} The tables below have the values."))
    return pictures
