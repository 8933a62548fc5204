"""The approximate calibration-based EM algorithm: section 4.2.

Ê(S | B, W) stands in for the marker where B is known. For people with neither, EM estimates masses
on the distinct marker values within each arm and level of categorical W, a normal regression of
continuous W on those, and a Breslow baseline hazard.
"""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.breslow import Breslow
from vecurve.stats.estimators.em import Em
from vecurve.stats.model.rows import Rows, require_cases
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.newton import Maximum, maximise
from vecurve.stats.numerics.quadrature import lagrange_basis
from vecurve.stats.settings import MarkerModel


class Acem(Estimator):
    """Its rows are the missing and then the calibrated, each by *group*: arm and categorical W."""

    most_nodes = 240

    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        super().__init__(cohort, marker_model, shape)
        assert isinstance(self.model, Normal)
        group = 2 * cohort.category + cohort.vaccine
        calibrated = 1 * (cohort.has_marker | cohort.has_predictor)
        keys = [calibrated * np.arange(len(cohort)), cohort.time, self.terms.covariates]
        self._rows = Rows(cohort, calibrated, 1, group, np.column_stack(keys))
        people, split = self._rows.person, self._rows.integrated
        missing, known = people[:split], people[split:]
        self._groups = np.unique(group[missing])
        # (2, groups, 2): where each group's missing rows start and stop, and its calibrated ones.
        ends = self._groups[:, None] + [0, 1]
        self._bounds = np.array([np.searchsorted(group[who], ends) for who in (missing, known)])
        self._bounds[1] += split
        self._measured, self._marker = cohort.has_marker[people], cohort.marker[people]
        self._means = self.model.means(people)

        self._case, arm = cohort.case[people], cohort.vaccine[people]
        times, self._rank = np.unique(cohort.time[people], return_inverse=True)
        self._interval = np.searchsorted(cohort.edges[1:], times, "left")
        self._design = np.vstack(
            [np.ones(len(arm)), arm, arm, arm, self.terms.covariates[people].T]
        )
        self._is_indicator = np.array(cohort.is_indicator, dtype=bool)

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        require_cases(self._rows.events(counts).sum(axis=1))
        counts, split = self._rows.merge(counts), self._rows.integrated
        marker = self.terms.features(np.where(self._measured, self._marker, self._means(nuisance)))
        self._design[2:4] = marker * self._design[:2]
        low, high = marker[0, split:].min(), marker[0, split:].max()

        live = np.flatnonzero(counts > 0)
        design, counts = self._design.take(live, axis=1), counts[live]
        split, bounds = int(np.searchsorted(live, split)), np.searchsorted(live, self._bounds)
        self._require_calibrated(bounds[1])
        values, basis = lagrange_basis(design[2, split:], low, high, nodes)
        breslow = Breslow(design, self._case[live], self._rank[live], counts, values, split)
        names = self.terms.names
        found = np.zeros(len(names)) if start is None else self.terms.split(start).coefficients
        if split:
            em = Em(breslow, bounds, basis, self._is_indicator)
            return self._with_hazards(breslow, em.run(found, names, tolerance))
        breslow.load(np.empty((nodes, 0)))
        return self._with_hazards(breslow, maximise(breslow, found, names, tolerance))

    def _with_hazards(self, breslow: Breslow, found: Maximum) -> Maximum:
        interval, size = self._interval[breslow.ranks], self.cohort.n_intervals
        with np.errstate(divide="ignore"):
            log_gamma = np.log(np.bincount(interval, breslow.jumps(found.point), size))
        return found._replace(point=np.concatenate([found.point, log_gamma]))

    def _other_starts(self, point: Floats) -> Iterator[Floats]:
        """None: nearly everyone has a marker or its stand-in, so there is hardly a mixture."""
        return iter(())

    def _require_calibrated(self, bounds: Ints) -> None:
        for group, (first, stop) in zip(self._groups.tolist(), bounds.tolist(), strict=True):
            if first == stop:
                level = self.cohort.category_names[group // 2]
                raise EstimationError(
                    Cause.EMPTY_CELL,
                    f"no {'vaccinee' if group % 2 else 'placebo recipient'} "
                    f"{f'with {level} ' if level else ''}has a marker or a predictor. Pool "
                    "levels, or use method: mel",
                )
