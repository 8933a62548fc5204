"""Who is at risk at each event time, within strata."""

from typing import NamedTuple

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.numerics.buffers import Struct, doubles, indices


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
        return keys[self.time(keys) <= until]

    def time(self, keys: Ints) -> Floats:
        return self.times[keys % len(self.times)]

    def level(self, keys: Ints) -> Ints:
        return keys // len(self.times)


class RiskSets:
    """Sums over m people, for E events. Arrays have people in `order`.

    Attributes
    ----------
    order, people : (m,)
        Places among the people who were given, sorted by key; and their places in the cohort.
    cases, own : (c,)
        The places in that order of the cases at these events, and each one's event.
    """

    def __init__(self, clock: Clock, people: Ints, events: Ints) -> None:
        self.order = np.argsort(clock.key[people], kind="stable")
        self.people = people[self.order]
        keys, span = clock.key[people][self.order], len(clock.times)
        self._sets = _Spans(keys, events, (clock.level(events) + 1) * span)
        self.cases = np.flatnonzero(clock.case[people][self.order] & np.isin(keys, events))
        self.own = np.searchsorted(events, keys[self.cases])
        self._ties = _Spans(keys[self.cases], events, events + 1)
        self._reached = np.searchsorted(events, keys, "right")
        self._first = np.searchsorted(events, clock.level(keys) * span)

    def at_risk(self, values: Floats, x: Floats | None = None) -> Floats:
        """From (R, m) to (R, E); or, times each row of `x` (p, m), to (R, p, E)."""
        return self._sets.sums(values, x)

    def failing(self, values: Floats, x: Floats | None = None) -> Floats:
        """The same, from the cases' (R, c)."""
        return self._ties.sums(values, x)

    def totals(self, weights: Floats) -> tuple[Floats, Floats]:
        """From the whole cohort's weights (R, n): those who fail and those at risk, each (R, E)."""
        own = weights.take(self.people, axis=1)
        return self.failing(own[:, self.cases]), self.at_risk(own)

    def accumulated(self, values: Floats) -> Floats:
        """From (R, E) to (R, m): a person's sum over the events at which they are at risk."""
        totals = np.zeros((len(values), values.shape[1] + 1))
        np.cumsum(values, axis=1, out=totals[:, 1:])
        found = totals.take(self._reached, axis=-1)
        return found - totals.take(self._first, axis=-1) if self._first.any() else found


class _Spans(Struct):
    """Sums over the sorted keys from each start to before its stop."""

    def __init__(self, keys: Ints, starts: Ints, stops: Ints) -> None:
        ends = np.searchsorted(keys, starts), np.searchsorted(keys, stops)
        cuts, self._ones = np.setdiff1d(ends, len(keys)), np.ones((1, len(keys)))
        start, stop = (
            indices(len(cuts) - np.searchsorted(cuts, end), len(cuts) + 1) for end in ends
        )
        sizes = {"m": len(keys), "n_cuts": len(cuts), "n_spans": len(starts)}
        super().__init__("vc_spans", **sizes, cuts=indices(cuts, len(keys)), start=start, stop=stop)
        self.set("scratch", doubles(np.empty(1 + len(cuts))))

    def sums(self, values: Floats, x: Floats | None) -> Floats:
        factors = self._ones if x is None else x
        if not values.shape[1:] == factors.shape[1:] == (self.c.m,):
            raise ValueError("the values do not fit the people")
        sums = np.empty((len(values), len(factors), self.c.n_spans))
        given = len(values), doubles(values), len(factors), doubles(factors)
        lib.vc_sum_spans(self.c, *given, doubles(sums))
        return sums[:, 0] if x is None else sums


def ratio(top: Floats, bottom: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """Of sums, where the lower can be empty but for rounding."""
    return np.where(filled := bottom > 1e-9, top / np.where(filled, bottom, 1), otherwise)
