"""Signs in the follow-up that the config does not describe these data."""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Flags
from vecurve.stats.followup import FollowUp
from vecurve.stats.settings import Design
from vecurve.stats.subjects import Notice

# Past this share of events between visits, they were evidently not found at visits.
DATED_SHARE = 0.25
MOST_CASES = 0.75


def doubts(
    followed: FollowUp, included: Flags, vaccine: Flags, measured: Flags, design: Design
) -> Iterator[Notice]:
    cases = followed.case & included
    between = np.sum(~np.isin(followed.time[cases], followed.edges))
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
