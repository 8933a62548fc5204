"""The cohort's rules, on a trial small enough to work through by hand."""

from dataclasses import replace

import numpy as np
import pytest

from vecurve.errors import EstimationError
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.settings import Design

_ = np.nan
VISITS = (10, 20, 30)
# vaccine, time, event, marker, closeout. The predictor is the row's number.
ROWS = [
    (1, 10, 1, 5, _),  # 0: infected by the marker visit
    (1, 15, 0, 1, _),  # 1: completes no interval
    (1, 20, 1, 2, _),  # 2: fails in the first
    (1, 21, 1, 3, _),  # 3: fails in the second, or with a window the first
    (1, 29, 0, _, _),  # 4: survives one, or with a window both
    (1, 30, 0, 4, _),
    (1, 35, 1, 6, _),  # 6: a case after the last visit
    (0, 8, 0, _, _),
    (0, 30, 1, 9, _),  # 8: a placebo recipient's marker
    (0, 30, 0, _, 7),
]


def subjects(rows=ROWS, **more):
    vaccine, time, event, marker, closeout = np.array(rows, dtype=float).T
    return Subjects(
        np.empty(0, str),
        vaccine == 1,
        time,
        event == 1,
        marker[:, None],
        Scale("s", "s"),
        closeout[:, None],
        np.arange(len(rows), dtype=float),
        Scale("b", "b"),
        **more,
    )


def by_row(cohort, values):
    return dict(zip(cohort.predictor.astype(int).tolist(), values.tolist(), strict=True))


def codes(cohort):
    return {notice.code for notice in cohort.notices}


def test_who_is_at_risk_and_for_how_long():
    cohort = select_cohort(subjects(), Design(VISITS))
    assert by_row(cohort, cohort.interval) == {1: 0, 2: 0, 3: 1, 4: 1, 5: 2, 6: 2, 8: 1, 9: 2}
    assert set(cohort.predictor[cohort.case]) == {2, 3, 8}
    assert (cohort.tally.early_events, cohort.tally.early_censored) == (ByArm(0, 1), ByArm(1, 0))
    assert cohort.design_name == "BIP+CPV"
    assert codes(cohort) == {
        "placebo_markers_unused",
        "late_cases",
        "events_look_dated",
        "cases_after_last_visit",
    }


def test_a_window_moves_times_onto_visits():
    cohort = select_cohort(subjects(), Design(VISITS, window=1))
    assert [by_row(cohort, cohort.interval)[row] for row in (3, 4)] == [0, 2]
    assert cohort.tally.moved_onto_visit == ByArm(0, 2)
    assert "events_look_dated" not in codes(cohort)


def test_a_late_cases_marker_is_kept_only_for_the_subcohort():
    for flagged, kept in ((None, {1, 2, 3, 5, 9}), (np.arange(10) == 6, {1, 2, 3, 5, 6, 9})):
        cohort = select_cohort(subjects(subcohort=flagged), Design(VISITS))
        assert set(cohort.predictor[cohort.has_marker]) == kept


def test_one_lost_sample_is_not_subsampling():
    cohort = select_cohort(subjects([*ROWS, *[(1, 30, 0, 4, _)] * 20]), Design(VISITS))
    assert 6 in cohort.predictor[cohort.has_marker]
    assert "late_cases" not in codes(cohort)


def test_a_visit_whose_window_holds_the_cutoff_counts_for_nobody():
    rows = [
        (1, 19, 0, 1, _),
        (1, 21, 0, 2, _),
        (0, 19, 1, _, _),
        (0, 21, 1, _, _),
        (0, 22, 0, _, _),
        (0, 29, 0, _, _),
    ]
    cutoff = {
        "time_to_cutoff": np.array([19.0, 21, 21, 22, 22, 29]),
        "later_event": np.zeros(6, bool),
    }
    cohort = select_cohort(subjects(rows, **cutoff), Design(VISITS, window=2))
    assert by_row(cohort, cohort.interval) == {0: 0, 1: 0, 2: 0, 3: 0, 4: 1, 5: 1}
    assert cohort.predictor[cohort.case].tolist() == [3]
    assert "visit_pending" in codes(cohort)


@pytest.mark.parametrize(
    ("cases", "late", "kept"), [(1, 1, 1), (1, 2, 0), (150, 3, 1), (150, 4, 0)]
)
def test_closeout_values_survive_only_a_few_placebo_events_after_the_schedule(cases, late, kept):
    later = subjects([*ROWS, *[(0, 20, 1, _, _)] * (cases - 1), *[(0, 33, 1, _, _)] * late])
    cohort = select_cohort(later, Design(VISITS))
    assert (cohort.design_name, cohort.tally.closeouts_unused) == ("BIP" + "+CPV" * kept, 1 - kept)
    assert ("closeout_after_late_events" if kept else "closeout_dropped") in codes(cohort)
    assert select_cohort(replace(later, predictor=None), Design(VISITS)).identifies_curve == kept


@pytest.mark.parametrize(("events", "end"), [("at_visits", 30), ("exact", 34)])
def test_the_schedule_ends_where_follow_up_does(events, end):
    cohort = select_cohort(
        subjects([*ROWS[:6], (1, 34, 0, 6, _), *ROWS[7:]]), Design((*VISITS, 40, 50), events=events)
    )
    assert cohort.edges[-1] == end


def test_weights_are_n_over_n_within_case_status_and_stratum():
    def weights(**more):
        cohort = select_cohort(subjects(**more), Design(VISITS))
        sample = Sample(cohort)
        return dict(
            zip(cohort.predictor[sample.members], sample.weights(np.ones(len(cohort))), strict=True)
        )

    assert weights() == {1: 2, 5: 2, 2: 1, 3: 1}
    assert weights(weight=np.arange(10.0)) == pytest.approx({1: 4 / 6, 5: 20 / 6, 2: 0.8, 3: 1.2})
    names = {"stratum_names": ("A", "B")}
    assert weights(stratum=1 * (np.arange(10) > 3), **names) == {1: 1, 5: 3, 2: 1, 3: 1}
    # Row 4's cell has nobody measured, so the other two share it by their sizes, 1 and 2.
    three = {"stratum": np.array([0, 0, 0, 0, 1, 2, 2, 0, 0, 0]), "stratum_names": tuple("ABC")}
    assert weights(**three) == pytest.approx({1: 4 / 3, 5: 8 / 3, 2: 1, 3: 1})
    unmeasured = [(*row[:3], _, _) if row[2] else row for row in ROWS]
    with pytest.raises(EstimationError, match="none of the 2 vaccinated cases has a marker"):
        weights(rows=unmeasured)
