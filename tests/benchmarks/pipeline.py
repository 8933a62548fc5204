"""Whole processes: the workflow, shards side by side, and the memory and time of large trials."""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd

from tests import trials
from tests.benchmarks.timing import PAPER, seconds, shown
from tests.commands import VECURVE, run, vecurve
from vecurve import analyse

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


SCHEDULE = {"visits": list(range(7))}
FLEXIBLE = trials.ANALYSIS | {"nuisance": "flexible"}


def paper_study(folder, size=5000, analysis=trials.ANALYSIS, count=1, **bootstrap):
    """With `count` analyses, which differ in their names and so in their resamples."""
    data = trials.frame(**(PAPER | {"size": size}))
    analyses = {f"a{k}": analysis for k in range(count)}
    return trials.write_study(
        folder, data, schedule=SCHEDULE, analyses=analyses, bootstrap=bootstrap
    )


def afresh(config):
    """Earlier results are moved aside, since deleting them would be timed too."""

    def action():
        if (results := config.parent / "results").exists():
            results.rename(tempfile.mkdtemp(dir=config.parent))
        vecurve("run", config, "--cores", 2)

    return action


def plan_against_analyse(scratch):
    """`analyse` is timed with everything imported, and writes neither files nor a report."""
    config = paper_study(scratch / "plan", count=24, replicates=1000)
    data = pd.read_csv(config.parent / "trial.csv")
    sections = {"columns": trials.COLUMNS, "schedule": SCHEDULE, "analysis": trials.ANALYSIS}

    def in_process():
        for k in range(24):
            analyse(data, **sections, name=f"a{k}", replicates=1000)

    ours, theirs = seconds(afresh(config), in_process, rounds=3)
    return f"{ours / theirs:.2f}×", f"{shown(ours)} against {shown(theirs)}"


def twelve_flexible(folder):
    data = trials.frame(**PAPER)
    data[["marker", "closeout"]] = 100 * 10 ** data[["marker", "closeout"]]
    analysis = FLEXIBLE | {"marker": {"column": "marker", "transform": "log10", "lloq": 25}}
    analyses = {f"a{k}": analysis for k in range(12)}
    return trials.write_study(
        folder, data, schedule=SCHEDULE, analyses=analyses, bootstrap={"replicates": 2000}
    )


def plan_of_twelve(scratch):
    (taken,) = seconds(afresh(twelve_flexible(scratch / "twelve")), rounds=3)
    return shown(taken), "with a lower limit and 2,000 replicates"


def nothing_to_do(scratch):
    """That plan again."""
    (taken,) = seconds(lambda: vecurve("run", scratch / "plan/config.yaml"), rounds=3)
    return shown(taken), "the plan of 24 analyses, from the command to its last line"


def time_per_analysis(scratch):
    """What the second twelve analyses add, against what the first twelve do."""
    plans = (paper_study(scratch / f"{n}", count=n, replicates=1000) for n in (1, 13, 25))
    one, half, whole = seconds(*map(afresh, plans), rounds=1)
    detail = f"1, 13 and 25 analyses take {shown(one)}, {shown(half)} and {shown(whole)}"
    return f"{(whole - half) / (half - one):.2f}×", detail


def job_commands(results, stage):
    """By log file. A log opens with the command that runs its job again."""
    logs = sorted(results.glob(f"logs/**/{stage}-*.log"))
    return {log: ["bash", "-c", log.read_text().splitlines()[0]] for log in logs}


def against_idle_snakemake(scratch):
    """The yardstick is three jobs that do nothing, under Snakemake's default settings."""
    config = paper_study(scratch / "whole", analysis=FLEXIBLE, replicates=1000)
    (idle := scratch / "idle").mkdir()
    (idle / "Snakefile").write_text(IDLE)
    command = (sys.executable, "-m", "snakemake", "--cores", 2, "--forceall")
    ours, theirs = seconds(afresh(config), lambda: run(*command, cwd=idle), rounds=5)
    return f"{ours / theirs:.1f}×", f"{shown(ours)} against {shown(theirs)}"


def two_cores(scratch):
    """The same two shards, by hand: one after the other, then together."""
    config = paper_study(scratch / "cores", replicates=40_000, shards=2)
    vecurve("run", config)
    shards = job_commands(config.parent / "results", "bootstrap").values()

    def together():
        started = [subprocess.Popen(shard, stdout=subprocess.DEVNULL) for shard in shards]
        assert [process.wait() for process in started] == [0, 0]

    one, two = seconds(lambda: [run(*shard) for shard in shards], together, rounds=3)
    return f"{one / two:.2f}×", f"40,000 replicates in {shown(two)} against {shown(one)}"


def measured(*command):
    """Seconds and peak megabytes. A small go-between keeps this process's memory out of it."""
    script = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
    script += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    start = time.perf_counter()
    kilobytes = int(run(sys.executable, "-c", script, *command).split()[-1])
    return time.perf_counter() - start, kilobytes / 1000


def memory_at_half_a_million(scratch):
    configs = (
        paper_study(scratch / f"{n}", n, FLEXIBLE, replicates=200) for n in (50_000, 500_000)
    )
    (tenth, _), (taken, peak) = (measured(*VECURVE, "run", config) for config in configs)
    return f"{peak:.0f} MB", (
        f"the largest process of a whole run, in {shown(taken)}; {shown(tenth)} at 50,000"
    )


def reading(scratch):
    """Rows of the time and memory of `vecurve check` on exports with 100 columns."""
    writers = {
        "CSV": lambda data, path: data.to_csv(path, index=False),
        "Parquet": lambda data, path: data.to_parquet(path),
    }
    for size in (50_000, 500_000):
        data = trials.frame(**(PAPER | {"size": size}))
        unused = np.random.default_rng(1).integers(0, 10_000, (size, 100 - data.shape[1]))
        data = data.join(pd.DataFrame(unused).add_prefix("unused"))
        config = trials.write_config(scratch, schedule=SCHEDULE)
        for kind, write in writers.items():
            write(data, scratch / "trial.csv")
            os.sync()
            taken, peak = measured(sys.executable, "-m", "vecurve", "check", config)
            yield kind, f"{size:,}", shown(taken), f"{peak:.0f} MB"
