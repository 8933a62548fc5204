"""The estimators. They share the cohort, the nuisance models, the terms and the optimiser."""

from vecurve.stats.cohort import Cohort
from vecurve.stats.estimators.acem import Acem
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.full import Full
from vecurve.stats.estimators.imputation import Imputation
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.settings import MarkerModel, Method, RiskModel
from vecurve.stats.shape import choose_shape

_METHODS: dict[Method, type[Mel | Acem | Full]] = {
    "mel": Mel,
    "acem": Acem,
    "full": Full,
    "imputation": Imputation,
}


def make_estimator(cohort: Cohort, marker_model: MarkerModel, risk_model: RiskModel) -> Estimator:
    return _METHODS[risk_model.method](cohort, marker_model, choose_shape(cohort, risk_model))
