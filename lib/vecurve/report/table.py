"""A table that is shown rounded on a page and saved with every digit as CSV."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import isnan
from typing import Any

from vecurve.report.numbers import Format, with_range
from vecurve.report.vocabulary import Vocabulary
from vecurve.stats.numerics.percentile import Interval
from vecurve.storage import csv_text

ABSENT = "–"
# The characters that fit across a telephone.
_NARROW = 54
# And those that fit across a printed page.
_PAGE = 108


@dataclass(frozen=True)
class Column:
    """`links` has the anchor that each cell leads to, and `notes` a second line for each."""

    heading: str
    cells: list[str]
    data: dict[str, list[Any]]
    numeric: bool = True
    links: Sequence[str] = ()
    notes: Sequence[str] = ()

    def reworded(self, say: Vocabulary) -> "Column":
        data = {
            say(name): [say(value) if isinstance(value, str) else value for value in values]
            for name, values in self.data.items()
        }
        cells, notes = list(map(say, self.cells)), list(map(say, self.notes))
        return replace(self, heading=say(self.heading), cells=cells, data=data, notes=notes)

    @property
    def width(self) -> int:
        """The characters that it needs to read well."""
        longest_word = max(map(len, " ".join([self.heading, *self.cells]).split()), default=0)
        longest = max(map(len, [*self.cells, *self.notes]), default=0)
        return 2 + max(min(longest_word, 24), min(longest, 24 if self.numeric else 32))


@dataclass(frozen=True)
class Table:
    """`group` is a column of the file, and on a page a heading over each run of its rows.

    A page draws any `boxes` in place of the rows, as a flow diagram. Each has a title and lines.
    """

    name: str
    caption: str
    columns: list[Column]
    group: Column | None = None
    boxes: Sequence[tuple[str, Sequence[str]]] = ()

    @property
    def file(self) -> str:
        return f"{self.name}.csv"

    def reworded(self, say: Vocabulary) -> "Table":
        return Table(
            self.name,
            say(self.caption),
            [column.reworded(say) for column in self.columns],
            self.group and self.group.reworded(say),
            [(say(title), list(map(say, lines))) for title, lines in self.boxes],
        )

    @property
    def rows(self) -> list[list[tuple[Column, str]]]:
        cells = zip(*(column.cells for column in self.columns), strict=True)
        return [list(zip(self.columns, row, strict=True)) for row in cells]

    @property
    def runs(self) -> list[tuple[str, list[int]]]:
        """Each heading, which may be empty, with the numbers of its rows."""
        headings = self.group.cells if self.group else [""] * len(self.columns[0].cells)
        rows = groupby(range(len(headings)), headings.__getitem__)
        return [(heading, list(numbers)) for heading, numbers in rows]

    @property
    def wide(self) -> bool:
        return len(self.columns) > 2 and sum(column.width for column in self.columns) > _NARROW

    @property
    def crowded(self) -> bool:
        """Whether its intervals must be allowed to go under their estimates."""
        return sum(column.width for column in self.columns) > _PAGE

    def files(self) -> dict[str, str]:
        columns = filter(None, [self.group, *self.columns])
        data = {name: values for column in columns for name, values in column.data.items()}
        return {self.file: csv_text(data)}


def words(heading: str, values: Iterable[str]) -> Column:
    cells = list(values)
    return Column(heading, cells, {heading: cells}, numeric=False)


def noted(heading: str, values: Iterable[tuple[str, str]]) -> Column:
    """A few words for each row, with the figures behind them on a second line."""
    pairs = list(values)
    cells, notes = [cell for cell, _ in pairs], [note for _, note in pairs]
    data = {heading: cells, f"{heading}: detail": notes}
    return Column(heading, cells, data, numeric=False, notes=notes)


def figures(heading: str, values: Iterable[float | None], show: Format) -> Column:
    data = list(values)
    cells = [ABSENT if value is None or isnan(value) else show(value) for value in data]
    return Column(heading, cells, {heading: data})


def limits_of(found: Any, estimate: str = "estimate") -> tuple[float, float, float] | None:
    """Of anything that has a `lower` and an `upper`, or of None."""
    return found and (getattr(found, estimate), found.lower, found.upper)


def with_limits(
    heading: str,
    values: Iterable[tuple[float, float, float] | None],
    show: Format | Sequence[Format],
) -> Column:
    """Each value is an estimate and its lower and upper limits. Each may have its own format."""
    rows = [row if row and not isnan(row[0]) else None for row in values]
    formats = [show] * len(rows) if callable(show) else show
    cells = [
        with_range(Interval(*r), own) if r else ABSENT for r, own in zip(rows, formats, strict=True)
    ]
    names = (heading, f"{heading}: lower", f"{heading}: upper")
    return Column(
        heading, cells, {name: [r and r[k] for r in rows] for k, name in enumerate(names)}
    )
