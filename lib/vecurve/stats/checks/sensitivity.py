"""The sensitivity refits, set beside the main result."""

from dataclasses import dataclass
from itertools import pairwise

from vecurve.arrays import Floats
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.inference.efficacy import Efficacy, Sufficiency, efficacy
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.wald import critical_value


@dataclass(frozen=True)
class Alternative:
    """The sufficiency test and the curve under another assumption."""

    test: Sufficiency
    ve: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    shift: float | None = None
    shift_in_sd: float | None = None


@dataclass(frozen=True)
class OtherCorrelation:
    """The joint model's two tests if its correlation were another."""

    correlation: float
    test: Sufficiency
    unmoved: Efficacy


@dataclass(frozen=True)
class Refit:
    """The test of a rise under one doubt, or None if it then has no estimate.

    `code` is its entry in `fragile_to`, and `change` says in words what the refit changes.
    """

    code: str
    change: str
    test: Sufficiency | None


@dataclass(frozen=True)
class Sensitivity:
    """`tipping_shift` is the smallest closeout shift that changes the sufficiency conclusion.

    `drift` is the shift that a firm rise must survive. Both are on the analysed scale, and
    `tipping_fold` is the first as a fold, where the marker is logged. `refits` is every refit that
    a rise was put to.
    """

    a4_relaxed: Alternative | None
    closeout_shifted: tuple[Alternative, ...]
    tipping_shift: float | None
    tipping_shift_in_sd: float | None
    correlations: tuple[OtherCorrelation, ...] = ()
    drift: float | None = None
    tipping_fold: float | None = None
    refits: tuple[Refit, ...] = ()


def tipping_shift(
    evidence: Evidence, slope: Spread, drifted: dict[float, Spread], alpha: float
) -> float | None:
    """The smallest closeout shift that changes the conclusion, between those that were tried."""
    slopes = {row.shift: slope.moved(row.slope_change, row.se_ratio) for row in evidence.shifted}
    slopes |= drifted
    margins = [(shift, slopes[shift].z() + critical_value(2 * alpha)) for shift in sorted(slopes)]
    crossings = [
        start + (end - start) * before / (before - after)
        for (start, before), (end, after) in pairwise(margins)
        if (before < 0) != (after < 0)
    ]
    return min(crossings, key=abs) if crossings else None


def sensitivity(
    evidence: Evidence,
    slope: Spread,
    log_ratio: Floats,
    at_means: Floats,
    unmoved: tuple[float, Spread] | None,
    alpha: float,
) -> Sensitivity:
    """`slope` and `log_ratio` are the main analysis's, and so in a joint model is `unmoved`.

    It leaves out the tipping shift and the refits, which are the verdict's.

    The refits hold whatever else modifies efficacy at its mean. `at_means` is `log_ratio` so held.
    """
    relaxed = None
    if refit := evidence.relaxed:
        averaged = refit.log_ratio + (log_ratio - at_means)
        margin = critical_value(alpha) * refit.log_ratio_se
        ve, lower, upper = (efficacy(averaged + m) for m in (0, margin, -margin))
        relaxed = Alternative(refit.test, ve, lower, upper)

    # Changes are added to the main result, so that a shift of 0 reproduces it exactly.
    slopes = [slope.moved(row.slope_change, row.se_ratio) for row in evidence.shifted]
    shifted = tuple(
        Alternative(
            Sufficiency.of(moved),
            efficacy(log_ratio + row.log_ratio_change),
            shift=row.shift,
            shift_in_sd=row.shift_in_sd,
        )
        for row, moved in zip(evidence.shifted, slopes, strict=True)
    )
    correlations = tuple(
        OtherCorrelation(
            row.correlation,
            Sufficiency.of(slope.moved(row.slope_change, row.se_ratio)),
            Efficacy.of(
                unmoved[0], unmoved[1].moved(row.unmoved_change, row.unmoved_se_ratio), alpha
            ),
        )
        for row in evidence.correlated
        if unmoved
    )
    return Sensitivity(relaxed, shifted, None, None, correlations)
