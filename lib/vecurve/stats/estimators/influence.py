"""Each person's influence on MEL, which gives the sandwich covariance and a replicate's start.

With the normal nuisance model MEL is an ordinary two-step estimator. A person's influence on it is
the inverse information times the sum of their own score and of their influence on the nuisance
parameters, carried through the score's derivative by those parameters.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.weights import marker_sd
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.nuisance.normal import Normal


def is_two_step(model: NuisanceModel) -> TypeGuard[Normal]:
    """Whether it is least squares with nothing shrunk, and with no cell pooled."""
    if type(model) is not Normal or model.regressors.kinds.any():
        return False
    return all(len(np.unique(s.cell)) == len(model.cohort.cell_names) for s in model.samples)


def influence(likelihood: Likelihood, model: NuisanceModel, point: Floats, nodes: int) -> Floats:
    """(n, len(point)): how far one more copy of each person would move the maximum.

    The part that passes through the nuisance parameters is there only for the normal model.
    """
    everyone = np.ones(len(model.cohort))
    nuisance = model.estimate(everyone)
    likelihood.load(everyone, nuisance, nodes)
    free, projection = np.flatnonzero(point > -np.inf), np.zeros((len(point), len(point)))
    projection[free[:, None], free] = np.linalg.inv(-likelihood(point).hessian[free[:, None], free])
    moves = likelihood.scores(point, projection)
    if not is_two_step(model):
        return moves

    step = 1e-5 * marker_sd(model.cohort)
    for law in range(model.n_laws):
        on_nuisance = _nuisance_influence(model, nuisance, law)
        derivative = []
        for parameter in (0, *(1 + model.regressors.columns[law])):
            gradients = []
            for change in (step, -step):
                likelihood.load(everyone, _nudged(nuisance, law, parameter, change), nodes)
                gradients.append(likelihood(point).gradient)
            derivative.append((gradients[0] - gradients[1]) / (2 * step) @ projection)
        moves += on_nuisance @ np.array(derivative)
    return moves


def _nudged(nuisance: Nuisance, law: int, parameter: int, change: float) -> Nuisance:
    """Parameter 0 is the law's SD; its coefficients follow."""
    assert nuisance.sd is not None
    values = np.column_stack([nuisance.sd, nuisance.coefficients])
    values[law, parameter] += change
    return replace(nuisance, sd=values[:, 0], coefficients=values[:, 1:].copy())


def _nuisance_influence(model: Normal, nuisance: Nuisance, law: int) -> Floats:
    """(n, parameters) influence on one law, counting that the weights N/n are estimated too."""
    assert nuisance.sd is not None
    cohort, sample, regression = model.cohort, model.samples[law], model.regressions[law]
    weights, x = sample.weights(np.ones(len(cohort))), regression.regressors
    coefficients = nuisance.coefficients[law, model.regressors.columns[law]]
    residuals, sd = regression.residuals(coefficients), nuisance.sd[law]
    equations = np.column_stack(
        [
            (residuals**2 - sd**2) / (2 * max(sd, 1e-12) * weights.sum()),
            residuals[:, None] * x @ np.linalg.inv((x.T * weights) @ x),
        ]
    )
    totals = np.zeros((len(cohort.cell_names), equations.shape[1]))
    np.add.at(totals, sample.cell, weights[:, None] * equations)
    cell_means = totals / np.bincount(sample.cell, weights)[:, None]
    influence: Floats = cell_means[cohort.cell] * (cohort.cell >= 0)[:, None]
    influence[sample.members] += weights[:, None] * (equations - cell_means[sample.cell])
    return influence
