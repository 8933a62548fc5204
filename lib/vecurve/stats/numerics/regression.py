"""Weighted least squares that can be repeated cheaply under new weights."""

from collections.abc import Sequence
from copy import copy
from math import sqrt

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.numerics.cholesky import solve_definite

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
    """

    def __init__(
        self, regressors: Floats, marker: Floats, names: Sequence[str], ridge: Floats | None = None
    ) -> None:
        self.regressors, self.marker, self._names = regressors, marker, names
        self._ridge = np.diag(ridge) if ridge is not None and ridge.any() else None
        # Centring keeps the residual variance, a difference of sums of squares, accurate.
        self._centre = float(marker.mean()) if len(marker) else 0.0
        self._columns = np.ascontiguousarray(np.vstack([regressors.T, marker - self._centre]))

    def on(self, regressors: Floats) -> "Regression":
        """The same regression, with other values of the regressors."""
        changed = copy(self)
        changed.regressors, changed._columns = regressors, self._columns.copy()
        changed._columns[:-1] = regressors.T
        return changed

    def fit(self, weights: Floats) -> tuple[Floats, float]:
        """The coefficients, and the root of the weighted mean squared residual."""
        gram = (self._columns * weights) @ self._columns.T
        if self._ridge is not None:
            gram[:-1, :-1] += gram[0, 0] * self._ridge
        coefficients, pivot = solve_definite(gram[:-1, :-1], gram[-1, :-1])
        if pivot <= COLLINEAR * gram[0, 0]:
            culprit = first_collinear(gram[:-1, :-1], self._names) or "the covariates are collinear"
            raise EstimationError(
                Cause.COLLINEAR,
                f"among vaccinees with a marker, {culprit}, so the marker cannot be regressed on "
                "it. Remove that covariate, or pool its levels",
            )
        variance = (gram[-1, -1] - coefficients @ gram[-1, :-1]) / gram[0, 0]
        coefficients[0] += self._centre
        return coefficients, sqrt(max(variance, 0.0))

    def residuals(self, coefficients: Floats) -> Floats:
        return self.marker - self.regressors @ coefficients
