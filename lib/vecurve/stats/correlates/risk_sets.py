"""Who is at risk at each event time, within strata."""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort


class Clock(NamedTuple):
    """Everyone's place in time, as a whole number that sorts by stratum first.

    A person is at risk at each event whose `key` is in their stratum and at most their own.
    """

    key: Ints
    case: Flags
    times: Floats

    @classmethod
    def of(cls, cohort: Cohort, stratified: bool) -> "Clock":
        time = cohort.time
        if cohort.fraction is None:
            time = cohort.edges[cohort.interval + cohort.case]
        times, rank = np.unique(time, return_inverse=True)
        level = cohort.risk_strata.codes if stratified and cohort.risk_strata else 0
        return cls(level * len(times) + rank, cohort.case, times)

    def events(self, people: Ints, until: float = np.inf) -> Ints:
        """The different keys of these people's events."""
        keys = np.unique(self.key[people][self.case[people]])
        return keys[self.times[keys % len(self.times)] <= until]

    def level(self, keys: Ints) -> Ints:
        return keys // len(self.times)


class RiskSets:
    """Sums over m people, for E events. Arrays have any leading axes, and people in `order`.

    Attributes
    ----------
    order : (m,)
        Places among the people who were given, sorted by key.
    cases, own : (c,)
        The places in that order of the cases at these events, and each one's event.
    """

    def __init__(self, clock: Clock, people: Ints, events: Ints) -> None:
        self.order = np.argsort(clock.key[people], kind="stable")
        keys, span = clock.key[people][self.order], len(clock.times)
        self._sets = _Spans(keys, events, (clock.level(events) + 1) * span)
        self.cases = np.flatnonzero(clock.case[people][self.order] & np.isin(keys, events))
        self.own = np.searchsorted(events, keys[self.cases])
        self._ties = _Spans(keys[self.cases], events, events + 1)
        self._reached = np.searchsorted(events, keys, "right")
        self._first = np.searchsorted(events, clock.level(keys) * span)

    def at_risk(self, values: Floats) -> Floats:
        """From (..., m) to (..., E)."""
        return self._sets.sums(values)

    def failing(self, values: Floats) -> Floats:
        """From the cases' (..., c) to (..., E)."""
        return self._ties.sums(values)

    def accumulated(self, values: Floats) -> Floats:
        """From (..., E) to (..., m): a person's sum over the events at which they are at risk."""
        totals = _from_zero(values)
        found = totals.take(self._reached, axis=-1)
        return found - totals.take(self._first, axis=-1) if self._first.any() else found


class _Spans:
    """Sums over the sorted keys from each start to before its stop."""

    def __init__(self, keys: Ints, starts: Ints, stops: Ints) -> None:
        ends = np.searchsorted(keys, starts), np.searchsorted(keys, stops)
        self._cuts = np.setdiff1d(ends, len(keys))
        # Sums run backwards, so that a small late risk set is not a difference of large numbers.
        self._start, self._stop = (
            len(self._cuts) - np.searchsorted(self._cuts, end) for end in ends
        )

    def sums(self, values: Floats) -> Floats:
        pieces = (
            np.add.reduceat(values, self._cuts, axis=-1) if len(self._cuts) else values[..., :0]
        )
        totals = _from_zero(pieces[..., ::-1])
        return totals.take(self._start, axis=-1) - totals.take(self._stop, axis=-1)


def _from_zero(values: Floats) -> Floats:
    totals = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=totals[..., 1:])
    return totals


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Of sums, where the lower can be empty but for rounding."""
    return np.where(bottom > 1e-9, top / np.where(bottom > 1e-9, bottom, 1), otherwise)


class KaplanMeier:
    """Risk by a time in groups of some people, which `membership` (groups, m) marks."""

    def __init__(self, cohort: Cohort, people: Ints, membership: Flags, until: float) -> None:
        clock = Clock.of(cohort, stratified=False)
        events = clock.events(people, until)
        # Groups can overlap, so sums are taken once over the pieces that they are made of.
        pieces, piece = np.unique(membership, axis=1, return_inverse=True)
        self._made_of, self._pieces = pieces.astype(float), []
        for k in range(pieces.shape[1]):
            who = np.flatnonzero(piece == k)
            sets = RiskSets(clock, people[who], events)
            self._pieces.append((who[sets.order], sets))

    def __call__(self, weights: Floats) -> Floats:
        """From (R, m) to (R, groups)."""
        at_risk, failing = [], []
        for who, sets in self._pieces:
            own = weights.take(who, axis=1)
            at_risk.append(sets.at_risk(own))
            failing.append(sets.failing(own[:, sets.cases]))
        hazards = ratio(*(self._made_of @ np.stack(sums, axis=1) for sums in (failing, at_risk)))
        return np.asarray(1 - np.prod(1 - hazards.clip(0, 1), axis=2))
