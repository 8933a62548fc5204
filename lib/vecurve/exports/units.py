"""The units in which results are reported, and which of them are one and the same."""

import re

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import label_key
from vecurve.exports.cells import Cells
from vecurve.exports.field import NO_VALUE, Field
from vecurve.exports.formats.companions import Companion, Role
from vecurve.exports.ledger import choices

_POWERS = {"": 0, "k": 3, "d": -1, "m": -3, "u": -6, "mc": -6, "n": -9, "p": -12}
_PREFIX = "(k|d|mc|m|u|n|p|)"
_CONCENTRATION = rf"{_PREFIX}(iu|u|eu|au|bau|g|mol)/{_PREFIX}l"
_TITRE = r"(?:reciprocal)?(?:tit(?:re|er)|dilution)|1[/:](?:dil|dilution|n|x)"
# A column called "unit" may hold wards or regiments.
_OF_AN_ASSAY = (
    rf"{_TITRE}|.*/(?:{_PREFIX}l|mm3|10\^?6.*|million.*)|%.*|m?iu|[ea]u|bau|mfi|od|log.*|[a-z]+50"
)


def _spelling(unit: str) -> str:
    key = label_key(unit).replace(" per ", "/").replace("μ", "u")
    key = re.sub(r"[\s\[\]{}().]", "", key).removesuffix("s")
    return re.sub("(?<![a-jln-z])(?:ui|ie)/", "iu/", key)


def unit_key(unit: str) -> str:
    """One spelling for units that are equal: IU/L is mIU/mL, and 1/DIL is a titre."""
    key = _spelling(unit)
    if parts := re.fullmatch(_CONCENTRATION, key):
        power = _POWERS[parts[1]] - _POWERS[parts[3]] - 3
        prefix = next((p for p in _POWERS if _POWERS[p] == power), f"1e{power} ")
        return f"{prefix}{parts[2].upper() if parts[2].endswith('u') else parts[2]}/mL"
    return "titre" if re.fullmatch(_TITRE, key) else key


def _units(companion: Companion) -> Cells | None:
    """None if the column turns out to hold something else."""
    cells = companion.cells
    if companion.role is Role.PARAMETER:
        bracketed = r".*\(([^()]+)\)"
        cells = cells.blanked(~cells.matches(bracketed)).replaced(f"^{bracketed}$", r"\1")
    elif companion.role is Role.TEXT:
        after = r"[<>≤≥= ]*[\d., ]*\d *([a-zµμ]+/\S+)"
        cells = cells.blanked(~cells.matches(after)).replaced(f"^{after}$", r"\1")
    cells = cells.blanked(cells.matches(rf"{NO_VALUE}|na|none|y|n|yes|no|unk(?:nown)?|[-\d.,]+"))
    vague = companion.role is Role.PARAMETER or not companion.certain
    if vague or label_key(companion.name) in ("u", "unit", "units"):
        texts = cells.distinct()[1]
        if not any(re.fullmatch(_OF_AN_ASSAY, _spelling(text)) for text in texts):
            return None
    return None if cells.empty.all() else cells


def unit_column(companions: list[Companion]) -> tuple[str, Cells] | None:
    """The name and the cells of the closest column that gives units."""
    for role in (Role.UNIT, Role.SOURCE_UNIT, Role.PARAMETER, Role.TEXT):
        for companion in companions:
            if companion.role is role and (cells := _units(companion)):
                return companion.name, cells
    return None


def one_unit(field: Field, column: tuple[str, Cells], among: Flags, remedy: str) -> str | None:
    """The unit of these rows, if any has one. Several units are a problem."""
    name, cells = column
    index, texts = cells.blanked(~among).distinct()
    keys = np.array([unit_key(text) for text in texts])[index]
    given = among & ~cells.empty
    if not given.any():
        return None
    distinct, first, rows = np.unique(keys[given], return_index=True, return_counts=True)
    spelt = [cells[k] for k in np.flatnonzero(given)[first]]
    field.refuse_cells(
        given & (keys != distinct[rows.argmax()]),
        f"{name} gives it in more than one unit, {choices(spelt)}",
        f"{remedy}. If {name} is not about this column, list it under the table's `ignore`",
    )
    return spelt[rows.argmax()]


def refuse_mixed_units(field: Field) -> None:
    """For a time or a covariate, such as AGE beside AGEU."""
    named = [c for c in field.companions if c.certain and c.role is Role.UNIT]
    if column := unit_column(named):
        one_unit(field, column, ~field.missing(), "Convert them to one unit in the export")


def factors(column: tuple[str, Cells] | None, units: dict[str, float], rows: int) -> Floats:
    """What each row is to be multiplied by. NaN if `units` does not list its unit."""
    if column is None or not units:
        return np.full(rows, np.nan)
    listed = {unit_key(unit): factor for unit, factor in units.items()}
    index, texts = column[1].distinct()
    return np.array([listed.get(unit_key(text), np.nan) for text in texts])[index]


def refuse_unlisted(
    field: Field, column: tuple[str, Cells], among: Flags, units: dict[str, float]
) -> None:
    field.refuse_cells(
        among & np.isnan(factors(column, units, len(among))),
        f"{column[0]} gives a unit that `units` does not list",
        "Add its factor to `units`, or fill in the unit",
        column,
    )
