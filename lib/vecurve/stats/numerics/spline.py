"""Natural cubic splines."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.buffers import Struct, doubles, indices

# The outer knots' tail probability by number of knots; the rest are even.
OUTER_KNOT = {3: 0.10, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}


def knot_probabilities(knots: int) -> Floats:
    return np.linspace(OUTER_KNOT[knots], 1 - OUTER_KNOT[knots], knots)


@lru_cache(maxsize=64)
def natural_splines(knots: tuple[float, ...]) -> "Splines":
    return Splines(knots)


class Splines(Struct):
    """Natural cubic splines: the values, then cubics that are straight past the outer knots.

    With `mixing` (q, len(knots)), they are instead those sums of 1 and of such terms.
    """

    def __init__(self, knots: Sequence[float], mixing: Floats | None = None) -> None:
        *inner, last_but_one, last = knots
        share = (last - np.array(inner)) / (last - last_but_one)
        terms = np.eye(len(knots), 2 + len(knots))
        terms[2:, -2], terms[2:, -1] = -share, share - 1
        terms[2:] /= (last - knots[0]) ** 2
        terms = terms[1:] if mixing is None else mixing @ terms
        arrays = {"knots": doubles(np.array(knots)), "mixing": doubles(terms)}
        super().__init__("vc_splines", q=len(terms), n_knots=len(knots), **arrays)

    def __call__(self, values: Floats) -> Floats:
        """(q, *values.shape)"""
        found = self.shifted(values.reshape(1, -1), np.zeros(1, dtype=int), np.zeros(1), np.ones(1))
        return found.reshape(len(found), *values.shape)

    def shifted(self, nodes: Floats, rule: Ints, shifts: Floats, counts: Floats) -> Floats:
        """(q, rows, J) at `nodes[rule]` plus each row's shift, but unset where its count is 0."""
        rows, length = len(rule), nodes.shape[1]
        arrays = (
            doubles(nodes),
            indices(rule, len(nodes)),
            doubles(shifts, rows),
            doubles(counts, rows),
        )
        found, at = (
            np.empty((self.c.q, rows, length)),
            ffi.new("vc_values *", (rows, length, *arrays)),
        )
        lib.vc_evaluate_splines(self.c, at, doubles(found))
        return found
