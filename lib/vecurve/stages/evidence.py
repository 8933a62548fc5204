"""cohort.npz, fit.npz → evidence.json"""

from vecurve.stages._estimator import estimator_for
from vecurve.stages.task import Task
from vecurve.stats.checks.collect import collect_evidence
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Streams


def run(task: Task) -> None:
    fit, streams = task.load(Fit, "fit.npz"), task.setting(Streams, "streams")
    task.save("evidence.json", collect_evidence(estimator_for(task), fit, streams))
