"""`where`: which rows of a table, or which subjects, have the labels or lie in the ranges."""

from collections.abc import Callable, Iterable
from datetime import date

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Assay, Range, Where
from vecurve.errors import InputError
from vecurve.exports.cells import word_key
from vecurve.exports.dates import day_number, read_dates
from vecurve.exports.field import FIX_OR_LIST, Field
from vecurve.exports.ledger import choices
from vecurve.exports.numbers import refuse_non_numbers, snapped
from vecurve.exports.records import read_record

_TESTS = {"min": np.greater_equal, "max": np.less_equal, "above": np.greater, "below": np.less}


def selected(where: Where, size: int, field_of: Callable[[str, Flags], Field], place: str) -> Flags:
    """`field_of` gives a column for those who are left, so nothing is asked of the others.

    Raises InputError if nothing is left.
    """
    kept = np.ones(size, dtype=bool)
    # Labels go first: they pick the rows of a long table in which a range has a meaning.
    for name, condition in sorted(where.items(), key=lambda item: isinstance(item[1], Range)):
        field = field_of(name, kept)
        if not field.sound:
            continue
        if isinstance(condition, Range):
            kept[kept] = _in_range(field, condition, place)
        else:
            kept[kept] = _labelled(field, condition, place)
    return kept


def _labelled(field: Field, labels: list[str], place: str) -> Flags:
    cells = field.exported.spelt_as(labels)
    present, found = cells.distinct()[1], cells.among(labels)
    if not found.any():
        raise InputError(
            f"`where` keeps no rows: none of those left has {field.name} = {choices(labels)}. "
            f"Choose from {choices(sorted(present))}"
        )
    unmet = set(map(word_key, labels)) - set(map(word_key, present))
    if unmet and not field.ledger.blind:  # a later visit's rows may be still to come
        field.ledger.notice(
            "where_value_unused",
            f"{len(unmet)} of the values that `where` lists for {field.name} match no row of "
            f"{place}. Check their spelling.",
        )
    return found


def _in_range(field: Field, wanted: Range, place: str) -> Flags:
    bounds = {k: day_number(b) if isinstance(b, date) else b for k, b in wanted.bounds.items()}
    if any(isinstance(bound, date) for bound in wanted.bounds.values()):
        lowest = highest = read_dates(field)
        empty = field.missing()
    else:
        lowest, highest = _spans(field, bounds.values())
        empty = field.missing() & np.isnan(lowest)
    passed = np.array([[_TESTS[k](end, b) for end in (lowest, highest)] for k, b in bounds.items()])
    inside, perhaps = passed.all(axis=(0, 1)), passed.any(axis=1).all(axis=0)
    field.refuse_cells(
        np.asarray(perhaps & ~inside),
        "beyond a limit, and so perhaps in the range of `where` and perhaps not",
        "End the range at the limit, or list the labels to keep",
    )
    field.count(f"rows left out of {place} for having no value to compare", empty)
    if field.sound and not inside.any():
        shown = ", ".join(f"{key}: {bound}" for key, bound in wanted.bounds.items())
        raise InputError(
            f"`where` keeps no rows: none of those left has {field.name} in {{{shown}}}. Check "
            "the range, and the column's unit"
        )
    return np.asarray(inside | (not field.sound))


def _spans(field: Field, bounds: Iterable[float]) -> tuple[Floats, Floats]:
    """The least and the most that each cell may be: <10 is anything positive under 10."""
    # A table's own rows may be of many assays, whose units and limits are then no problem.
    of_subjects = np.full(len(field.cells), field.id_of is not None)
    results = read_record(field, Assay(column=field.name), of_subjects)
    # The 5 that stands for <10 is what the writer of a range has seen.
    put_in = np.abs(results.written - results.stated) > 0
    stated = np.where(put_in, results.written, results.stated)
    below, above = results.below & ~put_in, results.above & ~put_in
    reported = ~field.missing() | below | above
    refuse_non_numbers(field, np.isnan(stated) & reported, FIX_OR_LIST)
    for bound in bounds:
        stated = snapped(stated, bound)
    strict = ~field.cells.matches("(?:[<>]=|[≤≥]).*")
    least = np.where(stated > 0, np.finfo(float).tiny, -np.inf)
    lowest = np.where(above & strict, np.nextafter(stated, np.inf), stated)
    highest = np.where(below & strict, np.nextafter(stated, -np.inf), stated)
    return np.where(below, least, lowest), np.where(above, np.inf, highest)
