from math import e, log

import pytest
from scipy.stats import norm

from tests import trials
from vecurve import analyse
from vecurve.config.study import Study, load_config
from vecurve.errors import InputError

PLAN = {
    "endpoints": {
        "any": {"label": "Any infection"},
        "severe": {"censored": "CNSR", "time": "days", "schedule": {"visits": [0, 9]}},
        "ever": {"event": "ever", "schedule": {"events": "binary"}},
    },
    "populations": {"all": {}, "old": {"label": "Over 64", "where": {"age": {"min": 65}}}},
    "defaults": {"marker": {"transform": "log10", "lloq": 10}, "predictor": "baseline"},
    "analyses": {
        "nab": {"marker": "NAB", "endpoint": ["any", "severe"], "population": ["all", "old"]},
        "igg": {"marker": "IGG", "endpoint": "ever", "population": ["old"], "family": "second"},
        "plain": {"marker": "IGA"},
    },
}


@pytest.fixture
def load(tmp_path):
    return lambda **sections: load_config(trials.write_config(tmp_path, **sections))


def spending(*locks, function="obrien_fleming"):
    return {
        "spending": {"function": function, "alpha": 0.025},
        "locks": {f"k{k}": {"data": "t"} | lock for k, lock in enumerate(locks)},
    }


def test_lists_of_endpoints_and_populations_multiply(load):
    planned = load(**PLAN).planned()
    assert {name: (p.endpoint, p.population, p.family) for name, p in planned.items()} == {
        "nab-any-all": ("Any infection", "all", None),
        "nab-any-old": ("Any infection", "Over 64", None),
        "nab-severe-all": ("severe", "all", None),
        "nab-severe-old": ("severe", "Over 64", None),
        "igg-old": ("ever", "Over 64", "second"),
        "plain": ("Event recorded in event", "All participants", None),
    }
    severe, ever = planned["nab-severe-old"], planned["igg-old"]
    columns = severe.extract.columns
    assert (columns.event, columns.censored.column, columns.time.column) == (None, "CNSR", "days")
    assert (severe.schedule.visits, list(severe.extract.where)) == ([0, 9], ["age"])
    assert (ever.extract.columns.time, ever.schedule.events) == (None, "binary")
    assert planned["nab-any-all"].extract.columns == planned["plain"].extract.columns


def test_a_lock_chooses_entries_or_single_analyses_and_names_whom_it_selects(load):
    table = {"path": "t", "where": {"PPROTFL": "Y"}}
    lock = {"data": table, "analyses": ["nab-severe-old", "igg", "plain"]}
    planned = load(**PLAN, locks={"final": lock}).analyses_at("final")
    assert list(planned) == ["nab-severe-old", "igg-old", "plain"]
    assert planned["plain"].population == "All participants selected by PPROTFL"


def test_defaults_merge_key_by_key_and_can_be_switched_off(load):
    defaults = {
        "marker": {"transform": "log10", "lloq": 10},
        "predictor": {"column": "base", "transform": "ln"},
        "closeout": "late",
        "covariates": ["age", "sex"],
        "bridging": {"new": {"path": "new.csv", "column": "titre"}},
    }
    analyses = {
        "a": {"marker": "A", "predictor": {"affects_risk": True}},
        "b": {"marker": {"column": "B", "lloq": None, "transform": "ln"}, "predictor": "age"},
        "c": {"marker": "C", "covariates": ["site"], "closeout": None, "bridging": None},
    }
    a, b, c = load(defaults=defaults, analyses=analyses).analyses.values()
    assert (a.marker.column, a.marker.transform, a.marker.lloq) == ("A", "log10", 10)
    assert [(p.column, p.transform, p.affects_risk) for p in a.predictor] == [("base", "ln", True)]
    assert (b.marker.transform, b.marker.lloq, list(b.bridging)) == ("ln", None, ["new"])
    assert [(p.column, p.transform) for p in b.predictor] == [("age", "none")]
    assert ([x.column for x in c.covariates], c.closeout, c.bridging) == (["site"], None, {})


def test_a_mistake_in_the_defaults_is_named_once_where_it_was_typed(load):
    defaults = {"nuisanse": "normal", "marker": {"transform": "log"}, "predictor": "b"}
    with pytest.raises(InputError) as refused:
        load(defaults=defaults, analyses={"a": {"marker": "A"}, "b": {"marker": "B", "knots": 1}})
    places = {problem.split(": ")[1] for problem in refused.value.problems}
    assert places == {"defaults.nuisanse", "defaults.marker.transform", "analyses.b.knots"}
    assert len(refused.value.problems) == 3
    assert "Did you mean 'nuisance'?" in str(refused.value)


def test_a_lock_alone_is_planned_as_it_was_in_its_study(load):
    study = load(**PLAN, **spending({"information": 0.4}, {"information": 1}, {"alpha": 0.1}))
    for lock in study.locks:
        recorded = Study.model_validate(study.alone(lock).model_dump(mode="json"))
        assert recorded.analyses_at(lock) == study.analyses_at(lock)
        assert recorded.alpha_at(lock) == study.alpha_at(lock)
        assert recorded.alone(lock) == recorded


@pytest.mark.parametrize(
    ("function", "spent"),
    [
        ("obrien_fleming", lambda t: 2 * norm.sf(norm.isf(0.0125) / t**0.5)),
        ("pocock", lambda t: 0.025 * log(1 + (e - 1) * t)),
    ],
)
def test_each_lock_gets_what_is_spent_since_the_last(load, function, spent):
    study = load(**spending(*({"information": t} for t in (0.2, 0.5, 1)), function=function))
    expected = [spent(0.2), spent(0.5) - spent(0.2), 0.025 - spent(0.5)]
    assert [study.alpha_at(lock) for lock in study.locks] == pytest.approx(expected, rel=1e-8)


def test_the_published_value_at_half_the_information(load):
    assert round(load(**spending({"information": 0.5})).alpha_at("k0"), 6) == 0.001525


def entry(**keys):
    return PLAN | {"analyses": {"a": {"marker": "A"} | keys}}


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        (entry(endpoint=["any", "mild"]), "a.endpoint: there is no endpoint 'mild'; choose from"),
        (entry(population=[]), "an empty list makes no analysis"),
        (entry(endpoint=["any", "any"]), "a-any: that folder name is already in use"),
        (entry(endpoint="ever") | {"report": {"risk_time": 2}}, "of endpoints.ever"),
        (PLAN | {"analyses": {"a" * 62: {"marker": "A", "endpoint": ["any"]}}}, "up to 64"),
        (entry() | {"columns": {"id": "id", "arm": "arm"}}, "give every analysis an endpoint"),
        (entry(endpoint="any") | {"schedule": None}, "schedule: missing"),
        ({"endpoints": {"a": {"event": "x", "censored": "y"}}}, "exactly one of event"),
        ({"locks": {"a": {"data": "t", "information": 0.5}}}, "no use without spending"),
        (spending({}), "k0.information: missing"),
        (spending({"alpha": 0.01}, {"information": 1}), "k0.alpha: spending sets it"),
        (spending({"information": 0.5}, {"information": 0.5}), "must be above the 0.5"),
        (spending({"information": 1}, {}), "k1.alpha: all of it was spent"),
        (spending({"information": 0.02}), "nothing can be tested"),
    ],
)
def test_a_plan_that_is_refused_says_why(load, sections, reason):
    with pytest.raises(InputError, match=reason):
        load(**sections)


def test_the_api_takes_an_endpoint_a_population_and_defaults():
    data = trials.frame().assign(age=lambda rows: rows.index % 80)
    plan = {
        "columns": {"id": "id", "arm": "arm"},
        "endpoints": {"any": {"time": "time", "event": "event", "schedule": trials.SCHEDULE}},
        "populations": {"adults": {"where": {"age": {"min": 18}}}},
        "defaults": trials.ANALYSIS,
        "replicates": 10,
    }
    planned = analyse(data, analysis={"endpoint": "any", "population": ["adults"]}, **plan)
    plain = {"columns": trials.COLUMNS, "schedule": trials.SCHEDULE, "analysis": trials.ANALYSIS}
    by_hand = analyse(data[data.age >= 18], **plain, name="primary-adults", replicates=10)
    assert planned.estimates.equals(by_hand.estimates)
    plan["populations"]["all"] = {}
    with pytest.raises(InputError, match="several analyses"):
        analyse(data, analysis={"endpoint": "any", "population": ["adults", "all"]}, **plan)
