"""Weighted least squares that can be repeated cheaply under new weights."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.numerics.buffers import Struct, doubles

# A column is collinear when the earlier ones leave less than this share of its sum of squares.
COLLINEAR = 1e-10


def centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, ignoring NaN; a constant's scale is 1."""
    mean, sd = (np.nanmean, np.nanstd) if np.isnan(values).any() else (np.mean, np.std)
    scale = sd(values, axis=0)
    return mean(values, axis=0), np.where(scale > 0, scale, 1.0)


def standardised(values: Floats) -> Floats:
    centre, scale = centre_and_scale(values)
    return (values - centre) / scale


def first_collinear(gram: Floats, names: Sequence[str]) -> str | None:
    """Name the first column of a cross-product matrix that the ones before it determine."""
    for k in range(len(gram)):
        weights = np.linalg.solve(gram[:k, :k], gram[:k, k])
        if gram[k, k] - gram[k, :k] @ weights <= COLLINEAR * max(gram[k, k], gram[0, 0]):
            partners = [names[j] for j in range(1, k) if abs(weights[j]) > 1e-6]
            relation = f"determined by {', '.join(partners)}" if partners else "constant"
            return f"{names[k]} is {relation}"
    return None


def effective_size(weights: Floats) -> float:
    """Kish's: how many equally weighted people would give as precise a mean."""
    return float(weights.sum() ** 2 / (weights @ weights))


class Regression:
    """The marker (m,) on regressors (m, d), the first of which is the intercept.

    `ridge` (d,) is added to the diagonal of the normal equations, as a share of the total weight.
    `regressors` can be overwritten between fits.
    """

    def __init__(
        self, regressors: Floats, marker: Floats, names: Sequence[str], ridge: Floats | None = None
    ) -> None:
        (m, d), self.marker, self._names = regressors.shape, marker, names
        # Centring keeps the residual variance, a difference of sums of squares, accurate.
        self._centre = float(marker.mean()) if m else 0.0
        columns, self._gram = np.empty((d + 1, m)), np.empty((d, d))
        columns[:d], columns[d] = regressors.T, marker - self._centre
        self.regressors = columns[:d].T
        self._struct = Struct(
            "vc_regression",
            m=m,
            d=d,
            columns=doubles(columns),
            ridge=doubles(np.zeros(d) if ridge is None else ridge, d),
            gram=doubles(self._gram),
            scratch=doubles(np.empty(m + d + d * d)),
        )

    def fit(self, weights: Floats) -> tuple[Floats, float]:
        """The coefficients, and the root of the weighted mean squared residual."""
        c, coefficients = self._struct.c, np.empty(len(self._gram))
        if lib.vc_regress(c, doubles(weights, c.m), doubles(coefficients)) <= COLLINEAR:
            culprit = first_collinear(self._gram, self._names) or "the covariates are collinear"
            raise EstimationError(
                Cause.COLLINEAR,
                f"among vaccinees with a marker, {culprit}, so the marker cannot be regressed on "
                "it. Remove that covariate, or pool its levels",
            )
        coefficients[0] += self._centre
        return coefficients, sqrt(max(c.variance, 0.0))

    def residuals(self, coefficients: Floats) -> Floats:
        return self.marker - self.regressors @ coefficients
