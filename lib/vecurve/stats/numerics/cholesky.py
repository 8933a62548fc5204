"""Small symmetric systems, solved in C because a replicate solves several."""

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats


def solve_definite(matrix: Floats, right: Floats, sign: float = 1.0) -> tuple[Floats, float]:
    """The x of sign × matrix @ x = right, and the smallest pivot, which is 0 if there is no x."""
    n = len(right)
    if matrix.shape != (n, n):
        raise ValueError("the matrix does not fit the right-hand side")
    space = np.empty((2 * n + 2, n))
    space[:n], space[n] = matrix, right
    first = ffi.from_buffer("double[]", space)
    pivot = lib.vc_solve(n, sign, first, first + n * n, first + n * (n + 1), first + n * (n + 2))
    return space[n + 1], pivot
