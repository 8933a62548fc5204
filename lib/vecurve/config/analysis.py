"""The sections that say how the data are analysed."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from vecurve.config.base import FolderName, Section
from vecurve.config.data import Measurements, NewGroup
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

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.events == "binary":
            if self.visits or self.window:
                raise ValueError("a binary endpoint has no times: remove visits and window")
            return self
        gaps = [later - earlier for earlier, later in pairwise(self.visits)]
        if not gaps or min(gaps) <= 0:
            raise ValueError(
                "visits must list two or more increasing times, starting with the marker visit"
            )
        if 2 * self.window >= min(gaps):
            raise ValueError(
                f"a window of {self.window:g} puts some times near two visits: "
                f"keep it under half the shortest gap, {min(gaps):g}"
            )
        return self


class Estimation(Section):
    """The options that a real analysis and a simulated one share."""

    nuisance: NuisanceKind = "normal"
    method: Method = "mel"
    shape: ShapeKind = "linear"
    knots: int | list[float] | None = None
    early_infections: bool = False

    @field_validator("knots")
    @classmethod
    def _knots_in_order(cls, knots: int | list[float] | None) -> int | list[float] | None:
        if isinstance(knots, list) and any(a >= b for a, b in pairwise(knots)):
            raise ValueError("list the knots in increasing order, each once")
        if knots is not None and not 3 <= (knots if isinstance(knots, int) else len(knots)) <= 7:
            raise ValueError("a spline takes 3 to 7 knots")
        return knots

    def risk_model(self) -> RiskModel:
        knots = tuple(self.knots) if isinstance(self.knots, list) else self.knots
        return RiskModel(self.method, self.shape, knots or RiskModel.knots)

    def conflicts(
        self, events: Events, *, predictor: bool, closeout: bool, noisy: bool, graded: bool
    ) -> list[str]:
        """Why these options do not combine, given what is measured; empty if they do."""
        acem, full = self.method == "acem", self.method == "full"
        rules = [
            (
                not predictor and not closeout,
                "VE(s) is not identified, because nothing shows how placebo recipients would have "
                "responded: name a baseline predictor, closeout values, or both",
            ),
            (
                self.knots is not None and self.shape != "spline",
                "knots belong to a spline: set shape: spline, or remove them",
            ),
            (
                self.shape == "factor" and self.nuisance != "discrete",
                "shape: factor needs a distribution on the marker's levels: set nuisance: discrete",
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
        return Design(
            visits=tuple(schedule.visits or (0.0, 1.0)),
            window=schedule.window,
            events=schedule.events,
            partial=schedule.partial,
            early_infections=self.early_infections,
            closeout_pending=self.closeout is not None and not closeout_collected,
            predictor_affects_risk=any(p.affects_risk for p in self.predictor[:1]),
        )

    def marker_model(self) -> MarkerModel:
        noisy = bool(self.marker.replicates) or self.marker.error_variance is not None
        return MarkerModel(self.nuisance, noisy, self.marker.error_variance)

    def problems(self, schedule: Schedule) -> list[str]:
        noisy = self.marker_model().noisy
        found = self.conflicts(
            schedule.events,
            predictor=bool(self.predictor),
            closeout=self.closeout is not None,
            noisy=noisy,
            graded=bool(self.marker.levels or self.marker.cuts),
        )
        if self.closeout and self.closeout.replicates and not noisy:
            found.append(
                "closeout.replicates needs the assay's error: give marker.replicates or "
                "marker.error_variance"
            )
        if self.bridging and noisy:
            found.append("bridging is not built for a marker with measurement error: remove one")
        if self.early_infections and schedule.visits[:1] == [0]:
            found.append(
                "early_infections needs time to run from randomisation, so that the first visit "
                "comes after 0"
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
