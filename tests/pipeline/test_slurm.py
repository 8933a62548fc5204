"""On the one-node Slurm of .ci/slurm. Each test finds its own jobs by its run's name."""

import os
import re
import shutil
import signal
import subprocess
import time
from functools import partial

import pytest

from tests import trials
from tests.commands import VECURVE, contents, run, vecurve
from vecurve.pipeline.run import open_run

# This Slurm keeps no accounts.
ON_SLURM = ("--profile", "slurm", "--", "--slurm-no-account", "--slurm-status-command", "squeue")
OFTEN = ("--slurm-init-seconds-before-status-checks", "1")


def queue(study, column):
    log = study / "results/logs/snakemake.log"
    named = re.search(r"SLURM run ID: (\S+)", log.read_text() if log.exists() else "")
    asked = ("--states=all", "--array", "--noheader", f"--format={column}")
    return run("squeue", *asked, "--name", named[1]).split() if named else []


@pytest.mark.slurm
def test_short_analyses_share_a_job_and_give_a_local_runs_bytes(tmp_path):
    study, analyses = tmp_path / "it's a study", dict.fromkeys("ab", trials.ANALYSIS)
    locks = {name: {"data": "trial.csv"} for name in ("interim", "final")}
    config = trials.write_study(study, locks=locks, analyses=analyses)
    vecurve("run", config, "--results", tmp_path / "local")
    assert "Jobs submitted to Slurm: 1\n" in vecurve("run", config, *ON_SLURM, *OFTEN)
    for folder in ("interim", "final", "across-locks"):
        assert contents(study / "results" / folder) == contents(tmp_path / "local" / folder)
    assert queue(study, "%T,%C") == ["COMPLETED,1"]


@pytest.mark.slurm
def test_shards_can_go_as_an_array_of_no_more_than_the_users_jobs(study, tmp_path):
    """The evidence and the correlates take two of the four places, so the third shard waits."""
    config = trials.write_study(tmp_path / "new", bootstrap={"replicates": 40, "shards": 3})
    vecurve("run", config, *ON_SLURM, *OFTEN, "--slurm-array-jobs", "bootstrap", "--jobs", 4)
    assert contents(config.parent / "results/final") == contents(study / "results/final")
    assert sorted(task for task in queue(config.parent, "%K") if task != "N/A") == ["1", "2"]
    assert set(queue(config.parent, "%T")) == {"COMPLETED"}


@pytest.mark.slurm
@pytest.mark.parametrize(
    ("resource", "message"),
    [
        ("slurm_partition=nowhere", "invalid partition"),
        ("slurm_account=nobody", "Available accounts"),
    ],
)
def test_a_refusal_is_shown_in_slurms_words(tmp_path, resource, message):
    (tmp_path / "sacctmgr").write_text("#!/bin/sh\necho trials\n")  # a user's only account
    (tmp_path / "sacctmgr").chmod(0o755)
    with_accounts = os.environ | {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    options = (*ON_SLURM, "--default-resources", resource)
    said = vecurve("run", trials.write_study(tmp_path), *options, status=1, env=with_accounts)
    assert message in said.partition("Slurm refused a job")[2]
    assert "lack of memory" not in said
    assert said.count("the executor says") == 1


@pytest.mark.slurm
def test_an_interrupt_cancels_what_was_submitted(tmp_path):
    held = ("--default-resources", "slurm_extra='--begin=now+1hour'")
    command = [*VECURVE, "run", trials.write_study(tmp_path), *ON_SLURM, *held]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, preexec_fn=heed) as process:
        while not queue(tmp_path, "%T"):
            assert process.poll() is None
            time.sleep(0.2)
        process.send_signal(signal.SIGINT)
    assert queue(tmp_path, "%T") == ["CANCELLED"]


def test_without_slurm_it_says_so(tmp_path):
    (tmp_path / "bin").mkdir()
    for tool in ("bash", "which"):
        (tmp_path / "bin" / tool).symlink_to(shutil.which(tool))
    bare = os.environ | {"PATH": str(tmp_path / "bin")}
    said = vecurve("run", trials.write_study(tmp_path), "--profile", "slurm", status=2, env=bare)
    assert "Slurm is not installed here" in said
    assert "refused" not in said


def test_only_an_analysis_with_shards_is_split_among_jobs(tmp_path):
    def groups(**bootstrap):
        opened = open_run(trials.write_study(tmp_path, bootstrap=bootstrap), None, cores=1)
        opened.claim.close()
        return {job.stage: job.group for job in opened.plan.jobs if job.scope == "final/primary"}

    assert set(groups(replicates=2000).values()) == {"short"}
    split = groups(shards=2)
    assert [split[stage] for stage in ("cohort", "fit", "bootstrap", "gather", "inference")] == [
        *("prepare", "prepare", None, "conclude", "conclude")
    ]
