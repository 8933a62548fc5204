"""ACEM's iteration, for the people who have neither a marker nor a predictor.

A person's likelihood is smooth in s, so it is evaluated at Chebyshev nodes and interpolated to the
distinct values. That keeps an iteration linear in the trial's size rather than quadratic, and the
usual doubling of the nodes checks it.

EM's own steps are short by the share of the information that is missing. Here they are lengthened
by that much, which leaves the fixed point where it is.
"""

from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.estimators.breslow import Breslow
from vecurve.stats.numerics.newton import FLAT, LONGEST_STEP, Maximum, maximise, solve_definite

MAX_EM_ITERATIONS = 2000


class _Group(NamedTuple):
    """`masses` are on its calibrated rows' markers. The `known` and `missing` are shares of it."""

    missing_rows: slice
    basis: Floats
    masses: Floats
    on_nodes: Floats
    known: Floats
    missing: Floats
    known_share: float


class Em:
    """For one set of counts.

    Parameters
    ----------
    bounds : (2, groups, 2)
        Where each group's missing rows start and stop, and its calibrated ones.
    basis : (J, calibrated)
        The weight of each node in a smooth function's value at each marker.
    """

    def __init__(self, breslow: Breslow, bounds: Ints, basis: Floats, is_indicator: Flags) -> None:
        self._breslow, self._is_indicator = breslow, is_indicator
        counts, self._moments = breslow.counts, np.array([breslow.nodes, breslow.nodes**2 / 2])
        self._split = split = len(counts) - basis.shape[1]
        self._posterior, self._groups = np.empty((len(basis), split)), []
        for (first, stop), (own, end) in bounds.swapaxes(0, 1).tolist():
            known, missing = counts[own:end], counts[first:stop]
            matrix, calibrated = basis[:, own - split : end - split], float(known.sum())
            masses, total = known / calibrated, calibrated + missing.sum()
            on_nodes = matrix @ masses
            self._posterior[:, first:stop] = on_nodes[:, None]
            shares = known / total, missing / total, calibrated / total
            self._groups.append(_Group(slice(first, stop), matrix, masses, on_nodes, *shares))

    def run(self, start: Floats, names: Sequence[str], tolerance: float) -> Maximum:
        breslow, coefficients, last = self._breslow, start, np.inf
        slow, trust, damping = True, 1.0, 0.0
        breslow.load(self._posterior)
        breslow(start)  # the first E-step needs a baseline hazard
        for iteration in range(1, MAX_EM_ITERATIONS):
            moved = self._expect(coefficients, damping)
            # M-step. One Newton step is enough: it has the same fixed point as a full one.
            breslow.load(self._posterior)
            value, gradient, hessian = breslow(coefficients)
            if slow:
                lost = trust * breslow.lost_information()
            step, curvature = solve_definite(-hessian - lost, gradient)
            if not (curvature > FLAT and np.abs(step).max() < LONGEST_STEP):
                step, curvature = solve_definite(-hessian, gradient)  # EM's own step is safe
            if not (curvature > FLAT and isfinite(value)) or np.abs(coefficients).max() > 20:
                break
            coefficients = coefficients + step.clip(-LONGEST_STEP, LONGEST_STEP)
            length = max(moved, *map(abs, step.tolist()))
            # The steps that are left add up to length × rate / (1 − rate).
            rate, last = max(length / last, 0.15), length or np.inf
            settled = length < tolerance and length * rate <= (1 - rate) * tolerance / 10
            if settled and iteration > 1:
                return Maximum(coefficients, value, iteration)
            # Steps that do not shrink are overshooting, and are brought nearer to EM's own.
            damping = min(damping + 0.1 * (rate > 0.9 and iteration > 2), 1)
            slow, trust = rate > 0.3, trust * (0.8 if rate > 1 else 1)
        maximise(breslow, start, names, tolerance)  # names a separation
        raise EstimationError(Cause.NOT_CONVERGED, "EM did not settle. Use method: mel")

    def _expect(self, coefficients: Floats, damping: float) -> float:
        """The masses' own step, then the E-step. Returns how far a group's moments moved."""
        likelihood, moved = self._breslow.likelihood_at_nodes(coefficients), 0.0
        if not self._is_indicator.all():
            likelihood *= self._covariate_density()
        for rows, matrix, masses, on_nodes, known, missing, known_share in self._groups:
            mine, before = likelihood[:, rows], self._moments @ on_nodes
            # At the fixed point, masses × left = known.
            left = 1 - (mine @ (missing / (on_nodes @ mine))) @ matrix
            masses += (known - masses * left) / np.maximum(left, known_share / 2 + damping)
            masses /= masses.sum()
            on_nodes[:] = matrix @ masses
            np.multiply(on_nodes[:, None], mine / (on_nodes @ mine), out=self._posterior[:, rows])
            moved = max(moved, *map(abs, (self._moments @ on_nodes - before).tolist()))
        return moved

    def _covariate_density(self) -> Floats:
        """(J, missing) density of continuous W given the marker, arm and categorical W."""
        design, counts, nodes = self._breslow.design, self._breslow.counts, self._breslow.nodes
        split, covariates = self._split, design[4:]
        given = np.vstack([design[:2], covariates[self._is_indicator]])
        k = len(given)
        continuous, mean = covariates[~self._is_indicator], nodes @ self._posterior
        columns = np.vstack([given, np.concatenate([mean, design[2, split:]]), continuous])
        gram = (columns * counts) @ columns.T
        gram[k, k] += counts[:split] @ (nodes**2 @ self._posterior - mean**2)
        slopes = np.linalg.lstsq(gram[: k + 1, : k + 1], gram[: k + 1, k + 1 :])[0]
        covariance = (gram[k + 1 :, k + 1 :] - gram[k + 1 :, : k + 1] @ slopes) / counts.sum()
        pull = np.linalg.solve(covariance, slopes[k])
        residual = pull @ (continuous[:, :split] - slopes[:k].T @ given[:, :split])
        exponent = np.outer(nodes, residual) - (slopes[k] @ pull / 2) * nodes[:, None] ** 2
        density: Floats = np.exp(exponent - exponent.max(axis=0))
        return density
