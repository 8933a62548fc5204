"""What the stages that make pages share."""

from vecurve.report.content import AnalysisContent
from vecurve.report.stored import read_analysis
from vecurve.stages.task import Task


def analysis_content(task: Task, position: int) -> AnalysisContent:
    """The results of the analysis that comes at this position among the inputs."""
    return read_analysis(
        *(task.named(name)[position] for name in ("summary.json", "evidence.json"))
    )
