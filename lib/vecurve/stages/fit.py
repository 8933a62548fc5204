"""cohort.npz, nuisance.npz → fit.npz"""

from vecurve.stages._estimator import estimator_for
from vecurve.stages.task import Task
from vecurve.stats.nuisance.base import Nuisance


def run(task: Task) -> None:
    task.save("fit.npz", estimator_for(task).fit(task.load(Nuisance, "nuisance.npz")))
