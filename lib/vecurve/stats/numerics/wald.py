"""Intervals and tests from an estimate and its variance."""

from dataclasses import dataclass
from math import erfc, sqrt
from statistics import NormalDist

import numpy as np

from vecurve.arrays import Floats


def normal_shares(z: Floats) -> Floats:
    """`normal_below` for many values at once, to five decimals."""
    grid = np.linspace(-6, 6, 601)
    return np.asarray(np.interp(z, grid, list(map(normal_below, grid))))


def critical_value(alpha: float) -> float:
    return NormalDist().inv_cdf(1 - alpha / 2)


def normal_below(z: float) -> float:
    return erfc(-z / sqrt(2)) / 2


def two_sided(z: float) -> float:
    return 2 * normal_below(-abs(z))


@dataclass(frozen=True)
class Contrast:
    """One number with its interval, and the two-sided p-value for its being 0."""

    estimate: float
    se: float
    lower: float
    upper: float
    p_value: float

    @classmethod
    def of(cls, estimate: float, se: float, alpha: float) -> "Contrast":
        estimate, se = float(estimate), float(se)
        margin = critical_value(alpha) * se
        return cls(estimate, se, estimate - margin, estimate + margin, two_sided(estimate / se))


# For a coefficient that has no finite estimate.
NO_CONTRAST = Contrast(np.nan, np.nan, np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class JointTest:
    statistic: float
    df: int
    p_value: float

    @classmethod
    def of(cls, values: Floats, covariance: Floats, observations: int) -> "JointTest":
        """That all `values` are 0. Hotelling's F allows for a covariance from few observations."""
        from scipy.special import fdtrc  # most analyses never pay for this import

        df, left = len(values), max(observations - len(values), 1)
        statistic = float(values @ np.linalg.lstsq(np.atleast_2d(covariance), values)[0])
        return cls(
            statistic, df, float(fdtrc(df, left, statistic * left / df / (observations - 1)))
        )


def holm(p_values: Floats) -> Floats:
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def false_discovery_rate(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values."""
    order = np.argsort(-p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum.accumulate(
        p_values[order] * len(order) / np.arange(len(order), 0, -1)
    )
    return adjusted
