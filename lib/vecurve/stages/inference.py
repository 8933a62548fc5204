"""All that an analysis concludes: its summary and its tables."""

from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.settings import MarkerModel, Questions, RiskModel
from vecurve.stats.summary import Findings, conclude

FILES = ("estimates.csv", "ve_curve.csv", "risk_curve.csv", "summary.json")
FITS = 500


def run(
    cohort: Cohort,
    fit: Fit,
    gather: Estimate,
    evidence: Evidence,
    bridging: NewGroups | None,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    questions: Questions,
    streams: Streams,
) -> Findings:
    groups = bridging.by_name if bridging else {}
    return conclude(
        cohort, fit, gather, evidence, marker_model, risk_model, questions, streams, groups
    )
