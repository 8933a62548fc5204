"""Formats that are rows of cells, with the header somewhere near the top."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells, trimmed
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Habits, Request, check_columns
from vecurve.exports.ledger import SHOWN, first_few
from vecurve.limits import MAX_ROWS

_BATCH_CELLS = 200_000
_TOTAL = r"(?i)((grand )?totals?|sum|mean|average):?"
_END_MARK = re.compile(
    r"(?i)[-*#=<\[( ]*(?:eof|end of (?:file|data|report|export)"
    r"|\d+ (?:rows?|records?)(?: selected| affected)?)[-*#=>\]). ]*"
)
_NUMBER = r"[-+<>≤≥]? ?\.?\d[\d.,e+ -]*"

Row = Sequence[Any]


def _is_empty(row: Row) -> bool:
    return not any(cell != "" and trimmed(str(cell)) for cell in row)


def _texts(row: Row) -> list[str]:
    return [text for cell in row if (text := trimmed(str(cell)))]


def _holds_units(row: Row, anchor: int) -> bool:
    nameless = len(row) > anchor and re.fullmatch(r"[-–]*|[(\[]\D*[)\]]", trimmed(str(row[anchor])))
    texts = _texts(row)
    return bool(nameless and texts) and not any(re.fullmatch(_NUMBER, text) for text in texts)


def _holds_totals(row: Row, previous: Row) -> bool:
    word, *rest = _texts(row) or [""]
    labelled = re.fullmatch(_TOTAL, word) and word not in _texts(previous)
    return bool(labelled) and all(re.fullmatch(_NUMBER, text) for text in rest)


def is_end_mark(row: Row) -> bool:
    """Such as the EOF by which a data system shows that nothing was cut off."""
    if any(cell != "" for cell in row[5:]):
        return False
    return bool(_END_MARK.fullmatch(" ".join(_texts(row[:5]))[:100]))


def read_grid(
    how: str,
    rows: Iterable[tuple[int, Row]],
    request: Request,
    as_cells: Callable[[Sequence[Any]], Cells],
) -> Content:
    """`rows` are numbered, and start with the header."""
    rows = iter(rows)
    header_row, first = next(rows)
    header = [trimmed(str(cell)) for cell in first]
    check_columns(len(header))
    head = list(islice(rows, max(1, min(SAMPLED_ROWS, _BATCH_CELLS // max(1, len(header))))))
    positions = request.positions(header, [row for _, row in head])
    anchor = positions[label_key(request.anchor)]
    units = bool(head) and _holds_units(head[0][1], anchor)
    head = head[units:]
    sample = [cell for _, row in head for cell in row if isinstance(cell, str)]

    body = _Body(header, anchor)
    wanted = list(positions.values())
    pick = itemgetter(*wanted, anchor)
    picked = ((n, *pick(row)) for n, row in body.data(chain(head, rows)))
    parts: dict[str, list[Cells]] = {key: [] for key in positions}
    numbers, total = [np.empty(0, dtype=np.int64)], 0
    while batch := list(islice(picked, _BATCH_CELLS // len(wanted))):
        request.check_rows(total := total + len(batch))
        row_numbers, *columns, _ = zip(*batch, strict=True)
        numbers.append(np.array(row_numbers))
        for key, values in zip(positions, columns, strict=True):
            parts[key].append(as_cells(values))
    body.refuse_uneven_rows()

    columns_read = {key: Cells.stacked(parts.pop(key)) for key in positions}
    skipped = {"rows above the header": header_row - 1, "empty rows": body.empty}
    skipped |= {"rows of units below the header": units, "rows of totals": body.totals}
    skipped |= {"rows that mark the end of the file": len(body.end_marks)}
    content = Content(how, header, columns_read, np.concatenate(numbers), Habits(sample))
    return replace(content, skipped=skipped)


class _Body:
    """Tells rows of data from empty ones, and remembers those that do not fit the header."""

    def __init__(self, header: Sequence[str], anchor: int) -> None:
        self.anchor, self.width = anchor, len(header)
        self.named = max(k for k, name in enumerate(header, 1) if name)
        self.empty = self.uneven = self.totals = 0
        self.examples: list[str] = []
        self.usual_width = 0
        self.end_marks: list[int] = []

    def data(self, rows: Iterable[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
        """Each is given a row late, since the last may be one of totals."""
        previous = last = None
        for numbered in rows:
            row = numbered[1]
            usual = len(row) == self.usual_width == self.width and str(row[self.anchor]).strip()
            # An end mark fills one cell, or a few if it was split at spaces.
            if (len(row) < self.width or "" in row[:2] or row[0] == "EOF") and is_end_mark(row):
                self.end_marks.append(numbered[0])
            elif usual or self._has(*numbered):
                if self.end_marks:
                    raise InputError(
                        f"row {self.end_marks[0]} marks the end of the file, but more rows follow. "
                        "If files were joined, remove that row and any second header"
                    )
                if last:
                    yield last
                previous, last = last, numbered
        if last and previous and _holds_totals(last[1], previous[1]):
            self.totals = 1
        elif last:
            yield last

    def _has(self, number: int, row: Row) -> bool:
        if _is_empty(row):
            self.empty += 1
            if self.empty > MAX_ROWS // 10:
                raise InputError(f"has over {MAX_ROWS // 10:,} empty rows. Export it without them")
            return False
        return self._fits(number, row)

    def _fits(self, number: int, row: Row) -> bool:
        """A delimiter may end the header, or every row. In only some, it means shifted values."""
        width = len(row)
        if width >= self.named and self.usual_width in (0, width) and _is_empty(row[self.width :]):
            self.usual_width = width
            return True
        self.uneven += 1
        if self.uneven <= SHOWN:
            self.examples.append(f"row {number} has {width}")
        if self.uneven > 10_000:
            self.refuse_uneven_rows()
        return False

    def refuse_uneven_rows(self) -> None:
        if self.uneven:
            odd = self.usual_width not in (0, self.width)
            first = f" and the first row {self.usual_width}" if odd else ""
            raise InputError(
                f"the header has {self.width} fields{first}, but "
                f"{first_few(self.examples, self.uneven)}. Quote values that hold the delimiter, "
                "write every missing value, and remove notes and totals below the table"
            )
