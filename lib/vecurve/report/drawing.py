"""A finished figure: lines, filled shapes and words, in points from its top left corner."""

from dataclasses import dataclass
from typing import Literal

from vecurve.arrays import Floats
from vecurve.report.axes import Axis

Align = Literal["left", "center", "right"]


@dataclass(frozen=True)
class Frame:
    """A panel's left, top, right and bottom, and its axes. It cuts off whatever lies outside."""

    box: tuple[float, float, float, float]
    across: Axis
    up: Axis


@dataclass(frozen=True)
class Line:
    """Through (n, 2) `points`, where NaN lifts the pen. `dashes` are lengths on and off."""

    points: Floats
    colour: str
    opacity: float
    width: float
    dashes: tuple[float, ...]
    within: Frame | None


@dataclass(frozen=True)
class Shapes:
    """Polygons of one colour, as (shapes, corners, 2)."""

    points: Floats
    colour: str
    opacity: float
    within: Frame | None


@dataclass(frozen=True)
class Words:
    """One line of text, from a point on its baseline. If `upward`, it reads from the bottom."""

    x: float
    y: float
    text: str
    align: Align
    colour: str
    bold: bool
    upward: bool


@dataclass(frozen=True)
class Drawing:
    """It reaches from `top` down to `bottom`. Later marks cover earlier ones, and words all."""

    name: str
    width: float
    top: float
    bottom: float
    marks: list[Line | Shapes]
    words: list[Words]

    @property
    def frames(self) -> list[Frame]:
        found = {mark.within.box: mark.within for mark in self.marks if mark.within}
        return list(found.values())
