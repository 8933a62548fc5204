"""Run Snakemake on a plan, keeping its detail in a log."""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vecurve import parallel
from vecurve.errors import InputError, VecurveError
from vecurve.jobs.code import PACKAGE
from vecurve.jobs.plan import RECEIPT, WORK
from vecurve.pipeline import slurm
from vecurve.pipeline.run import Run
from vecurve.pipeline.workflow import PLANNED, SERVER

# The Snakefile, workflow/ and config/: inside an installed package, or at the top of a checkout.
HOME = PACKAGE / "bundled" if (PACKAGE / "bundled").is_dir() else PACKAGE.parents[1]
PROFILES = HOME / "workflow" / "profiles"
SNAKEMAKE_LOG = "logs/snakemake.log"


def profile_folder(name: str) -> str:
    """One of vecurve's own, a folder of the user's, or a name that Snakemake will look up."""
    if name.isidentifier() and (PROFILES / name).is_dir():
        return str(PROFILES / name)
    if Path(name).exists():
        return str(Path(name).resolve())
    if "/" in name:
        raise InputError(f"--profile: there is no folder {name}. Use default, slurm, or a folder")
    return name


class Snakemake(ExitStack):
    """With `extra` arguments its standard output is this process's, as for `--dag`."""

    def __init__(self, cores: int | None, profile: str, extra: Sequence[str]) -> None:
        super().__init__()
        self.cores, self.profile, self.extra = cores, profile_folder(profile), extra
        self.submissions = slurm.Submissions()
        self._server = self.enter_context(ExitStack())
        self._process: subprocess.Popen[str] | None = None

    def warm_up(self) -> subprocess.Popen[str]:
        """Start it, so that it is ready by the time that there is a plan."""
        if self._process is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "vecurve.pipeline.tethered", *self._arguments()],
                stdin=subprocess.PIPE,
                stdout=None if self.extra else subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                errors="replace",
            )
            self.enter_context(self._process)
            self.callback(self._process.kill)
        return self._process

    def run(self, run: Run, on_line: Callable[[str], None]) -> None:
        """Raises VecurveError with the failed jobs' causes."""
        results = run.results
        (results / SNAKEMAKE_LOG).parent.mkdir(exist_ok=True)
        if run.idle:
            (results / SNAKEMAKE_LOG).write_text(
                "Nothing to be done, so Snakemake did not start.\n"
            )
            return
        process = self.warm_up()
        assert process.stdin
        assert process.stderr
        due = [job for job in run.plan.jobs if not (results / job.file(RECEIPT)).exists()]
        for job in due:  # so that a log without a receipt is from this run
            (results / job.log).unlink(missing_ok=True)
        environment = {PLANNED: str(results), "XDG_CACHE_HOME": str(results / WORK / ".cache")}
        if self.profile == str(PROFILES / "default") and parallel.CAN_FORK:
            with suppress(OSError):  # without the server, each job starts Python itself
                stages = {job.stage for job in due}
                workers = min(self.cores or parallel.usable_cores(), len(due))
                server = _job_server(results, stages, workers)
                environment[SERVER] = self._server.enter_context(server)
        order = {"folder": str(results), "environment": environment}
        with (results / SNAKEMAKE_LOG).open("w", buffering=1, encoding="utf-8") as log:
            try:
                with suppress(BrokenPipeError):  # its own words will say why it ended
                    print(json.dumps(order), file=process.stdin, flush=True)
                for line in process.stderr:
                    log.write(line)
                    on_line(line)
                    self.submissions.read(line)
            except BaseException:
                self._stop(process)
                raise
        if process.wait() and not (run.plan.damaged and run.is_complete):
            self.submissions.cancel()
            raise VecurveError(f"{_causes(run)}\n{self.submissions.last_failure}".rstrip())

    def _arguments(self) -> list[str]:
        on_slurm = self.profile == str(PROFILES / "slurm")
        return [
            *self.extra,
            *(slurm.options(self.extra) if on_slurm else ()),
            *("--snakefile", str(HOME / "Snakefile"), "--profile", self.profile),
            # Snakemake would take a lock's folder named `default` for a profile.
            *([] if "--workflow-profile" in self.extra else ["--workflow-profile", "none"]),
            *(["--cores", str(self.cores)] if self.cores else []),
            # The claim replaces Snakemake's lock, and receipts its records of finished jobs.
            *("--nolock", "--ignore-incomplete", "--drop-metadata", "--nocolor"),
        ]

    def _stop(self, process: subprocess.Popen[str]) -> None:
        """Its executor gets a moment to cancel its jobs, and to finish any submission under way."""
        process.send_signal(signal.SIGINT)
        self._server.close()
        with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
            process.wait(3)
        process.kill()
        self.submissions.cancel()


@contextmanager
def _job_server(results: Path, stages: set[str], workers: int) -> Iterator[str]:
    """The socket of a process that has imported these stages, and whose workers run the jobs."""
    with tempfile.TemporaryDirectory(prefix="vecurve-") as private:
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(address := f"{private}/jobs")
            listener.listen(socket.SOMAXCONN)
            command = [sys.executable, "-P", "-m", "vecurve.stages._server", str(listener.fileno())]
            server = subprocess.Popen(
                [*command, str(max(workers, 1)), *sorted(stages)],
                cwd=results,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
            )
        with server:
            yield address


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
