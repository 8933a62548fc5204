"""Make a cohort that 0.1.0 stored fit for today's later stages."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from vecurve.stats.cohort.people import Cohort
from vecurve.storage import load, save


def complete_cohort(path: Path) -> None:
    """The release did not store these cells, but worked them out so when it relaxed A4."""
    cohort = load(Cohort, path)
    unsampled = 3 * cohort.vaccine + cohort.case + 2 * (cohort.interval == cohort.n_intervals)
    save(path, replace(cohort, arm_cell=np.where(cohort.cell >= 0, 6 + cohort.cell, unsampled)))
