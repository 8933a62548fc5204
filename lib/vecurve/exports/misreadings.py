"""Signs that an assay's column holds something other than what it would be read as.

Each sign is one that sound data hardly ever show. `exported_as: none` says that the numbers are
what they seem.
"""

import re

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import LARGEST_LOGARITHM, Assay
from vecurve.exports.field import Field
from vecurve.exports.numbers import note_missing_codes, refuse_non_numbers
from vecurve.exports.results import Results
from vecurve.stats.cohort.scale import LOGARITHMS, Scale

_AS_TEXT = "Format the column as text, type or import the titres again, and export them as text"
_AS_THEY_ARE = "If the numbers are right as they are, set `exported_as: none`"
_TIME_OR_DATE = (
    r"(?:.*[ t])?\d+:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)?|pt\d+h.*"
    r"|\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d+|(?:\d\d?[-. ]+)?jan\.?(?:[- ]\d+)?"
)
_NAMED_LOG = r"(?<![a-z])log|log(?:10|2)|(?<![a-z\d])l[ng](?:10|2)?(?![a-z])"
_MINUTES_A_DAY = 1440
# A spreadsheet takes 1/40 for January 1940, whose first day has this number among its dates.
_JANUARIES = (
    np.arange("1930", "2000", dtype="datetime64[Y]") - np.datetime64("1899-12-30")
).astype(int)


def question_results(field: Field, results: Results, assay: Assay, used: Flags) -> None:
    """Refuse what is surely wrong, and give notice of what may be."""
    plain = np.where(used, results.plain, np.nan)
    _refuse_words(field, used & results.unread)
    note_missing_codes(field, plain)
    if assay.exported_as is None:
        bare = np.where(results.titre, np.nan, plain)
        _refuse_converted_titres(field, bare, beside_titres=bool(results.titre.any()))
        if field.sound and not assay.cuts:
            _question_logarithms(field, plain, assay, bool(np.any(used & results.below)))
    if assay.lloq is not None and field.sound:
        _question_low_values(field, np.where(used & ~results.below, results.stated, np.nan), assay)


def _refuse_words(field: Field, unread: Flags) -> None:
    if unread.any():
        converted = unread & field.cells.matches(_TIME_OR_DATE)
        fault = "a time or a date, as a spreadsheet makes of titres such as 1:40 and 1/40"
        field.refuse_cells(converted, fault, _AS_TEXT)
        remedy = (
            "Correct the export or, if that is a code for no value, list it under `missing`. List "
            "words for results beyond a limit under `below` or `above`, and ordered categories "
            "under `levels`"
        )
        refuse_non_numbers(field, unread & ~converted, remedy)


def _is_whole(values: Floats, slack: Floats | float) -> Flags:
    return np.abs(values - values.round()) <= slack


def _is_dilution_series(distinct: Floats) -> bool:
    """Whether three or more increasing values go up by powers of one small whole number."""
    if len(distinct) < 3 or distinct[0] <= 0:
        return False
    steps = np.diff(np.log(distinct))
    return any(np.all(_is_whole(steps / np.log(k), 0.04) & (steps > 0.5)) for k in (2, 3, 5))


def _refuse_converted_titres(field: Field, numbers: Floats, beside_titres: bool) -> None:
    """A spreadsheet stores 1:80 as an hour and 80 minutes, in days, and 1/40 as 0.025."""
    positive = numbers > 0
    distinct = np.unique(numbers[positive])
    if not distinct.size:
        return
    minutes = distinct * _MINUTES_A_DAY
    on_the_minute = _is_whole(minutes, 0.08) & (minutes > 60)
    # A number with few decimals is a whole number of minutes by chance.
    recurring = on_the_minute & ~_is_whole(distinct * 1000, 1e-3)
    whole = minutes.round()
    times = (on_the_minute.all() and recurring.any()) and (
        _is_dilution_series(whole[recurring] - 60)
        or _is_dilution_series(whole - 60)
        or (recurring.sum() >= 8 and np.gcd.reduce(np.minimum(whole, 2**53).astype(int)) == 1)
    )
    # One larger number may have been typed for no response. The smallest lose most to rounding.
    small = distinct[:-1] if distinct[-1] >= 2 else distinct
    fractions = np.all(small <= 0.5) and (
        (len(small) <= 16 and _is_dilution_series(small[-3:]))
        or (len(small) >= 8 and _is_whole(1 / small, 1e-5 / small).all())
    )
    suspect = positive & bool(times or fractions)
    if beside_titres:  # a dilution is 1 or more
        odd = (distinct < 1) | (recurring & (distinct < 10)) | np.isin(distinct, _JANUARIES)
        suspect |= np.isin(numbers, distinct[odd])
    field.refuse_cells(
        suspect,
        "what a spreadsheet makes of titres such as 1:80 and 1/40, which it takes for times of "
        "day, fractions or dates",
        f"{_AS_TEXT}. {_AS_THEY_ARE}",
    )


def _question_logarithms(field: Field, numbers: Floats, assay: Assay, censored: bool) -> None:
    """A column that is already logged would be logged again, or have half its limit put in."""
    known = ~np.isnan(numbers)
    if not known.any() or numbers[known].max() > LARGEST_LOGARITHM:
        return
    distinct = np.unique(numbers[known])
    lloq = -np.inf if assay.lloq is None else assay.lloq
    low = distinct[distinct < lloq]
    if assay.transform in LOGARITHMS:
        harm = f"`transform: {assay.transform}` would log it twice"
    elif censored or np.any(low != lloq / 2):
        harm = "half of the limit's logarithm would be put in for results below it"
    else:
        return

    signs = ["its name says so"] if re.search(_NAMED_LOG, field.name.lower()) else []
    fractional = distinct[~_is_whole(distinct, 1e-6)]
    for transform in LOGARITHMS:
        scale = Scale("", "", transform)
        back = scale.to_assay(fractional)
        back = back[(back > 2) & (back < 700)]
        if np.sum(back < 200) >= 3 and _is_whole(back, 1.2e-4 * back).all():
            signs.append(f"its values are the {transform} of whole numbers")
        halved = lloq - scale.from_assay(np.array(2.0))
        if (
            transform != "log2"
            and len(low) == 1
            and abs(low[0] - halved) < 5e-4 < abs(low[0] - lloq / 2)
        ):
            signs.append(f"its one value below `lloq` is the {transform} of half the limit")
    remedy = (
        f"Set `exported_as` to log10, log2 or ln, with the limits on that scale. {_AS_THEY_ARE}"
    )
    if signs:
        field.refuse(f"it is already logged, since {signs[-1]}, so {harm}. {remedy}")
    # Assays span decades, and their logarithms do not.
    elif len(distinct) >= 5 and distinct[-1] < 8 * max(lloq, np.quantile(numbers[known], 0.05)):
        message = f"{field.name} spans as little as a logged column does. If it is one, {harm}."
        field.ledger.notice("possibly_logged", f"{message} {remedy}.")


def _question_low_values(field: Field, numbers: Floats, assay: Assay) -> None:
    """`lloq` would turn a column on another scale, or a code for no value, into non-responders."""
    known = numbers[~np.isnan(numbers)]
    all_low = assay.lloq is not None and len(known) >= 5 and known.max() < assay.lloq
    if all_low and not field.whole_trial:
        field.ledger.notice(
            "results_all_low",
            f"In this population every number of {field.name} is below `lloq`. Check that the "
            "column and the limit have the same unit.",
        )
    elif all_low:
        field.refuse(
            f"every number is below `lloq`, {assay.lloq:g}, which would make it constant. Give "
            "`lloq` in the column's unit, and set `exported_as` if the column is logged"
        )
    elif assay.exported_as not in LOGARITHMS:
        field.notice(
            "results_not_positive",
            numbers <= 0,
            f"values of {field.name} are zero or negative, and were read as below the lower "
            "limit. If they are a code for no value, list it under `missing`.",
        )
