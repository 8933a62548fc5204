"""The point estimate, with its quadrature checked."""

from vecurve.errors import NoEstimate
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.settings import MarkerModel, RiskModel

FILES = ("fit.npz",)


def run(
    cohort: Cohort,
    nuisance: Nuisance | NoEstimate,
    marker_model: MarkerModel,
    risk_model: RiskModel,
) -> Fit | NoEstimate:
    # What the estimator refuses, such as an arm without cases, explains a missing nuisance too.
    estimator = checked_estimator(cohort, marker_model, risk_model)
    return nuisance if isinstance(nuisance, NoEstimate) else estimator.fit(nuisance)
