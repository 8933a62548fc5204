"""A sandwich covariance for MEL with the normal nuisance model, as a check on the bootstrap.

MEL is then an ordinary two-step estimator. A person's influence on it is the inverse information
times the sum of their own score and of their influence on the nuisance parameters, carried through
the score's derivative by those parameters.
"""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.nuisance import Normal, Nuisance
from vecurve.stats.sampling import marker_sd


def sandwich_covariance(estimator: Estimator, fit: Fit) -> Floats | None:
    """On the user's scale; None for any other estimator or nuisance model."""
    model, cohort = estimator.model, estimator.cohort
    if type(estimator) is not Mel or type(model) is not Normal or cohort.design.early_infections:
        return None
    everyone, likelihood = estimator.everyone, estimator.likelihood
    nuisance = model.estimate(everyone)
    likelihood.load(everyone, nuisance, fit.nodes)
    free, size = np.flatnonzero(fit.point > -np.inf), len(fit.terms)
    inverse = np.linalg.inv(-likelihood(fit.point).hessian[free[:, None], free])
    projection = np.zeros((len(fit.point), size))
    projection[free] = inverse[:, :size] @ estimator.terms.to_user.T
    influence = likelihood.scores(fit.point, projection)

    step = 1e-5 * marker_sd(cohort)
    for law in range(model.n_laws):
        on_nuisance = _nuisance_influence(model, nuisance, law)
        derivative = []
        for parameter in range(on_nuisance.shape[1]):
            gradients = []
            for change in (step, -step):
                likelihood.load(everyone, _nudged(nuisance, law, parameter, change), fit.nodes)
                gradients.append(likelihood(fit.point).gradient)
            derivative.append((gradients[0] - gradients[1]) / (2 * step) @ projection)
        influence += on_nuisance @ np.array(derivative)

    for arm in (cohort.vaccine, ~cohort.vaccine):  # each arm's size is fixed, as in the bootstrap
        influence[arm] -= influence[arm].mean(axis=0)
    return influence.T @ influence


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
    residuals, sd = regression.residuals(nuisance.coefficients[law]), nuisance.sd[law]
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
