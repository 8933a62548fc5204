"""The choices that define an analysis, and which of them combine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

Events = Literal["at_visits", "exact", "binary"]
NuisanceKind = Literal["normal", "flexible", "discrete", "empirical", "residual"]
Method = Literal["mel", "acem", "full", "imputation"]
Control = Literal["placebo", "comparator", "none"]
ShapeKind = Literal["linear", "factor", "spline"]


@dataclass(frozen=True)
class Design:
    """What decides who is analysed, over which intervals, with which terms for risk.

    `partial` says that the schedule and the follow-up differ greatly in length on purpose, and
    `closeout_pending` that the analysis names closeout values which this lock does not have yet.
    With `automatic_visits` the config lists none, and the cohort chooses them from the events.
    Read which predictors affect risk from `affects_risk`: format 1 stores the first one's apart.
    `waning` lists the visits after which efficacy may differ. `joint_correlation` is that of the
    responses to vaccine and to placebo, if both are in the risk model. `censored` makes a marker
    beyond a limit an interval, in place of the value substituted for it.
    """

    visits: tuple[float, ...]
    window: float = 0.0
    events: Events = "at_visits"
    partial: bool = False
    early_infections: bool = False
    closeout_pending: bool = False
    predictor_affects_risk: bool = False
    others_affect_risk: tuple[bool, ...] = ()
    modifiers: tuple[str, ...] = ()
    waning: tuple[float, ...] = ()
    joint_correlation: float | None = None
    censored: bool = False
    time_unit: str | None = None
    automatic_visits: bool = False

    def affects_risk(self, predictor: int) -> bool:
        flags = (self.predictor_affects_risk, *self.others_affect_risk)
        return predictor < len(flags) and flags[predictor]

    def with_affecting(self, flags: Sequence[bool]) -> "Design":
        """The same, with a flag for each predictor that says whether it affects risk."""
        first, *others = flags or [False]
        return replace(self, predictor_affects_risk=first, others_affect_risk=tuple(others))

    def by(self, time: float) -> str:
        """For a sentence: "by 900 days"."""
        return f"by {time:g} {self.time_unit}" if self.time_unit else "by the time of the risks"


@dataclass(frozen=True)
class MarkerModel:
    """How the marker's distribution is estimated.

    A `noisy` assay has error of variance `error_variance`, or, if that is None, of the variance
    that its replicates show.
    """

    kind: NuisanceKind = "normal"
    noisy: bool = False
    error_variance: float | None = None


@dataclass(frozen=True)
class RiskModel:
    """How risk depends on the marker, and how that is estimated.

    `knots` is the number of a spline's knots, or their places on the assay's scale.
    """

    method: Method = "mel"
    shape: ShapeKind = "linear"
    knots: int | tuple[float, ...] = 3


@dataclass(frozen=True)
class Questions:
    """What is asked of an estimate. `risk_time` None is the last visit."""

    alpha: float = 0.05
    targets: tuple[float, ...] = (0.5, 0.7, 0.9)
    risk_time: float | None = None
