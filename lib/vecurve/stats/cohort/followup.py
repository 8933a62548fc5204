"""Place each subject's follow-up on the schedule of visits."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.notices import Notice
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.settings import Design

# The closest pair of common units is weeks and months, 4.35 to 1.
UNIT_MISMATCH = 4.0
# Past this share of events between visits, they were evidently not found at visits.
DATED_SHARE = 0.25
MOST_CASES = 0.75
# Where the intervals are chosen here, each has about this many events, unless that makes too many.
EVENTS_IN_INTERVAL, MOST_INTERVALS = 25, 8


@dataclass(frozen=True)
class FollowUp:
    """Arrays are (n,), except `edges`, which bounds the K intervals (edges[k], edges[k + 1]].

    Attributes
    ----------
    time
        Moved onto a visit if it was within the window, and cut at the last visit.
    case, late_case
        Who had the event by the last visit, and who had it afterwards.
    interval
        The whole intervals survived. A case fails in the next.
    fraction
        For exact times, how much of that next interval was observed.
    pending
        Whose last interval was set aside, because a cutoff fell within its visit's window.
    """

    edges: Floats
    time: Floats
    at_marker_visit: Flags
    case: Flags
    late_case: Flags
    interval: Ints
    fraction: Floats | None
    moved: Flags
    pending: Flags


def well_followed_until(time: Floats, vaccine: Flags) -> float:
    """The last time that 5% of each arm, and 10 people, reach."""
    arms = [np.sort(time[arm]) for arm in (vaccine, ~vaccine) if arm.any()]
    return float(min(own[max(len(own) - max(10, len(own) // 20), 0)] for own in arms))


def with_visits(design: Design, subjects: Subjects) -> Design:
    """Where the config lists none: from 0 to the end of follow-up, with like numbers of events.

    One more stands at the last time that is well followed, by which risks are given.
    """
    if not design.automatic_visits:
        return design
    at_risk = subjects.time > 0
    if not at_risk.any():
        raise InputError("every follow-up time is 0, so nobody is at risk. Check columns.time")
    time, end = subjects.time[at_risk], float(subjects.time.max())
    events = time[subjects.event[at_risk]]
    count = min(len(events) // EVENTS_IN_INTERVAL, MOST_INTERVALS)
    inner = np.quantile(events, np.arange(1, count) / count).tolist() if count > 1 else []
    inner.append(well_followed_until(time, subjects.vaccine[at_risk]))
    three_digits = Context(3, ROUND_FLOOR).create_decimal
    rounded = (float(three_digits(repr(value))) for value in inner if value < end)
    return replace(design, visits=tuple(sorted({0.0, *rounded, *design.waning, end})))


def follow_up(subjects: Subjects, design: Design) -> FollowUp:
    visits = np.array(design.visits, dtype=float)
    time = _moved_onto_visits(subjects.time, visits, design.window)
    moved = time != subjects.time
    exact = design.events == "exact"
    event, pending = subjects.event, np.zeros(len(time), dtype=bool)
    if subjects.time_to_cutoff is not None and not exact:
        time, event, pending = _before_open_visits(time, event, subjects.time_to_cutoff, design)
    if subjects.later_event is not None:
        visits = _visits_reached(visits, time.max(), exact, "Choose a later cutoff")
    _check_unit(time, visits, design.partial)
    # Risk by a visit that nobody has reached is unknown, and must not be reported as if it were.
    last_event = time[event & (time <= visits[-1])].max(initial=visits[0])
    needed = visits[0] if exact else visits[np.searchsorted(visits, last_event)]
    visits = _visits_reached(visits, max(time.max(), needed), exact, "Check schedule.visits")

    edges = np.r_[0.0, visits] if design.early_infections else visits
    case = event & (time <= edges[-1])
    late_case = subjects.event & ~case
    if subjects.later_event is not None:
        late_case |= subjects.later_event
    at_marker_visit = time > visits[0]
    time = np.minimum(time, edges[-1])
    interval = np.searchsorted(edges[1:], time, "right")
    interval[case] = np.searchsorted(edges[1:], time[case], "left")
    fraction = None
    if exact:
        fraction = (time - edges[interval]) / np.r_[np.diff(edges), 1.0][interval]
    return FollowUp(
        edges, time, at_marker_visit, case, late_case, interval, fraction, moved & ~pending, pending
    )


def _moved_onto_visits(time: Floats, visits: Floats, window: float) -> Floats:
    nearest = visits[np.searchsorted((visits[1:] + visits[:-1]) / 2, time)]
    # The slack absorbs rounding in decimal times such as 0.1 + 0.2, even with no window.
    return np.where(np.abs(time - nearest) <= window + 1e-12 * visits[-1], nearest, time)


def _before_open_visits(
    time: Floats, event: Flags, cutoff: Floats, design: Design
) -> tuple[Floats, Flags, Flags]:
    """Censor cases and non-cases alike within an interval whose visit may be still to come.

    Otherwise the window would credit a visit after the cutoff, whatever it went on to find.
    """
    visits = np.array(design.visits)
    due = np.searchsorted(visits[:-1], cutoff - design.window, "right").clip(min=1)
    is_open = (visits[due] - design.window <= cutoff) & (cutoff < visits[due] + design.window)
    pending = is_open & (time > visits[due - 1])
    within = np.minimum(time, (visits[due - 1] + visits[due]) / 2)
    return np.where(pending, within, time), event & ~pending, pending


def _visits_reached(visits: Floats, longest: float, exact: bool, remedy: str) -> Floats:
    reached = visits[visits <= longest]
    if exact and len(reached) and reached[-1] < longest < visits[-1]:
        reached = np.r_[reached, longest]
    if len(reached) < 2:
        raise InputError(
            f"the longest follow-up is {longest:g}, so nobody has completed the first interval, "
            f"which ends at {visits[1]:g}. {remedy}"
        )
    return reached


def _check_unit(time: Floats, visits: Floats, partial: bool) -> None:
    early = time.max() <= visits[0]
    too_long = visits[-1] > UNIT_MISMATCH * time.max()
    too_short = np.median(time) > UNIT_MISMATCH * visits[-1]
    if not early and (partial or not (too_long or too_short)):
        return
    compared = (
        f"schedule.visits runs from {visits[0]:g} to {visits[-1]:g}, but follow-up times run from "
        f"{time.min():g} to {time.max():g} (median {np.median(time):g})"
    )
    remedy = "Give the visits in the unit of columns.time"
    raise InputError(
        f"{compared}, so nobody is at risk after the first visit. {remedy}"
        if early
        else f"{compared}: they look like different units. {remedy}, or set schedule.partial: true "
        "if the difference is meant"
    )


def misdescribed(
    followed: FollowUp, included: Flags, subjects: Subjects, measured: Flags, design: Design
) -> Iterator[Notice]:
    """Signs in the follow-up that the config does not describe these data."""
    cases, vaccine = followed.case & included, subjects.vaccine
    between = np.count_nonzero(followed.time[cases] != followed.edges[followed.interval[cases] + 1])
    if design.events == "at_visits" and between > DATED_SHARE * cases.sum():
        yield Notice.of(
            "events_look_dated",
            f"{between} of {cases.sum()} events fall between visits, but schedule.events is "
            "at_visits.",
        )
    if cases.sum() > MOST_CASES * included.sum():
        yield Notice.of(
            "most_are_cases",
            f"{cases.sum()} of the {included.sum()} people at risk are cases.",
        )
    first, later = (
        cases & vaccine & when for when in (followed.interval == 0, followed.interval > 0)
    )
    unmeasured = first.sum() >= 5 and not measured[first].any() and measured[later].any()
    if unmeasured and not design.early_infections:
        yield Notice.of(
            "first_cases_unmeasured",
            f"None of the {first.sum()} vaccine cases in the first interval has a marker, though "
            "later ones do.",
        )
    if followed.pending.any():
        yield Notice.of(
            "visit_pending",
            f"For {followed.pending.sum()} people the cutoff falls within a visit's window. That "
            "interval is left out for all of them, because the visit may be still to come; "
            f"{np.sum(followed.pending & subjects.event)} events had been found in it.",
        )
    late = included & followed.late_case & subjects.event & ~followed.pending
    if late.any():
        yield Notice.of(
            "cases_after_last_visit",
            f"Of the {cases.sum() + late.sum()} events, the analysis leaves out the {late.sum()} "
            f"after its last visit. Those people count as non-cases, {np.sum(late & vaccine)} of "
            "them in the vaccine arm.",
        )
