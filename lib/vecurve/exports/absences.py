"""Assay results that look missing, and may be results beyond a limit.

Taking those for not measured would leave out the non-responders, whom the curve most depends on.
"""

import re

import numpy as np

from vecurve.arrays import Flags
from vecurve.config.data import Assay, label_key
from vecurve.exports.field import Field
from vecurve.exports.formats.twins import standard_twins
from vecurve.exports.results import ABOVE_WORDS, BELOW_WORDS

_BEYOND = (
    rf"[<>≤≥].*|{BELOW_WORDS}|{ABOVE_WORDS}|(?:below|above|less than|greater than) .*"
    r"|(?:sero)?neg(?:ative)?|non-?reactive|(?:not |un|non-?)(?:detect|quantifi)\w*"
)
_NOT_MEASURED = (
    r"\b(?:missing|unknown|n/?a|refus|declin|lost|withdr|insufficient|qns|ha?emoly|invalid)"
    r"|\bno (?:sample|specimen|serum|blood|result|data|value|answer|visit)"
    r"|\b(?:not |un)"
    r"(?:done|measur(?!able)|sampl|test|assay|analy|collect|avail|applic|select|drawn|in )"
)
_LIMIT = r"[<>≤≥]|\b(?:below|above|under|over|limit|[lu]?lo[qd]|blq|neg|detect)"
_SAY_WHICH = (
    "List each such code under `missing` if it means not measured, and under `below` or `above` "
    "if it is a result beyond a limit"
)


def question_absences(field: Field, assay: Assay, absent: Flags, reaches_below: bool) -> None:
    """`reaches_below` tells that results below the limit are written in some other way."""
    if not absent.any():
        return
    _question_codes(field, assay, absent, reaches_below)
    pivot = field.table.pivot
    source = pivot.values if pivot else field.name.rpartition(".")[2]
    if field.twin:
        name, cells = field.twin
        lost = cells.matches(_BEYOND) | cells.coded_as([*assay.below, *assay.above])
        field.refuse_cells(
            absent & field.exported.empty & lost,
            f"empty where {name} has a result beyond a limit, which would count as not measured",
            f"{'Pivot' if pivot else 'Name'} {name} in place of {source}",
        )
    if pivot or (field.table.where and standard_twins(label_key(source)) and not field.twin):
        field.notice(
            "results_empty",
            absent & (field.rows > 0),
            f"subjects have a row for {field.name} with no {source}, and count as not measured. If "
            "results such as <10 stand in another column, such as AVALC, "
            f"{'pivot' if pivot else 'name'} that one.",
        )


def _means_not_measured(label: str) -> bool:
    return bool(re.search(_NOT_MEASURED, label.lower())) and not re.search(_LIMIT, label.lower())


def _question_codes(field: Field, assay: Assay, absent: Flags, reaches_below: bool) -> None:
    """SPSS's declared missing values, and the .A to .Z of SAS and Stata, stand for reasons."""
    cells = field.cells
    unclear = cells.declared_as(lambda d: bool(d.label) and not _means_not_measured(d.label))
    if reaches_below:
        unclear &= cells.declared_as(lambda d: bool(re.search(_LIMIT, d.label.lower())))
    fault = "a code that the file calls missing, and that may be a result beyond a limit"
    field.refuse_cells(absent & unclear, fault, _SAY_WHICH)

    bare = absent & (cells.declared_as(lambda d: not d.label) | cells.matches(r"\.[a-z_]"))
    if reaches_below or not bare.any():
        return
    codes = cells.take(np.flatnonzero(bare))
    kinds = np.unique(codes.distinct()[0] if codes.declared is None else codes.declared)
    if assay.lloq is not None or len(kinds) > 1:
        field.refuse_cells(bare, fault, _SAY_WHICH)
    else:
        said = f"values of {field.name} are a code that the file calls missing, without a reason"
        field.notice("results_empty", bare, f"{said}. {_SAY_WHICH}.")
