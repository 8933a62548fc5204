"""An analysis's intermediates → estimates.csv, ve_curve.csv, risk_curve.csv, summary.json"""

from dataclasses import asdict

from vecurve.stages.task import Task
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.settings import MarkerModel, Questions, RiskModel
from vecurve.stats.summary import conclude
from vecurve.storage import write_csv


def run(task: Task) -> None:
    findings = conclude(
        task.load(Cohort, "cohort.npz"),
        task.load(Fit, "fit.npz"),
        task.load(Estimate, "bootstrap.npz"),
        task.load(Evidence, "evidence.json"),
        task.setting(MarkerModel, "marker_model"),
        task.setting(RiskModel, "risk_model"),
        task.setting(Questions, "questions"),
        task.setting(Streams, "streams"),
        task.load(NewGroups, "bridging.npz").by_name if task.named("bridging.npz") else {},
    )
    write_csv(task.output("estimates.csv"), findings.estimates())
    write_csv(task.output("ve_curve.csv"), asdict(findings.curve))
    write_csv(task.output("risk_curve.csv"), asdict(findings.risk))
    task.save("summary.json", findings.summary)
