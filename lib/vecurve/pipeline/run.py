"""The opening and closing of a run, for `vecurve run` and for plain `snakemake` alike."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from vecurve import __version__
from vecurve.audit import runlog
from vecurve.audit.history import lock_run
from vecurve.audit.publishing import archive
from vecurve.audit.workspace import is_current, restrict_earlier_results, tidy
from vecurve.config.study import Project, Study, load_config
from vecurve.errors import InputError, VecurveError
from vecurve.files import holds, keep_from_others, sha256, write_text
from vecurve.jobs.graph import analysis_stages
from vecurve.jobs.plan import WORK, Bundle, Plan
from vecurve.pipeline.planning import make_plan
from vecurve.serial import to_plain
from vecurve.stages._exports import confirm_unchanged
from vecurve.stages._runner import save
from vecurve.stages.task import Task


@dataclass(frozen=True)
class Run:
    """While this lives, no other run can use the results folder. An `idle` one needs no jobs."""

    config: Path
    results: Path
    plan: Plan
    claim: IO[bytes]
    config_digest: str
    idle: bool = False

    def record_start(self) -> None:
        runlog.record_start(self.results, self.config, __version__)
        for scope in self.plan.withdrawn:
            archive(self.results, scope)

    @cached_property
    def current(self) -> dict[str, str]:
        """The keys of the folders that are up to date, by scope. Ask once the run is over."""
        bundles = self.plan.bundles
        return {
            bundle.scope: bundle.key
            for bundle in bundles
            if self.idle or (is_current(self.results, bundle) and bundle.scope not in self.edited)
        }

    @cached_property
    def edited(self) -> dict[str, list[str]]:
        """The exports that changed during the run, by lock. Ask once the run is over."""
        bundles = () if self.idle else self.plan.bundles
        return {bundle.scope: paths for bundle in bundles if (paths := bundle.edited_exports())}

    def refuse_if_edited(self) -> None:
        """A lock is not published if its export has changed, but it may change after that too."""
        edited = [path for paths in self.edited.values() for path in paths]
        if not holds(self.config, self.config_digest):
            edited.append(str(self.config))
        if edited:
            raise VecurveError(
                f"{', '.join(dict.fromkeys(edited))} changed during the run, so the results are "
                "those of what was there before. Run again"
            )

    @property
    def is_complete(self) -> bool:
        return len(self.current) == len(self.plan.bundles)

    def record_end(self, outcome: str | None) -> None:
        """Without an `outcome`, the state of the results gives it."""
        if outcome is None and self.plan.damaged:
            outcome = "a sealed lock is damaged"
        elif outcome is None:
            outcome = "success" if self.is_complete else "unfinished"
        published = (b for b in self.plan.bundles if "locks" in b.config and self._is_published(b))
        locks = to_plain([lock_run(b.key, b.config, b.jobs) for b in published])
        details = {"current": self.current, "locks": locks, "notes": self.plan.notes}
        runlog.record(self.results, "ended", outcome=outcome, **details)

    def _is_published(self, bundle: Bundle) -> bool:
        return bundle.scope in self.current or is_current(self.results, bundle)


def open_run(
    config: Path,
    results: Path | None,
    cores: int,
    before_reading: Callable[[], object] = lambda: None,
    may_idle: bool = False,
) -> Run:
    """Check the config and the data, which writes nothing, and then make ready for Snakemake."""
    project, digest = load_config(config), sha256(config)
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
    (results / "logs").mkdir(exist_ok=True)
    keep_from_others(results / "logs")  # a job's settings and errors can name participants
    restrict_earlier_results(results)
    if may_idle and plan.is_done:
        return Run(config, results, plan, claim, digest, idle=True)
    tidy(results, plan)
    _store_readings(results, plan, read)
    plan.save(results)
    return Run(config, results, plan, claim, digest)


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


def refuse_what_would_stop(project: Project, config: Path) -> Plan:
    """For `vecurve check`: raise whatever a run would, apart from faults in the exports."""
    results = (config.parent / project.results).absolute()
    _require_writable(results)
    if (results / WORK).is_dir():
        runlog.claim(results).close()
    plan = make_plan(project, config, results, 1, lambda study, locks: {})
    if plan.damaged:
        raise VecurveError("\n".join([*plan.notes, "A run would fail: a sealed lock is damaged"]))
    return plan


def _require_writable(results: Path) -> None:
    for place in (results, results / WORK, results / "logs"):
        nearest = next(path for path in (place, *place.parents) if os.path.lexists(path))
        if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
            fault = "cannot be written to" if nearest.is_dir() else "is not a folder"
            raise InputError(f"results: {nearest} {fault}. Mend that, or choose another folder")
