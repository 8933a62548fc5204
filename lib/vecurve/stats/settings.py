"""The choices that define an analysis, and which of them combine."""

from dataclasses import dataclass
from typing import Literal

Events = Literal["at_visits", "exact", "binary"]
NuisanceKind = Literal["normal", "discrete", "empirical", "residual"]
Method = Literal["mel", "acem", "full", "imputation"]
ShapeKind = Literal["linear", "factor", "spline"]


@dataclass(frozen=True)
class Design:
    """What decides who is analysed, over which intervals, with which terms for risk."""

    visits: tuple[float, ...]
    window: float = 0.0
    events: Events = "at_visits"
    early_infections: bool = False
    predictor_affects_risk: bool = False


@dataclass(frozen=True)
class MarkerModel:
    """How the marker's distribution is estimated. `error_variance` is τ², if it is stated."""

    kind: NuisanceKind = "normal"
    error_variance: float | None = None


@dataclass(frozen=True)
class RiskModel:
    """How risk depends on the marker, and how that is estimated.

    `knots` is the number of a spline's knots, or their places on the assay's scale.
    """

    method: Method = "mel"
    shape: ShapeKind = "linear"
    knots: int | tuple[float, ...] = 3
