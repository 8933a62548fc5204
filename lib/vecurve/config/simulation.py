"""The section that describes simulation studies."""

import json
from collections.abc import Mapping
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vecurve.config.analysis import Estimation
from vecurve.config.base import OneOrMore, Section
from vecurve.config.data import Assay, Table, label_key
from vecurve.limits import MAX_REPLICATES, MAX_RISK_STRATA, MAX_SUBJECTS, MAX_VISITS
from vecurve.stats.settings import Events

MAX_SCENARIOS = 1000
Share = Annotated[float, Field(gt=0, le=1)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Part = Annotated[float, Field(ge=0, le=0.8)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Effect = Annotated[float, Field(ge=-10, le=10)]
Spread = Annotated[float, Field(ge=0, le=3)]
Efficacy = Annotated[float, Field(ge=-5, lt=1)]
# Keys that say the same thing in other terms. One on an axis of the grid displaces the others.
DISPLACES = {
    "placebo_cases": ("placebo_risk",),
    "placebo_risk": ("placebo_cases",),
    "beta": ("efficacy", "protection", "placebo_ratio"),
    "efficacy": ("beta",),
    "protection": ("beta",),
}
# What a pilot's data say, or would be at odds with.
FROM_PILOT = (
    "rho",
    "marker_variance",
    "skew",
    "below_lloq",
    "above_uloq",
    "marker_levels",
    "non_responders",
    "seronegative",
    "plateau",
    "assay_error",
)
# A search confirms one design, and its designer is waiting.
WITH_FIND = {"trials": 400, "replicates": 100}


class Pilot(Table):
    """An earlier study's table, with a row for each vaccinee."""

    marker: Assay
    predictor: Assay

    @model_validator(mode="after")
    def _two_quantities(self) -> Self:
        if self.pivot or self.id:
            raise ValueError("it is one table with a row for each vaccinee: remove id and pivot")
        if self.marker.levels or self.marker.cuts:
            raise ValueError(
                "the marker must be a quantity: remove its levels and cuts, or describe it with "
                "marker_levels and rho in place of a pilot"
            )
        if label_key(self.marker.column) == label_key(self.predictor.column):
            raise ValueError("the marker cannot be its own predictor: name a baseline column")
        return self


class Costs(Section):
    marker: float = Field(1, gt=0, le=1e12)
    predictor: float = Field(1, ge=0, le=1e12)
    closeout: float = Field(1, ge=0, le=1e12)


class Find(Section):
    shorthand = "power"
    power: float = Field(0.8, ge=0.5, le=0.99)
    costs: Costs = Costs()


class EfficacyKeys(Section):
    overall: Efficacy | None = None
    low: Efficacy | None = None
    high: Efficacy | None = None

    @model_validator(mode="after")
    def _two(self) -> Self:
        if len(self.model_dump(exclude_none=True)) != 2:
            raise ValueError("give two of overall, low and high: the third follows from them")
        return self


class ProtectionKeys(Section):
    shorthand = "curve"
    curve: Literal["logistic", "step", "flat"] = "logistic"
    ceiling: Share = 1
    midpoint: float | None = Field(None, ge=-25, le=25)
    steepness: float | None = Field(None, gt=0, le=100)


class ScenarioKeys(Section):
    """The fields of `Scenario` with their limits, and a designer's terms for some of them.

    One that is not given keeps its earlier value.
    """

    size: int | None = Field(None, ge=20, le=MAX_SUBJECTS)
    allocation: float | None = Field(None, ge=0.05, le=0.95)
    placebo_risk: float | None = Field(None, gt=0, lt=0.9)
    beta: tuple[Effect, Effect, Effect] | None = None
    intervals: int | None = Field(None, ge=1, lt=MAX_VISITS)
    dropout: float | None = Field(None, ge=0, lt=0.9)
    timing: Literal["at_visits", "dated"] | None = None
    marker_variance: float | None = Field(None, gt=0, le=25)
    skew: float | None = Field(None, ge=-1.5, le=1.5)
    marker_levels: int | None = Field(None, ge=2, le=9)
    rho: Correlation | None = None
    predictor_levels: int | None = Field(None, ge=2, le=20)
    marker_fraction: Share | None = None
    predictor_fraction: Fraction | None = None
    closeout_fraction: Fraction | None = None
    assay_error: float | None = Field(None, ge=0)
    readings: int | None = Field(None, ge=1, le=10)
    bend: Effect | None = None
    early_period: float | None = Field(None, ge=0)
    early_protection: bool | None = None
    predictor_effect: Effect | None = None
    closeout_shift: float | None = None
    waning: float | None = Field(None, ge=0, le=1)
    imbalance: float | None = Field(None, ge=-1, le=1)
    below_lloq: Part | None = None
    above_uloq: Part | None = None
    non_responders: Part | None = None
    seronegative: Part | None = None
    plateau: float | None = Field(None, ge=0, le=2)
    second_predictor: Correlation | None = None
    fold_rise: bool | None = None
    age_response: Effect | None = None
    age_risk: Effect | None = None
    sites: int | None = Field(None, ge=1, le=MAX_RISK_STRATA)
    site_response: Effect | None = None
    site_risk: Effect | None = None
    strata: int | None = Field(None, ge=1, le=MAX_RISK_STRATA)
    stratum_response: Effect | None = None
    matched: bool | None = None
    case_cohort: bool | None = None
    late_events: int | None = Field(None, ge=0)
    subgroup_effect: Effect | None = None
    late_effect: Effect | None = None
    placebo_beta: tuple[Effect, Effect] | None = None
    placebo_rho: Correlation | None = None
    joint_correlation: Correlation | None = None
    placebo_cases: float | None = Field(None, ge=1)
    efficacy: EfficacyKeys | None = None
    pilot: Pilot | None = None
    placebo_ratio: float | None = Field(None, ge=0.01, le=100)
    protection: ProtectionKeys | None = None
    random_non_response: bool | None = None
    non_responder_risk: Effect | None = None
    subgroup_share: float | None = Field(None, ge=0.01, le=0.99)
    subgroup_response: Effect | None = None
    subgroup_risk: Effect | None = None
    subgroup_delay: float | None = Field(None, ge=0)
    subgroup_leaving: float | None = Field(None, ge=0, lt=1)
    sex_response: Effect | None = None
    sex_risk: Effect | None = None
    races: int | None = Field(None, ge=1, le=20)
    cluster_size: int | None = Field(None, ge=1, le=MAX_SUBJECTS)
    cluster_response: Spread | None = None
    cluster_risk: Spread | None = None
    cluster_randomised: bool | None = None
    other_marker_rho: Correlation | None = None
    other_marker_effect: Effect | None = None
    other_marker_interaction: Effect | None = None
    bridging_shift: Effect | None = None

    @model_validator(mode="after")
    def _said_once(self) -> Self:
        if self.placebo_cases and self.placebo_risk:
            raise ValueError("placebo_cases and placebo_risk say the same thing: remove one")
        return self

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True, exclude={"pilot"})

    def laid_over(self, earlier: dict[str, Any]) -> dict[str, Any]:
        given = self.given()
        displaced = {other for key in given for other in DISPLACES.get(key, ())}
        return {key: value for key, value in earlier.items() if key not in displaced} | given


def _label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_label, value))})"
    if isinstance(value, dict):
        return ", ".join(f"{key} {_label(item)}" for key, item in value.items())
    return value if isinstance(value, str) else json.dumps(value)


def _named_axes(grid: Any) -> Any:
    """`rho: [0.6, 0.9]` is short for `rho: {"0.6": {rho: 0.6}, "0.9": {rho: 0.9}}`."""
    if not isinstance(grid, dict):
        return grid
    return {
        axis: {_label(v): {axis: v} for v in values} if isinstance(values, list) else values
        for axis, values in grid.items()
    }


class SimulatedAnalysis(Estimation):
    design: Literal["BIP", "CPV", "BIP+CPV", "none"] = "BIP+CPV"
    events: Events = "at_visits"
    measurement_error: Literal["none", "replicates", "stated"] = "none"
    affects_risk: bool = False
    covariates: Annotated[list[Literal["age", "sex", "race", "site", "subgroup"]], OneOrMore] = []
    risk_strata: Annotated[list[Literal["site", "cluster"]], OneOrMore] = []
    modifiers: Annotated[list[Literal["age", "subgroup"]], OneOrMore] = []
    cluster: bool = False
    checks: bool = False
    examine: bool = False
    correlates: bool = False
    free_curve: bool = False
    only: dict[str, Annotated[list[str], OneOrMore]] = {}


class Simulation(Section):
    title: str | None = None
    trials: int = Field(500, ge=2, le=MAX_REPLICATES)
    replicates: int = Field(200, ge=10, le=MAX_REPLICATES)
    alpha: float = Field(0.05, gt=0, lt=0.5)
    scenario: ScenarioKeys = ScenarioKeys()
    grid: Annotated[
        dict[str, Annotated[dict[str, ScenarioKeys], Field(min_length=1)]],
        BeforeValidator(_named_axes),
    ] = {}
    analyses: dict[str, SimulatedAnalysis] = {}
    find: Find | None = None

    @model_validator(mode="before")
    @classmethod
    def _smaller_with_find(cls, raw: Any) -> Any:
        if not isinstance(raw, Mapping) or raw.get("find") is None:
            return raw
        return {**WITH_FIND, **raw}

    def points(self) -> list[tuple[dict[str, str], dict[str, Any], dict[str, SimulatedAnalysis]]]:
        """For each point of the grid that is analysed: its labels, scenario keys and analyses."""
        points = []
        for chosen in product(*self.grid.values()):
            labels, keys = dict(zip(self.grid, chosen, strict=True)), self.scenario.given()
            for axis, label in labels.items():
                keys = self.grid[axis][label].laid_over(keys)
            analyses = {
                name: analysis
                for name, analysis in self.analyses.items()
                if all(labels[axis] in allowed for axis, allowed in analysis.only.items())
            }
            if analyses:
                points.append((labels, keys, analyses))
        return points

    @model_validator(mode="after")
    def _one_purpose(self) -> Self:
        if self.find is None and not self.analyses:
            raise ValueError("list its analyses, or add find with a power to search for a design")
        if self.find and (self.grid or self.analyses):
            raise ValueError(
                "find chooses the design and the analysis for one scenario: remove grid and "
                "analyses, and give each further scenario a simulation of its own"
            )
        return self

    @model_validator(mode="after")
    def _one_pilot(self) -> Self:
        on_axes = [keys for axis in self.grid.values() for keys in axis.values()]
        if any(keys.pilot for keys in on_axes):
            raise ValueError("grid: a simulation has one pilot: move it to scenario")
        if self.scenario.pilot:
            given = {key for keys in (self.scenario, *on_axes) for key in keys.given()}
            if clashing := [key for key in (*FROM_PILOT, "predictor_levels") if key in given]:
                raise ValueError(
                    f"the pilot describes the marker and predictor: remove {', '.join(clashing)}"
                )
        return self

    @model_validator(mode="after")
    def _runnable(self) -> Self:
        if prod(map(len, self.grid.values())) > MAX_SCENARIOS:
            raise ValueError(f"the grid has over {MAX_SCENARIOS} scenarios: split or thin it")
        if taken := {"analysis", "quantity", "truth", "trials"}.intersection(self.grid):
            raise ValueError(
                f"grid.{taken.pop()}: that is a column of the results: rename the axis"
            )
        for name, analysis in self.analyses.items():
            for axis, labels in analysis.only.items():
                if not set(labels) <= set(self.grid.get(axis, ())):
                    offered = "; ".join(f"{k}: {', '.join(v)}" for k, v in self.grid.items())
                    raise ValueError(f"analyses.{name}.only.{axis}: the grid has only {offered}")
        return self
