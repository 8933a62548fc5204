"""The arms' risks: as observed, adjusted to the same people, and in groups known at baseline."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.notices import Notice
from vecurve.stats.cohort.groups import categorical_variables, groups_of
from vecurve.stats.cohort.people import ByArm, Cohort
from vecurve.stats.cohort.weights import Weighting, standing_for
from vecurve.stats.correlates.controlled import ArmModel, Fitted, Vaccinees
from vecurve.stats.correlates.incidence import KaplanMeier
from vecurve.stats.correlates.record import ArmComparison, IncidenceCurve
from vecurve.stats.correlates.resamples import Batch, Drawn, efficacy_limits, share_limits
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import critical_value

# A group is compared if each arm has this many people in it.
FEWEST_IN_GROUP = 10
# A covariate with more levels than this is compared only if it is a modifier.
MOST_LEVELS = 8
# The covariates' coefficients move an arm's mean risk little, so one step of Newton's is enough.
ONE_STEP = np.inf
# With more of the vaccinees than this unlike every placebo recipient, the arms cannot be matched.
MOST_UNMATCHED = 0.05


def _unmatched(cohort: Cohort, arm: Flags) -> float:
    """The share of the vaccinees whose stratum or level has nobody in this arm."""
    unmatched = np.zeros(len(cohort), dtype=bool)
    if cohort.risk_strata:
        unmatched |= ~np.isin(cohort.risk_strata.codes, cohort.risk_strata.codes[arm])
    for name in categorical_variables(cohort):
        for group in groups_of(cohort, name):
            if not group.who[arm].any():
                unmatched |= group.who
    return float(unmatched[cohort.vaccine].mean())


class Arm:
    """One arm's risk by the time asked for. It is NaN for an arm with nobody at risk."""

    def __init__(self, vaccinees: Vaccinees, vaccine: bool) -> None:
        cohort, self.name = vaccinees.cohort, "vaccine" if vaccine else "placebo"
        who = (cohort.vaccine == vaccine) & (cohort.time > cohort.design.visits[0])
        self.people = np.flatnonzero(who)
        self._observed = KaplanMeier(cohort, [self.people], vaccinees.until)
        self.model: ArmModel | None = None
        self.unmatched = 0.0 if vaccine or not who.any() else _unmatched(cohort, who)
        if vaccinees.differ and np.any(who & cohort.case & cohort.in_risk_model):
            sample = (
                vaccinees.sample if vaccine else standing_for(cohort, who, cohort.in_risk_model)
            )
            self.model = ArmModel(
                vaccinees, self.people, sample, np.empty((0, len(sample.members)))
            )

    def fit(self, batch: Batch) -> Fitted | None:
        return self.model.fit(batch, ONE_STEP) if self.model else None

    def __call__(self, batch: Batch, fitted: Fitted | None) -> Drawn:
        path = self._observed(batch.counts)[:, 0]
        observed = adjusted = path[:, -1] if len(self.people) else np.full(len(path), np.nan)
        if self.model and fitted:
            adjusted = self.model.risks(batch, fitted, np.empty((0, 1)))[:, 0]
        if self.unmatched > MOST_UNMATCHED:
            adjusted = np.full(len(path), np.nan)
        return {f"{self.name} path": path, self.name: observed, f"adjusted {self.name}": adjusted}

    def risk(self, values: Floats, alpha: float) -> Interval | None:
        return share_limits(values, len(self.people), alpha) if np.isfinite(values[0]) else None

    def notices(self) -> Iterator[Notice]:
        if self.unmatched > MOST_UNMATCHED:
            yield Notice.of(
                "control_arm_missing",
                f"{self.unmatched:.0%} of the vaccinees are in a risk stratum, or at a covariate's "
                "level, with no placebo recipient. Their risk in that arm is unknown, so there is "
                "no controlled efficacy.",
            )

    def incidence(self, label: str, drawn: Drawn, alpha: float) -> IncidenceCurve:
        return self._observed.curve(label, drawn[f"{self.name} path"], len(self.people), alpha)


class _Variable(NamedTuple):
    """`people` has the placebo recipients and then the vaccinees of each of its groups."""

    labels: list[str]
    people: list[Ints]
    sample: Weighting
    risks: KaplanMeier


class BaselineGroups:
    """The randomised comparison of the arms within groups. Nothing else can show harm."""

    def __init__(self, cohort: Cohort, until: float) -> None:
        self._cohort, self._variables = cohort, list[_Variable]()
        at_risk = cohort.time > cohort.design.visits[0]
        for groups in _baseline_groups(cohort):
            labels, people = [], []
            for label, who in groups.items():
                arms = [np.flatnonzero(who & at_risk & arm) for arm in cohort.arms]
                if len(arms) == 2 and min(map(len, arms)) >= FEWEST_IN_GROUP:
                    labels.append(label)
                    people += arms
            if labels:
                sample = standing_for(cohort, at_risk, np.any(list(groups.values()), axis=0))
                risks = KaplanMeier(cohort, people, until)
                self._variables.append(_Variable(labels, people, sample, risks))

    def __call__(self, batch: Batch) -> Drawn:
        found = [np.empty((len(batch.counts), 0))]
        for variable in self._variables:
            weights = batch.counts
            if not variable.sample.is_everyone:
                weights = np.zeros_like(batch.counts)
                weights[:, variable.sample.members] = batch.weights(variable.sample)
            found.append(variable.risks(weights)[:, :, -1])
        return {"baseline groups": np.hstack(found)}

    def comparisons(self, drawn: Drawn, alpha: float) -> Iterator[ArmComparison]:
        labels = [label for variable in self._variables for label in variable.labels]
        people = [who for variable in self._variables for who in variable.people]
        for k, label in enumerate(labels):
            arms, risks = (
                people[2 * k : 2 * k + 2],
                drawn["baseline groups"][:, 2 * k : 2 * k + 2].T,
            )
            excess = risks[1] - risks[0]
            # Bonferroni's rule, since many groups give chance many tries.
            beyond_chance = excess[0] > critical_value(alpha / len(labels)) * excess[1:].std(ddof=1)
            yield compared(self._cohort, label, arms, risks, alpha, bool(beyond_chance))


def compared(
    cohort: Cohort, label: str, arms: list[Ints], risks: Floats, alpha: float, may_harm: bool = True
) -> ArmComparison:
    """From each arm's people, and their (2, 1 + replicates) risks."""
    placebo, vaccine = (
        share_limits(risk, len(people), alpha) for risk, people in zip(risks, arms, strict=True)
    )
    ve = efficacy_limits(risks[1], risks[0], len(arms[1]), alpha)
    higher = ve.upper < 0 if ve else vaccine.lower > placebo.upper
    cases = ByArm(*(int(cohort.case[people].sum()) for people in arms))
    return ArmComparison(label, cases, placebo, vaccine, ve, may_harm and higher)


def _baseline_groups(cohort: Cohort) -> Iterator[dict[str, Flags]]:
    """For each variable, who is in each of its groups."""
    modifiers = [name for name in cohort.design.modifiers if cohort.columns_of(name)]
    compared_already = []
    for name in dict.fromkeys([*modifiers, *categorical_variables(cohort)]):
        groups = groups_of(cohort, name)
        if name in modifiers or len(groups) <= MOST_LEVELS:
            compared_already += [group.who for group in groups]
            yield {group.label: group.who for group in groups}
    for predictor in cohort.predictors:  # the seronegative, in whom a vaccine most often harms
        scale, below = predictor.scale, predictor.scale.side(predictor.values) < 0
        if below.any() and not any(np.array_equal(below, who) for who in compared_already):
            limit, others = scale.show(scale.limit(-1)), cohort.has_all([predictor]) & ~below
            yield {f"{scale.column}<{limit}": below, f"{scale.column}≥{limit}": others}


def harm(comparisons: tuple[ArmComparison, ...], by_when: str) -> Iterator[Notice]:
    for row in comparisons:
        if row.harm:
            where = "In the whole trial" if row.group == "all" else f"In the group {row.group}"
            yield Notice.of(
                "harm_in_group",
                f"{where}, the risk {by_when} is higher in the vaccine arm than in the placebo "
                f"arm: {row.vaccine_risk.estimate:.1%} against {row.placebo_risk.estimate:.1%}.",
            )
