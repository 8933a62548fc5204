"""The models of risk among measured vaccinees: on the analysis's shape, by tertile, and free."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import VecurveError
from vecurve.notices import Notice
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import determines
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.correlates.controlled import ArmModel, Fitted, Vaccinees
from vecurve.stats.correlates.resamples import Batch
from vecurve.stats.model.free_shape import FreeShape, adding_nothing, free_shapes
from vecurve.stats.model.shape import Shape, choose_shape
from vecurve.stats.settings import RiskModel

# A model needs this many vaccine cases with a marker, and this many for each of its terms.
FEWEST_CASES, CASES_PER_TERM = 5, 3

Basis = Callable[[Floats], Floats]


def why_no_model(vaccinees: Vaccinees, sample: Sample, marker_terms: int = 1) -> str | None:
    """The reason, if these data allow none."""
    cohort, members = vaccinees.cohort, sample.members
    level = cohort.risk_strata.codes[members] if cohort.risk_strata else np.zeros_like(members)
    terms = marker_terms + sum(not determines(level, c[members]) for c in vaccinees.columns)
    cases, needed = int(cohort.case[members].sum()), max(FEWEST_CASES, CASES_PER_TERM * terms)
    if cases < needed:
        model = f"a model with {terms} terms" if terms > 1 else "a model"
        return f"{cases} vaccine cases have a marker, and {model} needs {needed}"
    if cases == len(members):
        return "no vaccinated non-case has a marker"
    if not np.ptp(cohort.marker[members]):
        return "all the measured vaccinees have the same marker"
    return cohort.why_strata_are_too_small()


class CoxOfMarker(ArmModel):
    """`basis` gives the terms (k, G) at G values of the marker."""

    def __init__(
        self, vaccinees: Vaccinees, sample: Sample, basis: Basis, parallel: bool = False
    ) -> None:
        cohort, self.basis = vaccinees.cohort, basis
        terms = basis(cohort.marker[sample.members])
        super().__init__(vaccinees, np.flatnonzero(cohort.cell >= 0), sample, terms, parallel)
        self.size = len(terms)
        self.has_estimate = bool(self.fit(Batch.of_data(cohort)).finite[0, : self.size].all())

    def risks_at(self, batch: Batch, fitted: Fitted, marker: Floats) -> Floats:
        """(R, G) controlled risks."""
        return self.risks(batch, fitted, self.basis(marker))


class Models:
    """
    Attributes
    ----------
    shape, shaped
        The analysis's shape, or the line where that has no estimate; and its model.
    tops, by_group
        The highest marker of each tertile or level but the last; and the model with their terms.
    of_curve
        The model behind controlled_curve.csv.
    free_shape, free
        What the free curve adds, and its model. That may be one of the others.
    """

    def __init__(self, vaccinees: Vaccinees, sample: Sample, asked: RiskModel) -> None:
        self._vaccinees, self._sample, cohort = vaccinees, sample, vaccinees.cohort
        self._asked = asked
        self.shape, self.shaped = self._shaped(cohort)
        self.tops = _tops(cohort, sample)
        self.by_group = CoxOfMarker(vaccinees, sample, self._in_group)

        # Each level of a graded marker has its own controlled risk, if each has cases.
        cases = cohort.marker[sample.members][cohort.case[sample.members]]
        each_has_cases = len(np.unique(np.searchsorted(self.tops, cases))) > len(self.tops)
        graded = bool(cohort.marker_scale.levels) and each_has_cases
        self.of_curve = self.by_group if graded else self.shaped
        self.free_shape, self.free = adding_nothing(cohort), self.of_curve
        if self.shape.is_line and not graded:
            self.free_shape, self.free = self._freest(cohort)

    def _in_group(self, marker: Floats) -> Floats:
        group = np.searchsorted(self.tops, marker)
        return np.asarray(group == np.arange(1, 1 + len(self.tops))[:, None], dtype=float)

    def _tried(self, basis: Basis, parallel: bool) -> CoxOfMarker | None:
        with suppress(np.linalg.LinAlgError):  # the terms are collinear
            model = CoxOfMarker(self._vaccinees, self._sample, basis, parallel)
            return model if model.has_estimate else None
        return None

    def _shaped(self, cohort: Cohort) -> tuple[Shape, CoxOfMarker]:
        self._why_line = "a part of the marker's range has too few cases"
        try:
            shape = choose_shape(cohort, self._asked)
            if not shape.is_line and (model := self._tried(shape.basis, shape.kind == "spline")):
                return shape, model
        except VecurveError as error:
            self._why_line = str(error)
        return Shape(), CoxOfMarker(self._vaccinees, self._sample, Shape().basis)

    def _freest(self, cohort: Cohort) -> tuple[FreeShape, CoxOfMarker]:
        for free in free_shapes(cohort):
            if not free.names:
                return free, self.shaped
            if model := self._tried(partial(_with_line, free), parallel=True):
                return free, model
        return adding_nothing(cohort, "a curve with bends could not be estimated"), self.shaped

    def without_free_curve(self, reason: str) -> None:
        self.free_shape = adding_nothing(self._vaccinees.cohort, reason)
        self.free = self.shaped

    def notices(self) -> Iterator[Notice]:
        if self.shape.kind != self._asked.shape:
            yield Notice.of(
                "setting_unused",
                f"The correlates do not use shape: {self._asked.shape} ({self._why_line}).",
            )


def _with_line(free: FreeShape, marker: Floats) -> Floats:
    return np.vstack([marker, free.basis(marker)])


def _tops(cohort: Cohort, sample: Sample) -> Floats:
    marker = cohort.marker[sample.members]
    values = np.unique(marker)
    if cohort.marker_scale.levels or len(values) <= 3:
        return values[:-1]
    weights = sample.weights(np.ones(len(cohort)), strict=False)
    tops = weighted_quantiles(marker, weights, np.array([1 / 3, 2 / 3]))
    return np.unique(np.minimum(tops, values[-2]))
