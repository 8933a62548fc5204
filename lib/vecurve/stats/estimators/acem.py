"""The approximate calibration-based EM algorithm: section 4.2.

Ê(S | B, W) stands in for the marker where B is known. For people with neither, EM estimates masses
on the distinct marker values within each arm and level of categorical W, a normal regression of
continuous W on those, and a Breslow baseline hazard.

A person's likelihood is smooth in s, so it is evaluated at Chebyshev nodes and interpolated to the
distinct values. That keeps an iteration linear in the trial's size rather than quadratic, and the
usual doubling of the nodes checks it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.breslow import Breslow
from vecurve.stats.model.rows import require_cases
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.newton import Maximum, maximise
from vecurve.stats.settings import MarkerModel

MAX_EM_ITERATIONS = 2000


class _Group(NamedTuple):
    """An arm and level of categorical W: its slices of the calibrated and of the missing."""

    calibrated: slice
    missing: slice


class Acem(Estimator):
    most_nodes = 240

    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        super().__init__(cohort, marker_model, shape)
        key = 2 * cohort.category + cohort.vaccine
        order = np.argsort(key, kind="stable")
        informed = (cohort.has_marker | cohort.has_predictor)[order]
        self._calibrated, self._missing = order[informed], order[~informed]
        parts = (self._calibrated, self._missing)
        self._people = np.concatenate(parts)
        self._groups = [
            _Group(*(slice(*np.searchsorted(key[who], [k, k + 1])) for who in parts))
            for k in np.unique(key[self._missing])
        ]
        self._measured = cohort.has_marker[self._calibrated]
        self._marker = cohort.marker[self._calibrated]
        assert isinstance(self.model, Normal)
        self._means = self.model.means(self._calibrated)
        self._breslow = Breslow(cohort, self.terms, self._people)

        is_indicator = np.array(cohort.is_indicator, dtype=bool)
        covariates = self.terms.covariates[self._people, : len(is_indicator)]
        self._continuous = covariates[:, ~is_indicator]
        arm = cohort.vaccine[self._people]
        self._given = np.column_stack([np.ones(len(cohort)), arm, covariates[:, is_indicator]])

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        cohort, breslow = self.cohort, self._breslow
        require_cases(np.bincount(cohort.vaccine, counts * cohort.case, 2).astype(float))
        predicted = self._means(nuisance)
        marker = self.terms.features(np.where(self._measured, self._marker, predicted))[0]
        counts = counts[self._people]
        coefficients = np.zeros(len(self.terms)) if start is None else start[: len(self.terms)]
        if len(self._missing):
            found = self._em(counts, marker, nodes, coefficients, tolerance)
        else:
            breslow.load(counts, marker)
            found = maximise(breslow, coefficients, self.terms.names, tolerance)
        log_gamma = breslow.log_hazard_by_interval(found.point)
        return found._replace(point=np.concatenate([found.point, log_gamma]))

    def _other_starts(self, point: Floats) -> Iterator[Floats]:
        """None: nearly everyone has a marker or its stand-in, so there is hardly a mixture."""
        return iter(())

    def _em(
        self, counts: Floats, marker: Floats, size: int, coefficients: Floats, tolerance: float
    ) -> Maximum:
        breslow, split = self._breslow, len(marker)
        middle, half = (marker.max() + marker.min()) / 2, np.ptp(marker) / 2
        nodes = middle + half * chebpts1(size)
        # interpolate[j, m] is the weight of node m in a smooth function's value at marker j.
        to_series = np.linalg.inv(chebvander(chebpts1(size), size - 1))
        interpolate = [
            chebvander((marker[group.calibrated] - middle) / half, size - 1) @ to_series
            for group in self._groups
        ]
        masses = [self._first_masses(counts, group) for group in self._groups]
        known, missing = counts[:split], counts[split:]

        posterior = np.empty((size, len(missing)))
        for group, matrix, mass in zip(self._groups, interpolate, masses, strict=True):
            posterior[:, group.missing] = (mass @ matrix)[:, None]
        for iteration in range(1, MAX_EM_ITERATIONS):
            # M-step. One Newton step is enough: it has the same fixed point as a full one.
            breslow.load(counts, marker, nodes, posterior)
            step, value = breslow.newton_step(coefficients)
            if np.abs(step).max() < tolerance / 10 and iteration > 2:
                found = maximise(breslow, coefficients, self.terms.names, tolerance)
                return Maximum(found.point, value, iteration)
            coefficients = coefficients + step
            if np.abs(coefficients).max() > 20:
                break

            # E-step, and the masses' own M-step.
            likelihood = breslow.likelihood_at_nodes(coefficients, step)
            if self._continuous.size:
                likelihood *= self._covariate_density(counts, marker, nodes, posterior)
            for group, matrix, mass in zip(self._groups, interpolate, masses, strict=True):
                on_nodes, mine = mass @ matrix, likelihood[:, group.missing]
                mine = mine / (on_nodes @ mine)
                posterior[:, group.missing] = on_nodes[:, None] * mine
                expected = mass * (matrix @ (mine @ missing[group.missing]))
                mass[:] = known[group.calibrated] + expected
                mass /= mass.sum()
        maximise(breslow, coefficients, self.terms.names, tolerance)  # names a separation
        raise EstimationError(Cause.NOT_CONVERGED, "EM did not settle. Use method: mel")

    def _first_masses(self, counts: Floats, group: _Group) -> Floats:
        known = counts[group.calibrated]
        if not known.any():
            person = self._missing[group.missing.start]
            level = self.cohort.category_names[self.cohort.category[person]]
            raise EstimationError(
                Cause.EMPTY_CELL,
                f"no {'vaccinee' if self.cohort.vaccine[person] else 'placebo recipient'} "
                f"{f'with {level} ' if level else ''}has a marker or a predictor. Pool levels, or "
                "use method: mel",
            )
        masses: Floats = known / known.sum()
        return masses

    def _covariate_density(
        self, counts: Floats, marker: Floats, nodes: Floats, posterior: Floats
    ) -> Floats:
        """(nodes, missing) density of continuous W given the marker, arm and categorical W."""
        split = len(marker)
        mean = nodes @ posterior
        columns = np.column_stack([self._given, np.concatenate([marker, mean]), self._continuous])
        gram = (columns.T * counts) @ columns
        k = self._given.shape[1]
        gram[k, k] += counts[split:] @ (nodes**2 @ posterior - mean**2)
        slopes = np.linalg.lstsq(gram[: k + 1, : k + 1], gram[: k + 1, k + 1 :])[0]
        covariance = (gram[k + 1 :, k + 1 :] - gram[k + 1 :, : k + 1] @ slopes) / counts.sum()
        pull = np.linalg.solve(covariance, slopes[k])
        residual = self._continuous[split:] - self._given[split:] @ slopes[:k]
        exponent = np.outer(nodes, residual @ pull) - (slopes[k] @ pull / 2) * nodes[:, None] ** 2
        density: Floats = np.exp(exponent - exponent.max(axis=0))
        return density
