"""An exponential tilt of a free distribution on atoms: p(j | x) ∝ f0[j] · exp(t[j]′ Θ x).

Its parameters are log f0, then Θ by rows. The fit is a weighted multinomial likelihood, so concave.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.newton import Evaluation, Objective, maximise_concave

# The log mass of an atom that nobody has.
ABSENT = -60.0


def _powers(slopes: Floats, x: Floats) -> tuple[Floats, Floats | float]:
    """exp(slopes @ x), (J, people), over the exp of what keeps each person's finite."""
    powers, top = slopes @ x, 0.0
    # The bound is cheap, and nearly always spares a search of the whole array.
    if not (np.abs(slopes) @ np.abs(x).max(axis=1, initial=0)).max() < 300:
        powers -= (top := powers.max(axis=0))
    return np.exp(powers, out=powers), top


def softmax(slopes: Floats, x: Floats) -> Floats:
    """For each person, the distribution whose logs are slopes @ x and a constant."""
    masses = _powers(slopes, x)[0]
    masses *= 1 / (np.ones(len(masses)) @ masses)
    return masses


def log_total(slopes: Floats, x: Floats) -> Floats:
    """(people,) the log of the sum of exp(slopes @ x)."""
    powers, top = _powers(slopes, x)
    return np.asarray(np.log(np.ones(len(powers)) @ powers) + top)


class Tilts(NamedTuple):
    """Under law k, the logs of person i's masses are slopes[k] @ (1, *own[:, i]) and a constant.

    `slopes` is (laws, J, 1 + t), and `own` (t, people).
    """

    slopes: Floats
    own: Floats


class Tilt:
    """`statistics` (J, k) is t, `atom` (m,) each observation's, and `ridge` (k, d) penalises Θ."""

    def __init__(self, statistics: Floats, atom: Ints, ridge: Floats) -> None:
        self.statistics, self._atom, self._ridge = statistics, atom, ridge
        products = statistics[:, :, None] * statistics[:, None, :]
        self._moments = np.vstack([statistics.T, products.reshape(len(statistics), -1).T])
        self.size = len(statistics) + ridge.size

    def frequencies(self, weights: Floats) -> Floats:
        """The logs of the atoms' shares."""
        shares = np.bincount(self._atom, weights, len(self.statistics)) / weights.sum()
        return np.asarray(np.log(np.maximum(shares, np.exp(ABSENT))))

    def split(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Log f0, and Θ."""
        atoms = len(self.statistics)
        return parameters[:atoms], parameters[atoms:].reshape(self._ridge.shape)

    def influence(self, x: Floats, weights: Floats, parameters: Floats) -> Floats:
        """(size, m): how far the maximum, at `parameters`, moves with each weight."""
        log_f0, theta = self.split(parameters)
        slopes = np.column_stack([log_f0, self.statistics @ theta])
        excess = np.eye(len(slopes))[:, self._atom]
        excess -= softmax(slopes, np.vstack([np.ones(len(weights)), x]))
        scores = np.vstack(
            [excess, ((self.statistics.T @ excess)[:, None] * x).reshape(-1, len(weights))]
        )
        return np.asarray(np.linalg.inv(-self._objective(x, weights)(parameters).hessian) @ scores)

    def fit(self, x: Floats, weights: Floats, start: Floats, enough: float) -> Floats:
        """For regressors (d, m). `enough` is as in `maximise_concave`, with the weights' scale."""
        if not len(x):
            return self.frequencies(weights)
        with np.errstate(all="ignore"):
            return maximise_concave(self._objective(x, weights), start, enough)

    def _objective(self, x: Floats, weights: Floats) -> Objective:
        counted = np.flatnonzero(weights)
        x, weights, atom = x.take(counted, axis=1), weights[counted], self._atom[counted]
        t, (atoms, k), d = self.statistics, self.statistics.shape, len(x)
        observed, total = np.bincount(atom, weights, atoms), weights.sum()
        statistic = np.concatenate([observed, ((t[atom].T * weights) @ x.T).ravel()])
        ridge = np.concatenate([np.zeros(atoms), total * self._ridge.ravel()])
        # Adding a constant to log f0 changes nothing, nor does a small change in an absent atom.
        pinned = np.diag(ridge + np.append(observed == 0, np.zeros(k * d)))
        pinned[:atoms, :atoms] += np.outer(observed, observed / total)
        root, work = np.sqrt(weights), np.empty((self.size, len(weights)))

        def objective(point: Floats) -> Evaluation:
            masses = np.dot(t @ point[atoms:].reshape(k, d), x, out=work[:atoms])
            masses += point[:atoms, None]
            np.exp(masses, out=masses)
            sums = np.ones(atoms) @ masses
            masses *= root / sums
            moments = self._moments @ masses
            np.multiply(moments[:k, None], x, out=work[atoms:].reshape(k, d, -1))
            expected, hessian = work @ root, work @ work.T - pinned
            hessian.flat[: atoms * self.size : self.size + 1] -= expected[:atoms]
            cross = (t[:, :, None] * (masses @ (x * root).T)[:, None]).reshape(atoms, -1)
            hessian[atoms:, :atoms] -= cross.T
            hessian[:atoms, atoms:] -= cross
            second = ((moments[k:] * root)[:, None] * x).reshape(k * k * d, -1) @ x.T
            hessian[atoms:, atoms:] -= second.reshape(k, k, d, d).swapaxes(1, 2).reshape(k * d, -1)
            value = float(point @ (statistic - ridge * point / 2) - weights @ np.log(sums))
            gradient = statistic - expected - ridge * point
            return Evaluation(value if np.isfinite(value) else -np.inf, gradient, hessian)

        return objective
