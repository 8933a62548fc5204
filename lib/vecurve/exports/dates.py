"""Calendar dates in the spellings that exports use, as days since 1970."""

import re
from datetime import date

import numpy as np

from vecurve.arrays import Floats
from vecurve.config.data import DateStyle
from vecurve.exports.field import Field
from vecurve.exports.instants import TIME_OF_DAY, local_days

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_UNAMBIGUOUS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{4})",
    r"(?P<month>[a-z]+)[. ]+(?P<day>\d\d?)[, ]+(?P<year>\d{4})",
)
_ORDERED: dict[DateStyle, str] = {
    "dmy": r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.](?P<year>\d{4})",
    "mdy": r"(?P<month>\d\d?)[-/.](?P<day>\d\d?)[-/.](?P<year>\d{4})",
}
_SERIAL = r"(\d{1,5})(?:[.,]\d+)?"
_SECONDS = r"(\d{9,10})(?:[.,]\d+)?"
_DAY_ZERO = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1)}
# Outside these years a date is a placeholder, a slip, or a serial number from another day zero.
_YEARS = range(1950, 2080)


def day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days


def _day(text: str, style: DateStyle | None) -> float:
    if style == "sas" and (seconds := re.fullmatch(_SECONDS, text)):
        text = str(int(seconds[1]) // 86400)
    if style in _DAY_ZERO and (serial := re.fullmatch(_SERIAL, text)):
        day = date.fromordinal(_DAY_ZERO[style].toordinal() + int(serial[1]))
        return day_number(day) if day.year in _YEARS else np.nan
    for pattern in (*_UNAMBIGUOUS, *([_ORDERED[style]] if style in _ORDERED else [])):
        if found := re.fullmatch(pattern, text.lower()):
            try:
                month = _MONTHS.get(found["month"]) or int(found["month"])
                day = date(int(found["year"]), month, int(found["day"]))
            except ValueError:
                return np.nan
            return day_number(day) if day.year in _YEARS else np.nan
    return np.nan


def read_dates(field: Field) -> Floats:
    """NaN where missing. The time of day is dropped."""
    cells = field.cells.replaced(rf"(\d){TIME_OF_DAY}$", r"\1")
    index, texts = cells.distinct()

    def under(style: DateStyle | None) -> Floats:
        return np.array([_day(text, style) for text in texts], dtype=float)[index]

    days, style = under(field.table.dates), field.table.dates
    unordered = cells.matches(r"\d\d?[-/.]\d\d?[-/.]\d{4}")
    if unordered.any():
        day_first, month_first = under("dmy"), under("mdy")
        if style not in _ORDERED:
            days = np.where(unordered, _in_evident_order(field, day_first, month_first), days)
        either_way = unordered & ~np.isnan(day_first + month_first)
        _refuse_half_converted(field, np.where(unordered, np.nan, days), bool(either_way.any()))
    serial = cells.matches(f"{_SERIAL}|{_SECONDS}") & (style not in _DAY_ZERO)
    field.refuse_cells(
        serial,
        "a number in place of a date",
        "Set the table's `dates` to excel (days since 1899-12-30) or sas (days or seconds since "
        "1960-01-01)",
    )
    field.refuse_cells(
        np.isnan(days) & ~field.missing() & ~serial,
        f"not a complete date from {_YEARS[0]} to {_YEARS[-1]}"
        + (f" under `dates: {style}`" if style else ""),
        "Write it with a four-digit year, like 2024-01-05 or 05JAN2024",
    )
    return local_days(field, days)


def _refuse_half_converted(field: Field, converted: Floats, others_swappable: bool) -> None:
    """A spreadsheet that expects the other order converts 08/04 wrongly, and leaves 30/08 as text.

    So no converted date has a day over 12, and all those that are still text have.
    """
    known = ~np.isnan(converted)
    days = converted[known].astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    day, month = (days - months).astype(int) + 1, months.astype(int) % 12 + 1
    if np.all(day <= 12) and (not others_swappable or len(np.unique(days)) >= 10):
        known[known] = day != month
        field.refuse_cells(
            known,
            "a spreadsheet has converted only the dates whose day and month can be swapped, so it "
            "may have swapped them",
            "Import the original again with this column as text, or with the right order of day "
            "and month",
        )


def _in_evident_order(field: Field, day_first: Floats, month_first: Floats) -> Floats:
    """A day over 12 shows the order of the whole column, unless another date contradicts it."""
    only_dmy = ~np.isnan(day_first) & np.isnan(month_first)
    only_mdy = np.isnan(day_first) & ~np.isnan(month_first)
    if only_dmy.any() and only_mdy.any():
        rarer = only_dmy if only_dmy.sum() < only_mdy.sum() else only_mdy
        fault = "day and month are in another order than in the other rows"
        field.refuse_cells(rarer, fault, "Write them all one way, best like 2024-01-05")
    elif only_dmy.any() or only_mdy.any():
        order = "day, month" if only_dmy.any() else "month, day"
        field.count(f"dates that can only be {order}, year, and set the order", only_dmy | only_mdy)
    else:
        field.refuse_cells(
            np.abs(day_first - month_first) > 0,
            "either the day or the month may come first",
            "Set the table's `dates` to dmy or mdy",
        )
    return np.where(only_mdy.any() & ~only_dmy, month_first, day_first)
