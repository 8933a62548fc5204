"""The plan for a whole config: its locks, the page across them, and its simulations."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from vecurve.audit.displacement import moved_note, other_config, own_files, review_displaced
from vecurve.audit.manifest import MANIFEST, read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.audit.workspace import is_current
from vecurve.config.study import Project, Study
from vecurve.errors import InputError, VecurveError
from vecurve.jobs.plan import Bundle, Plan
from vecurve.pipeline.across_locks import ACROSS_LOCKS, across_locks
from vecurve.pipeline.amendments import refuse_respending, review_sealed
from vecurve.pipeline.locks import LockPlanner, location, tables_of
from vecurve.pipeline.simulations import simulation_bundle

# Reads and checks these locks' exports, and gives the size of each analysis by its scope.
Reader = Callable[[Study, list[str]], Mapping[str, int]]


def make_plan(project: Project, config: Path, results: Path, cores: int, read: Reader) -> Plan:
    """Has `read` check every lock that is neither sealed nor up to date. Writes nothing."""
    bundles: list[Bundle] = []
    sealed, notes, damaged = [], [], False
    stale: list[str] = []
    planned: dict[str, Bundle] = {}
    due: list[str] = []
    if isinstance(project, Study):
        _refuse_overlap(project, config, results)
        refuse_respending(project, results)
        sealed = [lock for lock in project.locks if is_sealed(results / lock)]
        open_locks = (lock for lock in project.locks if lock not in sealed)
        planners = {lock: LockPlanner(project, lock, config.parent, cores) for lock in open_locks}
        planned = {lock: planner.bundle({}) for lock, planner in planners.items()}
        if due := [lock for lock, bundle in planned.items() if not is_current(results, bundle)]:
            people = read(project, due)
            planned |= {lock: planners[lock].bundle(people) for lock in due}
        compared: list[str] = []
        for lock in project.locks:
            intact = True
            if lock in sealed:
                intact, found = review_sealed(project, lock, config.parent, results)
                notes += found
            compared += [lock] * intact
        bundles += planned.values()
        damaged = len(compared) < len(project.locks)
        if len(compared) > 1:
            bundles.append(across_locks(project, compared, planned, results))
        elif len(project.locks) == 1:
            stale = _stale_comparison(config, results)
    bundles += [
        simulation_bundle(project, name, sim, cores) for name, sim in project.simulations.items()
    ]
    due += [b.scope for b in bundles if b.scope not in planned and not is_current(results, b)]
    notes += review_displaced([b for b in bundles if b.scope in due], config, results) + stale
    current = tuple(bundle.scope for bundle in bundles if bundle.scope not in due)
    withdrawn = (ACROSS_LOCKS,) * len(stale)
    return Plan(tuple(bundles), tuple(sealed), tuple(notes), damaged, withdrawn, current)


def _refuse_overlap(study: Study, config: Path, results: Path) -> None:
    """Publishing replaces a lock's folder whole, so nothing of the user's may live in one."""
    tables = (table for lock in study.locks for table in tables_of(study, lock))
    for path in (config, *(Path(location(table, config.parent)) for table in tables)):
        for scope in (*study.locks, ACROSS_LOCKS):
            if path.resolve().is_relative_to((results / scope).resolve()):
                raise InputError(
                    f"{path} lies inside {results / scope}, which vecurve writes. Choose another "
                    "results folder"
                )


def _stale_comparison(config: Path, results: Path) -> list[str]:
    """A note on the page across locks, if this config made one and now has none to make."""
    folder = results / ACROSS_LOCKS
    if not (folder / MANIFEST).is_file() or other_config(config, results, ACROSS_LOCKS):
        return []
    with suppress(VecurveError):
        own = own_files(folder, read_manifest(folder))
        return [moved_note(results, ACROSS_LOCKS, ["a comparison with a lock that is gone", *own])]
    return []
