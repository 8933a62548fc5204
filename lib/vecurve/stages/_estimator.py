"""What the stages that fit share."""

from vecurve.stages.task import Task
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.model.kernel import instruction_set
from vecurve.stats.settings import MarkerModel, RiskModel


def estimator_for(task: Task) -> Estimator:
    task.instruction_sets.add(instruction_set())
    return make_estimator(
        task.load(Cohort, "cohort.npz"),
        task.setting(MarkerModel, "marker_model"),
        task.setting(RiskModel, "risk_model"),
    )
