"""Quadrature rules: a few weighted nodes that stand for a distribution."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.hermite_e import hermegauss

from vecurve.arrays import Floats

# In standard deviations.
TAIL = 3.6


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


@cache
def _with_short_tails(size: int) -> tuple[Floats, Floats]:
    nodes, weights = _standard_normal(size)
    middle, tail = np.abs(nodes) < TAIL, nodes >= TAIL
    share = weights[tail].sum()
    (far,), (masses,) = compressed_rules(
        nodes[None, tail], weights[None, tail] / share, 4 + size // 60
    )
    masses = masses * share
    return np.r_[-far[::-1], nodes[middle], far], np.r_[masses[::-1], weights[middle], masses]


@cache
def fixed_normals(rows: int, size: int) -> Floats:
    """A fixed sample, by Box and Muller's method from raw bits, which NumPy keeps for good."""
    bits = np.random.PCG64(0).random_raw((2, rows, size))
    radius, turn = ((bits >> 11) + 0.5) / 2**53
    normals: Floats = np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)
    return normals


def normal_rules(sd: Floats, size: int, short_tails: bool = False) -> Rules:
    """Gauss–Hermite rules for normal distributions with mean 0.

    A spline needs many nodes for its corners, which matter little in a tail. With `short_tails`, a
    small Gauss rule of its own stands for the nodes in each.
    """
    nodes, weights = (_with_short_tails if short_tails else _standard_normal)(size)
    return Rules(sd[:, None] * nodes, weights[None].repeat(len(sd), axis=0))


@cache
def _chebyshev(size: int) -> tuple[Floats, Floats]:
    """The nodes on (−1, 1), and the matrix from a distribution's moments to their weights."""
    nodes = chebpts1(size)
    return nodes, np.linalg.inv(_series(nodes, size).T).astype(float)


def _series(values: Floats, size: int) -> Floats:
    """(size, *values.shape) Chebyshev's polynomials. NumPy's `chebvander` takes twice as long."""
    twice, series = 2 * values, np.empty((size, *values.shape))
    series[0], series[1] = 1, values
    for k in range(2, size):
        np.multiply(twice, series[k - 1], out=series[k])
        series[k] -= series[k - 2]
    return series


def lagrange_basis(values: Floats, low: float, high: float, size: int) -> tuple[Floats, Floats]:
    """Nodes (size,), and their weights (size, n) in a smooth function at each of n values."""
    middle, half, (nodes, to_weights) = (high + low) / 2, (high - low) / 2, _chebyshev(size)
    return middle + half * nodes, to_weights.T @ _series((values - middle) / half, size)


def mixture_rules(values: Floats, masses: Floats, weights: Floats, size: int) -> Rules:
    """As `interpolating_rules` for one row of values (n,), under `masses` (g, n) × `weights` (n,).

    It never forms that product, which would take most of the time.
    """
    finite = values > -np.inf
    values, weights = np.where(finite, values, values.max()), np.where(finite, weights, 0)
    middle, half = (values.max() + values.min()) / 2, max(np.ptp(values), 1e-9) / 2
    series = _series((values - middle) / half, size)
    series *= weights
    nodes, to_weights = _chebyshev(size)
    return Rules(middle + half * nodes, (series @ masses.T).T @ to_weights)


def interpolating_rules(values: Floats, masses: Floats, size: int) -> Rules:
    """A few nodes on which several distributions over the same values average a smooth function.

    For `values` (r, n) and `masses` (r, g, n), nodes are (r, size) and weights (r, g, size), some
    of which are negative. A value of -inf is where the function is 0.
    """
    if values.min() == -np.inf:
        finite = values > -np.inf
        masses, values = masses * finite[:, None], np.where(finite, values, values.max(1)[:, None])
    low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
    middle, half = (high + low) / 2, np.maximum(high - low, 1e-9) / 2
    series = _series((values - middle) / half, size)
    nodes, to_weights = _chebyshev(size)
    return Rules(middle + half * nodes, masses @ series.transpose(1, 2, 0) @ to_weights)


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
