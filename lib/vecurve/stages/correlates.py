"""Immunogenicity, the correlate of risk and the controlled effects, with their bootstrap."""

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.settings import Questions, RiskModel

FILES = ("correlates.json",)
FITS = 2500


def run(
    cohort: Cohort,
    bridging: NewGroups | None,
    risk_model: RiskModel,
    questions: Questions,
    streams: Streams,
    replicates: int,
) -> Correlates:
    new_groups = bridging.by_name if bridging else {}
    return correlates(cohort, questions, streams, replicates, risk_model, new_groups)
