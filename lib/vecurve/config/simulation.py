"""The section that describes simulation studies."""

import json
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vecurve.config.analysis import Estimation
from vecurve.config.base import OneOrMore, Section
from vecurve.limits import MAX_REPLICATES, MAX_RISK_STRATA, MAX_SUBJECTS, MAX_VISITS
from vecurve.stats.settings import Events

MAX_SCENARIOS = 1000
Share = Annotated[float, Field(gt=0, le=1)]
Part = Annotated[float, Field(ge=0, le=0.8)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Effect = Annotated[float, Field(ge=-10, le=10)]


class ScenarioKeys(Section):
    """The fields of `Scenario` with their limits. One that is not given keeps its earlier value."""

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
    predictor_fraction: Share | None = None
    closeout_fraction: Share | None = None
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

    def given(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)


def _label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(_label, value))})"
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
    covariates: Annotated[list[Literal["age", "site", "subgroup"]], OneOrMore] = []
    risk_strata: Annotated[list[Literal["site"]], OneOrMore] = []
    modifiers: Annotated[list[Literal["age", "subgroup"]], OneOrMore] = []
    checks: bool = False
    examine: bool = False
    correlates: bool = False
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
    analyses: dict[str, SimulatedAnalysis] = Field(min_length=1)

    def points(self) -> list[tuple[dict[str, str], dict[str, Any], dict[str, SimulatedAnalysis]]]:
        """For each point of the grid that is analysed: its labels, scenario keys and analyses."""
        points = []
        for chosen in product(*self.grid.values()):
            labels, keys = dict(zip(self.grid, chosen, strict=True)), self.scenario.given()
            for axis, label in labels.items():
                keys |= self.grid[axis][label].given()
            analyses = {
                name: analysis
                for name, analysis in self.analyses.items()
                if all(labels[axis] in allowed for axis, allowed in analysis.only.items())
            }
            if analyses:
                points.append((labels, keys, analyses))
        return points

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
