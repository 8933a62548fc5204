"""Weights that make the measured stand for everyone at risk: equation (5)."""

from collections.abc import Callable

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.oversampling import is_subsample
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.numerics.buffers import Struct, Totals, doubles, indices

MOST_LEFT_OUT = 0.25
# No mean is shown of fewer people than the first, and no distribution of fewer than the second.
FEWEST_AVERAGED, FEWEST_DESCRIBED = 3, 5
COMPLETED, PLACEBO_CASES, VACCINE_NON_CASES, VACCINE_CASES, LEFT_EARLY = range(5)
_POOLS = (
    "placebo non-cases who completed follow-up",
    "placebo cases",
    "vaccinated non-cases",
    "vaccinated cases",
    "placebo non-cases who left early",
)


class Weighting(Struct):
    """The measured members of each cell stand for all its people.

    A cell with people but no measurement is pooled: its people are shared among the other cells of
    its arm and case status, in proportion to their sizes.

    Attributes
    ----------
    members, cell : (m,)
        The places of the measured in the cohort, and their cells.
    is_everyone
        Whether each of them stands for themselves alone.
    """

    def __init__(
        self, cohort: Cohort, cell: Ints, measured: Flags, supplied: Floats, what: str
    ) -> None:
        eligible = np.flatnonzero(cell >= 0)
        self.members = eligible[measured[eligible]]
        self.cell, self._n, self._what = cell[self.members], len(cohort), what
        self.is_everyone = len(self.members) == len(eligible) and bool(
            np.all(supplied[eligible] == 1)
        )
        # One person of each cell shows its pool. A cell that has none adds nothing to any.
        cells = cell[eligible]
        one = np.zeros(cells.max(initial=0) + 1, dtype=np.int64)
        one[cells] = eligible
        vaccine, case = cohort.vaccine[one], cohort.case[one]
        left_early = cohort.interval[one] < cohort.n_intervals
        pool = np.select(
            [vaccine & case, vaccine, case, left_early],
            [VACCINE_CASES, VACCINE_NON_CASES, PLACEBO_CASES, LEFT_EARLY],
            COMPLETED,
        )
        super().__init__(
            "vc_weighting",
            people=Totals(self._n, eligible, cells, len(pool)),
            measured=Totals(self._n, self.members, self.cell, len(pool), supplied[self.members]),
            pool=indices(pool, len(_POOLS)),
            scratch=doubles(np.empty(2 * len(pool))),
        )

    def weights(self, counts: Floats, strict: bool = True) -> Floats:
        """(m,) weights that sum to the people, counting each `counts` times.

        Unless `strict`, an arm and case status in which nobody is measured is no error.
        """
        weights = np.empty(len(self.members))
        uncovered = lib.vc_weigh(self.c, doubles(counts, self._n), doubles(weights))
        if uncovered and strict:
            self._refuse(uncovered)
        return weights

    def _refuse(self, uncovered: int) -> None:
        everyone = list(self.c.everyone)
        # Placebo non-cases who left and who stayed differ in exposure, so neither stands for the
        # other. If one kind is rare and unmeasured, it is left out.
        spared = (everyone[COMPLETED] + everyone[LEFT_EARLY]) * MOST_LEFT_OUT
        for pool, people in enumerate(everyone):
            rare = pool in (COMPLETED, LEFT_EARLY) and people <= spared
            if uncovered >> pool & 1 and not rare:
                raise EstimationError(
                    Cause.EMPTY_CELL,
                    f"none of the {people:.0f} {_POOLS[pool]} has {self._what}, so nobody can "
                    "stand for them. Check the columns",
                )


class Sample(Weighting):
    """The vaccinees who have a marker and, if asked, are among those with the predictors too."""

    def __init__(self, cohort: Cohort, with_predictors: Flags | None = None) -> None:
        measured, what = cohort.has_marker, "a marker"
        if with_predictors is not None:
            measured, what = measured & with_predictors, "both the marker and the predictor"
        super().__init__(cohort, cohort.cell, measured, cohort.weight, what)


def standing_for(cohort: Cohort, who: Flags, known: Flags) -> Weighting:
    """Those of `who` that have a predictor stand for the rest of their arm, outcome and stratum.

    Supplied weights describe a subsample. Where nearly everyone has the predictor, they are the
    marker's, and do not apply.
    """
    assert cohort.arm_cell is not None
    subsampled = is_subsample(known, ~cohort.case)
    supplied = cohort.supplied_weights(known) if subsampled else np.ones(len(cohort))
    cell = np.where(who, cohort.arm_cell, -1)
    return Weighting(cohort, cell, known, supplied, "the predictor that affects risk")


def stand_ins(cohort: Cohort) -> Callable[[Floats], Floats]:
    """From counts to those of the risk model.

    If only some have a predictor that affects risk, they stand for the rest of their arm, outcome
    and stratum.
    """
    known = cohort.in_risk_model
    if known.all():
        return lambda counts: counts
    weighting = standing_for(cohort, np.ones(len(cohort), dtype=bool), known)

    def weighted(counts: Floats) -> Floats:
        weights = np.zeros(len(counts))
        weights[weighting.members] = weighting.weights(counts)
        return weights

    return weighted


def cohort_weights(cohort: Cohort) -> Floats:
    """(n,) each person's in the risk model."""
    return stand_ins(cohort)(np.ones(len(cohort)))


def within_levels(values: Floats, codes: Ints, weights: Floats | None = None) -> Floats:
    """(m, k) values less their means in each level."""
    weights = np.ones(len(codes)) if weights is None else weights
    sums = np.zeros((codes.max(initial=0) + 1, values.shape[1]))
    np.add.at(sums, codes, values * weights[:, None])
    centred: Floats = (
        values - sums[codes] / np.maximum(np.bincount(codes, weights), 1e-300)[codes, None]
    )
    return centred


def sampling_follows_marker(cohort: Cohort, given_stratum: bool = False) -> bool:
    """Whether the chance of being measured still predicts the marker, given what the model knows.

    The likelihood takes an unmeasured vaccinee to be like any other with the same outcome,
    covariates and predictor. Strata or weights that say more about the marker make that false.
    """
    sample = Sample(cohort)
    chance = 1 / sample.weights(np.ones(len(cohort)))
    known = [np.ones(len(cohort)), cohort.case, cohort.covariates]
    known += [p.values for p in cohort.predictors if cohort.has_all([p])[cohort.cell >= 0].all()]
    given = np.column_stack(known)[sample.members]
    both = np.column_stack([chance, cohort.marker[sample.members]])
    if factor := (cohort.stratum if given_stratum else None) or cohort.risk_strata:
        given, both = (within_levels(v, factor.codes[sample.members] + 1) for v in (given, both))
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


def describable(cohort: Cohort) -> Flags:
    """Which of the measured vaccinees a distribution of the marker may include.

    Cases and non-cases weigh differently, so a weighted share tells how many of each it counts. A
    few cases would be found out that way, and are left out.
    """
    case = cohort.case[Sample(cohort).members]
    fewer, more = sorted((case, ~case), key=np.count_nonzero)
    return more if 0 < fewer.sum() < FEWEST_DESCRIBED else more | fewer


def marker_sd(cohort: Cohort) -> float:
    values, weights = marker_distribution(cohort)
    return float(np.sqrt(np.cov(values, aweights=weights, ddof=0)))
