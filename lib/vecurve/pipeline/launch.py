"""Run Snakemake on a plan, keeping its detail in a log."""

import json
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from vecurve import parallel
from vecurve.errors import InputError, VecurveError
from vecurve.jobs.code import PACKAGE
from vecurve.jobs.plan import RECEIPT, WORK, Job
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
    """The Snakemake process of one run, and the job server beside it. Both end with this context.

    `extra` are the user's arguments for Snakemake. With any, its standard output is this process's,
    as `--dag` needs.
    """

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
        log = run.results / SNAKEMAKE_LOG
        if run.idle:
            log.write_text("Nothing to be done, so Snakemake did not start.\n")
            return
        due = [job for job in run.plan.jobs if not (run.results / job.file(RECEIPT)).exists()]
        for job in due:  # so that a log without a receipt is from this run
            (run.results / job.log).unlink(missing_ok=True)
        process = self.warm_up()
        order = {"folder": str(run.results), "environment": self._environment(run.results, due)}
        try:
            self._follow(process, order, log, on_line)
        except BaseException:
            self._stop(process)
            raise
        failed = process.wait() != 0
        # A damaged sealed lock fails the workflow on purpose, and the plan's notes say so.
        only_damaged = run.plan.damaged and run.is_complete
        if failed and not only_damaged:
            if self.profile == str(PROFILES / "slurm"):
                slurm.require_slurm()
            self.submissions.cancel()
            raise VecurveError(f"{_causes(run)}\n{self.submissions.last_failure}".rstrip())

    def _environment(self, results: Path, due: list[Job]) -> dict[str, str]:
        """What Snakemake and its jobs are told. For a local run this starts the job server."""
        environment = {PLANNED: str(results), "XDG_CACHE_HOME": str(results / WORK / ".cache")}
        if self.profile == str(PROFILES / "default") and parallel.CAN_FORK:
            stages = {job.stage for job in due}
            workers = min(self.cores or parallel.usable_cores(), len(due))
            with suppress(OSError):  # without the server, each job starts Python itself
                server = _job_server(results, stages, workers)
                environment[SERVER] = self._server.enter_context(server)
        return environment

    def _follow(
        self,
        process: subprocess.Popen[str],
        order: Mapping[str, object],
        log: Path,
        on_line: Callable[[str], None],
    ) -> None:
        """Tell the waiting Snakemake where to work, and then read all that it says."""
        assert process.stdin
        assert process.stderr
        with log.open("w", buffering=1, encoding="utf-8") as file:
            with suppress(BrokenPipeError):  # its own words will say why it ended
                print(json.dumps(order), file=process.stdin, flush=True)
            for line in process.stderr:
                file.write(line)
                on_line(line)
                self.submissions.read(line)

    def _arguments(self) -> list[str]:
        arguments = list(self.extra)
        if self.profile == str(PROFILES / "slurm"):
            arguments += slurm.options(self.extra)
        arguments += ["--snakefile", str(HOME / "Snakefile"), "--profile", self.profile]
        if "--workflow-profile" not in self.extra:
            # Snakemake would take a lock's folder named `default` for a profile.
            arguments += ["--workflow-profile", "none"]
        if self.cores:
            arguments += ["--cores", str(self.cores)]
        # The claim replaces Snakemake's lock, and receipts its records of finished jobs.
        return [*arguments, "--nolock", "--ignore-incomplete", "--drop-metadata", "--nocolor"]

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
    if progress := re.match(r"(\d+) of (\d+) steps", line):
        return int(progress[1]), int(progress[2])
    if total := re.match(r"total +(\d+)$", line):  # the last row of its opening table
        return 0, int(total[1])
    return None


def _causes(run: Run) -> str:
    """The end of each failed job's log, or of Snakemake's own if no job failed."""
    results, causes = run.results, []
    for job in run.plan.jobs:
        log = results / job.log
        if log.exists() and not (results / job.file(RECEIPT)).exists():
            said = log.read_text(errors="replace").splitlines()[1:]  # the first is its command
            cause = (
                "\n".join(said[-12:]) or "It was stopped, perhaps for lack of memory, time or disk."
            )
            causes.append(f"The {job.stage} job of {job.scope} failed ({log}):\n{cause}")
    if not causes:
        said = (results / SNAKEMAKE_LOG).read_text(errors="replace").splitlines()[-15:]
        causes.append(f"Snakemake failed ({results / SNAKEMAKE_LOG}):\n" + "\n".join(said))
    if shutil.disk_usage(results).free < 2**20:  # in which case the logs could not say so
        causes.append(f"No space left in {results}. Make some, then run again")
    return "\n\n".join(causes)
