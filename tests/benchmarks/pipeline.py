"""Whole processes: the workflow, shards side by side, and the memory and time of large trials."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd

from tests import trials
from tests.benchmarks.timing import PAPER, seconds, shown
from tests.commands import run, vecurve
from vecurve.jobs.plan import Plan

IDLE = """
rule all:
    input: "b"
rule a:
    output: "a"
    shell: "touch a"
rule b:
    input: "a"
    output: "b"
    shell: "touch b"
"""


def paper_study(folder, size=5000, **bootstrap):
    data = trials.frame(**(PAPER | {"size": size}))
    return trials.write_study(
        folder, data, schedule={"visits": list(range(7))}, bootstrap=bootstrap
    )


def job_commands(results, stage="*"):
    """By log file. A log opens with the command that runs its job again."""
    logs = sorted(results.glob(f"logs/**/{stage}-*.log"))
    return {log: ["bash", "-c", log.read_text().splitlines()[0]] for log in logs}


def against_idle_snakemake(scratch):
    """The yardstick is three jobs that do nothing, under Snakemake's default settings."""
    config, idle = paper_study(scratch / "whole", replicates=1000), scratch / "idle"
    idle.mkdir()
    (idle / "Snakefile").write_text(IDLE)

    def whole():
        shutil.rmtree(config.parent / "results", ignore_errors=True)
        vecurve("run", config, "--cores", 2)

    command = (sys.executable, "-m", "snakemake", "--cores", 2, "--forceall")
    ours, theirs = seconds(whole, lambda: run(*command, cwd=idle), rounds=5)
    return f"{ours / theirs:.1f}×", f"{shown(ours)} against {shown(theirs)}"


def stage_times(scratch):
    """Rows of each job of that run, alone."""
    results = scratch / "whole/results"
    commands = job_commands(results)
    for job in Plan.load(results).jobs:
        yield (
            job.stage,
            shown(seconds(lambda job=job: run(*commands[results / job.log]), rounds=3)[0]),
        )


def two_cores(scratch):
    """The same two shards, as the workflow starts them: one after the other, then together."""
    config = paper_study(scratch / "cores", replicates=10_000, shards=2)
    vecurve("run", config)
    shards = job_commands(config.parent / "results", "bootstrap").values()

    def together():
        started = [subprocess.Popen(shard, stdout=subprocess.DEVNULL) for shard in shards]
        assert [process.wait() for process in started] == [0, 0]

    one, two = seconds(lambda: [run(*shard) for shard in shards], together, rounds=3)
    return f"{one / two:.2f}×", f"10,000 replicates in {shown(two)} against {shown(one)}"


def measured(*command):
    """Seconds and peak megabytes. A small go-between keeps this process's memory out of it."""
    script = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
    script += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    start = time.perf_counter()
    kilobytes = int(run(sys.executable, "-c", script, *command).split()[-1])
    return time.perf_counter() - start, kilobytes / 1000


def memory_at_half_a_million(scratch):
    config = paper_study(scratch / "large", 500_000, replicates=200)
    taken, peak = measured(sys.executable, "-m", "vecurve", "run", config)
    return f"{peak:.0f} MB", f"the largest process of a whole run, which took {shown(taken)}"


def reading(scratch):
    """Rows of the time and memory of `vecurve check` on exports with 100 columns."""
    writers = {
        "CSV": lambda data, path: data.to_csv(path, index=False),
        "Parquet": lambda data, path: data.to_parquet(path),
    }
    for size in (5000, 50_000, 500_000):
        data = trials.frame(**(PAPER | {"size": size}))
        unused = np.random.default_rng(1).integers(0, 10_000, (size, 100 - data.shape[1]))
        data = data.join(pd.DataFrame(unused).add_prefix("unused"))
        config = trials.write_config(scratch, schedule={"visits": list(range(7))})
        for kind, write in writers.items():
            write(data, scratch / "trial.csv")
            os.sync()
            taken, peak = measured(sys.executable, "-m", "vecurve", "check", config)
            yield kind, f"{size:,}", shown(taken), f"{peak:.0f} MB"
