"""Efficacy by group, by period, and by the response that a person would have had to placebo."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.weights import (
    Sample,
    cohort_weights,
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
from vecurve.stats.numerics.wald import JointTest, critical_value

# A numeric modifier with more values than this is shown at a low, a middling and a high one.
FEW_VALUES = 4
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


def terms_are_zero(estimate: Estimate, place: slice, alpha: float) -> JointTest:
    """One term is tested by its percentiles, as everywhere else."""
    weights = np.eye(len(estimate.terms))[place]
    if len(weights) == 1:
        spread = estimate.spread(weights)
        return JointTest(spread.z() ** 2, 1, spread.contrast(alpha).p_value)
    covariance = estimate.covariance[place, place]
    return JointTest.of(estimate.coefficients[place], covariance, len(estimate.draws))


def _settings(cohort: Cohort, name: str) -> Iterator[tuple[str, Floats, Flags]]:
    """A modifier's values: the label, its columns, and who has that value or one near it."""
    values = cohort.risk_covariates()[1][:, cohort.columns_of(name)]
    if levels := next((v.levels for v in cohort.variables if v.name == name), ()):
        for level, row in zip(levels, np.eye(len(levels))[:, 1:], strict=True):
            yield f"{name}={level}", row, np.all(values == row, axis=1)
        return
    scale = next((p.scale for p in cohort.predictors if p.scale.column == name), Scale(name, name))
    known = values[~np.isnan(values)]
    shown = np.unique(known)
    if len(shown) > FEW_VALUES:
        weights = cohort_weights(cohort)[~np.isnan(values[:, 0])]
        shown = np.unique(weighted_quantiles(known, weights, np.array([0.1, 0.5, 0.9])))
    nearest = np.searchsorted((shown[1:] + shown[:-1]) / 2, values[:, 0])
    for k, value in enumerate(shown.tolist()):
        yield (
            f"{name}={scale.show(value)}",
            np.array([value]),
            (nearest == k) & ~np.isnan(values[:, 0]),
        )


def _groups(cohort: Cohort, terms: Terms) -> Iterator[tuple[str, dict[str, Floats], Flags]]:
    """Each combination that occurs; or if there are too many, each modifier on its own."""
    each = [[(name, *setting) for setting in _settings(cohort, name)] for name in terms.modifiers]
    few = np.prod([float(len(settings)) for settings in each]) <= MOST_GROUPS
    for parts in product(*each) if few else ((part,) for settings in each for part in settings):
        who = np.all([np.ones(len(cohort), dtype=bool), *(part[3] for part in parts)], axis=0)
        if who.any():
            label = ", ".join(part[1] for part in parts) or "all"
            yield label, {part[0]: part[2] for part in parts}, who


def group_curves(
    cohort: Cohort, terms: Terms, estimate: Estimate, risks: Risks, alpha: float
) -> Iterator[GroupCurve]:
    """In a joint model, at the response to placebo that is usual in the group at each marker."""
    if not (terms.modifiers or terms.wanes):
        return
    grid, z, members = marker_grid(cohort), critical_value(alpha), Sample(cohort).members
    values, weights = marker_distribution(cohort)
    people = risks.population if terms.joint else None
    for label, settings, who in _groups(cohort, terms):
        own = weights * (who[members] | (not who[members].any()))
        low, middle, high = weighted_quantiles(values, own, np.array([0.05, 0.5, 0.95]))
        # A censored value is shown as it was reported, and stands for the mean of its tail.
        marker = np.concatenate([grid, [low, high, middle]])
        at = marker.copy()
        for tail in risks.tails:
            at[cohort.marker_scale.side(marker) == tail.side] = tail.masses @ tail.nodes
        rows = typical_weights(
            cohort, terms, at, people.placebo_marker(who, at) if people else None
        )
        for name, columns in settings.items():
            rows[:, terms.modifiers[name]] = columns
        for period in terms.periods:
            intervals = np.flatnonzero(terms.period == period)
            rows[:, terms.waning] = terms.by_interval[intervals[0], terms.waning]
            ratio = estimate.spread(rows)
            least = np.where((low <= marker) & (marker <= high), ratio.limit(-z), -np.inf)
            worst = int(np.argmax(least))
            ve, lower, upper = (efficacy(ratio.limit(side))[: len(grid)] for side in (0, z, -z))
            yield GroupCurve(
                label,
                period,
                float(cohort.edges[intervals[0]]),
                float(cohort.edges[intervals[-1] + 1]),
                grid,
                ve,
                lower,
                upper,
                typical=Efficacy.of(float(middle), ratio, alpha, -1),
                harm=Efficacy.of(float(marker[worst]), ratio, alpha, worst)
                if least[worst] > 0
                else None,
            )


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
