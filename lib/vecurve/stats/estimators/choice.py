"""The estimator that the settings ask for, and the faults in the data that would stop it."""

import numpy as np

from vecurve.errors import Cause, EstimationError, InputError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.acem import Acem
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.full import Full
from vecurve.stats.estimators.imputation import Imputation
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.model.shape import choose_shape, predictor_suffices
from vecurve.stats.settings import MarkerModel, Method, RiskModel

_METHODS: dict[Method, type[Mel | Acem | Full]] = {
    "mel": Mel,
    "acem": Acem,
    "full": Full,
    "imputation": Imputation,
}


def make_estimator(cohort: Cohort, marker_model: MarkerModel, risk_model: RiskModel) -> Estimator:
    return _METHODS[risk_model.method](cohort, marker_model, choose_shape(cohort, risk_model))


def checked_estimator(
    cohort: Cohort, marker_model: MarkerModel, risk_model: RiskModel
) -> Estimator:
    """Raises InputError for an arm without cases, collinear covariates, an empty cell, and such."""
    if cohort.fraction is None:
        for k in np.unique(cohort.interval[cohort.case]).tolist():
            if not np.any(cohort.interval > k):
                raise InputError(
                    f"{Cause.SEPARATION}: interval {cohort.interval_name(k)} has cases, but nobody "
                    "is followed to its end without an event, so its hazard has no finite "
                    "estimate. End schedule.visits earlier, widen schedule.window, or set "
                    "schedule.events: exact"
                )
    try:
        estimator = make_estimator(cohort, marker_model, risk_model)
        estimator.model.estimate(estimator.everyone)
    except EstimationError as error:
        raise InputError(str(error)) from error
    shape = estimator.terms.shape
    if not (cohort.has_closeout.any() or predictor_suffices(cohort, shape)):
        raise InputError(
            f"VE(s) is not identified: without closeout values, shape: {shape.kind} needs a "
            f"predictor with at least {shape.size + 1} values. Give it more levels, or use a "
            "simpler shape"
        )
    if len(set(estimator.terms.names)) < len(estimator.terms):
        raise InputError(
            f"covariates: the terms {', '.join(estimator.terms.names)} repeat a name. Rename that "
            "column in the export"
        )
    return estimator
