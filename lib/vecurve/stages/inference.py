"""All that an analysis concludes: its summary and its tables."""

from dataclasses import replace

from vecurve.errors import NoEstimate
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.conclusion import conclude, describe, without_curve
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.settings import MarkerModel, Questions, RiskModel
from vecurve.stats.summary import Findings, Settings

FILES = (
    "estimates.csv",
    "ve_curve.csv",
    "risk_curve.csv",
    "ve_by_group.csv",
    "ve_surface.csv",
    "immunogenicity.csv",
    "correlate_of_risk.csv",
    "controlled_curve.csv",
    "summary.json",
)
FITS = 500


def run(
    cohort: Cohort,
    fit: Fit | NoEstimate,
    gather: Estimate | NoEstimate,
    evidence: Evidence | NoEstimate,
    correlates: Correlates,
    bridging: NewGroups | None,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    questions: Questions,
    streams: Streams,
    prespecified: bool | None,
) -> Findings:
    settings = Settings(cohort.design, marker_model, risk_model, questions, streams.seed)
    described = replace(describe(cohort, correlates, settings), prespecified=prespecified)
    if isinstance(fit, Fit) and isinstance(gather, Estimate) and isinstance(evidence, Evidence):
        estimator, groups = (
            make_estimator(cohort, marker_model, risk_model),
            bridging and bridging.by_name,
        )
        return conclude(described, estimator, fit, gather, evidence, streams, groups or {})
    return without_curve(
        described, next(v for v in (fit, gather, evidence) if isinstance(v, NoEstimate))
    )
