"""How each approach did over a scenario's trials, with Monte Carlo errors."""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.simulation.grid import Approach, Cell, Grid
from vecurve.simulation.outcomes import (
    CHECKS,
    FURTHER,
    FURTHER_FACTS,
    PER_QUANTITY,
    PER_TRIAL,
    QUANTITIES,
    Outcomes,
)
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import (
    PERCENTILES,
    fates,
    overall_efficacy,
    true_curve,
    true_quantities,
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
    `firm_power` is the share of all trials with a rise that is firm too, and `verdict_given` and
    `correlate_power` are shares of all trials as well. `rates` has how often each claim is made,
    and each doubt is the first to undo a rise. `interval_widths` are medians, by percentile.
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
    verdict_given: Measure | None = None
    rates: dict[str, Measure | None] = field(default_factory=dict)
    interval_widths: dict[str, float] = field(default_factory=dict)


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
        names = dict.fromkeys(name for row in flat for name in row)
        return {name: [row.get(name) for row in flat] for name in names}


def _flattened(row: EstimateRow | DesignRow) -> dict[str, Any]:
    values = {each.name: getattr(row, each.name) for each in fields(row)[1:]}
    if isinstance(row, DesignRow):
        values["failures"] = "; ".join(f"{cause} {n}" for cause, n in row.failures.items())
        values |= {f"fires_{check}": rate for check, rate in values.pop("fires").items()}
        values |= values.pop("rates")
        values |= {f"width_{k}": width for k, width in values.pop("interval_widths").items()}
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if value is None or isinstance(value, Measure):
            flat[name] = value.value if value else None
            flat[f"{name}_mcse"] = value.mcse if value else None
        else:
            flat[name] = value
    return flat


def measure_performance(grid: Grid, outcomes: Outcomes) -> Performance:
    estimates, designs = [], []
    for index, cell in enumerate(grid.cells):
        for name, approach in cell.approaches.items():
            mine = (outcomes.cell == cell.name) & (outcomes.approach == name)
            truths = true_quantities(cell.scenario, approach.free_curve)
            for quantity in (*QUANTITIES, *FURTHER, *outcomes.named_quantities):
                values = outcomes.quantity(quantity)[mine & (outcomes.cause == "")]
                values = values[~np.isnan(values[:, 0])]
                if quantity in truths and (len(values) or quantity in _always_sought(approach)):
                    truth = truths[quantity]
                    estimates.append(
                        _estimate_row(index, name, quantity, truth, values, cell.alpha)
                    )
            designs.append(_design_row(index, name, cell, outcomes, mine))
    curves = tuple(TrueCurve(*true_curve(cell.scenario)) for cell in grid.cells)
    implied = tuple(Implied.by(cell.scenario) for cell in grid.cells)
    return Performance(grid, tuple(estimates), tuple(designs), curves, implied)


def _always_sought(approach: Approach) -> tuple[str, ...]:
    """These have a row even if no trial gave an estimate. Only a line has the three βs."""
    if approach.uses == "none":
        return ()
    return QUANTITIES if approach.risk_model.shape == "linear" else QUANTITIES[3:]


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
    """A protective level that lies out of reach is infinite, and counts for coverage alone."""
    covers = values[:, PER_QUANTITY.index("covers")]
    estimate, se, sandwich_se, _, complete = values[np.isfinite(values[:, 0])].T
    return EstimateRow(
        cell,
        analysis,
        quantity,
        truth,
        bias=mean(estimate - truth) if np.isfinite(truth) else None,
        sd=_sd(estimate),
        mean_se=mean(se),
        mean_sandwich_se=mean(sandwich_se),
        coverage=mean(covers),
        wald_coverage=mean((np.abs(estimate - truth) <= critical_value(alpha) * se)[~np.isnan(se)]),
        wald_excludes_zero=mean((np.abs(estimate) > critical_value(alpha) * se)[~np.isnan(se)]),
        efficiency=_efficiency(complete, estimate),
    )


def _firm_power(rises: Flags, firm: Flags, examined: Flags) -> Measure | None:
    """Where only some trials are examined, they give the share of the rises that are firm."""
    if examined.all():
        return mean(firm)
    power, kept = mean(rises), mean(firm[examined & rises])
    if power is None or kept is None:
        return mean(firm[examined])
    error = np.hypot(power.mcse * kept.value, kept.mcse * power.value)
    return Measure(power.value * kept.value, float(error))


def _design_row(
    index: int, analysis: str, cell: Cell, outcomes: Outcomes, mine: Flags
) -> DesignRow:
    names = (*PER_TRIAL, *FURTHER_FACTS, *outcomes.named_facts)
    facts, causes = {name: outcomes.fact(name)[mine] for name in names}, outcomes.cause[mine]
    known = {name: values for name, values in facts.items() if not np.isnan(values).all()}
    approach = cell.approaches[analysis]
    seeks_curve, examined = approach.uses != "none", outcomes.trial[mine] % approach.every == 0
    rises = (facts["p_sufficiency"] < cell.alpha) & (facts["withheld"] == 0)
    predicts_risk = facts["p_correlate"][examined] < cell.alpha
    return DesignRow(
        index,
        analysis,
        trials=len(causes),
        failures=dict(sorted(Counter(causes[causes != ""].tolist()).items())),
        failed=mean(causes != ""),
        withheld=mean(facts["withheld"]),
        power=mean(rises) if seeks_curve else None,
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
        firm_power=_firm_power(rises, facts["firm"] == 1, examined) if approach.examine else None,
        model_disagrees=mean(facts["disagrees"]),
        rejects_no_modifier=_below(facts["p_modifier"], cell.alpha),
        rejects_no_waning=_below(facts["p_waning"], cell.alpha),
        rejects_no_unmoved_ve=_below(facts["p_unmoved"], cell.alpha),
        rejects_no_correlate=_below(facts["p_correlate"], cell.alpha),
        correlate_power=mean(predicts_risk) if approach.correlates else None,
        verdict_given=mean(facts["withheld"] == 0) if seeks_curve else None,
        rates={
            name: mean(values)
            for name, values in known.items()
            if name.startswith(("claims_", "first_lost_to_"))
        },
        interval_widths={
            str(k): float(np.nanmedian(known[f"width_{k}"]))
            for k in PERCENTILES
            if f"width_{k}" in known
        },
    )
