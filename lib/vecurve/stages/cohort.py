"""The people at risk, with the case-cohort, closeout and predictor subsets."""

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.settings import Design

FILES = ("cohort.npz",)


def run(ingest: Subjects, design: Design) -> Cohort:
    return select_cohort(ingest, design)
