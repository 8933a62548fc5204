"""What a simulation study is to run."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from vecurve.files import digest_of
from vecurve.serial import to_plain
from vecurve.simulation.pilot import PilotFit
from vecurve.simulation.search import Search
from vecurve.simulation.trial import Scenario
from vecurve.stats.settings import Design, MarkerModel, RiskModel

DesignName = Literal["BIP", "CPV", "BIP+CPV", "none"]


@dataclass(frozen=True)
class Approach:
    """One way to analyse a simulated trial.

    What goes beyond the fit and its bootstrap is slow, and is done in one trial of `every`.
    """

    uses: DesignName
    design: Design
    marker_model: MarkerModel
    risk_model: RiskModel
    checks: bool = False
    examine: bool = False
    correlates: bool = False
    covariates: tuple[str, ...] = ()
    by_site: bool = False
    by_cluster: bool = False
    clustered: bool = False
    free_curve: bool = False
    every: int = 1

    @property
    def uses_predictor(self) -> bool:
        return "BIP" in self.uses

    @property
    def uses_closeout(self) -> bool:
        return "CPV" in self.uses

    def in_trial(self, number: int) -> "Approach":
        if number % self.every == 0:
            return self
        return replace(self, checks=False, examine=False, correlates=False, free_curve=False)


@dataclass(frozen=True)
class Cell:
    """One scenario, and the approaches that are tried on the same trials from it."""

    scenario: Scenario
    approaches: dict[str, Approach]
    replicates: int
    alpha: float
    seed: int

    @cached_property
    def name(self) -> str:
        """From what sets the scenario apart, so that its trials stay the same as a grid grows."""
        usual = to_plain(Scenario())
        return digest_of({k: v for k, v in to_plain(self.scenario).items() if v != usual[k]})[:16]


@dataclass(frozen=True)
class Grid:
    """`labels` holds, for each cell, its value on each axis. A `search` chose its only cell."""

    cells: tuple[Cell, ...]
    labels: tuple[dict[str, str], ...]
    trials: int
    pilot: PilotFit | None = None
    search: Search | None = None
