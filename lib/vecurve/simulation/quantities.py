"""One analysis's estimates of the quantities whose true values a scenario knows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats
from vecurve.simulation.grid import Cell
from vecurve.simulation.outcomes import QUANTITIES
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import PERCENTILES, TARGETS, true_values
from vecurve.stats.cohort.weights import marker_distribution, weighted_quantiles
from vecurve.stats.correlates.record import ControlledCurve, Correlates
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference import efficacy
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.efficacy import Crossing, Threshold
from vecurve.stats.inference.free_curve import FreeEfficacy
from vecurve.stats.inference.modification import unmoved
from vecurve.stats.inference.risk import Risks, cumulative_hazard
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.percentile import Interval, Spread
from vecurve.stats.numerics.wald import Contrast, critical_value

TARGET_SHARES = tuple(target / 100 for target in TARGETS)


class Estimated(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float
    sandwich_se: float = np.nan


Estimates = dict[str, Estimated]


def _of_interval(found: Interval) -> Estimated:
    return Estimated(found.estimate, np.nan, found.lower, found.upper)


def _of_contrast(found: Contrast) -> Estimated:
    return Estimated(found.estimate, found.se, found.lower, found.upper)


def _each(
    names: Iterable[str], spread: Spread, alpha: float, sandwich: Floats | None = None
) -> Estimates:
    z = critical_value(alpha)
    if sandwich is None:
        sandwich = np.full(len(spread.se), np.nan)
    rows = np.column_stack(
        [spread.estimate, spread.se, spread.limit(-z), spread.limit(z), sandwich]
    )
    return {name: Estimated(*row) for name, row in zip(names, rows.tolist(), strict=True)}


def _weights(scenario: Scenario, terms: Terms) -> dict[str, Floats]:
    """On the coefficients. A model without a term estimates what it would with that term at 0."""
    size, names = len(terms), np.array(terms.names)
    betas = np.eye(3, size) if terms.shape.kind == "linear" else np.full((3, size), np.nan)
    low, middle, high = terms.log_ratio_weights(scenario.landmarks)
    on_placebo = (names == "vaccine:placebo_marker").astype(float)
    weights = {
        "vaccine": betas[0],
        "marker": betas[1],
        "vaccine:marker": betas[2],
        "log_hr_10": low,
        "log_hr_50": middle,
        "log_hr_90": high,
        "log_hr_subgroup": middle + (names == "vaccine:subgroup[yes]"),
        "log_hr_late": middle + terms.by_interval[-1],
        "log_hr_unmoved": low + scenario.landmarks[0] * on_placebo,
    }
    if terms.joint:
        weights["vaccine:placebo_marker"] = on_placebo
    return weights


def point_values(scenario: Scenario, estimator: Estimator, parameters: Floats) -> Floats:
    """(m, QUANTITIES) for (m, d) parameters. The risk is that of a model without covariates."""
    cohort, terms = estimator.cohort, estimator.terms
    first, weights = int(cohort.design.early_infections), _weights(scenario, terms)
    coefficients, log_gamma, _ = terms.split(parameters)
    log_hazard = cumulative_hazard(log_gamma[:, first:], cohort.edges[first:], cohort.edges[-1])
    eta = terms.marker_effects(coefficients, scenario.landmarks[1:2])[0, :, 0]
    log_risk = np.log(-np.expm1(-np.exp(np.clip(log_hazard + eta, -50, 50))))
    if terms.by_arm.shape[1] > 1 + terms.shape.size or cohort.risk_strata:
        log_risk[:] = np.nan
    linear = np.array([weights[name] for name in QUANTITIES[:-1]])
    return np.column_stack([coefficients @ linear.T, log_risk])


def of_curve(
    cell: Cell, estimator: Estimator, fit: Fit, estimate: Estimate, streams: Streams
) -> Estimates:
    """Under the analysis's own shape."""
    scenario, alpha, cohort = cell.scenario, cell.alpha, estimator.cohort
    named = _weights(scenario, estimator.terms)
    weights, sandwich = np.array(list(named.values())), estimator.sandwich(fit)
    errors = None if sandwich is None else np.sqrt(np.sum(weights @ sandwich * weights, axis=1))
    found = _each(named, estimate.spread(weights), alpha, errors)

    parameters = np.vstack([estimate.parameters, estimate.draws])
    log_risk = point_values(scenario, estimator, parameters)[:, [QUANTITIES.index("log_risk")]]
    found |= _each(["log_risk"], Spread.of(log_risk), alpha)
    bridges = "bridged_ve" in true_values(scenario)
    if not (np.isnan(log_risk).any() or estimator.model.tails or bridges):
        return found

    risks = Risks(estimator, estimate, streams, cohort.edges[-1])
    for tail in risks.tails:
        name = "log_hr_below" if tail.side < 0 else "log_hr_above"
        found |= _each([name], risks.log_ratio_in(tail), alpha)
    if not cohort.design.early_infections:  # with which risk runs from randomisation
        placebo = Spread.of(np.log(risks.at(scenario.landmarks)[0]))
        found |= _each(("log_risk_10", "log_risk", "log_risk_90"), placebo, alpha)
    if bridges:
        # A group like the trial's own vaccinees, as large as their measured sample.
        values, shares = marker_distribution(cohort)
        own = weighted_quantiles(values, shares, (np.arange(len(values)) + 0.5) / len(values))
        found["bridged_ve"] = _of_interval(risks.bridge(own, None, "own", alpha))
    return found


def of_free_curve(cell: Cell, free: FreeEfficacy) -> Estimates:
    names = (f"free_log_hr_{percentile}" for percentile in PERCENTILES)
    return _each(names, free.risks.log_ratio(cell.scenario.landmarks), cell.alpha)


def of_level(threshold: Threshold, readable: Floats) -> Estimated:
    """A crossing outside the markers that can be read is known only to lie beyond their end."""

    def place(crossing: Crossing, if_below: float, if_above: float) -> float:
        if crossing.marker is not None:
            return crossing.marker
        return if_below if crossing.side == "below" else if_above

    return Estimated(
        estimate=place(threshold.estimate, -np.inf, np.inf),
        se=np.nan,
        lower=place(threshold.lower, -np.inf, readable[-1]),
        upper=place(threshold.upper, readable[0], np.inf),
    )


def p_unmoved(estimator: Estimator, estimate: Estimate, alpha: float) -> float:
    """A joint model's p-value for efficacy where s1 = s0."""
    _, weights = unmoved(estimator.cohort, estimator.terms, estimator.model)
    return estimate.spread(weights).contrast(alpha).p_value


def band_covers(cell: Cell, estimator: Estimator, estimate: Estimate) -> bool:
    marker = efficacy.marker_grid(estimator.cohort)
    weights = estimator.terms.log_ratio_weights(marker)
    band = efficacy.band_critical_value(estimate, weights, cell.alpha)
    curve = efficacy.efficacy_curve(marker, estimate.spread(weights), band, cell.alpha)
    truth = efficacy.efficacy(cell.scenario.log_hazard_ratio(marker))
    return bool(np.all((curve.band_lower <= truth) & (truth <= curve.band_upper)))


def of_correlates(scenario: Scenario, found: Correlates) -> Estimates:
    estimates = {}
    for term, contrast in found.together.coefficients.items() if found.together else ():
        estimates[f"together_{term}"] = _of_contrast(contrast)
    if found.curve is None or found.slope is None:
        return estimates
    estimates["correlate_log_hr"] = _of_contrast(found.slope)
    estimates |= of_controlled_curve("controlled_ve", scenario, found.curve)
    if found.proportion_mediated:
        estimates["proportion_mediated"] = _of_interval(found.proportion_mediated)
    if found.bridging:
        estimates["controlled_bridged_ve"] = _of_interval(found.bridging[0].ve)
    return estimates


def of_controlled_curve(name: str, scenario: Scenario, curve: ControlledCurve) -> Estimates:
    estimates = {}
    for percentile, marker in zip(PERCENTILES, scenario.landmarks, strict=True):
        ve, lower, upper = (
            float(np.interp(marker, curve.marker, values))
            for values in (curve.ve, curve.lower, curve.upper)
        )
        estimates[f"{name}_{percentile}"] = Estimated(ve, np.nan, lower, upper)
    return estimates
