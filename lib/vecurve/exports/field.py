"""A column that the config names, lined up with the subjects and able to say where a cell is."""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Ints
from vecurve.config.data import Column, Table, label_key
from vecurve.exports.cells import Cells
from vecurve.exports.formats.companions import Companion
from vecurve.exports.formats.export import Habits
from vecurve.exports.ledger import SHOWN, Ledger, first_few, quoted

# "NA" is missing too, except among words, where it may be North America. ".A" is SAS's and Stata's.
NO_VALUE = r"|\.[a-z_]?|n/a|#n/a|#nv|nan|nat|null|<na>"
FIX_OR_LIST = "Correct the export or, if that is a code for no value, list it under `missing`"


@dataclass
class Field:
    """`rows` are the export's row numbers, and 0 for a subject who has no row there.

    `sound` turns false with the first problem, after which checks that rely on the values are
    skipped. A column that was not found has no `origin`, and raises no further problems.
    Codes that are listed as missing are blank in `cells`, and still stand in `exported`.
    Under a cutoff, only the `settled` cells would be the same whatever happened afterwards.
    `companions` are the other columns that may belong to its records, the closest first.
    `left_out` gives the rows that fail only some of the conditions of the table's `where`.
    What is a fault in the `whole_trial` may be none in a population, such as the seronegative.
    """

    column: Column
    cells: Cells
    rows: Ints
    id_of: Callable[[int], str] | None
    origin: str | None
    table: Table
    habits: Habits
    ledger: Ledger
    settled: Flags | bool = True
    companions: list[Companion] = dataclasses.field(default_factory=list)
    whole_trial: bool = True
    left_out: Callable[[Collection[str]], "LeftOut"] | None = None
    sound: bool = True

    def __post_init__(self) -> None:
        self.sound = self.origin is not None
        self.cells = self.cells.narrowed()
        coded = self.cells.coded_as([*self.table.missing, *self.column.missing])
        self.count("codes listed as missing", coded & ~self.cells.empty)
        self.exported, self.cells = self.cells, self.cells.blanked(coded)
        if self.habits.encoding_assumed and not self.cells.matches(r"[[:ascii:]]*").all():
            self.ledger.notice(
                "encoding_assumed",
                f"{self.name} has accented text in a file that is not UTF-8. It was read as "
                "Windows-1252: if its labels look wrong, set the table's `encoding`.",
            )

    @property
    def name(self) -> str:
        return self.column.column

    @property
    def source(self) -> str:
        """The export's own name for the column that its cells are from."""
        if self.table.pivot:
            return self.table.pivot.values
        qualified = label_key(self.name).startswith(f"{label_key(self.table.name)}.")
        return self.name[len(self.table.name) + 1 :] if qualified else self.name

    def missing(self, words: bool = False) -> Flags:
        return self.cells.matches(NO_VALUE if words else f"{NO_VALUE}|na")

    def count(self, what: str, which: Flags) -> None:
        self.ledger.count(f"{self.name}: {what}", which)

    def notice(self, code: str, which: Flags, rest: str) -> None:
        self.ledger.notice_of(code, which & self.settled, rest)

    def refuse(self, problem: str) -> None:
        self.sound = False
        if self.origin is not None:
            self.ledger.problems.append(f"{self.origin}, column {self.name}: {problem}")

    def refuse_cells(
        self, which: Flags, fault: str, remedy: str, beside: tuple[str, Cells] | None = None
    ) -> None:
        """`beside` is the name and the cells of another column, to be shown with each example."""
        if which.any():
            found = np.flatnonzero(which)
            found = found[np.argsort(self.rows[found], kind="stable")]
            shown = [self._describe(k) for k in found[:SHOWN]]
            if beside:
                name, cells = beside
                others = (f" where {name} has {quoted(cells[k])}" for k in found[:SHOWN])
                shown = [own + other for own, other in zip(shown, others, strict=True)]
            examples = first_few(shown, len(found))
            self.refuse(f"{fault}: {examples}. {remedy}")

    def require(self, missing: Flags, what: str, remedy: str = "Fill it in") -> None:
        self.refuse_cells(
            missing, f"missing {what}", f"{remedy}, or leave these subjects out with `where`"
        )

    def _describe(self, index: int) -> str:
        subject = "" if self.id_of is None else f" (subject {quoted(self.id_of(index))})"
        if not self.rows[index]:
            return f"no row{subject}"
        if self.cells.declared is not None and self.cells.declared[index] >= 0:
            declared = self.cells.declarations[self.cells.declared[index]]
            label = f" ({quoted(declared.label)})" if declared.label else ""
            return f"row {self.rows[index]}{subject} has {quoted(declared.code)}{label}"
        value = f"has {quoted(self.cells[index])}" if self.cells[index] else "has no value"
        return f"row {self.rows[index]}{subject} {value}"


@dataclass(frozen=True)
class LeftOut:
    """Rows that would have filled a field but for `where`.

    `owners` indexes each row's subject in that field, and is -1 for one who was left out with it.
    """

    field: Field
    owners: Ints
