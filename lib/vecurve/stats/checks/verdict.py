"""Whether efficacy rises with the response, and how firm that finding is."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.warnings import failed_checks
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.inference.efficacy import Efficacy, Sufficiency
from vecurve.stats.numerics.percentile import Spread

if TYPE_CHECKING:  # whoever only reads a verdict is spared the estimators and SciPy
    from vecurve.stats.checks.collect import Examination

Necessity = Literal["protects", "harms", "not_shown", "not_tested"]

# With any of these, no verdict is given.
WITHHOLDING = (
    "weak_identification",
    "several_maxima",
    "unstable_bootstrap",
    "marker_model_disagrees",
)
# A firm rise survives this drift in the closeout values, in SDs, and this change of correlation.
DRIFT, CORRELATION_REACH = 0.1, 0.25
# These biases can go either way.
BIASING = (
    "informative_sampling",
    "weights_missing",
    "oversampled_for_another_event",
    "acem_calibration_bias",
    "skewed_marker",
    "marker_not_continuous",
)


@dataclass(frozen=True)
class Verdict:
    """`fragile_to` lists what a rise does not survive. It is None in results that predate it."""

    efficacy_rises: bool
    without_response: Necessity
    fragile_to: tuple[str, ...] | None = None


def fragilities(
    cohort: Cohort,
    evidence: "Evidence | Examination",
    slope: Spread,
    warnings: Iterable[Notice],
    alpha: float,
) -> Iterator[str]:
    """What a significant rise does not survive. A code can repeat. Cheap questions come first."""

    def survives(change: float, stretch: float) -> bool:
        return Sufficiency.of(slope.moved(change, stretch)).p_value < alpha

    yield from (notice.code for notice in warnings if notice.code in BIASING)
    if evidence.rests_on_a4 and not (evidence.relaxed and evidence.relaxed.test.p_value < alpha):
        yield "predictor_affects_risk"
    if cohort.has_closeout.any():
        near = [row for row in evidence.shifted if abs(row.shift_in_sd) <= DRIFT]
        tried = {-DRIFT, DRIFT} <= {row.shift_in_sd for row in near}
        if not (tried and all(survives(row.slope_change, row.se_ratio) for row in near)):
            yield "closeout_drift"
    if (stated := cohort.design.joint_correlation) is not None:
        rows = [
            r
            for r in evidence.correlated
            if 0 < abs(r.correlation - stated) < CORRELATION_REACH + 1e-6
        ]
        if not (rows and all(survives(row.slope_change, row.se_ratio) for row in rows)):
            yield "joint_correlation"
    for name, notice in failed_checks(cohort, evidence.checks, evidence.rests_on_a4).items():
        # The model conditions on whatever A2's check compares, so an imbalance there is harmless.
        if name != "A2" and evidence.checks[name].suggests_rise:
            yield notice.code


def without_response(necessity: Efficacy | None, alpha: float) -> Necessity:
    if necessity is None:
        return "not_tested"
    if necessity.p_value >= alpha:
        return "not_shown"
    return "protects" if necessity.ve > 0 else "harms"
