"""A normal regression whose response is censored at limits. native/flexible.h is its contract."""

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.buffers import Struct, doubles
from vecurve.stats.numerics.newton import Search


def log_normal_below(z: Floats) -> Floats:
    return np.array([lib.vc_log_normal_below(value) for value in z.tolist()])


class Tobit(Struct):
    """Where `side` is -1 or 1, the response lies below or above `y`."""

    def __init__(self, y: Floats, side: Ints, ridge: Floats) -> None:
        m, d = len(y), len(ridge)
        self.side, self.size, self._search = side, d + 1, Search(d + 1, concave=True)
        super().__init__(
            "vc_tobit",
            m=m,
            d=d,
            y=doubles(y),
            side=doubles(side.astype(float), m),
            ridge=doubles(ridge),
            scratch=doubles(np.empty(m + (d + 1) * (d + 2))),
        )

    def fit(self, x: Floats, weights: Floats, start: Floats, enough: float) -> Floats:
        """The coefficients over σ, then 1 / σ, for regressors (d, m)."""
        data = doubles(x, self.c.d * self.c.m), doubles(weights, self.c.m)
        return self._search.peak(lib.vc_fit_tobit, start, enough, self.c, *data)
