"""The order of the stages, and what becomes of an analysis that has no estimate."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import vecurve as package
from tests import trials
from tests.commands import contents, vecurve
from vecurve.config.study import load_config
from vecurve.errors import InputError, NoEstimate, VecurveError
from vecurve.exports import ingest
from vecurve.jobs.graph import analysis_stages
from vecurve.jobs.plan import Plan
from vecurve.pipeline.check import check_locks
from vecurve.pipeline.run import open_run, refuse_what_would_stop
from vecurve.pipeline.workflow import Workflow
from vecurve.stages._runner import run_job
from vecurve.stages.task import Task
from vecurve.stats.summary import Summary
from vecurve.storage import load, load_outcome


def opened(config):
    begun = open_run(config, None, cores=2)
    begun.claim.close()
    return begun


def run_here(results, job):
    task = Task(results / job.folder, job.settings, [results / path for path in job.inputs])
    run_job(job.stage, task)
    task.write_receipt()


def separated():
    """Every case is older than everyone else."""
    data = trials.frame()
    data["age"] = np.where(data.event == 1, 70, 20 + data.index % 40)
    return data, trials.ANALYSIS | {"covariates": "age"}


def test_the_signatures_give_the_order_and_the_files(study):
    stages = analysis_stages()
    assert stages["fit"].feeds == ("cohort", "nuisance")
    assert stages["fit"].settings == ("marker_model", "risk_model")
    for position, stage in enumerate(stages.values()):
        assert set(stage.feeds) <= set(list(stages)[:position])
    declared = {name for stage in stages.values() for name in stage.files}
    assert set(contents(study / "results/final/primary")) == declared - {
        "shard.npz",
        "bridging.npz",
    }


def test_a_rule_that_differs_from_its_stage_is_refused(study):
    workflow = Workflow(study / "results")
    (fit,) = (job for job in Plan.load(study / "results").jobs if job.stage == "fit")
    wildcards = SimpleNamespace(key=fit.key)
    with pytest.raises(VecurveError, match="rule fit names evidence, but its stage is fed by"):
        workflow.feed("evidence", wildcards)
    with pytest.raises(VecurveError, match="rule fit lacks nuisance"):
        workflow.command(wildcards, {"cohort": workflow.feed("cohort", wildcards)})


def test_an_export_is_read_once_and_gives_what_each_ingest_job_would(tmp_path, monkeypatch):
    data = trials.frame().assign(age=lambda d: d.index % 50, other=lambda d: d.marker[50:] * 2)
    second = {"marker": "other", "predictor": "baseline", "covariates": "age"}
    config = trials.write_study(tmp_path, data, analyses={"a": trials.ANALYSIS, "b": second})
    reads, read_export = [], ingest.read_export
    monkeypatch.setattr(ingest, "read_export", lambda *a: reads.append(a) or read_export(*a))
    run = opened(config)
    assert len(reads) == 1
    jobs = [job for job in run.plan.jobs if job.stage == "ingest"]
    assert len(jobs) == 2
    for job in jobs:
        stored = contents(run.results / job.folder)
        shutil.rmtree(run.results / job.folder)
        run_here(run.results, job)
        assert contents(run.results / job.folder) == stored


def test_no_estimate_is_stored_passed_on_and_foreseen(tmp_path):
    data, analysis = separated()
    config = trials.write_study(tmp_path, data, analyses={"a": analysis, "b": trials.ANALYSIS})
    checked = check_locks(load_config(config), ["final"], tmp_path)["final"]
    assert checked["b"].no_estimate is None
    assert checked["a"].no_estimate.cause == "separation"
    run, stored = opened(config), {}
    for job in run.plan.jobs:
        if job.scope == "final/a" and job.stage not in ("ingest", "inference"):
            run_here(run.results, job)
            if job.stage in ("fit", "bootstrap", "gather", "evidence"):
                (name,) = analysis_stages()[job.stage].files
                stored[job.stage] = load_outcome(NoEstimate, run.results / job.file(name))
    assert list(stored.values()) == [checked["a"].no_estimate] * 4


SECTIONS = {"columns": trials.COLUMNS, "schedule": trials.SCHEDULE, "replicates": 20}


def test_analyse_raises_where_a_fit_has_no_estimate_and_attaches_the_rest():
    data, analysis = separated()
    with pytest.raises(package.EstimationError, match="separation: ") as raised:
        package.analyse(data, analysis=analysis, **SECTIONS)
    assert raised.value.result.summary.not_estimable == "separation"
    assert raised.value.result.estimates.empty
    assert not raised.value.result.immunogenicity.empty
    with pytest.raises(package.InputError, match="arm_without_cases: "):
        package.analyse(
            data.assign(event=data.event * (1 - data.arm)), analysis=trials.ANALYSIS, **SECTIONS
        )


def test_analyse_gives_the_correlates_alone_where_nothing_identifies_the_curve():
    result = package.analyse(trials.frame(), analysis={"marker": "marker"}, **SECTIONS)
    assert result.summary.verdict is None
    assert result.ve_curve.empty
    assert "marker" in set(result.correlate_of_risk.term)
    assert {f"{name}.csv" for name in result.tables} < set(analysis_stages()["inference"].files)


def test_a_lock_is_published_with_its_not_estimable_analysis(tmp_path):
    data, analysis = separated()
    config = trials.write_study(tmp_path, data, analyses={"a": analysis, "b": trials.ANALYSIS})
    vecurve("run", config)
    results = tmp_path / "results"
    assert load(Summary, results / "final/a/summary.json").not_estimable == "separation"
    assert load(Summary, results / "final/b/summary.json").verdict


def test_check_refuses_a_results_folder_that_a_run_could_not_write(tmp_path):
    config = trials.write_study(tmp_path, results="trial.csv/results")
    for action in (
        lambda: refuse_what_would_stop(load_config(config), config),
        lambda: opened(config),
    ):
        with pytest.raises(InputError, match=r"trial\.csv is not a folder"):
            action()
