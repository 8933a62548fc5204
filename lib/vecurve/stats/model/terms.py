"""The risk model's terms, on the scale of the fit and on the user's.

Both scales order the coefficients as: vaccine, the marker's terms, their products with vaccine,
covariates. Inside the fit the marker's terms and the covariates are centred and scaled.
"""

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.regression import centre_and_scale, first_collinear


class Terms:
    """
    Attributes
    ----------
    names
        Of the coefficients.
    covariates : (n, p)
        Standardised.
    marker, interaction, adjustment
        Where each kind of coefficient sits.
    to_user : (len(names), len(names))
        Maps the fit's coefficients to the user's.
    """

    def __init__(self, cohort: Cohort, shape: Shape) -> None:
        self.shape, q = shape, shape.size
        covariate_names, covariates = cohort.risk_covariates()
        marker_names = shape.names(cohort.marker_scale)
        products = [f"vaccine:{name}" for name in marker_names]
        self.names = ("vaccine", *marker_names, *products, *covariate_names)
        self.marker, self.interaction = slice(1, 1 + q), slice(1 + q, 1 + 2 * q)
        self.adjustment = slice(1 + 2 * q, len(self.names))

        centre, scale = centre_and_scale(covariates)
        self.covariates = (covariates - centre) / scale
        measured = shape.basis(cohort.marker[cohort.has_marker]).T
        self._centre, spread = centre_and_scale(measured)
        _refuse_collinear((measured - self._centre) / spread, marker_names)
        self._whiten = np.diag(1 / spread)
        if shape.kind == "spline":  # its terms are nearly parallel, and have no meaning one by one
            self._whiten = np.linalg.inv(np.linalg.cholesky(np.cov(measured.T, ddof=0)))
        self._offset = (self._whiten @ self._centre)[:, None]
        _refuse_collinear(
            np.column_stack([cohort.vaccine, self.covariates]), ["vaccine", *covariate_names]
        )

        self.to_user = np.eye(len(self.names))
        self.to_user[self.marker, self.marker] = self._whiten.T
        self.to_user[self.interaction, self.interaction] = self._whiten.T
        self.to_user[0, self.interaction] = -self._offset[:, 0]
        self.to_user[self.adjustment, self.adjustment] = np.diag(1 / scale)
        self._baseline_shift = np.r_[0.0, -self._offset[:, 0], np.zeros(q), -centre / scale]

    def __len__(self) -> int:
        return len(self.names)

    def features(self, marker: Floats) -> Floats:
        """The marker's standardised terms, (q, *marker.shape)."""
        basis = self.shape.basis(marker)
        flat = self._whiten @ basis.reshape(len(basis), -1) - self._offset
        return flat.reshape(basis.shape)

    @property
    def linear_scale(self) -> tuple[float, float]:
        """For a linear shape: the feature is the marker times the first, less the second."""
        return float(self._whiten[0, 0]), float(self._offset[0, 0])

    def by_arm(self) -> Floats:
        """(2, 1 + q + p, len(self)): each arm's intercept, marker slopes and covariate slopes."""
        identity = np.eye(len(self))
        placebo = np.vstack([0 * identity[:1], identity[self.marker], identity[self.adjustment]])
        extra = np.vstack([identity[:1], identity[self.interaction], 0 * identity[self.adjustment]])
        return np.array([placebo, placebo + extra])

    def design(self, vaccine: Floats, marker: Floats, covariates: Floats) -> Floats:
        """(len(self), m) values of the terms, from known markers and standardised covariates."""
        features = self.features(marker)
        return np.vstack([vaccine, features, features * vaccine, covariates.T])

    def on_user_scale(self, coefficients: Floats, log_gamma: Floats) -> Floats:
        """Coefficients, then log γ, for an uncentred marker and covariates."""
        baseline = log_gamma + self._baseline_shift @ coefficients
        return np.concatenate([self.to_user @ coefficients, baseline])


def _refuse_collinear(columns: Floats, names: list[str]) -> None:
    design = np.column_stack([np.ones(len(columns)), columns])
    if culprit := first_collinear(design.T @ design, ["the intercept", *names]):
        raise EstimationError(
            Cause.COLLINEAR, f"{culprit}, so its effect cannot be told apart. Remove one of them"
        )
