"""What a report is made of. The page and the Word document are two renderings of these."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from vecurve.report.plotting import Picture
from vecurve.report.sentences import Answer
from vecurve.report.table import Table
from vecurve.stats.cohort.subjects import Notice


@dataclass(frozen=True)
class Text:
    """A paragraph, which opens with `lead` in bold."""

    text: str
    kind: Literal["plain", "note", "alert"] = "plain"
    lead: str = ""


@dataclass(frozen=True)
class Warnings:
    notices: Sequence[Notice]


@dataclass(frozen=True)
class Flow:
    """Boxes with a title and lines: the first alone, then one for each arm. `table` has all."""

    boxes: Sequence[tuple[str, Sequence[str]]]
    table: Table


@dataclass(frozen=True)
class Beside:
    """Side by side in twos, where there is room. Each part is one or more blocks."""

    parts: Sequence[Sequence["Block"]]


@dataclass(frozen=True)
class Section:
    """On a screen, a `folded` one opens on demand. One with an `anchor` starts a printed page."""

    title: str
    blocks: Sequence["Block"]
    subtitle: str = ""
    folded: bool = False
    anchor: str = ""


Block = Text | Answer | Warnings | Table | Picture | Flow | Beside | Section


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    blocks: Sequence[Block]


def beside(*blocks: Block | None) -> Beside:
    return Beside([[block] for block in blocks if block])
