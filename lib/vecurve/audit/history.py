"""Every run of a lock that a results folder has seen, from its log and from its folders.

Either is enough: deleting a lock's folder, or the log, does not hide that it was run.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from vecurve.audit import runlog
from vecurve.audit.manifest import MANIFEST, Manifest, Step, read_manifest
from vecurve.errors import VecurveError
from vecurve.files import digest_of
from vecurve.jobs.plan import Job
from vecurve.report.plan_record import History, Look
from vecurve.serial import from_plain


@dataclass(frozen=True)
class LockRun:
    """One set of a lock's results.

    Attributes
    ----------
    data
        A digest of its exports and its cutoff, which a new name for the lock does not change.
    time
        When the run that made it ended. Empty if the log does not say.
    """

    lock: str
    key: str
    alpha: float
    information: float | None
    data: str
    time: str = ""


def data_digest(exports: Iterable[str], cutoff: str | None) -> str:
    return digest_of([sorted(set(exports)), cutoff])


def lock_run(key: str, config: dict[str, Any], jobs: Iterable[Job | Step]) -> LockRun:
    """From a lock's recorded config, and its planned jobs or the steps in its manifest."""
    ((name, lock),) = config["locks"].items()
    settings = {job.stage: job.settings for job in jobs}
    alpha = settings["inference"]["questions"]["alpha"]
    data = data_digest(settings["ingest"]["sha256"], lock["cutoff"])
    return LockRun(name, key, alpha, lock.get("information"), data)


def _in_folders(results: Path) -> Iterator[LockRun]:
    """A folder whose name is not its lock's is a copy or a bundle."""
    superseded = sorted(results.glob(f"{runlog.SUPERSEDED}/*/*/{MANIFEST}"))
    for path in (*superseded, *sorted(results.glob(f"*/{MANIFEST}"))):
        with suppress(VecurveError, LookupError, ValueError):  # damage is reported elsewhere
            manifest = read_manifest(path.parent)
            if path in superseded or manifest.name == path.parent.name:
                yield lock_run(manifest.key, manifest.config, manifest.steps)


def lock_runs(results: Path) -> list[LockRun]:
    """Oldest first. Those whose time is not known come before the rest."""
    times: dict[tuple[str, str], str] = {}
    runs = {(run.lock, run.key): run for run in _in_folders(results)}
    for entry in runlog.entries(results):
        with suppress(TypeError, AttributeError, LookupError):  # anyone can edit the log
            for place in entry.get("current", {}).items():
                times.setdefault(place, entry["time"])
            for run in from_plain(tuple[LockRun, ...], entry.get("locks", [])):
                runs.setdefault((run.lock, run.key), run)
    dated = (replace(run, time=times.get(place, "")) for place, run in runs.items())
    order = {place: position for position, place in enumerate(times)}
    return sorted(dated, key=lambda run: order.get((run.lock, run.key), -1))


def results_of(lock: Path) -> Path:
    """The results folder around a lock or a simulation, current or superseded."""
    for depth, folder in enumerate(lock.resolve().parents[:3]):
        if depth and folder.name == runlog.SUPERSEDED:
            return folder.parent
    parent = lock.resolve().parent
    return parent.parent if parent.name == "simulations" else parent


def history_of(lock: Path, manifest: Manifest) -> History | None:
    """None if no results folder lies around it. Runs under another name count as other locks."""
    results = results_of(lock)
    if not any((results / name).exists() for name in (runlog.RUN_LOG, runlog.SUPERSEDED)):
        return None
    runs = [run for run in lock_runs(results) if run.key != manifest.key]
    looks: dict[str, Look] = {}
    for run in runs:
        if run.lock != manifest.name and (
            run.lock not in looks or run.alpha > looks[run.lock].alpha
        ):
            looks[run.lock] = Look(run.lock, run.time, run.alpha)
    replaced = tuple(run.time for run in runs if run.lock == manifest.name)
    return History(replaced, tuple(looks.values()))
