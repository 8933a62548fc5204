"""What a verification found."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Verification:
    """`unchecked` is what could not be checked, for a reason that is no fault of the lock's."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    recomputed: Counter[str] = field(default_factory=Counter)

    def lines(self) -> list[str]:
        return [
            *self.notes,
            *(f"recomputed: {number} files {how}" for how, number in self.recomputed.items()),
            *(f"NOT CHECKED: {text}" for text in self.unchecked),
            *self.problems,
        ]
