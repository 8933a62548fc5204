"""A result, read with the other columns of its record: text, sign, derivation, limits and unit.

Where they agree with the number, nothing changes. Where they settle what it is, they are used and
counted. Where they conflict with it, the column is refused.
"""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Assay
from vecurve.exports import units
from vecurve.exports.conversions import (
    FEW,
    SAME,
    Conversion,
    close,
    conversion_of,
    distinct,
    within,
)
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
from vecurve.stats.cohort.scale import LOGARITHMS, Scale

_SIDES = {BELOW: "below the lower limit", ABOVE: "above the upper limit"}
_KEYS = {BELOW: "lloq", ABOVE: "uloq"}
_LIMIT_ROLES = {BELOW: (Role.LLOQ, Role.LOD), ABOVE: (Role.ULOQ,)}
_OF_DETECTION = r".*(?:lod|bld|detec).*"
# The most by which a number and its text differ, on the log scale, if one has only two digits.
_ROUNDED_OFF = 0.05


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


class _Record:
    """`side` and `stated` start as the result's own cell has them, and companions amend them."""

    def __init__(self, field: Field, assay: Assay, own: Results, used: Flags) -> None:
        self.field, self.assay, self.own, self.used = field, assay, own, used
        self.numbers, self.stated = own.plain, own.stated.copy()
        self.side = own.above.astype(np.int64) - own.below
        self.empty = field.missing() & (self.side == 0)
        # A code for no value is the writer's word, which another column does not overrule.
        coded = field.cells.declared_as(lambda _: True) | (
            field.cells.empty & ~field.exported.empty
        )
        self.blank = self.empty & ~coded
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
        related = [
            (statement, conversion_of(statement, self.own, self.derived, self.assay))
            for statement in statements
        ]
        if any(
            s.companion.role is Role.SOURCE and s.companion.certain and not c for s, c in related
        ):
            self._forget_the_source()
        if self._is_logged_unawares(related):
            related = [(statement, None) for statement in statements]
            self.companions = self._with_role(Role.UNIT)
        limits = {side: self._limit_column(side, related) for side in _SIDES}
        for statement, conversion in related:
            if conversion:
                self._apply(statement, conversion, limits)
        for side, column in limits.items():
            told = any(c and np.any(statement.side == side) for statement, c in related)
            self._apply_limits(side, *column, told=bool(told or np.any(self.side == side)))
        for statement, conversion in related:
            if conversion or statement.companion.certain:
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

    def _forget_the_source(self) -> None:
        """The limits and SDTM's unit describe the text, so they go if it is on another scale."""
        self.companions = self._with_role(Role.UNIT, Role.DERIVATION, Role.PARAMETER)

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

    # The scale of the companions.

    def _is_logged_unawares(self, related: list[tuple[Statement, Conversion | None]]) -> bool:
        """Such numbers are analysed as they are, unless the config would log or halve them."""
        for statement, conversion in related:
            if not conversion or conversion.transform in ("none", self.assay.exported_as):
                continue
            assay, kind = self.assay, conversion.transform
            if {assay.exported_as, assay.transform} & {*LOGARITHMS} or assay.lloq is not None:
                self.field.refuse(
                    f"it is already logged, since it is the {kind} of {statement.companion.name}. "
                    f"Set `exported_as: {kind}`, with the limits on that scale"
                )
            return True
        return False

    def _limit_column(
        self, side: int, related: list[tuple[Statement, Conversion | None]]
    ) -> tuple[Companion | None, Floats]:
        """Each row's limit, on the result's scale, under the first conversion that makes sense."""
        shown = [c for statement, c in related if c and not np.isnan(statement.stated).all()]
        tried = [*reversed(shown), Conversion(self.exported.transform), SAME]
        several = distinct(self.numbers) > FEW
        for companion in self._with_role(*_LIMIT_ROLES[side]):
            if is_flag(companion.cells):
                continue
            given = read_results(field_of(self.field, companion.cells)).stated
            for conversion in tried if not np.isnan(given).all() else ():
                limits = self._on_the_mark(conversion(given), conversion, side)
                if within(self.numbers, limits, side).any() or not several:
                    return companion, limits
        return None, np.full(len(self.numbers), np.nan)

    def _on_the_mark(self, limits: Floats, conversion: Conversion, side: int) -> Floats:
        """The config gives a converted limit to a few digits."""
        mark = self.marks[side]
        return limits if conversion == SAME else np.where(close(mark, limits), mark, limits)

    # What they settle.

    def _apply(
        self,
        statement: Statement,
        conversion: Conversion,
        limits: dict[int, tuple[Companion | None, Floats]],
    ) -> None:
        companion, side = statement.companion, statement.side.copy()
        theirs = conversion(statement.stated)
        filled = self.blank & (self.side == 0) & (side == 0) & ~np.isnan(theirs)
        if companion.role in (Role.TEXT, Role.NUMBER):
            self.stated[filled] = theirs[filled]
            self.field.count(f"empty values taken from {companion.name}", filled)
        elif np.any(filled & np.isnan(self.stated) & self.used):
            # Results were left out on purpose, so to take back only the censored would be a bias.
            side[self.empty] = 0
        if companion.role is Role.NUMBER:  # it may hold whatever was put in for <10
            return

        differing = (side == 0) & ~np.isnan(self.numbers + theirs) & ~close(self.numbers, theirs)
        for each, (_, column) in limits.items():
            for limit in (column, self.marks[each]):
                replaced = differing & (each * (theirs - limit) > 0)
                replaced &= ~within(self.numbers, limit, each)
                side[replaced], theirs[replaced] = each, limit[replaced]
                differing &= ~replaced
        if self._in_other_units(companion, differing & ~self.derived, theirs):
            theirs[:] = np.nan
            for each in limits:
                limits[each] = None, theirs
            self._forget_the_source()
        for each, (_, column) in limits.items():
            limit = self._limit(
                statement, self._on_the_mark(theirs, conversion, each), column, each
            )
            marked = side == each
            if self.configured[each] is None and self._still_measured(
                marked & ~self.derived, limit
            ):
                self._warn_of_limit(companion, marked, each)
            else:
                self._settle(companion, marked, limit, each)

    def _still_measured(self, marked: Flags, limit: Floats) -> bool:
        """Whether there are more different numbers than would be put in for results so marked."""
        return distinct(self.numbers[marked]) > distinct(limit[marked]) + 1

    def _in_other_units(self, companion: Companion, differing: Flags, theirs: Floats) -> bool:
        """Whether some of the results were converted. Other differences are a problem."""
        ratios = np.log(self.exported.to_assay(self.numbers) / self.exported.to_assay(theirs))
        rescaled = differing.sum() >= 10 and distinct(ratios[differing].round(2)) <= FEW
        if companion.role is Role.REMARK or (rescaled and companion.role is Role.SOURCE):
            return bool(rescaled)
        # Without a limit, one number in place of all the lowest results looks like this too.
        for side in _SIDES:
            outermost = side * self.numbers == np.fmax.reduce(side * self.numbers)
            others = np.fmax.reduce(side * theirs[~outermost], initial=-np.inf)
            differing = differing & ~(outermost & (side * theirs > others))
        differing = differing & ~(np.abs(ratios) <= _ROUNDED_OFF)
        remedy = f"Correct the export, or {self._instead(companion)}"
        self._refuse(differing, companion, f"not the number that {companion.name} has", remedy)
        return False

    def _limit(self, statement: Statement, theirs: Floats, column: Floats, side: int) -> Floats:
        """The limit that each result would lie beyond, by this companion. NaN if it is unknown."""
        numbers, role = self.numbers, statement.companion.role
        column = np.where(statement.companion.cells.matches(_OF_DETECTION), np.nan, column)
        # A laboratory may write <2, where the analysis has put in half of its limit of 8.
        raised = within(numbers, theirs, side) & ~np.isnan(column)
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
            guess = np.where(within(guess, mark, side), guess, mark)
        return np.where(np.isnan(limit) & ~np.isnan(numbers), guess, limit)

    def _settle(self, companion: Companion, marked: Flags, limit: Floats, side: int) -> None:
        conflict = marked & ((self.side == -side) | within(self.numbers, limit, side))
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

    def _apply_limits(
        self, side: int, companion: Companion | None, limits: Floats, *, told: bool
    ) -> None:
        """A number beyond its row's limit was put in for such a result, or was still measured.

        `told` is whether the table has another way to say that a result is beyond this limit.
        """
        if companion is None:
            return
        worded = (self.side == side) & np.isnan(self.stated)
        worded &= ~self.field.cells.matches(_OF_DETECTION) & companion.certain
        beyond = within(self.stated, limits, -side)
        stricter = within(limits, self.marks[side], side)
        put_in = np.zeros(len(limits), dtype=bool)
        for limit in np.unique(limits[beyond | stricter])[: 10 * FEW]:
            rows = beyond & (limits == limit)
            if rows.any():
                usual = close(self.numbers, self._times(limits, 2.0**side))[rows].all()
                alike = rows.sum() >= FEW and np.ptp(self.numbers[rows]) == 0
                put_in |= rows & bool(usual or (alike and companion.certain))
            elif companion.certain and not told:  # then the limit itself stands for them
                put_in |= (limits == limit) & (self.numbers == limit)
        self._settle(companion, worded | put_in, limits, side)
        if companion.certain:
            self._warn_of_limit(companion, beyond & (self.side == 0), side)

    def _warn_of_limit(self, companion: Companion, measured: Flags, side: int) -> None:
        covered = side * (self.numbers - self.marks[side]) > 0
        self.field.notice(
            "limit_unclear",
            measured & ~covered & self.used & ~np.isnan(self.numbers),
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
            companion.role in (Role.TEXT, Role.SOURCE) and distinct(self.numbers[vague]) == 1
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
