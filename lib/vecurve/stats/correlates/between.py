"""How the markers of several analyses go together among vaccinees."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vecurve.arrays import Floats, Texts
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample

# Fewer vaccinees with both markers give no correlation.
FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Correlation:
    """Of two analyses' markers, in `people` vaccinees. NaN if they are few, or one is constant."""

    first: str
    second: str
    people: int
    spearman: float


@dataclass(frozen=True)
class Correlations:
    """Each marker of a population is named by the first analysis that has it."""

    population: str
    analyses: tuple[str, ...]
    pairs: tuple[Correlation, ...]


def _ranks(values: Floats, weights: Floats) -> Floats:
    """The weight below each value, and half of that at it."""
    place = np.unique(values, return_inverse=True)[1]
    at = np.bincount(place, weights)
    return np.asarray((np.cumsum(at) - at / 2)[place])


def weighted_spearman(x: Floats, y: Floats, weights: Floats) -> float:
    if len(x) < FEWEST_PAIRS or not (np.ptp(x) and np.ptp(y)):
        return np.nan
    (first, product), (_, second) = np.cov(_ranks(x, weights), _ranks(y, weights), aweights=weights)
    return float(product / np.sqrt(first * second))


def correlations(population: str, cohorts: Mapping[str, tuple[Cohort, Texts]]) -> Correlations:
    """From each analysis's cohort, with its members' ids.

    Those who have both markers are weighted to the vaccinees of the earlier analysis.
    """
    measured = {name: np.flatnonzero(c.has_marker & c.vaccine) for name, (c, _) in cohorts.items()}
    pairs = []
    for first, second in combinations(cohorts, 2):
        (cohort, ids), (other, other_ids) = cohorts[first], cohorts[second]
        here, there = measured[first], measured[second]
        _, own, theirs = np.intersect1d(ids[here], other_ids[there], return_indices=True)
        paired = np.full(len(cohort), np.nan)
        paired[here[own]] = other.marker[there[theirs]]
        sample = Sample(cohort, ~np.isnan(paired))
        who, weights = sample.members, sample.weights(np.ones(len(cohort)), strict=False)
        found = weighted_spearman(cohort.marker[who], paired[who], weights)
        pairs.append(Correlation(first, second, len(who), found))
    return Correlations(population, tuple(cohorts), tuple(pairs))
