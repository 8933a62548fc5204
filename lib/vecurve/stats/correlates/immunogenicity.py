"""The responses, weighted to the cohort, by arm and by case status."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.numerics.percentile import Interval

# A smaller group is counted, but not described.
FEWEST = 3
LOGS = ("log10", "log2", "ln")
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


def share_limits(found: Interval, people: float, alpha: float) -> Interval:
    """Where all or none have it, resamples cannot vary, and the limit is the binomial's own."""
    margin = 1 - (alpha / 2) ** (1 / max(people, 1))
    if found.estimate < 1e-12:
        return Interval(0.0, 0.0, margin)
    return Interval(1.0, 1 - margin, 1.0) if found.estimate > 1 - 1e-12 else found


def _same_assay(marker: Scale, other: Scale) -> bool:
    limits = marker.lloq is not None and (marker.lloq, marker.uloq) == (other.lloq, other.uloq)
    return limits and marker.transform == other.transform and marker.transform in LOGS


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
    if scale.transform in LOGS:
        yield "geometric_mean", values, scale
    elif not scale.levels:
        yield "mean", scale.to_assay(values), Scale("", "")
    if scale.lloq is not None:
        yield "share_at_or_above_lloq", share(scale.side(values) >= 0, values), None
    if baseline and scale.transform in LOGS:
        rise = values - baseline.values
        yield "geometric_mean_fold_rise", rise, scale
        for fold in (2, 4):
            yield f"share_{fold}_fold_rise", share(scale.to_assay(rise) >= fold - 1e-9, rise), None


class Immunogenicity:
    """Of one arm, whose cohort has that arm's values as its marker."""

    def __init__(self, cohort: Cohort, arm: str) -> None:
        self._arm, self.sample = arm, Sample(cohort)
        members, case = self.sample.members, cohort.case[self.sample.members]
        self._marker, self._groups = cohort.marker[members], {"cases": case, "non-cases": ~case}
        # The whole arm cannot be described if its cases, or its non-cases, were never measured.
        if set(case.tolist()) == set(cohort.case[cohort.cell >= 0].tolist()):
            self._groups = {"all": case | True, **self._groups}
        self._rows = [
            (group, measure, scale, np.where(who, values[members], np.nan))
            for group, who in self._groups.items()
            for measure, values, scale in _measures(cohort)
        ]
        values = np.array([row[3] for row in self._rows]).T
        self._sums = np.hstack([np.nan_to_num(values), ~np.isnan(values)])

    def __call__(self, weights: Floats) -> Floats:
        """From the sample's weights (R, m) to each row's means (R, rows)."""
        sums, totals = np.split(weights @ self._sums, 2, axis=1)
        return sums / np.where(totals > 0, totals, np.nan)

    def responses(self, means: Floats, alpha: float) -> Iterator[Response]:
        """From the estimates, and then their draws."""
        for (group, measure, scale, values), column in zip(self._rows, means.T, strict=True):
            n, found = int(np.sum(~np.isnan(values))), Interval(np.nan, np.nan, np.nan)
            if n >= FEWEST and scale:
                found = Interval.of(scale.to_assay(column), alpha)
            elif n >= FEWEST:
                found = share_limits(Interval.of(column, alpha), n, alpha)
            yield Response(self._arm, group, measure, n, *vars(found).values())

    def distributions(self, weights: Floats) -> Iterator[Distribution]:
        grid = np.unique(self._marker)
        # Values that few people share would be those people's own data.
        if len(grid) > min(DISTRIBUTION_POINTS, len(self._marker) / FEWEST):
            grid = np.linspace(grid[0], grid[-1], DISTRIBUTION_POINTS)
        for group, who in self._groups.items():
            if who.sum() >= FEWEST + 2:
                marker, shares = self._marker[who], weights[who] / weights[who].sum()
                percentiles = weighted_quantiles(
                    marker, shares, np.array([0.1, 0.25, 0.5, 0.75, 0.9])
                )
                at_or_above = np.array([shares[marker >= value].sum() for value in grid])
                yield Distribution(self._arm, group, int(who.sum()), grid, at_or_above, percentiles)
