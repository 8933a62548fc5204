"""Weights that make the measured vaccinees stand for all vaccinees at risk: equation (5)."""

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort


class Sample:
    """The vaccinees who have a marker and, if asked, a predictor too.

    Attributes
    ----------
    members : (m,)
        Their places in the cohort.
    """

    def __init__(self, cohort: Cohort, with_predictor: bool = False) -> None:
        measured: Flags = cohort.has_marker & (cohort.has_predictor | (not with_predictor))
        self.members = np.flatnonzero(measured & (cohort.cell >= 0))
        self.cell = cohort.cell[self.members]
        self._supplied = cohort.weight[self.members]
        self._first_vaccinee = int(np.sum(~cohort.vaccine))
        self._vaccinee_cell = cohort.cell[self._first_vaccinee :] + 1
        self._cell_names = cohort.cell_names
        self._measurement = "both the marker and the predictor" if with_predictor else "a marker"

    def weights(self, counts: Floats) -> Floats:
        """(m,) weights that sum, in each cell, to its vaccinees, counting each `counts` times."""
        cells = len(self._cell_names)
        people = np.bincount(self._vaccinee_cell, counts[self._first_vaccinee :], cells + 1)[1:]
        raw = counts[self.members] * self._supplied
        measured = np.bincount(self.cell, raw, cells)
        if not measured.all():
            if len(empty := np.flatnonzero((measured == 0) & (people > 0))):
                raise EstimationError(
                    Cause.EMPTY_CELL,
                    f"none of the {people[empty[0]]:.0f} {self._cell_names[empty[0]]} has "
                    f"{self._measurement}, so nobody can stand for them. Check the columns, or "
                    "pool strata in columns.strata",
                )
            measured = np.where(measured > 0, measured, 1)
        weights: Floats = raw * (people / measured)[self.cell]
        return weights


def sampling_follows_marker(cohort: Cohort) -> bool:
    """Whether the chance of being measured still predicts the marker, given what the model knows.

    The likelihood takes an unmeasured vaccinee to be like any other with the same outcome,
    covariates and predictor. Strata or weights that say more about the marker make that false.
    """
    sample = Sample(cohort)
    chance = 1 / sample.weights(np.ones(len(cohort)))
    known = [np.ones(len(cohort)), cohort.case, cohort.covariates]
    known += [cohort.predictor] * bool(cohort.has_predictor[cohort.cell >= 0].all())
    given = np.column_stack(known)[sample.members]
    both = np.column_stack([chance, cohort.marker[sample.members]])
    chance, marker = (both - given @ np.linalg.lstsq(given, both)[0]).T
    if chance.std() < 0.02:
        return False
    return bool(abs(chance @ marker) > 2.58 * np.sqrt(chance**2 @ marker**2))


def weighted_quantiles(values: Floats, weights: Floats, probabilities: Floats) -> Floats:
    """The smallest values at which the weighted distribution reaches each probability."""
    return np.quantile(values, probabilities, weights=weights, method="inverted_cdf")


def marker_distribution(cohort: Cohort) -> tuple[Floats, Floats]:
    """The measured vaccinees' markers, and weights that sum to the vaccinees at risk."""
    sample = Sample(cohort)
    return cohort.marker[sample.members], sample.weights(np.ones(len(cohort)))


def marker_sd(cohort: Cohort) -> float:
    values, weights = marker_distribution(cohort)
    return float(np.sqrt(np.cov(values, aweights=weights, ddof=0)))
