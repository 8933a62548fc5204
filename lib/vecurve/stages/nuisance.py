"""cohort.npz → nuisance.npz"""

import numpy as np

from vecurve.stages.task import Task
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.choice import nuisance_model
from vecurve.stats.settings import MarkerModel


def run(task: Task) -> None:
    cohort = task.load(Cohort, "cohort.npz")
    model = nuisance_model(cohort, task.setting(MarkerModel, "marker_model"))
    task.save("nuisance.npz", model.estimate(np.ones(len(cohort))))
