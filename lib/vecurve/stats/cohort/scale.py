"""The link between an assay's own scale and the scale on which it is analysed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vecurve.arrays import Floats, Ints

Transform = Literal["none", "log10", "log2", "ln", "sqrt"]
LOGARITHMS: tuple[Transform, ...] = ("log10", "log2", "ln")
_Function = Callable[[Floats], Floats]

_FORWARD_AND_BACK: dict[Transform, tuple[_Function, _Function]] = {
    "none": (np.positive, np.positive),
    "log10": (np.log10, lambda s: np.power(10.0, s)),
    "log2": (np.log2, np.exp2),
    "ln": (np.log, np.exp),
    "sqrt": (np.sqrt, np.square),
}


@dataclass(frozen=True)
class Scale:
    """How to read the analysed values of a marker or predictor.

    Attributes
    ----------
    column, label
        The export's name for it, and the name to show a reader.
    levels
        For ordered categories, their labels; the analysed values are then 0, 1, 2, ...
    negative
        The analysed value that means no response, if the config gives or implies one.
    lloq, uloq
        The assay's limits on the analysed scale. A value under the first, or at the second, stands
        for all that lies beyond it.
    report_at
        The analysed values at which the config asks for efficacy.
    unit
        Of the assay's values, where the export states it, in a form that can be compared.
    """

    column: str
    label: str
    transform: Transform = "none"
    levels: tuple[str, ...] = ()
    negative: float | None = None
    lloq: float | None = None
    uloq: float | None = None
    report_at: tuple[float, ...] = ()
    unit: str | None = None

    def from_assay(self, values: Floats) -> Floats:
        return _FORWARD_AND_BACK[self.transform][0](values)

    def to_assay(self, values: Floats) -> Floats:
        return _FORWARD_AND_BACK[self.transform][1](values)

    def side(self, values: Floats) -> Ints:
        """-1 below the lower limit, 1 at the upper, and 0 between them or if not measured."""
        side = np.zeros(values.shape, dtype=np.int64)
        # The slack absorbs the rounding of a transform, or of a shift that was taken off again.
        if self.lloq is not None:
            side[values < self.lloq - 1e-12 * (1 + abs(self.lloq))] = -1
        if self.uloq is not None:
            side[values >= self.uloq - 1e-12 * (1 + abs(self.uloq))] = 1
        return side

    def limit(self, side: int) -> float:
        limit = self.lloq if side < 0 else self.uloq
        assert limit is not None
        return limit

    def edge(self, side: int, between: Floats) -> float:
        """Where the censored begin, given the values between the limits.

        A rounded value, such as a twofold titre, stands for the middle of its step. The censored
        then begin half a step beyond the last value that could have been reported.
        """
        limit, (values, ties) = self.limit(side), np.unique(between, return_counts=True)
        last, before = (0, 1) if side < 0 else (-1, -2)
        if len(values) < 2 or min(ties[last], ties[before]) < 2:
            return limit
        step = abs(values[last] - values[before])
        unseen = max(np.floor(abs(limit - values[last]) / step - side * 1e-6), 0)
        return float(values[last] + side * (unseen + 0.5) * step)

    def show(self, value: float) -> str:
        """An analysed value as the user knows it."""
        if self.levels:
            return self.levels[round(value)]
        return f"{float(self.to_assay(np.array(value, dtype=float))):.4g}"
