"""What is drawn lands where its axes say, and nowhere outside them."""

import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from vecurve.report.as_matplotlib import as_png
from vecurve.report.axes import assay_axis, percent_axis
from vecurve.report.plotting import Sheet, Style
from vecurve.stats.cohort.scale import Scale


def test_a_shape_covers_its_own_values_and_a_line_stops_at_the_frame():
    sheet, titres = Sheet("test"), assay_axis(Scale("t", "Titre", "log10"), 0, 4)
    panel = sheet.panel(100, titres, percent_axis(0, 1, "Share"))
    panel.boxes([[1], [2]], [[0.5], [0.75]], "#ff0000")
    panel.plot([3, 3], [0.8, 9], Style("#0000ff", width=4))
    pixels = np.asarray(
        Image.open(io.BytesIO(as_png(sheet.picture("", "").drawing))).convert("RGB")
    )

    def shares(colour):
        """Of the panel, from its left and from its bottom."""
        y, x = np.array(np.nonzero((pixels == colour).all(axis=2))) * sheet.width / pixels.shape[1]
        left, top, right, bottom = panel.box
        x, y = (x - left) / (right - left), (bottom - y - sheet.top) / (bottom - top)
        return [x.min(), x.max(), y.min(), y.max()]

    assert shares([255, 0, 0]) == pytest.approx([0.25, 0.5, 0.5, 0.75], abs=0.012)
    assert shares([0, 0, 255]) == pytest.approx([0.75, 0.75, 0.8, 1], abs=0.012)
    assert titres.ticks == {0: "1", 1: "10", 2: "100", 3: "1,000", 4: "10,000"}


def test_the_svg_has_a_shape_where_the_axes_say():
    sheet = Sheet("test")
    panel = sheet.panel(100, percent_axis(0, 1, "x"), percent_axis(0, 1, "y"))
    panel.boxes([[0.25], [0.5]], [[0.5], [0.75]], "#ff0000")
    root = ElementTree.fromstring(sheet.picture("", "").svg)
    frame = {k: float(v) for k, v in root.find("{*}clipPath/{*}rect").attrib.items()}
    path = root.find("{*}path[@fill='#ff0000']").get("d")
    x, y = np.array(re.findall(r"([\d.]+),([\d.]+)", path), float).T
    assert sorted(set((x - frame["x"]) / frame["width"])) == pytest.approx([0.25, 0.5])
    assert sorted(set(1 - (y - frame["y"]) / frame["height"])) == pytest.approx([0.5, 0.75])
