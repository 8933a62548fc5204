"""The sensitivity refits, set beside the main result."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.inference.efficacy import Sufficiency, efficacy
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
class Sensitivity:
    """`tipping_shift` is the smallest closeout shift that changes the sufficiency conclusion."""

    a4_relaxed: Alternative | None
    closeout_shifted: tuple[Alternative, ...]
    tipping_shift: float | None
    tipping_shift_in_sd: float | None


def sensitivity(evidence: Evidence, slope: Spread, log_ratio: Floats, alpha: float) -> Sensitivity:
    """`slope` and `log_ratio` are the main analysis's."""
    relaxed = None
    if refit := evidence.relaxed:
        margin = critical_value(alpha) * refit.log_ratio_se
        ve, lower, upper = (efficacy(refit.log_ratio + m) for m in (0, margin, -margin))
        test = Sufficiency.of(Spread(np.array([refit.slope]), np.array([refit.slope_se])))
        relaxed = Alternative(test, ve, lower, upper)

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
    margins = [moved.z() + critical_value(2 * alpha) for moved in slopes]
    places = [np.array([row.shift, row.shift_in_sd]) for row in evidence.shifted]
    crossings = [
        start + (end - start) * before / (before - after)
        for (before, start), (after, end) in pairwise(zip(margins, places, strict=True))
        if (before < 0) != (after < 0)
    ]
    if not crossings:
        return Sensitivity(relaxed, shifted, None, None)
    return Sensitivity(relaxed, shifted, *min(crossings, key=lambda at: abs(at[0])).tolist())
