"""Results as a laboratory reports them: a number, a titre, or something beyond a limit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import label_key
from vecurve.exports.cells import Cells
from vecurve.exports.field import Field
from vecurve.exports.numbers import parse_numbers

_LIMIT = (
    r"(?:the )?(?:(?:lower|upper|assay|detection|quanti\w+) )*limit(?: of (?:detec|quanti)\w+)?"
)
BELOW_WORDS = rf"blq|bloq|blloq|bql|bld|blod|(?:<=?|≤|below) *(?:l?loq|l?lod|{_LIMIT})"
ABOVE_WORDS = rf"alq|aloq|auloq|aql|(?:>=?|≥|above) *(?:u?loq|{_LIMIT})"
_BELOW, _ABOVE, _TITRE = "(?:<=?|≤) *", "(?:>=?|≥) *", "1 *[:/] *"


@dataclass(frozen=True)
class Results:
    """`stated` is each cell's number, or NaN. That of a result `below` or `above` is its limit."""

    stated: Floats
    below: Flags
    above: Flags
    titre: Flags
    unread: Flags

    @property
    def plain(self) -> Floats:
        return np.where(self.below | self.above, np.nan, self.stated)


def _named(cells: Cells, listed: Sequence[str], words: str) -> Flags:
    """A file may call a code missing, and label it as beyond a limit."""
    labelled = cells.declared_as(lambda d: bool(re.fullmatch(words, label_key(d.label))))
    return cells.coded_as(listed) | labelled


def read_results(field: Field, lows: Sequence[str] = (), highs: Sequence[str] = ()) -> Results:
    """`lows` and `highs` are further words or codes for a result beyond a limit."""
    low, high = _named(field.cells, lows, BELOW_WORDS), _named(field.cells, highs, ABOVE_WORDS)
    cells = field.cells.blanked(low | high)
    stated = parse_numbers(field, cells.replaced(f"^(?:{_BELOW}|{_ABOVE})?(?:{_TITRE})?", ""))
    numeric = ~np.isnan(stated)
    below = low | cells.matches(BELOW_WORDS) | (numeric & cells.matches(f"{_BELOW}.*"))
    above = high | cells.matches(ABOVE_WORDS) | (numeric & cells.matches(f"{_ABOVE}.*"))
    titre = numeric & cells.matches(f"[^1]*{_TITRE}.*")
    field.count("titres such as 1:40 read as 40", titre)
    return Results(stated, below, above, titre, ~numeric & ~below & ~above & ~field.missing())
