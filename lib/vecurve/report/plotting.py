"""Lays out a figure: its panels, axes and legend, as a drawing in points.

Matplotlib's own axes, ticks and layout would take far longer than all the rest of a report, and
would measure with fonts that the reader may not have.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from vecurve.arrays import Floats
from vecurve.report.as_svg import as_svg
from vecurve.report.axes import FONT, LINE, Axis, text_width, wrapped
from vecurve.report.characters import printable
from vecurve.report.drawing import Align, Drawing, Frame, Line, Shapes, Words
from vecurve.report.vocabulary import AGAINST_PLACEBO, Vocabulary

# Okabe and Ito's colours, which stay apart under colour blindness. Series differ in pattern too.
BLUE, VERMILLION, GREEN = "#0072B2", "#D55E00", "#009E73"
PURPLE, ORANGE, SKY = "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#5f6b73", "#b7c0c6"
# In points. Shrunk to a journal's column of 88 mm, a figure this wide still has type of 7 points.
WIDTH = 320.0
_BOLDER = 1.1
# The lengths on and off, in widths of the line.
_DASHES = {"-": (), "--": (3.7, 1.6), "-.": (6.4, 1.6, 1, 1.6), ":": (1, 1.65)}


def _polygon(corners: int, turn: float, *radii: float) -> Floats:
    """With its first corner `turn` degrees clockwise from the top. The radii take turns."""
    angles = np.radians(turn + 360 * np.arange(corners) / corners)
    directions = np.column_stack([np.sin(angles), -np.cos(angles)])
    return np.asarray(directions * np.resize(radii, (corners, 1)))


# Matplotlib's names for marks, and their outlines at a size of 1.
_MARKS = {
    "o": _polygon(16, 0, 0.5),
    "s": _polygon(4, 45, 0.64),
    "D": _polygon(4, 0, 0.68),
    "^": _polygon(3, 0, 0.68),
    "v": _polygon(3, 180, 0.68),
    "P": _polygon(8, 0, 0.8, 0.28),
    "X": _polygon(8, 45, 0.8, 0.28),
    "*": _polygon(10, 0, 0.75, 0.3),
}


@dataclass(frozen=True)
class Style:
    colour: str
    dashes: str = "-"
    mark: str = ""
    width: float = 1.5
    size: float = 4.5
    opacity: float = 1.0

    def line(self) -> "Style":
        return replace(self, mark="")

    def marks(self) -> "Style":
        return replace(self, dashes="")


SERIES = (
    Style(BLUE, "-", "o"),
    Style(VERMILLION, "--", "s"),
    Style(GREEN, "-.", "D"),
    Style(PURPLE, ":", "^"),
    Style(ORANGE, "-", "v"),
    Style(SKY, "--", "P"),
    Style("black", "-.", "X"),
    Style(GREY, ":", "*"),
)
RULE = Style(GREY, width=0.7)


class Sheet:
    """A figure laid out from the top down. Whatever is drawn with a label joins its legend."""

    def __init__(self, name: str, width: float = WIDTH, say: Vocabulary = AGAINST_PLACEBO) -> None:
        self.name, self.width, self.say = name, width, say
        self.top, self.bottom = 0.0, 2.0
        self.legend: dict[str, Style] = {}
        self._areas: list[Shapes] = []
        self._strokes: list[Line | Shapes] = []
        self._words: list[Words] = []

    def stroke(self, x: ArrayLike, y: ArrayLike, style: Style, within: Frame | None = None) -> None:
        """NaN lifts the pen."""
        points, colour = np.column_stack([x, y]).astype(float), style.colour
        if style.dashes:
            dashes = tuple(style.width * length for length in _DASHES[style.dashes])
            self._strokes.append(Line(points, colour, style.opacity, style.width, dashes, within))
        known = points[~np.isnan(points).any(axis=1)]
        if style.mark and len(known):
            outlines = known[:, None] + style.size * _MARKS[style.mark]
            self._strokes.append(Shapes(outlines, colour, style.opacity, within))

    def fill(self, outlines: Floats, colour: str, opacity: float, within: Frame) -> None:
        """(shapes, corners, 2), under all lines."""
        known = outlines[~np.isnan(outlines).any(axis=(1, 2))]
        if known.size:
            self._areas.append(Shapes(known, colour, opacity, within))

    def write(
        self,
        x: float,
        y: float,
        text: str,
        align: Align = "center",
        *,
        color: str = INK,
        bold: bool = False,
        upward: bool = False,
    ) -> None:
        """`y` is the middle of the first line."""
        for k, line in enumerate(printable(text).split("\n")):
            down = 0.35 * FONT + k * LINE
            at = (x + down, y) if upward else (x, y + down)
            self._words.append(Words(float(at[0]), float(at[1]), line, align, color, bold, upward))

    def heading(self, text: str) -> None:
        """Over the panel that comes next."""
        text = wrapped(self.say(text), (self.width - 8) / _BOLDER)
        self.write(2, self.bottom + 8, text, "left", bold=True)
        self.bottom += 3 + LINE * len(text.splitlines())

    def row(
        self, height: float, across: Sequence[Axis], up: Axis, left: float = 52, gap: float = 0
    ) -> list["Panel"]:
        """A panel for each horizontal axis. They share the vertical one."""
        up = replace(up, label=wrapped(self.say(up.label), height + 12))
        left += LINE * up.label.count("\n")
        top, each = self.bottom + 6, (self.width - left - 14 + gap) / len(across) - gap
        starts = left + (each + gap) * np.arange(len(across))
        panels = [
            Panel((start, top, start + each, top + height), axis, up, self)
            for start, axis in zip(starts.tolist(), across, strict=True)
        ]
        self.bottom = max(panel.frame(labelled=panel is panels[0]) for panel in panels)
        return panels

    def panel(self, height: float, across: Axis, up: Axis, left: float = 52) -> "Panel":
        return self.row(height, [across], up, left)[0]

    def picture(self, caption: str, description: str) -> "Picture":
        """Finishes the figure, with its legend on top."""
        labels = [wrapped(self.say(label), self.width - 40) for label in self.legend]
        x, y, tallest, places = 6.0, 0.0, 0.0, list[tuple[float, float]]()
        for lines in (label.split("\n") for label in labels):
            width = 24 + max(map(text_width, lines), default=0)
            if x + width > self.width and places:
                x, y, tallest = 6.0, y + tallest, 0.0
            places.append((x, y))
            x, tallest = x + width + 8, max(tallest, LINE * len(lines) + 1)
        self.top = -(y + tallest + 2)
        for (x, y), label, style in zip(places, labels, self.legend.values(), strict=True):
            y += self.top + 8
            self.stroke([x, x + 19], [y, y], style.line())
            self.stroke([x + 9.5], [y], style.marks())
            self.write(x + 24, y, label, "left")
        marks = [*self._areas, *self._strokes]
        drawing = Drawing(self.name, self.width, self.top, self.bottom, marks, self._words)
        return Picture(self.name, caption, description, drawing)


@dataclass(frozen=True)
class Panel(Frame):
    """Takes values in its axes' units."""

    sheet: Sheet

    def x(self, values: ArrayLike) -> Any:
        return self.box[0] + (self.box[2] - self.box[0]) * self.across.share(values)

    def y(self, values: ArrayLike) -> Any:
        return self.box[3] - (self.box[3] - self.box[1]) * self.up.share(values)

    def frame(self, labelled: bool) -> float:
        """Draws the axes, and returns how far down they reach."""
        sheet, (left, top, right, bottom) = self.sheet, self.box
        outline, lines = [(left, bottom), (right, bottom)], 0
        if self.up.ruled:
            outline.insert(0, (left, top))
        room = (right - left) / max(len(self.across.ticks), 1) + 8
        for value, text in self.across.ticks.items():
            x, text = self.x(value), wrapped(sheet.say(text), room)
            outline += [(np.nan, np.nan), (x, bottom), (x, bottom + 3.5)]
            sheet.write(min(x, sheet.width - text_width(text) / 2), bottom + 11, text)
            lines = max(lines, text.count("\n") + 1)
        for value, text in self.up.ticks.items() if labelled else ():
            y, text = self.y(value), wrapped(sheet.say(text), left - 7)
            outline += [(np.nan, np.nan), (left - 3.5, y), (left, y)]
            sheet.write(left - 6, y - LINE / 2 * text.count("\n"), text, "right")
        sheet.stroke([x for x, _ in outline], [y for _, y in outline], RULE)
        if labelled and self.up.label:
            sheet.write(7, (top + bottom) / 2, self.up.label, upward=True)
        if not self.across.label:
            return bottom + 6 + LINE * lines if lines else bottom
        label = wrapped(sheet.say(self.across.label), right - left + 20)
        sheet.write((left + right) / 2, bottom + 13 + LINE * lines, label)
        return bottom + 10 + LINE * (lines + label.count("\n") + 1)

    def plot(self, x: ArrayLike, y: ArrayLike, style: Style, label: str = "") -> None:
        self.sheet.stroke(self.x(x), self.y(y), style, self)
        if label:
            self.sheet.legend[label] = style

    def steps(self, x: Floats, y: Floats, style: Style, label: str = "") -> None:
        """Each y holds from its x to the next."""
        self.plot(x.repeat(2)[1:], y.repeat(2)[:-1], style.line(), label)

    def segments(self, x: Sequence[ArrayLike], y: Sequence[ArrayLike], style: Style) -> None:
        """From each (x[0], y[0]) to its (x[1], y[1])."""
        x0, x1, y0, y1, gap = np.broadcast_arrays(*x, *y, np.nan)
        across, up = np.stack([x0, x1, gap], -1), np.stack([y0, y1, gap], -1)
        self.plot(across.ravel(), up.ravel(), style.line())

    def shape(self, x: ArrayLike, y: ArrayLike, colour: str, opacity: float = 1) -> None:
        self.sheet.fill(np.column_stack([self.x(x), self.y(y)])[None], colour, opacity, self)

    def band(
        self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str, opacity: float
    ) -> None:
        self.shape(np.append(x, np.flip(x)), np.append(lower, np.flip(upper)), colour, opacity)

    def boxes(self, x: Sequence[ArrayLike], y: Sequence[ArrayLike], colour: str) -> None:
        """From each corner (x[0], y[0]) to its opposite (x[1], y[1])."""
        x0, x1, y0, y1 = np.broadcast_arrays(*map(self.x, x), *map(self.y, y))
        corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
        self.sheet.fill(corners.transpose(2, 0, 1), colour, 1, self)

    def level(self, y: float, style: Style = RULE, label: str = "") -> None:
        self.plot([self.across.low, self.across.high], [y, y], style, label)

    def upright(self, x: float, style: Style = RULE, label: str = "") -> None:
        self.plot([x, x], [self.up.low, self.up.high], style, label)


@dataclass(frozen=True)
class Picture:
    """`description` is the text alternative."""

    name: str
    caption: str
    description: str
    drawing: Drawing

    @property
    def file(self) -> str:
        return f"{self.name}.svg"

    def reworded(self, say: Vocabulary) -> "Picture":
        """The words that are drawn stay, since its sheet had the vocabulary from the start."""
        return replace(self, caption=say(self.caption), description=say(self.description))

    @property
    def wide(self) -> bool:
        """Whether it must scroll on a narrow screen."""
        return self.drawing.width > 1.5 * WIDTH

    @cached_property
    def svg(self) -> str:
        return as_svg(self.drawing, printable(self.description))

    @property
    def inline(self) -> Markup:
        """The XML writer has escaped its text."""
        return Markup(self.svg)

    def files(self) -> dict[str, str]:
        return {self.file: self.svg}
