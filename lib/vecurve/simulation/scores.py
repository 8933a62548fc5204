"""The independent standard normal scores that people are made from, and ways to cut them."""

from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.quadrature import fixed_normals


class Scores(NamedTuple):
    """Each is (n,). They are drawn in this order, so one that is added at the end moves none."""

    predictor: Floats
    marker: Floats
    age: Floats
    second_predictor: Floats
    placebo_marker: Floats
    site: Floats
    stratum: Floats
    subgroup: Floats
    sex: Floats
    race: Floats
    non_response: Floats
    other_marker: Floats
    cluster_risk: Floats
    cluster_response: Floats

    @classmethod
    def draw(cls, random: np.random.Generator, size: int) -> "Scores":
        return cls(*random.standard_normal((len(cls._fields), size)))


@cache
def even_scores() -> Scores:
    """Fixed scores of equally likely people, spread evenly over the predictor and the marker."""
    size, step = 10946, 6765  # consecutive Fibonacci numbers spread the pairs most evenly
    predictor = even_normal(size)
    marker = predictor[np.arange(size) * step % size]
    # A sample's values depend on its number of rows, and six rows use up the bits of twelve.
    first = fixed_normals(6, size)
    second = fixed_normals(18, size)[12:]
    return Scores(predictor, marker, *first, *second)


def normal_quantile(probability: float) -> float:
    return NormalDist().inv_cdf(probability) if probability else -np.inf


@cache
def even_normal(size: int) -> Floats:
    """The middles of `size` equally likely slices of the standard normal distribution."""
    return np.array([normal_quantile((k + 0.5) / size) for k in range(size)])


def scrambled(size: int) -> Ints:
    """A fixed order of 0 ... size − 1 that has no trend."""
    return np.argsort(np.arange(size) * 0.618034 % 1)


@cache
def _cuts(count: int, ratio: float) -> Floats:
    sizes = np.geomspace(1, ratio, count)
    return np.array([normal_quantile(p) for p in sizes.cumsum()[:-1] / sizes.sum()])


def unequal_groups(score: Floats, count: int, ratio: float) -> Ints:
    """Cut a score into groups 0, 1, 2, ..., of which the last is `ratio` times the first."""
    return np.searchsorted(_cuts(count, ratio), score)


def levels(score: Floats, count: int) -> Floats:
    """Cut a score into equally likely levels 0, 1, 2, ..."""
    return unequal_groups(score, count, 1).astype(float)
