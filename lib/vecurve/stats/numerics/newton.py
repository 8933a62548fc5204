"""Maximise a smooth function, or say by name why it has no maximum."""

from collections.abc import Callable, Sequence
from math import inf, isfinite
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.numerics.cholesky import solve_definite


class Evaluation(NamedTuple):
    value: float
    gradient: Floats
    hessian: Floats


Objective = Callable[[Floats], Evaluation]

MAX_ITERATIONS = 60
# The parameters are standardised log hazard ratios, which gives these limits their meaning.
LONGEST_STEP = 2.0
RUNAWAY = 25.0
# Less information than this in some direction is a standard error above 100: a flat likelihood.
FLAT = 1e-4


class Maximum(NamedTuple):
    point: Floats
    value: float
    iterations: int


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
    if -inf in start.tolist():
        return _maximise_free(objective, start, names, tolerance)
    found, converged = _newton(objective, start, tolerance)
    if not converged:
        _refuse_if_unbounded(objective, start, found.point, names)
        found, converged = _newton(objective, _bfgs(objective, start), tolerance)
    if converged:
        return found
    _refuse_if_unbounded(objective, start, found.point, names)
    raise EstimationError(
        Cause.NOT_CONVERGED,
        "neither Newton's method nor BFGS found a maximum. Look for outlying marker or covariate "
        "values, try a transform, or use fewer terms",
    )


def maximise_concave(objective: Objective, point: Floats, enough: float) -> Floats:
    """For a strictly concave function. It ends with a step that gains less than `enough`."""
    value, gradient, hessian = objective(point)
    for _ in range(2 * MAX_ITERATIONS):
        step, curvature = solve_definite(hessian, gradient, sign=-1.0)
        if not (curvature and isfinite(gain := gradient @ step / 2)):
            break
        if gain < enough:
            return np.asarray(point + step.clip(-LONGEST_STEP, LONGEST_STEP))
        floor = value - 1e-13 * abs(value)
        while not (trial := objective(point + step)).value >= floor and np.abs(step).max() > 1e-10:
            step = step / 2
        point, (value, gradient, hessian) = point + step, trial
    raise EstimationError(
        Cause.NOT_CONVERGED,
        "the marker's distribution could not be estimated. Look for outlying marker or predictor "
        "values, or try a transform",
    )


def _maximise_free(
    objective: Objective, start: Floats, names: Sequence[str], tolerance: float
) -> Maximum:
    free, point = np.flatnonzero(start > -np.inf), start.copy()

    def restricted(values: Floats) -> Evaluation:
        point[free] = values
        value, gradient, hessian = objective(point)
        return Evaluation(value, gradient[free], hessian[free[:, None], free])

    found = maximise(restricted, start[free], [names[k] for k in free.tolist()], tolerance)
    point[free] = found.point
    return found._replace(point=point)


def _newton(objective: Objective, point: Floats, tolerance: float) -> tuple[Maximum, bool]:
    value, gradient, hessian = objective(point)
    iteration = 0
    while iteration < MAX_ITERATIONS and isfinite(value):
        iteration += 1
        step, curvature = solve_definite(hessian, gradient, sign=-1.0)
        if not curvature:
            if not np.isfinite(hessian).all():
                break
            # Away from the peak the curvature can have the wrong sign: use its size alone.
            sizes, directions = np.linalg.eigh(hessian)
            step = directions @ (gradient @ directions / np.maximum(np.abs(sizes), FLAT**2))
        length, gain = max(map(abs, step.tolist())), float(gradient @ step)
        if not isfinite(gain):
            break
        if length < tolerance:
            return Maximum(point + step, value + gain / 2, iteration), curvature > FLAT
        share = LONGEST_STEP / max(length, LONGEST_STEP)
        # Halve until the value rises, allowing for the rounding of a large sum.
        floor = value - 1e-13 * abs(value)
        while (
            not (trial := objective(moved := point + share * step)).value
            >= floor + 1e-4 * share * gain
        ):
            share /= 2
            if share * length < 1e-10:
                return Maximum(point, value, iteration), False
        point, (value, gradient, hessian) = moved, trial
        if iteration > 10 and np.abs(point).max() > 2 * RUNAWAY:
            break
    return Maximum(point, value, iteration), False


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
    drift = travel if np.abs(travel).max() > RUNAWAY else flat @ (travel @ flat)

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
