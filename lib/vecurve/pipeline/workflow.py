"""What the Snakefile asks of the plan. A job on a cluster imports this, so it stays light."""

import os
import sys
from collections.abc import Mapping
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vecurve.errors import InputError, VecurveError
from vecurve.jobs.plan import RECEIPT, WORK, Job, Plan

if TYPE_CHECKING:
    from vecurve.pipeline.run import Run

# Set once a plan has been saved, to its results folder. Snakemake hands it on to cluster jobs,
# which read the Snakefile again and must see the same jobs.
PLANNED = "VECURVE_PLANNED"


class Workflow:
    """`overrides` is Snakemake's `--config`; `configs` is its `--configfile`."""

    def __init__(
        self, configs: list[Path], example: Path, overrides: Mapping[str, Any], cores: int
    ) -> None:
        self.run: Run | None = None
        if PLANNED in os.environ:
            self.results = Path(os.environ[PLANNED])
            self.plan = Plan.load(self.results)
        else:
            try:
                self.run = _open(configs, example, overrides, cores)
            except VecurveError as error:
                print(error, file=sys.stderr)
                sys.exit(error.exit_status)
            self.results, self.plan = self.run.results, self.run.plan
            print(*self.plan.notes, sep="\n", end="\n" * bool(self.plan.notes), file=sys.stderr)
        os.environ.update({PLANNED: str(self.results), "VECURVE_PYTHON": sys.executable})
        self._jobs = {job.key: job for job in self.plan.jobs}

    def targets(self) -> list[str]:
        return [bundle.jobs[-1].file(RECEIPT) for bundle in self.plan.bundles]

    def job(self, wildcards: Any) -> Job:
        return self._jobs[wildcards.key]

    def feed(self, name: str, wildcards: Any) -> list[str]:
        """A job's files are there when its receipt is, so that stands for them."""
        job = self.job(wildcards)
        if name not in job.feeds:
            raise _mismatch(job, f"names {name}")
        paths = (
            f"{path.rpartition('/')[0]}/{RECEIPT}" if path.startswith(f"{WORK}/") else path
            for path in job.feeds[name]
        )
        # Snakemake would take braces in an export's path for a wildcard. The job still gets it.
        return [path for path in dict.fromkeys(paths) if "{" not in path]

    def arguments(self, wildcards: Any, input: Any) -> list[str]:
        job = self.job(wildcards)
        for name in job.feeds:
            if list(input.get(name, [None])) != self.feed(name, wildcards):
                raise _mismatch(job, f"lacks {name}=fed_by({name!r})")
        return job.arguments()

    def memory(self, wildcards: Any, attempt: int) -> int:
        """Megabytes, doubling on each retry."""
        return ceil(600 + self.job(wildcards).people / 500) << (attempt - 1)

    def runtime(self, wildcards: Any, attempt: int) -> int:
        """Minutes: ten times the forecast, for slow nodes and hard data, doubling on each retry."""
        return ceil(5 + self.job(wildcards).seconds / 6) << (attempt - 1)

    def on(self, event: str) -> None:
        """`vecurve run` keeps the run log itself; under plain `snakemake` this does."""
        if self.run is not None and event == "start":
            self.run.record_start()
        elif self.run is not None:
            self.run.record_end(event)


def _mismatch(job: Job, fault: str) -> VecurveError:
    return VecurveError(f"rule {job.stage} {fault}, but its stage is fed by {', '.join(job.feeds)}")


def _open(configs: list[Path], example: Path, overrides: Mapping[str, Any], cores: int) -> "Run":
    from vecurve.pipeline.run import open_run

    # The file is read afresh rather than through Snakemake's `config`, which merges files and
    # would turn a bare `no` into a boolean.
    if len(configs) > 1:
        raise InputError("--configfile: give one file. Configs are not merged")
    if unknown := set(overrides) - {"results"}:
        raise InputError(
            f"--config {min(unknown)}: only `results` can be set here. Put the rest in the config "
            "file, where the manifest can record it"
        )
    results = Path(str(overrides["results"])) if overrides else None
    if not configs:  # the example's results go where `make run` puts them
        return open_run(example, results or example.parents[1] / "results", cores)
    return open_run(Path(configs[0]), results, cores)
