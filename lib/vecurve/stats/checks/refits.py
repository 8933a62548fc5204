"""What the answer would be if A4, A5, the normal curve or the stated correlation were wrong."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import EstimationError
from vecurve.stats.checks.assumptions import CHECK_REPLICATES, bootstrapped
from vecurve.stats.checks.evidence import Comparison, Correlated, Relaxed, Shifted
from vecurve.stats.checks.verdict import CORRELATION_REACH
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import crossed
from vecurve.stats.cohort.subjects import Factor
from vecurve.stats.cohort.weights import marker_sd
from vecurve.stats.estimators.base import FIT_TOLERANCE, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.inference.efficacy import landmarks, marker_grid, slope_weights, typical_weights
from vecurve.stats.inference.modification import unmoved
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.settings import MarkerModel

# In standard deviations of the marker.
SHIFTS = (-0.5, -0.35, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2, 0.35, 0.5)
CORRELATIONS = (-0.25, 0.0, 0.25, 0.5, 0.75)
FEW_REPLICATES = 50
# Two models disagree where their log hazard ratios differ by more than all of: this amount, this
# share of the estimate's standard error, and this many standard errors of the difference.
ENOUGH_TO_MATTER, SHARE_OF_SE, BEYOND_CHANCE = 0.05, 1 / 3, 2.8


def with_a4_relaxed(mel: Mel) -> Cohort | None:
    """With all that predicts placebo recipients' responses in the risk model, unless it is."""
    cohort, stratum = mel.cohort, mel.cohort.stratum if mel.model.uses_stratum else None
    if stratum and stratum.codes[~cohort.vaccine].max() < 0:  # it is the vaccinees' alone
        stratum = None
    elif stratum and stratum.codes.min() < 0:
        stratum = Factor(stratum.name, ("unknown", *stratum.levels), stratum.codes + 1)
    if not (stratum or (cohort.predictors_that(affect_risk=False) and cohort.has_predictor.any())):
        return None
    affecting = [bool(cohort.has_all([p]).any()) for p in cohort.predictors]
    design = replace(
        cohort.design,
        predictor_affects_risk=any(affecting[:1]),
        others_affect_risk=tuple(affecting[1:]),
    )
    if stratum is None:
        return replace(cohort, design=design)
    risk_strata = crossed(cohort.risk_strata, stratum) if cohort.risk_strata else stratum
    return replace(cohort, design=design, stratum=None, risk_strata=risk_strata)


def predictor_in_risk_model(mel: Mel, cohort: Cohort, streams: Streams) -> Relaxed:
    """For the cohort that `with_a4_relaxed` gives."""
    relaxed = Mel(cohort, mel.marker_model, mel.terms.shape)
    fit, marker = relaxed.fit(), marker_grid(cohort)
    size = len(fit.terms)
    weights = np.vstack(
        [slope_weights(cohort, fit.shape, size), typical_weights(cohort, relaxed.terms, marker)]
    )

    def statistic(counts: Floats) -> Floats:
        return weights @ relaxed.on_user_scale(relaxed.refit(fit, counts))[:size]

    value, draws = bootstrapped(statistic, cohort, streams, CHECK_REPLICATES)
    se = draws.std(axis=0, ddof=1)
    return Relaxed(marker, value[1:], se[1:], float(value[0]), float(se[0]))


def _changes(
    mel: Mel, variants: Mapping[float, Cohort], weights: Floats, streams: Streams
) -> dict[float, tuple[Floats, Floats]]:
    """For those that can be fitted: how far each weighted sum moves, and its SE's ratio.

    All use the same resamples, so the ratios are smooth. No variant alters the marker's model.
    """
    size, nuisances = len(mel.terms), dict[bytes, Nuisance]()

    def refitted(estimator: Mel) -> tuple[Floats, Floats]:
        fit = estimator.fit(mel.model.estimate(mel.everyone))

        def statistic(counts: Floats) -> Floats:
            if (key := counts.astype(np.uint8).tobytes()) not in nuisances:
                nuisances[key] = mel.model.estimate(counts)
            point = estimator.refit(fit, counts, nuisances[key])
            return weights @ estimator.on_user_scale(point)[:size]

        value, draws = bootstrapped(statistic, mel.cohort, streams, FEW_REPLICATES)
        return value, draws.std(axis=0)

    base, base_se = usual = refitted(mel)
    found = {}
    for key, cohort in variants.items():
        with suppress(EstimationError):
            same = cohort is mel.cohort
            value, se = usual if same else refitted(Mel(cohort, mel.marker_model, mel.terms.shape))
            found[key] = value - base, se / base_se
    return found


def shifted_closeout(mel: Mel, streams: Streams, steps: tuple[float, ...]) -> tuple[Shifted, ...]:
    cohort, terms, sd = mel.cohort, mel.terms, marker_sd(mel.cohort)
    slope = slope_weights(cohort, terms.shape, len(terms))
    weights = np.vstack([slope, typical_weights(cohort, terms, marker_grid(cohort))])

    def shifted(shift: float) -> Cohort:
        marker = cohort.marker + shift * cohort.has_closeout
        return replace(cohort, marker=marker, closeout_shift=shift) if shift else cohort

    changes = _changes(mel, {step: shifted(step * sd) for step in steps}, weights, streams)
    return tuple(
        Shifted(step * sd, step, float(change[0]), float(ratio[0]), change[1:])
        for step, (change, ratio) in changes.items()
    )


def other_correlations(mel: Mel, streams: Streams) -> tuple[Correlated, ...]:
    cohort, terms, stated = mel.cohort, mel.terms, mel.cohort.design.joint_correlation
    assert stated is not None
    slope = slope_weights(cohort, terms.shape, len(terms))
    weights = np.vstack([slope, unmoved(cohort, terms, mel.model)[1]])
    near = np.clip(stated + np.array([-1, 1]) * CORRELATION_REACH, -0.95, 0.95).round(9).tolist()
    variants = {
        rho: cohort
        if rho == stated
        else replace(cohort, design=replace(cohort.design, joint_correlation=rho))
        for rho in sorted({*CORRELATIONS, stated, *near})
    }
    return tuple(
        Correlated(rho, float(change[0]), float(ratio[0]), float(change[1]), float(ratio[1]))
        for rho, (change, ratio) in _changes(mel, variants, weights, streams).items()
    )


def against_flexible(mel: Mel, fit: Fit, streams: Streams) -> Comparison:
    """A normal fit by MEL, with the flexible fit nearest to it."""
    cohort, marker = mel.cohort, landmarks(mel.cohort)
    between = cohort.marker[cohort.has_marker & cohort.vaccine & (cohort.beyond_limit == 0)]
    censored = replace(cohort, design=replace(cohort.design, censored=len(np.unique(between)) > 1))
    flexible = Mel(censored, MarkerModel("flexible"), fit.shape)
    nuisance = flexible.model.estimate(mel.everyone)
    found = flexible.solve(mel.everyone, nuisance, fit.nodes, fit.point, FIT_TOLERANCE)
    fits = (mel, fit), (flexible, replace(fit, point=found.point))
    weights = typical_weights(cohort, mel.terms, marker)
    weights = np.vstack([weights, (weights[-1] - weights[0]) / 2])

    def ratios(points: list[Floats]) -> Floats:
        return np.concatenate([weights @ mel.on_user_scale(p)[: len(mel.terms)] for p in points])

    normal, other = np.split(ratios([fit.point, found.point]), 2)
    gap = np.abs(other - normal)
    if disagrees := bool(gap.max() > ENOUGH_TO_MATTER):
        _, draws = bootstrapped(
            lambda counts: ratios([estimator.refit(own, counts) for estimator, own in fits]),
            cohort,
            streams,
            FEW_REPLICATES,
        )
        first, second = np.split(draws, 2, axis=1)
        least = np.maximum(
            SHARE_OF_SE * first.std(axis=0), BEYOND_CHANCE * (second - first).std(axis=0)
        )
        disagrees = bool(np.any(gap > np.maximum(least, ENOUGH_TO_MATTER)))
    return Comparison(marker, normal[:-1], other[:-1], disagrees)
