"""One trial, as people save and type it, gives the clean CSV's estimates or a clear refusal."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyreadstat
import pytest

ASSAYS = ["marker", "baseline", "closeout"]
DATED = {"time": {"start": "start", "end": "end"}}


@pytest.mark.parametrize(
    "options",
    [
        {"sep": ";", "decimal": ","},
        {"decimal": ","},
        {"lineterminator": "\r\n"},
        {"lineterminator": "\r"},
        {"quoting": 1},
        {"na_rep": "NA"},
        {"na_rep": "."},
        {"float_format": "%.6e"},
    ],
    ids=str,
)
def test_ways_of_saving(desk, clean, options):
    assert desk.estimates(desk.csv(**options)) == clean


@pytest.mark.parametrize(("thousands", "decimal"), [(",", "."), (".", ","), (" ", ","), ("'", ".")])
def test_thousands_separators(desk, clean, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    desk.data[ASSAYS] = desk.data[ASSAYS].map(lambda v: f"{v:,}".translate(marks), "ignore")
    assert desk.estimates(desk.csv(sep=";")) == clean


def test_a_mark_that_could_be_either_needs_the_config(desk):
    data = desk.data[["id", "arm", "event"]].assign(time=desk.data.time.astype(int))
    data["marker"] = desk.data.marker.map(lambda v: f"1,{v % 1000:03.0f}"[:5], "ignore")
    data["baseline"] = desk.data.baseline.map("{:.0f}".format, "ignore")
    analysis = {"closeout": None, "covariates": None}
    assert "`decimal`" in desk.refusal(desk.csv(data, sep=";"), analysis=analysis)
    for mark, low in (("comma", 1), ("point", 1000)):
        read = desk.subjects({"path": "trial.csv", "decimal": mark}, analysis=analysis)
        assert low <= np.nanmin(read.marker) < np.nanmax(read.marker) < 2 * low


def test_titles_and_empty_rows_are_skipped_and_counted(desk, clean):
    lines = desk.data.to_csv(index=False).splitlines()
    text = ["Trial export, final", "", *lines[:9], ",,,,,,,", "", *lines[9:], ""]
    (desk.folder / "trial.csv").write_text("\n".join(text) + "\n")
    assert desk.estimates() == clean
    assert desk.counts()["table 1: empty rows"] == 3
    assert desk.counts()["table 1: rows above the header"] == 2


def test_case_and_stray_spaces(desk, clean):
    data = desk.data.assign(arm=desk.data.arm.map({1: " ACTIVE ", 0: "saline\u00a0"}))
    data.loc[::7, "region"] = data.region[::7].str.upper() + " "
    arm = {"column": "arm", "vaccine": "Active", "placebo": "Saline"}
    assert (
        desk.estimates(
            desk.csv(data.rename(columns=" {} ".format).rename(columns=str.upper)), {"arm": arm}
        )
        == clean
    )


@pytest.mark.parametrize("words", [("N", "Y"), ("no", "Yes"), ("FALSE", "TRUE"), ("0.0", "1.0")])
def test_yes_and_no(desk, clean, words):
    desk.data[["arm", "event"]] = desk.data[["arm", "event"]].map(words.__getitem__)
    assert desk.estimates(desk.csv()) == clean


def test_missing_codes_are_listed_or_warned_of(desk, clean):
    assert "possible_missing_code" in str(
        desk.subjects(desk.csv(desk.data.fillna({"baseline": -99}))).reading.notices
    )
    assert desk.estimates({"path": desk.csv(na_rep="-99"), "missing": -99}) == clean
    assert (
        desk.counts({"path": "trial.csv", "missing": -99})["marker: codes listed as missing"]
        == desk.data.marker.isna().sum()
    )


def test_ids_stay_text(desk):
    desk.data.loc[:2, "id"] = ["7", "007", "7.0"]
    assert {"7", "007", "7.0"} <= set(desk.subjects(desk.csv()).ids)


def dated(data, days=28):
    start = [date(2024, 1, 1) + timedelta(k % days) for k in range(len(data))]
    end = [day + timedelta(time) for day, time in zip(start, data.time, strict=True)]
    return data.drop(columns="time").assign(start=start, end=end)


def spelt(data, spelling):
    return data.assign(start=data.start.map(spelling), end=data.end.map(spelling))


@pytest.mark.parametrize(
    "style",
    ["%Y-%m-%d", "%Y-%m-%dT09:30:00", "%d%b%Y", "%d-%b-%Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"],
)
def test_dates_as_text(desk, clean, style):
    assert (
        desk.estimates(
            desk.csv(spelt(dated(desk.data), lambda d: d.strftime(style).upper())), DATED
        )
        == clean
    )


@pytest.mark.parametrize(
    "write",
    [pyreadstat.write_xport, pyreadstat.write_dta, pd.DataFrame.to_parquet, pd.DataFrame.to_excel],
)
def test_stored_dates(desk, clean, write):
    write(dated(desk.data), desk.folder / "t.xlsx")
    assert desk.estimates("t.xlsx", DATED) == clean


def test_day_and_month_are_never_guessed(desk, clean):
    name = desk.csv(spelt(dated(desk.data, days=5), "{:%d/%m/%Y}".format))
    assert "Set the table's `dates` to dmy or mdy" in desk.refusal(name, DATED)
    assert desk.estimates({"path": name, "dates": "dmy"}, DATED) == clean


@pytest.mark.parametrize(
    ("style", "zero"), [("excel", date(1899, 12, 30)), ("sas", date(1960, 1, 1))]
)
def test_serial_dates_need_their_day_zero(desk, clean, style, zero):
    name = desk.csv(spelt(dated(desk.data), lambda day: (day - zero).days))
    assert "a number in place of a date" in desk.refusal(name, DATED)
    assert desk.estimates({"path": name, "dates": style}, DATED) == clean


def test_inclusive_days_add_one(desk):
    time = {"time": DATED["time"] | {"inclusive": True}}
    np.testing.assert_array_equal(
        desk.subjects(desk.csv(dated(desk.data)), time).time, desk.data.time + 1
    )


def test_a_cutoff_censors_drops_later_enrolment_and_sets_closeout_aside(desk):
    data, cutoff = dated(desk.data, days=4), date(2024, 1, 3)
    cohort = desk.cohort(desk.csv(data), DATED, lock={"cutoff": str(cutoff)})
    assert cohort.tally.subjects.total == (data.start <= cutoff).sum()
    assert cohort.tally.cases.total == ((data.end <= cutoff) & (data.event == 1)).sum()
    assert cohort.edges.tolist() == [0, 1, 2]
    assert cohort.design_name == "BIP"
    assert {"closeout_dropped", "late_cases"} <= {notice.code for notice in cohort.notices}
    assert "needs each subject's dates" in desk.refusal(desk.csv(), lock={"cutoff": str(cutoff)})
