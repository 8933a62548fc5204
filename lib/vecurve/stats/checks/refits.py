"""What the answer would be if A4 or A5 failed."""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import EstimationError
from vecurve.stats.checks.assumptions import CHECK_REPLICATES, bootstrapped
from vecurve.stats.checks.evidence import Relaxed, Shifted
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import marker_sd
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.inference.efficacy import log_ratio_weights, marker_grid, slope_weights

# In standard deviations of the marker.
SHIFTS = np.array([-0.5, -0.35, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.35, 0.5])
SHIFT_REPLICATES = 50


def predictor_in_risk_model(mel: Mel, streams: Streams) -> Relaxed:
    """People without the predictor are stood for by those like them who have it."""
    cohort, shape = mel.cohort, mel.terms.shape
    known = cohort.has_predictor
    completed = cohort.interval == cohort.n_intervals
    kind = np.where(
        cohort.cell >= 0, 6 + cohort.cell, 3 * cohort.vaccine + cohort.case + 2 * completed
    )

    def weighted(counts: Floats) -> Floats:
        people, measured = np.bincount(kind, counts), np.bincount(kind, counts * known)
        weights: Floats = counts * known * (people / np.maximum(measured, 1))[kind]
        return weights

    filled = replace(
        cohort,
        predictor=np.where(known, cohort.predictor, cohort.predictor[known & cohort.has_marker][0]),
        design=replace(cohort.design, predictor_affects_risk=True),
    )
    relaxed = Mel(filled, mel.marker_model, shape)
    fit = relaxed.fit(counts=weighted(mel.everyone))
    size, marker = len(fit.terms), marker_grid(cohort)
    weights = np.vstack(
        [slope_weights(cohort, shape, size), log_ratio_weights(shape, size, marker)]
    )

    def statistic(counts: Floats) -> Floats:
        counts = weighted(counts)
        nuisance = relaxed.model.estimate(counts)
        point = relaxed.solve(counts, nuisance, fit.nodes, fit.point, REPLICATE_TOLERANCE).point
        return weights @ relaxed.on_user_scale(point)[:size]

    value, draws = bootstrapped(statistic, cohort, streams, CHECK_REPLICATES)
    se = draws.std(axis=0, ddof=1)
    return Relaxed(marker, value[1:], se[1:], float(value[0]), float(se[0]))


def shifted_closeout(mel: Mel, streams: Streams) -> list[Shifted]:
    """For those of SHIFTS that can be fitted. All use the same resamples, so ratios are smooth."""
    cohort, shape, size = mel.cohort, mel.terms.shape, len(mel.terms)
    slope, sd = slope_weights(cohort, shape, size), marker_sd(cohort)
    curve = log_ratio_weights(shape, size, marker_grid(cohort))

    def refitted(moved: Cohort) -> tuple[Floats, float]:
        estimator = Mel(moved, mel.marker_model, shape)
        fit = estimator.fit()
        value, draws = bootstrapped(
            lambda counts: estimator.on_user_scale(estimator.refit(fit, counts))[:size],
            cohort,
            streams,
            SHIFT_REPLICATES,
        )
        return value, float(np.std(draws @ slope))

    base, base_se = refitted(cohort)
    results = []
    for step in SHIFTS.tolist():
        moved = replace(cohort, marker=cohort.marker + step * sd * cohort.has_closeout)
        try:
            coefficients, se = refitted(moved) if step else (base, base_se)
        except EstimationError:
            continue
        change = coefficients - base
        results.append(
            Shifted(step * sd, step, float(slope @ change), se / base_se, curve @ change)
        )
    return results
