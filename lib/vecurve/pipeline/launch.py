"""Run Snakemake on a plan, keeping its detail in a log."""

import ctypes
import os
import re
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from vecurve.errors import InputError, VecurveError
from vecurve.jobs.code import PACKAGE
from vecurve.jobs.plan import RECEIPT, WORK
from vecurve.pipeline.run import Run
from vecurve.pipeline.workflow import PLANNED

# The Snakefile, workflow/ and config/: inside an installed package, or at the top of a checkout.
HOME = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
SNAKEMAKE_LOG = "logs/snakemake.log"

_PR_SET_PDEATHSIG = 1


def profile_folder(name: str) -> str:
    """One of vecurve's own, a folder of the user's, or a name that Snakemake will look up."""
    own = HOME / "workflow" / "profiles" / name
    if name.isidentifier() and own.is_dir():
        return str(own)
    if Path(name).exists():
        return str(Path(name).resolve())
    if "/" in name:
        raise InputError(f"--profile: there is no folder {name}. Use default, slurm, or a folder")
    return name


def _die_with_parent() -> None:
    """The claim on the folder ends with this process, so Snakemake must not outlive it."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def run_snakemake(
    run: Run,
    cores: int | None,
    profile: str,
    extra: Sequence[str],
    on_line: Callable[[str], None],
) -> None:
    """Raises VecurveError with the failed jobs' causes."""
    results = run.results
    command = [
        *(sys.executable, "-P", "-m", "snakemake", *extra),
        *("--snakefile", str(HOME / "Snakefile"), "--profile", profile),
        *(["--cores", str(cores)] if cores else []),
        # The claim replaces Snakemake's lock, and receipts replace its records of finished jobs.
        *("--nolock", "--ignore-incomplete", "--drop-metadata", "--nocolor"),
    ]
    cache = str(results / WORK / ".cache")
    (results / SNAKEMAKE_LOG).parent.mkdir(exist_ok=True)
    for job in run.plan.jobs:  # so that a log without a receipt is from this run
        if not (results / job.file(RECEIPT)).exists():
            (results / job.log).unlink(missing_ok=True)
    with (
        (results / SNAKEMAKE_LOG).open("w", buffering=1, encoding="utf-8") as log,
        subprocess.Popen(
            command,
            cwd=results,
            env=os.environ | {PLANNED: str(results), "XDG_CACHE_HOME": cache},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            preexec_fn=_die_with_parent,
        ) as snakemake,
    ):
        for line in snakemake.stdout or ():
            log.write(line)
            on_line(line)
    if snakemake.returncode:
        raise VecurveError(_causes(run))


def steps_done(line: str) -> tuple[int, int] | None:
    """Jobs done and jobs in all, if this line of Snakemake's output tells."""
    if match := re.match(r"(\d+) of (\d+) steps|total +(\d+)$", line):
        return int(match[1] or 0), int(match[2] or match[3])
    return None


def _causes(run: Run) -> str:
    results, causes = run.results, []
    for job in run.plan.jobs:
        log = results / job.log
        if log.exists() and not (results / job.file(RECEIPT)).exists():
            said = log.read_text(errors="replace").splitlines()[1:][-12:]
            cause = "\n".join(said) or "It was stopped, perhaps for lack of memory, time or disk."
            causes.append(f"The {job.stage} job of {job.scope} failed ({log}):\n{cause}")
    if not causes:
        said = (results / SNAKEMAKE_LOG).read_text(errors="replace").splitlines()[-15:]
        causes.append(f"Snakemake failed ({results / SNAKEMAKE_LOG}):\n" + "\n".join(said))
    if shutil.disk_usage(results).free < 2**20:  # in which case the logs could not say so
        causes.append(f"No space left in {results}. Make some, then run again")
    return "\n\n".join(causes)
