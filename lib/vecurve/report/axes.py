"""A figure's axes: their ranges, their ticks, and the room that their words take, in points."""

import unicodedata
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vecurve.arrays import Floats
from vecurve.report.numbers import on_assay, plain
from vecurve.stats.cohort.scale import LOGARITHMS, Scale

FONT, LINE = 9.0, 12.0
_ROOM_PER_TICK = 34


def text_width(text: str) -> float:
    """Of the longest line. A generous guess, since the font that will draw it is the reader's."""

    def width(c: str) -> float:
        if unicodedata.east_asian_width(c) in "WF" or c in "MW@%mw":
            return 1
        return 0.4 if c in " .,:;()fijlrt" else 0.75 if c.isupper() else 0.64

    return FONT * max(sum(map(width, line)) for line in text.split("\n"))


def wrapped(text: str, width: float) -> str:
    lines = [""]
    for word in text.split():
        for piece in [word + " "] if text_width(word) <= width else [*word, " "]:
            if lines[-1] and text_width(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.strip() for line in lines if line.strip())


@dataclass(frozen=True)
class Axis:
    """It runs from `low`, at the left or the bottom, to `high`. A line is drawn if `ruled`."""

    low: float
    high: float
    ticks: dict[float, str] = field(default_factory=dict)
    label: str = ""
    ruled: bool = True

    def share(self, values: ArrayLike) -> Any:
        """How far along it they lie. Those far outside are brought to where they can be drawn."""
        return np.clip((np.asarray(values, float) - self.low) / (self.high - self.low), -50, 50)


def span(*values: ArrayLike, margin: float = 0.04) -> tuple[float, float]:
    """A range that holds all the finite values."""
    known = np.concatenate([np.ravel(np.asarray(part, float)) for part in values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    extra = margin * (high - low) if high > low else 0.5
    return low - extra, high + extra


def _round_values(low: float, high: float, most: int) -> list[float]:
    """Multiples of the smallest round step that cuts the range into at most `most` parts."""
    if not high > low:
        return [low]
    least = (high - low) / most
    steps = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
    step = steps[steps >= least * (1 - 1e-9)][0]
    values = step * np.arange(np.floor(low / step), np.ceil(high / step) + 1)
    slack = 1e-9 * (high - low)
    values = np.where(np.abs(values) < slack, 0, values)
    return [value for value in values.tolist() if low - slack <= value <= high + slack]


def plain_axis(low: float, high: float, label: str, most: int = 6) -> Axis:
    return Axis(low, high, {v: plain(v) for v in _round_values(low, high, most)}, label)


def percent_axis(low: float, high: float, label: str, most: int = 6) -> Axis:
    return Axis(low, high, {v: f"{plain(100 * v)}%" for v in _round_values(low, high, most)}, label)


def assay_axis(scale: Scale, low: float, high: float, most: int = 7) -> Axis:
    """It runs on the analysed scale, with ticks at round values of the assay."""
    if scale.levels:
        ticks = {float(k): level for k, level in enumerate(scale.levels) if low <= k <= high}
        return Axis(low, high, ticks, scale.label)
    ends = scale.to_assay(np.array([max(low, 0) if scale.transform == "sqrt" else low, high]))
    values = np.array(_round_values(ends[0], ends[1], most - 1))
    choices = [values]
    if scale.transform in LOGARITHMS and ends[1] > 5 * ends[0]:
        powers = np.arange(np.floor(np.log10(ends[0])), np.ceil(np.log10(ends[1])) + 1)
        choices = [np.outer(10**powers, steps).ravel() for steps in ([1, 2, 5], [1, 3])]
        choices += [10 ** powers[powers % step == 0] for step in range(1, len(powers) + 1)]
    inside = [values[(ends[0] <= values) & (values <= ends[1])] for values in choices]

    def fits(values: Floats) -> bool:
        widest = max((text_width(f"{value:,.10g}") for value in values.tolist()), default=0)
        return len(values) <= most and len(values) * widest <= _ROOM_PER_TICK * most

    places = scale.from_assay(next(filter(fits, inside), inside[-1])).tolist()
    return Axis(low, high, {place: on_assay(scale, place) for place in places}, scale.label)
