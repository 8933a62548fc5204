"""How each approach did over a scenario's trials, with Monte Carlo errors."""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.simulation.grid import Cell, Grid
from vecurve.simulation.run import CHECKS, FURTHER_FACTS, PER_TRIAL, Outcomes
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import (
    FURTHER,
    QUANTITIES,
    fates,
    overall_efficacy,
    true_curve,
    true_values,
)
from vecurve.stats.checks.evidence import CHECK_LEVEL
from vecurve.stats.numerics.wald import critical_value


@dataclass(frozen=True)
class Measure:
    value: float
    mcse: float


@dataclass(frozen=True)
class EstimateRow:
    """One quantity, over the trials that gave an estimate. `cell` indexes the grid.

    `efficiency` is the complete-data fit's variance over this approach's, on the same trials.
    `coverage` is of the interval that a report gives. The two Wald measures are the paper's.
    """

    cell: int
    analysis: str
    quantity: str
    truth: float
    bias: Measure | None
    sd: Measure | None
    mean_se: Measure | None
    mean_sandwich_se: Measure | None
    coverage: Measure | None
    wald_coverage: Measure | None
    wald_excludes_zero: Measure | None
    efficiency: Measure | None


@dataclass(frozen=True)
class DesignRow:
    """One approach in one scenario.

    `power` is the share of all trials whose verdict is that efficacy rises, so a failed fit or a
    withheld verdict counts against it. `rejects` is the bare test, among trials with an estimate.
    `firm_power` is the share of all trials with a rise that is firm too.
    """

    cell: int
    analysis: str
    trials: int
    failures: dict[str, int]
    failed: Measure | None
    withheld: Measure | None
    power: Measure | None
    rejects: Measure | None
    rejects_constant_ve: Measure | None
    rejects_linearity: Measure | None
    band_coverage: Measure | None
    failed_replicates: Measure | None
    placebo_cases: Measure | None
    vaccine_cases: Measure | None
    effective_cases: Measure | None
    marker_assays: Measure | None
    predictor_assays: Measure | None
    fires: dict[str, Measure | None]
    firm_power: Measure | None = None
    model_disagrees: Measure | None = None
    rejects_no_modifier: Measure | None = None
    rejects_no_waning: Measure | None = None
    rejects_no_unmoved_ve: Measure | None = None
    rejects_no_correlate: Measure | None = None
    correlate_power: Measure | None = None
    interval_widths: dict[str, float | None] = field(default_factory=dict)


@dataclass(frozen=True)
class TrueCurve:
    """A scenario's VE(s), from its marker's 1st percentile to its 99th."""

    marker: Floats
    ve: Floats


@dataclass(frozen=True)
class Implied:
    """A scenario's expected cases, its overall efficacy, and VE(s) at three responses."""

    placebo_cases: float
    vaccine_cases: float
    overall: float
    low: float
    middle: float
    high: float

    @classmethod
    def by(cls, scenario: Scenario) -> "Implied":
        vaccinees = scenario.size * scenario.allocation
        return cls(
            float(fates(scenario, vaccine=False).case.mean() * (scenario.size - vaccinees)),
            float(fates(scenario, vaccine=True).case.mean() * vaccinees),
            overall_efficacy(scenario),
            *(-np.expm1(scenario.log_hazard_ratio(scenario.percentiles))).tolist(),
        )


@dataclass(frozen=True)
class Performance:
    grid: Grid
    estimates: tuple[EstimateRow, ...]
    designs: tuple[DesignRow, ...]
    curves: tuple[TrueCurve, ...]
    implied: tuple[Implied, ...] = ()

    def tables(self) -> dict[str, dict[str, list[Any]]]:
        """By the names of their files."""
        tables = {"estimates": self._table(self.estimates), "designs": self._table(self.designs)}
        if search := self.grid.search:
            power = self.designs[0].power
            assert power is not None
            tables["options"] = search.table(power.value, power.mcse)
        return tables

    def _table(self, rows: tuple[EstimateRow, ...] | tuple[DesignRow, ...]) -> dict[str, list[Any]]:
        flat = [self.grid.labels[row.cell] | _flattened(row) for row in rows]
        return {name: [row[name] for row in flat] for name in flat[0]}


def _flattened(row: EstimateRow | DesignRow) -> dict[str, Any]:
    values = {each.name: getattr(row, each.name) for each in fields(row)[1:]}
    if isinstance(row, DesignRow):
        values["failures"] = "; ".join(f"{cause} {n}" for cause, n in row.failures.items())
        values |= {f"fires_{check}": rate for check, rate in values.pop("fires").items()}
        del values["interval_widths"]
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if value is None or isinstance(value, Measure):
            flat |= {name: value and value.value, f"{name}_mcse": value and value.mcse}
        else:
            flat[name] = value
    return flat


def measure_performance(grid: Grid, outcomes: Outcomes) -> Performance:
    assert outcomes.further is not None
    estimates, designs, quantities = [], [], np.hstack([outcomes.quantities, outcomes.further])
    for index, cell in enumerate(grid.cells):
        for name, approach in cell.approaches.items():
            mine = (outcomes.cell == cell.name) & (outcomes.approach == name)
            fitted, truth = quantities[mine & (outcomes.cause == "")], true_values(cell.scenario)
            always = QUANTITIES[3 * (approach.risk_model.shape != "linear") :] * (
                approach.uses != "none"
            )
            for quantity, values in zip(
                (*QUANTITIES, *FURTHER), fitted.swapaxes(0, 1), strict=True
            ):
                values = values[~np.isnan(values[:, 0])]
                if quantity in truth and (len(values) or quantity in always):
                    estimates.append(
                        _estimate_row(index, name, quantity, truth[quantity], values, cell.alpha)
                    )
            designs.append(_design_row(index, name, cell, outcomes, mine))
    curves = tuple(TrueCurve(*true_curve(cell.scenario)) for cell in grid.cells)
    implied = tuple(Implied.by(cell.scenario) for cell in grid.cells)
    return Performance(grid, tuple(estimates), tuple(designs), curves, implied)


def mean(values: Floats | Flags) -> Measure | None:
    """Of the values that exist."""
    values = values[~np.isnan(values)].astype(float)
    if len(values) < 2:
        return None
    return Measure(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def _below(p_values: Floats, level: float) -> Measure | None:
    return mean(p_values[~np.isnan(p_values)] < level)


def _squares(values: Floats) -> Floats:
    """Terms whose mean is the sample variance."""
    squares: Floats = (values - values.mean()) ** 2 * len(values) / (len(values) - 1)
    return squares


def _sd(values: Floats) -> Measure | None:
    variance = mean(_squares(values)) if len(values) > 2 else None
    return variance and Measure(variance.value**0.5, variance.mcse / 2 / variance.value**0.5)


def _efficiency(complete: Floats, estimate: Floats) -> Measure | None:
    both = ~np.isnan(complete)
    if both.sum() < 3:
        return None
    top, bottom = _squares(complete[both]), _squares(estimate[both])
    ratio = float(top.mean() / bottom.mean())
    error = np.std(top - ratio * bottom, ddof=1) / bottom.mean() / np.sqrt(both.sum())
    return Measure(ratio, float(error))


def _estimate_row(
    cell: int, analysis: str, quantity: str, truth: float, values: Floats, alpha: float
) -> EstimateRow:
    estimate, se, sandwich_se, covers, complete = values.T
    return EstimateRow(
        cell,
        analysis,
        quantity,
        truth,
        bias=mean(estimate - truth),
        sd=_sd(estimate),
        mean_se=mean(se),
        mean_sandwich_se=mean(sandwich_se),
        coverage=mean(covers),
        wald_coverage=mean((np.abs(estimate - truth) <= critical_value(alpha) * se)[~np.isnan(se)]),
        wald_excludes_zero=mean((np.abs(estimate) > critical_value(alpha) * se)[~np.isnan(se)]),
        efficiency=_efficiency(complete, estimate),
    )


def _design_row(
    index: int, analysis: str, cell: Cell, outcomes: Outcomes, mine: Flags
) -> DesignRow:
    facts, causes = dict(zip(PER_TRIAL, outcomes.facts[mine].T, strict=True)), outcomes.cause[mine]
    assert outcomes.further_facts is not None
    facts |= zip(FURTHER_FACTS, outcomes.further_facts[mine].T, strict=True)
    approach = cell.approaches[analysis]
    rises = (facts["p_sufficiency"] < cell.alpha) & (facts["withheld"] == 0)
    return DesignRow(
        index,
        analysis,
        trials=len(causes),
        failures=dict(sorted(Counter(causes[causes != ""].tolist()).items())),
        failed=mean(causes != ""),
        withheld=mean(facts["withheld"]),
        power=None if approach.uses == "none" else mean(rises),
        rejects=_below(facts["p_sufficiency"], cell.alpha),
        rejects_constant_ve=_below(facts["p_constant"], cell.alpha),
        rejects_linearity=_below(facts["p_linear"], cell.alpha),
        band_coverage=mean(facts["band_covers"]),
        failed_replicates=mean(facts["failed_replicates"]),
        placebo_cases=mean(facts["placebo_cases"]),
        vaccine_cases=mean(facts["vaccine_cases"]),
        effective_cases=mean(facts["effective_cases"]),
        marker_assays=mean(facts["marker_assays"]),
        predictor_assays=mean(facts["predictor_assays"]),
        fires={check: _below(facts[check], CHECK_LEVEL) for check in CHECKS},
        firm_power=mean(facts["firm"] == 1) if approach.examine else None,
        model_disagrees=mean(facts["disagrees"]),
        rejects_no_modifier=_below(facts["p_modifier"], cell.alpha),
        rejects_no_waning=_below(facts["p_waning"], cell.alpha),
        rejects_no_unmoved_ve=_below(facts["p_unmoved"], cell.alpha),
        rejects_no_correlate=_below(facts["p_correlate"], cell.alpha),
    )
