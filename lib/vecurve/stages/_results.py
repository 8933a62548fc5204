"""What the stages that make pages share."""

from vecurve.report.content import AnalysisContent
from vecurve.stages.task import Task
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.inference.efficacy import Curve
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.summary import Summary
from vecurve.storage import load, load_numbers


def analysis_content(task: Task, position: int) -> AnalysisContent:
    """The results of the analysis that comes at this position among the inputs."""
    return AnalysisContent(
        load(Summary, task.named("summary.json")[position]),
        load(Evidence, task.named("evidence.json")[position]),
        load_numbers(Curve, task.named("ve_curve.csv")[position]),
        load_numbers(RiskCurve, task.named("risk_curve.csv")[position]),
    )
