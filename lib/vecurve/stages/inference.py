"""All that an analysis concludes: its summary and its tables."""

from dataclasses import replace

from vecurve.errors import NoEstimate
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.conclusion import completed, conclude, describe, without_curve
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
    "free_curve.csv",
    "risk_by_level.csv",
    "markers_together.csv",
    "incidence_by_group.csv",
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
    new_groups = bridging.by_name if bridging else {}
    if isinstance(fit, Fit) and isinstance(gather, Estimate) and isinstance(evidence, Evidence):
        estimator = make_estimator(cohort, marker_model, risk_model)
        found = conclude(described, estimator, fit, gather, evidence, streams, new_groups)
    else:
        reason = next(value for value in (fit, gather, evidence) if isinstance(value, NoEstimate))
        found = without_curve(described, reason)
    return completed(found, cohort, new_groups)
