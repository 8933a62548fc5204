"""The evidence for one analysis. It needs the fit but not the main bootstrap."""

from dataclasses import dataclass

from vecurve.arrays import Floats
from vecurve.stats.checks.description import (
    Cell,
    Histogram,
    Incidence,
    MarkerFit,
    Prediction,
    Residuals,
)
from vecurve.stats.checks.tails import Gap
from vecurve.stats.inference.efficacy import Sufficiency
from vecurve.stats.numerics.wald import Contrast, normal_below

CHECK_LEVEL = 0.05


@dataclass(frozen=True)
class Check:
    """A test's result, with the 95% interval of what it measures, or why it was not made.

    `suggests_rise` is false where a failure in that direction could only hide a rise in efficacy.
    """

    p_value: float | None = None
    effect: Contrast | None = None
    untested: str | None = None
    suggests_rise: bool = True

    @property
    def fired(self) -> bool:
        return self.p_value is not None and self.p_value < CHECK_LEVEL


@dataclass(frozen=True)
class Relaxed:
    """The log hazard ratio, and its mean slope, with the predictor in the risk model."""

    marker: Floats
    log_ratio: Floats
    log_ratio_se: Floats
    slope: float
    slope_se: float

    @property
    def test(self) -> Sufficiency:
        return Sufficiency(self.slope, self.slope_se, normal_below(self.slope / self.slope_se))


@dataclass(frozen=True)
class Shifted:
    """What adding `shift` to every closeout value does to the slope and to its standard error."""

    shift: float
    shift_in_sd: float
    slope_change: float
    se_ratio: float
    log_ratio_change: Floats


@dataclass(frozen=True)
class Correlated:
    """What another correlation in the joint model does to the slope, and to VE where s1 = s0."""

    correlation: float
    slope_change: float
    se_ratio: float
    unmoved_change: float
    unmoved_se_ratio: float


@dataclass(frozen=True)
class Comparison:
    """The log hazard ratio at some markers under the normal model and under the flexible one."""

    marker: Floats
    normal: Floats
    flexible: Floats
    disagrees: bool


@dataclass(frozen=True)
class Evidence:
    """`checks` has A2, A3, A4, A5 and PH. `unavailable` says why a sensitivity is absent."""

    edges: Floats
    placebo: Incidence
    vaccine: Incidence
    cells: tuple[Cell, ...]
    marker_histogram: Histogram
    prediction: Prediction | None
    residuals: Residuals | None
    error_variance: float | None
    sandwich_se: Floats | None
    checks: dict[str, Check]
    relaxed: Relaxed | None
    shifted: tuple[Shifted, ...]
    unavailable: dict[str, str]
    correlated: tuple[Correlated, ...] = ()
    comparison: Comparison | None = None
    marker_fit: tuple[MarkerFit, ...] = ()
    stratum_predicts: bool = False
    rests_on_a4: bool = True
    gaps: tuple[Gap, ...] = ()
