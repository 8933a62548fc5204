"""Columns that give another's results as text, and so keep a <10 for which that has no number."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

_AGREEING = 0.8


def twin_key(key: str, name: str = "") -> str:
    """Under which a twin is kept among the columns. No column's own key has a line break."""
    return f"{key}\n{name}"


def standard_twins(key: str) -> list[str]:
    """CDISC's names, the closest first."""
    if key == "aval":
        return ["avalc", "isstresc", "lbstresc", "isorres", "lborres"]
    domain = re.fullmatch(r"(\w*)stresn", key)
    return [f"{domain[1]}stresc", f"{domain[1]}orres"] if domain else []


def find_twins(
    wanted: Mapping[str, int], keys: Sequence[str], head: Sequence[Sequence[Any]]
) -> dict[str, int]:
    """For the `wanted` columns that have a twin, by its name or by the first rows, its position."""
    rows = [row for row in head if len(row) >= len(keys)]
    found = {}
    for key, position in wanted.items():
        twins = [keys.index(name) for name in standard_twins(key) if name in keys]
        numbers = [(row, n) for row in rows if (n := _number(row[position])) is not None]
        if not twins and len({n for _, n in numbers}) >= 3:
            twins = [k for k in range(len(keys)) if k != position and _repeats(numbers, k)]
            twins.sort(key=lambda k: -sum(_is_word(row[k]) for row in rows))
        if twins:
            found[key] = twins[0]
    return found


def _number(cell: Any) -> float | None:
    try:
        number = float(cell.replace(",", ".").removeprefix("1:") if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return None
    return number if number == number else None


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and bool(cell) and _number(cell) is None


def _repeats(numbers: Sequence[tuple[Sequence[Any], float]], position: int) -> bool:
    spare = len(numbers) * (1 - _AGREEING)
    for row, number in numbers:
        other = _number(row[position])
        spare -= other is None or abs(other - number) > 1e-3 * abs(number)
        if spare < 0:
            return False
    return True
