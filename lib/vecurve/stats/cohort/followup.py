"""Place each subject's follow-up on the schedule of visits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.stats.cohort.subjects import Notice, Subjects
from vecurve.stats.settings import Design

# The closest pair of common units is weeks and months, 4.35 to 1.
UNIT_MISMATCH = 4.0
# Past this share of events between visits, they were evidently not found at visits.
DATED_SHARE = 0.25
MOST_CASES = 0.75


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
    too_short = 2 * np.count_nonzero(time > UNIT_MISMATCH * visits[-1]) > len(time)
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
    followed: FollowUp, included: Flags, vaccine: Flags, measured: Flags, design: Design
) -> Iterator[Notice]:
    """Signs in the follow-up that the config does not describe these data."""
    cases = followed.case & included
    between = np.count_nonzero(followed.time[cases] != followed.edges[followed.interval[cases] + 1])
    if design.events == "at_visits" and between > DATED_SHARE * cases.sum():
        yield Notice(
            "events_look_dated",
            f"{between} of {cases.sum()} events fall between visits, but schedule.events is "
            "at_visits. If events are dated, set schedule.events: exact, because grouping them "
            "inflates absolute risk. If they were found at visits, widen schedule.window.",
        )
    if cases.sum() > MOST_CASES * included.sum():
        yield Notice(
            "most_are_cases",
            f"{cases.sum()} of the {included.sum()} people at risk are cases. Check that "
            "columns.event and columns.censored are not mixed up.",
        )
    first, later = (
        cases & vaccine & when for when in (followed.interval == 0, followed.interval > 0)
    )
    unmeasured = first.sum() >= 5 and not measured[first].any() and measured[later].any()
    if unmeasured and not design.early_infections:
        yield Notice(
            "first_cases_unmeasured",
            f"None of the {first.sum()} vaccine cases in the first interval has a marker, though "
            "later ones do. Check that schedule.visits starts at the marker visit, not before it.",
        )
