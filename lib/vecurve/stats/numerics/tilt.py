"""An exponential tilt of a free distribution on atoms: p(j | x) ∝ f0[j] · exp(t[j]′ Θ x).

Its parameters are log f0, then Θ by rows. native/flexible.h is the contract of the fit.
"""

from typing import NamedTuple

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import Search
from vecurve.stats.numerics.processor import instruction_code

# The mass of an atom that nobody has.
ABSENT = np.exp(-60.0)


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
    """Under distribution k, person i's log masses are slopes[k] @ (1, *own[:, i]) and a constant.

    `slopes` is (distributions, J, 1 + t), and `own` (t, people).
    """

    slopes: Floats
    own: Floats


class Tilt(Struct):
    """`statistics` (J, k) is t, `atom` (m,) each observation's, and `ridge` (k, d) penalises Θ."""

    def __init__(self, statistics: Floats, atom: Ints, ridge: Floats) -> None:
        self.statistics, self._atom, self._ridge = statistics, atom, ridge
        (atoms, k), self.size = statistics.shape, len(statistics) + ridge.size
        self._search, self._isa = Search(self.size, concave=True), instruction_code()
        super().__init__(
            "vc_tilt",
            m=len(atom),
            d=ridge.shape[1],
            n_atoms=atoms,
            k=k,
            statistics=doubles(statistics),
            atom=indices(atom, atoms),
            ridge=doubles(ridge, k * ridge.shape[1]),
        )
        self.set("scratch", doubles(np.zeros(lib.vc_tilt_scratch_size(self.c))))

    def frequencies(self, weights: Floats) -> Floats:
        """The logs of the atoms' shares."""
        totals = np.bincount(self._atom, weights, len(self.statistics))
        return np.asarray(np.log(np.maximum(totals / totals.sum(), ABSENT)))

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
        self.fit(x, weights, parameters, np.inf)  # which evaluates it once
        return np.asarray(np.linalg.inv(-self._search.hessian) @ scores)

    def fit(self, x: Floats, weights: Floats, start: Floats, enough: float) -> Floats:
        """For regressors (d, m). `enough` is as in `Search.peak`, with the weights' scale."""
        data = doubles(x, self.c.d * self.c.m), doubles(weights, self.c.m)
        return self._search.peak(lib.vc_fit_tilt, start, enough, self._isa, self.c, *data)
