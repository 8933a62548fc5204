"""The page of a simulation study."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from vecurve.report import numbers
from vecurve.report.page import render
from vecurve.report.simulation_figures import performance_plots, power_plots, true_curves
from vecurve.report.simulation_plan import implied_table, pilot_paragraphs, plan_report
from vecurve.report.table import ABSENT, Column, Table, figures, words
from vecurve.serial import to_plain
from vecurve.simulation.outcomes import CHECKS
from vecurve.simulation.performance import DesignRow, EstimateRow, Measure, Performance
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import TARGETS

_ALWAYS_SHOWN = ("size", "allocation", "placebo_risk", "intervals", "dropout", "rho")
_TITLES = {
    "vaccine": "The vaccine coefficient, β1",
    "marker": "The marker coefficient, β2",
    "vaccine:marker": "The interaction, β3",
    "log_hr_10": "The log hazard ratio at the marker's 10th percentile",
    "log_hr_50": "The log hazard ratio at the marker's median",
    "log_hr_90": "The log hazard ratio at the marker's 90th percentile",
    "log_risk": "The log of the placebo risk at the marker's median",
    "log_hr_below": "The log hazard ratio in the group below the lower limit",
    "log_hr_above": "The log hazard ratio in the group above the upper limit",
    "log_hr_subgroup": "The log hazard ratio in the subgroup, at the marker's median",
    "log_hr_late": "The log hazard ratio in the second half, at the marker's median",
    "log_hr_unmoved": "The log hazard ratio where both responses are the marker's 10th percentile",
    "vaccine:placebo_marker": "The interaction with the response to placebo, β6",
    "log_risk_10": "The log of the placebo risk at the marker's 10th percentile",
    "log_risk_90": "The log of the placebo risk at the marker's 90th percentile",
    "bridged_ve": "Efficacy bridged to the trial's own vaccinees",
    "correlate_log_hr": "The correlate of risk, as a log hazard ratio per unit",
    "controlled_ve_10": "Controlled efficacy at the marker's 10th percentile",
    "controlled_ve_50": "Controlled efficacy at the marker's median",
    "controlled_ve_90": "Controlled efficacy at the marker's 90th percentile",
    "proportion_mediated": "The proportion mediated",
    **{
        f"free_{name}_{percentile}": f"The free curve's {what} at the marker's {place}"
        for name, what in (("log_hr", "log hazard ratio"), ("controlled_ve", "controlled efficacy"))
        for percentile, place in ((10, "10th percentile"), (50, "median"), (90, "90th percentile"))
    },
    **{
        f"{name}_for_{target}": f"The level at which {what} reaches {target}%"
        for name, what in (("level", "VE(s)"), ("controlled_level", "controlled efficacy"))
        for target in TARGETS
    },
    "controlled_bridged_ve": "The new formulation's efficacy, bridged from the controlled curve",
    "together_marker": "The marker's log hazard ratio, in one model with the other marker",
    "together_other": "The other marker's log hazard ratio, in that model",
    "together_marker:other": "The log hazard ratio of the two markers' product",
}
_CLAIMS = {
    "claims_harm": "Any harm",
    "claims_harm_in_group": "Harm in a group",
    "claims_protection_without_response": "Protection without a response",
    **{f"claims_level_for_{target}": f"A level for {target}%," for target in TARGETS},
    **{f"claims_controlled_level_for_{k}": f"A controlled level for {k}%," for k in TARGETS},
}


def _percent(value: float) -> str:
    return f"{100 * value:.1f}"


def _measures(
    heading: str, values: Iterable[Measure | None], show: Callable[[float], str]
) -> list[Column]:
    """One column, or none if no row has this measure."""
    rows = list(values)
    cells = [f"{show(m.value)} ({show(m.mcse)})" if m else ABSENT for m in rows]
    data = {
        heading: [m and m.value for m in rows],
        f"{heading}: MCSE": [m and m.mcse for m in rows],
    }
    return [Column(heading, cells, data)] if any(rows) else []


def _which(performance: Performance, rows: Sequence[DesignRow | EstimateRow]) -> list[Column]:
    labels = performance.grid.labels
    axes = [words(axis, (labels[row.cell][axis] for row in rows)) for axis in labels[0]]
    return [words("Analysis", (row.analysis for row in rows)), *axes]


def _design_tables(performance: Performance, rows: list[DesignRow]) -> list[Table]:
    def means(heading: str, name: str) -> Column:
        return figures(
            heading, ((m := getattr(row, name)) and m.value for row in rows), numbers.count
        )

    def rates(**headings: str) -> list[Column]:
        return [
            column
            for name, heading in headings.items()
            for column in _measures(f"{heading} %", (getattr(row, name) for row in rows), _percent)
        ]

    which = _which(performance, rows)
    sizes = [
        means("Marker assays", "marker_assays"),
        means("Predictor assays", "predictor_assays"),
        means("Placebo cases", "placebo_cases"),
    ]
    power = rates(power="Power", firm_power="Firm rise", rejects_no_correlate="Correlate of risk")
    failures = rates(
        failed="Failed fits", withheld="No verdict", failed_replicates="Failed replicates"
    )
    levels = rates(rejects="Test alone rejects", band_coverage="Band covers")
    checks = rates(
        rejects_constant_ve="Not constant",
        rejects_linearity="Not linear",
        rejects_no_modifier="Differs by group",
        rejects_no_waning="Wanes",
        rejects_no_unmoved_ve="Effect if unmoved",
        model_disagrees="Not normal",
    )
    for check in CHECKS:
        checks += _measures(f"{check} %", (row.fires[check] for row in rows), _percent)
    claims = []
    for name, heading in _CLAIMS.items():
        claims += _measures(f"{heading} %", (row.rates.get(name) for row in rows), _percent)

    of_power = "Power to conclude that efficacy rises, or that the marker predicts risk"
    tables = [
        Table("power", of_power, which + sizes + power),
        Table(
            "failures", "Failures, and the test and band among the fits", which + failures + levels
        ),
    ]
    if checks:
        tables.append(Table("checks", "How often other tests reject", which + checks))
    if claims:
        tables.append(Table("claims", "How often each finding is shown", which + claims))
    return tables


def _estimate_table(performance: Performance, quantity: str, rows: list[EstimateRow]) -> Table:
    three = numbers.fixed(3)
    columns = [
        *_which(performance, rows),
        figures("Truth", (row.truth for row in rows), three),
        *_measures("Bias", (row.bias for row in rows), three),
        *_measures("SD", (row.sd for row in rows), three),
        *_measures("Mean SE", (row.mean_se for row in rows), three),
        *_measures("Coverage %", (row.coverage for row in rows), _percent),
        *_measures("Efficiency %", (row.efficiency for row in rows), _percent),
    ]
    return Table(quantity.replace(":", "_"), _TITLES[quantity], columns)


def _setting(value: Any) -> str:
    """As a config would give it."""
    if isinstance(value, dict):
        return ", ".join(f"{key} {_setting(item)}" for key, item in value.items())
    if isinstance(value, list):
        return f"({', '.join(map(_setting, value))})"
    if value is None or isinstance(value, bool):
        return {None: "none", True: "true", False: "false"}[value]
    return value if isinstance(value, str) else numbers.plain(float(f"{value:.6g}"))


def _settings(performance: Performance) -> Table:
    usual, scenarios = to_plain(Scenario()), [to_plain(c.scenario) for c in performance.grid.cells]
    shown = {
        key: "; ".join(dict.fromkeys(_setting(scenario[key]) for scenario in scenarios))
        for key in usual
        if key in _ALWAYS_SHOWN or any(scenario[key] != usual[key] for scenario in scenarios)
    }
    columns = [words("Setting", shown), words("Values", shown.values())]
    return Table("scenario", "The settings. Those that are not listed have their defaults", columns)


def simulation_report(title: str, performance: Performance) -> dict[str, str]:
    if performance.grid.search:
        return plan_report(title, performance, _settings(performance))
    labels = performance.grid.labels
    axes = [words(axis, (point[axis] for point in labels)) for axis in labels[0]]
    order = list({row.analysis: None for row in performance.designs})
    designs = sorted(performance.designs, key=lambda row: order.index(row.analysis))
    estimates = sorted(performance.estimates, key=lambda row: order.index(row.analysis))
    by_quantity = {name: [row for row in estimates if row.quantity == name] for name in _TITLES}
    return render(
        "simulation.html",
        title=title,
        grid=performance.grid,
        pilot=pilot_paragraphs(performance.grid.pilot),
        implied=implied_table(performance, axes),
        pictures=[true_curves(performance), *power_plots(performance, designs)],
        plots=performance_plots(performance, designs),
        design_tables=_design_tables(performance, designs),
        estimate_tables=[_estimate_table(performance, k, v) for k, v in by_quantity.items() if v],
        settings=_settings(performance),
    )
