"""A frozen plan, from `vecurve freeze` to what an auditor reads in a bundle."""

import json
import shutil
from dataclasses import replace

import pytest

from tests import trials
from tests.audit.forging import cover_up, recompute, swap
from tests.commands import ROOT, vecurve
from vecurve.audit.analysis_plan import lock_plan
from vecurve.audit.freezing import FrozenPlan, freeze, plan_beside, plan_file, read_plan
from vecurve.audit.verification import verify
from vecurve.config.study import Study, load_config
from vecurve.errors import InputError, VecurveError
from vecurve.pipeline.amendments import refuse_if_edited
from vecurve.pipeline.locks import LockPlanner, resolved_config
from vecurve.pipeline.planning import make_plan
from vecurve.report.plan_record import Mark

ANALYSIS, COLUMNS = trials.ANALYSIS, trials.COLUMNS


def frozen(config):
    return freeze(load_config(config), config, config.parent / "results", "Ann", False)


def record_of(config, lock="final"):
    return LockPlanner(load_config(config), lock, config.parent, 1, plan_beside(config)).record


@pytest.fixture(scope="module")
def _handed_on(once):
    def build(folder):
        planned = {"kept": ANALYSIS, "edited": {"marker": "marker"}, "gone": ANALYSIS}
        config = trials.write_config(folder, analyses=planned)
        said = vecurve("freeze", config, "--by", "Ann")
        (folder / "digest.txt").write_text(said.split()[-1])
        assert "before any export that it names was there" in said
        edited = {"marker": "marker", "predictor": "baseline"}
        analyses = {"kept": ANALYSIS, "edited": edited, "new": {"marker": "marker"}}
        vecurve("run", trials.write_study(folder, analyses=analyses))
        vecurve("seal", folder / "results/final")
        vecurve("share", folder / "results/final", folder / "bundle")

    return once("frozen", build)


@pytest.fixture
def handed_on(_handed_on, tmp_path):
    return shutil.copytree(_handed_on, tmp_path / "study")


def test_a_bundle_alone_says_what_was_prespecified(handed_on):
    bundle, digest = handed_on / "bundle", (handed_on / "digest.txt").read_text()
    summaries = {p.parent.name: json.loads(p.read_text()) for p in bundle.glob("*/summary.json")}
    marks = {name: summary["prespecified"] for name, summary in summaries.items()}
    assert marks == {"kept": True, "edited": False, "new": False}
    about = " ".join((bundle / "about.txt").read_text().split())
    said = vecurve("verify", bundle, "--digest", digest, "--exports", handed_on, "--recompute")
    for text in (about, said):
        assert "UTC by Ann, before any export" in text
        assert "kept: Prespecified." in text
        assert "edited: Not prespecified (changed): predictor changed from nothing to [ba" in text
        assert "new: Not prespecified (added)." in text
        assert "Planned for this lock and not run: gone." in text
        assert "tested at alpha 0.05." in text
        assert digest in text
    assert "is that of the plan as first frozen" in said
    assert "NOT CHECKED: that these are the sealed results" in said
    assert "does not have the digest" in verify(bundle, digest="0" * 64).problems[0]


def test_without_a_plan_nothing_is_called_prespecified_or_not(study):
    summary = json.loads((study / "results/final/primary/summary.json").read_text())
    assert summary["prespecified"] is None


def test_a_forged_mark_or_plan_fails(handed_on):
    lock, digest = handed_on / "results/final", (handed_on / "digest.txt").read_text()
    for name in ("runs.jsonl", "final/seal.json"):
        (handed_on / "results" / name).unlink()
    rerun = shutil.copytree(lock, handed_on / "rerun/final")
    assert recompute(lock, rerun).problems == []
    swap(lock / "edited/summary.json", '"prespecified": false', '"prespecified": true')
    cover_up(lock)
    assert verify(lock).problems == ["changed: edited is not marked as plan.json has it"]

    plan = read_plan(lock / "plan.json")
    backdated = replace(plan, entries=(replace(plan.entries[0], time="2001-01-01T00:00:00"),))
    (lock / "plan.json").unlink()
    (lock / "plan.json").write_text(backdated.text())
    cover_up(lock)
    assert "whose entries do not have their digests" in verify(lock).problems[0]
    assert "does not have the digest" in verify(lock, digest=digest).problems[0]
    (lock / "plan.json").unlink()
    cover_up(lock)
    assert verify(lock).problems == ["missing: plan.json"]


def table(**keys):
    return {"locks": {"final": {"data": {"path": "trial.csv", **keys}}}}


def analysis(**keys):
    return {"analyses": {"primary": ANALYSIS | keys}}


@pytest.mark.parametrize(
    "sections",
    [
        table(path="later/other.xlsx", sheet="2", missing=["-9"]),
        table(encoding="cp1252", decimal="comma", dates="dmy", name="adsl"),
        {"locks": {"final": {"data": ["trial.csv", "lab.csv"]}}},
        {"columns": COLUMNS | {"id": "USUBJID", "time": {"column": "time", "missing": "."}}},
        analysis(marker={"column": "marker", "label": "Titre"}, shape="linear"),
        {"study": "A title", "bootstrap": {"replicates": 40, "shards": 2}},
    ],
)
def test_how_a_file_is_read_or_shown_is_no_part_of_the_plan(tmp_path, sections):
    frozen(trials.write_config(tmp_path))
    config = trials.write_config(tmp_path, **sections)
    assert record_of(config).marks == {"primary": Mark("prespecified")}
    assert not frozen(config)[1]


@pytest.mark.parametrize(
    ("sections", "change"),
    [
        ({"seed": 2}, "seed changed from 1 to 2"),
        ({"locks": {"final": {"data": "x.csv", "alpha": 0.1}}}, "alpha changed from 0.05 to 0.1"),
        (analysis(family="secondary"), "family changed from nothing to secondary"),
        (analysis(shape="spline"), "shape changed from linear to spline"),
        (analysis(marker="other"), "marker.column changed from marker to other"),
        ({"columns": COLUMNS | {"event": "severe"}}, "event.column changed from event to severe"),
        (table(where={"PPFL": "Y"}), "where.PPFL changed from any value to [Y]"),
        (
            analysis(population="old") | {"populations": {"old": {"where": {"AGE": {"min": 65}}}}},
            "population.AGE changed from any value to min 65.0",
        ),
        ({"schedule": {"visits": [0, 1, 2]}}, "schedule.visits changed from [0.0, 1.0, 2.0, 3.0]"),
    ],
)
def test_a_change_to_the_plan_is_named(tmp_path, sections, change):
    frozen(trials.write_config(tmp_path))
    mark = record_of(trials.write_config(tmp_path, **sections)).marks["primary"]
    assert mark.status == "changed"
    assert change in mark.sentence()


def test_a_setting_that_a_later_version_adds_changes_no_plan(tmp_path):
    config = trials.write_config(tmp_path)
    (entry,) = frozen(config)[0].entries
    del entry.locks["final"]["primary"]["shape"]
    planner = LockPlanner(load_config(config), "final", tmp_path, 1, FrozenPlan((entry,)))
    assert planner.record.marks["primary"].status == "prespecified"
    config = trials.write_config(tmp_path, **analysis(shape="spline"))
    planner = LockPlanner(load_config(config), "final", tmp_path, 1, FrozenPlan((entry,)))
    assert planner.record.marks["primary"].status == "changed"


def test_an_amendment_counts_only_before_the_data_are_analysed(study):
    (study / "later.csv").write_text((study / "trial.csv").read_text() + "\n")
    locks = {"final": {"data": "trial.csv"}, "later": {"data": "later.csv"}}
    locks["renamed"] = locks["final"]
    (study / "results").rename(study / "aside")
    (first,) = frozen(trials.write_config(study, locks=locks))[0].entries
    (study / "aside").rename(study / "results")
    config = trials.write_config(study, locks=locks, seed=2)
    kept, amendment = frozen(config)[0].entries
    assert (kept, amendment.previous) == (first, first.digest)
    assert (amendment.changes, amendment.after) == (("seed changed from 1 to 2",), ("final",))
    assert record_of(config, "later").marks["primary"] == Mark("prespecified", amendment=1)
    for lock in ("final", "renamed"):
        mark = record_of(config, lock).marks["primary"]
        assert mark.status == "changed"
        assert "came after these data had been analysed" in mark.sentence()


def test_a_plan_frozen_after_a_run_prespecifies_nothing_in_it(study):
    config = study / "config.yaml"
    assert "makes nothing prespecified" in vecurve("freeze", config)
    assert "primary: Not prespecified (added): the plan was first" in vecurve("check", config)
    with pytest.raises(VecurveError, match="lacks the latest entry of the frozen plan"):
        refuse_if_edited(study / "results/final")


def test_a_record_that_was_edited_or_lost_is_noticed(handed_on):
    config = handed_on / "config.yaml"
    swap(plan_file(config), '"Ann"', '"Bob"')
    with pytest.raises(InputError, match="is not as `vecurve freeze` wrote it"):
        plan_beside(config)
    plan_file(config).unlink()
    plan = make_plan(load_config(config), config, handed_on / "results", 1, lambda *_: {})
    assert "was run under a frozen plan, but" in plan.notes[0]


def test_the_plan_holds_no_list_of_ids(tmp_path):
    config = trials.write_config(tmp_path, **table(where={"ID2": [f"P{k}" for k in range(99)]}))
    frozen(config)
    assert "P17" not in plan_file(config).read_text()
    config = trials.write_config(tmp_path, **table(where={"ID2": [f"Q{k}" for k in range(99)]}))
    assert record_of(config).marks["primary"].status == "changed"


@pytest.mark.parametrize("example", ["config.yaml", "examples/adam/config.yaml"])
def test_a_locks_recorded_config_has_the_plan_of_the_whole_one(example):
    study = load_config(ROOT / "config" / example)
    for lock in study.locks:
        recorded = Study.model_validate(resolved_config(study, lock))
        assert lock_plan(recorded, lock) == lock_plan(study, lock)


def test_init_can_write_a_config_that_plans_a_trial_and_has_nothing_to_freeze(tmp_path):
    vecurve("init", tmp_path, "--planning")
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]
    assert "no analysis plan to freeze" in vecurve("freeze", tmp_path / "config.yaml", status=2)
