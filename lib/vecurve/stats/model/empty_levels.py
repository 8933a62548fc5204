"""Levels without a case. Their risk is estimated as 0, so their people leave the risk model.

A level is one of a categorical covariate, one arm of a modifier's level, or the vaccinees beyond a
limit when the free curve gives them a term. Each has a *direction*: the change of the parameters
that adds 1 to its people's η, and nothing to anyone else's. Without those people the likelihood is
flat in that direction, so one coefficient is held at 0 during the search. Afterwards the point is
moved far down the direction, which leaves the level with no risk to speak of.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.groups import categorical_variables, groups_of
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.terms import PLACEBO, Terms
from vecurve.stats.numerics.buffers import Totals

# The log hazard ratio that stands for no risk.
NO_RISK = -20.0
# A resample of people leaves out all of this many cases with a chance of e^-40.
PLENTY_OF_CASES = 40


class Level(NamedTuple):
    """`direction` is on the user's scale, and `arm` is None for a level of both arms.

    `people` are those in that arm. `covariate` flags the covariate's level in both, if it is one.
    """

    label: str
    arm: str | None
    people: Ints
    direction: Floats
    covariate: Flags | None = None


class EmptyLevels:
    """Watches the levels that have few cases among the people who are `counted`."""

    def __init__(self, cohort: Cohort, terms: Terms, counted: Flags) -> None:
        self._terms, self._levels = terms, list[Level]()
        people, places = [np.empty(0, dtype=np.int64)], [np.empty(0, dtype=np.int64)]
        for level in _levels(cohort, terms):
            cases = level.people[(cohort.case & counted)[level.people]]
            if len(cases) < PLENTY_OF_CASES or cohort.cluster:
                people.append(cases)
                places.append(np.full(len(cases), len(self._levels)))
                self._levels.append(level)
        person, place = np.concatenate(people), np.concatenate(places)
        self._cases = Totals(len(cohort), person, place, len(self._levels))

    def under(self, counts: Floats) -> list[Level]:
        """Those without a case when each person counts so many times."""
        if not self._levels:
            return []
        return [self._levels[k] for k in np.flatnonzero(self._cases(counts) == 0).tolist()]

    def hold(self, empty: list[Level], start: Floats) -> Floats:
        """The same model for everyone else, with -inf for each coefficient that is held at 0."""
        start, size = start.copy(), len(self._terms)
        finite = np.flatnonzero(start[: self._terms.log_gamma.stop] > -np.inf)
        held: dict[int, Floats] = {}
        for level in empty:
            direction = self._terms.on_fit_scale(level.direction)
            for place, earlier in held.items():  # Gaussian elimination
                direction = direction - direction[place] * earlier
            place = int(np.argmax(np.abs(direction[:size])))
            if abs(direction[place]) > 1e-9:
                held[place] = direction / direction[place]
                start[finite] -= start[place] * held[place][finite]
        start[list(held)] = -np.inf
        return start

    def release(self, empty: list[Level], found: Floats) -> Floats:
        """From the maximum with some coefficients held, to a point with no risk in these levels."""
        point = found.copy()
        coefficients = self._terms.split(point).coefficients
        coefficients[coefficients == -np.inf] = 0
        direction = self._terms.on_fit_scale(np.sum([level.direction for level in empty], axis=0))
        point[: len(direction)] += NO_RISK * direction
        return point


def without_cases(counts: Floats, empty: list[Level]) -> Floats:
    counts = counts.copy()
    for level in empty:
        counts[level.people] = 0
    return counts


def _levels(cohort: Cohort, terms: Terms) -> Iterator[Level]:
    def direction(membership: Floats, to_slopes: Floats, baseline: float = 0.0) -> Floats:
        return np.append(membership @ to_slopes, np.full(cohort.n_intervals, baseline))

    for name in categorical_variables(cohort):
        columns, groups = cohort.columns_of(name), groups_of(cohort, name)
        features = [0, *map(terms.covariate_feature, columns)]
        # Row k holds the sum of the features that is 1 in group k, and 0 in the others.
        sums = np.zeros((len(groups), terms.by_arm.shape[1]))
        sums[:, features] = np.linalg.inv([np.append(1, group.values) for group in groups]).T
        # Where risk strata absorb a variable, their offsets see to a level without any case.
        adjusted = set(columns) <= set(terms.adjusted_columns)
        for group, membership in zip(groups, sums, strict=True):
            in_both = direction(membership, terms.by_arm[PLACEBO], membership[0])
            in_vaccinees = direction(membership, terms.vaccine_only)
            if name in terms.modifiers:
                vaccinees = np.flatnonzero(group.who & cohort.vaccine)
                yield Level(group.label, "vaccine", vaccinees, in_vaccinees, group.who)
            if name in terms.modifiers and adjusted:
                others = np.flatnonzero(group.who & ~cohort.vaccine)
                yield Level(group.label, "placebo", others, in_both - in_vaccinees, group.who)
            elif adjusted:
                yield Level(group.label, None, np.flatnonzero(group.who), in_both, group.who)

    own_terms = [group for group in terms.free.beyond if group.own_term] if terms.free else []
    for feature, beyond in enumerate(own_terms, terms.bend_features.stop - len(own_terms)):
        vaccinees = np.flatnonzero(beyond.holds(cohort.marker) & cohort.vaccine)
        membership = np.eye(terms.by_arm.shape[1])[feature]
        yield Level(
            "beyond a limit", "vaccine", vaccinees, direction(membership, terms.vaccine_only)
        )
