"""Natural cubic splines."""

from collections.abc import Sequence

import numpy as np

from vecurve.arrays import Floats

# The outer knots' tail probability by number of knots; the rest are even.
OUTER_KNOT = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


def knot_probabilities(knots: int) -> Floats:
    return np.linspace(OUTER_KNOT[knots], 1 - OUTER_KNOT[knots], knots)


def natural_spline(values: Floats, knots: Sequence[float]) -> Floats:
    """(len(knots) − 1, *values.shape): the values, then cubics that are straight past the ends."""
    *inner, last_but_one, last = knots
    mixing = np.eye(len(inner), len(knots))
    share = (last - np.array(inner)) / (last - last_but_one)
    mixing[:, -2], mixing[:, -1] = -share, share - 1
    past = np.maximum(values.ravel() - np.array(knots)[:, None], 0.0)
    basis = np.empty((1 + len(inner), values.size))
    basis[0] = values.ravel()
    np.dot(mixing / (last - knots[0]) ** 2, past * past * past, out=basis[1:])
    return basis.reshape(len(basis), *values.shape)
