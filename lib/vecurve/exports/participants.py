"""What the analyses of an endpoint and a population share: people, arms, follow-up, sampling."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Column, Columns, Dates, Extract
from vecurve.exports.categories import crossed, read_arms, read_factor, read_flag, read_stratum
from vecurve.exports.dates import day_number, read_dates
from vecurve.exports.field import Field
from vecurve.exports.join import Joined
from vecurve.exports.ledger import Ledger
from vecurve.exports.numbers import note_missing_codes, read_numbers
from vecurve.exports.units import refuse_mixed_units
from vecurve.exports.where import selected
from vecurve.stats.cohort.subjects import Factor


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
    stratum: Factor | None
    strata: tuple[Factor, ...]
    subcohort: Flags | None
    other_event: Flags | None
    cluster: Factor | None
    comparator: str | None

    def sampled_from(self, joined: Joined) -> Joined:
        """For assays and weights, which a later case may have because of that event."""
        if self.later_event is None:
            return joined
        anyway = False if self.subcohort is None else self.subcohort
        return joined.blind(~self.later_event | anyway)


def read_participants(joined: Joined, extract: Extract, cutoff: date | None) -> Participants:
    """People are left out first, so that what they lack is no problem."""
    columns = extract.columns
    joined = joined.branch() if cutoff is None else _started_by(cutoff, joined, extract)
    joined, vaccine, placebo = _analysed(joined, extract)
    later = joined if cutoff is None else joined.blind()

    later_event = time_to_cutoff = None
    if isinstance(columns.time, Dates):
        dates, last_day = columns.time, np.inf if cutoff is None else day_number(cutoff)
        start = _required_dates(joined.field(dates.start), "start date")
        end = _end_dates(later.field(dates.end), start, dates)
        time = np.minimum(end, last_day) - start + dates.inclusive
        rule = f"{dates.end.column} − {dates.start.column}{' + 1' if dates.inclusive else ''}"
        joined.ledger.count(f"times counted in days as {rule}", len(end))
        event = _events(later, columns)
        if cutoff is not None:
            event, later_event = event & (end <= last_day), event & (end > last_day)
            time_to_cutoff = last_day - start + dates.inclusive
            joined.ledger.count("subjects censored at the cutoff", ~event & (end >= last_day))
    else:
        time = _times(joined.field(columns.time)) if columns.time else np.ones(len(vaccine))
        event = _events(joined, columns)

    stratum, strata = _strata(later, extract, vaccine)
    subcohort = None
    if columns.subcohort:
        field = later.field(columns.subcohort)
        subcohort, blank = read_flag(field, columns.subcohort)
        field.count("empty flags read as no", blank)
    follow_up = time, event, later_event, time_to_cutoff
    sampling = stratum, strata, subcohort, _other_events(joined, extract)
    cluster = _clusters(joined.field(columns.cluster)) if columns.cluster else None
    comparator = None
    if columns.arm and columns.arm.comparator:
        comparator = " or ".join(columns.arm.comparator)
    return Participants(joined, vaccine, placebo, *follow_up, *sampling, cluster, comparator)


def _clusters(field: Field) -> Factor:
    cluster = read_factor(field)
    field.require(cluster.codes < 0, "cluster")
    if field.sound and len(cluster.levels) < 2:
        field.refuse(
            "everyone is in one cluster, which cannot be resampled. Name the column of households "
            "or villages, or remove columns.cluster"
        )
    return cluster


def _other_events(joined: Joined, extract: Extract) -> Flags | None:
    """A column that is absent or unreadable is a problem only for that endpoint's analyses."""
    found, quiet = [], replace(joined, ledger=Ledger())
    for outcome in extract.outcomes:
        field = quiet.field(outcome.flag)
        yes, missing = read_flag(field, outcome.flag, any_positive=not outcome.is_event)
        if field.sound:
            found.append(yes if outcome.is_event else ~yes & ~missing)
    return np.logical_or.reduce(found) if found else None


def _analysed(joined: Joined, extract: Extract) -> tuple[Joined, Flags, Flags]:
    """Those of the population whose arm is not excluded; and who had vaccine, and placebo."""

    def field_of(name: str, left: Flags) -> Field:
        return joined.only(left).field(Column(column=name))

    ledger, arm = joined.ledger, extract.columns.arm
    kept = np.zeros(len(joined), dtype=bool)
    with ledger.collecting("the population"):
        kept = selected(extract.where, len(kept), field_of, "the population")
    if not kept.any():
        ledger.raise_problems()
    ledger.leave_out("subjects outside the population", ~kept)
    population = replace(joined.only(kept), whole_trial=not extract.where)
    if arm is None:
        everyone = np.ones(len(population), dtype=bool)
        return population, everyone, ~everyone
    field = population.field(arm)
    vaccine, placebo, excluded = read_arms(field, arm)
    if field.sound and extract.need_placebo and not placebo.any():
        keys = " and ".join(extract.need_placebo)
        field.refuse(
            f"everyone is a vaccinee, and {keys} cannot be used without a placebo arm. Remove "
            f"{keys} from the analysis, or check columns.arm and `where`"
        )
    ledger.leave_out("subjects in an arm that columns.arm excludes", excluded)
    return population.only(~excluded), vaccine[~excluded], placebo[~excluded]


def _started_by(cutoff: date, joined: Joined, extract: Extract) -> Joined:
    """The account starts again here, so that it shows nothing of later enrolment."""
    dates, ledger = extract.columns.time, joined.ledger
    if not isinstance(dates, Dates):
        ledger.problems.append(
            "cutoff: needs each subject's dates. Write columns.time as {start: COLUMN, end: "
            "COLUMN}, or remove the cutoff"
        )
        return joined.branch()
    # Only those who would be analysed must have a start date. Others without one are not counted.
    _required_dates(_analysed(joined.branch(), extract)[0].field(dates.start), "start date")
    ledger.raise_problems()
    start = read_dates(replace(joined, ledger=Ledger()).field(dates.start))
    started = start <= day_number(cutoff)
    if not started.any():
        ledger.problems.append(f"cutoff: everyone started after {cutoff}. Choose a later date")
        ledger.raise_problems()
    return replace(joined.only(started), ledger=ledger.from_cutoff(int(started.sum())))


def _strata(
    joined: Joined, extract: Extract, vaccine: Flags
) -> tuple[Factor | None, tuple[Factor, ...]]:
    """The sampling stratum, and those of its columns that were known at baseline."""
    columns = extract.columns
    flags = (columns.event, columns.censored, *(other.flag for other in extract.outcomes))
    outcomes = [flag.column for flag in flags if flag]
    design = [c.column for c in (columns.arm, columns.weight) if c]
    sampled_by, baseline = [], []
    for column in columns.strata:
        is_outcome = any(joined.same(column.column, name) for name in outcomes)
        if is_outcome and joined.ledger.blind:  # it would set later cases apart
            continue
        field = joined.field(column)
        sampled_by.append(factor := read_stratum(field, column))
        field.require(vaccine & (factor.codes < 0), "stratum of a vaccinee")
        field.count("placebo recipients without a stratum", factor.codes < 0)
        if not is_outcome and not any(joined.same(column.column, name) for name in design):
            baseline.append(factor)
    return crossed(sampled_by) if sampled_by else None, tuple(baseline)


def _required_dates(field: Field, what: str) -> Floats:
    field.require(field.missing(), what)
    return read_dates(field)


def _end_dates(field: Field, start: Floats, dates: Dates) -> Floats:
    end = _required_dates(field, "end date")
    field.refuse_cells(
        end < start,
        f"before {dates.start.column}, which makes a negative time",
        "Correct the dates, or check columns.time and the table's `dates`",
    )
    return end


def _times(field: Field) -> Floats:
    time = read_numbers(
        field,
        "Correct the export or, for dates, write columns.time as {start: COLUMN, end: COLUMN}",
    )
    field.require(field.missing(), "time")
    refuse_mixed_units(field)
    note_missing_codes(field, time)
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
