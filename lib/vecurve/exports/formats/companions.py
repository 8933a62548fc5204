"""Which other columns of a table may belong to a result: its text, sign, unit, limits, derivation.

A name or the first rows make a column a candidate. `exports/records.py` judges it on all its rows.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from typing import Any

from vecurve.config.data import label_key
from vecurve.exports.cells import Cells

_MOST_CANDIDATES = 12
_LONGEST_NAME = 100
_LABEL_ROWS = 3


class Role(Enum):
    """What a companion holds. Of two with one use, the earlier is the closer to the result."""

    TEXT = auto()  # the result itself, as AVALC is AVAL
    NUMBER = auto()  # the reverse
    SOURCE = auto()  # what the result was derived from, as ISSTRESC is for AVAL
    STATUS = auto()
    REMARK = auto()  # a sign, a comment, or the result in the laboratory's own unit
    DERIVATION = auto()
    BELOW_FLAG = auto()
    ABOVE_FLAG = auto()
    CENSORED_FLAG = auto()
    LLOQ = auto()
    LOD = auto()
    ULOQ = auto()
    UNIT = auto()
    SOURCE_UNIT = auto()
    PARAMETER = auto()  # ADaM's PARAM ends with the unit, in brackets


@dataclass(frozen=True)
class Companion:
    """It is `certain` if its name ties it to this result, and to no other in the table."""

    name: str
    role: Role
    certain: bool
    cells: Cells


# Names are compared in lower case, without spaces and punctuation.
_DOMAIN = "(?:[a-z]{2})?"
_PLAIN = r"(?:lab|test|assay|numeric)?(?:result|value|res|val|tit(?:re|er)|conc(?:entration)?)"
_AS_NUMBER = "(?:n|num|numeric|number|asnumber|value)"
_AS_TEXT = "(?:c|char|text|txt|str|string)"
_RESULT = rf"{_DOMAIN}(?:stres[nc]|orres)|avalc?|dv|{_PLAIN}(?:{_AS_NUMBER}|{_AS_TEXT})?"
_OF = rf"(?:{_PLAIN}|aval|lab|test|assay)?"
_LIMIT = "(?:l?lo[qd]|uloq|limit)"
_FLAG = "(?:fl|fn|flag|ind)?"
_ANY_RESULT = {
    Role.STATUS: "(?:is|lb|mb|pc)stat",
    Role.REMARK: rf"{_DOMAIN}orres|{_OF}(?:oor(?:indicator)?|sign|symbol|op|operator(?:conceptid)?"
    "|qual|qualifier|mod|modifier|comparator|prefix|relation|inequality|raw|orig|original|reported"
    "|sourcevalue)",
    Role.BELOW_FLAG: rf"{_OF}(?:is|a)?(?:bl+o?q|bql|blo?d|(?:below|under|lt){_LIMIT}){_FLAG}"
    rf"|{_OF}l?lo[qd](?:fl|fn|flag)",
    Role.ABOVE_FLAG: rf"{_OF}(?:is|a)?(?:au?lo?q|aql|(?:above|over|gt){_LIMIT}){_FLAG}"
    rf"|{_OF}uloq(?:fl|fn|flag)",
    Role.CENSORED_FLAG: rf"{_OF}(?:left|right)?cens(?:or|ored|oring)?{_FLAG}",
    Role.ULOQ: rf"(?:{_OF}|{_DOMAIN}|a)(?:uloq|ulq|upperlimit(?:ofquanti\w+)?)",
    Role.LLOQ: rf"(?:{_OF}|{_DOMAIN}|a)(?:lloq|llq|loq|lowerlimit|(?:lower)?limitofquanti\w+)",
    Role.LOD: rf"(?:{_OF}|{_DOMAIN})(?:l?lod|detectionlimit|(?:lower)?limitofdetection)",
    Role.UNIT: rf"{_OF}(?:u|units?|uom|unitofmeasure|unitsourcevalue)",
}
# These may be about anything, unless they bear the result's own name.
_VAGUE = rf"{_OF}(?:flag|status|comments?|notes?|remarks?|interpretation)"
# By the result's own name, the first that fits.
_BY_RESULT = {
    f"{_DOMAIN}stresn": {Role.TEXT: f"{_DOMAIN}stresc", Role.UNIT: f"{_DOMAIN}stresu"},
    f"{_DOMAIN}stresc": {Role.NUMBER: f"{_DOMAIN}stresn", Role.UNIT: f"{_DOMAIN}stresu"},
    f"{_DOMAIN}orres": {Role.REMARK: f"{_DOMAIN}stresc", Role.UNIT: f"{_DOMAIN}orresu"},
    ".*": {
        Role.TEXT: f"{_OF}{_AS_TEXT}",
        Role.NUMBER: f"aval|{_OF}{_AS_NUMBER}",
        Role.SOURCE: f"{_DOMAIN}stresc",
        Role.DERIVATION: "dtype|derivation(?:type)?",
        Role.SOURCE_UNIT: f"{_DOMAIN}stresu",
        Role.PARAMETER: "param",
    },
}
# Several results of one assay may share these.
SHARED = (Role.LLOQ, Role.LOD, Role.ULOQ, Role.UNIT, Role.SOURCE_UNIT, Role.PARAMETER)
_A_SIGN = re.compile(r"[<>≤≥].{0,20}|[lg][te]|[ab]l+o?q|(?:below|above|less|greater) .*", re.I)


def companion_key(key: str, position: int | str = "") -> str:
    """Under which a companion is kept among the columns. No column's own key has a line break."""
    return f"{key}\n{position}"


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", label_key(name)[:_LONGEST_NAME])


@lru_cache(maxsize=1024)
def _stems(name: str) -> tuple[tuple[str, str], ...]:
    """The ways to split a name into what was measured and a word for result: NAB and AVAL."""
    splits = [(name[:k], name[k:]) for k in range(len(name))]
    splits += [(name[k:], name[:k]) for k in range(1, len(name))]
    return (*((stem, word) for stem, word in splits if re.fullmatch(_RESULT, word)), (name, ""))


def _additions(stem: str, name: str) -> Iterator[str]:
    """What `name` has besides the stem: before it, after it or inside it."""
    extra = len(name) - len(stem)
    if extra > 0 and (not stem or name[0] == stem[0] or name[-1] == stem[-1]):
        for k in range(len(stem) + 1):
            if name.startswith(stem[:k]) and name.endswith(stem[k:]):
                yield name[k : k + extra]


def _role(addition: str, word: str) -> Role | None:
    particular = next(roles for own, roles in _BY_RESULT.items() if re.fullmatch(own, word))
    patterns = (*particular.items(), *_ANY_RESULT.items())
    return next((role for role, pattern in patterns if re.fullmatch(pattern, addition)), None)


def _own_role(result: str, other: str) -> Role | None:
    for stem, word in _stems(result):
        for addition in _additions(stem, other):
            if role := _role(addition, word):
                return role
            if re.fullmatch(_VAGUE, addition) and (stem or addition.startswith(word)):
                return Role.REMARK
    return None


def role_by_name(result: str, other: str, long: bool = False) -> tuple[Role, bool] | None:
    """A column's role for a result, and whether that is certain. A `long` table has one result."""
    return _role_of_bare(_bare(result), _bare(other), long)


def _role_of_bare(result: str, other: str, long: bool) -> tuple[Role, bool] | None:
    if role := _own_role(result, other):
        return role, True
    if role := _role(other, _stems(result)[0][1]):
        return role, long
    return (Role.REMARK, False) if re.fullmatch(_VAGUE, other) else None


def find_companions(
    wanted: Collection[int],
    results: Collection[int],
    header: Sequence[str],
    head: Sequence[Sequence[Any]],
) -> dict[int, list[int]]:
    """The candidates of each wanted column, by position. One that is no result has only a unit.

    In `head`, the first rows, a cell that was not read is `...`.
    """
    names = list(map(_bare, header))
    rows = [row for row in head if len(row) >= len(header)]
    rows = rows[_LABEL_ROWS:] if len(rows) > 5 * _LABEL_ROWS else rows
    found = {position: _candidates(position, results, names, rows) for position in results}
    for position in set(wanted) - set(results):
        own = names[position]
        alike = (k for k, name in enumerate(names) if own in name)
        found[position] = [k for k in alike if _own_role(own, names[k]) is Role.UNIT][:1]
    return found


def _candidates(
    position: int, results: Collection[int], names: Sequence[str], rows: Sequence[Sequence[Any]]
) -> list[int]:
    own, numbers = names[position], [_number(row[position]) for row in rows]
    certain, possible = [], []
    for k, name in enumerate(names):
        if k == position:
            continue
        role = _role_of_bare(own, name, long=False)
        near = abs(k - position) == 1 or own in name
        if role and role[1]:
            certain.append(k)
        elif k not in results and (role or _may_belong(numbers, [row[k] for row in rows], near)):
            possible.append(k)
    rivals = {names[k] for k in results} | ({"aval"} & set(names))
    unclaimed = (
        k
        for k in possible[: 5 * _MOST_CANDIDATES]
        if not _is_claimed(names[k], (rivals | {n for n in names if n in names[k]}) - {own, ""})
    )
    return [*certain, *unclaimed][:_MOST_CANDIDATES]


def _is_claimed(name: str, rivals: Collection[str]) -> bool:
    """Whether its name ties it to another column, as DTYPE is AVAL's and not BASE's."""
    others = (rival for rival in rivals if rival != name)
    return any(_own_role(rival, name) not in (None, *_roles_lent_by(rival)) for rival in others)


def _roles_lent_by(name: str) -> tuple[Role, ...]:
    """A plain "titre" or AVAL does not say which assay it is, so its unit may be another's too."""
    return SHARED if re.fullmatch(_RESULT, name) else ()


def _number(cell: Any) -> float | None:
    try:
        number = float(cell.replace(",", ".").removeprefix("1:") if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if number == number else None


def _may_belong(numbers: Sequence[float | None], cells: Sequence[Any], near: bool) -> bool:
    """Whether a column repeats these numbers or holds signs. A `near` one may show nothing yet."""
    agreeing, differing, unmatched = set(), 0, 0
    for number, other in zip(numbers, map(_number, cells), strict=True):
        if other is None:
            continue
        if number is None:
            unmatched += 1
        elif abs(other - number) <= 5e-3 * abs(number):
            agreeing.add(number)
        elif (differing := differing + 1) > 2:
            return False
    if agreeing or differing or unmatched:
        return len(agreeing) >= (1 if near else 3)
    texts = {cell.strip() for cell in cells if isinstance(cell, str)} - {"", "=", "NA", "."}
    unread = any(cell is ... for cell in cells)
    return any(map(_A_SIGN.fullmatch, texts)) or (near and not texts and not unread)
