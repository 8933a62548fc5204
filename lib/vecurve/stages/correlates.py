"""Immunogenicity, the correlate of risk and the controlled effects, with their bootstrap."""

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.settings import Questions

FILES = ("correlates.json",)
FITS = 2500


def run(cohort: Cohort, questions: Questions, streams: Streams, replicates: int) -> Correlates:
    return correlates(cohort, questions, streams, replicates)
