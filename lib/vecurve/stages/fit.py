"""The point estimate, with its quadrature checked, and the free curve's."""

from vecurve.errors import NoEstimate
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.estimators.free import with_free_curve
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
    if isinstance(nuisance, NoEstimate):
        return nuisance
    return with_free_curve(estimator, estimator.fit(nuisance), nuisance)
