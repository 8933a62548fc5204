"""A result, read with the other columns of its record: text, sign, derivation, limits and unit.

Where they agree with the number, nothing changes. Where they settle what it is, they are used and
counted. Where they conflict with it, the column is refused.
"""

from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config.data import Assay
from vecurve.exports import units
from vecurve.exports.field import Field
from vecurve.exports.formats.companions import Companion, Role
from vecurve.exports.numbers import snapped
from vecurve.exports.results import Results, means_not_measured, perhaps_beyond, read_results
from vecurve.exports.statements import (
    ABOVE,
    BELOW,
    Statement,
    field_of,
    imputed,
    is_flag,
    statement_of,
)
from vecurve.stats.cohort.scale import LOGARITHMS, Scale, Transform

_SIDES = {BELOW: "below the lower limit", ABOVE: "above the upper limit"}
_KEYS = {BELOW: "lloq", ABOVE: "uloq"}
_LIMIT_ROLES = {BELOW: (Role.LLOQ, Role.LOD), ABOVE: (Role.ULOQ,)}
_OF_DETECTION = r".*(?:lod|bld|detec).*"
# So many laboratories, each with its own limit or unit, can still be told from chance.
_FEW = 3


def read_record(field: Field, assay: Assay, used: Flags) -> Results:
    """On the scale of the field's own numbers. Only the `used` results can be a problem."""
    own = read_results(field, assay.below, assay.above)
    if assay.units and not units.unit_column(field.companions):
        field.refuse(
            "`units` has no use, since no column gives its unit. Call that column "
            f"{field.source}_unit, or remove `units`"
        )
    if not field.companions or not field.sound:
        return own
    with np.errstate(all="ignore"):  # most of the arrays are NaN in most rows
        return _Record(field, assay, own, used).read()


@dataclass(frozen=True)
class _Conversion:
    """From a companion's numbers to the result's, which may be logged or in another unit."""

    transform: Transform = "none"
    factor: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        return Scale("", "", self.transform).from_assay(values * self.factor)


_SAME = _Conversion()


def _close(one: Floats, other: Floats) -> Flags:
    """Whether one may be the other, rounded to a few decimals or to three digits."""
    near: Flags = np.abs(one - other) <= 5e-3 * np.abs(other)
    for digits in range(4):
        slack = 0.5001 * 10.0**-digits
        rounded = (one.round(digits) == one) | (other.round(digits) == other)
        small = slack <= 0.1 * np.abs(other) if digits < 2 else True
        near |= rounded & small & (np.abs(one - other) <= slack)
    return near


def _within(numbers: Floats, limit: Floats, side: Ints | int) -> Flags:
    """Whether each number lies on the measurable side of the limit, by more than rounding."""
    return (side * (limit - numbers) > 0) & ~_close(numbers, limit)


def _distinct(values: Floats) -> int:
    return len(np.unique(values[~np.isnan(values)]))


class _Record:
    """`side` and `stated` start as the result's own cell has them, and companions amend them."""

    def __init__(self, field: Field, assay: Assay, own: Results, used: Flags) -> None:
        self.field, self.assay, self.own, self.used = field, assay, own, used
        self.numbers, self.stated = own.plain, own.stated.copy()
        self.side = own.above.astype(np.int64) - own.below
        self.empty = field.missing() & (self.side == 0)
        self.companions = list(field.companions)
        self.sources: list[str] = []
        self.exported = Scale("", "", assay.exported_as or "none")
        self.configured = {BELOW: assay.lloq, ABOVE: assay.uloq}
        # The config's limits in each row's own unit, or NaN.
        factors = units.factors(units.unit_column(self.companions), assay.units, len(used))
        self.factors = np.nan_to_num(factors, nan=1.0)
        self.marks = {
            side: self._times(np.array(np.nan if limit is None else limit), 1 / self.factors)
            for side, limit in self.configured.items()
        }
        self.derived = np.zeros(len(used), dtype=bool)
        for companion in self._with_role(Role.DERIVATION):
            self.derived |= ~field_of(field, companion.cells).missing()

    def read(self) -> Results:
        statements = [
            statement
            for companion in self.companions
            if (statement := statement_of(companion, self.field, self.assay, self.numbers))
        ]
        related = [(statement, self._conversion(statement)) for statement in statements]
        if self._is_logged_unawares(related):
            related = [(statement, None) for statement in statements]
            self.companions = self._with_role(Role.UNIT)
        limits = {side: self._limit_column(side, related) for side in _SIDES}
        for statement, conversion in related:
            if conversion:
                self._apply(statement, conversion, limits)
        for side, column in limits.items():
            self._apply_limits(side, *column)
        for statement, conversion in related:
            if statement.companion.certain or conversion:
                self._question_the_rest(statement)
        self._question_measurement()
        unit = self._in_one_unit()
        below, above = self.side == BELOW, self.side == ABOVE
        sources = tuple(dict.fromkeys(self.sources))
        return replace(
            self.own, stated=self.stated, below=below, above=above, sources=sources, unit=unit
        )

    def _with_role(self, *roles: Role) -> list[Companion]:
        return [companion for companion in self.companions if companion.role in roles]

    def _refuse(self, which: Flags, companion: Companion, fault: str, remedy: str) -> None:
        name, which = companion.name, which & self.used
        if which.any():
            self.field.refuse_cells(
                which,
                fault,
                f"{remedy}. If {name} is not about this column, list it under the table's `ignore`",
                beside=(name, companion.cells),
            )

    def _instead(self, companion: Companion) -> str:
        verb = "pivot" if self.field.table.pivot else "name"
        return f"{verb} {companion.name} in place of {self.field.source}"

    def _times(self, values: Floats, factor: Floats | float) -> Floats:
        """A multiple of the quantity, which is not a multiple of its logarithm."""
        if self.exported.transform in LOGARITHMS:
            return values + self.exported.from_assay(np.asarray(factor))
        return values * self.exported.from_assay(np.asarray(factor))

    # How a companion's numbers relate to the result's.

    def _conversion(self, statement: Statement) -> _Conversion | None:
        """None if the companion turns out to be about something else."""
        companion, theirs = statement.companion, statement.plain
        both = ~np.isnan(self.numbers + theirs)
        if np.any(both & ~self.derived):
            both &= ~self.derived
        ours, theirs = self.numbers[both], theirs[both]
        declared = _Conversion(self.exported.transform)
        if not companion.certain:
            return self._shown_by_content(statement, ours, theirs)

        # The lowest and the highest number may have been put in for results beyond a limit.
        lowest, highest = np.fmin.reduce(self.numbers), np.fmax.reduce(self.numbers)
        inner = (ours > lowest) & (ours < highest)
        tried = [declared, _SAME, *map(_Conversion, LOGARITHMS)]
        if _distinct(ours) > _FEW:
            tried.append(_Conversion(declared.transform, self._usual_ratio(ours, theirs)))
        agreeing = [_close(ours, conversion(theirs)) for conversion in tried]
        best = int(np.argmax([each.sum() for each in agreeing]))
        if agreeing[best].sum() > (inner & ~agreeing[best]).sum():
            return tried[best]
        if inner.any():
            if companion.role is Role.SOURCE:  # the limits and the unit are that column's too
                self.companions = self._with_role(Role.UNIT, Role.DERIVATION, Role.PARAMETER)
            return None
        marked = statement.side != 0
        fits = [_close(self.numbers, c(statement.stated))[marked].sum() for c in (declared, _SAME)]
        return _SAME if fits[1] > fits[0] else declared

    def _usual_ratio(self, ours: Floats, theirs: Floats) -> float:
        return float(np.median(self.exported.to_assay(ours) / theirs))

    def _shown_by_content(
        self, statement: Statement, ours: Floats, theirs: Floats
    ) -> _Conversion | None:
        """A column that no name ties to this result must repeat it, or mark its extremes."""
        side, known = statement.side, ~np.isnan(self.numbers)
        if _within(self.numbers, statement.stated, side)[side != 0].any():
            return None
        if ours.size:
            repeats = _close(ours, theirs).mean() >= 0.99 and _distinct(ours) >= _FEW
            return _SAME if repeats else None
        marked = (side != 0) & (known | (self.side != 0))
        if not (known & (side == 0)).any() or marked.sum() <= 0.9 * np.sum(side != 0):
            return None
        for each, limit in self.configured.items():
            outward = each * self.numbers[known & (side == each)]
            free = np.max(each * self.numbers[known & (side == 0)])
            if not outward.size:
                continue
            # Laboratories may differ in their limits, of which the config then gives one.
            at_limit = limit is not None and outward.max() == each * limit and len(outward) >= 5
            if _distinct(outward) > _FEW or not (outward.min() >= free or at_limit):
                return None
        return _SAME

    def _is_logged_unawares(self, related: list[tuple[Statement, _Conversion | None]]) -> bool:
        """Such numbers are analysed as they are, unless the config would log or halve them."""
        for statement, conversion in related:
            if not conversion or conversion.transform in ("none", self.assay.exported_as):
                continue
            assay, kind = self.assay, conversion.transform
            if assay.exported_as or assay.transform in LOGARITHMS or assay.lloq is not None:
                self.field.refuse(
                    f"it is already logged, since it is the {kind} of {statement.companion.name}. "
                    f"Set `exported_as: {kind}`, with the limits on that scale"
                )
            return True
        return False

    def _limit_column(
        self, side: int, related: list[tuple[Statement, _Conversion | None]]
    ) -> tuple[Companion | None, Floats]:
        """Each row's limit, on the result's scale, under the first conversion that makes sense."""
        shown = [c for statement, c in related if c and not np.isnan(statement.stated).all()]
        tried = [*reversed(shown), _Conversion(self.exported.transform), _SAME]
        several = _distinct(self.numbers) > _FEW
        for companion in self._with_role(*_LIMIT_ROLES[side]):
            if is_flag(companion.cells):
                continue
            given = read_results(field_of(self.field, companion.cells)).stated
            for conversion in tried if not np.isnan(given).all() else ():
                limits = self._on_the_mark(conversion(given), conversion, side)
                if _within(self.numbers, limits, side).any() or not several:
                    return companion, limits
        return None, np.full(len(self.numbers), np.nan)

    def _on_the_mark(self, limits: Floats, conversion: _Conversion, side: int) -> Floats:
        """The config gives a converted limit to a few digits."""
        mark = self.marks[side]
        return limits if conversion == _SAME else np.where(_close(mark, limits), mark, limits)

    # What they settle.

    def _apply(
        self,
        statement: Statement,
        conversion: _Conversion,
        limits: dict[int, tuple[Companion | None, Floats]],
    ) -> None:
        companion, side = statement.companion, statement.side.copy()
        theirs = conversion(statement.stated)
        if companion.role in (Role.TEXT, Role.NUMBER):
            filled = self.empty & (self.side == 0) & (side == 0) & ~np.isnan(theirs)
            self.stated[filled] = theirs[filled]
            self.field.count(f"empty values taken from {companion.name}", filled)
        if companion.role is Role.NUMBER:  # it may hold whatever was put in for <10
            return

        differing = (side == 0) & ~np.isnan(self.numbers + theirs) & ~_close(self.numbers, theirs)
        for each, (_, column) in limits.items():
            for limit in (column, self.marks[each]):
                replaced = differing & (each * (theirs - limit) > 0)
                replaced &= ~_within(self.numbers, limit, each)
                side[replaced], theirs[replaced] = each, limit[replaced]
                differing &= ~replaced
        if self._in_other_units(companion, differing & ~self.derived, theirs):
            theirs[:] = np.nan
            for each in limits:
                limits[each] = None, theirs
            self.companions = self._with_role(Role.UNIT, Role.DERIVATION, Role.PARAMETER)
        for each, (_, column) in limits.items():
            limit = self._limit(
                statement, self._on_the_mark(theirs, conversion, each), column, each
            )
            self._settle(companion, side == each, limit, each)

    def _in_other_units(self, companion: Companion, differing: Flags, theirs: Floats) -> bool:
        """Whether some of the results were converted. Other differences are a problem."""
        ratios = np.log(self.exported.to_assay(self.numbers) / self.exported.to_assay(theirs))
        rescaled = differing.sum() >= 10 and _distinct(ratios[differing].round(2)) <= _FEW
        if companion.role is Role.REMARK or (rescaled and companion.role is Role.SOURCE):
            return bool(rescaled)
        # Without a limit, one number in place of all the lowest results looks like this too.
        for side in _SIDES:
            outermost = side * self.numbers == np.fmax.reduce(side * self.numbers)
            others = np.fmax.reduce(side * theirs[~outermost], initial=-np.inf)
            differing = differing & ~(outermost & (side * theirs > others))
        remedy = f"Correct the export, or {self._instead(companion)}"
        self._refuse(differing, companion, f"not the number that {companion.name} has", remedy)
        return False

    def _limit(self, statement: Statement, theirs: Floats, column: Floats, side: int) -> Floats:
        """The limit that each result would lie beyond, by this companion. NaN if it is unknown."""
        numbers, role = self.numbers, statement.companion.role
        column = np.where(statement.companion.cells.matches(_OF_DETECTION), np.nan, column)
        # A laboratory may write <2, where the analysis has put in half of its limit of 8.
        raised = _within(numbers, theirs, side) & ~np.isnan(column)
        limit = np.where(np.isnan(theirs) | raised, column, theirs)
        implied = self._times(numbers, 1 / statement.share)
        signed = (statement.share == 1) & ~np.isnan(numbers)
        limit = np.where(signed & (np.isnan(limit) | (role is not Role.DERIVATION)), implied, limit)

        # Otherwise only the number tells of the limit. It is at it, or it already stands beyond it.
        mark = self.marks[side]
        if self.configured[side] is None:
            free = (side * numbers)[statement.side == 0]
            tied = side * numbers <= np.fmax.reduce(free, initial=-np.inf)
            guess = np.where(tied, np.where(np.isnan(implied), numbers, implied), np.nan)
        else:
            guess = np.where(np.isnan(implied), numbers, implied)
            guess = np.where(_within(guess, mark, side), guess, mark)
        return np.where(np.isnan(limit) & ~np.isnan(numbers), guess, limit)

    def _settle(self, companion: Companion, marked: Flags, limit: Floats, side: int) -> None:
        conflict = marked & ((self.side == -side) | _within(self.numbers, limit, side))
        # An average keeps the text of one of the results that it is from.
        explained = self.derived & (companion.role in (Role.SOURCE, Role.REMARK))
        self._refuse(
            conflict & ~explained,
            companion,
            f"{companion.name} says that it is {_SIDES[side]}, and the number says that it is not",
            "Correct the export",
        )
        marked = marked & ~conflict & ~self.own.unread & (np.isnan(self.numbers) | ~np.isnan(limit))
        # The config's limit may show as much already. A number at an upper one stands for more.
        past = side * (self.numbers - self.marks[side])
        known = ((past > 0) & (self.numbers > 0)) | ((past == 0) & (side == ABOVE))
        marked &= ~known | (side * (self.marks[side] - limit) > 0) | (self.side != 0)
        new = marked & (self.side == 0)
        self.stated[new] = np.nan
        # Of two limits, the inner one holds whichever is right.
        inner = side * np.fmin(side * self.stated, side * limit)
        if np.any(new | (marked & (inner != self.stated) & ~np.isnan(inner))):
            self.sources.append(companion.name)
        self.stated[marked], self.side[marked] = inner[marked], side
        self.field.count(f"results that {companion.name} shows to be {_SIDES[side]}", new)

    def _apply_limits(self, side: int, companion: Companion | None, limits: Floats) -> None:
        """A number beyond its row's limit was put in for such a result, or was still measured."""
        if companion is None:
            return
        worded = (self.side == side) & np.isnan(self.stated)
        worded &= ~self.field.cells.matches(_OF_DETECTION) & companion.certain
        beyond = (self.side == 0) & _within(self.numbers, limits, -side)
        put_in = np.zeros(len(limits), dtype=bool)
        for limit in np.unique(limits[beyond])[: 10 * _FEW]:
            rows = beyond & (limits == limit)
            usual = _close(self.numbers, self._times(limits, 2.0**side))[rows].all()
            alike = companion.certain and rows.sum() >= _FEW and _distinct(self.numbers[rows]) == 1
            put_in |= rows & bool(usual or alike)
        self._settle(companion, worded | put_in, limits, side)
        measured = beyond & ~put_in & self.used & companion.certain
        self.field.notice(
            "limit_unclear",
            measured & ~(side * (self.numbers - self.marks[side]) > 0),
            f"values of {self.field.name} lie {_SIDES[side]} that {companion.name} gives, and were "
            f"read as measured. If they were not, set `{_KEYS[side]}` to that limit.",
        )

    # What they leave in doubt.

    def _question_the_rest(self, statement: Statement) -> None:
        """Taking a result for not measured would leave out those whom the curve depends on."""
        companion = statement.companion
        open_ = self.side == 0
        unknown = open_ & self.empty & np.isnan(self.stated)
        self._refuse(
            unknown & (statement.side != 0),
            companion,
            f"empty where {companion.name} has a result beyond a limit, which would count as not "
            "measured",
            f"Set `exported_as` if the column is logged, or {self._instead(companion)}",
        )
        vague = perhaps_beyond(companion.cells) & (statement.side == 0)
        # "Negative" beside other numbers as well is a category of them.
        at_limit = open_ & (self.numbers == self.marks[BELOW])
        at_limit &= (
            companion.role in (Role.TEXT, Role.SOURCE) and _distinct(self.numbers[vague]) == 1
        )
        self._refuse(
            (unknown | at_limit) & vague & ~self._listed_as_missing(companion),
            companion,
            f"{companion.name} has what may be a result beyond a limit",
            "List that under `below` or `above` or, if it means not measured, under `missing`",
        )
        if companion.role is Role.SOURCE:
            self.field.notice(
                "results_empty",
                unknown & self.used & ~np.isnan(statement.plain),
                f"subjects have no {self.field.name} although {companion.name} has a number, and "
                "count as not measured. Check that this is meant.",
            )

    def _listed_as_missing(self, companion: Companion) -> Flags:
        return companion.cells.coded_as([*self.field.table.missing, *self.field.column.missing])

    def _question_measurement(self) -> None:
        """A number may stand where no sample was assayed: a 0, or a value carried forward."""
        for companion in self._with_role(Role.TEXT, Role.SOURCE, Role.STATUS):
            index, texts = companion.cells.distinct()
            denied = np.array([means_not_measured(text) for text in texts], dtype=bool)[index]
            denied &= ~field_of(self.field, companion.cells).exported.matches("n/?a|#n/a|<na>")
            denied &= ~np.isnan(self.numbers) & ~self.derived & companion.certain
            listed = denied & self._listed_as_missing(companion)
            self.stated[listed], self.side[listed] = np.nan, 0
            self.field.count(f"numbers that {companion.name} shows to be no result", listed)
            self._refuse(
                denied & ~listed,
                companion,
                f"a number where {companion.name} says that there is no result",
                "List that text under `missing`, or correct the export",
            )
        for companion in self._with_role(Role.DERIVATION):
            self.field.notice(
                "results_imputed",
                imputed(companion.cells) & ~self.empty & self.used & companion.certain,
                f"values of {self.field.name} were not measured, but carried over or imputed, as "
                f"{companion.name} shows. They were read as results: leave them out with `where`.",
            )

    def _in_one_unit(self) -> str | None:
        """The unit that all the results have, unless the config's `units` converts them."""
        column = units.unit_column(self.companions)
        if column is None:
            return None
        numbered = self.used & ~np.isnan(self.stated)
        if not self.assay.units:
            remedy = (
                "Give `units` the factor that takes each to the unit of the limits, like "
                "{IU/mL: 1, mIU/mL: 0.001}, or convert them in the export"
            )
            return units.one_unit(self.field, column, numbered, remedy)
        units.refuse_unlisted(self.field, column, numbered, self.assay.units)
        self.stated = self._times(self.stated, self.factors)
        for mark in self.configured.values():
            self.stated = self.stated if mark is None else snapped(self.stated, mark)
        self.field.count(
            f"values converted from the unit in {column[0]}", numbered & (self.factors != 1)
        )
        return None
