"""cohort.npz, fit.npz, every shard.npz → bootstrap.npz"""

from vecurve import storage
from vecurve.errors import VecurveError
from vecurve.stages._estimator import estimator_for
from vecurve.stages.task import Task
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Replicates, gather


def run(task: Task) -> None:
    replicates = Replicates.join(storage.load(Replicates, path) for path in task.named("shard.npz"))
    if replicates.number.tolist() != list(range(task.settings["replicates"])):
        raise VecurveError("the shards do not hold each replicate exactly once")
    task.save("bootstrap.npz", gather(estimator_for(task), task.load(Fit, "fit.npz"), replicates))
