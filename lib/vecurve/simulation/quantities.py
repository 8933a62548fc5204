"""One analysis's estimates of the quantities whose true values a scenario knows."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats
from vecurve.simulation.grid import Cell
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import PERCENTILES, QUANTITIES, true_values
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import marker_distribution, weighted_quantiles
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.modification import unmoved
from vecurve.stats.inference.risk import Risks, cumulative_hazard
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.wald import critical_value
from vecurve.stats.settings import Questions


class Estimated(NamedTuple):
    estimate: float
    se: float
    lower: float
    upper: float
    sandwich_se: float = np.nan


Estimates = dict[str, Estimated]


def _each(
    names: Iterable[str], spread: Spread, alpha: float, sandwich: Floats | None = None
) -> Estimates:
    z = critical_value(alpha)
    columns = [spread.estimate, spread.se, spread.limit(-z), spread.limit(z)]
    rows = np.column_stack([*columns, np.nan * spread.se if sandwich is None else sandwich])
    return {name: Estimated(*row) for name, row in zip(names, rows.tolist(), strict=True)}


def _weights(scenario: Scenario, terms: Terms) -> dict[str, Floats]:
    """On the coefficients. A model without a term estimates what it would with that term at 0."""
    size, names = len(terms), np.array(terms.names)
    betas = np.eye(3, size) if terms.shape.kind == "linear" else np.full((3, size), np.nan)
    low, middle, high = terms.log_ratio_weights(scenario.landmarks)
    on_placebo = 1.0 * (names == "vaccine:placebo_marker")
    return dict(zip(QUANTITIES, (*betas, low, middle, high), strict=False)) | {
        "log_hr_subgroup": middle + (names == "vaccine:subgroup[yes]"),
        "log_hr_late": middle + terms.by_interval[-1],
        "log_hr_unmoved": low + scenario.landmarks[0] * on_placebo,
        **({"vaccine:placebo_marker": on_placebo} if terms.joint else {}),
    }


def point_values(scenario: Scenario, estimator: Estimator, parameters: Floats) -> Floats:
    """(m, QUANTITIES) for (m, d) parameters. The risk is that of a model without covariates."""
    cohort, terms = estimator.cohort, estimator.terms
    first, weights = int(cohort.design.early_infections), _weights(scenario, terms)
    coefficients, log_gamma, _ = terms.split(parameters)
    log_hazard = cumulative_hazard(log_gamma[:, first:], cohort.edges[first:], cohort.edges[-1])
    eta = terms.marker_effects(coefficients, scenario.landmarks[1:2])[0, :, 0]
    log_risk = np.log(-np.expm1(-np.exp(np.clip(log_hazard + eta, -50, 50))))
    if terms.by_arm.shape[1] > 1 + terms.shape.size or cohort.risk_strata:
        log_risk *= np.nan
    linear = np.array([weights[name] for name in QUANTITIES[:-1]])
    return np.column_stack([coefficients @ linear.T, log_risk])


def of_curve(
    cell: Cell, estimator: Estimator, fit: Fit, estimate: Estimate, streams: Streams
) -> tuple[Estimates, float | None]:
    """With a joint model's p-value for efficacy where s1 = s0."""
    scenario, alpha, cohort, terms = cell.scenario, cell.alpha, estimator.cohort, estimator.terms
    named, truth = _weights(scenario, terms), true_values(scenario)
    weights, sandwich = np.array(list(named.values())), estimator.sandwich(fit)
    errors = None if sandwich is None else np.sqrt(np.sum(weights @ sandwich * weights, axis=1))
    found = _each(named, estimate.spread(weights), alpha, errors)

    risk = point_values(scenario, estimator, np.vstack([estimate.parameters, estimate.draws]))[
        :, -1:
    ]
    found |= _each(["log_risk"], Spread.of(risk), alpha)
    if np.isnan(risk).any() or estimator.model.tails or "bridged_ve" in truth:
        risks = Risks(estimator, estimate, streams, cohort.edges[-1])
        for tail in risks.tails:
            found |= _each(
                ["log_hr_below" if tail.side < 0 else "log_hr_above"],
                risks.log_ratio_in(tail),
                alpha,
            )
        if not cohort.design.early_infections:  # with which risk runs from randomisation
            placebo = Spread.of(np.log(risks.at(scenario.landmarks)[0]))
            found |= _each(("log_risk_10", "log_risk", "log_risk_90"), placebo, alpha)
        if "bridged_ve" in truth:
            # A group like the trial's own vaccinees, as large as their measured sample.
            values, shares = marker_distribution(cohort)
            own = weighted_quantiles(values, shares, (np.arange(len(values)) + 0.5) / len(values))
            ve = risks.bridge(own, None, "own", alpha)
            found["bridged_ve"] = Estimated(ve.estimate, np.nan, ve.lower, ve.upper)
    if not terms.joint:
        return found, None
    return found, estimate.spread(unmoved(cohort, terms, estimator.model)[1]).contrast(
        alpha
    ).p_value


def of_correlates(cell: Cell, cohort: Cohort, streams: Streams) -> tuple[Estimates, float | None]:
    """With the p-value of the correlate of risk."""
    result = correlates(
        cohort, Questions(cell.alpha, (), cohort.edges[-1]), streams, cell.replicates
    )
    if result.curve is None:
        return {}, None
    slope, curve = result.coefficients["marker"], result.curve
    found = {"correlate_log_hr": Estimated(slope.estimate, slope.se, slope.lower, slope.upper)}
    for k, marker in zip(PERCENTILES, cell.scenario.landmarks, strict=True):
        ve, lower, upper = (
            float(np.interp(marker, curve.marker, v)) for v in (curve.ve, curve.lower, curve.upper)
        )
        found[f"controlled_ve_{k}"] = Estimated(ve, np.nan, lower, upper)
    if share := result.proportion_mediated:
        found["proportion_mediated"] = Estimated(share.estimate, np.nan, share.lower, share.upper)
    return found, slope.p_value
