"""A table that is shown rounded on a page and saved with every digit as CSV."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from vecurve.report.numbers import Format
from vecurve.storage import csv_text

ABSENT = "–"
_TO = "\N{NO-BREAK SPACE}to "


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    data: dict[str, list[Any]]
    numeric: bool = True


@dataclass(frozen=True)
class Table:
    name: str
    caption: str
    columns: list[Column]

    @property
    def rows(self) -> list[list[tuple[Column, str]]]:
        cells = zip(*(column.cells for column in self.columns), strict=True)
        return [list(zip(self.columns, row, strict=True)) for row in cells]

    def files(self) -> dict[str, str]:
        data = {name: values for column in self.columns for name, values in column.data.items()}
        return {f"{self.name}.csv": csv_text(data)}


def words(heading: str, values: Iterable[str]) -> Column:
    cells = list(values)
    return Column(heading, cells, {heading: cells}, numeric=False)


def figures(heading: str, values: Iterable[float | None], show: Format) -> Column:
    data = list(values)
    return Column(heading, [ABSENT if v is None else show(v) for v in data], {heading: data})


def with_limits(
    heading: str, values: Iterable[tuple[float, float, float] | None], show: Format
) -> Column:
    """Each value is an estimate and its lower and upper limits."""
    rows = list(values)
    cells = [f"{show(r[0])} ({show(r[1])}{_TO}{show(r[2])})" if r else ABSENT for r in rows]
    names = (heading, f"{heading}: lower", f"{heading}: upper")
    return Column(
        heading, cells, {name: [r and r[k] for r in rows] for k, name in enumerate(names)}
    )
