"""Linear regressions of the marker, with normal or observed residuals."""

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.numerics.regression import Regression, standardised


class Normal(NuisanceModel):
    """Law 0 regresses the marker on (1, W), and law 1 on (1, W, B)."""

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self.n_laws = len(self.samples)
        self.law = np.where(cohort.has_marker, self.n_laws, cohort.has_predictor)
        names = ["the intercept", *cohort.covariate_names]
        columns = [np.ones(len(cohort)), standardised(cohort.covariates)]
        if cohort.predictor_scale is not None and self.n_laws == 2:
            names.append(cohort.predictor_scale.column)
            columns.append(np.nan_to_num(standardised(cohort.predictor)))
        self.regressors = np.column_stack(columns)
        self._width = len(names)
        self.regressions = [
            Regression(
                self.regressors[sample.members, : 1 + len(cohort.covariate_names) + law],
                cohort.marker[sample.members],
                names,
            )
            for law, sample in enumerate(self.samples)
        ]

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        coefficients, sd = np.zeros((len(weights), self._width)), np.zeros(len(weights))
        for law, regression in enumerate(self.regressions):
            slopes, sd[law] = regression.fit(weights[law])
            coefficients[law, : len(slopes)] = slopes
        return Nuisance(coefficients, sd)


class Residual(Normal):
    """The normal model's means, with its own weighted residuals in place of the normal curve."""

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        coefficients = super()._from_weights(weights, counts).coefficients
        atoms, masses = np.zeros((2, len(weights), len(weights[0])))
        for law, regression in enumerate(self.regressions):
            atoms[law, : len(weights[law])] = regression.residuals(coefficients[law])
            masses[law, : len(weights[law])] = weights[law] / weights[law].sum()
        return Nuisance(coefficients, atoms=atoms, masses=masses)


class Noisy(Normal):
    """The true marker, given the mean of r readings that each have normal error of variance τ².

    Law `r × len(samples) + k` updates the normal model's law k with r readings. Nobody's marker is
    known, and the mean reading becomes one more regressor.
    """

    def __init__(self, cohort: Cohort, error_variance: float | None) -> None:
        super().__init__(cohort)
        self._stated = error_variance
        self._readings = np.arange(cohort.readings.max() + 1)
        self.law = cohort.readings * self.n_laws + cohort.has_predictor
        self.n_laws *= len(self._readings)
        self.regressors = np.column_stack([self.regressors, np.nan_to_num(cohort.marker)])
        self._freedom = np.maximum(cohort.readings - 1.0, 0.0)

    def _error_variance(self, counts: Floats) -> float:
        if self._stated is not None:
            return self._stated
        if not (freedom := counts @ self._freedom):
            raise EstimationError(
                Cause.MEASUREMENT_ERROR,
                "nobody has two readings, so the assay's error cannot be estimated. Check "
                "marker.replicates, or state marker.error_variance",
            )
        return float(counts @ self.cohort.scatter / freedom)

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        observed = super()._from_weights(weights, counts)
        assert observed.sd is not None
        error = self._error_variance(counts)
        noise = [
            error * w @ (1 / self.cohort.readings[sample.members]) / w.sum()
            for w, sample in zip(weights, self.samples, strict=True)
        ]
        variance = observed.sd**2 - noise
        if variance.min() <= 0:
            raise EstimationError(
                Cause.MEASUREMENT_ERROR,
                f"an error variance of {error:.3g} leaves no true variation in the marker, whose "
                f"observed residual variance is {observed.sd.min() ** 2:.3g}. Check that it is "
                "on the transformed scale",
            )
        signal = np.outer(self._readings, variance)
        trust = np.divide(signal, signal + error, out=np.zeros_like(signal), where=signal > 0)
        prior = (1 - trust)[:, :, None] * observed.coefficients
        coefficients = np.dstack([prior, trust]).reshape(self.n_laws, -1)
        return Nuisance(coefficients, np.sqrt((1 - trust) * variance).ravel(), error_variance=error)
