"""Kaplan–Meier's risk in groups, without any model."""

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.correlates.record import IncidenceCurve
from vecurve.stats.correlates.resamples import curve_limits, highest_unseen
from vecurve.stats.correlates.risk_sets import Clock, RiskSets, ratio

# A curve with more steps than this is given at so many of them.
MOST_STEPS = 200


class _Steps:
    """The events of some people until a time. A *path* is the risk by each of `times`."""

    def __init__(self, cohort: Cohort, people: Ints, until: float) -> None:
        self._clock = Clock.of(cohort, stratified=False)
        self._events = self._clock.events(people, until)
        count = len(self._events)
        self._shown = np.unique(np.linspace(0, count, min(count, MOST_STEPS) + 1).round()).astype(
            int
        )
        self.times = np.append(cohort.design.visits[0], self._clock.times[self._events])[
            self._shown
        ]
        if self.times[-1] < until:
            self._shown, self.times = np.append(self._shown, count), np.append(self.times, until)

    def _paths(self, failing: Floats, at_risk: Floats) -> Floats:
        """From sums at each event (R, groups, E) to (R, groups, times)."""
        survival = np.ones((*at_risk.shape[:2], 1 + at_risk.shape[2]))
        np.cumprod(1 - ratio(failing, at_risk).clip(0, 1), axis=2, out=survival[:, :, 1:])
        return np.asarray(1 - survival[:, :, self._shown])

    def curve(self, group: str, paths: Floats, people: float, alpha: float) -> IncidenceCurve:
        """From one group's path in the data and in each replicate."""
        risk, lower, upper = curve_limits(paths, alpha)
        before_any_case = (risk == 0) & (self.times > self.times[0])
        upper = np.where(before_any_case, highest_unseen(people, alpha), upper)
        return IncidenceCurve(group, self.times, risk, lower, upper)


class KaplanMeier(_Steps):
    """In separate groups of the cohort's people, each of which `groups` lists."""

    def __init__(self, cohort: Cohort, groups: list[Ints], until: float) -> None:
        super().__init__(cohort, np.concatenate(groups), until)
        self._sets = [RiskSets(self._clock, people, self._events) for people in groups]

    def __call__(self, weights: Floats) -> Floats:
        """From everyone's weights (R, n) to the paths."""
        failing, at_risk = zip(*(sets.totals(weights) for sets in self._sets), strict=True)
        return self._paths(np.stack(failing, axis=1), np.stack(at_risk, axis=1))


class TwoPhaseKaplanMeier(_Steps):
    """In groups of vaccinees that are known only for the measured `members`.

    The weights are worked out again at each event time, so that the measured non-cases at risk in
    a cell stand for all its non-cases at risk (Borgan et al., 2000, estimator II). A case without a
    marker is shared among the groups as the measured cases are. A group of all the members
    therefore has the vaccine arm's own risk.

    `membership` is (groups, m), and the groups may overlap.
    """

    def __init__(self, cohort: Cohort, members: Ints, membership: Flags, until: float) -> None:
        vaccinees = np.flatnonzero(cohort.cell >= 0)
        super().__init__(cohort, vaccinees, until)
        # Sums are taken once over the separate pieces that the groups are made of.
        pieces, piece = np.unique(membership, axis=1, return_inverse=True)
        self._made_of = pieces.astype(float)
        self._in_piece = (piece == np.arange(pieces.shape[1])[:, None]).astype(float)
        self._members, self._case = members, cohort.case[members]

        self._measured_cases = self._of_members(self._case)
        unmeasured = np.setdiff1d(vaccinees[cohort.case[vaccinees]], members)
        self._unmeasured_cases = RiskSets(self._clock, unmeasured, self._events)
        non_cases = vaccinees[~cohort.case[vaccinees]]
        self._cells = [
            (
                RiskSets(self._clock, non_cases[cohort.cell[non_cases] == cell], self._events),
                self._of_members(cohort.cell[members] == cell),
            )
            for cell in np.unique(cohort.cell[non_cases])
        ]

    def _of_members(self, who: Flags) -> tuple[RiskSets, Ints, Floats]:
        """Their risk sets, their places among the members in that order, and their pieces."""
        sets = RiskSets(self._clock, self._members[who], self._events)
        places = np.flatnonzero(who)[sets.order]
        return sets, places, self._in_piece.take(places, axis=1)

    def __call__(self, counts: Floats, weights: Floats) -> Floats:
        """From everyone's counts (R, n) and the members' weights (R, m) to the paths."""
        failing, at_risk = self._cases(counts, weights)
        at_risk += self._non_cases(counts, weights)
        return self._paths(self._made_of @ failing, self._made_of @ at_risk)

    def _cases(self, counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """(R, pieces, E) those who fail, and those at risk."""
        sets, places, pieces = self._measured_cases
        own = counts.take(sets.people, axis=1)
        failing = sets.failing(own[:, sets.cases], pieces[:, sets.cases])
        # What a case's weight has beyond their own count is the unmeasured whom they stand for.
        shares = _shares((weights.take(places, axis=1) - own).clip(0) @ pieces.T)[:, :, None]
        other_failing, other_at_risk = self._unmeasured_cases.totals(counts)
        at_risk = sets.at_risk(own, pieces) + shares * other_at_risk[:, None]
        return failing + shares * other_failing[:, None], at_risk

    def _non_cases(self, counts: Floats, weights: Floats) -> Floats:
        """(R, pieces, E) those at risk."""
        shape = len(counts), len(self._in_piece), len(self._events)
        at_risk, measured, uncovered = np.zeros(shape), np.zeros(shape), np.zeros(shape)[:, :1]
        for everyone, (sets, places, pieces) in self._cells:
            people = everyone.at_risk(counts.take(everyone.people, axis=1))[:, None]
            own = sets.at_risk(weights.take(places, axis=1), pieces)
            total = own.sum(axis=1, keepdims=True)
            at_risk += own * ratio(people, total)
            measured += own
            uncovered += np.where(total > 1e-9, 0, people)
        if not uncovered.any():
            return at_risk
        # Where none of a cell's measured is at risk, the other cells' stand in. Failing those, all
        # the measured non-cases do.
        at_start = _shares(np.where(self._case, 0, weights) @ self._in_piece.T)[:, :, None]
        return at_risk + uncovered * ratio(measured, measured.sum(axis=1, keepdims=True), at_start)


def _shares(totals: Floats) -> Floats:
    return ratio(totals, totals.sum(axis=1, keepdims=True))
