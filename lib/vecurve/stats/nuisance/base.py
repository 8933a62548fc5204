"""The marker's distribution given what is known at baseline, estimated from vaccinees.

These are the paper's nuisance distributions, p(s | b, w) and p(s | w). Every model assigns each
person one of a few numbered distributions, and gives a quadrature rule for each. People with one
distribution share its rule, which a mean or weights of their own can adapt. That is all that the
likelihood ever learns of the model.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.numerics.quadrature import Rules, compressed_rules, normal_rules
from vecurve.stats.numerics.tilt import Tilts, log_total, softmax


@dataclass(frozen=True)
class Nuisance:
    """A model's estimate. Each array has a row for each distribution, or pattern of regressors.

    Attributes
    ----------
    coefficients
        On the regressors: of the marker's mean, or of the flexible model's tilt.
    sd, atoms, masses
        What is added to that mean: a normal draw, or one from these atoms.
    level_means
        As in `Regressors`.
    tails
        The flexible model's censored regression.
    placebo, coupling
        In a joint model, the same for the response to placebo; and the slope and intercept that
        turn the stated correlation into each pattern's.
    """

    coefficients: Floats
    sd: Floats | None = None
    atoms: Floats | None = None
    masses: Floats | None = None
    error_variance: float | None = None
    level_means: Floats | None = None
    tails: Floats | None = None
    placebo: "Nuisance | None" = None
    coupling: Floats | None = None

    def rules(self, size: int, corners: bool = False) -> Rules:
        if self.sd is not None:
            return normal_rules(self.sd, size, short_tails=corners)
        assert self.atoms is not None
        assert self.masses is not None
        return compressed_rules(self.atoms, self.masses, size)


class MarkerRules(NamedTuple):
    """The rules of some people, who are in order of distribution.

    Attributes
    ----------
    nodes, weights : (distributions, J)
    means : (people,), optional
        Added to the nodes.
    tilts : optional
        These give each person masses of their own, on the nodes whose weight is 1 and not 0.
    pairs : (2, J, people), optional
        In a joint model, the responses to vaccine and to placebo, in place of the nodes.
    """

    nodes: Floats
    weights: Floats
    means: Floats | None = None
    tilts: Tilts | None = None
    pairs: Floats | None = None

    def of(self, people: Ints | slice) -> "MarkerRules":
        def taken(values: Floats) -> Floats:
            return values[..., people] if isinstance(people, slice) else values.take(people, -1)

        means, pairs = (None if v is None else taken(v) for v in (self.means, self.pairs))
        tilts = self.tilts and Tilts(self.tilts.slopes, taken(self.tilts.own))
        return MarkerRules(self.nodes, self.weights, means, tilts, pairs)

    def responses(self, distribution: Ints) -> Floats:
        """(1 or 2, J, people) values, given each person's distribution."""
        if self.pairs is not None:
            return self.pairs
        values: Floats = self.nodes.take(distribution, axis=0).T[None]
        if self.means is not None:
            values += self.means
        return values

    def _tilted(self, distribution: Ints) -> Iterator[tuple[Flags, slice, Floats, Floats]]:
        """For each distribution: its nodes, its people, and their slopes and tilts."""
        if self.tilts is not None:
            own = np.vstack([np.ones(len(distribution)), self.tilts.own])
            for k, place in runs(distribution):
                visited = self.weights[k] > 0
                yield visited, place, self.tilts.slopes[k, visited], own[:, place]

    def masses(self, distribution: Ints) -> Floats:
        """(J, people)"""
        if self.tilts is None:
            return self.weights.T[:, distribution]
        masses = np.zeros((self.weights.shape[1], len(distribution)))
        for visited, place, slopes, own in self._tilted(distribution):
            masses[visited, place] = softmax(slopes, own)
        return masses

    def log_totals(self, distribution: Ints) -> Floats:
        """(people,) what the kernel's value has in excess, since it does not normalise tilts."""
        totals = np.zeros(len(distribution))
        for _, place, slopes, own in self._tilted(distribution):
            totals[place] = log_total(slopes, own)
        return totals


class Tail(NamedTuple):
    """The nodes beyond an `edge`: `side` is -1 or 1, and `place` theirs among all the nodes.

    `masses` is the distribution of the censored vaccinees, and `log_widths` turns a density at the
    nodes into a rule's weights.
    """

    side: int
    edge: float
    place: slice
    nodes: Floats
    masses: Floats
    log_widths: Floats


# From an estimate, and how many nodes to use.
Quadrature = Callable[[Nuisance, int], MarkerRules]


class NuisanceModel(ABC):
    """
    Attributes
    ----------
    distribution : (n,)
        Each person's distribution, or `n_distributions` if their marker is known.
    keys : (n, k)
        People of one distribution whose keys are equal have the same rule.
    samples
        The measured vaccinees: all of them first, and those with every predictor last.
    repeats_sample
        For each sample, whether it is the same people as the one before, with the same weights.
    most_nodes
        How far the rules can be refined, or 0 if they are what they are.
    """

    distribution: Ints
    n_distributions: int
    keys: Floats
    most_nodes = 1920
    uses_stratum = False

    def __init__(self, cohort: Cohort, samples: list[Sample]) -> None:
        self.cohort, self.samples = cohort, samples
        # Each sample is part of the first, so one that is as large is the same.
        whole = [len(sample.members) == len(samples[0].members) for sample in samples]
        self.repeats_sample = [False, *(before and own for before, own in pairwise(whole))]

    def estimate(self, counts: Floats, factors: Floats | None = None) -> Nuisance:
        """When each person counts `counts` (n,) times. `factors` (n,) multiply the weights."""
        weights: list[Floats] = []
        for sample, repeats in zip(self.samples, self.repeats_sample, strict=True):
            weights.append(weights[-1] if repeats else sample.weights(counts))
        if factors is not None:
            weights = [w * factors[s.members] for w, s in zip(weights, self.samples, strict=True)]
        return self._from_weights(weights, counts)

    @property
    def of_vaccinees(self) -> "NuisanceModel":
        """The model of the response to vaccine alone."""
        return self

    @property
    def tails(self) -> list[Tail]:
        """Where the model puts the markers that it takes as censored."""
        return []

    @abstractmethod
    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance: ...

    @abstractmethod
    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        """Prepare to give the rules of these people, who are in order of distribution.

        `corners` says that what is integrated is a spline, and so is not smooth.
        """


def runs(values: Ints) -> Iterator[tuple[int, slice]]:
    """Each stretch of equal values."""
    starts = np.flatnonzero(np.diff(values, prepend=-1)).tolist()
    for start, stop in zip(starts, [*starts[1:], len(values)], strict=False):
        yield int(values[start]), slice(start, stop)
