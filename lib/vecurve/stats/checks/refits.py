"""What the answer would be if A4, A5, the normal curve or the stated correlation were wrong."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import EstimationError
from vecurve.stats.checks.assumptions import bootstrapped
from vecurve.stats.checks.evidence import Comparison, Correlated, Relaxed, Shifted
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import crossed
from vecurve.stats.cohort.subjects import Factor
from vecurve.stats.cohort.weights import marker_sd
from vecurve.stats.estimators.base import FIT_TOLERANCE, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.inference.efficacy import landmarks, marker_grid, slope_weights, typical_weights
from vecurve.stats.inference.modification import unmoved
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.settings import MarkerModel

# In standard deviations of the marker.
SHIFTS = (-0.5, -0.35, -0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2, 0.35, 0.5)
CORRELATIONS = (-0.25, 0.0, 0.25, 0.5, 0.75)
# A firm rise survives this change in the joint model's correlation.
CORRELATION_REACH = 0.25
# For a standard error, and for the ratio of two on the same resamples.
CHECK_REPLICATES, FEW_REPLICATES = 200, 50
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
    design = cohort.design.with_affecting(
        [bool(cohort.has_all([p]).any()) for p in cohort.predictors]
    )
    if stratum is None:
        return replace(cohort, design=design)
    risk_strata = crossed(cohort.risk_strata, stratum) if cohort.risk_strata else stratum
    return replace(cohort, design=design, stratum=None, risk_strata=risk_strata)


def predictor_in_risk_model(mel: Mel, cohort: Cohort, streams: Streams) -> Relaxed:
    """For the cohort that `with_a4_relaxed` gives."""
    relaxed = Mel(cohort, mel.marker_model, mel.terms.shape)
    fit, marker = relaxed.fit(), marker_grid(cohort)
    weights = _slope_and_curve(cohort, relaxed.terms)

    def statistic(counts: Floats) -> Floats:
        return weights @ relaxed.coefficients(fit, counts)

    value, draws = bootstrapped(statistic, cohort, streams, CHECK_REPLICATES)
    se = draws.std(axis=0, ddof=1)
    return Relaxed(marker, value[1:], se[1:], float(value[0]), float(se[0]))


def _slope_and_curve(cohort: Cohort, terms: Terms) -> Floats:
    curve = typical_weights(cohort, terms, marker_grid(cohort))
    return np.vstack([slope_weights(cohort, terms), curve])


class Refitter:
    """Fits variants of a model to the same few resamples, so that their ratios are smooth.

    No variant alters the marker's model, which is therefore estimated once for each resample.
    """

    def __init__(self, mel: Mel, streams: Streams) -> None:
        self._mel, self._streams = mel, streams
        self._nuisances: dict[bytes, Nuisance] = {}

    def _nuisance(self, counts: Floats) -> Nuisance:
        if (key := counts.astype(np.uint8).tobytes()) not in self._nuisances:
            self._nuisances[key] = self._mel.model.estimate(counts)
        return self._nuisances[key]

    def _coefficients(self, estimator: Mel) -> tuple[Floats, Floats]:
        fit = estimator.fit(self._nuisance(estimator.everyone))

        def statistic(counts: Floats) -> Floats:
            return estimator.coefficients(fit, counts, self._nuisance(counts))

        return bootstrapped(statistic, self._mel.cohort, self._streams, FEW_REPLICATES)

    @cached_property
    def usual(self) -> tuple[Floats, Floats]:
        """The model's own coefficients, and their draws."""
        return self._coefficients(self._mel)

    def change(self, variant: Mel, own: Floats, usual: Floats) -> tuple[Floats, Floats]:
        """How far some sums of the coefficients move, and the ratios of their standard errors.

        The sums' weights are `own` in the variant, and `usual` in the model.
        """
        value, draws = self.usual if variant is self._mel else self._coefficients(variant)
        usual_value, usual_draws = self.usual
        stretch = (draws @ own.T).std(axis=0) / (usual_draws @ usual.T).std(axis=0)
        return own @ value - usual @ usual_value, stretch


def _changes(
    mel: Mel, variants: dict[float, Cohort], weights: Floats, streams: Streams
) -> dict[float, tuple[Floats, Floats]]:
    """For those of the variants that can be fitted. The model itself must be."""
    refitter, found = Refitter(mel, streams), {}
    unchanged = refitter.change(mel, weights, weights)
    for key, cohort in variants.items():
        if cohort is mel.cohort:
            found[key] = unchanged
            continue
        with suppress(EstimationError):
            variant = Mel(cohort, mel.marker_model, mel.terms.shape)
            found[key] = refitter.change(variant, weights, weights)
    return found


def why_not_shifted(mel: Mel) -> str | None:
    if not mel.cohort.has_closeout.any():
        return "the analysis uses no closeout values"
    if mel.cohort.marker_scale.levels or mel.terms.shape.kind == "factor":
        return "a marker in levels cannot be shifted"
    return None


def with_closeout_shifted(cohort: Cohort, shift: float) -> Cohort:
    marker = np.where(cohort.vaccine, cohort.marker, cohort.marker + shift)
    return replace(cohort, marker=marker, closeout_shift=shift) if shift else cohort


def shifted_closeout(mel: Mel, streams: Streams) -> tuple[Shifted, ...]:
    cohort, sd = mel.cohort, marker_sd(mel.cohort)
    variants = {step: with_closeout_shifted(cohort, step * sd) for step in SHIFTS}
    changes = _changes(mel, variants, _slope_and_curve(cohort, mel.terms), streams)
    return tuple(
        Shifted(step * sd, step, float(change[0]), float(ratio[0]), change[1:])
        for step, (change, ratio) in changes.items()
    )


def near_correlations(stated: float) -> list[float]:
    return [round(min(max(stated + side * CORRELATION_REACH, -0.95), 0.95), 9) for side in (-1, 1)]


def with_correlation(cohort: Cohort, correlation: float) -> Cohort:
    if correlation == cohort.design.joint_correlation:
        return cohort
    return replace(cohort, design=replace(cohort.design, joint_correlation=correlation))


def other_correlations(mel: Mel, streams: Streams) -> tuple[Correlated, ...]:
    cohort, terms, stated = mel.cohort, mel.terms, mel.cohort.design.joint_correlation
    assert stated is not None
    weights = np.vstack([slope_weights(cohort, terms), unmoved(cohort, terms, mel.model)[1]])
    tried = sorted({*CORRELATIONS, stated, *near_correlations(stated)})
    variants = {rho: with_correlation(cohort, rho) for rho in tried}
    return tuple(
        Correlated(rho, float(change[0]), float(ratio[0]), float(change[1]), float(ratio[1]))
        for rho, (change, ratio) in _changes(mel, variants, weights, streams).items()
    )


def against_flexible(mel: Mel, fit: Fit, streams: Streams) -> Comparison:
    """A normal fit by MEL, with the flexible fit nearest to it."""
    cohort, marker = mel.cohort, landmarks(mel.cohort)
    flexible = Mel(cohort.with_censoring(), MarkerModel("flexible"), fit.shape)
    nuisance = flexible.model.estimate(mel.everyone)
    found = flexible.solve(mel.everyone, nuisance, fit.nodes, fit.point, FIT_TOLERANCE)
    fits = (mel, fit), (flexible, replace(fit, point=found.point))
    weights = typical_weights(cohort, mel.terms, marker)
    weights = np.vstack([weights, (weights[-1] - weights[0]) / 2])

    def ratios(points: list[Floats]) -> Floats:
        each = (mel.terms.split(mel.on_user_scale(point)).coefficients for point in points)
        return np.concatenate([weights @ coefficients for coefficients in each])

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
