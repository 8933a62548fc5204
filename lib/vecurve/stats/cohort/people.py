"""The analysed people, and what is known of each one's response to vaccine."""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Notice, Reading
from vecurve.stats.settings import Design


@dataclass(frozen=True)
class ByArm:
    placebo: int
    vaccine: int

    @classmethod
    def count(cls, who: Flags, vaccine: Flags) -> "ByArm":
        return cls(int(np.sum(who & ~vaccine)), int(np.sum(who & vaccine)))

    @property
    def total(self) -> int:
        return self.placebo + self.vaccine


@dataclass(frozen=True)
class Tally:
    """Where every subject went. `early` means by the marker visit, `late` after the last one."""

    subjects: ByArm
    early_events: ByArm
    early_censored: ByArm
    at_risk: ByArm
    cases: ByArm
    late_events: ByArm
    no_interval_completed: ByArm
    moved_onto_visit: ByArm
    markers_used: ByArm
    markers_unused: ByArm
    closeouts_unused: int
    predictors: ByArm


@dataclass(frozen=True)
class Cohort:
    """n people, placebo recipients first, in an order that depends on their data alone.

    Attributes
    ----------
    vaccine, case, time, interval, fraction, edges
        As in `FollowUp`.
    marker : (n,)
        The response to vaccine: a vaccinee's marker or a placebo recipient's closeout value, NaN
        if unknown. It is the mean of `readings` values whose squared deviations sum to `scatter`.
    predictor : (n,)
        NaN if unknown.
    covariates : (n, p)
        Numbers, and indicators for all but the first level of each categorical covariate.
        `is_indicator` says which.
    category : (n,)
        The joint level of the categorical covariates.
    cell, weight : (n,)
        A vaccinee's sampling cell (-1 for people who could not be sampled), and supplied weight.
    """

    vaccine: Flags
    case: Flags
    time: Floats
    interval: Ints
    fraction: Floats | None
    edges: Floats
    marker: Floats
    readings: Ints
    scatter: Floats
    predictor: Floats
    covariates: Floats
    covariate_names: tuple[str, ...]
    is_indicator: tuple[bool, ...]
    category: Ints
    category_names: tuple[str, ...]
    cell: Ints
    cell_names: tuple[str, ...]
    weight: Floats
    marker_scale: Scale
    predictor_scale: Scale | None
    design: Design
    tally: Tally
    reading: Reading
    notices: tuple[Notice, ...]

    def __len__(self) -> int:
        return len(self.vaccine)

    @property
    def n_intervals(self) -> int:
        return len(self.edges) - 1

    @property
    def has_marker(self) -> Flags:
        return ~np.isnan(self.marker)

    @property
    def has_predictor(self) -> Flags:
        return ~np.isnan(self.predictor)

    @property
    def has_closeout(self) -> Flags:
        return self.has_marker & ~self.vaccine

    @property
    def design_name(self) -> str:
        present = {"BIP": self.has_predictor.any(), "CPV": self.has_closeout.any()}
        return "+".join(name for name, found in present.items() if found)

    @property
    def well_followed(self) -> int:
        """How many intervals end with 5% of each arm, and 10 people, still followed."""
        arms = (np.sort(self.time[arm]) for arm in (self.vaccine, ~self.vaccine))
        reached = min(time[max(len(time) - max(10, len(time) // 20), 0)] for time in arms)
        return int(np.searchsorted(self.edges[1:], reached, "right"))

    def risk_covariates(self) -> tuple[tuple[str, ...], Floats]:
        """The names and (n, p) values of W in the risk model, which may include the predictor."""
        if self.predictor_scale is None or not self.design.predictor_affects_risk:
            return self.covariate_names, self.covariates
        names = (*self.covariate_names, self.predictor_scale.column)
        return names, np.column_stack([self.covariates, self.predictor])

    def interval_name(self, k: int) -> str:
        return f"({self.edges[k]:g}, {self.edges[k + 1]:g}]"
