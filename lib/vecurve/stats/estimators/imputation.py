"""Multiple imputation, with one imputation for each bootstrap replicate.

The replicate's MEL fit is a draw of all the parameters, which makes the imputation proper. Under
it, each unknown marker is drawn from the nodes of the person's rule, given their outcome.
"""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.settings import MarkerModel


class Imputation(Mel):
    """`fit` is MEL's, the imputation model. The estimate itself comes from `combine`."""

    uses_rubins_rules = True

    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        super().__init__(cohort, marker_model, shape)
        self._unknown = np.flatnonzero(self.model.distribution < self.model.n_distributions)
        # Distinct stand-ins give each person to be imputed a row of their own.
        marker = cohort.marker.copy()
        marker[self._unknown] = np.nanmax(marker) + 1 + np.arange(len(self._unknown))
        self._complete = Likelihood(replace(cohort, marker=marker), self.terms, None, self.everyone)
        if self.empty_levels:
            raise EstimationError(
                Cause.SEPARATION,
                f"{self.empty_levels[0].label} has no cases, which method: imputation is not built "
                "for. Pool it with another level, or use method: mel",
            )

    def impute(self, point: Floats, random: np.random.Generator) -> Floats:
        """A draw of each unknown marker, under the distributions that were last loaded."""
        posterior = self.likelihood.posterior(point)
        row = self.likelihood.rows.row[self._unknown]
        cumulative = posterior.probability.cumsum(axis=0)
        if not cumulative[-1].all():
            raise EstimationError(
                Cause.EMPTY_CELL, "this replicate leaves some people with no distribution"
            )
        node = np.sum(cumulative[:-1, row] < random.random(len(row)), axis=0)
        imputed: Floats = posterior.marker[node, row]
        return imputed

    def replicate(
        self, fit: Fit, counts: Floats, stream: np.random.PCG64, nuisance: Nuisance | None = None
    ) -> Floats:
        """A posterior draw of the parameters, the complete-data estimate, and its covariance."""
        random, complete, size = np.random.Generator(stream), self._complete, len(self.terms)
        drawn = self.refit(fit, counts, nuisance)
        # An interval whose cases were all left out of the resample still has cases to explain.
        drawn = np.where(drawn > -np.inf, drawn, fit.point)
        features = self.terms.features(self.impute(drawn, random))
        complete.kernel.features[: len(features), complete.rows.row[self._unknown]] = features
        point = complete.maximum(fit.point, self.names, REPLICATE_TOLERANCE).point

        free = np.flatnonzero(point[: complete.size] > -np.inf)
        covariance = np.linalg.inv(-complete(point).hessian[free[:, None], free])
        draw = point.copy()
        draw[free] += np.linalg.cholesky(covariance) @ random.standard_normal(len(free))
        within = self.terms.to_user @ covariance[:size, :size] @ self.terms.to_user.T
        return np.concatenate([self.on_user_scale(draw), self.on_user_scale(point), within.ravel()])

    def sandwich(self, fit: Fit) -> None:
        """MEL's would not be that of the combined estimate."""

    def replicate_size(self, fit: Fit) -> int:
        return 2 * len(fit.parameters) + len(fit.terms) ** 2

    def combine(self, fit: Fit, table: Floats) -> tuple[Floats, Floats, Floats]:
        """Rubin's rules."""
        size, m = len(fit.terms), len(table)
        draws, estimates, within = np.split(table, len(fit.parameters) * np.array([1, 2]), axis=1)
        between = np.cov(estimates[:, :size].T)
        total = within.mean(axis=0).reshape(size, size) + (1 + 1 / m) * between
        return estimates.mean(axis=0), total, draws
