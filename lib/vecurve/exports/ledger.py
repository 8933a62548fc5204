"""The account of a reading: what is wrong, what was counted, and what a reader should know."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from vecurve.arrays import Flags
from vecurve.errors import InputError
from vecurve.notices import Notice
from vecurve.stats.cohort.subjects import Count, Reading, TableReading

SHOWN = 5


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def first_few(items: Iterable[str], total: int, shown: int = SHOWN) -> str:
    rest = f" and {total - shown:,} more" if total > shown else ""
    return ", ".join(islice(items, shown)) + rest


def choices(texts: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(texts))
    return first_few(map(quoted, distinct), len(distinct), 12)


@dataclass
class Ledger:
    """Problems go to the user alone. The rest is for the report, and names no file or subject.

    A `blind` ledger keeps no numbers, because under a cutoff they would tell of what came later.
    """

    blind: bool = False
    problems: list[str] = field(default_factory=list)
    tables: list[TableReading] = field(default_factory=list)
    left_out: list[Count] = field(default_factory=list)
    recoded: list[Count] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def branch(self) -> "Ledger":
        """The account of one analysis: it starts from this one and shares only its problems."""
        entries = [*self.tables], [*self.left_out], [*self.recoded], [*self.notices]
        return Ledger(self.blind, self.problems, *entries)

    def from_cutoff(self, enrolled: int) -> "Ledger":
        """A branch of a blind ledger that counts again, from those who had started by then."""
        note = "; counted in subjects who started by the cutoff"
        tables = [TableReading(table.how + note, enrolled, enrolled) for table in self.tables]
        return replace(self.branch(), blind=False, tables=tables)

    def leave_out(self, what: str, which: Flags | int) -> None:
        if not self.blind and (number := int(np.sum(which))):
            self.left_out.append(Count(what, number))

    def count(self, what: str, which: Flags | int) -> None:
        if not self.blind and (number := int(np.sum(which))):
            self.recoded.append(Count(what, number))

    def notice(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, message))

    def notice_of(self, code: str, which: Flags | int, rest: str, lead: str = "") -> None:
        """A notice that opens with a number, unless that is 0."""
        if number := int(np.sum(which)):
            self.notice(code, f"{lead}{'Some' if self.blind else number} {rest}")

    @contextmanager
    def collecting(self, origin: str) -> Iterator[None]:
        """Keep the problems of a step that cannot go on, so that other steps can add theirs."""
        try:
            yield
        except InputError as error:
            self.problems += [f"{origin}: {problem}" for problem in error.problems]

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*self.problems)

    def reading(self) -> Reading:
        recoded, notices = dict.fromkeys(self.recoded), dict.fromkeys(self.notices)
        return Reading(tuple(self.tables), tuple(self.left_out), tuple(recoded), tuple(notices))
