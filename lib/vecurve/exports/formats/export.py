"""What is asked of a format's reader, and what it gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any

from vecurve.arrays import Ints
from vecurve.config.data import Table, label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells, trimmed
from vecurve.exports.formats.companions import (
    Companion,
    Role,
    companion_key,
    find_companions,
    role_by_name,
)
from vecurve.exports.ledger import choices
from vecurve.limits import ALWAYS_UNPACKED_BYTES, MAX_COLUMNS, MAX_EXPANSION, MAX_SUBJECTS

SAMPLED_ROWS = 200


@dataclass(frozen=True)
class Request:
    """`keys` are the columns to read if they are there. `anchor` must be, and marks the header.

    `results` are those of the keys that hold an assay's results.
    """

    anchor: str
    keys: frozenset[str]
    most_rows: int
    sheet: str | None = None
    encoding: str | None = None
    results: frozenset[str] = frozenset()

    def positions(
        self, header: Sequence[str], head: Sequence[Sequence[Any]] = ()
    ) -> dict[str, int]:
        """Where the wanted columns and their companions stand. `head` is the first rows."""
        check_columns(len(header))
        found: dict[str, int] = {}
        problems = []
        keys = [label_key(trimmed(name)) for name in header]
        for position, (name, key) in enumerate(zip(header, keys, strict=True)):
            if key in self.keys and found.setdefault(key, position) != position:
                problems.append(
                    f"columns {found[key] + 1} and {position + 1} are both named {name!r}, case "
                    "and spaces aside. Rename one of them"
                )
        if label_key(self.anchor) not in found:
            problems.append(no_such_column(self.anchor, header))
        if problems:
            raise InputError(*problems)
        results = {position for key, position in found.items() if key in self.results}
        companions = find_companions(found.values(), results, header, head)
        return found | {
            companion_key(key, other): other
            for key, position in found.items()
            for other in companions[position]
        }

    def columns(
        self, positions: Mapping[str, int], read: Callable[[int], Cells]
    ) -> dict[str, Cells]:
        """A companion that cannot be read, such as a column of lists, is none."""
        columns = {}
        for key, position in positions.items():
            try:
                columns[key] = read(position)
            except InputError:
                if key in self.keys:
                    raise
        return columns

    def check_rows(self, rows: int) -> None:
        if rows > self.most_rows:
            remedy = "Export fewer"
            if self.most_rows == MAX_SUBJECTS:
                remedy = "That is the limit on subjects; a longer table needs `where` or `pivot`"
            raise InputError(f"has over {self.most_rows:,} rows. {remedy}")


@dataclass(frozen=True)
class Habits:
    """What a file shows of how it was written, whichever of its columns are read.

    `sample` holds text from all the columns of its first rows.
    """

    sample: Sequence[str] = ()
    semicolons: bool = False
    encoding_assumed: bool = False


@dataclass(frozen=True)
class Content:
    """`header` names every column; `columns` holds the wanted ones, by key.

    `rows` are the numbers by which a user finds each row. `skipped` counts what was no row of data,
    and `cautions` are notices by their codes: a number, and the words that follow it.
    """

    how: str
    header: Sequence[str]
    columns: Mapping[str, Cells]
    rows: Ints
    habits: Habits = Habits()
    skipped: Mapping[str, int] = field(default_factory=dict)
    cautions: Mapping[str, tuple[int, str]] = field(default_factory=dict)

    def companions(self, key: str, rows: Ints, table: Table) -> list[Companion]:
        """Those of a column, in some of its rows. The closest come first."""
        found, ignored = [], set(map(label_key, table.ignore))
        for other, cells in self.columns.items():
            if other.startswith(companion_key(key)):
                name = trimmed(self.header[int(other.removeprefix(companion_key(key)))])
                role = role_by_name(key, name, table.pivot is not None) or (Role.REMARK, False)
                if label_key(name) not in ignored:
                    found.append(Companion(name, *role, cells.take(rows)))
        return sorted(found, key=lambda each: (not each.certain, each.role.value))


def no_such_column(name: str, header: Iterable[str]) -> str:
    names = {label_key(text): trimmed(text) for text in header if trimmed(text)}
    near = get_close_matches(label_key(name), names, n=1)
    hint = f"Did you mean {names[near[0]]!r}? " if near else ""
    remedy = "Correct the name in the config"
    if not name.isascii():
        remedy += ", or set the table's `encoding`"
    return f"there is no column {name!r}. {hint}The columns are {choices(names.values())}. {remedy}"


def check_columns(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"has over {MAX_COLUMNS:,} columns, the limit. Export fewer")


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"unpacks to over {MAX_EXPANSION} times its size, as a decompression bomb does. If it "
            "is a real export, save it without compression"
        )


def locked() -> InputError:
    return InputError(
        "is protected by a password, and vecurve takes none. Open it, and save a copy without one"
    )


def damaged(kind: str, error: BaseException) -> InputError:
    said = " ".join(str(error).split())[:200] or type(error).__name__
    return InputError(f"cannot be read as {kind} ({said}). It may be damaged: export it again")
