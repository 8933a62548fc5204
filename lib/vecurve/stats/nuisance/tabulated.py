"""The marker's frequencies within levels of the predictor."""

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import Cause, EstimationError, InputError
from vecurve.limits import MAX_LEVELS
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel, Quadrature

MAX_TABLE_CELLS = 50_000_000


class Tabulated(NuisanceModel):
    """Weighted frequencies of the observed markers within each level of B and of categorical W.

    This is `discrete` when the marker has few values and `empirical` when it has many.
    """

    def __init__(self, cohort: Cohort, kind: str) -> None:
        both = [Sample(cohort, cohort.has_predictor)] if cohort.has_predictor.any() else []
        super().__init__(cohort, [Sample(cohort), *both])
        # The config allows these models one predictor at most.
        self._scale, predictor = None, np.full(len(cohort), np.nan)
        for only in cohort.predictors:
            self._scale, predictor = only.scale, only.values
        self._levels = np.unique(predictor[cohort.has_predictor])
        self._atoms = np.unique(cohort.marker[self.samples[0].members])
        for role, values in (("predictor", self._levels), ("marker", self._atoms)):
            if len(values) > MAX_LEVELS and (role, kind) != ("marker", "empirical"):
                raise InputError(
                    f"nuisance: {kind} needs a {role} with at most {MAX_LEVELS} levels, and this "
                    f"one has {len(values)} values. Give {role}.cuts, or use nuisance: flexible"
                )
        # Level 0 is an unknown predictor. Only what someone needs becomes a distribution.
        marginal = cohort.category * (len(self._levels) + 1)
        level = np.where(cohort.has_predictor, np.searchsorted(self._levels, predictor), -1)
        joint = marginal + level + 1
        self._needed = (
            np.unique(joint[~cohort.has_marker]) if not cohort.has_marker.all() else joint[:1]
        )
        self.n_distributions = len(self._needed)
        if self.n_distributions * len(self._atoms) > MAX_TABLE_CELLS:
            raise InputError(
                f"nuisance: {kind} would need {self.n_distributions} distributions on "
                f"{len(self._atoms)} values. Use fewer levels and categorical covariates, or "
                "nuisance: flexible"
            )
        self.distribution = np.where(
            cohort.has_marker, self.n_distributions, self._distribution_of(joint)
        )
        self.keys = np.empty((len(cohort), 0))
        self._table_cell = np.concatenate(
            [
                self._distribution_of(key[sample.members]) * len(self._atoms)
                + np.searchsorted(self._atoms, cohort.marker[sample.members])
                for sample, key in zip(self.samples, (marginal, joint), strict=False)
            ]
        )
        self._no_means = np.empty((self.n_distributions, 0))
        self._atom_rows = np.tile(self._atoms, (self.n_distributions, 1))

    def _distribution_of(self, key: Ints) -> Ints:
        return np.where(
            np.isin(key, self._needed), np.searchsorted(self._needed, key), self.n_distributions
        )

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        shape = (self.n_distributions + 1, len(self._atoms))
        table = np.bincount(self._table_cell, np.concatenate(weights), shape[0] * shape[1])
        frequencies = table.reshape(shape)[:-1]
        totals = frequencies.sum(axis=1, keepdims=True)
        if not totals.all():
            for distribution in np.flatnonzero(totals == 0):
                if people := counts[self.distribution == distribution].sum():
                    raise EstimationError(
                        Cause.EMPTY_CELL,
                        f"{people:.0f} people have {self._describe(int(distribution))}, but no "
                        "vaccinee with a marker does. Pool levels, or use nuisance: flexible",
                    )
            totals = np.where(totals > 0, totals, 1)
        return Nuisance(self._no_means, atoms=self._atom_rows, masses=frequencies / totals)

    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        return lambda nuisance, size: MarkerRules(*nuisance.rules(size))

    def _describe(self, distribution: int) -> str:
        category, level = divmod(int(self._needed[distribution]), len(self._levels) + 1)
        parts = [self.cohort.category_names[category]]
        if level and (scale := self._scale):
            parts.append(f"{scale.column}={scale.show(self._levels[level - 1])}")
        return ", ".join(filter(None, parts))
