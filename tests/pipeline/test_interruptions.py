"""Kills, a full disk, and two runs at once."""

import glob
import os
import resource
import shutil
import signal
import subprocess
import time

import psutil
import pytest

from tests import trials
from tests.commands import VECURVE, contents, vecurve
from vecurve.audit import runlog
from vecurve.jobs.graph import analysis_stages

ANALYSIS_STAGES = [name for name, stage in analysis_stages().items() if not stage.reads_exports]
# Files whose appearing marks a point: as a job starts, and as each writes or has just written.
POINTS = [
    "logs/final/*/ingest-*",
    ".work/final/*/ingest-*/*",
    "runs.jsonl",
    ".snakemake",
    "logs/final/*/bootstrap-*",
    *(f".work/final/*/{stage}-*/*" for stage in ANALYSIS_STAGES),
    "logs/final/report-*",
    ".work/final/report-*/*",
    "logs/final/publish-*",
    ".work/final/.staging-*",
    "final",
]


def started_until(config, pattern):
    """A live run that has made a file, or None if it ended before that was seen."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*VECURVE, "run", config], start_new_session=True, **quiet)
    results = config.parent / "results"
    while process.poll() is None:
        # Unlike Path.glob, this passes over a folder that the run removes under it. A busy machine
        # can miss a file that is soon gone, and the published lock then stands in.
        if any(glob.glob(name, root_dir=results) for name in (pattern, "final")):  # noqa: PTH207
            return process
        time.sleep(0.002)
    return None


@pytest.mark.parametrize("first", range(4))
def test_after_kills_the_same_command_gives_the_same_bytes(study, first):
    """The four cases share the points. Two kill the jobs as well; two kill the command alone."""
    results, config = study / "results", study / "config.yaml"
    undisturbed = contents(results / "final")
    shutil.rmtree(results)
    for point in POINTS[first::4]:
        process = started_until(config, point)
        assert process, point
        (os.killpg if first < 2 else os.kill)(process.pid, signal.SIGKILL)
        assert process.wait() == -signal.SIGKILL
        assert not (results / "final").exists() or contents(results / "final") == undisturbed
    vecurve("run", config)
    assert contents(results / "final") == undisturbed
    outcomes = [entry["outcome"] for entry in runlog.entries(results) if "outcome" in entry]
    assert outcomes[-2:] == ["interrupted; noticed by the next run", "success"]


def test_a_second_run_is_refused_while_one_is_live(tmp_path):
    config = trials.write_study(tmp_path)
    first = started_until(config, "logs/snakemake.log")
    first.send_signal(signal.SIGSTOP)
    try:
        assert "another vecurve is running" in vecurve("run", config, status=1)
        assert "another vecurve is running" in vecurve("check", config, status=1)
    finally:
        first.send_signal(signal.SIGCONT)
    assert first.wait() == 0


@pytest.mark.parametrize("victim", ["command", "job"])
def test_a_kill_leaves_no_process_and_a_killed_job_is_named(tmp_path, victim):
    config = trials.write_study(tmp_path, bootstrap={"replicates": 100_000, "shards": 1})
    command = [*VECURVE, "run", config, "--", "--until", "bootstrap"]
    with psutil.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not any(log.stat().st_size for log in tmp_path.glob("results/logs/*/*/bootstrap-*")):
            assert process.poll() is None
            time.sleep(0.05)
        family = process.children(recursive=True)
        (server,) = (p for p in process.children() if "vecurve.stages._server" in p.cmdline())
        (busy,) = (
            worker
            for worker in server.children()
            if any("bootstrap-" in file.path for file in worker.open_files())
        )
        (process if victim == "command" else busy).kill()
        said = process.stderr.read()
    if victim == "job":
        assert "The bootstrap job of final/primary failed" in said
        assert "It was stopped" in said
    while any(map(is_running, family)):
        time.sleep(0.05)
    assert not list(tmp_path.glob("results/.work/*/*/bootstrap-*/receipt.json"))


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_writes_that_fail_lose_nothing(study):
    def cap():  # every job but the report's fits
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    before, config = contents(study / "results/final"), trials.write_config(study, seed=2)
    assert "finished jobs are kept" in vecurve("run", config, status=1, preexec_fn=cap)
    assert contents(study / "results/final") == before
    vecurve("run", config)
    assert "rule bootstrap" not in (study / "results/logs/snakemake.log").read_text()


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=8m", "full", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.parametrize("room", [0, 150_000, 600_000])
def test_a_full_disk_loses_nothing(study, small_disk, room):
    results = shutil.copytree(study / "results", small_disk / "results")
    before, config = contents(results / "final"), trials.write_config(study, seed=2)
    (small_disk / "filler").write_bytes(bytes(shutil.disk_usage(small_disk).free - room))
    assert "No space left" in vecurve("run", config, "--results", results, status=1)
    assert contents(results / "final") == before
    (small_disk / "filler").unlink()
    vecurve("run", config, "--results", results)
    vecurve("verify", results / "final")
