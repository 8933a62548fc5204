"""The jobs of one simulation study."""

from math import ceil
from pathlib import Path
from typing import Any

from vecurve.config.simulation import Pilot, Simulation
from vecurve.config.study import Project
from vecurve.errors import InputError
from vecurve.jobs.graph import SHARD
from vecurve.jobs.plan import Bundle, Job
from vecurve.pipeline.jobs import make_bundle, make_job, ranges, seconds_per_fit
from vecurve.pipeline.locks import fingerprint, location
from vecurve.serial import to_plain
from vecurve.simulation.design import expand
from vecurve.simulation.grid import Cell, Grid
from vecurve.simulation.pilot import PilotFit, fit_pilot

# A shard is at most what one would care to lose, and at least worth a job.
LONGEST_SHARD, SHORTEST_SHARD = 45.0, 1.0
# On this machine a study is cut into at least this many shards for each core, to show progress.
FEWEST_ROUNDS = 6
# In fits' time: all but the bootstrap, and the checks of the assumptions or of a rise's firmness.
FIT_OVERHEAD, EXAMINATION = 30, 1000
# What the free curve adds to a replicate.
FREE_CURVE = 2


def planned_grid(project: Project, name: str, folder: Path) -> Grid:
    """What a simulation is to run. This reads its pilot and does its search, which take a second.

    `folder` is the config's.
    """
    simulation = project.simulations[name]
    pilot = simulation.scenario.pilot
    fitted = _fitted(name, pilot, folder) if pilot else None
    return expand(name, simulation, project.seed, fitted)


def _fitted(name: str, pilot: Pilot, folder: Path) -> PilotFit:
    from vecurve.exports.pilot import read_pilot  # only now is pandas needed

    data = read_pilot(pilot, folder)
    try:
        return fit_pilot(data.marker, data.predictor, data.reading)
    except InputError as error:
        raise InputError(f"simulations.{name}.scenario.pilot: {pilot.path}: {error}") from None


def simulation_bundle(
    project: Project, name: str, simulation: Simulation, cores: int, folder: Path
) -> Bundle:
    scope = f"simulations/{name}"
    grid, pilot = planned_grid(project, name, folder), simulation.scenario.pilot
    exports = {location(pilot, folder): fingerprint(pilot, folder)} if pilot else {}
    rounds = ceil(FEWEST_ROUNDS / len(grid.cells)) if cores > 1 else 1
    shards = [
        job for cell in grid.cells for job in _shards(scope, cell, grid.trials, cores, rounds)
    ]

    # The expanded grid could be too long for a command line.
    described = _recorded(simulation, exclude_none=True, exclude={"title"})
    settings: dict[str, Any] = {"simulation": described, "seed": project.seed}
    if pilot:
        settings |= {"pilot": grid.pilot, "sha256": [each.sha256 for each in exports.values()]}
    # How the trials are split changes nothing, so the shards' keys stay out of this one.
    whole = [shards[0].code, to_plain(grid.cells), grid.trials]
    feeds = {"simulate": [shard.file("shard.npz") for shard in shards]}
    measured = make_job("performance", scope, settings, feeds, follows=whole)

    feeds = {"performance": [measured.file("performance.json")]}
    page = make_job("simulation_report", scope, {"title": simulation.title or name}, feeds)
    config = {"seed": project.seed, "simulations": {name: _recorded(simulation)}}
    return make_bundle(scope, config, exports, [*shards, measured, page])


def _recorded(simulation: Simulation, **options: Any) -> dict[str, Any]:
    """With the pilot's file name alone, so that moving it changes no key."""
    described = simulation.model_dump(mode="json", **options)
    if pilot := simulation.scenario.pilot:
        described["scenario"]["pilot"]["path"] = Path(pilot.path).name
    return described


def _shards(scope: str, cell: Cell, trials: int, cores: int, fewest_rounds: int) -> list[Job]:
    people, per_trial = cell.scenario.size, 0.0
    for approach in cell.approaches.values():
        further = EXAMINATION / approach.every if approach.checks or approach.examine else 0
        per_fit = seconds_per_fit(people, approach.marker_model, approach.risk_model)
        further += FREE_CURVE * cell.replicates / approach.every if approach.free_curve else 0
        per_trial += per_fit * (cell.replicates + FIT_OVERHEAD + further)
    rounds = max(ceil(trials * per_trial / LONGEST_SHARD / cores), fewest_rounds)
    parts = min(rounds * cores, ceil(trials * per_trial / SHORTEST_SHARD))
    return [
        make_job(
            "simulate",
            scope,
            {"cell": cell, SHARD: (first, last)},
            {},
            people=people,
            seconds=(last - first) * per_trial,
        )
        for first, last in ranges(trials, parts)
    ]
