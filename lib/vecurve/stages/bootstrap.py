"""cohort.npz, fit.npz → shard.npz, for a range of replicates"""

from vecurve.stages._estimator import estimator_for
from vecurve.stages.task import Task
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Streams, bootstrap


def run(task: Task) -> None:
    fit, streams = task.load(Fit, "fit.npz"), task.setting(Streams, "streams")
    numbers = range(*task.settings["range"])
    task.save("shard.npz", bootstrap(estimator_for(task), fit, streams, numbers))
