"""Every shard.npz of a simulation → trials.npz, estimates.csv, designs.csv, performance.json"""

from vecurve.config.simulation import Simulation
from vecurve.simulation.design import expand
from vecurve.simulation.performance import measure_performance
from vecurve.simulation.run import Outcomes
from vecurve.stages.task import Task
from vecurve.storage import load, write_csv


def run(task: Task) -> None:
    outcomes = Outcomes.join(load(Outcomes, path) for path in task.named("shard.npz"))
    simulation = Simulation.model_validate(task.settings["simulation"])
    grid = expand(task.folder.parent.name, simulation, task.settings["seed"])
    performance = measure_performance(grid, outcomes)
    task.save("trials.npz", outcomes)
    task.save("performance.json", performance)
    write_csv(task.output("estimates.csv"), performance.estimates_table())
    write_csv(task.output("designs.csv"), performance.designs_table())
