"""Whose measurements may be used. See "The cohort" in docs/method.md.

A value is set aside if it exists only because of what happened after the analysis ends, since
using it would select on later outcomes.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.notices import Notice
from vecurve.stats.cohort.followup import FollowUp
from vecurve.stats.cohort.oversampling import cases_elsewhere, is_subsample
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.settings import Design

# Closeout values survive this share of placebo events after the last visit, or one.
MOST_LATE_EVENTS = 0.02
# With fewer closeout values due in a group, it could have none by chance.
FEWEST_DUE = 5


class Readings(NamedTuple):
    """Each person's mean reading, number of readings, and sum of squares about that mean."""

    mean: Floats
    number: Ints
    scatter: Floats


def has_reading(values: Floats | None, n: int) -> Flags:
    return np.zeros(n, dtype=bool) if values is None else np.any(~np.isnan(values), axis=1)


def readings_of(n: int, *sources: tuple[Floats | None, Flags]) -> Readings:
    """From each source's (n, readings) values, for the people whom it marks."""
    found = Readings(np.full(n, np.nan), np.zeros(n, dtype=np.int64), np.zeros(n))
    for values, who in sources:
        if values is not None and len(people := np.flatnonzero(who)):
            own = values.take(people, axis=0).T
            seen = ~np.isnan(own)
            found.number[people] = count = seen.sum(axis=0)
            found.mean[people] = mean = np.where(seen, own, 0).sum(axis=0) / count
            found.scatter[people] = np.where(seen, (own - mean) ** 2, 0).sum(axis=0)
    return found


def usable_markers(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Flags:
    """Whose value in the marker column may be used, in either arm."""
    vaccine = subjects.vaccine
    measured = has_reading(subjects.marker, len(vaccine))
    usable = measured & followed.at_marker_visit
    if (aside := _measured_for_later_event(measured, ~vaccine, subjects, followed)) is not None:
        usable &= ~aside

    # Under a cutoff, a count of what was set aside would tell of the events after it.
    placebo = np.sum((usable if subjects.is_cut_off else measured) & ~vaccine)
    if placebo and design.joint_correlation is None:
        finding = (
            f"{placebo} placebo recipients have a value in the marker column. That is their "
            "response to what they received, not to the vaccine, so it is described but not "
            "modelled."
        )
        notices.append(Notice.of("placebo_markers_unused", finding))

    late = usable & vaccine & followed.late_case
    aside = _measured_for_later_event(measured, vaccine, subjects, followed)
    if aside is None or not (late.any() or subjects.is_cut_off):
        return usable
    notices.append(_late_cases(subjects, int(aside.sum()), int(late.sum())))
    return usable & ~aside


def _measured_for_later_event(
    measured: Flags, arm: Flags, subjects: Subjects, followed: FollowUp
) -> Flags | None:
    """Who may have been measured only because they became a case after the analysis ends.

    It is None if the arm was not subsampled. A few lost samples are not subsampling, and setting
    the late cases aside would then only add bias.
    """
    others = arm & followed.at_marker_visit & ~followed.case & ~followed.late_case
    if not is_subsample(measured, others):
        return None
    late = measured & arm & followed.at_marker_visit & followed.late_case
    return late if subjects.subcohort is None else late & ~subjects.subcohort


def _late_cases(subjects: Subjects, set_aside: int, late: int) -> Notice:
    finding = (
        "Any vaccinees who became cases after the analysis ends count as non-cases. The marker was "
        "subsampled, so they may have been measured because of that event: their markers are set "
        "aside, unless columns.subcohort flags them."
    )
    if not subjects.is_cut_off:
        finding += f" That sets aside {set_aside} of {late}."
    if subjects.subcohort is None:
        finding += " With no such flag, the curve is biased if these are many."
    elif subjects.weight is not None:
        finding += " Check that the supplied weights of those kept are non-cases' weights."
    return Notice.of("late_cases", finding)


def known_by_cutoff(values: Floats, subjects: Subjects) -> Floats:
    """Under a cutoff, without the values that only a later event can have caused to be assayed."""
    if subjects.later_event is None or subjects.subcohort is None:
        return values
    outside = ~np.isnan(values) & ~subjects.subcohort & ~subjects.event
    for arm in (subjects.vaccine, ~subjects.vaccine):
        if not np.any(outside & arm & ~subjects.later_event):
            values = np.where(outside & arm, np.nan, values)
    return values


def usable_closeouts(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Flags:
    measured = has_reading(subjects.closeout, len(subjects.vaccine))
    notice = _about_closeouts(subjects, followed, design, measured)
    if notice:
        notices.append(notice)
    if notice and notice.code == "closeout_dropped":
        return np.zeros_like(measured)
    return measured & followed.at_marker_visit


def _about_closeouts(
    subjects: Subjects, followed: FollowUp, design: Design, measured: Flags
) -> Notice | None:
    if design.closeout_pending:
        finding = "This lock has no closeout data yet, so it uses the baseline predictor alone."
        return Notice.of("closeout_not_collected", finding)
    if subjects.closeout is None:
        return None
    if subjects.is_cut_off:
        return _dropped("Closeout values are not used, because the analysis stops at a cutoff.")
    if not measured.any():
        finding = "The closeout column is empty, so the analysis uses no closeout data."
        return Notice.of("closeout_empty", finding)

    placebo = ~subjects.vaccine
    late, cases = int(np.sum(followed.late_case & placebo)), int(np.sum(followed.case & placebo))
    tolerated = max(1, MOST_LATE_EVENTS * cases)
    unused = f"{measured.sum()} closeout values are not used, because"
    if late > tolerated:
        return _dropped(f"{unused} {late} placebo events fall after the schedule's last visit.")

    # Another endpoint's cases may have been passed over at closeout, as this endpoint's are.
    elsewhere = cases_elsewhere(subjects, followed) & placebo
    due = elsewhere.sum() * measured.sum() / max(int(placebo.sum()) - cases, 1)
    passed_over = due > FEWEST_DUE and measured[elsewhere].sum() < due / 4
    if passed_over and elsewhere.sum() > tolerated:
        return _dropped(
            f"{unused} {elsewhere.sum()} placebo non-cases are cases of another endpoint."
        )
    if late:
        return Notice.of(
            "closeout_after_late_events",
            f"Closeout values are used, although {late} of {late + cases} placebo events fall "
            "after the schedule's last visit. That can bias the marker's effect in the placebo "
            "arm by about the same share.",
        )
    return None


def _dropped(finding: str) -> Notice:
    return Notice.of(
        "closeout_dropped",
        f"{finding} They exist only for people who stayed uninfected until closeout, so using them "
        "would select on later outcomes.",
    )
