"""Results as a laboratory reports them: a number, a titre, or something beyond a limit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.exports.cells import Cells
from vecurve.exports.field import Field
from vecurve.exports.numbers import parse_numbers

_LIMIT = (
    r"(?:the )?(?:(?:lower|upper|assay|detection|quanti\w+) )*limit(?: of (?:detec|quanti)\w+)?"
)
BELOW_WORDS = rf"blq|bloq|blloq|bql|bld|blod|(?:<=?|≤|below) *(?:l?loq|l?lod|{_LIMIT})"
ABOVE_WORDS = rf"alq|aloq|auloq|aql|(?:>=?|≥|above) *(?:u?loq|{_LIMIT})"
_BELOW, _ABOVE, _TITRE = "(?:<=?|≤) *", "(?:>=?|≥) *", "1 *[:/] *"
_PERHAPS_BEYOND = (
    r"[<>≤≥].*|(?:below|above|less than|greater than) .*|nd|nq|out of range"
    r"|(?:sero)?neg(?:ative)?|non-?reactive|(?:not |un|non-?)(?:detect|quantifi)\w*"
)
_NOT_MEASURED = (
    r"\b(?:missing|unknown|n/?a\b|refus|declin|lost|withdr|insufficient|qns|ha?emoly|invalid)"
    r"|\bno (?:sample|specimen|serum|blood|result|data|value|answer|visit)"
    r"|\b(?:not |un)"
    r"(?:done|measur(?!able)|sampl|test|assay|analy|collect|avail|applic|select|drawn|in )"
)
_HINT_OF_LIMIT = r"[<>≤≥]|\b(?:below|above|under|over|limit|[lu]?lo[qd]|blq|neg|detect)"


@dataclass(frozen=True)
class Results:
    """`stated` is each cell's number, or NaN. That of a result `below` or `above` is its limit.

    `written` is the plain number in the cell itself, whatever other columns say of it.
    `sources` names the other columns that put results beyond a limit, and `unit` is theirs.
    """

    stated: Floats
    written: Floats
    below: Flags
    above: Flags
    titre: Flags
    unread: Flags
    sources: tuple[str, ...] = ()
    unit: str | None = None

    @property
    def plain(self) -> Floats:
        return np.where(self.below | self.above, np.nan, self.stated)


def perhaps_beyond(cells: Cells) -> Flags:
    """Words such as "negative", which only the config can settle."""
    return cells.matches(_PERHAPS_BEYOND)


def hints_at_limit(text: str) -> bool:
    return bool(re.search(_HINT_OF_LIMIT, text.lower()))


def means_not_measured(text: str) -> bool:
    return bool(re.search(_NOT_MEASURED, text.lower())) and not hints_at_limit(text)


def read_results(field: Field, lows: Sequence[str] = (), highs: Sequence[str] = ()) -> Results:
    """`lows` and `highs` are further words or codes for a result beyond a limit."""
    low = field.cells.coded_as(lows) | field.cells.declared_as_one_of(BELOW_WORDS)
    high = field.cells.coded_as(highs) | field.cells.declared_as_one_of(ABOVE_WORDS)
    cells = field.cells.blanked(low | high)
    stated = parse_numbers(field, cells.replaced(f"^(?:{_BELOW}|{_ABOVE})?(?:{_TITRE})?", ""))
    numeric = ~np.isnan(stated)
    below = low | cells.matches(BELOW_WORDS) | (numeric & cells.matches(f"{_BELOW}.*"))
    above = high | cells.matches(ABOVE_WORDS) | (numeric & cells.matches(f"{_ABOVE}.*"))
    titre = numeric & cells.matches(f"[^1]*{_TITRE}.*")
    field.count("titres such as 1:40 read as 40", titre)
    unread = ~numeric & ~below & ~above & ~field.missing()
    return Results(stated, np.where(below | above, np.nan, stated), below, above, titre, unread)
