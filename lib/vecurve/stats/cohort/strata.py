"""What the sampling strata may tell the marker's model."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.subjects import Factor

# A baseline variable shows one of the patterns below less often than this.
NOT_BY_CHANCE = 1e-4
# The same, as a normal score.
FAR = 3.7


def renumbered(codes: Ints) -> tuple[Ints, Ints]:
    """The small, non-negative codes that occur, and each one's place among them."""
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def crossed(one: Factor, other: Factor) -> Factor:
    """The combinations that occur. One with a missing part is missing."""
    known, codes = (one.codes >= 0) & (other.codes >= 0), np.full(len(one.codes), -1)
    joint = one.codes * len(other.levels) + other.codes
    present, codes[known] = np.unique(joint[known], return_inverse=True)
    pairs = (divmod(code, len(other.levels)) for code in present.tolist())
    levels = tuple(f"{one.levels[a]}, {other.levels[b]}" for a, b in pairs)
    return Factor(f"{one.name}, {other.name}", levels, codes)


def taken(factor: Factor, order: Ints) -> Factor:
    """Some people's codes, with only their levels."""
    present, codes = renumbered(1 + np.append(-1, factor.codes[order]))
    return Factor(factor.name, tuple(factor.levels[k - 1] for k in present[1:]), codes[1:] - 1)


def determines(codes: Ints, values: Floats | Ints) -> bool:
    """Whether everyone with one code has the same value, among those who have a value."""
    known = ~np.isnan(values)
    _, first, level = np.unique(codes[known], return_index=True, return_inverse=True)
    return bool(np.all(values[known] == values[known][first][level]))


def baseline_stratum(
    columns: Sequence[Factor], vaccine: Flags, event: Flags, modelled: Sequence[Ints]
) -> Factor | None:
    """The joint level of the columns that can predict the marker as a baseline variable does.

    A column that was defined by the outcome is left out, and so is one that a factor already
    `modelled` determines. One that differs by arm is known for vaccinees alone.
    """
    usable = []
    for column in columns:
        codes, size = column.codes, len(column.levels)
        people, placebo = (
            np.bincount(codes[who & (codes >= 0)], minlength=size) for who in (vaccine, ~vaccine)
        )
        has = codes >= 0
        if np.sum(people > 0) < 2 or _follows_outcome(codes[has], event[has], vaccine[has]):
            continue
        if any(determines(known[vaccine], codes[vaccine]) for known in modelled):
            continue
        if _differ(people, placebo):
            codes = np.where(vaccine, codes, -1)
        usable.append(Factor(column.name, column.levels, codes))
    return reduce(crossed, usable) if usable else None


def _follows_outcome(codes: Ints, event: Flags, vaccine: Flags) -> bool:
    """Whether a level's vaccinees are nearly all cases, or most people are in levels with few."""
    people, cases = np.bincount(codes), np.bincount(codes, event)
    expected, odds_against = people * event.mean(), np.log(len(people) / NOT_BY_CHANCE)
    if people[(cases <= 0.02 * expected) & (expected > odds_against)].sum() > len(codes) / 2:
        return True
    people, cases = np.bincount(codes[vaccine]), np.bincount(codes[vaccine], event[vaccine])
    risk = max(float(event[vaccine].mean()), 1e-300)
    surprise = -cases * np.log(risk) - (people - cases) * np.log1p(people)
    return bool(np.any((cases >= 0.9 * people) & (surprise > odds_against)))


def _differ(one: Ints, other: Ints) -> bool:
    """Pearson's test of two sets of counts, by Wilson and Hilferty's approximation."""
    if not other.any():
        return True
    table = np.array([one, other])[:, one + other > 0]
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    df = table.shape[1] - 1
    root = np.cbrt(np.sum((table - expected) ** 2 / expected) / df)
    return bool(root > 1 - 2 / (9 * df) + FAR * np.sqrt(2 / (9 * df)))
