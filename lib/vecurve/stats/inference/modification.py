"""Efficacy by group, by period, and by the response that a person would have had to placebo."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.groups import Group, groups_of
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import (
    Sample,
    marker_distribution,
    weighted_quantiles,
)
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.stats.inference.efficacy import (
    GRID_POINTS,
    Efficacy,
    Pointwise,
    efficacy,
    marker_grid,
    typical_weights,
)
from vecurve.stats.inference.risk import Risks
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import NuisanceModel
from vecurve.stats.nuisance.joint import Joint
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.wald import JointTest, critical_value

MOST_GROUPS = 60
SURFACE_POINTS = 21


@dataclass(frozen=True)
class GroupCurve:
    """VE(s) in one group and period, which runs from `start` to `end`.

    `marker`, `ve`, `lower` and `upper` follow the analysis's shape. The rest is the free curve's.

    Attributes
    ----------
    typical
        At the group's median response.
    harm
        Where the interval lies farthest below 0, among the middle nine tenths of the group's
        responses. It is given only if the group's randomised comparison shows harm too.
    free
        Across the range that can be read, between the assay's limits.
    """

    group: str
    period: int
    start: float
    end: float
    marker: Floats
    ve: Floats
    lower: Floats
    upper: Floats
    typical: Efficacy
    harm: Efficacy | None
    free: Pointwise | None = None


@dataclass(frozen=True)
class Surface:
    """VE(s1, s0), a row for each pair."""

    marker: Floats
    placebo_marker: Floats
    ve: Floats
    lower: Floats
    upper: Floats


def terms_are_zero(estimate: Estimate, place: slice | Ints, alpha: float) -> JointTest:
    """One term is tested by its percentiles, as everywhere else."""
    weights = np.eye(len(estimate.terms))[place]
    if len(weights) == 1:
        return estimate.spread(weights).test(alpha)
    covariance = weights @ estimate.covariance @ weights.T
    return JointTest.of(estimate.coefficients[place], covariance, len(estimate.draws))


def _combinations(cohort: Cohort, terms: Terms) -> Iterator[dict[str, Group]]:
    """Each combination of the modifiers' groups; or if there are too many, each on its own."""
    each = {name: groups_of(cohort, name) for name in terms.modifiers}
    if np.prod([float(len(groups)) for groups in each.values()]) <= MOST_GROUPS:
        yield from (dict(zip(each, parts, strict=True)) for parts in product(*each.values()))
    else:
        yield from ({name: group} for name, groups in each.items() for group in groups)


class _Ratios:
    """The log hazard ratio in one group and period, under one fit."""

    def __init__(self, risks: Risks, parts: dict[str, Group], who: Flags, period: int) -> None:
        self._risks, self._parts, self._who, self._period = risks, parts, who, period

    def __call__(self, marker: Floats) -> Spread:
        risks, cohort, terms = self._risks, self._risks.cohort, self._risks.terms
        # A censored value is shown as it was reported, and stands for the mean of its tail.
        at = marker.copy()
        for tail in risks.tails:
            at[cohort.marker_scale.side(marker) == tail.side] = tail.masses @ tail.nodes
        people = risks.population if terms.joint else None
        placebo_marker = people.placebo_marker(self._who, at) if people else None
        rows = typical_weights(cohort, terms, at, placebo_marker)
        for name, group in self._parts.items():
            rows[:, terms.modifiers[name]] = group.values
        rows[:, terms.waning] = np.equal(terms.periods[1:], self._period)
        return risks.spread(risks.estimate.spread(rows))


def group_curves(
    line: Risks, free: Risks, readable: Floats, omitted: set[str], harmed: set[str], alpha: float
) -> Iterator[GroupCurve]:
    """In a joint model, at the response to placebo that is usual in the group at each marker.

    `readable` is the free curve's grid. Groups are `omitted`, or known to be `harmed`, by label.
    """
    cohort, terms = line.cohort, line.terms
    if not (terms.modifiers or terms.wanes):
        return
    members, (values, weights) = Sample(cohort).members, marker_distribution(cohort)
    for parts in _combinations(cohort, terms):
        labels = [group.label for group in parts.values()] or ["all"]
        who = np.all([np.ones(len(cohort), dtype=bool), *(g.who for g in parts.values())], axis=0)
        if not who.any() or omitted.intersection(labels):
            continue
        own = np.where(who[members], weights, 0) if who[members].any() else weights
        low, middle, high = weighted_quantiles(values, own, np.array([0.05, 0.5, 0.95]))
        usual = np.concatenate([[low, high], readable[(low <= readable) & (readable <= high)]])
        for period in terms.periods:
            on_line, on_free = (_Ratios(risks, parts, who, period) for risks in (line, free))
            curve = Pointwise.of(marker_grid(cohort), on_line(marker_grid(cohort)), alpha)
            intervals = np.flatnonzero(terms.period == period)
            yield GroupCurve(
                group=", ".join(labels),
                period=period,
                start=float(cohort.edges[intervals[0]]),
                end=float(cohort.edges[intervals[-1] + 1]),
                **vars(curve),
                typical=Efficacy.of(float(middle), on_free(np.array([middle])), alpha),
                harm=_worst(usual, on_free(usual), alpha) if harmed.intersection(labels) else None,
                free=Pointwise.of(readable, on_free(readable), alpha),
            )


def _worst(marker: Floats, ratio: Spread, alpha: float) -> Efficacy | None:
    """Where the interval of efficacy lies farthest below 0, if it does anywhere."""
    least = ratio.limit(-critical_value(alpha))
    k = int(np.argmax(least))
    return Efficacy.of(float(marker[k]), ratio, alpha, k) if least[k] > 0 else None


def surface(cohort: Cohort, terms: Terms, estimate: Estimate, alpha: float) -> Surface:
    """Across the ranges seen in each arm."""
    placebo = cohort.of_placebo()
    if len(marker_grid(placebo)) < 2:
        placebo = placebo.uncensored()
    step = (GRID_POINTS - 1) // (SURFACE_POINTS - 1)
    grids = [
        grid[:: step if len(grid) == GRID_POINTS else 1]
        for grid in map(marker_grid, (cohort, placebo))
    ]
    marker, other = (axis.ravel() for axis in np.meshgrid(*grids, indexing="ij"))
    ratio, z = estimate.spread(typical_weights(cohort, terms, marker, other)), critical_value(alpha)
    return Surface(marker, other, *(efficacy(ratio.limit(side)) for side in (0, z, -z)))


def unmoved(cohort: Cohort, terms: Terms, model: NuisanceModel) -> tuple[float, Floats]:
    """The median response to placebo, and the log hazard ratio's weights where s1 = s0 is that.

    A censored median stands for the mean of its tail.
    """
    assert isinstance(model, Joint)
    placebo = model.arms[1]
    median = weighted_quantiles(*marker_distribution(placebo.cohort), np.array([0.5]))
    at = median
    for tail in placebo.tails:
        if tail.side == cohort.marker_scale.side(median)[0]:
            at = np.array([tail.masses @ tail.nodes])
    return float(median[0]), typical_weights(cohort, terms, at, at)
