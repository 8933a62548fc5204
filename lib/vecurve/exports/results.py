"""Results as a laboratory reports them: a number, a titre, or something beyond a limit."""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.exports.field import Field
from vecurve.exports.numbers import parse_numbers

_BELOW_WORDS = r"blq|bloq|blloq|bql|bld|blod|(?:<=?|≤|below) *(?:l?loq|l?lod)"
_ABOVE_WORDS = r"alq|aloq|auloq|aql|(?:>=?|≥|above) *u?loq"
_BELOW, _ABOVE, _TITRE = "(?:<=?|≤) *", "(?:>=?|≥) *", "1 *[:/] *"


@dataclass(frozen=True)
class Results:
    """`stated` is each cell's number, or NaN. That of a result `below` or `above` is its limit."""

    stated: Floats
    below: Flags
    above: Flags
    unread: Flags


def read_results(field: Field) -> Results:
    cells = field.cells
    stated = parse_numbers(field, cells.replaced(f"^(?:{_BELOW}|{_ABOVE})?(?:{_TITRE})?", ""))
    numeric = ~np.isnan(stated)
    below = cells.matches(_BELOW_WORDS) | (numeric & cells.matches(f"{_BELOW}.*"))
    above = cells.matches(_ABOVE_WORDS) | (numeric & cells.matches(f"{_ABOVE}.*"))
    field.count("titres such as 1:40 read as 40", numeric & cells.matches(f"[^1]*{_TITRE}.*"))
    return Results(stated, below, above, ~numeric & ~below & ~above & ~field.missing())
