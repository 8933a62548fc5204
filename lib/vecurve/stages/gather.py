"""The estimate and its covariance, from every shard of replicates."""

from vecurve.errors import VecurveError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.inference.bootstrap import Estimate, Replicates, gather
from vecurve.stats.settings import MarkerModel, RiskModel

FILES = ("bootstrap.npz",)


def run(
    cohort: Cohort,
    fit: Fit,
    bootstrap: list[Replicates],
    marker_model: MarkerModel,
    risk_model: RiskModel,
    replicates: int,
) -> Estimate:
    joined = Replicates.join(bootstrap)
    if joined.number.tolist() != list(range(replicates)):
        raise VecurveError("the shards do not hold each replicate exactly once")
    return gather(make_estimator(cohort, marker_model, risk_model), fit, joined)
