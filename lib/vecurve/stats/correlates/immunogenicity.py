"""The responses, weighted to the cohort, by arm and by case status."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import LOGARITHMS, Scale
from vecurve.stats.cohort.subjects import Assayed
from vecurve.stats.cohort.weights import (
    FEWEST_AVERAGED,
    FEWEST_DESCRIBED,
    Sample,
    describable,
    weighted_quantiles,
)
from vecurve.stats.correlates.resamples import share_limits
from vecurve.stats.numerics.percentile import Interval

# A smaller group is counted, but not described.
FEWEST = FEWEST_AVERAGED
DISTRIBUTION_POINTS = 41


@dataclass(frozen=True)
class Response:
    """A row of immunogenicity.csv, on the assay's scale. `n` counts the measured."""

    arm: str
    group: str
    measure: str
    n: int
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Distribution:
    """On the analysed scale: the share at or above some markers, and percentiles 10, 25 … 90."""

    arm: str
    group: str
    n: int
    marker: Floats
    at_or_above: Floats
    percentiles: Floats


def _same_assay(marker: Scale, other: Scale) -> bool:
    limits = marker.lloq is not None and (marker.lloq, marker.uloq) == (other.lloq, other.uloq)
    return limits and marker.transform == other.transform and marker.transform in LOGARITHMS


def baseline_of(cohort: Cohort) -> Assayed | None:
    """What a fold rise is from: as stated, or the one predictor with the same log and limits."""
    alike = [p for p in cohort.predictors if _same_assay(cohort.marker_scale, p.scale)]
    return cohort.baseline or (alike[0] if len(alike) == 1 else None)


def _measures(cohort: Cohort) -> Iterator[tuple[str, Floats, Scale | None]]:
    """Each one's name, values (NaN if unknown), and the scale on which their mean is read."""
    values, scale, baseline = cohort.marker, cohort.marker_scale, baseline_of(cohort)
    if cohort.baseline:
        values, scale = values + cohort.baseline.values, cohort.baseline.scale

    def share(who: Flags, known: Floats) -> Floats:
        return np.where(np.isnan(known), np.nan, who)

    for k, level in enumerate(scale.levels):
        yield f"share[{level}]", share(values == k, values), None
    if scale.transform in LOGARITHMS:
        yield "geometric_mean", values, scale
    elif not scale.levels:
        yield "mean", scale.to_assay(values), Scale("", "")
    if scale.lloq is not None:
        yield "share_at_or_above_lloq", share(scale.side(values) >= 0, values), None
    if baseline and scale.transform in LOGARITHMS:
        rise = values - baseline.values
        yield "geometric_mean_fold_rise", rise, scale
        for fold in (2, 4):
            yield f"share_{fold}_fold_rise", share(scale.to_assay(rise) >= fold - 1e-9, rise), None


class _Row(NamedTuple):
    """`values` are the sample's, NaN outside the group. Their mean is read on `scale`."""

    group: str
    measure: str
    scale: Scale | None
    values: Floats

    @property
    def n(self) -> int:
        return int(np.sum(~np.isnan(self.values)))


class Immunogenicity:
    """Of one arm, whose cohort has that arm's values as its marker.

    A group that is too small is counted, but not described. Nor is the whole arm then, since the
    small group would follow from it by subtraction.
    """

    def __init__(self, cohort: Cohort, name: str) -> None:
        self.name, self.sample, self._cohort = name, Sample(cohort), cohort
        members, case = self.sample.members, cohort.case[self.sample.members]
        self._groups = {"cases": case, "non-cases": ~case}
        # The whole arm cannot be described if its cases, or its non-cases, were never measured.
        if set(case.tolist()) == set(cohort.case[cohort.cell >= 0].tolist()):
            self._groups = {"all": np.ones(len(members), dtype=bool), **self._groups}
        self._rows = [
            _Row(group, measure, scale, np.where(who, values[members], np.nan))
            for group, who in self._groups.items()
            for measure, values, scale in _measures(cohort)
        ]
        values = np.array([row.values for row in self._rows]).T
        self._sums = np.hstack([np.nan_to_num(values), ~np.isnan(values)])

    def __call__(self, weights: Floats) -> Floats:
        """From the sample's weights (R, m) to each row's means (R, rows)."""
        sums, totals = np.split(weights @ self._sums, 2, axis=1)
        return sums / np.where(totals > 0, totals, np.nan)

    def _is_shown(self, row: _Row) -> bool:
        parts = (other.n for other in self._rows if other.measure == row.measure)
        return row.n >= FEWEST and not (row.group == "all" and any(0 < n < FEWEST for n in parts))

    def responses(self, means: Floats, alpha: float) -> Iterator[Response]:
        """From the estimates, and then their draws."""
        for row, column in zip(self._rows, means.T, strict=True):
            found = Interval(np.nan, np.nan, np.nan)
            if self._is_shown(row) and row.scale:
                found = Interval.of(row.scale.to_assay(column), alpha)
                if row.n < FEWEST_DESCRIBED:  # the limits would be the lowest and highest of them
                    found = Interval(found.estimate, np.nan, np.nan)
            elif self._is_shown(row):
                found = share_limits(column, row.n, alpha)
            yield Response(self.name, row.group, row.measure, row.n, *vars(found).values())

    def geometric_mean(self, means: Floats) -> Floats | None:
        """The whole arm's, in the data and in each replicate, if it is shown."""
        for row, column in zip(self._rows, means.T, strict=True):
            if (row.group, row.measure) == ("all", "geometric_mean") and row.scale:
                return row.scale.to_assay(column) if self._is_shown(row) else None
        return None

    def distributions(self) -> Iterator[Distribution]:
        marker, shown = self._cohort.marker[self.sample.members], describable(self._cohort)
        weights = self.sample.weights(np.ones(len(self._cohort)), strict=False)
        grid = np.unique(marker[shown])
        # Values that few people share would be those people's own data.
        if len(grid) > min(DISTRIBUTION_POINTS, shown.sum() / FEWEST):
            grid = np.linspace(grid[0], grid[-1], DISTRIBUTION_POINTS)
        for group, who in self._groups.items():
            if who.sum() >= FEWEST_DESCRIBED and shown[who].all():
                own, shares = marker[who], weights[who] / weights[who].sum()
                percentiles = weighted_quantiles(own, shares, np.array([0.1, 0.25, 0.5, 0.75, 0.9]))
                at_or_above = np.array([shares[own >= value].sum() for value in grid])
                yield Distribution(self.name, group, int(who.sum()), grid, at_or_above, percentiles)


def mean_ratio(arms: list[Immunogenicity], means: list[Floats], alpha: float) -> Interval | None:
    """The vaccine arm's geometric mean over the other arm's, if both have one."""
    each = [arm.geometric_mean(own) for arm, own in zip(arms, means, strict=True)]
    if len(each) < 2 or each[0] is None or each[1] is None:
        return None
    return Interval.of(each[0] / each[1], alpha)
