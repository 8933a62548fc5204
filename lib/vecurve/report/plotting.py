"""What every figure shares: its size and style, its axes, and its way into SVG.

Text stays text in the SVG, so the reader's own fonts show any script, and `$` is never mathematics.
"""

import io
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from vecurve.report.numbers import on_assay
from vecurve.stats.cohort.scale import Scale

# Okabe and Ito's colours, which stay apart under colour blindness. Series differ in pattern too.
BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY = (
    *("#0072B2", "#D55E00", "#009E73"),
    *("#CC79A7", "#E69F00", "#56B4E9"),
)
GREY = "#5f6b73"
SERIES: tuple[dict[str, Any], ...] = tuple(
    {"color": colour, "linestyle": line, "marker": marker}
    for colour, line, marker in zip(
        (BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY, "black", GREY),
        ("-", "--", "-.", ":") * 2,
        "osD^vPX*",
        strict=True,
    )
)

# In points. A figure this wide is legible both in half a page and across a telephone.
WIDTH, FONT, LINE = 340.0, 9.0, 12.0
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": FONT,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "xtick.color": "#333333",
    "ytick.color": "#333333",
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.borderaxespad": 0.0,
    "legend.borderpad": 0.0,
}


@dataclass(frozen=True)
class Picture:
    """`description` is the text alternative. A `wide` one scrolls on a narrow screen."""

    name: str
    caption: str
    description: str
    svg: str
    wide: bool = False

    @property
    def inline(self) -> Markup:
        """Matplotlib has escaped the text. Unused ids would repeat across figures."""
        element = self.svg[self.svg.index("<svg") :]
        element = re.sub(r'<g id="[^"]*"', "<g", element)
        label = f'<svg role="img" aria-label="{escape(self.description)}"'
        return Markup(element.replace("<svg", label, 1))

    def files(self) -> dict[str, str]:
        return {f"{self.name}.svg": self.svg}


def text_width(text: str) -> float:
    """A generous guess in points, since the font that will draw it is the reader's."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" or c in "MW@%mw" for c in text)
    return FONT * (wide + sum(0.12 * c.isupper() for c in text) + 0.6 * (len(text) - wide))


def wrapped(text: str, width: float) -> str:
    lines = [""]
    for word in text.split():
        for piece in [word + " "] if text_width(word) <= width else [*word, " "]:
            if lines[-1] and text_width(lines[-1] + piece.rstrip()) > width:
                lines.append("")
            lines[-1] += piece
    return "\n".join(line.strip() for line in lines if line.strip())


class Sheet:
    """A figure laid out from the top down, in points.

    Margins are worked out from the labels. Matplotlib's layout engines would take longer than all
    the drawing, and would measure with fonts that the reader may not have.
    """

    def __init__(self, name: str, width: float) -> None:
        self.name, self.width, self.figure = name, width, Figure()
        self._placed: list[tuple[Axes, float, float, float, float]] = []
        self._height = 4.0

    def legend_space(self, labels: Sequence[str]) -> None:
        """Leave room at the top for a legend of these labels, which `legend` draws later."""
        self._labels = [wrapped(label, self.width - 60) for label in labels]
        widest = max(text_width(line) for label in self._labels for line in label.split("\n"))
        self._columns = int(min(max((self.width - 10) // (widest + 36), 1), len(labels)))
        lines = max(label.count("\n") + 1 for label in self._labels)
        self._height += -(-len(labels) // self._columns) * (lines * LINE + 2) + 4

    def legend(self, handles: Sequence[Any]) -> None:
        self.figure.legend(
            handles, self._labels, loc="upper center", ncols=self._columns, borderaxespad=0.4
        )

    def row(self, height: float, left: float = 56, panels: int = 1, gap: float = 0) -> list[Axes]:
        self._height += 5
        each = (self.width - left - 16 - gap * (panels - 1)) / panels
        axes = [self.figure.add_axes((0, 0, 1, 1)) for _ in range(panels)]
        for k, one in enumerate(axes):
            self._placed.append((one, left + k * (each + gap), self._height, each, height))
        self._height += height
        return axes

    def label(self, axes: Sequence[Axes], labels: Sequence[str]) -> None:
        """Label the bottom row's horizontal axes, and leave room for that and their ticks."""
        texts = [wrapped(label, self._placed[-1][3] + 10) for label in labels]
        for one, text in zip(axes, texts, strict=True):
            one.set_xlabel(text)
        ticks = (label.get_text() for one in axes for label in one.xaxis.get_majorticklabels())
        lines = sum(max(text.count("\n") + 1 for text in part) for part in (texts, [*ticks, ""]))
        self._height += 14 + LINE * lines

    def picture(self, caption: str, description: str) -> Picture:
        width, height = self.width, self._height
        self.figure.set_size_inches(width / 72, height / 72)
        for axes, left, top, across, down in self._placed:
            axes.set_position(
                (left / width, 1 - (top + down) / height, across / width, down / height)
            )
        text = io.StringIO()
        unstamped = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        FigureCanvasSVG(self.figure).print_svg(text, metadata=unstamped)  # type: ignore[no-untyped-call]
        return Picture(self.name, caption, description, text.getvalue(), wide=width > 1.5 * WIDTH)


@contextmanager
def sheet(name: str, width: float = WIDTH) -> Iterator[Sheet]:
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE | {"svg.hashsalt": name})
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield Sheet(name, width)


def percent_axis(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{100 * v + 0:.4g}%".replace("-", "−")))


def assay_ticks(axis: Any, scale: Scale, low: float, high: float) -> None:
    """Ticks at round values of the assay, on an axis that runs on the analysed scale."""
    if scale.levels:
        ticks = np.arange(np.ceil(low), np.floor(high) + 1)
        room = (WIDTH - 70) / len(ticks) if axis.axis_name == "x" else 44
        axis.set_ticks(ticks, [wrapped(scale.show(tick), room) for tick in ticks])
        return
    ends = scale.to_assay(np.array([max(low, 0) if scale.transform == "sqrt" else low, high]))
    values = np.array(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(*ends))
    if scale.transform in ("log10", "log2", "ln") and ends[1] > 5 * ends[0]:
        powers = np.arange(np.floor(np.log10(ends[0])), np.ceil(np.log10(ends[1])) + 1)
        steps = [1, 2, 5] if len(powers) <= 3 else [1, 3] if len(powers) <= 4 else [1]
        values = np.outer(10 ** powers[:: 1 + len(powers) // 8], steps).ravel()
    ticks = scale.from_assay(values[(ends[0] <= values) & (values <= ends[1])])
    axis.set_ticks(ticks, [on_assay(scale, tick) for tick in ticks])
