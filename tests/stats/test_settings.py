"""No setting is ever ignored: each key of an analysis changes a result, or is refused or warned of.

The keys come from the schema, so a new one fails here until it has a trial of its own.
"""

import json
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import vecurve
from tests import stories
from vecurve.config.plan import Entry
from vecurve.config.study import Trial
from vecurve.serial import to_plain

pytestmark = pytest.mark.usefixtures("hasty_checks")


def models_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from models_in(part)


def keys_of(model, prefix=""):
    """Those that hold a value, and not other keys."""
    for key, field in model.model_fields.items():
        inner = list(models_in(field.annotation))
        if not inner:
            yield prefix + key
        for section in inner:
            yield from keys_of(section, f"{prefix}{key}.")


def export():
    data = stories.trial(size=900, risk=0.45, sampled=1, dated=True, dropout=0)
    data["time"] += 1
    data.loc[data.index % 101 == 0, ["time", "event"]] = 0.5, 1
    titre, noise = data.true_titre, np.exp(np.random.default_rng(2).normal(0, 0.4, (4, len(data))))
    well = (data.arm == 0) & (data.event == 0)
    assays = {
        "titre": titre.where(data.arm == 1, 20 * noise[3]),
        "again": (titre * noise[0]).where(data.arm == 1),
        "other": titre * noise[1] ** 4,
        "before": 50 * np.exp(data.baseline),
        "late": titre.where(well),
        "late_again": (titre * noise[2]).where(well),
    }
    for name, values in assays.items():
        data[name] = values.round(1).clip(lower=2).mask((data.index % 37 == 1) & values.notna(), 77)
        data[f"{name}_words"] = data[name].astype(object).mask(data[name] < 20, "weak")
        data[f"{name}_high"] = data[name].astype(object).mask(data[name] > 400, "strong")
        milli = data.index % 2 == 1
        data[f"{name}_mixed"] = data[name] * np.where(milli, 1000, 1)
        data[f"{name}_mixed_unit"] = np.where(milli, "mIU/mL", "IU/mL")
        data[f"{name}_grade"] = np.digitize(data[name], [60, 200]) + 0 * data[name]
    data["group"] = data.index // 2 % 3
    data["sparse"] = data.group.mask(data.index % 50 == 3)
    data["coded"] = data.group.mask(data.index % 50 == 3, 7)
    return data


DATA = export()
LOGGED = {"transform": "log10"}
MARKER = {"column": "titre", **LOGGED}
PREDICTOR = {"column": "before", **LOGGED}
NEW = {"path": "new.csv", "column": "titre"}


def assay_trials(role, column):
    """For each key of an assay: the rest of that assay, and a value for the key."""
    usual = {"column": column, **LOGGED}
    trials = {
        "column": (usual, "other" if role != "other_markers" else "before"),
        "missing": (usual, [77]),
        "transform": (usual, "sqrt"),
        "label": (usual, "A label"),
        "exported_as": ({"column": column, "transform": "none"}, "sqrt"),
        "lloq": (usual, 30),
        "uloq": (usual, 300),
        "below": (usual | {"column": f"{column}_words", "lloq": 20}, ["weak"]),
        "above": (usual | {"column": f"{column}_high", "uloq": 400}, ["strong"]),
        "units": (usual | {"column": f"{column}_mixed"}, {"IU/mL": 1, "mIU/mL": 0.001}),
        "levels": ({"column": f"{column}_grade"}, [1, 0, 2]),
        "cuts": ({"column": column}, [60, 200]),
    }
    return {f"{role}.{key}": ({role: rest}, value) for key, (rest, value) in trials.items()}


def covariate_trials(role):
    return {
        f"{role}.column": ({role: {"column": "group"}}, "region"),
        f"{role}.missing": ({role: {"column": "coded", "impute": True}}, [7]),
        f"{role}.categorical": ({role: {"column": "group"}}, True),
        f"{role}.impute": ({role: {"column": "sparse"}}, True),
    }


def new_group(key, value, **rest):
    return {f"bridging.{key}": ({"bridging": NEW | rest}, value)}


WITH_REPLICATES = {"marker": MARKER | {"replicates": {"column": "again"}}}
LATE = {"closeout": {"column": "late"}}
LATE_TWICE = WITH_REPLICATES | {
    "closeout": {"column": "late", "replicates": {"column": "late_again"}}
}
RISE = {"marker": MARKER | {"fold_rise_from": {"column": "before"}}}
# By key: the rest of an analysis, and a value for the key.
TRIALS = {
    "nuisance": ({}, "flexible"),
    "method": ({}, "full"),
    "shape": ({}, "spline"),
    "knots": ({"shape": "spline"}, 4),
    "early_infections": ({}, True),
    "waning": ({}, [3]),
    "joint.correlation": ({"joint": {"correlation": 0}}, 0.5),
    **assay_trials("marker", "titre"),
    "marker.fold_rise_from.column": (RISE, "other"),
    "marker.fold_rise_from.missing": (RISE, [77]),
    "marker.negative": ({}, 30),
    "marker.report_at": ({}, [40]),
    "marker.replicates.column": (WITH_REPLICATES, "other"),
    "marker.replicates.missing": (WITH_REPLICATES, [77]),
    "marker.error_variance": ({}, 0.02),
    **assay_trials("other_markers", "other"),
    "other_markers.interacts": ({"other_markers": {"column": "other", **LOGGED}}, True),
    "closeout.column": (LATE, "late_again"),
    "closeout.missing": (LATE, [77]),
    "closeout.replicates.column": (LATE_TWICE, "late"),
    "closeout.replicates.missing": (LATE_TWICE, [77]),
    "closeout.drift": (LATE, 2),
    **assay_trials("predictor", "before"),
    "predictor.affects_risk": ({"predictor": PREDICTOR}, True),
    **covariate_trials("covariates"),
    **covariate_trials("modifiers"),
    "risk_strata.column": ({"risk_strata": {"column": "group"}}, "region"),
    "risk_strata.missing": ({"risk_strata": {"column": "coded"}}, [7]),
    **new_group("path", "commas.csv"),
    **new_group("column", "other"),
    **new_group("name", "another"),
    **new_group("id", "id"),
    **new_group("sheet", "Second"),
    **new_group("encoding", "utf-16"),
    **new_group("decimal", "point", path="commas.csv"),
    **new_group("dates", "mdy", dates="dmy", where={"day": {"max": "2024-02-15"}}),
    **new_group("timezone", "Asia/Tokyo", path="records.csv", where={"day": {"max": "2024-03-01"}}),
    **new_group("ignore", ["titre_sign"], path="records.csv"),
    **new_group("missing", [77]),
    **new_group("fold_rise", True),
    **new_group("pivot.names", ["day"], pivot={"values": "titre"}),
    **new_group("pivot.values", "titre", pivot={"names": ["day"]}),
    **{
        f"bridging.where.{end}": ({"bridging": NEW | {"where": {end: 50}}}, 100)
        for end in ("min", "max", "above", "below")
    },
}
# These choose among the study's other sections.
OF_THE_PLAN = {"endpoint": "severe", "population": "older", "family": "primary"}
# A value for any other key must be accepted, or a trial that is merely wrong would pass.
REFUSED = {
    *("closeout.replicates.column", "risk_strata.missing"),
    *(f"bridging.{key}" for key in ("id", "sheet", "encoding", "decimal", "fold_rise")),
    *("bridging.pivot.names", "bridging.pivot.values"),
}


def test_every_key_has_a_trial():
    assert set(keys_of(Entry)) == {*TRIALS, *OF_THE_PLAN}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    new = DATA.loc[DATA.arm == 1, ["titre", "other"]].assign(day=["01/03/2024", "03/01/2024"] * 225)
    new.to_csv(folder / "new.csv", index=False)
    (2.01 * new[["titre", "other"]]).round(2).to_csv(folder / "commas.csv", sep=";", decimal=",")
    days, signs = ["2024-03-01T09:10Z", "2024-03-01T20:10Z"] * 225, ["<", "", ""] * 150
    new.assign(day=days, titre_sign=signs).to_csv(folder / "records.csv", index=False)
    return folder


def with_value(section, path, value):
    key, _, rest = path.partition(".")
    return section | {key: with_value(section[key], rest, value) if rest else value}


def without_echoes(value):
    """A result that only repeats a setting has not used it. A label is meant to be repeated."""
    if isinstance(value, list):
        return [without_echoes(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "transform" in value:
        return value["label"]
    return {k: without_echoes(v) for k, v in value.items() if k not in ("settings", "reading")}


KNOWN = {}


def outcome(analysis):
    """The results, warnings among them; or None for a refusal."""
    if group := analysis.get("bridging"):
        if "where" in group and "day" not in group["where"]:
            group = group | {"where": {"other": group["where"]}}
        analysis = analysis | {"bridging": {"new": group}}
    if (key := json.dumps(analysis)) not in KNOWN:
        try:
            result = vecurve.analyse(
                DATA,
                columns={"arm": "arm", "time": "time", "event": "event"},
                schedule={"visits": [1, 5], "events": "exact"},
                analysis=analysis,
                replicates=10,
            )
            KNOWN[key] = without_echoes(to_plain(result.summary))
        except vecurve.InputError:
            KNOWN[key] = None
    return KNOWN[key]


def trials_by_design():
    """Every key is tried without VE(s) unless it needs it, and those of the model with it too."""
    for key in TRIALS:
        yield pytest.param(key, {}, id=f"{key} as it is")
        if "." not in key or key in ("marker.negative", "marker.report_at", "bridging.column"):
            yield pytest.param(key, {"predictor": PREDICTOR}, id=f"{key} with VE(s)")


@pytest.mark.parametrize(("key", "design"), list(trials_by_design()))
def test_a_key_changes_a_result_or_is_refused_or_warned_of(key, design, folder, monkeypatch):
    monkeypatch.chdir(folder)
    rest, value = TRIALS[key]
    usual = {"marker": MARKER} | design | rest
    changed = outcome(with_value(usual, key, value))
    assert (changed is None) == (key in REFUSED)
    if changed is not None and changed == outcome(usual):
        assert "setting_unused" in {warning["code"] for warning in changed["warnings"]}


@pytest.mark.parametrize("key", OF_THE_PLAN)
def test_a_key_of_the_plan_changes_what_is_planned(key):
    def planned(analysis):
        study = {
            "columns": {"arm": "arm", "time": "time", "event": "event"},
            "schedule": {"visits": [1, 5]},
            "endpoints": {"any": {}, "severe": {"event": "severe"}},
            "populations": {"all": {}, "older": {"where": {"age": {"min": 0}}}},
            "analyses": {
                "a": {"marker": MARKER, "endpoint": "any", "population": "all"} | analysis
            },
        }
        found = Trial.model_validate(study).plan_of("a")
        return found.extract, found.family

    assert planned({key: OF_THE_PLAN[key]}) != planned({})


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"report": {"risk_time": 9}, "schedule": {"events": "exact"}}, "report.risk_time"),
        ({"shape": "spline", "knots": [0.1, 1, 10]}, "shape: spline"),
        ({"columns": {"arm": None}, "report": {"targets": [0.6]}}, "report.targets"),
        ({"columns": {"arm": None}, "bridging": {"new": NEW}}, "bridging"),
    ],
)
def test_a_setting_that_these_data_cannot_serve_is_warned_of(options, named, folder, monkeypatch):
    monkeypatch.chdir(folder)
    data = stories.trial(size=3000)
    data = data[data.arm == 1] if "columns" in options else data
    warnings = stories.correlates_of(data, replicates=10, **options).summary.warnings
    assert [w.code for w in warnings if named in w.message] == ["setting_unused"]
