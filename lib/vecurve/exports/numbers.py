"""Numbers as people write them: with either decimal mark, and perhaps thousands separators."""

import numpy as np
import pyarrow as pa

from vecurve.arrays import Flags, Floats
from vecurve.config.data import DecimalMark
from vecurve.exports.cells import Cells
from vecurve.exports.field import FIX_OR_LIST, Field
from vecurve.exports.formats.export import Habits
from vecurve.exports.ledger import first_few

_GAP = "[ '’\u00a0\u2009\u202f]"
_SIGN = "[-+−]?"
_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (r"\.", ","), "comma": (",", r"\.")}
# 1.234 and 1,234 are each a little over one, or over a thousand.
_EITHER_WAY = rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}"
_SETTLE = "Set the table's `decimal` to point or comma"
# Far beyond any measurement, and small enough that sums of squares stay finite.
_LARGEST = 1e100
# The most that four bytes lose of a number, which is in SAS's format.
_SINGLE = 2.0**-20
# Data systems count their codes for no value down from 99 or 999, or repeat a digit.
_NINES = [-9, *(sign * (10**n - 1) for sign in (1, -1) for n in range(2, 10))]
_OTHER_CODES = [
    *range(-8, 0),
    *(sign * (10**n - k) for sign in (1, -1) for n in range(2, 8) for k in range(2, 11)),
    *(sign * int(digit * n) for sign in (1, -1) for n in range(2, 8) for digit in "5678"),
    *(sign * code for sign in (1, -1) for code in (9.99, 99.9, 99.99, 999.9, 999.99, 9999.9)),
]


def _pattern(mark: DecimalMark) -> str:
    decimal, thousands = _MARKS[mark]
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{thousands}\d{{3}})+|(?:{_GAP}\d{{3}})+)(?:{decimal}\d*)?"
    return rf"{_SIGN}(?:(?:\d+(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d+)?|{grouped})"


def looks_numeric(cells: Cells) -> Flags:
    return ~np.isnan(cells.number) | cells.matches("|".join(map(_pattern, _MARKS)))


def _parsed(cells: Cells, mark: DecimalMark) -> Floats:
    """Arrow's parser gives the nearest double."""
    written = np.isnan(cells.number) & cells.matches(_pattern(mark))
    plain = cells.take(np.flatnonzero(written))
    if not plain.matches(r"-?\d+" if mark == "comma" else r"-?[\d.]+").all():
        plain = plain.replaced(rf"{_GAP}|{_MARKS[mark][1]}|^\+", "")
        plain = plain.replaced(",", ".").replaced("−", "-")
    values = cells.number.copy()
    values[written] = plain.text.cast(pa.float64()).to_numpy()
    return values


def _evidence(cells: Cells) -> dict[DecimalMark, Flags]:
    """For each mark, the cells that are numbers under it alone."""
    typed = np.isnan(cells.number)
    point, comma = (typed & cells.matches(_pattern(mark)) for mark in _MARKS)
    return {"point": point & ~comma, "comma": comma & ~point}


def _usual_mark(habits: Habits) -> DecimalMark | None:
    shown = [mark for mark, cells in _evidence(Cells.of_text(habits.sample)).items() if cells.any()]
    return shown[0] if len(shown) == 1 else None


def _inferred_mark(field: Field, cells: Cells) -> DecimalMark:
    """The column decides if it can, and then the rest of the table. Doubt is a problem."""
    evidence = _evidence(cells)
    shown = sorted((m for m in evidence if evidence[m].any()), key=lambda m: -evidence[m].sum())
    if len(shown) == 2:
        fault = f"most values have a decimal {shown[0]}, but not all"
        field.refuse_cells(evidence[shown[1]], fault, "Write them all one way")
    doubtful = np.isnan(cells.number) & cells.matches(_EITHER_WAY)
    if len(shown) == 2 or not doubtful.any():
        return shown[0] if shown else "point"

    known = shown[0] if shown else _usual_mark(field.habits)
    mark = known or "point"
    others = np.abs(_parsed(cells, mark)[~doubtful])
    as_thousands = doubtful & cells.matches(f".*{_MARKS[mark][1]}.*")
    if known:  # a separator is credible only among values of about that size
        large = (evidence[mark] & cells.matches(rf".*{_MARKS[mark][1]}.*")).any()
        doubtful = as_thousands & ~(large | ((others >= 100) & (others < 1000)).any())
    elif not field.habits.semicolons and not (others >= 10).any():
        doubtful = as_thousands
    field.refuse_cells(doubtful, "the mark may be a decimal or a thousands separator", _SETTLE)
    return mark


def parse_numbers(field: Field, cells: Cells) -> Floats:
    """NaN for whatever is not a finite number. `cells` are the field's, or a part of each."""
    mark = field.table.decimal or _inferred_mark(field, cells)
    values = _parsed(cells, mark)
    values[np.abs(values) > _LARGEST] = np.nan
    typed = np.isnan(cells.number) & ~np.isnan(values)
    field.count(
        "values read with a decimal comma", typed & (mark == "comma") & cells.matches(".*,.*")
    )
    separated = typed & cells.matches(f".*(?:{_GAP}|{_MARKS[mark][1]}).*")
    field.count("values read with a thousands separator", separated)
    return values + 0.0  # -0 and 0 are one value


def read_numbers(field: Field, remedy: str = FIX_OR_LIST) -> Floats:
    """NaN where missing. Anything else that is not a number is a problem."""
    values = parse_numbers(field, field.cells)
    refuse_non_numbers(field, np.isnan(values) & ~field.missing(), remedy)
    return values


def refuse_non_numbers(field: Field, which: Flags, remedy: str) -> None:
    """Cells that conflict with the column's inferred decimal mark have been reported already."""
    if not field.sound:
        which = which & ~looks_numeric(field.cells)
    mark = f" with a decimal {field.table.decimal}" if field.table.decimal else ""
    field.refuse_cells(which, f"not a usable number{mark}", remedy)


def note_missing_codes(field: Field, values: Floats) -> None:
    """Warn of values such as -99, 9999, or a run from -95 to -98, that lie far from the others."""
    nines, others = np.isin(values, _NINES), np.isin(values, _OTHER_CODES)
    rest = values[~nines & ~others & ~np.isnan(values)]
    if not rest.size:
        return
    low, high = rest.min(), rest.max()
    below = values < (min(0, low - 1) if low >= 0 else low - (high - low) / 2)
    far = (nines | others) & (below | (values > high + (high - low) / 2))
    # Only nines are suspect on their own, or on a short scale that has negative values anyway.
    if np.sum(far & others) < 2 or (low < 0 and len(np.unique(rest)) < 10):
        far &= nines
    distinct = np.unique(values[far & field.settled])
    shown = first_few((f"{code:.10g}" for code in distinct), len(distinct))
    field.notice(
        "possible_missing_code",
        far,
        f"values of {field.name} look like codes ({shown}), and lie far from the rest. They were "
        "read as numbers: if they are codes for no value, list them under `missing`.",
    )


def snapped(values: Floats, mark: float, slack: float = 0) -> Floats:
    """Single precision stores 0.7 as 0.69999999, which must not count as less than 0.7."""
    return np.where(np.abs(values - mark) <= max(slack, _SINGLE * abs(mark)), mark, values)
