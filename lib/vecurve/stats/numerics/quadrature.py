"""Quadrature rules: a few weighted nodes that stand for a distribution."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from vecurve.arrays import Floats


class Rules(NamedTuple):
    """One rule to a row, both arrays (rules, nodes). A row's weights sum to 1, or are all 0."""

    nodes: Floats
    weights: Floats


@cache
def _standard_normal(size: int) -> tuple[Floats, Floats]:
    if size <= 120:
        nodes, weights = hermegauss(size)
    else:  # NumPy's weights overflow
        from scipy.special import roots_hermitenorm

        nodes, weights = roots_hermitenorm(size)
    # Large rules reach far into the tails with weights that can change nothing.
    useful = weights > 1e-24
    return nodes[useful], weights[useful] / weights.sum()


def normal_rules(sd: Floats, size: int) -> Rules:
    """Gauss–Hermite rules for normal distributions with mean 0."""
    nodes, weights = _standard_normal(size)
    return Rules(sd[:, None] * nodes, weights[None].repeat(len(sd), axis=0))


def compressed_rules(atoms: Floats, masses: Floats, size: int) -> Rules:
    """Gauss rules for discrete distributions, exact for polynomials of degree below 2 × size.

    `atoms` and `masses` are (rules, m). The Lanczos recurrence gives each distribution's Jacobi
    matrix, whose eigenvalues are the nodes, at a cost linear in m.
    """
    if masses.shape[1] <= size:
        return Rules(atoms, masses)
    centre = np.einsum("rm,rm->r", atoms, masses)[:, None]
    centred = atoms - centre
    exhausted = 1e-9 * np.abs(centred).max()
    jacobi = np.zeros((len(masses), size + 1, size + 1))
    current, carried = np.sqrt(masses), np.zeros_like(masses)
    for k in range(size):
        following = centred * current - carried
        jacobi[:, k, k] = np.einsum("rm,rm->r", following, current)
        following -= jacobi[:, k, k, None] * current
        length = np.sqrt(np.einsum("rm,rm->r", following, following))
        # A distribution with only k + 1 atoms ends here: its other nodes get no weight.
        length[length < exhausted] = 0.0
        jacobi[:, k + 1, k] = length
        carried = length[:, None] * current
        current = following * (1 / np.where(length > 0, length, np.inf))[:, None]
    nodes, vectors = np.linalg.eigh(jacobi[:, :size, :size])
    return Rules(nodes + centre, vectors[:, 0, :] ** 2 * masses.sum(axis=1, keepdims=True))
