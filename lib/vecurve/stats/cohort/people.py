"""The analysed people, and what is known of each one's response to vaccine."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.notices import Notice
from vecurve.stats.cohort.followup import well_followed_until
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed, Covariate, Factor, Reading
from vecurve.stats.settings import Control, Design

# docs/method.md gives the bias behind this number.
FEWEST_IN_STRATUM = 12


@dataclass(frozen=True)
class ByArm:
    placebo: int
    vaccine: int

    @classmethod
    def count(cls, who: Flags, vaccine: Flags) -> "ByArm":
        return cls(int(np.count_nonzero(who & ~vaccine)), int(np.count_nonzero(who & vaccine)))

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
    predictor, predictor_scale, other_predictors
        How format 1 stores the predictors. Use `predictors` and `with_predictors`.
    covariates : (n, p)
        Numbers, and indicators for all but the first level of each categorical covariate.
        `is_indicator` says which.
    category : (n,)
        The joint level of the categorical covariates.
    cell, weight : (n,)
        A vaccinee's sampling cell (-1 for people who could not be sampled), and supplied weight.
    arm_cell, supplied : (n,)
        The same for everyone, in either arm. The weight is NaN where none was supplied.
    variables
        The covariates before they were coded, with the levels that occur.
    stratum
        The sampling stratum, as far as it is known at baseline and says more than the covariates.
    placebo_marker : (n,)
        A placebo recipient's response to placebo, NaN if unknown.
    closeout_shift
        What a sensitivity analysis has added to every closeout value.
    cluster, other_markers, interacting, comparator, closeout_drift
        As in `Subjects`. The other markers are those of the vaccinees who have the first.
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
    other_predictors: tuple[Assayed, ...] = ()
    variables: tuple[Covariate, ...] = ()
    stratum: Factor | None = None
    risk_strata: Factor | None = None
    arm_cell: Ints | None = field(default=None, metadata={"stored_as": "peers"})
    supplied: Floats | None = None
    placebo_marker: Floats | None = None
    baseline: Assayed | None = None
    closeout_shift: float = 0.0
    cluster: Factor | None = None
    other_markers: tuple[Assayed, ...] = ()
    interacting: tuple[str, ...] = ()
    comparator: str | None = None
    closeout_drift: float | None = None

    def __len__(self) -> int:
        return len(self.vaccine)

    @property
    def control(self) -> Control:
        if not self.tally.subjects.placebo:
            return "none"
        return "placebo" if self.comparator is None else "comparator"

    @property
    def arms(self) -> list[Flags]:
        """Who is in the control arm, if anyone is, and who is in the vaccine arm."""
        return [arm for arm in (~self.vaccine, self.vaccine) if arm.any()]

    @property
    def n_intervals(self) -> int:
        return len(self.edges) - 1

    @property
    def has_marker(self) -> Flags:
        return ~np.isnan(self.marker)

    @property
    def predictors(self) -> tuple[Assayed, ...]:
        first = [Assayed(self.predictor, self.predictor_scale)] if self.predictor_scale else []
        return (*first, *self.other_predictors)

    def with_predictors(self, predictors: Sequence[Assayed]) -> "Cohort":
        if not predictors:
            unknown = np.full(len(self), np.nan)
            return replace(self, predictor=unknown, predictor_scale=None, other_predictors=())
        first, *others = predictors
        return replace(
            self,
            predictor=first.values,
            predictor_scale=first.scale,
            other_predictors=tuple(others),
        )

    def predictors_that(self, affect_risk: bool) -> list[Assayed]:
        affects = self.design.affects_risk
        return [p for k, p in enumerate(self.predictors) if affects(k) == affect_risk]

    @property
    def has_predictor(self) -> Flags:
        """Whether each person has any."""
        known = np.zeros(len(self), dtype=bool)
        for predictor in self.predictors:
            known |= ~np.isnan(predictor.values)
        return known

    def has_all(self, predictors: Iterable[Assayed]) -> Flags:
        known = np.ones(len(self), dtype=bool)
        for predictor in predictors:
            known &= ~np.isnan(predictor.values)
        return known

    @property
    def in_risk_model(self) -> Flags:
        """Who has every predictor that affects risk. They stand for the rest."""
        return self.has_all(self.predictors_that(affect_risk=True))

    @property
    def identifies_curve(self) -> bool:
        """Whether anything shows how placebo recipients would have responded."""
        return bool(np.any((self.has_predictor | self.has_marker) & ~self.vaccine))

    @property
    def beyond_limit(self) -> Ints:
        """-1 for a marker below the assay's lower limit, 1 for one at its upper, otherwise 0."""
        shift = np.where(self.vaccine, 0.0, self.closeout_shift)
        return self.marker_scale.side(self.marker - shift)

    @property
    def censoring(self) -> Ints:
        """The same, if the analysis takes such a marker for an interval."""
        return self.beyond_limit if self.design.censored else np.zeros(len(self), dtype=np.int64)

    @property
    def has_closeout(self) -> Flags:
        return self.has_marker & ~self.vaccine

    @property
    def design_name(self) -> str:
        present = {"BIP": self.has_predictor.any(), "CPV": self.has_closeout.any()}
        return "+".join(name for name, found in present.items() if found)

    @property
    def well_followed(self) -> int:
        """How many intervals end with enough of each arm still followed."""
        reached = well_followed_until(self.time, self.vaccine)
        return int(np.searchsorted(self.edges[1:], reached, "right"))

    def overall_interval(self) -> int:
        """The last one well followed, or if later the first by whose end both arms have cases."""
        arms = (self.interval[self.case & arm] for arm in (self.vaccine, ~self.vaccine))
        firsts = [int(intervals.min()) for intervals in arms if len(intervals)]
        return max([self.well_followed - 1, 0, *firsts])

    def risk_time(self, asked: float | None) -> float:
        return min(asked or float(self.edges[self.overall_interval() + 1]), float(self.edges[-1]))

    def risk_covariates(self) -> tuple[tuple[str, ...], Floats]:
        """The names and (n, p) values of W in the risk model, with predictors that affect risk."""
        if not (predictors := self.predictors_that(affect_risk=True)):
            return self.covariate_names, self.covariates
        names = (*self.covariate_names, *(p.scale.column for p in predictors))
        return names, np.column_stack([self.covariates, *(p.values for p in predictors)])

    def columns_of(self, name: str) -> list[int]:
        """Where a covariate or predictor stands among `risk_covariates`."""
        levels = next((v.levels for v in self.variables if v.name == name), ())
        own = {name, *(f"{name}[{level}]" for level in levels)}
        return [k for k, column in enumerate(self.risk_covariates()[0]) if column in own]

    def with_censoring(self) -> "Cohort":
        """The same, with values beyond the limits as intervals, if two others can draw a line."""
        between = self.marker[self.has_marker & self.vaccine & (self.beyond_limit == 0)]
        return replace(self, design=replace(self.design, censored=len(np.unique(between)) > 1))

    def uncensored(self) -> "Cohort":
        """The same, with the values that were substituted beyond the limits taken as they are."""
        return replace(self, design=replace(self.design, censored=False))

    def of_placebo(self) -> "Cohort":
        """The same people, with the response to placebo as the marker to weight and to model."""
        assert self.arm_cell is not None
        assert self.placebo_marker is not None
        sampled = ~self.vaccine & (self.time > self.design.visits[0])
        cell = np.full(len(self), -1)
        _, first, cell[sampled] = np.unique(self.arm_cell[sampled], True, True)
        kinds = np.where(self.case[sampled][first], "placebo cases", "placebo non-cases")
        return replace(
            self,
            marker=self.placebo_marker,
            cell=cell,
            cell_names=tuple(kinds.tolist()),
            weight=self.supplied_weights(sampled & ~np.isnan(self.placebo_marker)),
            closeout_shift=0.0,
        )

    def supplied_weights(self, measured: Flags) -> Floats:
        """(n,) weights as supplied. Someone without one has the mean of their cell's."""
        if self.supplied is None or self.arm_cell is None:
            return np.ones(len(self))
        given = measured & (self.supplied > 0)
        people = np.bincount(self.arm_cell, given)
        totals = np.bincount(self.arm_cell, np.where(given, self.supplied, 0))
        means = np.divide(totals, people, out=np.ones(len(people)), where=people > 0)
        return np.where(given, self.supplied, means[self.arm_cell])

    def why_strata_are_too_small(self) -> str | None:
        """A baseline hazard for each of many tiny strata biases every coefficient."""
        if self.risk_strata is None or not self.case.any():
            return None
        codes = self.risk_strata.codes
        size = float(np.median(np.bincount(codes)[codes[self.case]]))
        if size >= FEWEST_IN_STRATUM:
            return None
        return (
            f"a typical case's level of {self.risk_strata.name} has {size:g} people, and risk "
            f"strata of fewer than {FEWEST_IN_STRATUM} bias the estimates. For households or "
            "matched sets, name the column under columns.cluster in place of risk_strata"
        )

    def interval_name(self, k: int) -> str:
        return f"({self.edges[k]:g}, {self.edges[k + 1]:g}]"
