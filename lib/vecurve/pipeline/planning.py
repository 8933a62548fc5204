"""The plan for a whole config: its locks, the page across them, and its simulations."""

from math import ceil
from pathlib import Path

from vecurve.audit.manifest import read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.config.simulation import Simulation
from vecurve.config.study import Project, Study
from vecurve.errors import InputError
from vecurve.jobs.plan import Bundle, Plan
from vecurve.pipeline.amendments import review_sealed
from vecurve.pipeline.jobs import make_bundle, make_job, ranges, seconds_per_fit
from vecurve.pipeline.locks import RESULT_FILES, LockPlanner, location, tables_of
from vecurve.simulation.design import expand

ACROSS_LOCKS = "across-locks"
SIMULATION_SHARD_SECONDS = 45.0
COMPARED_FILES = RESULT_FILES | {"ingest": ("subjects.npz",)}


def make_plan(project: Project, config: Path, results: Path, cores: int) -> Plan:
    """Reads and checks the exports of every lock that is not sealed. Writes nothing."""
    bundles: list[Bundle] = []
    sealed, notes, damaged = [], [], False
    if isinstance(project, Study):
        _refuse_overlap(project, config, results)
        sealed = [lock for lock in project.locks if is_sealed(results / lock)]
        planned = _plan_locks(project, [k for k in project.locks if k not in sealed], config, cores)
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
            bundles.append(_across_locks(project, compared, planned, results))
    bundles += [_simulation(project, name, sim) for name, sim in project.simulations.items()]
    return Plan(tuple(bundles), tuple(sealed), tuple(notes), damaged)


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


def _plan_locks(study: Study, locks: list[str], config: Path, cores: int) -> dict[str, Bundle]:
    from vecurve.pipeline.check import check_locks  # simulations alone need no pandas

    planned = {}
    for lock, analyses in check_locks(study, locks, config.parent).items():
        people = {name: checked.cohort.tally.subjects.total for name, checked in analyses.items()}
        planned[lock] = LockPlanner(study, lock, config.parent, people, cores).bundle()
    return planned


def _across_locks(
    study: Study, locks: list[str], planned: dict[str, Bundle], results: Path
) -> Bundle:
    """A sealed lock is read where it was published. It keeps its key, so sealing reruns nothing."""
    pairs, inputs, keys = [], [], []
    for lock in locks:
        if lock in planned:
            config, key = planned[lock].config, planned[lock].key
            jobs = planned[lock].jobs
            inputs += [job.file(name) for job in jobs for name in COMPARED_FILES.get(job.stage, ())]
        else:
            manifest = read_manifest(results / lock)
            config, key = manifest.config, manifest.key
            names = [name for files in COMPARED_FILES.values() for name in files]
            inputs += [
                f"{lock}/{analysis}/{name}" for analysis in config["analyses"] for name in names
            ]
        pairs += [(lock, analysis) for analysis in config["analyses"]]
        keys.append(key)
    settings = {"study": study.study, "results": pairs}
    job = make_job("across_locks", ACROSS_LOCKS, settings, inputs, follows=keys)
    return make_bundle(ACROSS_LOCKS, {}, {}, [job])


def _simulation(project: Project, name: str, simulation: Simulation) -> Bundle:
    grid, scope, shards = expand(name, simulation, project.seed), f"simulations/{name}", []
    for cell in grid.cells:
        people = cell.scenario.size
        per_trial = sum(
            seconds_per_fit(people, approach.marker_model, approach.risk_model)
            * (cell.replicates + 30 + 1000 * approach.checks)
            for approach in cell.approaches.values()
        )
        for part in ranges(grid.trials, ceil(grid.trials * per_trial / SIMULATION_SHARD_SECONDS)):
            seconds = (part[1] - part[0]) * per_trial
            settings = {"cell": cell, "range": part}
            shards.append(make_job("simulate", scope, settings, people=people, seconds=seconds))
    inputs = [shard.file("shard.npz") for shard in shards]
    # The expanded grid could be too long for a command line.
    described = simulation.model_dump(mode="json", exclude_none=True, exclude={"title"})
    measured = make_job(
        "performance", scope, {"simulation": described, "seed": project.seed}, inputs
    )
    title = {"title": simulation.title or name}
    page = make_job("simulation_report", scope, title, [measured.file("performance.json")])
    config = {"seed": project.seed, "simulations": {name: simulation.model_dump(mode="json")}}
    return make_bundle(scope, config, {}, [*shards, measured, page])
