"""One entry of a lock's `data`: its rows after `where`, and its columns after `pivot`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vecurve.arrays import Flags, Ints
from vecurve.config.data import Column, Table, Where, label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.field import Field, LeftOut
from vecurve.exports.formats.export import Content, no_such_column
from vecurve.exports.ledger import SHOWN, Ledger, first_few, quoted
from vecurve.exports.where import selected
from vecurve.limits import MAX_ID_CHARACTERS
from vecurve.stats.cohort.subjects import TableReading


def own_names(table: Table, name: str) -> list[str]:
    """The keys that `name` may have in this table: itself, or what follows the table's name."""
    key, prefix = label_key(name), f"{label_key(table.name)}."
    return [key, label_key(key.removeprefix(prefix))] if key.startswith(prefix) else [key]


def structural_names(table: Table) -> list[str]:
    return [*table.where, *((*table.pivot.names, table.pivot.values) if table.pivot else ())]


def wanted_keys(table: Table, names: Iterable[str]) -> set[str]:
    own = () if table.pivot else (key for name in names for key in own_names(table, name))
    return {*own, *map(label_key, structural_names(table))}


def table_field(
    column: Column, table: Table, origin: str, content: Content, rows: Ints, ledger: Ledger
) -> Field:
    """A column in some of a table's own rows, before they are anyone's."""

    def left_out(conditions: Collection[str]) -> LeftOut:
        kept = np.flatnonzero(_meeting(table.where, table, origin, content, "", Ledger()))
        others = rows_left_out(table, content, kept, conditions)
        field = table_field(column, table, origin, content, others, Ledger())
        return LeftOut(field, np.full(len(others), -1))

    key = label_key(column.column)
    cells, companions = content.columns[key].take(rows), content.companions(key, rows, table)
    place = origin, table, content.habits, ledger
    return Field(
        column, cells, content.rows[rows], None, *place, companions=companions, left_out=left_out
    )


def _meeting(
    where: Where, table: Table, origin: str, content: Content, place: str, ledger: Ledger
) -> Flags:
    def field_of(name: str, left: Flags) -> Field:
        rows = np.flatnonzero(left)
        return table_field(Column(column=name), table, origin, content, rows, ledger)

    return selected(where, len(content.rows), field_of, place)


def rows_left_out(table: Table, content: Content, kept: Ints, conditions: Collection[str]) -> Ints:
    """The rows that `where` would keep as well, if it did not have these conditions."""
    others = {name: wanted for name, wanted in table.where.items() if name not in conditions}
    meeting = _meeting(others, table, table.path, content, "", Ledger())
    meeting[kept] = False
    return np.flatnonzero(meeting)


def selected_rows(table: Table, origin: str, content: Content, place: str, ledger: Ledger) -> Ints:
    """The rows that `where` keeps. The table's reading is entered in the ledger."""
    if absent := [n for n in structural_names(table) if label_key(n) not in content.columns]:
        raise InputError(*(no_such_column(name, content.header) for name in absent))
    if absent := [n for n in table.ignore if label_key(n) not in map(label_key, content.header)]:
        raise InputError(*(f"`ignore`: {no_such_column(n, content.header)}" for n in absent))
    if not len(content.rows):
        raise InputError("has a header but no rows. Export it again")
    kept = _meeting(table.where, table, origin, content, place, ledger)
    ledger.tables.append(TableReading(content.how, len(kept), int(kept.sum())))
    for what, number in content.skipped.items():
        ledger.count(f"{place}: {what}", number)
    for code, (number, rest) in content.cautions.items():
        ledger.notice_of(code, number, rest, f"{place.capitalize()}: ")
    return np.flatnonzero(kept)


@dataclass(frozen=True)
class SubjectTable:
    """`kept` indexes the rows of `content` that `where` keeps and that have an id."""

    config: Table
    origin: str
    content: Content
    all_ids: Cells
    kept: Ints
    ledger: Ledger

    @classmethod
    def of(
        cls, table: Table, origin: str, content: Content, id_name: str | None, ledger: Ledger
    ) -> "SubjectTable":
        kept = selected_rows(table, origin, content, f"table {len(ledger.tables) + 1}", ledger)
        if id_name is None:
            ids = Cells.of_numbers(content.rows.astype(float)).replaced("^(.)", r"row \1")
        else:
            ids = content.columns[label_key(id_name)]
        # Ids are stored at the width of the longest, so one of any length would exhaust memory.
        nameless = ~ids.take(kept).matches(f".{{1,{MAX_ID_CHARACTERS}}}")
        if nameless.any():
            rows = content.rows[kept[nameless]]
            ledger.problems.append(
                f"{origin}, column {id_name}: missing id in row "
                f"{first_few(map(str, rows), len(rows))}. Give each row an id of 1 to "
                f"{MAX_ID_CHARACTERS} characters on one line, or remove the row"
            )
        if table.pivot:
            names = (content.columns[label_key(name)].take(kept) for name in table.pivot.names)
            ledger.notice_of(
                "pivot_rows_unnamed",
                np.any([name.empty for name in names], axis=0),
                f"rows of table {len(ledger.tables)} have no {' or no '.join(table.pivot.names)}, "
                "so their values may be missed. Fill that in, or leave them out with `where`.",
            )
        return cls(table, origin, content, ids, kept[~nameless], ledger)

    @cached_property
    def ids(self) -> "pd.Index[str]":
        """The different subjects among the kept rows."""
        return pd.Index(self.all_ids.take(self.kept).series()).unique()

    @cached_property
    def _pivoted(self) -> tuple[Ints, list[str]]:
        """For each kept row, the index of the column that it fills; and those columns' names."""
        return self._columns_filled_by(self.kept)

    def _columns_filled_by(self, rows: Ints) -> tuple[Ints, list[str]]:
        assert self.config.pivot is not None
        columns = (self.content.columns[label_key(name)] for name in self.config.pivot.names)
        first, *others = (column.take(rows).series() for column in columns)
        for other in others:
            first = first + " " + other
        index, names = pd.factorize(first)
        return index.astype(np.int64), list(names)

    @cached_property
    def offered(self) -> Mapping[str, str]:
        """The names of the columns, by their keys."""
        names = self._pivoted[1] if self.config.pivot else self.content.header
        return {label_key(name): name for name in names if name}

    @cached_property
    def one_row_each(self) -> Ints:
        return self._without_repeats(self.kept, "")

    def find(self, key: str, subjects: "pd.Index[str]") -> tuple[str, Ints]:
        """The key of the content's column that holds this one, and each subject's row or -1."""
        if pivot := self.config.pivot:
            index, names = self._pivoted
            wanted: Flags = np.array([label_key(name) == key for name in names])[index]
            rows = self._without_repeats(self.kept[wanted], f" of {self.offered[key]}")
            ids, key = pd.Index(self.all_ids.take(rows).series()), label_key(pivot.values)
        else:
            rows, ids = self.one_row_each, self.ids
        return key, np.append(rows, -1)[ids.get_indexer(subjects)]

    def left_out(self, key: str, conditions: Collection[str]) -> Ints:
        """The rows that would fill this column as well, but for these conditions of `where`."""
        rows = rows_left_out(self.config, self.content, self.kept, conditions)
        if self.config.pivot:
            index, names = self._columns_filled_by(rows)
            wanted: Flags = np.array([label_key(name) == key for name in names], dtype=bool)[index]
            return rows[wanted]
        return rows

    def _without_repeats(self, rows: Ints, of_what: str) -> Ints:
        index, ids = self.all_ids.take(rows).distinct()
        if len(ids) == len(rows):
            return rows
        repeated = np.flatnonzero(np.bincount(index) > 1)
        examples = (self._describe(ids[k], rows[index == k]) for k in repeated[:SHOWN])
        self.ledger.problems.append(
            f"{self.origin}: duplicate id, with more than one row{of_what} for a subject: "
            f"{first_few(examples, len(repeated))}. Keep one row each with `where`, spread a "
            "long table with `pivot`, or correct the export"
        )
        return rows[np.unique(index, return_index=True)[1]]

    def _describe(self, subject: str, rows: Ints) -> str:
        values = self.config.pivot and self.content.columns[label_key(self.config.pivot.values)]
        shown = (
            f"{self.content.rows[r]}" + (f" = {quoted(values[r])}" if values else "") for r in rows
        )
        return f"{quoted(subject)} (rows {first_few(shown, len(rows), 3)})"
