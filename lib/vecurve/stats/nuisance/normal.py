"""Linear regressions of the marker, with normal or observed residuals."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import sampling_follows_marker
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel, Quadrature
from vecurve.stats.nuisance.regressors import Regressors
from vecurve.stats.numerics.wald import normal_shares


class Normal(NuisanceModel):
    """A distribution for each pattern of regressors: (1, W) and (1, W, B), with one predictor.

    The sampling stratum is a regressor only where leaving it out would be seen to bias the fit.
    """

    def __init__(self, cohort: Cohort) -> None:
        self.uses_stratum = cohort.stratum is not None and sampling_follows_marker(cohort)
        self.regressors = x = Regressors(cohort, splines=False, with_stratum=self.uses_stratum)
        super().__init__(cohort, x.samples)
        self.n_distributions, self.keys = len(x.samples), x.keys
        self.distribution = np.where(cohort.has_marker, self.n_distributions, x.pattern)
        self.regressions = x.regressions

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        x = self.regressors
        coefficients, sd = np.zeros((len(weights), len(x.names))), np.zeros(len(weights))
        level_means = np.zeros((len(weights), x.n_level_means))
        for pattern, regression in enumerate(self.regressions):
            coefficients[pattern][x.columns[pattern]], sd[pattern] = regression.fit(
                weights[pattern]
            )
            level_means[pattern] = regression.level_means
        return Nuisance(coefficients, sd, level_means=level_means)

    def means(self, people: Ints) -> Callable[[Nuisance], Floats]:
        """Prepare to give these people's means at baseline, whether or not they were measured."""
        x, parts = self.regressors, []
        for pattern, columns in enumerate(x.columns):
            if len(mine := np.flatnonzero(x.pattern[people] == pattern)):
                place = slice(mine[0], mine[-1] + 1) if np.ptp(mine) < len(mine) else mine
                parts.append((pattern, columns, place, x.of(pattern, people[mine])))

        def means(nuisance: Nuisance) -> Floats:
            assert nuisance.level_means is not None
            found = np.empty(len(people))
            for pattern, columns, place, part in parts:
                slopes = nuisance.coefficients[pattern, columns]
                found[place] = part(nuisance.level_means[pattern]) @ slopes
            return found

        return means

    def below(self, nuisance: Nuisance, people: Ints, values: Floats) -> Floats:
        """(values, people) chances of a lower marker, for people who have every regressor."""
        gaps = values[:, None] - self.means(people)(nuisance)
        if nuisance.sd is not None:
            return normal_shares(gaps / max(nuisance.sd[-1], 1e-300))
        assert nuisance.atoms is not None
        assert nuisance.masses is not None
        order = np.argsort(nuisance.atoms[-1])
        chances: Floats = np.interp(
            gaps, nuisance.atoms[-1, order], nuisance.masses[-1, order].cumsum(), left=0
        )
        return chances

    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        means = self.means(people)
        return lambda nuisance, size: MarkerRules(*nuisance.rules(size, corners), means(nuisance))


class Residual(Normal):
    """The normal model's means, with its own weighted residuals in place of the normal curve."""

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        normal = super()._from_weights(weights, counts)
        atoms, masses = np.zeros((2, len(weights), len(weights[0])))
        for distribution, (own, columns) in enumerate(
            zip(weights, self.regressors.columns, strict=True)
        ):
            regression = self.regressions[distribution]
            atoms[distribution, : len(own)] = regression.residuals(
                normal.coefficients[distribution, columns]
            )
            masses[distribution, : len(own)] = own / own.sum()
        return replace(normal, sd=None, atoms=atoms, masses=masses)


class Noisy(Normal):
    """The true marker, given the mean of r readings that each have normal error of variance τ².

    Distribution `r × len(samples) + k` updates the normal model's k-th with r readings. Nobody's
    marker is known, and the last coefficient is the mean reading's.
    """

    def __init__(self, cohort: Cohort, error_variance: float | None) -> None:
        super().__init__(cohort)
        self._stated = error_variance
        self._readings = np.arange(cohort.readings.max() + 1)
        self.distribution = cohort.readings * self.n_distributions + self.regressors.pattern
        self.n_distributions *= len(self._readings)
        self.keys = np.column_stack([self.keys, np.nan_to_num(cohort.marker)])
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
        coefficients = np.dstack([prior, trust]).reshape(self.n_distributions, -1)
        sd = np.sqrt((1 - trust) * variance).ravel()
        return replace(observed, coefficients=coefficients, sd=sd, error_variance=error)

    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        prior, distribution = self.means(people), self.distribution[people]
        reading = np.nan_to_num(self.cohort.marker[people])

        def rules(nuisance: Nuisance, size: int) -> MarkerRules:
            trust = nuisance.coefficients[distribution, -1]
            means = (1 - trust) * prior(nuisance) + trust * reading
            return MarkerRules(*nuisance.rules(size, corners), means)

        return rules
