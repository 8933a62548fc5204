"""The keys that describe a trial's design: its arms, clusters, strata and further markers."""

import numpy as np
import pytest

from vecurve.errors import InputError

NO_CLOSEOUT = {"closeout": None}


def refused(desk, *arguments, **options):
    with pytest.raises(InputError) as refusal:
        desk.subjects(*arguments, **options)
    return str(refusal.value)


def relabelled(desk, vaccine, control):
    return desk.csv(desk.data.assign(arm=desk.data.arm.map({1: vaccine, 0: control})))


def test_without_an_arm_everyone_is_a_vaccinee(desk):
    name = desk.csv(desk.data[desk.data.arm == 1].drop(columns=["id", "arm"]))
    subjects = desk.subjects(name, {"id": None, "arm": None}, NO_CLOSEOUT)
    assert subjects.vaccine.all()
    assert len(subjects.vaccine) == desk.data.arm.sum()


@pytest.mark.parametrize(
    ("labels", "arm"),
    [
        (("V", "W"), {"vaccine": ["V", "W"]}),
        ((1, 1), {"vaccine": 1}),
        ((1, 0), {"vaccine": [0, 1]}),
        ((1, 0), {"vaccine": 1, "exclude": 0}),
    ],
)
def test_vaccine_labels_alone_make_everyone_a_vaccinee(desk, labels, arm):
    columns = {"arm": {"column": "arm", **arm}}
    assert desk.subjects(relabelled(desk, *labels), columns, NO_CLOSEOUT).vaccine.all()
    assert "placebo arm" in refused(desk, columns=columns)
    joint = NO_CLOSEOUT | {"joint": {"correlation": 0}}
    assert "Remove joint" in refused(desk, columns=columns, analysis=joint)


@pytest.mark.parametrize(("labels", "vaccine"), [(("V", 0), "V"), (("Y", "N"), 1)])
def test_an_unlisted_zero_is_placebo(desk, labels, vaccine):
    columns = {"arm": {"column": "arm", "vaccine": vaccine}}
    subjects = desk.subjects(relabelled(desk, *labels), columns)
    np.testing.assert_array_equal(subjects.vaccine, desk.data.arm)
    assert subjects.comparator is None


@pytest.mark.parametrize(
    ("labels", "arm", "expected"),
    [
        (("V", "P"), {"vaccine": "V"}, "unknown arm"),
        (("V", "P"), {"vaccine": "V", "placebo": "Q"}, "unknown arm"),
        (("V", "V"), {"vaccine": "V", "placebo": "P"}, "nobody is in the placebo arm"),
        (("V", "V"), {"vaccine": "V", "comparator": "C"}, "nobody is in the comparator arm"),
        (("V", 0), {"vaccine": "V", "comparator": "C"}, "unknown arm"),
        ((1, 1), {}, "list the `vaccine` labels alone"),
        (("V", "C"), {"vaccine": "V", "comparator": "C", "placebo": "P"}, "one control arm"),
    ],
)
def test_a_slip_in_the_labels_never_makes_a_trial_without_placebo(desk, labels, arm, expected):
    columns = {"arm": {"column": "arm", **arm}}
    assert expected in refused(desk, relabelled(desk, *labels), columns, NO_CLOSEOUT)


def test_a_comparator_is_the_control_arm_and_has_no_closeout(desk):
    columns = {"arm": {"column": "arm", "vaccine": "New", "comparator": "Licensed"}}
    subjects = desk.subjects(relabelled(desk, "New", "Licensed"), columns, NO_CLOSEOUT)
    np.testing.assert_array_equal(subjects.vaccine, desk.data.arm)
    assert subjects.comparator == "Licensed"
    assert "boosted response" in refused(desk, columns=columns)


@pytest.mark.parametrize("arm", [None, "a", {"vaccine": "V"}, {"comparator": "C"}])
def test_an_arm_means_the_same_once_it_is_recorded(desk, arm):
    arm = {"column": "a", **arm} if isinstance(arm, dict) else arm
    study = desk.study(columns={"arm": arm}, analysis=NO_CLOSEOUT)
    assert type(study).model_validate(study.model_dump(mode="json")) == study


def test_clusters(desk):
    data = desk.data.assign(house=[f"H{k // 4}" for k in range(len(desk.data))])
    cluster = desk.subjects(desk.csv(data), {"cluster": "house"}).cluster
    assert [cluster.levels[code] for code in cluster.codes] == list(data.house)
    data.loc[3, "house"] = None
    assert "missing cluster: row 5" in refused(desk, desk.csv(data), {"cluster": "house"})
    assert "one cluster" in refused(desk, desk.csv(data.assign(house=1)), {"cluster": "house"})


def test_other_markers_are_assays(desk):
    data = desk.data.assign(igg=np.where(desk.data.marker < 800, "<800", desk.data.marker))
    others = [{"column": "igg", "transform": "log10", "lloq": 800, "interacts": True}, "baseline"]
    subjects = desk.subjects(desk.csv(data), analysis={"other_markers": others})
    igg, baseline = subjects.other_markers
    np.testing.assert_allclose(10**igg.values, data.marker.mask(data.marker < 800, 400))
    np.testing.assert_array_equal(baseline.values, subjects.predictor)
    assert igg.scale.lloq == np.log10(800)
    assert subjects.interacting == ("igg",)


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ("MARKER", "already the marker"),
        ("region", "already a covariate"),
        (["baseline", "baseline"], "already in the list"),
        ("trial.marker", "as both other_markers and marker"),
    ],
)
def test_another_marker_repeats_nothing(desk, others, expected):
    assert expected in refused(desk, desk.csv(), analysis={"other_markers": others})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"transform": "log10", "report_at": [1000, 100]}, [2, 3]),
        ({"transform": "log10", "lloq": 200, "report_at": [150, 0]}, [2]),
        ({"cuts": [700, 1000], "levels": ["a", "b", "c"], "report_at": ["C", 800]}, [1, 2]),
        ({"transform": "log2", "fold_rise_from": "baseline", "report_at": 4}, [2]),
    ],
)
def test_chosen_levels_are_on_the_analysed_scale(desk, keys, expected):
    subjects = desk.subjects(desk.csv(), analysis={"marker": {"column": "marker", **keys}})
    assert subjects.marker_scale.report_at == pytest.approx(expected)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"transform": "ln", "report_at": 0}, "has no ln"),
        ({"levels": ["a", "b"], "report_at": "c"}, "not one of the levels"),
        ({"exported_as": "log10", "report_at": 40}, "on the exported scale"),
    ],
)
def test_chosen_levels_off_the_scale_are_refused(desk, keys, expected):
    assert expected in refused(desk, analysis={"marker": {"column": "marker", **keys}})


@pytest.mark.parametrize(
    ("transform", "drift", "shift"), [("log2", 4, 2), ("log2", 0.5, 1), ("none", 30, 30)]
)
def test_a_drift_is_a_fold_if_the_marker_is_logged(desk, transform, drift, shift):
    analysis = {
        "marker": {"column": "marker", "transform": transform},
        "closeout": {"column": "closeout", "drift": drift},
    }
    assert desk.subjects(desk.csv(), analysis=analysis).closeout_drift == shift


def test_up_to_a_twentieth_of_a_covariate_is_imputed(desk):
    data = desk.data.assign(age=np.arange(500.0) ** 2)
    data.loc[:24, ["age", "region"]] = None
    analysis = {"covariates": [{"column": c, "impute": True} for c in ("age", "region")]}
    subjects = desk.subjects(desk.csv(data), analysis=analysis)
    age, region = subjects.covariate_values[:25].T
    assert set(age) == {data.age.median()}
    assert {subjects.covariates[1].levels[int(k)] for k in region} == set(data.region.mode())
    counts = desk.counts(analysis=analysis)
    assert counts["age: missing values filled in with the median"] == 25
    assert counts["region: missing values filled in with the commonest level"] == 25
    assert "set `impute: true`" in refused(desk)
    data.loc[25, "age"] = None
    assert "26 of 500 is more than the 5%" in refused(desk, desk.csv(data), analysis=analysis)


def test_a_numeric_stratum_takes_cuts_or_is_warned_of(desk):
    data = desk.data.assign(age=18 + np.arange(500) % 70)
    name = desk.csv(data)

    def read(**keys):
        subjects = desk.subjects(name, {"strata": {"column": "age", **keys}})
        return subjects, [notice.code for notice in subjects.reading.notices]

    subjects, codes = read(cuts=[40, 65])
    assert subjects.stratum_names == ("age=<40", "age=40 to <65", "age=≥65")
    np.testing.assert_array_equal(subjects.stratum, 1 * (data.age >= 40) + (data.age >= 65))
    assert "numeric_stratum" not in codes
    assert "numeric_stratum" in read()[1]
    assert "numeric_stratum" not in read(categorical=True)[1]
    assert "one stratum" in refused(desk, name, {"strata": {"column": "age", "cuts": 780}})


def test_a_table_may_have_its_own_name_for_the_id(desk, clean):
    lab = desk.data[["id", "marker"]].rename(columns={"id": "ParticipantID"})
    tables = [desk.csv(desk.data.drop(columns="marker")), desk.csv(lab[::-1], "lab.csv")]
    assert "there is no column 'id'" in refused(desk, tables)
    tables[1] = {"path": "lab.csv", "id": "ParticipantID"}
    assert desk.estimates(tables) == clean
    assert "own name for columns.id" in refused(desk, tables, {"id": None})
