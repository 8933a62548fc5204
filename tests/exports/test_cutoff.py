from datetime import date, timedelta

import numpy as np
import pandas as pd

from tests.exports.test_spellings import DATED, dated

CUTOFF = date(2024, 1, 3)
COLUMNS = DATED | {"subcohort": "sampled", "strata": ["region", "event"]}
ANALYSIS = {"marker": {"column": "NAB", "lloq": 600}}
TABLES = [
    {"path": "trial.csv", "where": {"treated": "Y"}},
    {"path": "lab.csv", "pivot": {"names": "test", "values": "result"}},
]


def read(desk, data):
    desk.csv(data.drop(columns="marker"))
    desk.csv(data[["id"]].assign(test="NAB", result=data.marker).dropna(), "lab.csv")
    lock, where = {"cutoff": str(CUTOFF)}, {"age": {"min": 18}}
    return desk.subjects(TABLES, COLUMNS, ANALYSIS, lock, where=where)


def test_the_reading_shows_nothing_of_what_came_after_the_cutoff(desk):
    later = dated(desk.data, days=4)
    later["sampled"] = np.where(later.index % 3 == 0, "Y", "")
    later["treated"] = np.where(later.index % 11 == 0, "N", "Y")
    later["age"] = 15 + later.index % 7
    later["marker"] = later.marker.where((later.sampled == "Y") | (later.event == 1))
    after = later.end > CUTOFF
    assayed_later = after & (later.event == 1) & (later.sampled == "")
    later.loc[assayed_later & (later.arm == 1), "marker"] = -99
    screened = later[:5].assign(id=[*"abcde"], age=3, start=[None, *[CUTOFF + timedelta(9)] * 4])

    at_cutoff = later.assign(
        end=later.end.mask(after, CUTOFF),
        event=later.event.mask(after, 0),
        marker=later.marker.mask(assayed_later),
    )
    early = read(desk, at_cutoff[later.start <= CUTOFF].drop(columns="closeout"))
    late = read(desk, pd.concat([later, screened]))
    assert late.later_event.any()
    assert np.isnan(late.closeout).all()
    assert late.reading == early.reading
    assert (late.marker_scale, late.stratum_names) == (early.marker_scale, early.stratum_names)
    started = later[(later.start <= CUTOFF) & (later.treated == "Y")]
    assert [table.rows for table in late.reading.tables] == [len(started)] * 2
    assert [count.number for count in late.reading.left_out] == [np.sum(started.age < 18)]


def test_a_fault_in_an_assay_is_still_warned_of(desk):
    data = dated(desk.data, days=4)
    data.loc[data.index[(data.event == 0) & (data.arm == 1)][:8], "marker"] = 99999
    reading = desk.subjects(desk.csv(data), DATED, lock={"cutoff": str(CUTOFF)}).reading
    assert "Some values of marker look like codes (99999)" in str(reading.notices)
