"""A drawing as SVG.

Matplotlib would take twenty times as long, and a plan has hundreds of figures. Text stays text, so
the reader's own fonts show any script.
"""

from hashlib import sha256
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from vecurve.arrays import Floats
from vecurve.report.axes import FONT
from vecurve.report.drawing import Drawing, Line, Shapes, Words

_ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def _add(parent: Element, tag: str, **attributes: str | float) -> Element:
    texts = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{round(value, 2):g}"
        for name, value in attributes.items()
    }
    return SubElement(parent, tag, texts)


def _through(points: Floats) -> str:
    return "M" + " ".join(f"{x:g},{y:g}" for x, y in points.round(2).tolist())


def _mark(parent: Element, mark: Line | Shapes) -> Element:
    if isinstance(mark, Shapes):
        path = "".join(f"{_through(outline)}Z" for outline in mark.points)
        return _add(parent, "path", d=path, fill=mark.colour)
    lifted = np.flatnonzero(np.isnan(mark.points).any(axis=1))
    starts, ends = np.append(0, lifted + 1), np.append(lifted, len(mark.points))
    path = "".join(_through(mark.points[a:b]) for a, b in zip(starts, ends, strict=True) if b > a)
    line = _add(parent, "path", d=path, fill="none", stroke=mark.colour, stroke_width=mark.width)
    if mark.dashes:
        line.set("stroke-dasharray", " ".join(f"{length:.2f}" for length in mark.dashes))
    return line


def _words(parent: Element, words: Words) -> None:
    anchor = _ANCHORS[words.align]
    text = _add(parent, "text", x=words.x, y=words.y, fill=words.colour, text_anchor=anchor)
    text.text = words.text
    if words.bold:
        text.set("font-weight", "bold")
    if words.upward:
        text.set("transform", f"rotate(-90 {text.get('x')} {text.get('y')})")


def as_svg(drawing: Drawing, description: str) -> str:
    """The same text serves as a file and inside a page."""
    height = drawing.bottom - drawing.top
    attributes = {
        "role": "img",
        "aria-label": description,
        "xmlns": "http://www.w3.org/2000/svg",
        "width": f"{drawing.width:g}pt",
        "height": f"{height:g}pt",
        "viewBox": f"0 {drawing.top:g} {drawing.width:g} {height:g}",
        "font-family": "Arial, Helvetica, 'DejaVu Sans', sans-serif",
        "font-size": f"{FONT:g}",
        "stroke-linejoin": "round",
    }
    root, clips = Element("svg", attributes), {}
    _add(root, "rect", y=drawing.top, width=drawing.width, height=height, fill="#fff")
    for k, frame in enumerate(drawing.frames):
        # The figures of a page share its ids.
        clips[frame.box] = f"panel-{sha256(ascii(drawing.name).encode()).hexdigest()[:10]}-{k}"
        left, top, right, bottom = frame.box
        clip = _add(root, "clipPath", id=clips[frame.box])
        _add(clip, "rect", x=left, y=top, width=right - left, height=bottom - top)
    for mark in drawing.marks:
        element = _mark(root, mark)
        if mark.opacity < 1:
            element.set("opacity", f"{mark.opacity:g}")
        if mark.within:
            element.set("clip-path", f"url(#{clips[mark.within.box]})")
    for words in drawing.words:
        _words(root, words)
    for element in root:
        element.tail = "\n"
    return tostring(root, encoding="unicode") + "\n"
