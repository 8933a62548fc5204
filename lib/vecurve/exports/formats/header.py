"""Where a table's header is, and the rows of labels that may stand under it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells, trimmed
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Request
from vecurve.limits import MAX_COLUMNS, MAX_TITLE_ROWS

USUAL_TITLE_ROWS = 50
_MOST_CELLS_SEARCHED = 1_000_000
_MOST_LABEL_ROWS = 3
_VALUE = re.compile(r"[-+<>≤≥=]{0,2} ?\.?\d[\d.,:/e+ -]*|\.[a-z_]?|n/?a|nan|null", re.IGNORECASE)


class HeaderSearch:
    """The header is the first row with the id's column and the most of the others that are wanted.

    A long preamble may list the id too, as one of the variables that it describes.
    """

    def __init__(self, request: Request) -> None:
        self.anchor, self.keys = label_key(request.anchor), request.keys
        self.rows = self.cells = 0
        self.rank, self.place = (0, False, 0), (0, "")

    @property
    def anchored(self) -> bool:
        return self.rank[0] > 0

    @property
    def is_over(self) -> bool:
        convincing = self.rank[0] >= min(2, len(self.keys))
        if self.rows > USUAL_TITLE_ROWS and convincing:
            return True
        return self.rows > MAX_TITLE_ROWS or self.cells > _MOST_CELLS_SEARCHED

    def consider(self, splittings: Mapping[str, Sequence[Any]]) -> None:
        """The next row, as each delimiter would split it."""
        for delimiter, row in splittings.items():
            self.cells += len(row)
            names = [name for cell in row[: MAX_COLUMNS + 1] if (name := trimmed(str(cell)))]
            keys = set(map(label_key, set(names)))
            # A title, or a name with a space in it, splits at spaces as well.
            parted = len(names) > 1 and delimiter != " "
            if self.anchor in keys:
                rank = len(keys & self.keys), parted, len(names)
            elif self.rows <= USUAL_TITLE_ROWS:  # the first that looks like one names the columns
                rank = 0, parted, min(len(names), 3) if delimiter else len(names)
            else:
                continue
            if rank > self.rank:
                self.rank, self.place = rank, (self.rows, delimiter)
        self.rows += 1

    def found(self) -> tuple[int, str]:
        """How many rows stand above the header, and its delimiter."""
        if not self.rank[2]:
            raise InputError(f"has no header in its first {MAX_TITLE_ROWS:,} rows. Export it again")
        return self.place


def _shape(text: str) -> str:
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", text))


def _holds_labels(columns: Sequence[Cells], row: int) -> bool:
    """Whether it has words where the rows below have numbers or ids, and nothing like theirs."""
    unlike = 0
    for cells in columns:
        text, below = cells[row], set(cells.text[_MOST_LABEL_ROWS:SAMPLED_ROWS].to_pylist()) - {""}
        numbered = [other for other in below if re.search(r"\d", other)]
        if text in below or _VALUE.fullmatch(text):
            return False
        if text and len(numbered) > len(below) / 2:
            if _shape(text) in map(_shape, numbered):
                return False
            unlike += 1
    return unlike >= 2


def without_labels(content: Content, request: Request) -> Content:
    """Survey tools and data systems put a row or two of descriptions under the names."""
    columns = [cells for key, cells in content.columns.items() if key in request.keys]
    labels = 0
    while labels < min(_MOST_LABEL_ROWS, len(content.rows)) and _holds_labels(columns, labels):
        labels += 1
    if not labels:
        return content
    rest = np.arange(labels, len(content.rows))
    return replace(
        content,
        columns={key: cells.take(rest) for key, cells in content.columns.items()},
        rows=content.rows[rest],
        skipped={**content.skipped, "rows of labels below the header": labels},
    )
