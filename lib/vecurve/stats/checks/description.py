"""Counts, incidence and binned distributions. No bin describes fewer than FEWEST people."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample, describable, weighted_quantiles
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference.efficacy import GRID_POINTS, marker_grid
from vecurve.stats.nuisance.flexible import Flexible
from vecurve.stats.nuisance.normal import Normal

FEWEST = 5


@dataclass(frozen=True)
class Cell:
    """A sampling cell, with the mean weight of its measured members.

    One with none is pooled: the other cells of its case status share its people, by their sizes.
    """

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
    sample = Sample(cohort)
    totals = np.bincount(
        sample.cell, sample.weights(np.ones(len(cohort)), strict=False), len(names)
    )
    return [
        Cell(name, n, m, total / m if m else np.nan, both)
        for name, n, m, both, total in zip(*columns, totals.tolist(), strict=True)
    ]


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


def incidence(estimator: Estimator, fit: Fit) -> tuple[Incidence, Incidence]:
    """Of the placebo arm and of the vaccine arm."""
    placebo, vaccine = _implied_risks(estimator, fit)
    return _incidence(estimator.cohort, False, placebo), _incidence(estimator.cohort, True, vaccine)


def _incidence(cohort: Cohort, vaccine: bool, implied: Floats) -> Incidence:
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
        implied=implied,
    )


def _implied_risks(estimator: Estimator, fit: Fit) -> Floats:
    """(2, K)"""
    cohort, model, terms = estimator.cohort, estimator.model, estimator.terms
    sample = Sample(cohort, cohort.in_risk_model)
    order = np.argsort(model.distribution[sample.members], kind="stable")
    members, weights = sample.members[order], sample.weights(estimator.everyone)[order]
    distribution = model.distribution[members]
    split = int(np.sum(distribution < model.n_distributions))
    people = members[split:]
    responses = cohort.marker[None, members[split:]]
    masses = weights[split:]
    if split:  # spread a reading over the true markers behind it, or over the unseen response
        rules = model.quadrature(members[:split])(model.estimate(estimator.everyone), fit.nodes)
        spread, shares = (
            rules.responses(distribution[:split]),
            rules.masses(distribution[:split]) * weights[:split],
        )
        people = np.append(people, np.tile(members[:split], len(shares)))
        responses = np.hstack(
            [responses.repeat(len(spread), axis=0), spread.reshape(len(spread), -1)]
        )
        masses = np.append(masses, shares)

    coefficients, log_gamma, offsets = terms.split(fit.parameters)
    features = terms.placebo_features(responses[0])
    features[terms.other_features] = np.vstack(
        [responses[1:], cohort.risk_covariates()[1][people].T]
    )
    eta = terms.by_arm @ coefficients @ features
    if cohort.risk_strata:
        eta += offsets[cohort.risk_strata.codes[people]]
    log_hazard = np.logaddexp.accumulate(
        [log_gamma, log_gamma + terms.by_interval @ coefficients], 1
    )
    if cohort.design.early_infections:
        masses = masses * np.exp(np.exp(np.minimum(log_hazard[1, 0] + eta[1], 3)))
    risks = [
        -np.expm1(-np.exp(np.minimum(log[:, None] + eta, 50))) @ masses for log in log_hazard.T
    ]
    return np.asarray(np.array(risks).T / masses.sum())


@dataclass(frozen=True)
class Histogram:
    """Weighted shares. A level of a graded marker is a bin whose two ends are equal."""

    start: Floats
    end: Floats
    share: Floats


def _merged_bins(edges: Floats, values: Floats) -> Floats:
    """Drop inner edges until every bin holds FEWEST values."""
    below = np.searchsorted(np.sort(values), edges)
    kept = [0]
    for k in range(1, len(edges) - 1):
        if min(below[k] - below[kept[-1]], len(values) - below[k]) >= FEWEST:
            kept.append(k)
    return edges[[*kept, -1]]


def histogram(values: Floats, weights: Floats) -> Histogram:
    edges = _merged_bins(np.histogram_bin_edges(values, bins=24), values)
    shares = np.histogram(values, edges, weights=weights / weights.sum())[0]
    return Histogram(edges[:-1], edges[1:], shares)


def marker_histogram(cohort: Cohort) -> Histogram:
    sample, shown = Sample(cohort), describable(cohort)
    values = cohort.marker[sample.members][shown]
    weights = sample.weights(np.ones(len(cohort)), strict=False)[shown]
    if len(marker_grid(cohort.uncensored())) == GRID_POINTS:
        return histogram(values, weights)
    grid = np.unique(values)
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


def _plotted_predictor(cohort: Cohort) -> Floats | None:
    """The figures of the marker's model have one axis for a predictor, and show the first."""
    return next((p.values for p in cohort.predictors[:1] if cohort.has_all([p]).any()), None)


def prediction(cohort: Cohort) -> Prediction | None:
    if (values := _plotted_predictor(cohort)) is None:
        return None
    sample = Sample(cohort, ~np.isnan(values))
    weights = sample.weights(np.ones(len(cohort)))
    marker, predictor = cohort.marker[sample.members], values[sample.members]
    deciles = weighted_quantiles(predictor, weights, np.linspace(0, 1, 11))
    edges = _merged_bins(np.append(np.unique(deciles), np.inf), predictor)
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
    weights = model.samples[-1].weights(estimator.everyone)
    regression = model.regressions[-1]
    coefficients, sd = regression.fit(weights)
    if not sd > 1e-7 * regression.marker.std():
        return None
    values = regression.residuals(coefficients) / sd
    third, fourth = (float(np.average(values**power, weights=weights)) for power in (3, 4))
    return Residuals(histogram(values, weights), third, fourth - 3, len(values))


@dataclass(frozen=True)
class MarkerFit:
    """The share of markers below each of some values, where the first predictor is in a range.

    Without a predictor there is one range, of everyone, whose ends are None.
    """

    low: float | None
    high: float | None
    people: int
    marker: Floats
    observed: Floats
    modelled: Floats


def marker_fit(estimator: Estimator) -> Iterator[MarkerFit]:
    """For a regression model: a table of frequencies fits by construction."""
    cohort, model = estimator.cohort, estimator.model.of_vaccinees
    if estimator.marker_model.noisy:
        model = Normal(cohort)
    if not isinstance(model, Normal | Flexible):
        return
    members, weights = model.samples[-1].members, model.samples[-1].weights(estimator.everyone)
    marker, plotted = cohort.marker[members], _plotted_predictor(cohort)
    predictor = np.zeros(len(members)) if plotted is None else plotted[members]
    # Between the atoms, where a distribution on them can be compared with a continuous one.
    bounds = (model if isinstance(model, Flexible) else Flexible(cohort)).bounds.copy()
    for side, limit in ((-1, cohort.marker_scale.lloq), (1, cohort.marker_scale.uloq)):
        if side in cohort.marker_scale.side(marker) and limit is not None and len(bounds):
            bounds[0 if side < 0 else -1] = limit - 1e-9 * (1 + abs(limit))
    bounds = _merged_bins(np.r_[-np.inf, bounds, np.inf], marker)[1:-1]
    modelled = model.below(model.estimate(estimator.everyone), members, bounds)
    quartiles = np.unique(weighted_quantiles(predictor, weights, np.linspace(0, 0.75, 4)))
    starts = np.unique(predictor) if len(np.unique(predictor)) <= 4 else quartiles
    if len(starts) < 4 < len(np.unique(predictor)):  # many are at its limit, and are a level apart
        starts = np.unique(np.append(starts, predictor[predictor > starts[0]].min()))
    bins = np.searchsorted(_merged_bins(np.append(starts, np.inf), predictor), predictor, "right")
    for level in np.unique(bins):
        who = bins == level
        share = weights[who] / weights[who].sum()
        low = high = None
        if plotted is not None:
            low, high = float(predictor[who].min()), float(predictor[who].max())
        observed = (marker[who] < bounds[:, None]) @ share
        yield MarkerFit(low, high, int(who.sum()), bounds, observed, modelled[:, who] @ share)
