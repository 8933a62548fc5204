"""The free curve of VE(s): MEL in the placebo arm, and more terms in the vaccine arm.

The placebo arm is integrated over p(s | ·) as always, on the analysis's shape. In the vaccine arm
the measured stand for the unmeasured, with the weights of the paper's equation (5). A curve that
can bend follows the share of people at each level closely, and those weights give that share
without a model. They also spare the kernel an integral over the bends.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE, Estimator, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.model.free_shape import FreeShape, adding_nothing, free_shapes
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.numerics.buffers import Totals
from vecurve.stats.numerics.newton import Maximum
from vecurve.stats.settings import MarkerModel

# A replicate ends with a step that gains less than this. Newton's method then leaves an error of a
# few hundredths of a standard error.
NEARLY = 0.1


class FreeMel(Mel):
    def __init__(
        self,
        cohort: Cohort,
        marker_model: MarkerModel,
        shape: Shape,
        model: NuisanceModel | None,
        free: FreeShape,
    ) -> None:
        self._sample = Sample(cohort, cohort.in_risk_model)
        self._exposure = _Exposure(cohort)
        super().__init__(cohort, marker_model, shape, model, free)

    def weights(self, counts: Floats) -> Floats:
        weights = np.where(self.cohort.vaccine, 0.0, super().weights(counts))
        weights[self._sample.members] = self._sample.weights(counts)
        return weights

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        # Trials often assay only non-cases who completed follow-up, whose time at risk then
        # overstates the arm's. This weights them afresh in each interval (Borgan et al., 2000).
        weights = self.weights(counts)
        self.likelihood.search.c.enough = NEARLY if tolerance >= REPLICATE_TOLERANCE else 0
        actual, weighted = self._exposure(counts), self._exposure(weights)
        factors = np.divide(actual, weighted, out=np.ones(len(actual)), where=weighted > 0)
        self.likelihood.scale_vaccine_hazard(factors)
        return self._solve(counts, weights, nuisance, nodes, start, tolerance)


class _Exposure:
    """The vaccinees' time at risk in each interval, counted in intervals."""

    def __init__(self, cohort: Cohort) -> None:
        who = np.flatnonzero(cohort.vaccine)
        in_last = cohort.case[who] if cohort.fraction is None else cohort.fraction[who]
        ends = len(cohort), who, cohort.interval[who], cohort.n_intervals + 1
        self._ending, self._in_last = Totals(*ends), Totals(*ends, in_last.astype(float))

    def __call__(self, counts: Floats) -> Floats:
        going_on = self._ending(counts)[:0:-1].cumsum()[::-1]
        return np.asarray(going_on + self._in_last(counts)[:-1])


def why_not_free(cohort: Cohort, marker_model: MarkerModel) -> str | None:
    """The option, if any, under which a vaccinee's risk depends on more than can be measured."""
    if cohort.design.joint_correlation is not None:
        return "the joint model is built for a straight line"
    if marker_model.noisy:
        return "the model of measurement error is built for a straight line"
    if cohort.design.early_infections:
        return "people who were infected before the marker visit have no marker"
    return None


def free_estimator(estimator: Estimator, free: FreeShape) -> FreeMel:
    shape = estimator.terms.shape
    found = FreeMel(estimator.cohort, estimator.marker_model, shape, estimator.model, free)
    if isinstance(estimator, Mel):
        found.likelihood.borrow_rules(estimator.likelihood)
    return found


def with_free_curve(estimator: Estimator, fit: Fit, nuisance: Nuisance | None = None) -> Fit:
    """The fit, with that of the freest curve that has an estimate.

    Where the analysis's own shape is the free curve, or nothing can be added to the line, there is
    no second fit.
    """
    cohort = estimator.cohort
    if not fit.shape.is_line:
        return replace(fit, free_shape=adding_nothing(cohort))
    if reason := why_not_free(cohort, estimator.marker_model):
        return replace(fit, free_shape=adding_nothing(cohort, reason))

    for shape in free_shapes(cohort):
        if not shape.names:
            return replace(fit, free_shape=shape)
        with suppress(EstimationError), np.errstate(all="ignore"):
            free = free_estimator(estimator, shape)
            if not _hides_cases(free, estimator):
                found = free.fit(nuisance, start=free.start_from(fit))
                return replace(fit, free_shape=shape, free=found)
    reason = "a curve with bends could not be estimated"
    return replace(fit, free_shape=adding_nothing(cohort, reason))


def _hides_cases(free: FreeMel, estimator: Estimator) -> bool:
    """Whether a modifier's level has vaccine cases but none with a marker, and would seem safe."""
    known = {(level.label, level.arm) for level in estimator.empty_levels}
    return any(
        level.arm == "vaccine" and (level.label, level.arm) not in known
        for level in free.empty_levels
    )
