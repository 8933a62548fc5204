"""Counts, incidence and binned distributions. No bin describes fewer than FEWEST people."""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference.efficacy import GRID_POINTS, marker_grid
from vecurve.stats.inference.risk import marker_effects
from vecurve.stats.nuisance.normal import Normal

FEWEST = 5


@dataclass(frozen=True)
class Cell:
    """A sampling cell, with the mean weight of its measured members."""

    cell: str
    at_risk: int
    with_marker: int
    weight: float
    with_marker_and_predictor: int


def sampling_cells(cohort: Cohort) -> list[Cell]:
    def count(who: Flags) -> list[int]:
        return list(map(int, np.bincount(cohort.cell[who & (cohort.cell >= 0)], None, len(names))))

    names, measured = cohort.cell_names, cohort.has_marker
    columns = names, count(cohort.vaccine), count(measured), count(measured & cohort.has_predictor)
    return [Cell(name, n, m, n / m, both) for name, n, m, both in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Incidence:
    """One arm, by interval. `observed` is Kaplan–Meier at the interval's end, with Greenwood's SE.

    `implied` is the fitted risk, averaged over the weighted vaccinees' markers and covariates.
    """

    at_risk: Ints
    events: Ints
    observed: Floats
    observed_se: Floats
    implied: Floats


def incidence(estimator: Estimator, fit: Fit, vaccine: bool) -> Incidence:
    cohort = estimator.cohort
    arm, ends = cohort.vaccine == vaccine, cohort.edges[1:]
    case, time = cohort.case[arm], cohort.time[arm]
    if cohort.fraction is None:
        time = cohort.edges[cohort.interval[arm] + case]
    event_times, events = np.unique(time[case], return_counts=True)
    exposed = len(time) - np.searchsorted(np.sort(time), event_times)
    so_far = np.searchsorted(event_times, ends, "right")
    survival = np.append(1, np.cumprod(1 - events / exposed))[so_far]
    greenwood = np.append(0, np.cumsum(events / exposed / np.maximum(exposed - events, 1)))[so_far]
    return Incidence(
        at_risk=np.array([np.sum(time > start) for start in cohort.edges[:-1]]),
        events=np.bincount(cohort.interval[arm][case], minlength=cohort.n_intervals),
        observed=1 - survival,
        observed_se=survival * np.sqrt(greenwood),
        implied=_implied_risk(estimator, fit, vaccine),
    )


def _implied_risk(estimator: Estimator, fit: Fit, vaccine: bool) -> Floats:
    cohort, model, size = estimator.cohort, estimator.model, len(fit.terms)
    members, weights = model.samples[0].members, model.samples[0].weights(estimator.everyone)
    marker = cohort.marker[members]
    if estimator.marker_model.noisy:  # spread each reading over the true markers behind it
        nuisance, law = model.estimate(estimator.everyone), model.law[members]
        nodes, masses = nuisance.rules(fit.nodes)
        means = np.sum(model.regressors[members] * nuisance.coefficients[law], axis=1)
        marker, weights = (means + nodes[law].T).ravel(), (weights * masses[law].T).ravel()
        members = np.tile(members, nodes.shape[1])
    eta = marker_effects(fit.shape, fit.parameters[None], marker)[:, 0]
    eta += cohort.risk_covariates()[1][members] @ fit.parameters[estimator.terms.adjustment]
    log_hazard = np.logaddexp.accumulate(fit.parameters[size:])
    if cohort.design.early_infections:
        weights = weights * np.exp(np.exp(log_hazard[0] + eta[1]))
    risks = (-np.expm1(-np.exp(np.minimum(log + eta[int(vaccine)], 50))) for log in log_hazard)
    return np.array([np.average(risk, weights=weights) for risk in risks])


@dataclass(frozen=True)
class Histogram:
    """Weighted shares. A level of a graded marker is a bin whose two ends are equal."""

    start: Floats
    end: Floats
    share: Floats


def _pooled(edges: Floats, values: Floats) -> Floats:
    """Drop inner edges until every bin holds FEWEST values."""
    below = np.searchsorted(np.sort(values), edges)
    kept = [0]
    for k in range(1, len(edges) - 1):
        if min(below[k] - below[kept[-1]], len(values) - below[k]) >= FEWEST:
            kept.append(k)
    return edges[[*kept, -1]]


def histogram(values: Floats, weights: Floats) -> Histogram:
    edges = _pooled(np.histogram_bin_edges(values, bins=24), values)
    shares = np.histogram(values, edges, weights=weights / weights.sum())[0]
    return Histogram(edges[:-1], edges[1:], shares)


def marker_histogram(cohort: Cohort) -> Histogram:
    sample, grid = Sample(cohort), marker_grid(cohort)
    values, weights = cohort.marker[sample.members], sample.weights(np.ones(len(cohort)))
    if len(grid) == GRID_POINTS:
        return histogram(values, weights)
    shares = np.bincount(np.searchsorted(grid, values), weights / weights.sum())
    return Histogram(grid, grid, shares.astype(float))


@dataclass(frozen=True)
class Prediction:
    """The marker against the predictor in bins of the predictor: weighted means, and the SD."""

    predictor: Floats
    marker: Floats
    marker_sd: Floats
    people: Ints
    correlation: float


def prediction(cohort: Cohort) -> Prediction:
    sample = Sample(cohort, with_predictor=True)
    weights = sample.weights(np.ones(len(cohort)))
    marker, predictor = cohort.marker[sample.members], cohort.predictor[sample.members]
    deciles = weighted_quantiles(predictor, weights, np.linspace(0, 1, 11))
    edges = _pooled(np.append(np.unique(deciles), np.inf), predictor)
    bins = np.searchsorted(edges, predictor, "right") - 1

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(bins, weights * values) / np.bincount(bins, weights))

    spread = np.sqrt(mean((marker - mean(marker)[bins]) ** 2))
    (marker_variance, product), (_, variance) = np.cov(marker, predictor, aweights=weights)
    correlation = float(product / np.sqrt(marker_variance * variance)) if variance else 0.0
    return Prediction(mean(predictor), mean(marker), spread, np.bincount(bins), correlation)


@dataclass(frozen=True)
class Residuals:
    """Of the marker's regression, in standard deviations."""

    histogram: Histogram
    skewness: float
    excess_kurtosis: float
    people: int


def residuals(estimator: Estimator) -> Residuals | None:
    model = estimator.model
    if not isinstance(model, Normal):
        return None
    regression, weights = model.regressions[-1], model.samples[-1].weights(estimator.everyone)
    coefficients, sd = regression.fit(weights)
    if not sd > 1e-7 * regression.marker.std():
        return None
    values = regression.residuals(coefficients) / sd
    third, fourth = (float(np.average(values**power, weights=weights)) for power in (3, 4))
    return Residuals(histogram(values, weights), third, fourth - 3, len(values))
