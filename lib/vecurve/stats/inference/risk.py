"""Absolute risk by marker, and what follows from it: total gain and bridging.

Risk is averaged over the cohort's covariates. Intervals are bootstrap percentiles, for which each
replicate's own resample supplies the covariates and the marker's distribution.
"""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.inference.bootstrap import Estimate, Resampler, Streams
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.quadrature import compressed_rules

# More draws than this would cost time and move these intervals very little.
MOST_DRAWS = 2000
COVARIATE_NODES = 8
SUPPORT_POINTS = 301
CHUNK_VALUES = 1_000_000


@dataclass(frozen=True)
class Interval:
    estimate: float
    lower: float
    upper: float


@dataclass(frozen=True)
class RiskCurve:
    """`difference` is placebo minus vaccine."""

    marker: Floats
    placebo: Floats
    placebo_lower: Floats
    placebo_upper: Floats
    vaccine: Floats
    vaccine_lower: Floats
    vaccine_upper: Floats
    difference: Floats
    difference_lower: Floats
    difference_upper: Floats


class _Support:
    """A few points that carry many values: each value is shared between its two neighbours."""

    def __init__(self, values: Floats) -> None:
        self.points = np.unique(values)
        if len(self.points) > SUPPORT_POINTS:
            self.points = np.linspace(self.points[0], self.points[-1], SUPPORT_POINTS)
        place = np.interp(values, self.points, np.arange(len(self.points)))
        self._left = np.floor(place).astype(np.int64)
        self._to_right = place - self._left

    def masses(self, weights: Floats) -> Floats:
        size, right = len(self.points), weights * self._to_right
        masses = np.bincount(self._left, weights - right, size).astype(float)
        masses[1:] += np.bincount(self._left, right, size)[:-1]
        return masses / float(weights.sum())


def cumulative_hazard(log_gamma: Floats, edges: Floats, time: float) -> Floats:
    """The log of the baseline hazard accumulated to a time, for each row of (m, K) log γ."""
    with np.errstate(divide="ignore"):
        observed = np.log(np.clip((time - edges[:-1]) / np.diff(edges), 0, 1))
    total: Floats = np.logaddexp.reduce(log_gamma + observed, axis=-1)
    return total


def marker_effects(shape: Shape, parameters: Floats, marker: Floats) -> Floats:
    """(2, m, len(marker)): η without the covariates in each arm, for each row of parameters."""
    basis, q = shape.basis(marker), shape.size
    placebo = parameters[:, 1 : 1 + q] @ basis
    return np.array(
        [placebo, placebo + parameters[:, :1] + parameters[:, 1 + q : 1 + 2 * q] @ basis]
    )


class Risks:
    """Risk by a given time under the estimate (row 0 of every array) and under each draw."""

    def __init__(self, cohort: Cohort, estimate: Estimate, streams: Streams, time: float) -> None:
        self._shape, size = estimate.shape, len(estimate.terms)
        self._parameters = np.vstack([estimate.parameters, estimate.draws[:MOST_DRAWS]])
        self._numbers, self._streams = estimate.numbers[:MOST_DRAWS].tolist(), streams
        log_hazard = cumulative_hazard(self._parameters[:, size:], cohort.edges, time)

        sample, resample = Sample(cohort), Resampler.of(cohort)
        self._support = _Support(cohort.marker[sample.members])
        covariates = cohort.risk_covariates()[1]
        slopes = self._parameters[:, size - covariates.shape[1] : size]
        masses, rules = [], []
        numbers, chunk = [-1, *self._numbers], max(CHUNK_VALUES // len(cohort), 1)
        for first in range(0, len(numbers), chunk):
            counts = [
                np.ones(len(cohort)) if number < 0 else resample(streams[number])
                for number in numbers[first : first + chunk]
            ]
            masses += [self._support.masses(sample.weights(row)) for row in counts]
            if covariates.size:
                effects = slopes[first : first + chunk] @ covariates.T
                shares = np.array(counts) / len(cohort)
                rules.append(compressed_rules(effects, shares, COVARIATE_NODES))
        self._marker_masses = np.array(masses)
        self._offsets, self._shares = log_hazard[:, None], np.ones((len(numbers), 1))
        if rules:
            self._offsets = self._offsets + np.vstack([rule.nodes for rule in rules])
            self._shares = np.vstack([rule.weights for rule in rules])

    def at(self, marker: Floats) -> Floats:
        """(2, 1 + draws, len(marker)) risk in the placebo and vaccine arms."""
        effects = marker_effects(self._shape, self._parameters, marker)
        risk = np.zeros_like(effects)
        for offset, share in zip(self._offsets.T, self._shares.T, strict=True):
            risk -= share[:, None] * np.expm1(-np.exp(np.minimum(effects + offset[:, None], 50)))
        return risk

    def curve(self, marker: Floats, alpha: float) -> RiskCurve:
        placebo, vaccine = self.at(marker)
        parts = (placebo, vaccine, placebo - vaccine)
        return RiskCurve(marker, *(column for part in parts for column in _limits(part, alpha)))

    def total_gain(self, alpha: float) -> Interval | None:
        """E|Δ(S) − E Δ| / (2 E Δ (1 − E Δ)) for the risk difference Δ.

        It is defined only if the vaccine lowers risk overall. A draw in which it does not counts
        as infinite, which can leave the interval open.
        """
        placebo, vaccine = self.at(self._support.points)
        mean = np.sum(self._marker_masses * (placebo - vaccine), axis=1)
        if mean[0] <= 0:
            return None
        spread = np.sum(self._marker_masses * np.abs(placebo - vaccine - mean[:, None]), axis=1)
        gain = np.divide(spread, 2 * mean * (1 - mean), np.full_like(mean, np.inf), where=mean > 0)
        return Interval(*map(float, _limits(gain, alpha)))

    def bridge(self, markers: Floats, name: str, alpha: float) -> Interval:
        """Overall VE in a group with these markers, which each draw resamples afresh."""
        markers = np.sort(markers)
        support, resample = _Support(markers), Resampler([len(markers)])
        streams = self._streams.branch(f"bridging/{name}")
        counts = (resample(streams[number]) for number in self._numbers)
        masses = np.array([support.masses(np.ones(len(markers))), *map(support.masses, counts)])
        placebo, vaccine = np.sum(self.at(support.points) * masses, axis=2)
        ve = 1 - vaccine / np.maximum(placebo, 1e-300)
        return Interval(*map(float, _limits(ve, alpha)))


def _limits(values: Floats, alpha: float) -> tuple[Floats, Floats, Floats]:
    """Row 0, and the percentile limits of the other rows."""
    draws = np.sort(values[1:], axis=0)
    outside = max(int((len(draws) + 1) * alpha / 2), 1)
    return values[0], draws[outside - 1], draws[-outside]
