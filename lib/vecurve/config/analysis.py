"""The sections that say how the data are analysed."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from vecurve.config.base import FolderName, NoneOrMore, Section
from vecurve.config.data import Measurements, NewGroup, label_key
from vecurve.limits import MAX_REPLICATES, MAX_VISITS
from vecurve.stats.settings import (
    Design,
    Events,
    MarkerModel,
    Method,
    NuisanceKind,
    Questions,
    RiskModel,
    ShapeKind,
)


class Schedule(Section):
    visits: list[Annotated[float, Field(ge=0)]] = Field([], max_length=MAX_VISITS)
    window: float = Field(0, ge=0)
    events: Events = "at_visits"
    partial: bool = False
    unit: str | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.events == "binary":
            if self.visits or self.window:
                raise ValueError("a binary endpoint has no times: remove visits and window")
            return self
        if self.events == "exact" and not self.visits:
            if self.window or self.partial:
                raise ValueError(
                    "window and partial are about the visits: list some, or remove them"
                )
            return self
        gaps = [later - earlier for earlier, later in pairwise(self.visits)]
        if not gaps or min(gaps) <= 0:
            raise ValueError(
                "visits must list two or more increasing times, starting with the marker visit. "
                "Dated events need none: set events: exact"
            )
        if 2 * self.window >= min(gaps):
            raise ValueError(
                f"a window of {self.window:g} puts some times near two visits: "
                f"keep it under half the shortest gap, {min(gaps):g}"
            )
        return self


class Joint(Section):
    shorthand = "correlation"
    correlation: float = Field(0, ge=-0.95, le=0.95)


class Estimation(Section):
    """The options that a real analysis and a simulated one share."""

    nuisance: NuisanceKind = "normal"
    method: Method = "mel"
    shape: ShapeKind = "linear"
    knots: int | list[float] | None = None
    early_infections: bool = False
    waning: Annotated[list[Annotated[float, Field(gt=0)]], NoneOrMore] = []
    joint: Joint | None = None

    @field_validator("knots")
    @classmethod
    def _knots_in_order(cls, knots: int | list[float] | None) -> int | list[float] | None:
        if isinstance(knots, list) and any(a >= b for a, b in pairwise(knots)):
            raise ValueError("list the knots in increasing order, each once")
        if knots is not None and not 3 <= (knots if isinstance(knots, int) else len(knots)) <= 7:
            raise ValueError("a spline takes 3 to 7 knots")
        return knots

    @field_validator("waning")
    @classmethod
    def _periods_in_order(cls, visits: list[float]) -> list[float]:
        if any(a >= b for a, b in pairwise(visits)):
            raise ValueError("list the visits in increasing order, each once")
        return visits

    def modelled(self, design: Design) -> Design:
        """A design with what these options add to it."""
        return replace(
            design,
            # With exact events a period can begin anywhere, and then begins an interval too.
            visits=tuple(sorted({*design.visits, *self.waning})),
            early_infections=self.early_infections,
            waning=tuple(self.waning),
            joint_correlation=self.joint.correlation if self.joint else None,
            censored=self.nuisance == "flexible" and self.shape != "factor",
        )

    def risk_model(self) -> RiskModel:
        knots = tuple(self.knots) if isinstance(self.knots, list) else self.knots
        return RiskModel(self.method, self.shape, knots or RiskModel.knots)

    def conflicts(
        self,
        events: Events,
        visits: Sequence[float],
        *,
        predictors: int,
        closeout: bool,
        noisy: bool,
        graded: bool,
        modifiers: bool,
        risk_strata: bool,
    ) -> list[str]:
        """Why these options do not combine, given what is measured; empty if they do."""
        acem, full = self.method == "acem", self.method == "full"
        tabulated = self.nuisance in ("discrete", "empirical")
        if events == "exact":
            misplaced = [t for t in self.waning if visits and not visits[0] < t < visits[-1]]
        else:
            misplaced = [t for t in self.waning if t not in visits[1:-1]]
        rules = [
            (
                bool(misplaced),
                "waning: list visits between the first and the last (with exact events, any times "
                "between them). A binary endpoint has none",
            ),
            (
                (acem or full) and bool(modifiers or risk_strata or self.waning),
                f"method: {self.method} is not built for modifiers, waning or risk_strata: use "
                "method: mel",
            ),
            (
                (full or tabulated) and predictors > 1,
                "several predictors need a regression of the marker: use nuisance: flexible, and "
                "method: mel",
            ),
            (
                tabulated and risk_strata,
                f"nuisance: {self.nuisance} cannot allow for risk_strata in the marker's "
                "distribution: use nuisance: flexible",
            ),
            (
                self.joint is not None
                and (
                    (self.method, self.shape) != ("mel", "linear")
                    or self.nuisance not in ("normal", "flexible")
                    or noisy
                    or self.early_infections
                ),
                "joint is built for method: mel, shape: linear and nuisance: normal or flexible, "
                "without measurement error or early_infections",
            ),
            (
                self.knots is not None and self.shape != "spline",
                "knots belong to a spline: set shape: spline, or remove them",
            ),
            (
                self.shape == "factor" and self.nuisance not in ("discrete", "flexible"),
                "shape: factor needs a distribution on the marker's levels: set nuisance: discrete "
                "or flexible",
            ),
            (
                self.shape == "spline" and (graded or self.nuisance == "discrete"),
                "shape: spline needs a continuous marker: use shape: factor for levels",
            ),
            (
                acem and closeout,
                "method: acem cannot use closeout values, because no infected placebo recipient "
                "has one (Qin et al., section 4.2): remove closeout, or use method: mel",
            ),
            (
                acem and events != "exact",
                "method: acem needs dated events: set schedule.events: exact, or use method: mel",
            ),
            (
                (acem or full) and (self.nuisance, self.shape) != ("normal", "linear"),
                f"method: {self.method} is built for nuisance: normal and shape: linear only: "
                "use method: mel",
            ),
            (
                acem and self.early_infections,
                "early_infections is not built for method: acem: use method: mel",
            ),
            (
                self.early_infections and events == "binary",
                "early_infections needs times, and a binary endpoint has none: remove it",
            ),
            (
                noisy and (graded or self.nuisance != "normal"),
                "measurement error is modelled for a continuous marker with nuisance: normal only",
            ),
            (
                noisy and (self.method != "mel" or self.early_infections),
                "measurement error is built for method: mel without early_infections only",
            ),
        ]
        return [reason for broken, reason in rules if broken]


class Analysis(Measurements, Estimation):
    bridging: dict[FolderName, NewGroup] = {}

    def design(self, schedule: Schedule, closeout_collected: bool = True) -> Design:
        # A modifier is in the risk model, so one that is a predictor affects risk.
        modifiers = [label_key(modifier.column) for modifier in self.modifiers]
        affecting = [p.affects_risk or label_key(p.column) in modifiers for p in self.predictor]
        named = [*self.modifiers, *self.covariates, *self.predictor]
        spelling = {label_key(column.column): column.column for column in named}
        design = Design(
            visits=tuple(schedule.visits or (0.0, 1.0)),
            window=schedule.window,
            events=schedule.events,
            partial=schedule.partial,
            time_unit=schedule.unit,
            closeout_pending=self.closeout is not None and not closeout_collected,
            automatic_visits=schedule.events == "exact" and not schedule.visits,
            modifiers=tuple(spelling[key] for key in dict.fromkeys(modifiers)),
        )
        return self.modelled(design.with_affecting(affecting))

    def marker_model(self) -> MarkerModel:
        noisy = bool(self.marker.replicates) or self.marker.error_variance is not None
        return MarkerModel(self.nuisance, noisy, self.marker.error_variance)

    def problems(self, schedule: Schedule) -> list[str]:
        noisy = self.marker_model().noisy
        found = self.conflicts(
            schedule.events,
            schedule.visits,
            predictors=len(self.predictor),
            closeout=self.closeout is not None,
            noisy=noisy,
            graded=bool(self.marker.levels or self.marker.cuts),
            modifiers=bool(self.modifiers),
            risk_strata=bool(self.risk_strata),
        )
        if self.closeout and self.closeout.replicates and not noisy:
            found.append(
                "closeout.replicates needs the assay's error: give marker.replicates or "
                "marker.error_variance"
            )
        if self.bridging and noisy:
            found.append("bridging is not built for a marker with measurement error: remove one")
        from_zero = schedule.events != "binary" and schedule.visits[:1] in ([], [0])
        if self.early_infections and from_zero:
            found.append(
                "early_infections needs time to run from randomisation, so that the first visit "
                "comes after 0: list schedule.visits from the marker visit on"
            )
        return found


class Bootstrap(Section):
    replicates: int = Field(2000, ge=10, le=MAX_REPLICATES)
    shards: int | None = Field(None, ge=1, le=1000)


class Report(Section):
    targets: list[Annotated[float, Field(gt=0, lt=1)]] = [0.5, 0.7, 0.9]
    risk_time: float | None = None

    def questions(self, alpha: float) -> Questions:
        return Questions(alpha, tuple(self.targets), self.risk_time)
