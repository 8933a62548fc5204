"""The page of a search for a design, and the parts on a scenario that every simulation shows."""

from dataclasses import replace

import numpy as np

from vecurve.report import curves, numbers
from vecurve.report.axes import Axis, percent_axis
from vecurve.report.page import render
from vecurve.report.plotting import GREY, INK, SERIES, Picture, Sheet, Style
from vecurve.report.simulation_answer import DESIGN_NAMES, answer, cost, share, with_error
from vecurve.report.table import ABSENT, Column, Table, figures, words
from vecurve.simulation.performance import Measure, Performance
from vecurve.simulation.pilot import PilotFit
from vecurve.simulation.search import Option, Search
from vecurve.stats.cohort.scale import Scale

_PLACES = {"10": "a low", "50": "a middle", "90": "a high"}


def plan_report(title: str, performance: Performance, settings: Table) -> dict[str, str]:
    grid, (row,) = performance.grid, performance.designs
    assert grid.search is not None
    assert row.power is not None
    return render(
        "simulation_plan.html",
        title=title,
        grid=grid,
        answer=answer(performance),
        power_figure=_power_against_cost(grid.search, row.power),
        confirmed=_confirmed(performance),
        best=_best(grid.search),
        correlations=_correlations(grid.search, grid.pilot),
        implied=implied_table(performance, []),
        curve=_true_curve(performance),
        pilot=pilot_paragraphs(grid.pilot),
        settings=settings,
    )


def _cost_axis(costs: list[float]) -> Axis:
    """Logarithmic, since the designs' costs can differ a hundredfold."""
    low, high = np.log10(min(costs)) - 0.05, np.log10(max(costs)) + 0.05
    powers = 10.0 ** np.arange(np.floor(low), np.ceil(high) + 1)
    for steps in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
        values = np.outer(powers, steps).ravel()
        values = values[(low <= np.log10(values)) & (np.log10(values) <= high)]
        if len(values) <= 8:
            break
    ticks = {float(np.log10(value)): numbers.plain(value) for value in values.tolist()}
    return Axis(low, high, ticks, "Cost of the assays, on a logarithmic scale")


def _power_against_cost(search: Search, confirmed: Measure) -> Picture:
    sheet = Sheet("power_against_cost", width=510)
    across = _cost_axis([option.cost for option in search.options])
    panel = sheet.panel(200, across, percent_axis(0, 1.02, "Power"))
    for (design, name), style in zip(DESIGN_NAMES.items(), SERIES, strict=False):
        if own := [option for option in search.options if option.design == design]:
            drawn = style.line() if len(own) > 1 else style.marks()
            panel.plot(np.log10([o.cost for o in own]), [o.power for o in own], drawn, name)
    panel.level(search.target, Style(GREY, ":", width=1), f"Target, {share(search.target)}")
    place, reach = np.log10([search.chosen.cost]), 1.96 * confirmed.mcse
    panel.segments([place, place], [confirmed.value - reach, confirmed.value + reach], Style(INK))
    panel.plot(place, [confirmed.value], Style(INK, "", "o", size=6), "Simulated trials")
    caption = (
        "The most power that each design has for its cost, by the search. The point is the chosen "
        "design's power in simulated trials, with its 95% Monte Carlo interval. A design that "
        "would get no verdict has no power."
    )
    return sheet.picture(caption, f"{caption} The table of designs has the best of each.")


def _confirmed(performance: Performance) -> Table:
    (row,), (approach,) = performance.designs, performance.grid.cells[0].approaches.values()
    examined = -(-row.trials // approach.every)
    measures = {
        "Power to show that efficacy rises": (row.power, row.trials),
        "Power to show a firm rise": (row.firm_power, examined),
        "Power of the correlate of risk": (row.correlate_power, examined),
    }
    lines = [
        (what, with_error(measure) if measure else ABSENT, measure and measure.value, trials)
        for what, (measure, trials) in measures.items()
    ]
    for percentile, place in _PLACES.items():
        width = row.interval_widths.get(percentile)
        shown = ABSENT if width is None else f"{100 * width:.0f} points"
        lines.append((f"Width of VE(s)'s interval at {place} response", shown, width, examined))
    what, cells, values, trials = zip(*lines, strict=True)
    columns = [
        words("Measure", what),
        Column("Value", list(cells), {"Value": list(values)}),
        figures("Trials", trials, numbers.count),
    ]
    return Table("confirmed", "The chosen design in simulated trials. A width is a median", columns)


def _option_columns(options: list[Option]) -> list[Column]:
    def assays(heading: str, people: list[float], fractions: list[float]) -> Column:
        cells = [
            f"{numbers.count(number)} ({share(fraction)})" if fraction else ABSENT
            for number, fraction in zip(people, fractions, strict=True)
        ]
        return Column(heading, cells, {heading: people, f"{heading}: fraction": fractions})

    return [
        words("Design", (DESIGN_NAMES[option.design] for option in options)),
        *(
            assays(
                f"{kind.title()} assays",
                [getattr(option, f"{kind}_assays") for option in options],
                [getattr(option, f"{kind}_fraction") for option in options],
            )
            for kind in ("marker", "predictor", "closeout")
        ),
        figures("Cost", (option.cost for option in options), cost),
        figures("Power", (option.power for option in options), numbers.percent),
    ]


def _best(search: Search) -> Table:
    caption = (
        f"Each design at its cheapest for {share(search.target)} power, or at its most powerful, "
        "by the search. Sampling fractions are in brackets"
    )
    return Table("best_designs", caption, _option_columns(list(search.best)))


def _correlations(search: Search, pilot: PilotFit | None) -> Table | None:
    if pilot is None:
        return None
    lower, upper = search.across_correlations
    middle = replace(lower, rho=pilot.rho, power=search.chosen.power, best=search.chosen)
    rows = [lower, middle, upper]
    columns = [
        figures("Correlation", (row.rho for row in rows), numbers.fixed(2)),
        figures("Chosen design's power", (row.power for row in rows), numbers.percent),
        *_option_columns([row.best for row in rows]),
    ]
    caption = (
        "Across the 95% interval of the pilot's correlation: the chosen design's power, and the "
        "design that would be best, by the search"
    )
    return Table("correlations", caption, columns)


def implied_table(performance: Performance, which: list[Column]) -> Table:
    rows = performance.implied
    columns = [
        *which,
        figures("Placebo cases", (row.placebo_cases for row in rows), numbers.count),
        figures("Vaccine cases", (row.vaccine_cases for row in rows), numbers.count),
        figures("Overall efficacy", (row.overall for row in rows), numbers.percent),
        figures("At a low response", (row.low for row in rows), numbers.percent),
        figures("At a middle one", (row.middle for row in rows), numbers.percent),
        figures("At a high one", (row.high for row in rows), numbers.percent),
    ]
    caption = "What is expected. A low and a high response are the 10th and the 90th percentile"
    return Table("implied", caption, columns)


def marker_scale(pilot: PilotFit | None) -> tuple[Scale, float]:
    """The scale on which to show a simulated marker, and its mean there."""
    return (pilot.scale, pilot.mean) if pilot else (Scale("marker", "Marker, less its mean"), 0.0)


def _true_curve(performance: Performance) -> Picture:
    (curve,), (scale, mean) = performance.curves, marker_scale(performance.grid.pilot)
    caption = "The true efficacy, from the marker's 1st percentile to its 99th."
    if curve.ve.min() < -0.005 and performance.grid.cells[0].scenario.protection is None:
        caption += " A line in the log hazard does harm at one end; protection: logistic does not."
    shown = {"True VE(s)": (curve.marker + mean, curve.ve, None, None)}
    return curves.compared("true_curves", scale, shown, caption)


def pilot_paragraphs(pilot: PilotFit | None) -> list[str]:
    if pilot is None:
        return []
    scale = pilot.scale
    logged = "" if scale.transform == "none" else f"On the {scale.transform} scale, "
    shape = f"lognormal residuals (skew {pilot.skew:g})" if pilot.skew else "no sign of skew"
    sentences = [
        f"The pilot has {numbers.count(pilot.people)} people with both {scale.label} and "
        f"{pilot.predictor}.",
        f"{logged}{scale.label} has mean {numbers.number(pilot.mean)} and SD "
        f"{numbers.number(pilot.sd)}, with {shape}.",
        f"Its correlation with the predictor is {numbers.number(pilot.rho, 2)} (95% CI "
        f"{numbers.number(pilot.rho_lower, 2)} to {numbers.number(pilot.rho_upper, 2)}).",
    ]
    if pilot.below:
        sentences.append(f"{numbers.percent(pilot.below)} are below the assay's lower limit.")
    if pilot.above:
        sentences.append(f"{numbers.percent(pilot.above)} are above its upper limit.")
    reading = pilot.reading
    counts = [f"{each.what}: {each.number}" for each in (*reading.left_out, *reading.recoded)]
    paragraphs = [" ".join(sentences), *(notice.message for notice in reading.notices)]
    if counts:
        paragraphs.append(f"In reading it, these were counted. {'; '.join(counts)}.")
    return paragraphs
