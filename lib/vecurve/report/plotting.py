"""Figures as lines, shapes and words placed in points, which Matplotlib turns into SVG or PNG.

Matplotlib's own axes, ticks and layout would take ten times as long as all the drawing, and would
measure with fonts that the reader may not have. Text stays text in the SVG, so the reader's own
fonts show any script, and `$` is never mathematics.
"""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup, escape
from matplotlib.artist import Artist
from matplotlib.backends.backend_mixed import MixedModeRenderer
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox
from numpy.typing import ArrayLike

from vecurve.arrays import Floats
from vecurve.report.axes import FONT, LINE, Axis, text_width, wrapped
from vecurve.report.characters import printable

# Okabe and Ito's colours, which stay apart under colour blindness. Series differ in pattern too.
BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY = (
    *("#0072B2", "#D55E00", "#009E73"),
    *("#CC79A7", "#E69F00", "#56B4E9"),
)
INK, GREY, PALE = "#222222", "#5f6b73", "#b7c0c6"
# In points. A figure this wide is legible both in half a page and across a telephone.
WIDTH = 340.0
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": FONT,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
}
# Left, top, right and bottom, in points from the top left of the first panel's row.
_Box = tuple[float, float, float, float]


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


SERIES = tuple(
    map(
        Style,
        (BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY, "black", GREY),
        ("-", "--", "-.", ":") * 2,
        "osD^vPX*",
    )
)
RULE = Style(GREY, width=0.7)


def _rounded(points: ArrayLike) -> Floats:
    """More digits would only lengthen the file."""
    return np.asarray(points, float).round(2)


class _Line(Text):
    """One line, which an SVG renderer aligns itself. Measuring it would be most of the drawing."""

    def draw(self, renderer: Any) -> None:
        if not isinstance(renderer, MixedModeRenderer):
            super().draw(renderer)
            return
        pen, (x, y) = renderer.new_gc(), self.get_transform().transform(self.get_position())
        pen.set_foreground(self.get_color())
        down = renderer.get_canvas_width_height()[1] - y
        font, angle = self.get_fontproperties(), self.get_rotation()
        renderer.draw_text(pen, x, down, self.get_text(), font, angle, mtext=self)


class Sheet:
    """A figure laid out from the top down. Whatever is drawn with a label joins its legend."""

    def __init__(self, name: str, width: float = WIDTH) -> None:
        self.name, self.width, self.top, self.bottom = name, width, 0.0, 2.0
        self.legend: dict[str, Style] = {}
        self._parts: list[tuple[Callable[[], Artist], _Box | None]] = []

    def stroke(self, x: ArrayLike, y: ArrayLike, style: Style, within: _Box | None = None) -> None:
        """NaN lifts the pen."""
        options: dict[str, Any] = {
            "color": style.colour,
            "linestyle": style.dashes,
            "linewidth": style.width,
            "marker": style.mark,
            "markersize": style.size,
            "markeredgewidth": 0,
            "alpha": style.opacity,
            "solid_capstyle": "butt",
        }
        self._parts.append((partial(Line2D, _rounded(x), _rounded(y), **options), within))

    def fill(self, outlines: ArrayLike, colour: str, opacity: float, within: _Box) -> None:
        """(shapes, corners, 2)"""
        path = Path.make_compound_path_from_polys(_rounded(outlines))
        self._parts.append((partial(PathPatch, path, fc=colour, alpha=opacity, lw=0), within))

    def write(self, x: float, y: float, text: str, align: str = "center", **options: Any) -> None:
        """`y` is the middle of the first line."""
        options = {"ha": align, "color": INK, "rotation_mode": "anchor"} | options
        for k, line in enumerate(printable(text).split("\n")):
            down = 0.35 * FONT + k * LINE
            at = (x + down, y) if options.get("rotation") else (x, y + down)
            self._parts.append((partial(_Line, *at, line, **options), None))

    def row(
        self, height: float, across: Sequence[Axis], up: Axis, left: float = 52, gap: float = 0
    ) -> list["Panel"]:
        """A panel for each horizontal axis. They share the vertical one."""
        top, each = self.bottom + 6, (self.width - left - 14 + gap) / len(across) - gap
        starts = left + (each + gap) * np.arange(len(across))
        panels = [
            Panel(self, (start, top, start + each, top + height), axis, up)
            for start, axis in zip(starts.tolist(), across, strict=True)
        ]
        self.bottom = max(panel.frame(labelled=panel is panels[0]) for panel in panels)
        return panels

    def panel(self, height: float, across: Axis, up: Axis, left: float = 52) -> "Panel":
        return self.row(height, [across], up, left)[0]

    def picture(self, caption: str, description: str) -> "Picture":
        """Finishes the figure, with its legend on top."""
        labels = [wrapped(label, self.width - 40) for label in self.legend]
        x, y, tallest, places = 6.0, 0.0, 0.0, list[tuple[float, float]]()
        for lines in (label.split("\n") for label in labels):
            width = 24 + max(map(text_width, lines), default=0)
            if x + width > self.width and places:
                x, y, tallest = 6.0, y + tallest, 0.0
            places.append((x, y))
            x, tallest = x + width + 10, max(tallest, LINE * len(lines) + 1)
        self.top = -(y + tallest + 2)
        for (x, y), label, style in zip(places, labels, self.legend.values(), strict=True):
            y += self.top + 8
            self.stroke([x, x + 19], [y, y], style.line())
            self.stroke([x + 9.5], [y], style.marks())
            self.write(x + 24, y, label, "left")
        return Picture(self.name, caption, description, self)

    def drawn(self, kind: str, **options: Any) -> bytes:
        with mpl.rc_context(), warnings.catch_warnings():
            mpl.rcdefaults()
            mpl.rcParams.update(_SETTINGS | {"svg.hashsalt": self.name})
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
            figure = Figure((self.width / 72, (self.bottom - self.top) / 72))
            inches = Affine2D().translate(0, -self.bottom).scale(1 / 72, -1 / 72)
            points = inches + figure.dpi_scale_trans
            for make, box in self._parts:
                artist = make()
                artist.set_transform(points)
                artist.set_zorder(2 + (box is None) if not isinstance(artist, PathPatch) else 1)
                figure.add_artist(artist)
                if box:
                    artist.set_clip_box(TransformedBbox(Bbox.from_extents(*box), points))
            file = io.BytesIO()
            figure.savefig(file, format=kind, **options)
        return file.getvalue()


@dataclass(frozen=True)
class Panel:
    """Takes values in its axes' units, and cuts off what lies outside them."""

    sheet: Sheet
    box: _Box
    across: Axis
    up: Axis

    def x(self, values: ArrayLike) -> Any:
        return self.box[0] + (self.box[2] - self.box[0]) * self.across.share(values)

    def y(self, values: ArrayLike) -> Any:
        return self.box[3] - (self.box[3] - self.box[1]) * self.up.share(values)

    def frame(self, labelled: bool) -> float:
        """Draws the axes, and returns how far down they reach."""
        sheet, (left, top, right, bottom) = self.sheet, self.box
        outline, lines = [(left, top)] * self.up.ruled + [(left, bottom), (right, bottom)], 0
        for value, text in self.across.ticks.items():
            x, text = self.x(value), wrapped(text, (right - left) / len(self.across.ticks) + 12)
            outline += [(np.nan, np.nan), (x, bottom), (x, bottom + 3.5)]
            sheet.write(min(x, sheet.width - text_width(text) / 2), bottom + 11, text)
            lines = max(lines, text.count("\n") + 1)
        for value, text in self.up.ticks.items() if labelled else ():
            y, text = self.y(value), wrapped(text, left - 7)
            outline += [(np.nan, np.nan), (left - 3.5, y), (left, y)]
            sheet.write(left - 6, y - LINE / 2 * text.count("\n"), text, "right")
        sheet.stroke([x for x, _ in outline], [y for _, y in outline], RULE)
        if labelled and self.up.label:
            sheet.write(7, (top + bottom) / 2, self.up.label, rotation=90)
        if not self.across.label:
            return bottom + (6 + LINE * lines) * bool(lines)
        label = wrapped(self.across.label, right - left + 20)
        sheet.write((left + right) / 2, bottom + 13 + LINE * lines, label)
        return bottom + 10 + LINE * (lines + label.count("\n") + 1)

    def plot(self, x: ArrayLike, y: ArrayLike, style: Style, label: str = "") -> None:
        self.sheet.stroke(self.x(x), self.y(y), style, self.box)
        self.sheet.legend |= {label: style} if label else {}

    def segments(self, x: Sequence[ArrayLike], y: Sequence[ArrayLike], style: Style) -> None:
        """From each (x[0], y[0]) to its (x[1], y[1])."""
        across, up = (np.stack(np.broadcast_arrays(*v, np.nan, *x, *y)[:3], -1) for v in (x, y))
        self.plot(across.ravel(), up.ravel(), replace(style, mark=""))

    def band(
        self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str, opacity: float
    ) -> None:
        across, up = self.x(x), np.append(self.y(lower), self.y(upper)[::-1])
        outline = np.column_stack([np.append(across, across[::-1]), up])
        self.sheet.fill(outline[None], colour, opacity, self.box)

    def boxes(self, x: Sequence[ArrayLike], y: Sequence[ArrayLike], colour: str) -> None:
        """From each corner (x[0], y[0]) to its opposite (x[1], y[1])."""
        x0, x1, y0, y1 = np.broadcast_arrays(*map(self.x, x), *map(self.y, y))
        corners = np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])
        self.sheet.fill(corners.transpose(2, 0, 1), colour, 1, self.box)

    def level(self, y: float, style: Style = RULE, label: str = "") -> None:
        self.plot([self.across.low, self.across.high], [y, y], style, label)

    def upright(self, x: float, style: Style = RULE, label: str = "") -> None:
        self.plot([x, x], [self.up.low, self.up.high], style, label)


@dataclass(frozen=True)
class Picture:
    """`description` is the text alternative. It is drawn only when a format is asked for."""

    name: str
    caption: str
    description: str
    sheet: Sheet

    @property
    def wide(self) -> bool:
        """Whether it must scroll on a narrow screen."""
        return self.sheet.width > 1.5 * WIDTH

    @cached_property
    def svg(self) -> str:
        unstamped = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        return self.sheet.drawn("svg", metadata=unstamped).decode()

    def png(self) -> bytes:
        return self.sheet.drawn("png", dpi=220, metadata={"Software": None})

    @property
    def inline(self) -> Markup:
        """Matplotlib has escaped the text. Unused ids would repeat across figures."""
        element = self.svg[self.svg.index("<svg") :]
        element = re.sub(r'<g id="[^"]*"', "<g", element)
        label = f'<svg role="img" aria-label="{escape(printable(self.description))}"'
        return Markup(element.replace("<svg", label, 1))

    def files(self) -> dict[str, str]:
        return {f"{self.name}.svg": self.svg}
