"""The checks of the assumptions, and the refits that relax them."""

from vecurve.stats.checks.collect import collect_evidence
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.settings import MarkerModel, RiskModel

FILES = ("evidence.json",)
FITS = 2500


def run(
    cohort: Cohort, fit: Fit, marker_model: MarkerModel, risk_model: RiskModel, streams: Streams
) -> Evidence:
    return collect_evidence(make_estimator(cohort, marker_model, risk_model), fit, streams)
