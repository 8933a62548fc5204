"""Formats that are rows of cells, with the header somewhere near the top."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells, trimmed
from vecurve.exports.formats.export import Content, Habits, Request
from vecurve.exports.ledger import SHOWN, first_few
from vecurve.limits import MAX_ROWS

SAMPLED_ROWS = 200
_BATCH_CELLS = 200_000

Row = Sequence[Any]


def named_columns(row: Row) -> int:
    return sum(bool(trimmed(str(cell))) for cell in row)


def holds(row: Row, name: str) -> bool:
    key = label_key(name)
    return any(label_key(trimmed(str(cell))) == key for cell in row)


def _is_empty(row: Row) -> bool:
    return not any(cell != "" and trimmed(str(cell)) for cell in row)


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
    positions = request.positions(header)
    head = list(islice(rows, max(1, min(SAMPLED_ROWS, _BATCH_CELLS // len(header)))))
    sample = [cell for _, row in head for cell in row if isinstance(cell, str)]

    body = _Body(header, positions[label_key(request.anchor)])
    wanted = list(positions.values())
    picked = ((n, *[row[k] for k in wanted]) for n, row in chain(head, rows) if body.has(n, row))
    parts: dict[str, list[Cells]] = {key: [] for key in positions}
    numbers, total = [np.empty(0, dtype=np.int64)], 0
    while batch := list(islice(picked, _BATCH_CELLS // len(wanted))):
        request.check_rows(total := total + len(batch))
        row_numbers, *columns = zip(*batch, strict=True)
        numbers.append(np.array(row_numbers))
        for key, values in zip(positions, columns, strict=True):
            parts[key].append(as_cells(values))
    body.refuse_uneven_rows()

    columns_read = {key: Cells.stacked(parts.pop(key)) for key in positions}
    skipped = {"rows above the header": header_row - 1, "empty rows": body.empty}
    content = Content(how, header, columns_read, np.concatenate(numbers), Habits(sample))
    return replace(content, skipped=skipped)


class _Body:
    """Tells rows of data from empty ones, and remembers those that do not fit the header."""

    def __init__(self, header: Sequence[str], anchor: int) -> None:
        self.anchor, self.width = anchor, len(header)
        self.named = max(k for k, name in enumerate(header, 1) if name)
        self.empty = self.uneven = 0
        self.examples: list[str] = []
        self.usual_width = 0

    def has(self, number: int, row: Row) -> bool:
        width = len(row)
        if width == self.usual_width and str(row[self.anchor]).strip():
            return width == self.width or self._fits(number, row)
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
        self.examples += [f"row {number} has {width}"] * (self.uneven <= SHOWN)
        if self.uneven > 10_000:
            self.refuse_uneven_rows()
        return False

    def refuse_uneven_rows(self) -> None:
        if self.uneven:
            first = f" and the first row {self.usual_width}" * (
                self.usual_width not in (0, self.width)
            )
            raise InputError(
                f"the header has {self.width} fields{first}, but "
                f"{first_few(self.examples, self.uneven)}. Quote values that hold the delimiter, "
                "write every missing value, and remove notes and totals below the table"
            )
