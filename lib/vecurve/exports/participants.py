"""What the analyses of an endpoint and a population share: people, arms, follow-up, sampling."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.config.data import Column, Columns, Dates, Where
from vecurve.exports.categories import read_arms, read_flag, read_strata
from vecurve.exports.dates import day_number, read_dates
from vecurve.exports.field import Field
from vecurve.exports.join import Joined
from vecurve.exports.numbers import read_numbers
from vecurve.exports.where import selected


@dataclass(frozen=True)
class Participants:
    """As in `Subjects`. Someone whose arm is a problem is neither `vaccine` nor `placebo`."""

    joined: Joined
    vaccine: Flags
    placebo: Flags
    time: Floats
    event: Flags
    later_event: Flags | None
    time_to_cutoff: Floats | None
    stratum: Ints | None
    stratum_names: tuple[str, ...]
    subcohort: Flags | None

    @property
    def ever_infected(self) -> Flags:
        return self.event if self.later_event is None else self.event | self.later_event


def _population(joined: Joined, where: Where) -> Joined:
    def field_of(name: str, left: Flags) -> Field:
        return joined.only(left).field(Column(column=name))

    kept = np.zeros(len(joined.subjects), dtype=bool)
    with joined.ledger.collecting("the population"):
        kept = selected(where, len(kept), field_of, "the population")
    if not kept.any():
        joined.ledger.raise_problems()
    joined.ledger.leave_out("subjects outside the population", ~kept)
    return joined.only(kept)


def read_participants(
    joined: Joined, columns: Columns, where: Where, cutoff: date | None
) -> Participants:
    """People are left out first, so that what they lack is no problem."""
    joined = _population(joined.branch(), where)
    ledger = joined.ledger
    vaccine, placebo, excluded = read_arms(joined.field(columns.arm), columns.arm)
    ledger.leave_out("subjects in an arm that columns.arm excludes", excluded)
    joined, vaccine, placebo = joined.only(~excluded), vaccine[~excluded], placebo[~excluded]

    later_event = time_to_cutoff = None
    if isinstance(columns.time, Dates):
        last_day = np.inf if cutoff is None else day_number(cutoff)
        start = _required_dates(joined.field(columns.time.start), "start date")
        late = start > last_day
        ledger.leave_out("subjects who started after the cutoff", late)
        if late.size and late.all():
            ledger.problems.append(f"cutoff: everyone started after {cutoff}. Choose a later date")
        joined, vaccine, placebo = joined.only(~late), vaccine[~late], placebo[~late]
        time, cut = _days(joined.field(columns.time.end), start[~late], last_day, columns.time)
        event = _events(joined, columns)
        if cutoff is not None:
            event, later_event = event & ~cut, event & cut
            time_to_cutoff = last_day - start[~late] + columns.time.inclusive
            ledger.count("subjects censored at the cutoff", cut)
            ledger.count("events after the cutoff, among those censored at it", later_event)
    else:
        if cutoff is not None:
            ledger.problems.append(
                "cutoff: needs each subject's dates. Write columns.time as {start: COLUMN, end: "
                "COLUMN}, or remove the cutoff"
            )
        time = _times(joined.field(columns.time)) if columns.time else np.ones(len(vaccine))
        event = _events(joined, columns)

    strata = [joined.field(column) for column in columns.strata]
    stratum, names = read_strata(strata, vaccine) if strata else (None, ())
    subcohort = None
    if columns.subcohort:
        field = joined.field(columns.subcohort)
        subcohort, blank = read_flag(field, columns.subcohort)
        field.count("empty flags read as no", blank)
    return Participants(
        joined,
        vaccine,
        placebo,
        time,
        event,
        later_event,
        time_to_cutoff,
        stratum,
        names,
        subcohort,
    )


def _required_dates(field: Field, what: str) -> Floats:
    field.require(field.missing(), what)
    return read_dates(field)


def _days(field: Field, start: Floats, last_day: float, dates: Dates) -> tuple[Floats, Flags]:
    """Days of follow-up until `last_day` at the latest, and whose went on beyond it."""
    end = _required_dates(field, "end date")
    field.refuse_cells(
        end < start,
        f"before {dates.start.column}, which makes a negative time",
        "Correct the dates, or check columns.time and the table's `dates`",
    )
    rule = f"{field.name} − {dates.start.column}{' + 1' * dates.inclusive}"
    field.ledger.count(f"times counted in days as {rule}", len(end))
    return np.minimum(end, last_day) - start + dates.inclusive, end > last_day


def _times(field: Field) -> Floats:
    time = read_numbers(
        field,
        "Correct the export or, for dates, write columns.time as {start: COLUMN, end: COLUMN}",
    )
    field.require(field.missing(), "time")
    field.refuse_cells(time < 0, "negative time", "Correct it, or leave these out with `where`")
    return time


def _events(joined: Joined, columns: Columns) -> Flags:
    flag = columns.event or columns.censored
    assert flag is not None
    field, censoring = joined.field(flag), columns.event is None
    yes, missing = read_flag(field, flag, any_positive=censoring)
    field.require(missing, "event status")
    if not censoring and not flag.yes and field.name.upper().rpartition(".")[2] == "CNSR":
        field.refuse(
            "ADaM's CNSR is 0 for an event, so as columns.event it would swap cases and "
            "non-cases. Write `censored:` in place of `event:`, or list its `yes` and `no` codes"
        )
    return ~yes & ~missing & field.sound if censoring else yes
