"""Every shard.npz of a simulation → trials.npz, performance.json and the tables"""

from vecurve.config.simulation import Simulation
from vecurve.simulation.design import expand
from vecurve.simulation.outcomes import Outcomes
from vecurve.simulation.performance import measure_performance
from vecurve.simulation.pilot import PilotFit
from vecurve.stages.task import Task
from vecurve.storage import load, write_csv


def run(task: Task) -> None:
    outcomes = Outcomes.join(load(Outcomes, path) for path in task.named("shard.npz"))
    simulation = Simulation.model_validate(task.settings["simulation"])
    pilot = task.setting(PilotFit, "pilot") if simulation.scenario.pilot else None
    grid = expand(task.folder.parent.name, simulation, task.settings["seed"], pilot)
    performance = measure_performance(grid, outcomes)
    task.save("trials.npz", outcomes)
    task.save("performance.json", performance)
    for name, columns in performance.tables().items():
        write_csv(task.output(f"{name}.csv"), columns)
