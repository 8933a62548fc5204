"""The marker's distribution given what is known at baseline, estimated from vaccinees.

Every model sorts people into *laws*. People with one law share a distribution, shifted by a mean
that is linear in their regressors. That is all that the likelihood ever learns of the model.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import Cause, EstimationError, InputError
from vecurve.limits import MAX_LEVELS
from vecurve.stats.cohort import Cohort
from vecurve.stats.quadrature import Rules, compressed_rules, normal_rules
from vecurve.stats.regression import Regression, standardised
from vecurve.stats.sampling import Sample
from vecurve.stats.settings import MarkerModel

MAX_TABLE_CELLS = 50_000_000


@dataclass(frozen=True)
class Nuisance:
    """Estimated laws: normal with `sd` (laws,), or with `masses` on `atoms`, both (laws, m).

    A person's marker is `regressors @ coefficients[law]` plus a draw from their law.
    """

    coefficients: Floats
    sd: Floats | None = None
    atoms: Floats | None = None
    masses: Floats | None = None
    error_variance: float | None = None

    def rules(self, size: int) -> Rules:
        if self.sd is not None:
            return normal_rules(self.sd, size)
        assert self.atoms is not None
        assert self.masses is not None
        return compressed_rules(self.atoms, self.masses, size)


class NuisanceModel(ABC):
    """
    Attributes
    ----------
    law : (n,)
        Each person's law, or `n_laws` if their marker is known.
    regressors : (n, d)
        What the laws' means depend on.
    """

    law: Ints
    n_laws: int
    regressors: Floats

    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        # The first sample estimates p(s | w); the second, if there is a predictor, p(s | b, w).
        self.samples = [Sample(cohort)]
        if cohort.has_predictor.any():
            self.samples.append(Sample(cohort, with_predictor=True))
        self._same_members = len(self.samples[0].members) == len(self.samples[-1].members)

    def estimate(self, counts: Floats, tilt: Floats | None = None) -> Nuisance:
        """The laws when each person counts `counts` (n,) times. `tilt` (n,) scales the weights."""
        weights = [self.samples[0].weights(counts)]
        for sample in self.samples[1:]:
            weights.append(weights[0] if self._same_members else sample.weights(counts))
        if tilt is not None:
            weights = [w * tilt[s.members] for w, s in zip(weights, self.samples, strict=True)]
        return self._from_weights(weights, counts)

    @abstractmethod
    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance: ...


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


class Tabulated(NuisanceModel):
    """Weighted frequencies of the observed markers within each level of B and of categorical W.

    This is `discrete` when the marker has few values and `empirical` when it has many.
    """

    def __init__(self, cohort: Cohort, kind: str) -> None:
        super().__init__(cohort)
        self._levels = np.unique(cohort.predictor[cohort.has_predictor])
        self._atoms = np.unique(cohort.marker[self.samples[0].members])
        for role, values in (("predictor", self._levels), ("marker", self._atoms)):
            if len(values) > MAX_LEVELS and (role, kind) != ("marker", "empirical"):
                raise InputError(
                    f"nuisance: {kind} needs a {role} with at most {MAX_LEVELS} levels, and this "
                    f"one has {len(values)} values. Give {role}.cuts, or use nuisance: normal "
                    "or residual"
                )
        # Level 0 is an unknown predictor. Only the combinations that someone needs become laws.
        marginal = cohort.category * (len(self._levels) + 1)
        level = np.where(cohort.has_predictor, np.searchsorted(self._levels, cohort.predictor), -1)
        joint = marginal + level + 1
        self._needed = (
            np.unique(joint[~cohort.has_marker]) if not cohort.has_marker.all() else joint[:1]
        )
        self.n_laws = len(self._needed)
        if self.n_laws * len(self._atoms) > MAX_TABLE_CELLS:
            raise InputError(
                f"nuisance: {kind} would need {self.n_laws} distributions on {len(self._atoms)} "
                "values. Use fewer levels and categorical covariates, or nuisance: residual"
            )
        self.law = np.where(cohort.has_marker, self.n_laws, self._law_of(joint))
        self.regressors = np.empty((len(cohort), 0))
        self._table_cell = np.concatenate(
            [
                self._law_of(key[sample.members]) * len(self._atoms)
                + np.searchsorted(self._atoms, cohort.marker[sample.members])
                for sample, key in zip(self.samples, (marginal, joint), strict=False)
            ]
        )
        self._no_means = np.empty((self.n_laws, 0))
        self._atom_rows = np.tile(self._atoms, (self.n_laws, 1))

    def _law_of(self, key: Ints) -> Ints:
        return np.where(np.isin(key, self._needed), np.searchsorted(self._needed, key), self.n_laws)

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        shape = (self.n_laws + 1, len(self._atoms))
        table = np.bincount(self._table_cell, np.concatenate(weights), shape[0] * shape[1])
        frequencies = table.reshape(shape)[:-1]
        totals = frequencies.sum(axis=1, keepdims=True)
        if not totals.all():
            for law in np.flatnonzero(totals == 0):
                if people := counts[self.law == law].sum():
                    raise EstimationError(
                        Cause.EMPTY_CELL,
                        f"{people:.0f} people have {self._describe(int(law))}, but no vaccinee "
                        "with a marker does. Pool levels, or use nuisance: normal",
                    )
            totals = np.where(totals > 0, totals, 1)
        return Nuisance(self._no_means, atoms=self._atom_rows, masses=frequencies / totals)

    def _describe(self, law: int) -> str:
        category, level = divmod(int(self._needed[law]), len(self._levels) + 1)
        parts = [self.cohort.category_names[category]]
        if level and (scale := self.cohort.predictor_scale):
            parts.append(f"{scale.column}={scale.show(self._levels[level - 1])}")
        return ", ".join(filter(None, parts))


def nuisance_model(cohort: Cohort, settings: MarkerModel) -> NuisanceModel:
    if settings.noisy:
        return Noisy(cohort, settings.error_variance)
    if settings.kind in ("discrete", "empirical"):
        return Tabulated(cohort, settings.kind)
    return Residual(cohort) if settings.kind == "residual" else Normal(cohort)
