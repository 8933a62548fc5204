"""The few values on which the flexible model puts the marker's distribution."""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.numerics.quadrature import compressed_rules
from vecurve.stats.numerics.tobit import log_normal_below
from vecurve.stats.numerics.wald import normal_below

# The bins are equal in normal score, so that the tails are resolved.
CUTS = np.array([normal_below(z) for z in np.linspace(-2.8, 2.8, 29)])
TAIL_NODES = 8
# So many censored people describe a tail, on a grid of so many points that reaches so many SDs.
MOST_PEOPLE, GRID_POINTS, REACH = 500, 400, 5


class Atoms(NamedTuple):
    """`values` (J,) increase, `sides` say which are at a limit, and `bounds` lie between them."""

    values: Floats
    sides: Ints
    bounds: Floats


def place_atoms(marker: Floats, weights: Floats, scale: Scale) -> Atoms:
    """The weighted means of bins of the measured markers. Each limit's values are a bin."""
    distinct, index = np.unique(marker, return_inverse=True)
    masses, side = np.bincount(index, weights), scale.side(distinct)
    bins = np.arange(len(distinct))
    if len(distinct) > len(CUTS) + 1:
        bins = np.searchsorted(CUTS, (masses.cumsum() - masses / 2) / masses.sum())
    bins = np.where(side == 0, bins, side * len(marker))
    _, first, bins = np.unique(bins, return_index=True, return_inverse=True)
    means = np.bincount(bins, masses * distinct) / np.bincount(bins, masses)
    # An atom with one value is that value to the last bit, as a factor's level must be.
    values = np.where(np.bincount(bins) == 1, distinct[first], means)
    return Atoms(values, side[first], (distinct[first[1:] - 1] + distinct[first[1:]]) / 2)


class TailRule(NamedTuple):
    """`log_widths` turns a density at the `distances` into a rule's weights."""

    distances: Floats
    masses: Floats
    log_widths: Floats


def tail_rule(centres: Floats, weights: Floats) -> TailRule:
    """The Gauss rule of how far some people lie beyond a limit, in SDs.

    Each is normal about their centre, which is measured outward from the limit, given that they
    are beyond it.
    """
    log_shares = np.log(weights / weights.sum()) - log_normal_below(centres)

    def density(at: Floats) -> Floats:
        return np.asarray(np.exp(log_shares - (at[:, None] - centres) ** 2 / 2).sum(axis=1))

    grid = (np.arange(GRID_POINTS) + 0.5) / GRID_POINTS * (max(centres.max(), 0) + REACH)
    fine = density(grid)
    (distances,), (masses,) = compressed_rules(grid[None], fine[None] / fine.sum(), TAIL_NODES)
    return TailRule(distances, masses, np.log(masses / density(distances)))
