"""A range of bootstrap replicates."""

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Fit
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.inference.bootstrap import Replicates, Streams, bootstrap
from vecurve.stats.settings import MarkerModel, RiskModel

FILES = ("shard.npz",)


def run(
    cohort: Cohort,
    fit: Fit,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    streams: Streams,
    shard: tuple[int, int],
) -> Replicates:
    return bootstrap(make_estimator(cohort, marker_model, risk_model), fit, streams, range(*shard))
