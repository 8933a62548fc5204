"""The evidence for one analysis. It needs the fit but not the main bootstrap."""

from dataclasses import dataclass

from vecurve.arrays import Floats
from vecurve.stats.checks.description import Cell, Histogram, Incidence, Prediction, Residuals
from vecurve.stats.numerics.wald import Contrast

CHECK_LEVEL = 0.05


@dataclass(frozen=True)
class Check:
    """A test's result, with the 95% interval of what it measures, or why it was not made."""

    p_value: float | None = None
    effect: Contrast | None = None
    untested: str | None = None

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


@dataclass(frozen=True)
class Shifted:
    """What adding `shift` to every closeout value does to the slope and to its standard error."""

    shift: float
    shift_in_sd: float
    slope_change: float
    se_ratio: float
    log_ratio_change: Floats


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
