"""The estimator that the settings ask for, and the faults in the data that would stop it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from vecurve.errors import Cause, EstimationError, Infeasible, InputError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import FEWEST_AVERAGED
from vecurve.stats.estimators.acem import Acem
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.full import Full
from vecurve.stats.estimators.imputation import Imputation
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.model.shape import choose_shape, predictor_suffices
from vecurve.stats.settings import MarkerModel, Method, RiskModel

NOT_IDENTIFIED = (
    "VE(s) is not identified, because nothing shows how placebo recipients would have responded: "
    "it takes a baseline predictor of the response in both arms, or vaccinating uninfected placebo "
    "recipients at closeout"
)
_METHODS: dict[Method, type[Mel | Acem | Full]] = {
    "mel": Mel,
    "acem": Acem,
    "full": Full,
    "imputation": Imputation,
}


def make_estimator(cohort: Cohort, marker_model: MarkerModel, risk_model: RiskModel) -> Estimator:
    """Raises Infeasible for an arm without cases, collinear covariates, an empty cell, and such."""
    if not cohort.identifies_curve:
        raise Infeasible(Cause.NOT_IDENTIFIED, NOT_IDENTIFIED)
    if reason := cohort.why_strata_are_too_small():
        raise Infeasible(Cause.TINY_STRATA, reason)
    if cohort.fraction is None:
        for k in np.unique(cohort.interval[cohort.case]).tolist():
            if not np.any(cohort.interval > k):
                raise Infeasible(
                    Cause.SEPARATION,
                    f"interval {cohort.interval_name(k)} has cases, but nobody is followed to its "
                    "end without an event, so its hazard has no finite estimate. End "
                    "schedule.visits earlier, widen schedule.window, or set schedule.events: exact",
                )
    if risk_model.method != "mel" and not cohort.in_risk_model.all():
        raise InputError(
            f"method: {risk_model.method} needs a predictor that affects risk to be known for "
            "everyone. Fill it in, or use method: mel"
        )
    with _seen_before_fitting():
        shape = choose_shape(cohort, risk_model)
        estimator = _METHODS[risk_model.method](cohort, marker_model, shape)
    if (cases := int(np.sum(cohort.case & cohort.vaccine & cohort.has_marker))) < FEWEST_AVERAGED:
        raise Infeasible(
            Cause.TOO_FEW_CASES,
            f"it takes {FEWEST_AVERAGED} vaccine cases with a marker, and there are {cases}. The "
            "coefficients would be unreliable, and would give those people's markers away. Wait "
            "for a later lock",
        )
    if not (cohort.has_closeout.any() or predictor_suffices(cohort, shape)):
        raise Infeasible(
            Cause.TOO_FEW_LEVELS,
            f"without closeout values, shape: {shape.kind} needs a predictor with at least "
            f"{shape.size + 1} values to identify VE(s). Give it more levels, or a simpler shape",
        )
    if len(set(estimator.terms.names)) < len(estimator.terms):
        raise InputError(
            f"covariates: the terms {', '.join(estimator.terms.names)} repeat a name. Rename that "
            "column in the export"
        )
    return estimator


def checked_estimator(
    cohort: Cohort, marker_model: MarkerModel, risk_model: RiskModel
) -> Estimator:
    """The same, once the marker's distribution is known to have an estimate too."""
    estimator = make_estimator(cohort, marker_model, risk_model)
    with _seen_before_fitting():
        estimator.model.estimate(estimator.everyone)
    return estimator


@contextmanager
def _seen_before_fitting() -> Iterator[None]:
    try:
        yield
    except EstimationError as error:
        raise Infeasible(error.cause, str(error).partition(": ")[2]) from error
