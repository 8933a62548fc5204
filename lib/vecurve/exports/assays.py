"""Assay results, from what the laboratory reports to the analysed scale."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Assay, Marker, label_key
from vecurve.exports.field import FIX_OR_LIST, Field
from vecurve.exports.numbers import note_missing_codes, refuse_non_numbers
from vecurve.exports.results import read_results
from vecurve.stats.cohort.scale import Scale


def scale_of(assay: Assay) -> Scale:
    levels = assay.levels
    if assay.cuts and not levels:
        cuts = [f"{cut:.12g}" for cut in assay.cuts]
        between = (f"{low} to <{high}" for low, high in pairwise(cuts))
        levels = [f"<{cuts[0]}", *between, f"≥{cuts[-1]}"]
    scale = Scale(assay.column, assay.label or assay.column, assay.transform, tuple(levels))
    return replace(scale, negative=_negative(assay, scale)) if isinstance(assay, Marker) else scale


def _negative(marker: Marker, scale: Scale) -> float | None:
    if isinstance(marker.negative, str):
        return float(scale.levels.index(marker.negative))
    # Being below the limit means no response. Being in a wider lowest level does not.
    if marker.negative is None and (
        marker.lloq is None or min(marker.cuts, default=0) > marker.lloq
    ):
        return None
    exported = np.array([-np.inf if marker.negative is None else marker.negative])
    return float(_analysed(_limited(exported, marker), marker)[0])


def _limited(values: Floats, assay: Assay) -> Floats:
    if assay.lloq is not None:
        values = np.where(values < assay.lloq, assay.lloq / 2, values)
    return values if assay.uloq is None else np.minimum(values, assay.uloq)


def _analysed(values: Floats, assay: Assay) -> Floats:
    if assay.cuts:
        return np.where(np.isnan(values), np.nan, np.searchsorted(assay.cuts, values, "right"))
    return Scale("", "", assay.transform).from_assay(values)


def read_assay(field: Field, assay: Assay, used: Flags | None = None) -> Floats:
    """Values on the analysed scale, NaN where missing.

    An unusable value is a problem, except outside `used`, where it is counted and becomes NaN.
    """
    used = np.ones(len(field.cells), dtype=bool) if used is None else used
    labelled = bool(assay.levels and not assay.cuts)
    values = _levels(field, assay, used) if labelled else _quantities(field, assay, used)
    absent = np.isnan(values) & field.missing()
    field.count("subjects without a value", absent)
    if field.table.pivot and (empty := np.sum(used & absent & (field.rows > 0))):
        field.ledger.notice(
            "results_empty",
            f"{empty} subjects have a row for {field.name} with no {field.table.pivot.values}, and "
            "count as not measured. If results such as <10 stand in another column, such as AVALC, "
            "pivot that one.",
        )
    field.count(
        "placebo recipients' values that are unusable, and not needed", np.isnan(values) & ~absent
    )
    return values


def _levels(field: Field, assay: Assay, used: Flags) -> Floats:
    index, texts = field.cells.spelt_as(assay.levels).distinct()
    position = {label_key(level): number for number, level in enumerate(assay.levels)}
    values = np.array([position.get(label_key(text), np.nan) for text in texts], dtype=float)[index]
    field.refuse_cells(
        used & np.isnan(values) & ~field.missing(),
        f"not one of the levels {', '.join(assay.levels)}",
        "Add it to `levels` or, if it is a code for no value, to `missing`",
    )
    return values


def _quantities(field: Field, assay: Assay, used: Flags) -> Floats:
    results = read_results(field)
    stated, below, above = results.stated, results.below, results.above
    refuse_non_numbers(field, used & results.unread, _remedy_for_words(field))
    note_missing_codes(field, np.where(used & ~below & ~above, stated, np.nan))

    values = _limited(stated, assay)
    # Without a limit in the config, a result such as <10 brings its own.
    values[below] = stated[below] / 2 if assay.lloq is None else assay.lloq / 2
    values[above] = stated[above] if assay.uloq is None else assay.uloq
    lloq = np.nan if assay.lloq is None else assay.lloq
    uloq = np.nan if assay.uloq is None else assay.uloq
    lowest = {"none": -np.inf, "sqrt": 0}.get(assay.transform, np.finfo(float).tiny)
    faults = [
        (
            below & (np.isnan(values) | (values <= 0)),
            "below a limit that is not given",
            "Set `lloq` to the assay's lower limit",
        ),
        (
            above & np.isnan(values),
            "above a limit that is not given",
            "Set `uloq` to the assay's upper limit",
        ),
        (
            (below & ((stated > lloq) | (stated > uloq)))
            | (above & ((stated < uloq) | (stated < lloq))),
            "censored at a value that `lloq` and `uloq` call measurable",
            "Set `lloq` to the highest lower limit in use, and `uloq` to the lowest upper one",
        ),
        (
            ~below & (values < lowest),
            f"{'negative' if lowest == 0 else 'zero or negative'}, so without a {assay.transform}",
            "Set `lloq`, so that lower values become half of it, or remove `transform` if the "
            "column is already transformed",
        ),
    ]
    for which, fault, remedy in faults:
        field.refuse_cells(used & which, fault, remedy)
        values[which] = np.nan
    if assay.lloq is not None:
        _question_low_values(field, np.where(used & ~below, stated, np.nan), assay.lloq)
    kept = ~np.isnan(values)
    field.count("values below the lower limit, set to half of it", kept & (below | (stated < lloq)))
    field.count("values above the upper limit, set to it", kept & (above | (stated > uloq)))
    return _analysed(values, assay)


def _question_low_values(field: Field, numbers: Floats, lloq: float) -> None:
    """`lloq` would turn a column on another scale, or a code for no value, into non-responders."""
    numbers = numbers[~np.isnan(numbers)]
    if len(numbers) >= 5 and numbers.max() < lloq:
        field.refuse(
            f"every number is below `lloq`, {lloq:g}, which would make it constant. Export it in "
            "the unit of `lloq`, and before any transform"
        )
    elif low := np.sum(numbers <= 0):
        field.ledger.notice(
            "results_not_positive",
            f"{low} values of {field.name} are zero or negative, and were read as below the lower "
            "limit. If they are a code for no value, list it under `missing`.",
        )


def _remedy_for_words(field: Field) -> str:
    if field.cells.matches(r"(?:1 day, )?\d\d?:\d\d:00").any():
        return "A spreadsheet has turned titres such as 1:40 into times: export them as text"
    return f"{FIX_OR_LIST}. For ordered categories, list them under `levels`"
