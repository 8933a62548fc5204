"""The warnings of the readers that no test of a larger subject raises."""

import numpy as np

from tests.exports.test_formats import rows_of, workbook

PLAIN = {"covariates": None}


def said(desk, *arguments, **options):
    notices = desk.subjects(*arguments, **options).reading.notices
    return {notice.code: notice.message for notice in notices}


def test_na_among_words(desk):
    assert list(said(desk, desk.csv())) == ["na_is_a_level"]
    assert not said(desk, desk.csv(desk.data.replace("NA", "North America")))


def test_zero_below_a_limit(desk):
    data = desk.data.assign(baseline=desk.data.baseline.mask(desk.data.index < 3, 0))
    analysis = PLAIN | {"predictor": {"column": "baseline", "lloq": 20}}
    warned = said(desk, desk.csv(data), analysis=analysis)
    assert warned["results_not_positive"].startswith("3 values of baseline")


def test_a_population_that_is_all_below_the_limit(desk):
    analysis = PLAIN | {"predictor": {"column": "baseline", "lloq": 800}}
    assert not said(desk, desk.csv(), analysis=analysis)
    warned = said(desk, analysis=analysis, where={"baseline": {"below": 800}})
    assert list(warned) == ["results_all_low"]


def test_a_workbook_with_errors(desk):
    workbook(desk.folder / "t.xlsx", trial=rows_of(desk.data.assign(note="#REF!")))
    assert said(desk, "t.xlsx", analysis=PLAIN)["spreadsheet_errors"].startswith("Table 1: 500")


def test_a_label_that_no_row_has(desk):
    table = {"path": desk.csv(), "where": {"region": ["Zürich", "Zurich"]}}
    assert list(said(desk, table, analysis=PLAIN)) == ["where_value_unused"]


def test_rows_of_a_later_table_that_reach_nobody(desk):
    lab = desk.data[["id", "marker"]].dropna().assign(test="marker")
    lab["id"] = np.where(lab.index == lab.index[0], "stranger", lab.id)
    lab["test"] = np.where(lab.index == lab.index[1], "", lab.test)
    long = {"path": desk.csv(lab, "lab.csv"), "pivot": {"names": "test", "values": "marker"}}
    warned = said(desk, [desk.csv(desk.data.drop(columns="marker")), long], analysis=PLAIN)
    assert warned["subjects_not_in_first_table"].startswith("1 subjects of table 2")
    assert warned["pivot_rows_unnamed"].startswith("1 rows of table 2")
