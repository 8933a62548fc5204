"""The curve VE(s), its intervals and band, and the tests on it.

Everything is worked out on the log hazard ratio, which is linear in the coefficients, and then
mapped to VE = 1 − exp(log hazard ratio).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.bootstrap import Estimate
from vecurve.stats.cohort import Cohort
from vecurve.stats.sampling import marker_distribution, weighted_quantiles
from vecurve.stats.shape import Shape
from vecurve.stats.wald import Contrast, JointTest, critical_value, normal_below

GRID_POINTS = 101
# A marker with no more values than this is shown at those values alone.
FEW_VALUES = 9


def marker_grid(cohort: Cohort, points: int = GRID_POINTS) -> Floats:
    """Values across the range observed in vaccinees."""
    values = np.unique(cohort.marker[cohort.has_marker & cohort.vaccine])
    if cohort.marker_scale.levels or len(values) <= FEW_VALUES:
        return values
    return np.linspace(values[0], values[-1], points)


def log_ratio_weights(shape: Shape, n_terms: int, marker: Floats) -> Floats:
    """(len(marker), n_terms): the weights on the coefficients that give the log hazard ratio."""
    weights = np.zeros((len(marker), n_terms))
    weights[:, 0] = 1
    weights[:, 1 + shape.size : 1 + 2 * shape.size] = shape.basis(marker).T
    return weights


def log_ratio(estimate: Estimate, marker: Floats) -> tuple[Floats, Floats]:
    """The log hazard ratio at some markers, and its standard error."""
    weights = log_ratio_weights(estimate.shape, len(estimate.terms), marker)
    variance = np.sum(weights @ estimate.covariance * weights, axis=1)
    return weights @ estimate.coefficients, np.sqrt(variance)


def efficacy(log_hazard_ratio: Floats) -> Floats:
    return -np.expm1(np.minimum(log_hazard_ratio, 700))


@dataclass(frozen=True)
class Curve:
    """VE with pointwise limits, and a band that covers the whole curve at once."""

    marker: Floats
    ve: Floats
    lower: Floats
    upper: Floats
    band_lower: Floats
    band_upper: Floats


def band_critical_value(estimate: Estimate, marker: Floats, alpha: float) -> float:
    """The bootstrap quantile of the largest standardised deviation across the curve."""
    size = len(estimate.terms)
    weights = log_ratio_weights(estimate.shape, size, marker)
    deviations = estimate.draws[:, :size] - estimate.draws[:, :size].mean(axis=0)
    standardised = deviations @ weights.T
    largest = np.max(np.abs(standardised) / standardised.std(axis=0, ddof=1), axis=1)
    return max(float(np.quantile(largest, 1 - alpha, method="weibull")), critical_value(alpha))


def efficacy_curve(estimate: Estimate, marker: Floats, alpha: float) -> Curve:
    centre, se = log_ratio(estimate, marker)
    point, band = critical_value(alpha), band_critical_value(estimate, marker, alpha)
    return Curve(marker, *(efficacy(centre + z * se) for z in (0, point, -point, band, -band)))


@dataclass(frozen=True)
class Efficacy:
    """VE at one value of the marker, and the two-sided p-value for its being 0."""

    marker: float
    ve: float
    lower: float
    upper: float
    p_value: float


def efficacy_at(estimate: Estimate, marker: float, alpha: float) -> Efficacy:
    centre, se = log_ratio(estimate, np.array([marker]))
    ratio = Contrast.of(centre[0], se[0], alpha)
    ve, lower, upper = efficacy(np.array([ratio.estimate, ratio.upper, ratio.lower])).tolist()
    return Efficacy(marker, ve, lower, upper, ratio.p_value)


def landmarks(cohort: Cohort) -> Floats:
    """A low, a middling and a high response: percentiles 10, 50 and 90, or the outer levels."""
    values, weights = marker_distribution(cohort)
    chosen = weighted_quantiles(values, weights, np.array([0.1, 0.5, 0.9]))
    if chosen[0] == chosen[2] or len(marker_grid(cohort)) < GRID_POINTS:
        chosen[[0, 2]] = values.min(), values.max()
    return chosen


def slope_weights(cohort: Cohort, shape: Shape, n_terms: int) -> Floats:
    """Weights for the log hazard ratio's mean slope from a low response to a high one.

    For a linear shape that is β3.
    """
    ends = np.array([0.0, 1.0]) if shape.kind == "linear" else landmarks(cohort)[[0, 2]]
    low, high = log_ratio_weights(shape, n_terms, ends)
    weights: Floats = (high - low) / (ends[1] - ends[0])
    return weights


@dataclass(frozen=True)
class Sufficiency:
    """The one-sided test that efficacy rises with the marker."""

    slope: float
    se: float
    p_value: float

    @classmethod
    def of(cls, slope: float, se: float) -> "Sufficiency":
        return cls(float(slope), float(se), normal_below(slope / se))


def sufficiency(estimate: Estimate, cohort: Cohort) -> Sufficiency:
    weights = slope_weights(cohort, estimate.shape, len(estimate.terms))
    se = np.sqrt(weights @ estimate.covariance @ weights)
    return Sufficiency.of(weights @ estimate.coefficients, se)


def shape_tests(estimate: Estimate) -> tuple[JointTest | None, JointTest | None]:
    """For a factor or spline: that VE is constant, and that the log hazard ratio is linear."""
    shape = estimate.shape
    if shape.kind == "linear":
        return None, None
    products = np.eye(len(estimate.terms))[1 + shape.size : 1 + 2 * shape.size]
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
    """A value of the marker, or None if it lies `below` or `above` the observed range."""

    marker: float | None
    side: Literal["below", "within", "above"]


@dataclass(frozen=True)
class Threshold:
    """The marker from which VE stays at or above a target, by inverting the pointwise limits."""

    target: float
    estimate: Crossing
    lower: Crossing
    upper: Crossing


def threshold(estimate: Estimate, cohort: Cohort, target: float, alpha: float) -> Threshold:
    marker = marker_grid(cohort, points=2001)
    centre, se = log_ratio(estimate, marker)

    def crossing(z: float) -> Crossing:
        shortfall = centre + z * se - np.log1p(-target)
        if shortfall[-1] > 0:
            return Crossing(None, "above")
        if shortfall.max() <= 0:
            return Crossing(None, "below")
        last = np.flatnonzero(shortfall > 0)[-1]
        if len(marker) < 2001:
            return Crossing(float(marker[last + 1]), "within")
        pair = [last + 1, last]
        return Crossing(float(np.interp(0, shortfall[pair], marker[pair])), "within")

    z = critical_value(alpha)
    return Threshold(target, crossing(0), crossing(-z), crossing(z))
