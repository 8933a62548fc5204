"""The marker's estimated distributions, p(s | w) and p(s | b, w)."""

import numpy as np

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.nuisance.choice import nuisance_model
from vecurve.stats.settings import MarkerModel

FILES = ("nuisance.npz",)


def run(cohort: Cohort, marker_model: MarkerModel) -> Nuisance:
    return nuisance_model(cohort, marker_model).estimate(np.ones(len(cohort)))
