"""What one companion column says of each result: that it is a number, or lies beyond a limit."""

from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config.data import Assay, Column
from vecurve.exports.cells import Cells
from vecurve.exports.field import NO_VALUE, Field
from vecurve.exports.formats.companions import Companion, Role
from vecurve.exports.ledger import Ledger
from vecurve.exports.results import ABOVE_WORDS, BELOW_WORDS, read_results

BELOW, ABOVE = -1, 1
# The numbers are OMOP's codes for the signs.
_SIGNS = {
    BELOW: r"<=?|≤|=<|l[te]|less(?: than)?|below|417175[46]",
    ABOVE: r">=?|≥|=>|g[te]|(?:greater|more)(?: than)?|above|4171755|4172704",
}
# As in "LT 10" and "BLQ (<10)".
_SPELT_OUT = {
    "<": f"{BELOW_WORDS}|less than|lt|below",
    ">": f"{ABOVE_WORDS}|greater than|gt|above",
}
_LOWER = r"l?lo[qd]"
_HALF = rf"(?:half|1/2|0[.,]5)[ _*x]*(?:of )?{_LOWER}|{_LOWER} */ *2"
_DERIVED = {BELOW: rf"{_LOWER}|{_HALF}|{BELOW_WORDS}", ABOVE: rf"uloq|{ABOVE_WORDS}"}
_IMPUTED = r"[a-z]?(?:ocf|ocb)|[bw]c|[lw]ov|mi|mcmc|ml|[a-z]*imput.*|interp.*|extrap.*|phantom"
_YES, _NO = r"1(?:[.,]0+)?|y|yes|t|true|x", r"0(?:[.,]0+)?|n|no|f|false"
_TRAILING_UNIT = r"(\d) *(?:[a-df-zµμ%(\[]|e[a-z]).*$"
_FLAGS = {Role.BELOW_FLAG: BELOW, Role.LLOQ: BELOW, Role.LOD: BELOW}
_FLAGS |= {Role.ABOVE_FLAG: ABOVE, Role.ULOQ: ABOVE}


@dataclass(frozen=True)
class Statement:
    """The arrays have a value for each result.

    Attributes
    ----------
    side
        BELOW, ABOVE, or 0 where it says neither.
    stated
        Its own number, on its own scale: the limit where it has a side. Otherwise NaN.
    share
        What share of the limit the result's number is, where it tells that. Otherwise NaN.
    """

    companion: Companion
    side: Ints
    stated: Floats
    share: Floats

    @property
    def plain(self) -> Floats:
        return np.where(self.side == 0, self.stated, np.nan)


def field_of(field: Field, cells: Cells) -> Field:
    """A companion's cells, to be read as a result's are, but with nothing counted or refused."""
    column = Column(column=field.name, missing=field.column.missing)
    return replace(field, column=column, cells=cells, ledger=Ledger(), companions=[])


def is_flag(cells: Cells) -> bool:
    """A column of nothing but 1 may be a limit of 1."""
    yes = cells.matches(_YES)
    others = cells.matches(f"{_NO}|-1|{NO_VALUE}|na")
    return bool(np.all(yes | others) and (cells.matches(_NO).any() or not cells.among("1").any()))


def imputed(derivation: Cells) -> Flags:
    """Values that were carried over from another visit or modelled, and so not measured."""
    return derivation.matches(_IMPUTED)


def statement_of(
    companion: Companion, field: Field, assay: Assay, numbers: Floats
) -> Statement | None:
    """None for a column of another role, such as a unit or a limit."""
    cells, role = companion.cells, companion.role
    nothing = np.full(len(cells), np.nan)
    if role in (Role.TEXT, Role.NUMBER, Role.SOURCE, Role.REMARK):
        return _written(companion, field, assay)
    if role is Role.DERIVATION:
        side = _sides(*(cells.matches(words) for words in _DERIVED.values()))
        share = np.where(cells.matches(_HALF), 0.5, nothing)
        return Statement(companion, side, nothing, np.where(cells.matches("[lu]?lo[qd]"), 1, share))
    if role in _FLAGS and is_flag(cells):
        return Statement(companion, _FLAGS[role] * cells.matches(_YES), nothing, nothing)
    if role is Role.CENSORED_FLAG:
        # It names no side, and may be about follow-up. So it must show itself in the numbers.
        doubtful = replace(companion, certain=False)
        if not is_flag(cells):
            left, right = cells.matches("left.*"), cells.matches("right.*")
            written = _written(doubtful, field, assay)
            return replace(written, side=written.side + _sides(left, right))
        marked = cells.matches(f"{_YES}|-1")
        free = numbers[~marked & ~np.isnan(numbers)]
        low = numbers < (np.mean(free) if free.size else np.nan)
        return Statement(doubtful, _sides(marked & low, marked & ~low), nothing, nothing)
    return None


def _sides(below: Flags, above: Flags) -> Ints:
    return above.astype(np.int64) - below


def _written(companion: Companion, field: Field, assay: Assay) -> Statement:
    """Numbers, results such as <10 and BLQ, and signs that stand alone."""
    cells = companion.cells.narrowed()
    low, high = (cells.matches(signs) for signs in _SIGNS.values())
    cells = cells.blanked(low | high | cells.matches("=|4172703"))
    spelt = cells
    for sign, words in _SPELT_OUT.items():
        spelt = spelt.replaced(rf"^(?:{words})[ (:,=]*{sign}? *(\d[^)]*)\)?$", rf"{sign}\1")
    listed = cells.coded_as([*assay.below, *assay.above])
    quiet = field_of(field, spelt.replaced(_TRAILING_UNIT, r"\1").blanked(listed))
    read = read_results(quiet)
    stated = read.stated
    if not quiet.sound:  # its decimal mark is in doubt
        stated = np.where(quiet.cells.matches(".*[.,].*"), np.nan, stated)
    below = low | read.below | cells.coded_as(assay.below) | cells.declared_as_one_of(BELOW_WORDS)
    above = high | read.above | cells.coded_as(assay.above) | cells.declared_as_one_of(ABOVE_WORDS)
    return Statement(companion, _sides(below, above), stated, np.where(low | high, 1.0, np.nan))
