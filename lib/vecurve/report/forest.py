"""Forest plots of ratios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from vecurve.report.axes import LINE, Axis, assay_axis, span, text_width, wrapped
from vecurve.report.numbers import ratio
from vecurve.report.plotting import BLUE, GREY, WIDTH, Picture, Sheet, Style
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.numerics.percentile import Interval

ROWS_PER_FOREST = 24
# The axis reaches no farther from 1 than this many tenfold steps.
FARTHEST = 3.0


@dataclass(frozen=True)
class Row:
    """A run of rows shares its `heading`, which may be empty. Words stand for a missing ratio."""

    heading: str
    title: str
    found: Interval | str


def _logs(found: Interval) -> list[float]:
    values = np.nan_to_num([found.estimate, found.lower, found.upper], nan=np.inf)
    return list(np.log10(values.clip(10**-FARTHEST, 10**FARTHEST)))


def _height(text: str) -> float:
    return LINE * len(text.splitlines()) + 3 if text else 0


def _forest(name: str, rows: Sequence[Row], axis: Axis, caption: str) -> Picture:
    titles = [wrapped(row.title, 125) for row in rows]
    y, middles, headings = 0.0, [], {}
    for k, (row, title) in enumerate(zip(rows, titles, strict=True)):
        if k == 0 or row.heading != rows[k - 1].heading:
            headings[y] = wrapped(row.heading, WIDTH - 8)
            y += _height(headings[y])
        middles.append(y + _height(title) / 2)
        y += _height(title)

    sheet = Sheet(name)
    panel = sheet.panel(y, axis, Axis(y, 0, ruled=False), 14 + max(map(text_width, titles)))
    for top, bottom in zip(headings, [*list(headings)[1:], y], strict=True):
        if headings[top]:
            sheet.write(2, panel.y(top + 8), headings[top], "left", color=GREY)
        panel.plot([0, 0], [top + _height(headings[top]), bottom], Style(GREY, width=0.7))
    described = []
    for row, title, middle in zip(rows, titles, middles, strict=True):
        sheet.write(8, panel.y(middle) - LINE / 2 * title.count("\n"), title, "left")
        if isinstance(row.found, str):
            sheet.write(panel.x(0) - 4, panel.y(middle), row.found, "right", color=GREY)
            described.append(f"{row.title}: {row.found}")
        else:
            estimate, *limits = _logs(row.found)
            panel.plot(limits, [middle, middle], Style(BLUE))
            panel.plot([estimate], [middle], Style(BLUE, "", "s"))
            described.append(f"{row.title}: {ratio(row.found.estimate)}")
    return sheet.picture(caption, f"{axis.label}. {'; '.join(described)}.")


def forests(name: str, rows: Sequence[Row], label: str, caption: str) -> Iterator[Picture]:
    """In equal parts that fit a page, on one axis."""
    logs = [_logs(row.found) for row in rows if not isinstance(row.found, str)]
    if not logs:
        return
    high = max(np.max(logs), 0.1)
    axis = assay_axis(Scale("", label, "log10"), *span(logs, [-high, high]), most=5)
    if np.abs(logs).max() >= FARTHEST:
        caption += " The axis stops at a ratio of 1,000."
    parts = ceil(len(rows) / ROWS_PER_FOREST)
    for k in range(parts):
        own = rows[k * len(rows) // parts : (k + 1) * len(rows) // parts]
        yield _forest(f"{name}_{k + 1}" if k else name, own, axis, caption)
