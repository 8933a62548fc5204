"""The responses to vaccine and to placebo together: each arm's own model, and a normal copula.

A response is written as a function of its normal score: a line under the normal model, and under
the flexible one the cubic nearest to the person's quantile function, with the same variance.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel, Quadrature, Tail
from vecurve.stats.nuisance.flexible import Flexible
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.quadrature import normal_rules

UNKNOWN, CENSORED, EXACT = range(3)


class Marginal(NamedTuple):
    """One response of some people, given what was measured of it alone.

    `series` (4, people) holds its Hermite coefficients. `score` gives its normal score among people
    with the same x, from its normal score in that series.
    """

    series: Floats
    score: Callable[[Floats], Floats]
    low: float = -np.inf
    high: float = np.inf

    def at(self, z: Floats) -> Floats:
        c0, c1, c2, c3 = self.series
        values: Floats = (c0 - c2) + z * ((c1 - 3 * c3) + z * (c2 + z * c3))
        return values.clip(self.low, self.high)


class Joint(NuisanceModel):
    """Its three distributions are of the response to placebo, to vaccine, and to both."""

    n_distributions = 3

    def __init__(self, vaccine: Normal | Flexible, placebo: Normal | Flexible) -> None:
        super().__init__(vaccine.cohort, vaccine.samples)
        assert self.cohort.design.joint_correlation is not None
        self.arms, self._correlation = (vaccine, placebo), self.cohort.design.joint_correlation
        self.most_nodes, self.uses_stratum = min(vaccine.most_nodes, 60), vaccine.uses_stratum
        self._known = np.array(
            [arm.cohort.has_marker * (EXACT - np.abs(arm.cohort.censoring)) for arm in self.arms]
        )
        self.distribution = np.array([2, 0, 1, 3])[(self._known == EXACT).T @ [1, 2]]
        measured = [np.nan_to_num(arm.cohort.marker) for arm in self.arms]
        self._pattern = vaccine.regressors.pattern
        self.keys = np.column_stack([vaccine.keys, *measured, self._pattern, *self._known])
        counted = self.cohort.in_risk_model
        self._moments = {
            pattern: [_moments(arm, pattern, self.samples[-1].members) for arm in self.arms]
            for pattern in np.union1d(self._pattern[counted], [len(self.samples) - 1]).tolist()
        }

    def estimate(self, counts: Floats, factors: Floats | None = None) -> Nuisance:
        vaccine, placebo = (arm.estimate(counts, factors) for arm in self.arms)
        coupling = np.tile([1.0, 0.0], (len(self.samples), 1))
        if len(self._moments) > 1:
            # What the missing predictors would explain of both responses adds to the covariance.
            weights = self.samples[-1].weights(counts)
            means, variances = np.array(
                [
                    [m(own) for m, own in zip(pair, (vaccine, placebo), strict=True)]
                    for pair in self._moments.values()
                ]
            ).transpose(2, 0, 1, 3)
            scale = np.sqrt(variances.prod(axis=1)) @ weights
            explained = (means - means[-1]).prod(axis=1) @ weights
            coupling[list(self._moments)] = np.column_stack([scale[-1] / scale, explained / scale])
        return replace(vaccine, placebo=placebo, coupling=coupling)

    @property
    def of_vaccinees(self) -> NuisanceModel:
        return self.arms[0]

    @property
    def tails(self) -> list[Tail]:
        return self.arms[0].tails

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        return self.estimate(counts)

    def pairs(self, people: Ints, blind: bool = False) -> Callable[[Nuisance, Floats], Floats]:
        """Prepare to give (2, J, people) responses, from independent normal scores of that shape.

        If `blind`, what was measured of these people is ignored.
        """
        known, pattern = np.where(blind, UNKNOWN, self._known[:, people]), self._pattern[people]
        marginals = [_marginal(arm, people, k) for arm, k in zip(self.arms, known, strict=True)]
        # An unknown response follows the other. Of two unknown ones, the second follows the first.
        follows = [(known[0] == UNKNOWN) & (known[1] != UNKNOWN), known[1] == UNKNOWN]

        def pairs(nuisance: Nuisance, z: Floats) -> Floats:
            assert nuisance.placebo is not None
            both = marginals[0](nuisance), marginals[1](nuisance.placebo)
            assert nuisance.coupling is not None
            rho = (nuisance.coupling @ [self._correlation, 1]).clip(-0.99, 0.99)[pattern]
            found = np.empty(z.shape)
            for own, other in ((0, 1), (1, 0)):
                score = z[own]
                if rho.any():
                    led = rho * both[other].score(z[other]) + np.sqrt(1 - rho**2) * score
                    score = np.where(follows[own], led, score)
                found[own] = both[own].at(score)
            return found

        return pairs

    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        pairs, distribution = self.pairs(people), self.distribution[people]

        def rules(nuisance: Nuisance, size: int) -> MarkerRules:
            (z,), (w,) = normal_rules(np.ones(1), size // 3)
            (line,), (along,) = normal_rules(np.ones(1), 2 * size // 3)
            width = len(z) ** 2 if 2 in distribution else len(line)
            scores, weights = np.zeros((2, width, 3)), np.zeros((3, width))
            scores[1, : len(line), 0] = scores[0, : len(line), 1] = line
            weights[:2, : len(line)] = along
            if 2 in distribution:
                scores[:, :, 2] = z.repeat(len(z)), np.tile(z, len(z))
                weights[2] = np.outer(w, w).ravel()
            return MarkerRules(
                0 * weights, weights, pairs=pairs(nuisance, scores[:, :, distribution])
            )

        return rules


def _moments(
    model: Normal | Flexible, pattern: int, people: Ints
) -> Callable[[Nuisance], tuple[Floats, Floats]]:
    """Prepare to give some people's means and variances, as if they had only that pattern."""
    if isinstance(model, Normal):
        part, columns = model.regressors.of(pattern, people), model.regressors.columns[pattern]

        def of_normal(nuisance: Nuisance) -> tuple[Floats, Floats]:
            assert nuisance.level_means is not None
            assert nuisance.sd is not None
            means = part(nuisance.level_means[pattern]) @ nuisance.coefficients[pattern, columns]
            return means, np.full(len(people), nuisance.sd[pattern] ** 2)

        return of_normal
    masses, nodes = (
        model.masses(people, np.full(len(people), model.unmeasured(pattern))),
        model.nodes,
    )

    def of_flexible(nuisance: Nuisance) -> tuple[Floats, Floats]:
        first, second = np.array([nodes, nodes**2]) @ masses(nuisance)
        return first, np.maximum(second - first**2, 0)

    return of_flexible


def _marginal(
    model: Normal | Flexible, people: Ints, known: Ints
) -> Callable[[Nuisance], Marginal]:
    if isinstance(model, Flexible):
        return _flexible_marginal(model, people, known)
    means, exact = model.means(people), known == EXACT
    marker, pattern = model.cohort.marker[people], model.regressors.pattern[people]

    def marginal(nuisance: Nuisance) -> Marginal:
        assert nuisance.sd is not None
        mean, sd, series = means(nuisance), nuisance.sd[pattern], np.zeros((4, len(people)))
        series[0], series[1] = np.where(exact, marker, mean), sd * ~exact
        return Marginal(series, lambda z: np.where(exact, (marker - mean) / sd.clip(1e-300), z))

    return marginal


def _flexible_marginal(
    model: Flexible, people: Ints, known: Ints
) -> Callable[[Nuisance], Marginal]:
    from scipy.special import ndtr, ndtri  # most analyses never pay for this import

    cohort, nodes = model.cohort, model.nodes
    marker, side = cohort.marker[people], np.where(known == CENSORED, cohort.censoring[people], 0)
    unknown, censored, exact = (np.flatnonzero(known == k) for k in (UNKNOWN, CENSORED, EXACT))
    prior = model.masses(people, model.unmeasured(model.regressors.pattern[people]))
    in_tail = model.masses(people[censored], model.distribution[people[censored]])
    shift = cohort.closeout_shift * cohort.has_closeout[people[censored]]
    # The share of each node's mass that lies below an exact marker, or on a censored one's side.
    place = np.interp(marker[exact], nodes, np.arange(len(nodes)))
    under = np.clip(place + 0.5 - np.arange(len(nodes))[:, None], 0, 1)
    beyond = np.zeros((len(nodes), len(censored)), dtype=bool)
    for tail in model.tails:
        beyond[tail.place] = side[censored] == tail.side
    ends = (
        min(nodes[0], marker[exact].min(initial=np.inf)),
        max(nodes[-1], marker[exact].max(initial=-np.inf)),
    )

    def scores(chance: Floats) -> Floats:
        return ndtri(chance.clip(1e-6, 1 - 1e-6))

    def hermite(masses: Floats) -> Floats:
        z = scores(masses[:-1].cumsum(axis=0))
        jumps = np.diff(nodes)[:, None] * np.exp(-z * z / 2)
        series = np.array([(jumps * p).sum(axis=0) for p in (1, z / 2, (z * z - 1) / 6)])
        mean = nodes @ masses
        variance = np.maximum(nodes**2 @ masses - mean**2, 0)
        return np.vstack([mean, series * np.sqrt(variance / ([1, 2, 6] @ series**2))])

    def marginal(nuisance: Nuisance) -> Marginal:
        masses, series = prior(nuisance), np.zeros((4, len(people)))
        series[:, unknown] = hermite(masses[:, unknown])
        series[:, censored] = hermite(in_tail(nuisance))
        series[0, exact] = marker[exact]
        series[0, censored] += shift

        def score(z: Floats) -> Floats:
            found, inward = z.copy(), -side[censored]
            found[:, exact] = scores(np.sum(masses[:, exact] * under, axis=0))
            share = np.sum(masses[:, censored] * beyond, axis=0)
            found[:, censored] = inward * scores(share * ndtr(inward * z[:, censored]))
            return found

        return Marginal(series, score, *ends)

    return marginal
