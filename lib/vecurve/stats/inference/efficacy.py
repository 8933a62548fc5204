"""The curve VE(s), its intervals and band, and the tests on it.

Everything is worked out on the log hazard ratio, which is linear in the coefficients, and then
mapped to VE = 1 − exp(log hazard ratio).
"""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.groups import categorical_variables, groups_of
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import cohort_weights, marker_distribution, weighted_quantiles
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.stats.model.shape import Shape
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.quadrature import fixed_normals
from vecurve.stats.numerics.wald import JointTest, critical_value, normal_below

GRID_POINTS = 101
# A marker with no more values than this is shown at those values alone.
FEW_VALUES = 9
BAND_DRAWS = 20_000


def marker_grid(cohort: Cohort) -> Floats:
    """Values across the range observed in vaccinees, leaving out those that are censored."""
    values = np.unique(
        cohort.marker[cohort.has_marker & (cohort.cell >= 0) & (cohort.censoring == 0)]
    )
    if cohort.marker_scale.levels or len(values) <= FEW_VALUES:
        return values
    return np.linspace(values[0], values[-1], GRID_POINTS)


def period_shares(cohort: Cohort, counts: Floats) -> Floats:
    """(K,) each interval's share of the placebo events."""
    cases = cohort.case & ~cohort.vaccine
    events = np.bincount(cohort.interval[cases], counts[cases], cohort.n_intervals)
    return np.asarray(events / events.sum(), dtype=float)


def _has_efficacy(cohort: Cohort, terms: Terms) -> Flags:
    """Who is not at a modifier's level that lacks cases in an arm, and has no finite ratio."""
    finite = np.ones(len(cohort), dtype=bool)
    for name in set(terms.modifiers).intersection(categorical_variables(cohort)):
        for group in groups_of(cohort, name):
            if not all(np.any(group.who & cohort.case & arm) for arm in cohort.arms):
                finite &= ~group.who
    return finite


def typical_weights(
    cohort: Cohort, terms: Terms, marker: Floats, placebo_marker: Floats | None = None
) -> Floats:
    """As `Terms.log_ratio_weights`, with whatever else modifies efficacy at its mean."""
    weights = np.where(_has_efficacy(cohort, terms), cohort_weights(cohort), 1e-300)
    means = weights @ np.nan_to_num(cohort.risk_covariates()[1]) / weights.sum()
    others = np.tile(means, (len(marker), 1))
    if terms.joint:
        values, weights = marker_distribution(cohort.of_placebo())
        usual = np.full(len(marker), np.average(values, weights=weights))
        others = np.column_stack([usual if placebo_marker is None else placebo_marker, others])
    modification = others @ terms.vaccine_only[terms.other_features]
    waning = period_shares(cohort, np.ones(len(cohort))) @ terms.by_interval
    return np.asarray(terms.log_ratio_weights(marker) + modification + waning)


def efficacy(log_hazard_ratio: Floats) -> Floats:
    return -np.expm1(np.minimum(log_hazard_ratio, 700))


def as_efficacy(ratio: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """One minus a ratio, with its lower and upper limits."""
    return 1 - ratio, 1 - upper, 1 - lower


@dataclass(frozen=True)
class Curve:
    """VE with pointwise limits, and a band that covers the whole curve at once."""

    marker: Floats
    ve: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats


@dataclass(frozen=True)
class Pointwise:
    """VE with pointwise limits."""

    marker: Floats
    ve: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, marker: Floats, ratio: Spread, alpha: float) -> "Pointwise":
        """From the log ratio at each marker."""
        z = critical_value(alpha)
        return cls(marker, *(efficacy(ratio.limit(side)) for side in (0, z, -z)))


def band_critical_value(estimate: Estimate, weights: Floats, alpha: float) -> float:
    """The quantile of the largest |Z| across the curve, for Z normal and correlated as it is."""
    used = np.flatnonzero(weights.any(axis=0))
    variances, axes = np.linalg.eigh(estimate.covariance[used[:, None], used])
    directions = weights[:, used] @ (axes * np.sqrt(np.maximum(variances, 0))) @ axes.T
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    z = critical_value(alpha)
    sizes = directions @ _long_draws(len(used), 0.9 * z)
    largest = np.sort(np.append(0, np.maximum(sizes.max(axis=0), -sizes.min(axis=0))))
    places = np.arange(BAND_DRAWS - len(largest), BAND_DRAWS)
    return max(float(np.interp((1 - alpha) * (BAND_DRAWS - 1), places, largest)), z)


@cache
def _long_draws(size: int, length: float) -> Floats:
    """A draw's largest |Z| is at most its length, so the short ones cannot move the quantile."""
    draws = fixed_normals(size, BAND_DRAWS)
    return draws.compress(np.linalg.norm(draws, axis=0) > length, axis=1)


def efficacy_curve(marker: Floats, ratio: Spread, band_value: float, alpha: float) -> Curve:
    """The band is the pointwise interval, widened by the extra standard errors that it needs."""
    z = critical_value(alpha)
    high, low = ratio.limit(z), ratio.limit(-z)
    extra = (band_value - z) * ratio.se
    return Curve(marker, *map(efficacy, (ratio.estimate, high, low, high + extra, low - extra)))


@dataclass(frozen=True)
class Efficacy:
    """VE at one value of the marker, and the two-sided p-value for its being 0."""

    marker: float
    ve: float
    lower: float
    upper: float
    p_value: float

    @classmethod
    def of(cls, marker: float, ratio: Spread, alpha: float, k: int = 0) -> "Efficacy":
        at = ratio.contrast(alpha, k)
        ve, lower, upper = efficacy(np.array([at.estimate, at.upper, at.lower])).tolist()
        return cls(marker, ve, lower, upper, at.p_value)


def landmarks(cohort: Cohort) -> Floats:
    """A low, a middling and a high response: percentiles 10, 50 and 90, or the outer levels."""
    grid = marker_grid(cohort)
    chosen = weighted_quantiles(*marker_distribution(cohort), np.array([0.1, 0.5, 0.9]))
    chosen = chosen.clip(grid[0], grid[-1])
    if chosen[0] == chosen[2] or len(grid) < GRID_POINTS:
        chosen[[0, 2]] = grid[[0, -1]]
    return chosen


def slope_ends(cohort: Cohort, shape: Shape) -> Floats:
    """The markers between which a mean slope is taken: a low response and a high one."""
    return np.array([0.0, 1.0]) if shape.is_line else landmarks(cohort)[[0, 2]]


def slope_weights(cohort: Cohort, terms: Terms, ends: Floats | None = None) -> Floats:
    """Weights for the log hazard ratio's mean slope. For a line, that is the paper's β3."""
    ends = slope_ends(cohort, terms.shape) if ends is None else ends
    weights = np.zeros(len(terms))
    weights[terms.interaction] = np.diff(terms.shape.basis(ends))[:, 0] / np.diff(ends)
    return weights


@dataclass(frozen=True)
class Sufficiency:
    """The one-sided test that efficacy rises with the marker."""

    slope: float
    se: float
    p_value: float

    @classmethod
    def of(cls, slope: Spread) -> "Sufficiency":
        return cls(float(slope.estimate[0]), float(slope.se[0]), normal_below(slope.z()))


def shape_tests(terms: Terms, estimate: Estimate) -> tuple[JointTest | None, JointTest | None]:
    """For a factor or spline: that VE is constant, and that the log hazard ratio is linear."""
    shape = estimate.shape
    if shape.is_line:
        return None, None
    products = np.eye(len(terms))[terms.interaction]
    bends = products[1:]
    if shape.kind == "factor":
        steps = np.array(shape.points[1:]) - shape.points[0]
        bends = bends - np.outer(steps[1:] / steps[0], products[0])

    def test(weights: Floats) -> JointTest:
        covariance = weights @ estimate.covariance @ weights.T
        return JointTest.of(weights @ estimate.coefficients, covariance, len(estimate.draws))

    return test(products), test(bends) if len(bends) else None


@dataclass(frozen=True)
class Crossing:
    """A value of the marker, or None if it lies `below` or `above` the range that can be read."""

    marker: float | None
    side: Literal["below", "within", "above"]


@dataclass(frozen=True)
class Threshold:
    """The first marker at which the free curve reaches a target, and where its limits first do.

    It is `shown` only if the lower confidence limit reaches the target too. Otherwise the trial
    does not show that any level brings that efficacy. `shown` is None in results that predate it.
    """

    target: float
    estimate: Crossing
    lower: Crossing
    upper: Crossing
    shown: bool | None = None
