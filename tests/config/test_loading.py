from datetime import date
from pathlib import Path

import pytest

from tests import trials
from vecurve.config.study import load_config
from vecurve.errors import InputError

BASE = """
columns: {id: id, arm: arm, time: time, event: event}
schedule: {visits: [0, 1]}
analyses: {a: {marker: m, predictor: b}}
"""


def loaded(tmp_path, text):
    (tmp_path / "config.yaml").write_text(text)
    return load_config(tmp_path / "config.yaml")


def refusal(tmp_path, **sections):
    with pytest.raises(InputError) as refused:
        load_config(trials.write_config(tmp_path, **sections))
    return str(refused.value)


def test_values_mean_what_was_typed(tmp_path):
    where = "{A: no, B: on, C: 007, D: 2024-06-30, E: 1.10, F: 1:40}"
    locks = f"locks:\n  2024-06-30: {{data: {{path: t, where: {where}}}, cutoff: 2024-06-30}}\n"
    study = loaded(tmp_path, f"{BASE}{locks}  no: {{data: t, closeout: no}}\n  1.10: {{data: t}}")
    assert list(study.locks) == ["2024-06-30", "no", "1.10"]
    first = study.locks["2024-06-30"]
    assert [v for (v,) in first.data[0].where.values()] == [
        "no",
        "on",
        "007",
        "2024-06-30",
        "1.10",
        "1:40",
    ]
    assert (first.cutoff, study.locks["no"].closeout) == (date(2024, 6, 30), False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("seed: 1\nseed: 2", "line 2: the key 'seed' is already on line 1"),
        ("locks: [", "not valid YAML"),
        ("", "`vecurve init` writes one"),
        ("seed: !!python/object/apply:os.getpid []", "tags such as"),
        ("a: &a [*a]", "aliases written out"),
        (BASE, "locks: missing"),
    ],
)
def test_broken_files(tmp_path, text, expected):
    with pytest.raises(InputError, match=expected):
        loaded(tmp_path, text)


def test_unknown_keys_are_refused_together_with_the_nearest(tmp_path):
    analysis = {"marker": {"column": "m", "transfrom": "ln"}, "predicter": "b"}
    text = refusal(tmp_path, analyses={"a": analysis}, boostrap={})
    assert "analyses.a.marker.transfrom: unknown key. Did you mean 'transform'?" in text
    assert "Did you mean 'predictor'?" in text
    assert "Did you mean 'bootstrap'?" in text


@pytest.mark.parametrize(
    "name", ["..", "../up", "/tmp/x", "a/b", ".work", "logs", "{x}", "a\n", ""]
)
def test_a_name_cannot_leave_or_take_over_the_results_folder(tmp_path, name):
    assert "folder" in refusal(tmp_path, locks={name: {"data": "t"}})


@pytest.mark.parametrize(
    ("keys", "events", "reason"),
    [
        ({"waning": 1.5}, "at_visits", "waning: list visits between"),
        ({"joint": {"correlation": 0}, "method": "imputation"}, "at_visits", "joint is built for"),
        ({"modifiers": "age", "method": "full"}, "at_visits", "not built for modifiers"),
        ({"predictor": ["a", "b"], "nuisance": "empirical"}, "at_visits", "several predictors"),
        ({"risk_strata": "site", "nuisance": "discrete"}, "at_visits", "cannot allow for"),
        ({"method": "acem"}, "exact", "cannot use closeout"),
        ({"method": "acem", "closeout": None}, "at_visits", "needs dated events"),
        ({"method": "full", "shape": "spline"}, "at_visits", "shape: linear only"),
        ({"shape": "factor"}, "at_visits", "set nuisance: discrete"),
        ({"knots": 4}, "at_visits", "belong to a spline"),
        ({"early_infections": True}, "at_visits", "from randomisation"),
        ({"marker": {"column": "m", "error_variance": 1}, "method": "full"}, "exact", "mel"),
        ({"covariates": [f"x{k}" for k in range(51)]}, "exact", "at most 50"),
    ],
)
def test_combinations_that_are_refused_say_why(tmp_path, keys, events, reason):
    schedule = trials.SCHEDULE | {"events": events}
    assert reason in refusal(tmp_path, analyses={"a": trials.ANALYSIS | keys}, schedule=schedule)


def test_the_full_likelihood_needs_the_sampling_strata_as_covariates(tmp_path):
    columns, full = trials.COLUMNS | {"strata": "site"}, trials.ANALYSIS | {"method": "full"}
    assert "uses no weights" in refusal(tmp_path, columns=columns, analyses={"a": full})
    load_config(
        trials.write_config(
            tmp_path, columns=columns, analyses={"a": full | {"covariates": "SITE"}}
        )
    )


def test_limits(tmp_path):
    assert "at most 200" in refusal(tmp_path, schedule={"visits": list(range(201))})
    assert "100000" in refusal(tmp_path, bootstrap={"replicates": 100_001})


@pytest.mark.parametrize(
    "path", sorted((Path(__file__).parents[2] / "config").rglob("*.yaml")), ids=lambda p: p.stem
)
def test_a_shipped_config_survives_being_recorded(path):
    project = load_config(path)
    assert type(project).model_validate(project.model_dump(mode="json")) == project
