"""Columns of labels: arms, yes/no flags, strata and categorical covariates."""

from collections import Counter
from itertools import pairwise

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config import data
from vecurve.config.data import label_key
from vecurve.exports.cells import word_key
from vecurve.exports.field import FIX_OR_LIST, Field
from vecurve.exports.ledger import choices
from vecurve.exports.numbers import looks_numeric, note_missing_codes, read_numbers, snapped
from vecurve.exports.units import refuse_mixed_units
from vecurve.limits import MAX_LEVELS
from vecurve.stats.cohort.subjects import Covariate, Factor

_YES, _NO = ("1", "y", "yes", "t", "true"), ("0", "n", "no", "f", "false")
_WITH_UNIT = r"[<>≤≥~$€£]? *[-+]?\d[\d.,]* *[%a-zµ/²]*2?"
_MOST_LEVELS_WITH_UNITS = 10
_MOST_NUMERIC_STRATA = 10
_MOST_IMPUTED = 0.05


def read_arms(field: Field, arm: data.Arm) -> tuple[Flags, Flags, Flags]:
    """Who is in the vaccine arm, in the control arm, and left out on purpose.

    Every label must be accounted for, so a slip of the pen never makes a trial without placebo.
    """
    groups = [arm.vaccine, arm.control, arm.exclude]
    if groups == [["1"], ["0"], []]:
        groups = [list(_YES), list(_NO), []]
    cells = field.cells.spelt_as([label for group in groups for label in group])
    vaccine, control, excluded = map(cells.among, groups)
    unknown = ~(vaccine | control | excluded)
    field.require(unknown & cells.empty, "arm")
    labels = choices(sorted(cells.take(np.flatnonzero(unknown & ~cells.empty)).distinct()[1]))
    key = "comparator" if arm.comparator else "placebo"
    field.refuse_cells(
        unknown & ~cells.empty,
        "unknown arm",
        f"List {labels} under columns.arm, in `vaccine` (now {choices(arm.vaccine)}), `{key}` "
        f"(now {choices(arm.control) or 'empty'}) or `exclude`",
    )
    if field.sound and not vaccine.any():
        field.refuse("nobody is in the vaccine arm. Check columns.arm.vaccine, and `where`")
    if field.sound and (arm.placebo or arm.comparator) and not control.any():
        field.refuse(
            f"nobody is in the {key} arm. Check columns.arm.{key}, and `where`. If the trial has "
            "no such arm, list the `vaccine` labels alone, or remove columns.arm"
        )
    return vaccine, control, excluded


def read_flag(field: Field, flag: data.Flag, *, any_positive: bool = False) -> tuple[Flags, Flags]:
    """Who has yes, and who has no value. `any_positive` takes 2, 3, ... for yes, as CNSR does."""
    yes, no = flag.yes or _YES, flag.no or _NO
    cells = field.cells.spelt_as([*yes, *no])
    is_yes, is_no = cells.among(yes), cells.among(no)
    if not flag.yes:
        is_yes |= cells.matches(r"[1-9]\d*(?:[.,]0+)?" if any_positive else r"1\.000")
        is_no |= cells.matches(r"0[.,]0+")
    missing = field.missing() & ~is_yes & ~is_no
    field.refuse_cells(
        ~(is_yes | is_no | missing),
        f"a code that is neither yes ({choices(yes)}) nor no ({choices(no)})",
        f"Say what each code means, like {{column: {field.name}, yes: [1], no: [0, 2]}}",
    )
    return is_yes, missing


def _level_order(key: str) -> tuple[float, str]:
    return (float(key) if key.removeprefix("-").isdecimal() else np.inf), key


def read_levels(field: Field) -> tuple[Ints, tuple[str, ...]]:
    """Each cell's level (-1 if missing), and the labels in an order that no file affects."""
    missing = field.missing(words=True)
    spelt_na = field.cells.matches("na")
    answers = field.cells.among([*_YES, *_NO])
    if (missing | spelt_na | answers | looks_numeric(field.cells)).all():
        missing |= spelt_na
    elif spelt_na.any():
        field.ledger.notice(
            "na_is_a_level",
            f"{field.name} is NA for {spelt_na.sum()} subjects. Among words, NA is a category like "
            "any other (North America, say). If it means no value, list it under `missing`.",
        )

    index, texts = field.cells.blanked(missing).distinct()
    keys = list(map(word_key, texts))
    # Y and yes are one answer. F and T, or N and Y alone, keep their own spelling as labels.
    if (missing | answers).all():
        keys = [key and str(int(key in _YES)) for key in keys]
    frequency = Counter(dict(zip(texts, np.bincount(index).tolist(), strict=True)))
    spelling: dict[str, str] = {}
    for text, key in sorted(zip(texts, keys, strict=True), key=lambda t: (-frequency[t[0]], t)):
        spelling.setdefault(key, text)
    respelt = np.array([spelling[key] != text for text, key in zip(texts, keys, strict=True)], bool)
    field.count("labels merged with another spelling of the same", respelt[index])

    order = sorted(spelling.keys() - {""}, key=_level_order)
    position = {key: number for number, key in enumerate(order)}
    levels = np.array([position.get(key, -1) for key in keys], dtype=np.int64)[index]
    return levels, tuple(_shown(spelling[key]) for key in order)


def _shown(label: str) -> str:
    """1.0 is shown as 1, as it is when the file stores a number."""
    return (
        label_key(label)
        if label.lstrip("-").replace(".", "").isdecimal()
        else " ".join(label.split())
    )


def read_covariate(field: Field, covariate: data.Covariate) -> tuple[Covariate, Floats]:
    categorical = covariate.categorical
    if categorical is None:
        categorical = not looks_numeric(field.cells).any()
    if not categorical:
        values = read_numbers(field, f"{FIX_OR_LIST}. For categories, set `categorical: true`")
        note_missing_codes(field, values)
        refuse_mixed_units(field)
        missing = field.missing()
        if _may_impute(field, covariate, missing, "the median"):
            values[missing] = np.median(values[~missing])
        return Covariate(field.name), values

    levels, labels = read_levels(field)
    missing = levels < 0
    if _may_impute(field, covariate, missing, "the commonest level"):
        levels[missing] = np.bincount(levels[~missing]).argmax()
    quantities = field.cells.matches(_WITH_UNIT).mean() > 0.5 and not covariate.categorical
    if len(labels) > (_MOST_LEVELS_WITH_UNITS if quantities else MAX_LEVELS):
        field.refuse(
            f"{len(labels):,} different labels ({choices(labels)}). If they are quantities, export "
            f"bare numbers. If they are categories, set `categorical: true` and pool them into "
            f"{MAX_LEVELS} or fewer"
        )
    return Covariate(field.name, labels), levels.astype(float)


def _may_impute(field: Field, covariate: data.Covariate, missing: Flags, filling: str) -> bool:
    """Whether there are missing values to fill in. Those that may not be are a problem."""
    if not missing.any():
        return False
    if missing.mean() > _MOST_IMPUTED:
        too_many = (
            f"{missing.sum():,} of {len(missing):,} is more than the {_MOST_IMPUTED:.0%} that "
            "`impute` may fill in. "
        )
        field.require(missing, "covariate", f"{too_many}Fill it in, remove the covariate")
    elif not covariate.impute:
        remedy = f"Fill it in, set `impute: true` to use {filling}, remove the covariate"
        field.require(missing, "covariate", remedy)
    else:
        field.count(f"missing values filled in with {filling}", missing)
    return field.sound


def read_factor(field: Field) -> Factor:
    codes, labels = read_levels(field)
    return Factor(field.name, labels, codes)


def read_stratum(field: Field, stratum: data.Stratum) -> Factor:
    """With cuts, the bands of a quantity. Without, each label or number is a level."""
    if stratum.cuts:
        values = read_numbers(field, f"{FIX_OR_LIST}. For categories, remove `cuts`")
        note_missing_codes(field, values)
        refuse_mixed_units(field)
        for cut in stratum.cuts:
            values = snapped(values, cut)
        bands = np.where(np.isnan(values), -1, np.searchsorted(stratum.cuts, values, "right"))
        if field.sound and field.whole_trial and len(np.unique(bands[bands >= 0])) == 1:
            field.refuse("`cuts` puts everyone in one stratum. Give them in the column's unit")
        return Factor(field.name, band_names(stratum.cuts), bands)
    factor = read_factor(field)
    numeric = looks_numeric(field.cells)[factor.codes >= 0].all()
    if numeric and len(factor.levels) > _MOST_NUMERIC_STRATA and not stratum.categorical:
        field.ledger.notice(
            "numeric_stratum",
            f"{field.name} is a sampling stratum with over {_MOST_NUMERIC_STRATA} different "
            "numbers, and each is taken for a stratum of its own. If sampling went by bands of it, "
            "such as age groups, give their `cuts`. If the numbers are codes, such as those of "
            "sites, set `categorical: true`.",
        )
    return factor


def band_names(cuts: list[float]) -> tuple[str, ...]:
    shown = [f"{cut:.12g}" for cut in cuts]
    between = (f"{low} to <{high}" for low, high in pairwise(shown))
    return (f"<{shown[0]}", *between, f"≥{shown[-1]}")


def crossed(factors: list[Factor]) -> Factor:
    """The joint levels that occur, with names such as "REGION=North, SEX=F"."""
    codes, names = np.zeros_like(factors[0].codes), [""]
    for factor in factors:
        shown = ("(missing)", *factor.levels)
        present, codes = np.unique(codes * len(shown) + factor.codes + 1, return_inverse=True)
        pairs = (divmod(joint, len(shown)) for joint in present.tolist())
        names = [f"{names[a]}, {factor.name}={shown[b]}".removeprefix(", ") for a, b in pairs]
    return Factor(" × ".join(factor.name for factor in factors), tuple(names), codes)
