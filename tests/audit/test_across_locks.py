"""A setting that changed since a sealed lock is not reported as a change in the data."""

import pytest

from tests import trials
from tests.audit.test_accidents import plan_of
from vecurve.audit.sealing import seal
from vecurve.config.study import load_config
from vecurve.exports.ingest import read_lock
from vecurve.stats.cohort.revisions import changes, count_changes
from vecurve.stats.cohort.subjects import Subjects
from vecurve.storage import load


def analysis(**keys):
    return {"analyses": {"primary": trials.ANALYSIS | keys}}


@pytest.mark.parametrize(
    ("sections", "setting", "revised"),
    [
        (analysis(marker={"column": "marker", "lloq": 0.1}), "marker.lloq", "predictor values"),
        (analysis(marker={"column": "marker", "label": "Titre"}), "marker.label", None),
        (analysis(predictor="other"), "predictor.1.column", "marker values"),
        (analysis(covariates="other"), "covariates changed", None),
        ({"columns": trials.COLUMNS | {"event": "mild"}}, "columns.event.column", None),
        (
            analysis(population="low")
            | {"populations": {"low": {"where": {"other": {"max": 900}}}}},
            "population.where.other was added",
            None,
        ),
    ],
)
def test_only_the_data_that_were_read_alike_are_compared(study, sections, setting, revised):
    seal(study / "results/final")
    data = trials.frame()
    data.loc[data.dropna(subset=["marker", "baseline"]).index[:1], ["marker", "baseline"]] += 0.1
    data.assign(other=data.index, mild=data.event * (data.index % 2)).to_csv(study / "later.csv")
    locks = {"final": {"data": "trial.csv"}, "later": {"data": "later.csv"}}
    config = trials.write_config(study, locks=locks, **sections)
    entry = plan_of(config).bundles[-1].jobs[0].settings["results"][-1]
    assert [text.startswith(setting) for text in entry["settings"]] == [True]

    plan = load_config(config)
    after = read_lock(plan.locks["later"], {"": plan.plan_of("primary").extract}, study)[""]
    before = load(Subjects, study / "results/final/primary/subjects.npz")
    counts = count_changes(changes(before, after, entry["unlike"]))
    expected = [revised] if revised else ["marker values", "predictor values"]
    assert {c.what: c.number for c in counts if c.number} == {f"{k} revised": 1 for k in expected}


def test_the_same_export_has_no_changes_whatever_the_settings(study):
    locks = {"first": {"data": "trial.csv", "closeout": False}, "final": {"data": "trial.csv"}}
    plan = plan_of(trials.write_config(study, locks=locks))
    entry = plan.bundles[-1].jobs[0].settings["results"][-1]
    assert entry["settings"] == ["lock.closeout changed from False to True"]
    assert entry["same_data"]
