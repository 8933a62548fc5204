"""One scenario → shard.npz, for a range of trials"""

from vecurve.simulation.grid import Cell
from vecurve.simulation.run import run_trials
from vecurve.stages.task import Task
from vecurve.stats.numerics.processor import instruction_set


def run(task: Task) -> None:
    task.instruction_sets.add(instruction_set())
    task.save("shard.npz", run_trials(task.setting(Cell, "cell"), range(*task.settings["shard"])))
