"""How a lock stands to its frozen plan, and what was run before it. Times are in UTC."""

from dataclasses import dataclass
from typing import Literal


def _when(time: str) -> str:
    """A time in ISO 8601, to the minute."""
    return f"{time[:10]} at {time[11:16]} UTC"


@dataclass(frozen=True)
class Freeze:
    """The plan's first record, or an amendment.

    Attributes
    ----------
    changes
        From the record before it.
    after
        The locks that had been run by then.
    had_exports
        Whether any export that the config named was there already.
    """

    time: str
    by: str
    digest: str
    changes: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    had_exports: bool = False

    def sentence(self, number: int) -> str:
        """The first record has the number 0."""
        what = f"Amendment {number} was made" if number else "The plan was frozen"
        state = "before any export that it names was there"
        if self.after:
            state = f"after results had been made for {', '.join(self.after)}"
        elif self.had_exports:
            state = "when an export was there but no lock had been run in this results folder"
        changes = f": {'; '.join(self.changes)}" if self.changes else ""
        return f"{what} on {_when(self.time)} by {self.by}, {state}{changes}."


@dataclass(frozen=True)
class Mark:
    """One analysis against the plan as it stood when its lock was first run.

    `changes` says what differs, or why a later record does not count. `amendment` is the number of
    the one since which a prespecified analysis has stood as it is, or 0.
    """

    status: Literal["prespecified", "added", "changed"]
    changes: tuple[str, ...] = ()
    amendment: int = 0

    @property
    def label(self) -> str:
        """A few words, for a table or a heading."""
        if self.status != "prespecified":
            return f"Not prespecified ({self.status})"
        return f"Prespecified by amendment {self.amendment}" if self.amendment else "Prespecified"

    def sentence(self) -> str:
        return f"{self.label}: {'; '.join(self.changes)}." if self.changes else f"{self.label}."


@dataclass(frozen=True)
class PlanRecord:
    """`freezes` are oldest first. `dropped` were planned for this lock and were not run."""

    freezes: tuple[Freeze, ...]
    marks: dict[str, Mark]
    dropped: tuple[str, ...] = ()

    def sentences(self) -> list[str]:
        """All but the marks and the digests."""
        said = [freeze.sentence(number) for number, freeze in enumerate(self.freezes)]
        if self.dropped:
            said.append(f"Planned for this lock and not run: {', '.join(self.dropped)}.")
        return said


@dataclass(frozen=True)
class Look:
    """Another lock of the study that had been run, with the largest alpha that it was run at."""

    lock: str
    time: str
    alpha: float


@dataclass(frozen=True)
class History:
    """What a results folder had seen when a lock was sealed or shared.

    It is no part of report.html, which the config, the exports and the plan alone decide.

    Attributes
    ----------
    replaced
        When each earlier run of this lock ended, oldest first. Empty text where that is not known.
    """

    replaced: tuple[str, ...] = ()
    looks: tuple[Look, ...] = ()

    def sentences(self) -> list[str]:
        times = [_when(time) if time else "an unrecorded date" for time in self.replaced]
        runs = "1 earlier run" if len(times) == 1 else f"{len(times)} earlier runs"
        looks = [
            f"{look.lock} at alpha {look.alpha:.6g}"
            + (f" on {_when(look.time)}" if look.time else "")
            for look in self.looks
        ]
        return [
            f"This lock replaced {runs}, of {'; '.join(times)}."
            if times
            else "This lock replaced no earlier run in its results folder.",
            f"Other locks that had been run there: {'; '.join(looks)}."
            if looks
            else "No other lock had been run there.",
        ]
