"""Whether a companion column is about a result at all, and on what scale it gives its numbers."""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config.data import Assay
from vecurve.exports.results import Results
from vecurve.exports.statements import ABOVE, BELOW, Statement
from vecurve.stats.cohort.scale import LOGARITHMS, Scale, Transform

# So many laboratories, each with its own limit or unit, can still be told from chance.
FEW = 3


@dataclass(frozen=True)
class Conversion:
    """From a companion's numbers to the result's, which may be logged or in another unit."""

    transform: Transform = "none"
    factor: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        return Scale("", "", self.transform).from_assay(values * self.factor)


SAME = Conversion()


def close(one: Floats, other: Floats) -> Flags:
    """Whether one may be the other, rounded to a few decimals or to three digits."""
    gap = np.abs(one - other)
    near: Flags = gap <= 5e-3 * np.abs(other)
    rest = np.flatnonzero(~near & (gap < 1))
    one, other, gap = one[rest], other[rest], gap[rest]
    for digits in range(4):
        slack = 0.5001 * 10.0**-digits
        rounded = (one.round(digits) == one) | (other.round(digits) == other)
        small = slack <= 0.1 * np.abs(other) if digits < 2 else True
        near[rest] |= rounded & small & (gap <= slack)
    return near


def within(numbers: Floats, limit: Floats, side: Ints | int) -> Flags:
    """Whether each number lies on the measurable side of the limit, by more than rounding."""
    return (side * (limit - numbers) > 0) & ~close(numbers, limit)


def distinct(values: Floats) -> int:
    return len(np.unique(values[~np.isnan(values)]))


def conversion_of(
    statement: Statement, results: Results, derived: Flags, assay: Assay
) -> Conversion | None:
    """None if the companion turns out to be about something else.

    The `derived` results need not agree with it, and are compared only if there are no others.
    """
    both = ~np.isnan(results.plain + statement.plain)
    if np.any(both & ~derived):
        both &= ~derived
    if statement.companion.certain:
        return _of_named(statement, results.plain, both, assay.exported_as or "none")
    return SAME if _fits(statement, results, both, assay) else None


def _of_named(
    statement: Statement, numbers: Floats, both: Flags, exported_as: Transform
) -> Conversion | None:
    ours, theirs, declared = numbers[both], statement.plain[both], Conversion(exported_as)
    tried = [declared, SAME]
    if distinct(ours) >= FEW:
        ratio = np.median(Scale("", "", exported_as).to_assay(ours) / theirs)
        tried += [*map(Conversion, LOGARITHMS), Conversion(exported_as, float(ratio))]
    agreeing = [close(ours, conversion(theirs)) for conversion in tried]
    best = int(np.argmax([each.sum() for each in agreeing]))
    # The lowest and the highest number may have been put in for results beyond a limit.
    inner = (ours > np.fmin.reduce(numbers)) & (ours < np.fmax.reduce(numbers))
    if agreeing[best].sum() > (inner & ~agreeing[best]).sum():
        return tried[best]

    marked = statement.side != 0
    # A column that puts every result beyond a limit holds categories, such as <40 and ≥40.
    if inner.any() or (distinct(numbers) > FEW and np.isnan(numbers[~marked]).all()):
        return None
    fits = [close(numbers, each(statement.stated))[marked].sum() for each in (declared, SAME)]
    return SAME if fits[1] > fits[0] else declared


def _fits(statement: Statement, results: Results, both: Flags, assay: Assay) -> bool:
    """A column that no name ties to this result must repeat it, or mark its extremes."""
    numbers, sides = results.plain, statement.side
    if within(numbers, statement.stated, sides)[sides != 0].any():
        return False
    if both.any():
        agreeing = close(numbers, statement.plain)[both]
        return bool(agreeing.mean() >= 0.99) and distinct(numbers[both]) >= FEW

    known = ~np.isnan(numbers)
    marked = (sides != 0) & (known | results.below | results.above)
    if not (known & (sides == 0)).any() or marked.sum() <= 0.9 * np.sum(sides != 0):
        return False
    for side, limit in ((BELOW, assay.lloq), (ABOVE, assay.uloq)):
        outward = side * numbers[known & (sides == side)]
        if outward.size:
            extreme = outward.min() >= np.max(side * numbers[known & (sides == 0)])
            # Laboratories may differ in their limits, of which the config then gives one.
            at_limit = limit is not None and outward.max() == side * limit and len(outward) >= 5
            if distinct(outward) > FEW or not (extreme or at_limit):
                return False
    return True
