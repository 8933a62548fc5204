import numpy as np
import pytest

from tests import trials
from vecurve.config.data import Extract, Source
from vecurve.errors import InputError
from vecurve.exports import ingest


@pytest.fixture
def aged(desk):
    desk.data["age"] = 10.0 + desk.data.index % 70
    desk.data.loc[[20, 21, 300], "age"] = np.nan
    return desk.data


@pytest.mark.parametrize(
    ("wanted", "query"),
    [
        ({"min": 18, "below": 65}, "18 <= age < 65"),
        ({"above": 18, "max": 65}, "18 < age <= 65"),
        ({"max": 40}, "age <= 40"),
    ],
)
def test_a_range_keeps_the_same_people_in_a_table_and_in_a_population(desk, aged, wanted, query):
    name, where = desk.csv(), {"age": wanted}
    for read in (desk.subjects({"path": name, "where": where}), desk.subjects(name, where=where)):
        assert list(read.ids) == list(aged.query(query).id)
        assert [c.number for c in read.reading.left_out] == [500 - len(read.ids)]
        assert [c.number for c in read.reading.recoded if "no value to compare" in c.what] == [3]


def test_nothing_is_required_of_those_outside_the_population(desk, aged):
    outside = aged.region == "NA"
    aged.loc[outside, ["arm", "time", "event"]] = np.nan
    name = desk.csv(aged.assign(age=aged.age.astype(object).mask(outside, "unknown")))
    read = desk.subjects(name, where={"age": {"min": 0}, "region": ["zürich", "São Paulo"]})
    assert list(read.ids) == list(aged.id[~outside & aged.age.notna()])
    assert read.covariates[0].levels == ("São Paulo", "Zürich")


def test_a_range_of_dates(desk):
    days = np.datetime64("2024-01-01") + np.arange(500) % 60
    name = desk.csv(desk.data.assign(enrolled=days))
    read = desk.subjects(name, where={"enrolled": {"below": "2024-02-01"}})
    assert list(read.ids) == list(desk.data.id[days < np.datetime64("2024-02-01")])


def test_a_result_beyond_a_limit_is_in_a_range_only_if_all_that_it_may_be_is(desk):
    titres = np.resize(["<10", "10", "1:40", ">640"], 500)
    name = desk.csv(desk.data.assign(titre=titres))
    for wanted, kept in (({"below": 10}, ["<10"]), ({"min": 40}, ["1:40", ">640"])):
        read = desk.subjects(name, where={"titre": wanted})
        assert list(read.ids) == list(desk.data.id[np.isin(titres, kept)])
    for wanted in ({"min": 5}, {"min": 2, "max": 4}, {"below": 1000}):
        with pytest.raises(InputError, match="perhaps in the range"):
            desk.subjects(name, where={"titre": wanted})


@pytest.mark.parametrize(
    ("wanted", "said"),
    [
        ({"min": 200}, "keeps no rows"),
        ({"min": 65, "max": 18}, "nothing lies in this range"),
        ({"min": 1, "above": 2}, "give a lower end"),
        ({"min": "adult"}, "neither a number nor a date"),
        ({"minimum": 18}, "Did you mean 'min'"),
    ],
)
def test_a_range_that_cannot_be_meant(desk, aged, wanted, said):
    assert said in desk.refusal({"path": desk.csv(), "where": {"age": wanted}})


def test_endpoints_and_populations_come_from_one_reading_of_the_file(desk, aged, monkeypatch):
    severe = aged.event * (aged.index % 2)
    source = Source(data=desk.csv(aged.assign(severe=severe)))
    read_export, opened = ingest.read_export, []
    monkeypatch.setattr(ingest, "read_export", lambda *a: opened.append(a) or read_export(*a))
    shared = {"measurements": {"marker": "marker", "covariates": "age"}, "columns": trials.COLUMNS}
    extracts = {
        "young": Extract(**shared, where={"age": {"below": 40}}),
        "severe": Extract(
            **shared | {"columns": trials.COLUMNS | {"event": "severe"}}, where={"age": {"min": 0}}
        ),
    }
    read = ingest.read_lock(source, extracts, desk.folder)
    assert len(opened) == 1
    np.testing.assert_array_equal(read["young"].event, aged.event[aged.age < 40])
    np.testing.assert_array_equal(read["severe"].event, severe[aged.age.notna()])
    assert [c.number for c in read["severe"].reading.left_out] == [3]


@pytest.mark.parametrize(("low", "warned"), [("<10", False), ("3", True)])
def test_a_predictor_may_be_constant_in_a_population_but_not_in_the_trial(desk, low, warned):
    name = desk.csv(desk.data.assign(baseline=low))
    analysis = {"predictor": {"column": "baseline", "lloq": 10}}
    read = desk.subjects(name, analysis=analysis, where={"region": "Zürich"})
    assert set(read.predictor) == {5}
    assert ("results_all_low" in str(read.reading.notices)) == warned
    assert "constant" in desk.refusal(name, analysis=analysis)
