from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from vecurve.config.study import load_config
from vecurve.exports.ingest import read_lock

COLUMNS = {"time": "adtte.AVAL", "event": None, "censored": "CNSR"}
ANALYSIS = {
    "marker": "NAB Peak",
    "closeout": "NAB Closeout",
    "predictor": "NAB Baseline",
}
TABLES = [
    "adsl.csv",
    {"path": "adtte.csv", "where": {"PARAMCD": "INFECT"}},
    {"path": "adis.csv", "pivot": {"names": ["PARAMCD", "AVISIT"], "values": "AVAL"}},
]


@pytest.fixture
def adis(desk):
    """Writes the trial as three tables, and returns the long one."""
    data = desk.data
    desk.csv(data[["id", "arm", "region"]], "adsl.csv")
    censored = (1 - data.event) * (1 + data.index % 3)
    infection = data[["id", "arm"]].assign(PARAMCD="INFECT", AVAL=data.time, CNSR=censored)
    desk.csv(pd.concat([infection.assign(PARAMCD="DEATH", AVAL=9), infection[::-1]]), "adtte.csv")
    visits = {"baseline": "Baseline", "marker": "Peak", "closeout": "Closeout"}
    long = data.rename(columns=visits).melt("id", list(visits.values()), "AVISIT", "AVAL").dropna()
    desk.csv(long.assign(PARAMCD="NAB"), "adis.csv")
    return long.assign(PARAMCD="NAB")


def test_three_tables_give_the_one_tables_estimates(desk, adis, clean):
    assert desk.estimates(TABLES, COLUMNS, ANALYSIS) == clean
    assert (
        desk.counts(TABLES, COLUMNS, ANALYSIS)["subjects with no row in table 3"]
        == 500 - adis.id.nunique()
    )


def test_one_file_can_stand_three_times(desk, adis, clean):
    visits = [{"path": "adis.csv", "name": v, "where": {"AVISIT": v}} for v in adis.AVISIT.unique()]
    analysis = {"marker": "Peak.AVAL", "closeout": "Closeout.AVAL", "predictor": "Baseline.AVAL"}
    assert desk.estimates([*TABLES[:2], *visits], COLUMNS, analysis) == clean


def test_a_column_in_two_tables_is_not_guessed(desk, adis):
    tables = [*TABLES, {"path": "adis.csv", "name": "peak", "where": {"AVISIT": "Peak"}}]
    refusal = desk.refusal(tables, COLUMNS | {"time": "AVAL"}, ANALYSIS)
    assert "Say which you mean: adtte.AVAL or peak.AVAL" in refusal


def test_two_rows_for_a_subject_are_shown(desk, adis):
    assert "'000000' (rows 2, 1001)" in desk.refusal(
        ["adsl.csv", "adtte.csv", TABLES[2]], COLUMNS, ANALYSIS
    )
    desk.csv(pd.concat([adis, adis[:1].assign(AVAL=12.5)]), "adis.csv")
    assert f"{len(adis) + 2} = '12.5'" in desk.refusal(TABLES, COLUMNS, ANALYSIS)


def test_rows_that_a_pivot_loses_are_warned_of(desk, adis):
    peak = adis.index[adis.AVISIT == "Peak"]
    adis.loc[peak[:3], "AVAL"], adis.loc[peak[3:5], "AVISIT"] = np.nan, ""
    desk.csv(adis, "adis.csv")
    said = str(desk.subjects(TABLES, COLUMNS, ANALYSIS).reading.notices)
    assert "3 subjects have a row for NAB Peak with no AVAL" in said
    assert "2 rows of table 3 have no PARAMCD or no AVISIT" in said


def test_ids_that_lost_their_zeros_do_not_become_missing_markers(desk, adis):
    desk.csv(adis.astype({"id": int}), "adis.csv")
    assert "ids are spelt otherwise" in desk.refusal(TABLES, COLUMNS, ANALYSIS)


def test_cnsr_is_not_taken_for_an_event_flag(desk, adis):
    assert "swap cases" in desk.refusal(TABLES, {"time": "adtte.AVAL", "event": "CNSR"}, ANALYSIS)


def test_arms_are_pooled_or_left_out_on_purpose(desk, clean):
    other = desk.data[:30].assign(id=desk.data.id[:30] + "x", arm="Comparator", time=np.nan)
    arms = np.where(desk.data.arm, np.where(desk.data.index % 2, "Low", "High"), "Placebo")
    name = desk.csv(pd.concat([desk.data.assign(arm=arms), other]))
    arm = {"column": "arm", "vaccine": ["Low", "High"], "placebo": "Placebo"}
    assert "List 'Comparator' under columns.arm" in desk.refusal(name, {"arm": arm})
    columns = {"arm": arm | {"exclude": "Comparator"}}
    assert desk.estimates(name, columns) == clean
    assert desk.counts(name, columns)["subjects in an arm that columns.arm excludes"] == 30


@pytest.mark.parametrize(
    ("active", "other", "censored", "total"),
    [("High", "Low", 23, 84), ("Low", "High", 22, 84)],
)
def test_the_cdisc_pilot_joins_to_its_published_counts(
    desk, shared, active, other, censored, total
):
    tables = [str(shared / "data/cdisc-pilot" / name) for name in ("adsl.xpt", "adtte.xpt")]
    doses = {"vaccine": f"Xanomeline {active} Dose", "exclude": f"Xanomeline {other} Dose"}
    columns = {"id": "USUBJID", "arm": {"column": "TRT01P", "placebo": "Placebo", **doses}}
    columns |= {"time": "AVAL", "event": None, "censored": "CNSR"}
    analysis = {"marker": "WEIGHTBL", "predictor": "AGE", "closeout": None, "covariates": None}
    read = desk.subjects(tables, columns, analysis)
    counts = [(np.sum(arm & ~read.event), arm.sum()) for arm in (read.vaccine, ~read.vaccine)]
    assert counts == [(censored, total), (57, 86)]
    dates = {"time": {"start": "STARTDT", "end": "ADT", "inclusive": True}}
    np.testing.assert_array_equal(desk.subjects(tables, columns | dates, analysis).time, read.time)


def test_admiralvaccines_adis_pivots_with_its_censored_results(desk, shared):
    """Its two subjects are both vaccinees, so a placebo recipient is added in a first table."""
    ids = ["ABC-1001", "ABC-1002", "ABC-1003"]
    desk.csv(
        pd.DataFrame({"USUBJID": ids, "arm": [1, 1, 0], "time": 3, "event": 0, "b": [1, 2, 3]})
    )
    path = shared / "data/admiralvaccine_adis.csv"
    table = {"path": str(path), "pivot": {"names": ["PARAMCD", "AVISIT"], "values": "ISSTRESC"}}
    source = pd.read_csv(path).set_index(["PARAMCD", "AVISIT"]).sort_values("USUBJID")
    rows = source.loc[[("M0019LN", "Visit 1")]]
    assert rows.ISSTRESC.str.match("[<>]").all()
    marker = {"column": "M0019LN Visit 1", "lloq": 8, "uloq": 150}
    analysis = {"marker": marker, "predictor": "b", "closeout": None, "covariates": None}
    read = desk.subjects(["trial.csv", table], {"id": "USUBJID"}, analysis)
    np.testing.assert_array_equal(read.marker[:, 0], [150, 4, np.nan])


@pytest.mark.parametrize("values", ["AVAL", "ISSTRESN", "ISSTRESC"])
def test_admiralvaccines_results_are_the_same_from_any_of_their_columns(desk, shared, values):
    """The limits are the file's own. Its <2 stands under a limit of 8 too."""
    ids = ["ABC-1001", "ABC-1002"]
    desk.csv(pd.DataFrame({"USUBJID": ids, "time": 3, "event": 0}))
    path = str(shared / "data/admiralvaccine_adis.csv")
    tables = [
        "trial.csv",
        {"path": path, "pivot": {"names": ["PARAMCD", "AVISIT"], "values": values}},
    ]

    def read(column, **keys):
        analysis = dict.fromkeys(["predictor", "closeout", "covariates"])
        analysis["marker"] = {"column": column, **keys}
        subjects = desk.subjects(tables, {"id": "USUBJID", "arm": None}, analysis)
        return subjects.marker[:, 0].tolist(), subjects.marker_scale.side(
            subjects.marker[:, 0]
        ).tolist()

    assert read("M0019LN Visit 1", lloq=8, uloq=150) == ([150, 4], [1, -1])
    assert read("I0019NT Visit 3", lloq=4, uloq=200) == ([200, 2], [1, -1])
    assert read("J0033VN Visit 3", lloq=2, uloq=100) == ([2, 100], [0, 1])
    assert read("R0003MA Visit 1", lloq=4, uloq=120) == ([120, 48.9], [1, 0])
    assert read("I0019NTF Visit 3", lloq=4, uloq=200) == ([200, 2], [1, -1])
    assert read("I0019NT Visit 3")[1] == [1, -1]
    if values == "AVAL":
        assert read("M0019LN Visit 1") == ([150, 4], [1, -1])
        logged = read("M0019LNL Visit 1", exported_as="log10", lloq=0.9, uloq=2.18)
        assert logged == (pytest.approx([2.18, 0.6], abs=0.005), [1, -1])


def test_the_shipped_example_counts_days_as_its_aval_does():
    folder = Path(__file__).parents[2] / "config/examples/adam"
    study = load_config(folder / "config.yaml")
    extract = next(iter(study.planned().values())).extract
    read = read_lock(study.locks["final"], {"": extract}, folder)[""]
    adtte = pyreadstat.read_xport(folder / "adtte.xpt")[0].query("PARAMCD == 'SYMPT'")
    adtte = adtte.set_index("USUBJID").loc[read.ids]
    np.testing.assert_array_equal(read.time, adtte.AVAL)
    np.testing.assert_array_equal(read.event, adtte.CNSR == 0)
