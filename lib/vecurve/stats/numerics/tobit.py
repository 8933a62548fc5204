"""A normal regression whose response is censored at limits.

In Olsen's parameters, the coefficients over σ and then 1 / σ, its log-likelihood is concave.
"""

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.newton import Evaluation, maximise_concave


def log_normal_below(z: Floats) -> Floats:
    from scipy.special import log_ndtr  # most analyses never pay for this import

    return log_ndtr(z)


def fit_tobit(
    x: Floats, y: Floats, side: Ints, weights: Floats, ridge: Floats, start: Floats, enough: float
) -> Floats:
    """Regressors are (m, d). Where `side` is -1 or 1, the response lies below or above `y`."""
    censored = np.flatnonzero(side * (weights > 0))
    columns, exact = np.column_stack([-x, y]), weights * (side == 0)
    gram = (columns.T * exact) @ columns + np.diag(np.append(ridge, 0) * weights.sum())
    beyond = columns[censored] * -side[censored, None]
    share = weights[censored]
    measured = exact.sum()

    def objective(point: Floats) -> Evaluation:
        if not (precision := point[-1]) > 0:
            return Evaluation(-np.inf, point, -gram)
        z = beyond @ point
        log_chance, pull = log_normal_below(z), gram @ point
        hazard = np.exp(-z * z / 2 - log_chance) / np.sqrt(2 * np.pi)
        gradient = (share * hazard) @ beyond - pull
        hessian = -gram - (beyond.T * (share * hazard * (z + hazard))) @ beyond
        gradient[-1] += measured / precision
        hessian[-1, -1] -= measured / precision**2
        value = measured * np.log(precision) - point @ pull / 2 + share @ log_chance
        return Evaluation(value, gradient, hessian)

    return maximise_concave(objective, start, enough)
