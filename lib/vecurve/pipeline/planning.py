"""The plan for a whole config: its locks, the page across them, and its simulations."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from vecurve.audit.displacement import moved_note, other_config, own_files, review_displaced
from vecurve.audit.freezing import plan_beside, plan_file
from vecurve.audit.manifest import FROZEN_PLAN, MANIFEST, SHARE, read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.audit.workspace import is_current
from vecurve.config.data import Table
from vecurve.config.study import Project, Study
from vecurve.errors import InputError, VecurveError
from vecurve.jobs.plan import Plan
from vecurve.pipeline.across_locks import ACROSS_LOCKS, across_locks
from vecurve.pipeline.alpha import alpha_notes, refuse_respending
from vecurve.pipeline.amendments import review_sealed
from vecurve.pipeline.locks import LockPlanner, location, tables_of
from vecurve.pipeline.simulations import simulation_bundle

# Reads and checks these locks' exports, and gives the size of each analysis by its scope.
Reader = Callable[[Study, list[str]], Mapping[str, int]]


def make_plan(project: Project, config: Path, results: Path, cores: int, read: Reader) -> Plan:
    """Has `read` check every lock that is neither sealed nor up to date. Writes nothing."""
    _refuse_overlap(project, config, results)
    plan = Plan((), (), ())
    if isinstance(project, Study):
        plan = _plan_locks(project, config, results, cores, read)
    simulations = [
        simulation_bundle(project, name, simulation, cores, config.parent)
        for name, simulation in project.simulations.items()
    ]
    bundles = (*plan.bundles, *simulations)
    current = (*plan.current, *(b.scope for b in simulations if is_current(results, b)))
    displaced = review_displaced([b for b in bundles if b.scope not in current], config, results)
    return replace(plan, bundles=bundles, notes=(*plan.notes, *displaced), current=current)


def _plan_locks(study: Study, config: Path, results: Path, cores: int, read: Reader) -> Plan:
    """The locks, and the page across them."""
    _refuse_bundles(study, results)
    refuse_respending(study, results)
    sealed, frozen = (
        [lock for lock in study.locks if is_sealed(results / lock)],
        plan_beside(config),
    )
    planners = {
        lock: LockPlanner(study, lock, config.parent, cores, frozen)
        for lock in study.locks
        if lock not in sealed
    }
    planned = {lock: planner.bundle({}) for lock, planner in planners.items()}
    if due := [lock for lock, bundle in planned.items() if not is_current(results, bundle)]:
        people = read(study, due)
        planned |= {lock: planners[lock].bundle(people) for lock in due}

    notes = alpha_notes(study, results, {lock: each.data for lock, each in planners.items()})
    if frozen is None:
        notes += _lost_plan(study, config, results)
    damaged = []
    for lock in sealed:
        intact, found = review_sealed(study, lock, config.parent, results)
        notes += found
        if not intact:
            damaged.append(lock)

    bundles, current = list(planned.values()), [lock for lock in planned if lock not in due]
    withdrawn = []
    compared = [lock for lock in study.locks if lock not in damaged]
    if len(compared) > 1:
        bundles.append(across_locks(study, compared, planned, results))
        if is_current(results, bundles[-1]):
            current.append(ACROSS_LOCKS)
    elif len(study.locks) == 1 and (stale := _stale_comparison(config, results)):
        notes += stale
        withdrawn.append(ACROSS_LOCKS)
    return Plan(
        tuple(bundles), tuple(sealed), tuple(notes), bool(damaged), tuple(withdrawn), tuple(current)
    )


def _lost_plan(study: Study, config: Path, results: Path) -> list[str]:
    """A note if a lock was run under a frozen plan, and there is none now."""
    copies = (results / lock / FROZEN_PLAN for lock in study.locks)
    if copy := next((path for path in copies if path.is_file()), None):
        return [
            f"Lock {copy.parent.name} was run under a frozen plan, but {plan_file(config)} is not "
            f"there, so no new result is marked as prespecified. That lock's {FROZEN_PLAN} is a "
            "copy of it."
        ]
    return []


def _refuse_bundles(study: Study, results: Path) -> None:
    for lock in study.locks:
        if (results / lock / SHARE).exists():
            raise InputError(
                f"results: {results / lock} is a bundle, where the lock {lock} belongs. "
                "Move it away"
            )


def _refuse_overlap(project: Project, config: Path, results: Path) -> None:
    """Publishing replaces a folder whole, so nothing of the user's may live in one."""
    scopes = [f"simulations/{name}" for name in project.simulations]
    pilots = (simulation.scenario.pilot for simulation in project.simulations.values())
    tables: list[Table] = [pilot for pilot in pilots if pilot]
    if isinstance(project, Study):
        scopes += [*project.locks, ACROSS_LOCKS]
        tables += [table for lock in project.locks for table in tables_of(project, lock)]
    for path in (config, *(Path(location(table, config.parent)) for table in tables)):
        for scope in scopes:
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
