"""Natural cubic splines."""

from collections.abc import Sequence

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats
from vecurve.stats.numerics.buffers import doubles

# The outer knots' tail probability by number of knots; the rest are even.
OUTER_KNOT = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


def knot_probabilities(knots: int) -> Floats:
    return np.linspace(OUTER_KNOT[knots], 1 - OUTER_KNOT[knots], knots)


class Splines:
    """Natural cubic splines: the values, then cubics that are straight past the outer knots.

    With `mixing` (q, len(knots)), they are instead those sums of 1 and of such terms.
    """

    def __init__(self, knots: Sequence[float], mixing: Floats | None = None) -> None:
        *inner, last_but_one, last = knots
        share = (last - np.array(inner)) / (last - last_but_one)
        terms = np.eye(len(knots), 2 + len(knots))
        terms[2:, -2], terms[2:, -1] = -share, share - 1
        terms[2:] /= (last - knots[0]) ** 2
        self._knots = np.array(knots, dtype=float)
        self._mixing = terms[1:] if mixing is None else mixing @ terms

    def __call__(self, values: Floats) -> Floats:
        """(q, *values.shape)"""
        knots, mixing = self._knots, self._mixing
        found = np.empty((len(mixing), *values.shape))
        given = (values.size, doubles(values), len(knots), doubles(knots), len(mixing))
        lib.vc_splines(*given, doubles(mixing), doubles(found))
        return found
