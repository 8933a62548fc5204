"""A drawing as a Matplotlib figure, for notebooks, and as pixels for the Word document."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox

from vecurve.arrays import Floats
from vecurve.report.axes import FONT
from vecurve.report.drawing import Drawing, Frame, Line, Shapes

POINTS_PER_INCH, PIXELS_PER_INCH = 72, 200


class _ShownFigure(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return _pixels(self, 130)


@contextmanager
def _own_settings() -> Iterator[None]:
    """So that a user's matplotlibrc changes nothing."""
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcdefaults()
        mpl.rcParams["lines.scale_dashes"] = False
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def _artist(mark: Line | Shapes, points: Floats) -> Artist:
    if isinstance(mark, Shapes):
        path = Path.make_compound_path_from_polys(points)
        return PathPatch(path, facecolor=mark.colour, alpha=mark.opacity, linewidth=0)
    return Line2D(
        points[:, 0],
        points[:, 1],
        color=mark.colour,
        alpha=mark.opacity,
        linewidth=mark.width,
        linestyle=(0, mark.dashes) if mark.dashes else "-",
        solid_capstyle="butt",
    )


def _axes(figure: Figure, drawing: Drawing, frame: Frame) -> Axes:
    """They have the panel's place and units. Its ticks and labels are among the drawing's words."""
    left, top, right, bottom = frame.box
    width, height = drawing.width, drawing.bottom - drawing.top
    corner = left / width, (drawing.bottom - bottom) / height
    axes = figure.add_axes((*corner, (right - left) / width, (bottom - top) / height))
    axes.set(xlim=(frame.across.low, frame.across.high), ylim=(frame.up.low, frame.up.high))
    axes.set_axis_off()
    return axes


def as_figure(drawing: Drawing, with_axes: bool = True) -> Figure:
    """Each panel is one of its `axes`, so that a caller can add to it. They double its cost."""
    with _own_settings():
        height = drawing.bottom - drawing.top
        figure = _ShownFigure((drawing.width / POINTS_PER_INCH, height / POINTS_PER_INCH))
        shares = Affine2D().translate(0, -drawing.bottom).scale(1 / drawing.width, -1 / height)
        place = shares + figure.transFigure
        frames = drawing.frames if with_axes else []
        panels = {frame.box: _axes(figure, drawing, frame) for frame in frames}
        for order, mark in enumerate(drawing.marks):
            if mark.within and with_axes:
                axes = panels[mark.within.box]
                values = (place + axes.transData.inverted()).transform(mark.points.reshape(-1, 2))
                artist = axes.add_artist(_artist(mark, values.reshape(mark.points.shape)))
            else:
                artist = figure.add_artist(_artist(mark, mark.points))
                artist.set_transform(place)
                if mark.within:
                    artist.set_clip_box(TransformedBbox(Bbox.from_extents(*mark.within.box), place))
            artist.set_zorder(1 + order / len(drawing.marks))
        for words in drawing.words:
            figure.text(
                words.x,
                words.y,
                words.text,
                transform=place,
                horizontalalignment=words.align,
                color=words.colour,
                fontsize=0.94 * FONT,  # Matplotlib's own font is a wide one
                fontweight="bold" if words.bold else "normal",
                rotation=90 if words.upward else 0,
                rotation_mode="anchor",
                parse_math=False,
            )
    return figure


def _pixels(figure: Figure, per_inch: int) -> bytes:
    file = io.BytesIO()
    with _own_settings():
        figure.savefig(file, format="png", dpi=per_inch, metadata={"Software": None})
    return file.getvalue()


def as_png(drawing: Drawing) -> bytes:
    return _pixels(as_figure(drawing, with_axes=False), PIXELS_PER_INCH)
