"""Tests of the assumptions that the data can speak to: A2 to A5, and proportional hazards.

They use MEL whatever the analysis's own method, and bootstraps of their own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.checks.evidence import CHECK_LEVEL, Check
from vecurve.stats.cohort.groups import categorical_variables, groups_of
from vecurve.stats.cohort.people import ByArm, Cohort
from vecurve.stats.cohort.weights import Sample, within_levels
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.model.linear import LinearModel
from vecurve.stats.model.rows import Rows
from vecurve.stats.numerics.regression import centre_and_scale, standardised
from vecurve.stats.numerics.wald import Contrast, JointTest

CHECK_REPLICATES = 200
FEWEST_IN_LEVEL = 5


def bootstrapped(
    statistic: Callable[[Floats], Floats],
    cohort: Cohort,
    streams: Streams,
    replicates: int,
    most_failed: float = 0.2,
) -> tuple[Floats, Floats]:
    """A statistic of the counts, on the data and on the resamples for which it exists."""
    value, draws, failed = statistic(np.ones(len(cohort))), [], 0
    draw = Resampler.of(cohort)
    for number in range(replicates):
        try:
            # A wild resample fails by name, and overflow on the way is no news.
            with np.errstate(all="ignore"):
                draws.append(statistic(draw(streams[number])))
        except EstimationError:
            if (failed := failed + 1) > most_failed * replicates + 1e-9:
                reason = f"over {most_failed:.0%} of the resamples failed"
                raise EstimationError(Cause.TOO_FEW_REPLICATES, reason) from None
    return value, np.array(draws)


def _tested(statistic: Callable[[Floats], Floats], cohort: Cohort, streams: Streams) -> Check:
    value, draws = bootstrapped(statistic, cohort, streams, CHECK_REPLICATES)
    if len(value) > 1:
        return Check(JointTest.of(value, np.cov(draws.T), len(draws)).p_value)
    effect = Contrast.of(value[0], draws.std(ddof=1), CHECK_LEVEL)
    return Check(effect.p_value, effect)


def balance(cohort: Cohort, streams: Streams) -> Check:
    """A2: Hotelling's test of equal means in the two arms, for what is known on everyone."""
    complete = (p.values for p in cohort.predictors if cohort.has_all([p]).all())
    baseline = np.column_stack([cohort.covariates, *complete])
    if not baseline.size:
        return Check(untested="no baseline variable is known for everyone")
    baseline = standardised(baseline)
    if cohort.cluster:  # whose members are not independent

        def difference_of_means(counts: Floats) -> Floats:
            means = [np.average(baseline[arm], 0, counts[arm]) for arm in cohort.arms]
            return np.asarray(means[1] - means[0])

        return Check(_tested(difference_of_means, cohort, streams).p_value)
    arms = baseline[cohort.vaccine], baseline[~cohort.vaccine]
    pooled = sum((len(arm) - 1) * np.cov(arm.T) for arm in arms) / (len(cohort) - 2)
    covariance = np.asarray(pooled * sum(1 / len(arm) for arm in arms))
    difference = arms[0].mean(axis=0) - arms[1].mean(axis=0)
    return Check(JointTest.of(difference, covariance, len(cohort) - 1).p_value)


def early_events(cohort: Cohort) -> Check:
    """A3: Fisher's tests of events and of dropout by the marker visit, with Bonferroni's rule."""
    tally = cohort.tally
    kinds = [kind for kind in (tally.early_events, tally.early_censored) if kind.total]
    if not kinds:
        return Check(untested="everyone in the export is at risk after the marker visit")
    return Check(min(len(kinds) * min(_fisher(kind, tally.subjects) for kind in kinds), 1.0))


def _fisher(events: ByArm, arms: ByArm) -> float:
    """scipy.stats has this, but takes longer to import than all the checks take to run."""
    from scipy.special import gammaln  # which only the jobs that check should wait for

    fewest = max(events.total - arms.placebo, 0)
    vaccine = np.arange(fewest, min(events.total, arms.vaccine) + 1)
    placebo = events.total - vaccine
    cells = np.array([vaccine, arms.vaccine - vaccine, placebo, arms.placebo - placebo])
    log_chance = -gammaln(cells + 1).sum(axis=0)
    chance = np.exp(log_chance - log_chance.max())
    as_rare = log_chance <= log_chance[events.vaccine - fewest] + 1e-7
    return float(chance[as_rare].sum() / chance.sum())


def _instrument(mel: Mel, sample: Sample) -> Floats:
    """(n,) the one predictor, or else what the predictors and the stratum say of the marker."""
    cohort, members = mel.cohort, sample.members
    free = cohort.predictors_that(affect_risk=False)
    stratum = cohort.stratum if mel.model.uses_stratum else None
    columns = [p.values for p in free] if free or stratum else [cohort.predictors[0].values]
    if stratum is None and len(columns) == 1:
        return standardised(columns[0])
    weights = sample.weights(mel.everyone)
    marker, given = cohort.marker[members], mel.terms.covariates[members]
    x = np.column_stack([given, *(standardised(column)[members] for column in columns)])
    level = stratum.codes[members] + 1 if stratum else 0 * members
    centred = (
        within_levels(np.column_stack([marker, x]), level, weights) * np.sqrt(weights)[:, None]
    )
    slopes = np.linalg.lstsq(centred[:, 1:], centred[:, 0])[0]
    # A stratum's mean leaves out the person's own marker, which does affect their risk.
    residuals = marker - x @ slopes
    residuals = weights * (residuals - np.average(residuals, weights=weights))
    others = np.bincount(level, weights)[level] - weights + weights.mean()
    index = x[:, given.shape[1] :] @ slopes[given.shape[1] :]
    if stratum:
        index += (np.bincount(level, residuals)[level] - residuals) / others
    found = np.zeros(len(cohort))
    found[members] = standardised(index)
    return found


def predictor_effect(mel: Mel, streams: Streams) -> Check:
    """A4: the predictor's log hazard ratio per SD among vaccinees, given the marker and W."""
    cohort, terms = mel.cohort, mel.terms
    if not (cohort.has_predictor.any() or mel.model.uses_stratum):
        return Check(untested="the analysis uses no predictor")
    if mel.marker_model.noisy:
        return Check(untested="beside a noisy marker, the predictor predicts risk even if A4 holds")
    if terms.joint:
        return Check(
            untested="vaccinees do not show the response to placebo, which it predicts too"
        )
    sample = Sample(cohort, cohort.has_all(cohort.predictors))
    tested = _instrument(mel, sample)
    in_model = terms.adjusts_for
    if not (cohort.predictors_that(affect_risk=False) or mel.model.uses_stratum):
        in_model[len(cohort.covariate_names)] = False  # it is the one that is tested
    try:
        return _effect_in_vaccinees(mel, sample, tested, in_model, streams)
    except EstimationError:
        # A level with few vaccine cases can have none in a resample. Do without its variable.
        cases = np.flatnonzero(cohort.case & cohort.has_marker)
        for name in categorical_variables(cohort):
            if min(group.who[cases].sum() for group in groups_of(cohort, name)) < FEWEST_IN_LEVEL:
                in_model[cohort.columns_of(name)] = False
        return _effect_in_vaccinees(mel, sample, tested, in_model, streams)


def _effect_in_vaccinees(
    mel: Mel, sample: Sample, tested: Floats, in_model: Flags, streams: Streams
) -> Check:
    """Of `tested` (n,), beside the marker and the covariates that are `in_model`."""
    cohort, terms, members = mel.cohort, mel.terms, sample.members
    marker = cohort.marker.copy()
    for tail in mel.model.tails:
        marker[cohort.censoring == tail.side] = np.nan
    # Among the censored, the predictor would stand in for the part of the marker that is unseen.
    members = members[between := ~np.isnan(marker[members])]
    columns = [tested, terms.features(cohort.marker).T, terms.covariates[:, in_model]]
    design = np.zeros((len(cohort), 1 + terms.shape.size + in_model.sum()))
    design[members] = np.column_stack(columns)[members]
    none = np.zeros_like(cohort.interval)
    rows = Rows(cohort, none, 0, none, design, np.isin(np.arange(len(cohort)), members))
    kernel = rows.kernel(design[rows.person].T, n_sets=1, n_node_features=1)
    # The kernel's intercept and node coefficient stay at 0.
    size = design.shape[1]
    used = np.r_[1 : 1 + size, size + 2 : size + 2 + cohort.n_intervals]
    model = LinearModel(kernel, np.eye(kernel.dimension)[:, used])
    names = ["the vaccinees' risk model"] * len(used)

    def solve(counts: Floats, start: Floats) -> Floats:
        weights = np.zeros(len(cohort))
        weights[members] = sample.weights(counts)[between]
        model.set_counts(rows.merge(weights))
        start = np.where(np.r_[np.ones(size), rows.events(weights)[1]] > 0, start, -np.inf)
        return model.maximum(start, names, REPLICATE_TOLERANCE).point[: len(used)]

    fitted = solve(mel.everyone, np.r_[np.zeros(size), np.full(cohort.n_intervals, -4.0)])
    check = _tested(lambda counts: solve(counts, fitted)[:1], cohort, streams)
    # Risk that rises with the predicted response makes the placebo arm's slope too high.
    direction = fitted[0] * np.cov(tested[members], marker[members])[0, 1]
    return replace(check, suggests_rise=bool(direction > 0))


def closeout_values(mel: Mel, streams: Streams) -> Check:
    """A5: closeout values less what a fit without them expects of those uninfected people."""
    cohort = mel.cohort
    modelled = cohort.in_risk_model
    closeout = np.flatnonzero(cohort.has_closeout & modelled)
    if not len(closeout):
        return Check(untested="the analysis uses no closeout values")
    if not cohort.has_predictor.any():
        return Check(untested="with no predictor, the model expects whatever closeout values show")
    blind = replace(
        cohort,
        marker=np.where(cohort.vaccine, cohort.marker, np.nan),
        readings=np.where(cohort.vaccine, cohort.readings, 0),
        scatter=np.where(cohort.vaccine, cohort.scatter, 0),
    )
    without = Mel(blind, mel.marker_model, mel.terms.shape)
    fit = without.fit()
    rows, row_of_person = np.unique(without.likelihood.rows.row[closeout], return_inverse=True)

    def excess(counts: Floats) -> Floats:
        posterior = without.likelihood.posterior(without.refit(fit, counts), rows)
        values = posterior.marker
        for tail in mel.model.tails:  # as the laboratory would have reported them
            reported = cohort.marker[cohort.censoring == tail.side][0]
            values = np.where(tail.side * (values - tail.edge) > 0, reported, values)
        expected = np.sum(values * posterior.probability, axis=0)[row_of_person]
        return np.array([counts[closeout] @ (cohort.marker[closeout] - expected) / len(closeout)])

    check = _tested(excess, cohort, streams)
    # Low responses among the uninfected say that high ones were infected.
    return replace(check, suggests_rise=bool(check.effect and check.effect.estimate < 0))


def proportional_hazards(mel: Mel, fit: Fit, streams: Streams) -> Check:
    """A score test that the effects of vaccine, marker and their product drift over intervals."""
    cohort, likelihood = mel.cohort, mel.likelihood
    if (intervals := len(np.unique(cohort.interval[cohort.case]))) < 2:
        return Check(untested="all events are in one interval")
    saturated = int(len(mel.terms.periods) == intervals)  # the vaccine's effect is free in each
    rows, person = likelihood.rows, likelihood.rows.person
    cases = np.flatnonzero(cohort.case[person])
    unknown, known = np.split(cases, [np.searchsorted(cases, rows.integrated)])
    # Under every shape the standardised marker is a sum of the model's own features.
    values, centre, sd = cohort.marker[cohort.has_marker], *centre_and_scale(cohort.marker)
    features = np.vstack([np.ones(len(values)), mel.terms.features(values)])
    to_marker = np.linalg.lstsq(features.T, (values - centre) / sd)[0]

    def statistic(counts: Floats) -> Floats:
        point = mel.refit(fit, counts)
        # Weighting each γ by its interval's number gives the hazard's derivative by the drift.
        weighted = point.copy()
        weighted[mel.terms.log_gamma] += np.log1p(np.arange(cohort.n_intervals))
        (hazard, gamma), drifted = (likelihood.hazards(p, person) for p in (point, weighted))
        # A survivor's residuals are in proportion to their hazard, so the kernel's serve.
        residuals = likelihood.residuals(point) * drifted[0] / np.maximum(hazard, 1e-300)
        plain, by_marker = residuals[0], to_marker @ residuals[: len(to_marker)]
        for part in (likelihood.posterior(point, unknown), likelihood.measured(point, known)):
            y = gamma[part.rows] * part.ratio
            found = 1.0 if cohort.fraction is not None else np.where(y > 0, y / np.expm1(y), 1.0)
            own = (1 + cohort.interval[part.person]) * found - drifted[0][part.rows] * part.ratio
            own *= part.probability
            plain[part.rows] = own.sum(axis=0)
            by_marker[part.rows] = np.sum(own * (part.marker - centre), axis=0) / sd
        count = likelihood.kernel.count
        vaccinees = count * cohort.vaccine[person]
        return np.array([plain @ vaccinees, by_marker @ count, by_marker @ vaccinees])[saturated:]

    with np.errstate(all="ignore"):
        return _tested(statistic, cohort, streams)
