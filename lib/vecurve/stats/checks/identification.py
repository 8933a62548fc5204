"""How much the design says about the placebo arm's marker.

The measure is a number of *effective placebo cases*: the cases with a known marker that would tell
as much about the placebo arm's slope, when the marker has no effect. It uses counts and the
predictor's strength but no estimate of risk, so gating on it does not select for lucky results.
"""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.model.shape import Shape, predictor_suffices
from vecurve.stats.numerics.regression import standardised
from vecurve.stats.settings import MarkerModel

# docs/calibration.md shows the runs behind this number.
FEWEST_EFFECTIVE_CASES = 2.0


@dataclass(frozen=True)
class Identification:
    """`explained` is the share of the marker's variance, given W, that the predictor explains."""

    effective_cases: float
    from_predictor: float
    from_closeout: float
    explained: float | None
    needed: float
    weak: bool


def identification(cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> Identification:
    cases, explained, from_predictor = cohort.tally.cases, None, 0.0
    if cohort.has_predictor.any():
        explained, assured = _explained(cohort, marker_model.kind in ("discrete", "empirical"))
        informed = int(np.sum(cohort.case & ~cohort.vaccine & cohort.has_predictor))
        from_predictor = informed * assured * predictor_suffices(cohort, shape)
        if cohort.design.predictor_affects_risk and from_predictor:
            # Its own effect must first be learned among vaccinees, apart from the marker's.
            among_vaccinees = cases.vaccine * (1 - explained) * assured
            from_predictor *= among_vaccinees / (from_predictor + among_vaccinees)

    # Infection shifts the mean of the uninfected by the odds of infection times the cases' shift.
    used, placebo = cohort.tally.markers_used, cohort.tally.at_risk.placebo
    odds = cases.placebo / max(placebo - cases.placebo, 1)
    from_closeout = min(odds**2 * used.placebo * used.vaccine / used.total, cases.placebo)
    total = from_predictor + from_closeout
    weak = total < FEWEST_EFFECTIVE_CASES
    return Identification(
        total, from_predictor, from_closeout, explained, FEWEST_EFFECTIVE_CASES, weak
    )


def _explained(cohort: Cohort, categorical: bool) -> tuple[float, float]:
    """The partial R², and what is left of it two standard errors lower."""
    sample = Sample(cohort, with_predictor=True)
    weights, members = sample.weights(np.ones(len(cohort))), sample.members
    predictor = cohort.predictor[members, None]
    terms = 1.0 * (predictor == np.unique(predictor)[1:]) if categorical else predictor
    given = np.column_stack([np.ones(len(members)), standardised(cohort.covariates[members])])

    def variance(regressors: Floats) -> float:
        root = np.sqrt(weights)
        slopes = np.linalg.lstsq(regressors * root[:, None], cohort.marker[members] * root)[0]
        return float(weights @ (cohort.marker[members] - regressors @ slopes) ** 2)

    before = variance(given)
    after = variance(np.column_stack([given, standardised(terms)]))
    explained = max(1 - after / before, 0.0) if before > 0 else 0.0
    size = weights.sum() ** 2 / (weights @ weights)
    chance = (terms.shape[1] - 1) / size
    correlation = np.sqrt(max(explained - chance, 0)) - 2 * (1 - explained) / np.sqrt(size)
    return explained, float(max(correlation, 0) ** 2)
