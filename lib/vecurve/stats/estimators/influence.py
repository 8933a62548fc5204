"""Each person's influence on MEL, which gives the sandwich covariance and a replicate's start.

With the normal nuisance model MEL is an ordinary two-step estimator. A person's influence on it is
the inverse information times the sum of their own score and of their influence on the nuisance
parameters, carried through the score's derivative by those parameters.
"""

from dataclasses import replace
from typing import TypeGuard

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.buffers import Struct, Totals, doubles
from vecurve.stats.numerics.regression import Regression


def is_two_step(model: NuisanceModel) -> TypeGuard[Normal]:
    """Whether it is least squares with nothing shrunk, and with no cell pooled."""
    if type(model) is not Normal or model.regressors.kinds.any():
        return False
    if not all(map(Regression.solve, model.regressions, model.regressors.usual_weights)):
        return False
    return all(
        np.count_nonzero(np.bincount(s.cell)) == len(model.cohort.cell_names) for s in model.samples
    )


class Influence(Struct):
    """At a maximum, `point`, of a model without waning or stand-ins.

    Attributes
    ----------
    moves : (likelihood.size, n)
        How far one more copy of each person would move it. The mean is 0 in each arm, because
        their sizes are fixed. What passes through the nuisance parameters is there only for the
        normal model.
    """

    def __init__(
        self, likelihood: Likelihood, model: NuisanceModel, point: Floats, nodes: int
    ) -> None:
        cohort, size = model.cohort, likelihood.size
        everyone = np.ones(len(cohort))
        nuisance = model.estimate(everyone)
        likelihood.load(everyone, nuisance, nodes)
        _, gradient, hessian = likelihood(point)
        free, projection = np.flatnonzero(point[:size] > -np.inf), np.zeros((size, size))
        projection[free[:, None], free] = np.linalg.inv(-hessian[free[:, None], free])
        self.moves = moves = likelihood.scores(point, projection).take(likelihood.rows.row, axis=1)
        n, levels = len(cohort), len(point) - size
        arrays = {"point": doubles(point), "scratch": doubles(np.empty(levels))}
        super().__init__("vc_influence", n=n, size=size, n_levels=levels, **arrays)
        if cohort.risk_strata:
            level, cases = cohort.risk_strata.codes, np.flatnonzero(cohort.case)
            expected = cohort.case - likelihood.residuals(point)[0, likelihood.rows.row]
            self.set("cases", Totals(n, cases, level[cases], levels))
            self.set("expected", Totals(n, np.arange(n), level, levels, expected))
        if is_two_step(model):
            assert nuisance.sd is not None
            step = 1e-7 * nuisance.sd[0]
            for distribution in range(model.n_distributions):
                derivative = []
                for parameter in (0, *(1 + model.regressors.columns[distribution])):
                    likelihood.load(
                        everyone, _nudged(nuisance, distribution, parameter, step), nodes
                    )
                    derivative.append((likelihood(point).gradient - gradient) / step)
                moves += (
                    projection
                    @ np.transpose(derivative)
                    @ _on_distribution(model, nuisance, distribution)
                )
        for arm in np.split(moves, [np.count_nonzero(~cohort.vaccine)], axis=1):
            arm -= arm.mean(axis=1, keepdims=True)
        self.set("moves", ffi.from_buffer("float[]", moves.astype(np.float32)))
        self.set("counts", ffi.new("float[]", n))

    def start(self, counts: Floats) -> Floats:
        """One step towards the maximum under these counts, which saves a pass of the kernel."""
        start = np.empty(self.c.size + self.c.n_levels)
        lib.vc_start(self.c, doubles(counts, self.c.n), doubles(start))
        return start


def _nudged(nuisance: Nuisance, distribution: int, parameter: int, change: float) -> Nuisance:
    """Parameter 0 is the distribution's SD; its coefficients follow."""
    assert nuisance.sd is not None
    values = np.column_stack([nuisance.sd, nuisance.coefficients])
    values[distribution, parameter] += change
    return replace(nuisance, sd=values[:, 0], coefficients=values[:, 1:].copy())


def _on_distribution(model: Normal, nuisance: Nuisance, distribution: int) -> Floats:
    """(parameters, n) influence on one distribution. The weights N/n are estimates too."""
    assert nuisance.sd is not None
    cohort, sample, regression = (
        model.cohort,
        model.samples[distribution],
        model.regressions[distribution],
    )
    weights, x = model.regressors.usual_weights[distribution], regression.regressors
    coefficients = nuisance.coefficients[distribution, model.regressors.columns[distribution]]
    residuals, sd = regression.residuals(coefficients), nuisance.sd[distribution]
    equations = np.vstack(
        [
            (residuals**2 - sd**2) / (2 * max(sd, 1e-12) * weights.sum()),
            np.linalg.inv((x.T * weights) @ x) @ x.T * residuals,
        ]
    )
    # A last cell, of zeros, is for those who could not be sampled.
    totals = np.array([np.bincount(sample.cell, weights * row) for row in equations])
    means = np.column_stack([totals / np.bincount(sample.cell, weights), np.zeros(len(totals))])
    influence: Floats = means.take(cohort.cell, axis=1)
    influence[:, sample.members] += weights * (equations - means[:, sample.cell])
    return influence
