"""Weighted least squares that can be repeated cheaply under new weights."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import solve_definite

# A column is collinear when the earlier ones leave less than this share of its sum of squares.
COLLINEAR: float = lib.vc_collinear()


def centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, ignoring NaN; a constant's scale is 1."""
    if not values.size:
        return np.zeros(values.shape[1:]), np.ones(values.shape[1:])
    mean = values.sum(axis=0) / len(values)
    if np.isnan(mean).any():
        mean, sd = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    else:
        sd = np.sqrt(np.square(values - mean).sum(axis=0) / len(values))
    return mean, np.where(sd > 0, sd, 1.0)


def standardised(values: Floats) -> Floats:
    centre, scale = centre_and_scale(values)
    return (values - centre) / scale


def whitening(columns: Floats) -> Floats:
    """The lower triangular matrix that makes centred columns uncorrelated, with variance 1."""
    covariance = np.atleast_2d(np.cov(columns.T, ddof=0))
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), dtype=float)


def first_collinear(gram: Floats, names: Sequence[str]) -> str | None:
    """Name the first column of a cross-product matrix that the ones before it determine."""
    if solve_definite(gram, gram[0])[1] > COLLINEAR * gram.max():
        return None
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


class Factors(NamedTuple):
    """The `columns` (f,) that stand for factors, and each person's `levels` (f, m) among all."""

    columns: Ints = np.empty(0, dtype=np.int64)
    levels: Ints = np.empty(0, dtype=np.int64)
    n_levels: int = 0
    prior: float = 1.0


class Regression(Struct):
    """The marker (m,) on regressors (m, d). native/regression.h is its contract.

    `regressors` and `level_means` are those of the last fit. Where the weights leave the columns
    collinear, `spare_ridge` is added to the ridge before the fit is given up.
    """

    def __init__(
        self,
        regressors: Floats,
        marker: Floats,
        names: Sequence[str],
        ridge: Floats | None = None,
        factors: Factors | None = None,
        spare_ridge: Floats | None = None,
    ) -> None:
        (m, d), factors = regressors.shape, factors or Factors()
        if factors.levels.size != len(factors.columns) * m:
            raise ValueError("each person needs a level of each factor")
        self.marker, self._names = marker, names
        # Centring keeps the residual variance, a difference of sums of squares, accurate.
        centre, columns = float(marker.mean()) if m else 0.0, np.empty((d + 1, m))
        columns[:d], columns[d] = regressors.T, marker - centre
        self.regressors, self.level_means = columns[:d].T, np.zeros(factors.n_levels)
        self._coefficients, self._gram = np.empty(d), np.empty((d, d))
        self._ridge = np.zeros(d) if ridge is None else ridge
        self._spare_ridge = spare_ridge
        super().__init__(
            "vc_regression",
            m=m,
            d=d,
            n_factors=len(factors.columns),
            n_levels=factors.n_levels,
            columns=doubles(columns),
            ridge=doubles(self._ridge, d),
            factor_columns=indices(factors.columns, d),
            levels=indices(factors.levels, factors.n_levels),
            centre=centre,
            prior=factors.prior,
            scratch=doubles(np.empty(m + d + d * d + 2 * factors.n_levels)),
            coefficients=doubles(self._coefficients),
            gram=doubles(self._gram),
            level_means=doubles(self.level_means),
        )

    def solve(self, weights: Floats) -> bool:
        """Whether these weights determine the coefficients."""
        return bool(lib.vc_regress(self.c, doubles(weights, len(self.marker))))

    def _solve_with_spare_ridge(self, weights: Floats) -> bool:
        if self._spare_ridge is None:
            return False
        self.set("ridge", doubles(self._ridge + self._spare_ridge))
        solved = self.solve(weights)
        self.set("ridge", doubles(self._ridge))
        return solved

    def fit(self, weights: Floats) -> tuple[Floats, float]:
        """The coefficients, and the root of the weighted mean squared residual."""
        if not (self.solve(weights) or self._solve_with_spare_ridge(weights)):
            culprit = first_collinear(self._gram, self._names) or "the covariates are collinear"
            raise EstimationError(
                Cause.COLLINEAR,
                f"among vaccinees with a marker, {culprit}, so the marker cannot be regressed on "
                "it. Remove that covariate, or pool its levels",
            )
        return self._coefficients.copy(), self.c.sd

    def residuals(self, coefficients: Floats) -> Floats:
        return self.marker - self.regressors @ coefficients
