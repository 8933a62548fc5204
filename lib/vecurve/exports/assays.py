"""Assay results, from what the laboratory reports to the analysed scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Assay, Marker
from vecurve.exports.absences import question_absences
from vecurve.exports.categories import band_names
from vecurve.exports.cells import word_key
from vecurve.exports.field import Field
from vecurve.exports.ledger import first_few, quoted
from vecurve.exports.misreadings import question_results
from vecurve.exports.numbers import snapped
from vecurve.exports.records import read_record
from vecurve.exports.results import Results
from vecurve.exports.units import unit_key
from vecurve.stats.cohort.scale import LOGARITHMS, Scale

# No assay reports a million billion of anything, or its reciprocal.
_LARGEST_LOGGED = 1e15


@dataclass(frozen=True)
class Readings:
    """A column's `values` on the analysed scale, NaN where missing.

    `reported` is who has a result, even one that cannot be used. The rest is on the exported scale:
    the extremes of the results that are plain numbers, and of the limits that results such as <10
    and >2560 state. `reaches_below` is whether any result is below a lower limit, and `unit` is the
    one that the export gives for them all.
    """

    values: Floats
    reported: Flags
    plain: tuple[float, ...] = ()
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    reaches_below: bool = False
    unit: str | None = None


def scale_of(assay: Assay, columns: Sequence[Readings]) -> Scale:
    """`columns` are all those that share the assay, since any of them may state its limits."""
    levels = tuple(assay.levels)
    if assay.cuts and not levels:
        levels = band_names(assay.cuts)
    scale = Scale(assay.column, assay.label or assay.column, assay.transform, levels)
    units = (unit_key(column.unit) for column in columns if column.unit)
    scale = replace(scale, unit=next(units, None))
    limited = assay if levels else _with_stated_limits(assay, columns)
    if isinstance(assay, Marker) and not assay.fold_rise_from:
        chosen = {_position(level, limited, scale) for level in assay.report_at}
        scale = replace(scale, negative=_negative(assay, scale), report_at=tuple(sorted(chosen)))
    if levels:
        return scale
    lloq, uloq = (
        None if limit is None else _analysed(np.array([limit]), assay).item()
        for limit in (limited.lloq, limited.uloq)
    )
    return replace(scale, lloq=lloq, uloq=uloq)


def _with_stated_limits(assay: Assay, columns: Sequence[Readings]) -> Assay:
    """A limit that the config lacks is the one that results state, unless others lie beyond it."""
    plain = np.concatenate([column.plain for column in columns])
    lower = np.concatenate([column.lower for column in columns])
    upper = np.concatenate([column.upper for column in columns])
    lloq, uloq = assay.lloq, assay.uloq
    if lloq is None and lower.size and not np.any(np.append(plain, upper) < lower.max()):
        lloq = lower.max()
    if uloq is None and upper.size and not np.any(np.append(plain, lower) > upper.min()):
        uloq = upper.min()
    return assay.model_copy(update={"lloq": lloq, "uloq": uloq})


def _position(level: float | str, assay: Assay, scale: Scale) -> float:
    """The analysed value of a level's label, or of a value on the exported scale."""
    if isinstance(level, str):
        return float(scale.levels.index(level))
    return float(_analysed(_limited(np.array([level]), assay), assay)[0])


def _negative(marker: Marker, scale: Scale) -> float | None:
    if marker.negative is not None:
        return _position(marker.negative, marker, scale)
    # Being below the limit means no response. Being in a wider lowest level does not.
    if marker.lloq is None or min(marker.cuts, default=-np.inf) > marker.lloq:
        return None
    return _position(-np.inf, marker, scale)


def _exported(assay: Assay) -> Scale:
    return Scale("", "", assay.exported_as or "none")


def _half(limit: Floats, assay: Assay) -> Floats:
    """Half of the quantity, which is not half of its logarithm."""
    if assay.exported_as in LOGARITHMS:
        return limit - _exported(assay).from_assay(np.array(2.0))
    return limit * _exported(assay).from_assay(np.array(0.5))


def _limited(values: Floats, assay: Assay) -> Floats:
    if assay.lloq is not None:
        values = np.where(values < assay.lloq, _half(np.array(assay.lloq), assay), values)
    return values if assay.uloq is None else np.minimum(values, assay.uloq)


def _analysed(values: Floats, assay: Assay) -> Floats:
    if assay.cuts:
        return np.where(np.isnan(values), np.nan, np.searchsorted(assay.cuts, values, "right"))
    if assay.exported_as == assay.transform:
        return values
    return Scale("", "", assay.transform).from_assay(_exported(assay).to_assay(values))


def read_assay(field: Field, assay: Assay, used: Flags | None = None) -> Readings:
    """An unusable value is a problem, except outside `used`, where it is counted and is NaN."""
    used = np.ones(len(field.cells), dtype=bool) if used is None else used
    labelled = bool(assay.levels and not assay.cuts)
    read = _levels(field, assay, used) if labelled else _quantities(field, assay, used)
    unknown = np.isnan(read.values)
    absent = unknown & ~read.reported
    field.count("subjects without a value", absent)
    question_absences(field, assay, absent, used, read.reaches_below)
    field.count("placebo recipients' values that are unusable, and not needed", unknown & ~absent)
    return read


def _levels(field: Field, assay: Assay, used: Flags) -> Readings:
    index, texts = field.cells.spelt_as(assay.levels).distinct()
    position = {word_key(level): number for number, level in enumerate(assay.levels)}
    values = np.array([position.get(word_key(text), np.nan) for text in texts], dtype=float)[index]
    field.refuse_cells(
        used & np.isnan(values) & ~field.missing(),
        f"not one of the levels {', '.join(assay.levels)}",
        "Add it to `levels` or, if it is a code for no value, to `missing`",
    )
    return Readings(values, ~field.missing() | ~np.isnan(values))


def _on_the_marks(field: Field, results: Results, assay: Assay) -> Results:
    """Values that only rounding keeps from a limit or a cut are put on it."""
    stated = results.stated
    for mark in (assay.lloq, assay.uloq, *assay.cuts):
        if mark is not None:
            logged = assay.exported_as in LOGARITHMS
            stated = snapped(stated, mark, _rounding(results.stated, mark) if logged else 0)
    moved = np.abs(stated - results.stated) > 0
    field.count("values within rounding of a limit or a cut, set to it", moved)
    return replace(results, stated=stated)


def _rounding(logarithms: Floats, mark: float) -> float:
    """The logarithm of 50 is 1.69897, which the config or the export may give as 1.699."""
    if round(mark, 2) != mark:
        for digits in range(2, 7):
            rounded = np.array_equal(logarithms.round(digits), logarithms, equal_nan=True)
            if rounded or round(mark, digits) == mark:
                return 0.5 * 10.0**-digits
    return 0


def _quantities(field: Field, assay: Assay, used: Flags) -> Readings:
    results = _on_the_marks(field, read_record(field, assay, used), assay)
    stated, below, above = results.stated, results.below, results.above
    question_results(field, results, assay, used)

    values = _limited(stated, assay).copy()
    # Without a limit in the config, a result such as <10 brings its own.
    values[below] = _half(stated[below] if assay.lloq is None else np.array(assay.lloq), assay)
    values[above] = stated[above] if assay.uloq is None else assay.uloq
    lloq = np.nan if assay.lloq is None else assay.lloq
    uloq = np.nan if assay.uloq is None else assay.uloq
    logged = assay.exported_as in LOGARITHMS
    lowest = {"none": -np.inf, "sqrt": 0}.get(assay.transform, np.finfo(float).tiny)
    largest = _exported(assay).from_assay(np.array(_LARGEST_LOGGED)) if logged else np.inf
    measurable = below & ((stated > lloq) | (stated > uloq))
    measurable |= above & ((stated < uloq) | (stated < lloq))
    faults = [
        (
            below & (np.isnan(values) | ((values <= 0) & (not logged))),
            "below a limit that is not given",
            "Set `lloq` to the assay's lower limit, and `exported_as` if the column is logged",
        ),
        (
            above & np.isnan(values),
            "above a limit that is not given",
            "Set `uloq` to the assay's upper limit",
        ),
        (
            measurable,
            f"{_censoring(results, used & measurable)}, which `lloq` and `uloq` call measurable",
            "Set `lloq` to the highest lower limit in use, and `uloq` to the lowest upper one",
        ),
        (
            ~below & (values < lowest) & (not logged),
            f"{'negative' if lowest == 0 else 'zero or negative'}, so without a {assay.transform}",
            "Set `lloq`, so that lower values become half of it, or `exported_as` if the column "
            "is already transformed",
        ),
        (
            (stated > largest) | (np.abs(values) > largest),
            f"too far from 0 to be a {assay.exported_as}",
            "Remove `exported_as` if the column is not logged, or list a code under `missing`",
        ),
    ]
    for which, fault, remedy in faults:
        field.refuse_cells(used & which, fault, remedy)
        values[which] = np.nan
    kept = ~np.isnan(values)
    low = kept & (below | (stated < lloq))
    field.count("values below the lower limit, set to half of it", low)
    field.count("values above the upper limit, set to it", kept & (above | (stated > uloq)))
    shown = kept & field.settled
    plain, lower, upper = (_extremes(stated[shown & k]) for k in (~below & ~above, below, above))
    _question_stated_limits(field, results, assay, used & kept)
    reported = ~np.isnan(stated) | below | above | results.unread
    analysed = _analysed(values, assay)
    return Readings(analysed, reported, plain, lower, upper, bool(low.any()), results.unit)


def _censoring(results: Results, which: Flags) -> str:
    limits = np.unique(results.stated[which])
    shown = first_few((f"{limit:g}" for limit in limits), len(limits))
    source = f" (by {' and '.join(results.sources)})" if results.sources else ""
    return f"censored at a limit of {shown}{source}"


def _question_stated_limits(field: Field, results: Results, assay: Assay, used: Flags) -> None:
    """Without a limit in the config, a <40 among measured 10s and 20s is taken for a 20."""
    plain = np.where(used & field.settled, results.plain, np.nan)
    sides = {
        "lloq": results.below & (results.stated > np.fmin.reduce(plain, initial=np.inf)),
        "uloq": results.above & (results.stated < np.fmax.reduce(plain, initial=-np.inf)),
    }
    for key, overlapping in sides.items():
        if getattr(assay, key) is None:
            field.notice(
                "limit_unclear",
                used & overlapping,
                f"results of {field.name} are censored at a limit beyond which others were "
                f"measured, and were read as numbers. Set `{key}` to the limit that holds for all.",
            )


def require_one_unit(fields: Sequence[Field], columns: Sequence[Readings]) -> None:
    """For the columns of one assay, such as the marker and its closeout values."""
    pairs = zip(fields, columns, strict=True)
    known = [(field, column.unit) for field, column in pairs if column.unit]
    for field, unit in known[1:]:
        first, its_unit = known[0]
        if unit_key(unit) != unit_key(its_unit):
            field.refuse(
                f"its unit is {quoted(unit)}, and that of {first.name} is {quoted(its_unit)}. Give "
                "the marker's `units` the factor that takes each to the unit of the limits, or "
                "convert them in the export"
            )


def _extremes(values: Floats) -> tuple[float, ...]:
    return (values.min(), values.max()) if values.size else ()
