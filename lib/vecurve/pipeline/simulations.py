"""The jobs of one simulation study."""

from math import ceil

from vecurve.config.simulation import Simulation
from vecurve.config.study import Project
from vecurve.jobs.graph import SHARD
from vecurve.jobs.plan import Bundle
from vecurve.pipeline.jobs import make_bundle, make_job, ranges, seconds_per_fit
from vecurve.serial import to_plain
from vecurve.simulation.design import expand

SIMULATION_SHARD_SECONDS = 45.0


def simulation_bundle(project: Project, name: str, simulation: Simulation, cores: int) -> Bundle:
    grid, scope, shards = expand(name, simulation, project.seed), f"simulations/{name}", []
    for cell in grid.cells:
        people = cell.scenario.size
        per_trial = sum(
            seconds_per_fit(people, approach.marker_model, approach.risk_model)
            * (cell.replicates + 30 + 1000 * approach.checks)
            for approach in cell.approaches.values()
        )
        # As many shards for each core, and none much under a second.
        rounds = ceil(grid.trials * per_trial / SIMULATION_SHARD_SECONDS / cores)
        for part in ranges(grid.trials, min(rounds * cores, ceil(grid.trials * per_trial))):
            seconds = (part[1] - part[0]) * per_trial
            settings = {"cell": cell, SHARD: part}
            shards.append(make_job("simulate", scope, settings, {}, people=people, seconds=seconds))
    feeds = {"simulate": [shard.file("shard.npz") for shard in shards]}
    # The expanded grid could be too long for a command line.
    described = simulation.model_dump(mode="json", exclude_none=True, exclude={"title"})
    settings = {"simulation": described, "seed": project.seed}
    # How the trials are split changes nothing, so the shards' keys stay out of this one.
    whole = [shards[0].code, to_plain(grid.cells), grid.trials]
    measured = make_job("performance", scope, settings, feeds, follows=whole)
    title = {"title": simulation.title or name}
    feeds = {"performance": [measured.file("performance.json")]}
    page = make_job("simulation_report", scope, title, feeds)
    config = {"seed": project.seed, "simulations": {name: simulation.model_dump(mode="json")}}
    return make_bundle(scope, config, {}, [*shards, measured, page])
