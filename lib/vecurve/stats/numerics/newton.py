"""Maximise a smooth function, or say by name why it has no maximum."""

from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.numerics.buffers import Struct, doubles


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats


Objective = Callable[[Floats], Evaluation]

MAX_ITERATIONS: int = lib.VC_MAX_ITERATIONS
LONGEST_STEP: float = lib.VC_LONGEST_STEP
# Less information than this in some direction is a standard error above 100: a flat likelihood.
FLAT = 1e-4


class Maximum(NamedTuple):
    point: Floats
    value: float
    iterations: int


def solve_definite(matrix: Floats, right: Floats) -> tuple[Floats, float]:
    """The x of matrix @ x = right, and the smallest pivot, which is 0 if there is no x."""
    n = len(right)
    space = np.empty((1 + n, n))
    first = doubles(space)
    return space[0], lib.vc_solve(n, 1, doubles(matrix, n * n), doubles(right), first, first + n)


class Search(Struct):
    """Newton's method in `size` parameters. native/newton.h is its contract."""

    def __init__(self, size: int, concave: bool = False) -> None:
        space = np.zeros((2 * size + 4, size))
        self.trial, self.point, self.gradient = space[:3]
        self.hessian, first = space[3 : 3 + size], doubles(space)
        super().__init__("vc_search", n=size, concave=concave)
        self.set("trial", first)
        self.c.point, self.c.gradient, self.c.hessian = (first + k * size for k in (1, 2, 3))
        self.c.scratch = first + (3 + size) * size

    def climb(self, objective: Objective, start: Floats, tolerance: float) -> Maximum:
        self.trial[:], self.c.tolerance = start, tolerance
        lib.vc_begin(self.c)
        while True:
            value, self.gradient[:], self.hessian[:] = objective(self.trial.copy())
            if not lib.vc_advance(self.c, value):
                return Maximum(self.point.copy(), self.c.value, self.c.iterations)

    @property
    def converged(self) -> bool:
        return bool(self.c.curvature > FLAT)

    def peak(self, fit: Callable[..., None], start: Floats, enough: float, *data: Any) -> Floats:
        """Of a concave function that C can `fit`. The last step gains less than `enough`."""
        self.trial[:], self.c.enough = start, enough
        fit(*data, self.c)
        if not self.c.curvature:
            raise EstimationError(
                Cause.NOT_CONVERGED,
                "the marker's distribution could not be estimated. Look for outlying marker or "
                "predictor values, or try a transform",
            )
        return np.array(self.point)


def maximise(
    objective: Objective, start: Floats, names: Sequence[str], tolerance: float
) -> Maximum:
    """Safeguarded Newton, with BFGS to fall back on.

    It ends with a Newton step shorter than `tolerance`, so the error is about its square.
    Parameters that start at -inf stay there. `names` are for the messages.

    Raises
    ------
    EstimationError
        On separation, a flat likelihood, or non-convergence.
    """
    search = Search(len(start))
    found = search.climb(objective, start, tolerance)
    if search.converged:
        return found
    return rescue(search, objective, start, found.point, names)


def rescue(
    search: Search, objective: Objective, start: Floats, stopped: Floats, names: Sequence[str]
) -> Maximum:
    """After a search has `stopped` short of a maximum: say why there is none, or try BFGS."""
    free, point = np.flatnonzero(start > -np.inf), start.copy()
    names = [names[k] for k in free.tolist()]

    def restricted(values: Floats) -> Evaluation:
        point[free] = values
        value, gradient, hessian = objective(point)
        return Evaluation(value, gradient[free], hessian[free[:, None], free])

    _refuse_if_unbounded(restricted, start[free], stopped[free], names)
    point[free] = _bfgs(restricted, start[free])
    found = search.climb(objective, point, search.c.tolerance)
    if search.converged:
        return found
    _refuse_if_unbounded(restricted, start[free], found.point[free], names)
    raise EstimationError(
        Cause.NOT_CONVERGED,
        "neither Newton's method nor BFGS found a maximum. Look for outlying marker or covariate "
        "values, try a transform, or use fewer terms",
    )


def _bfgs(objective: Objective, start: Floats) -> Floats:
    from scipy.optimize import minimize  # slow to import, and seldom needed

    def loss(point: Floats) -> tuple[float, Floats]:
        value, gradient, _ = objective(point)
        return (-value, -gradient) if isfinite(value) else (1e300, np.zeros_like(point))

    with np.errstate(all="ignore"):
        return minimize(loss, start, jac=True, method="BFGS", options={"maxiter": 300}).x


def _refuse_if_unbounded(
    objective: Objective, start: Floats, point: Floats, names: Sequence[str]
) -> None:
    value, _, hessian = objective(point)
    if not (isfinite(value) and np.isfinite(hessian).all()):
        return
    curvature, directions = np.linalg.eigh(hessian)
    flat = directions[:, np.abs(curvature) <= FLAT]
    travel = point - start
    drift = travel if np.abs(travel).max() > lib.VC_RUNAWAY else flat @ (travel @ flat)

    def involved(size: Floats) -> str:
        return ", ".join(names[k] for k in np.flatnonzero(size >= 0.5 * size.max()).tolist())

    if np.abs(drift).max() > 0.2:
        raise EstimationError(
            Cause.SEPARATION,
            f"the likelihood keeps rising as these go to infinity: {involved(np.abs(drift))}. "
            "Some group has no cases, or only cases. Pool sparse levels or intervals, or remove "
            "the term",
        )
    if flat.size:
        raise EstimationError(
            Cause.COLLINEAR,
            f"the data cannot tell these apart: {involved(np.abs(flat).max(axis=1))}. Remove a "
            "covariate that repeats the marker or the predictor",
        )
