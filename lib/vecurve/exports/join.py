"""A lock's tables, joined on the subject id, and the column that each name stands for."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from vecurve.arrays import Flags, Ints, Texts
from vecurve.config.data import Column
from vecurve.exports.cells import Cells
from vecurve.exports.field import Field, LeftOut
from vecurve.exports.formats.export import no_such_column
from vecurve.exports.ledger import Ledger, first_few, quoted
from vecurve.exports.tables import SubjectTable, own_names, table_field
from vecurve.limits import MAX_SUBJECTS


@dataclass(frozen=True)
class Joined:
    """`chosen` indexes `everyone`, the first table's subjects.

    `complete` is false if a table could not be read, so a column may be in that one. `found` keeps
    each search for the subjects' rows, for all the analyses of a lock.
    """

    tables: list[SubjectTable]
    everyone: "pd.Index[str]"
    chosen: Ints
    ledger: Ledger
    complete: bool
    settled: Flags | bool = True
    whole_trial: bool = True
    found: dict[tuple[int, str], tuple[str, Ints]] = dataclasses.field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.chosen)

    def only(self, kept: Flags) -> "Joined":
        return replace(self, chosen=self.chosen[kept])

    def branch(self) -> "Joined":
        return replace(self, ledger=self.ledger.branch())

    def blind(self, settled: Flags | bool = False) -> "Joined":
        """For columns that events after a cutoff can change, but for the `settled` subjects."""
        return replace(self, ledger=replace(self.ledger, blind=True), settled=settled)

    def places(self, name: str) -> list[tuple[int, str]]:
        """The tables that have this column, and its key in each."""
        return [
            (number, key)
            for number, table in enumerate(self.tables)
            for key in own_names(table.config, name)
            if key in table.offered
        ]

    def ids(self) -> Texts:
        """In parts, since as Python strings they take several times the room."""
        parts = np.array_split(self.chosen, len(self) // 20_000 + 1)
        return np.concatenate([np.array(self.everyone[part], dtype=str) for part in parts])

    def same(self, name: str, other: str) -> bool:
        return not set(self.places(name)).isdisjoint(self.places(other))

    def _rows(self, number: int, key: str) -> tuple[str, Ints]:
        """The key of the table's own column that holds this one, and each subject's row or -1."""
        table = self.tables[number]
        search = number, key if table.config.pivot else ""
        if search not in self.found:
            self.found[search] = table.find(key, self.everyone)
        pivoted, rows = self.found[search]
        return pivoted if search[1] else key, rows[self.chosen]

    def field(self, column: Column) -> Field:
        places = self.places(column.column)
        if not places:
            return self._absent(column)
        table, (key, rows) = self.tables[places[0][0]], self._rows(*places[0])
        content = table.content
        cells = content.columns[key].take(rows)
        return Field(
            column,
            cells,
            rows=np.append(content.rows, 0)[rows],
            id_of=self._id,
            origin=table.origin if self._copies_agree(column.column, places, cells) else None,
            table=table.config,
            habits=content.habits,
            ledger=self.ledger,
            settled=self.settled,
            companions=content.companions(key, rows, table.config),
            whole_trial=self.whole_trial,
            left_out=partial(self._left_out, column, *places[0]),
        )

    def _absent(self, column: Column) -> Field:
        """An empty field, so that the search for other problems can go on."""
        if self.complete:
            offered = [name for table in self.tables for name in table.offered.values()]
            origins = ", ".join(dict.fromkeys(table.origin for table in self.tables))
            self.ledger.problems.append(f"{origins}: {no_such_column(column.column, offered)}")
        cells, first = Cells.of_text([]).take(np.full(len(self), -1)), self.tables[0]
        place = None, first.config, first.content.habits, self.ledger
        return Field(column, cells, np.zeros(len(self), np.int64), self._id, *place)

    def _left_out(
        self, column: Column, number: int, key: str, conditions: Collection[str]
    ) -> LeftOut:
        table = self.tables[number]
        rows = table.left_out(key, conditions)
        ids = table.all_ids.take(rows)
        everyone = self.everyone.get_indexer(pd.Index(ids.series()))
        place = np.full(len(self.everyone) + 1, -1)
        place[self.chosen] = np.arange(len(self))
        # The first table's `where` removes a subject with their rows.
        ours = np.flatnonzero((place[everyone] >= 0) | ((everyone < 0) & (number == 0)))
        own = Column(column=self._rows(number, key)[0], missing=column.missing)
        field = table_field(own, table.config, table.origin, table.content, rows[ours], Ledger())
        field.column, field.id_of = column, ids.take(ours).__getitem__
        return LeftOut(field, place[everyone[ours]])

    def _id(self, index: int) -> str:
        return str(self.everyone[int(self.chosen[index])])

    def _copies_agree(self, name: str, places: list[tuple[int, str]], cells: Cells) -> bool:
        """ADaM copies ADSL's columns into every table. Only a true copy needs no qualifying."""
        for number, key in places[1:]:
            own_key, rows = self._rows(number, key)
            copy = self.tables[number].content.columns[own_key].take(rows)
            differs = _differing(cells, copy, rows)
            if differs.size:
                first, other, k = self.tables[places[0][0]], self.tables[number], differs[0]
                names = [
                    f"{self.tables[n].config.name}.{self.tables[n].offered[c]}" for n, c in places
                ]
                remedy = (
                    f"Say which you mean: {' or '.join(names)}"
                    if len(set(names)) == len(names)
                    else f"Give each table its own `name`, and write NAME.{other.offered[key]}"
                )
                self.ledger.problems.append(
                    f"column {name} stands in both {first.origin} and {other.origin}, and differs "
                    f"for {differs.size:,} subjects: {quoted(self._id(k))} has "
                    f"{quoted(cells[k])} and {quoted(copy[k])}. {remedy}"
                )
                return False
        copies = f"{name}: taken from table {places[0][0] + 1}; other tables with the same values"
        self.ledger.count(copies, len(places) - 1)
        return True


def _differing(cells: Cells, copy: Cells, rows: Ints) -> Ints:
    return np.flatnonzero((rows >= 0) & (cells.series() != copy.series()).to_numpy())


def join(tables: list[SubjectTable], ledger: Ledger, complete: bool) -> Joined:
    """The first table defines the subjects."""
    first = tables[0]
    if not 0 < len(first.ids) <= MAX_SUBJECTS:
        ledger.problems.append(
            f"{first.origin}: {len(first.ids):,} subjects, where 1 to {MAX_SUBJECTS:,} can be "
            "analysed. Check columns.id, and `where`"
        )
        ledger.raise_problems()
    ledger.leave_out(
        "rows of table 1 that `where` leaves out", len(first.all_ids) - len(first.kept)
    )
    ledger.leave_out("further rows of a subject in table 1", len(first.kept) - len(first.ids))
    for table in tables:
        if not table.config.pivot:
            _ = table.one_row_each  # duplicates are a problem even if no column is taken from it
    for number, table in enumerate(tables[1:], 2):
        _match_subjects(first, table, f"table {number}", ledger)
    return Joined(tables, first.ids.sort_values(), np.arange(len(first.ids)), ledger, complete)


def _loosely(ids: "pd.Index[str]") -> "pd.Index[str]":
    """Without what a spreadsheet or a typist changes: case, punctuation and leading zeros."""
    bare = ids.str.lower().str.replace(r"\.0+$", "", regex=True)
    return bare.str.replace(r"(^|\D)0+", r"\1", regex=True).str.replace(r"[-_ ./]", "", regex=True)


def _match_subjects(first: SubjectTable, table: SubjectTable, place: str, ledger: Ledger) -> None:
    absent = first.ids[table.ids.get_indexer(first.ids) < 0]
    extra = table.ids[first.ids.get_indexer(table.ids) < 0]
    strangers = extra[pd.Index(first.all_ids.series()).unique().get_indexer(extra) < 0]
    ledger.count(f"subjects with no row in {place}", len(absent))
    ledger.count(
        f"subjects of {place} that `where` leaves out of table 1", len(extra) - len(strangers)
    )
    ledger.count(f"subjects of {place} that are not in table 1", len(strangers))

    alike = dict(zip(_loosely(absent), absent, strict=True)) if len(strangers) else {}
    pairs = [
        f"{quoted(stranger)} for {quoted(alike[key])}"
        for stranger, key in zip(strangers, _loosely(strangers), strict=True)
        if key in alike
    ]
    if pairs:
        ledger.problems.append(
            f"{table.origin}: ids are spelt otherwise than in {first.origin}: "
            f"{first_few(pairs, len(pairs))}. Ids are compared as text: export them the same way"
        )
    elif len(absent) == len(first.ids):
        ledger.problems.append(
            f"{table.origin}: none of its ids ({first_few(map(quoted, extra), len(extra))}) is "
            f"among those of {first.origin} ({first_few(map(quoted, absent), len(absent))}). "
            "Check columns.id, and each table's `where`"
        )
    else:
        ledger.notice_of(
            "subjects_not_in_first_table",
            len(strangers),
            f"subjects of {place} are nowhere in table 1, so they are not analysed. Check that "
            "the tables come from the same lock.",
        )
