"""The opening and closing of a run, for `vecurve run` and for plain `snakemake` alike."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from vecurve import __version__
from vecurve.audit import runlog
from vecurve.audit.publishing import archive
from vecurve.audit.workspace import is_current, tidy
from vecurve.config.study import Project, Study, load_config
from vecurve.errors import InputError, VecurveError
from vecurve.files import write_text
from vecurve.jobs.graph import analysis_stages
from vecurve.jobs.plan import RECEIPT, WORK, Plan
from vecurve.pipeline.planning import make_plan
from vecurve.stages._exports import confirm_unchanged
from vecurve.stages._runner import save
from vecurve.stages.task import Task


@dataclass(frozen=True)
class Run:
    """While this lives, no other run can use the results folder."""

    config: Path
    results: Path
    plan: Plan
    claim: IO[bytes]

    def record_start(self) -> None:
        runlog.record_start(self.results, self.config, __version__)
        for scope in self.plan.withdrawn:
            archive(self.results, scope)

    def is_up_to_date(self) -> bool:
        """Opening the run left a receipt for exactly those folders that were."""
        receipts = (bundle.jobs[-1].file(RECEIPT) for bundle in self.plan.bundles)
        return all((self.results / receipt).exists() for receipt in receipts)

    def record_end(self, outcome: str | None) -> None:
        """Without an `outcome`, the state of the results gives it."""
        current = {b.scope: b.key for b in self.plan.bundles if is_current(self.results, b)}
        if outcome is None and self.plan.damaged:
            outcome = "a sealed lock is damaged"
        elif outcome is None:
            outcome = "success" if len(current) == len(self.plan.bundles) else "unfinished"
        runlog.record(
            self.results, "ended", outcome=outcome, current=current, notes=self.plan.notes
        )


def open_run(
    config: Path,
    results: Path | None,
    cores: int,
    before_reading: Callable[[], object] = lambda: None,
) -> Run:
    """Check the config and the data, which writes nothing, and then make ready for Snakemake."""
    project = load_config(config)
    results = (results or config.parent / project.results).absolute()
    _require_writable(results)
    read: dict[str, dict[str, Any]] = {}

    def count_people(study: Study, locks: list[str]) -> dict[str, int]:
        before_reading()
        from vecurve.pipeline.check import read_locks  # only now is pandas needed

        for lock, analyses in read_locks(study, locks, config.parent).items():
            read.update({f"{lock}/{name}": known for name, known in analyses.items()})
        return {scope: len(known["ingest"].ids) for scope, known in read.items()}

    # Claim first if a run could be live. A new folder is not made for data that are refused.
    claim = runlog.claim(results) if (results / WORK).is_dir() else None
    plan = make_plan(project, config, results, cores, count_people)
    claim = claim or runlog.claim(results)
    tidy(results, plan)
    _store_readings(results, plan, read)
    plan.save(results)
    return Run(config, results, plan, claim)


def _store_readings(results: Path, plan: Plan, read: dict[str, dict[str, Any]]) -> None:
    """Finish the jobs that read exports with what the check has read, so none is read twice."""
    digests: dict[Path, str] = {}
    for job in plan.jobs:
        value = read.get(job.scope, {}).get(job.stage)
        if value is not None and not (results / job.folder).exists():
            task = Task(results / job.folder, job.settings, list(map(Path, job.inputs)), digests)
            write_text(results / job.log, job.command_line(results) + "\n")
            confirm_unchanged(task)
            save(analysis_stages()[job.stage], task, value)
            task.write_receipt()


def refuse_what_would_stop(project: Project, config: Path) -> None:
    """For `vecurve check`: raise whatever a run would, apart from faults in the exports."""
    results = (config.parent / project.results).absolute()
    _require_writable(results)
    plan = make_plan(project, config, results, 1, lambda study, locks: {})
    if plan.damaged:
        raise VecurveError("\n".join([*plan.notes, "A run would fail: a sealed lock is damaged"]))


def _require_writable(results: Path) -> None:
    for place in (results, results / WORK, results / "logs"):
        nearest = next(path for path in (place, *place.parents) if os.path.lexists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            fault = "cannot be written to" if nearest.is_dir() else "is not a folder"
            raise InputError(f"results: {nearest} {fault}. Mend that, or choose another folder")
