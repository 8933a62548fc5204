"""Risk and efficacy among people with a given response, and what follows: total gain, bridging.

Covariates are averaged over p(w | s). The hazard ratio of a mixed group, be it of covariates,
periods or a censored tail, is the ratio of its mean hazards: a part counts by its placebo events.
Intervals are bootstrap percentiles, for which each replicate's own resample supplies the people.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.weights import Sample, marker_distribution
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.inference.bootstrap import Estimate, Resampler, Streams
from vecurve.stats.inference.efficacy import as_efficacy, period_shares
from vecurve.stats.inference.population import Population
from vecurve.stats.nuisance.base import Tail
from vecurve.stats.numerics.percentile import Interval, Spread, cautious_limits, percentile_limits
from vecurve.stats.numerics.quadrature import Rules, interpolating_rules

# More draws than this would cost time and move these intervals very little.
MOST_DRAWS = 2000
COVARIATE_NODES, STRATUM_NODES = 14, 8
# A person's log hazard ratio counts as no farther than this from the middle.
FARTHEST = 8.0
SUPPORT_POINTS = 301


@dataclass(frozen=True)
class RiskCurve:
    """`difference` is placebo minus vaccine, and `ve` one minus the risk ratio."""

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
    ve: Floats | None = None
    ve_lower: Floats | None = None
    ve_upper: Floats | None = None


class _Support:
    """A few points that carry many values.

    A censored value is spread over its tail, and any other is shared between its two neighbours.
    """

    def __init__(self, values: Floats, side: Ints, tails: list[Tail]) -> None:
        self._tails = [(tail.masses, side == tail.side) for tail in tails]
        self._exact = ~np.isin(side, [tail.side for tail in tails])
        points = np.unique(values[self._exact] if self._exact.any() else values)
        if len(points) > SUPPORT_POINTS:
            points = np.linspace(points[0], points[-1], SUPPORT_POINTS)
        place = np.interp(values, points, np.arange(len(points)))
        self._size, self._left = len(points), np.floor(place).astype(np.int64)
        self._to_right = place - self._left
        self.points = np.concatenate([points, *(tail.nodes for tail in tails)])

    def masses(self, weights: Floats) -> Floats:
        exact = weights * self._exact
        right = exact * self._to_right
        masses = np.bincount(self._left, exact - right, self._size).astype(float)
        masses[1:] += np.bincount(self._left, right, self._size)[:-1]
        tails = (shares * (weights @ who) for shares, who in self._tails)
        return np.concatenate([masses, *tails]) / float(weights.sum())


def cumulative_hazard(log_gamma: Floats, edges: Floats, time: float) -> Floats:
    """The log of the baseline hazard accumulated to a time, for each row of (m, K) log γ."""
    with np.errstate(divide="ignore"):
        observed = np.log(np.clip((time - edges[:-1]) / np.diff(edges), 0, 1))
    total: Floats = np.logaddexp.reduce(log_gamma + observed, axis=-1)
    return total


def _risk(log_hazard: Floats) -> Floats:
    return -np.expm1(-np.exp(np.minimum(log_hazard, 50)))


class Risks:
    """By a given time, under the estimate (row 0 of every array) and under each draw."""

    def __init__(
        self, estimator: Estimator, estimate: Estimate, streams: Streams, time: float
    ) -> None:
        self.cohort, self.terms = cohort, terms = estimator.cohort, estimator.terms
        self.estimate, self._streams, self.tails = estimate, streams, estimator.model.tails
        self._numbers = estimate.numbers[:MOST_DRAWS].tolist()
        parameters = np.vstack([estimate.parameters, estimate.draws[:MOST_DRAWS]])
        self._coefficients, log_gamma, self._offsets = terms.split(parameters)
        self._waning = self._coefficients @ terms.by_interval.T
        self._log_hazard = [
            cumulative_hazard(own, cohort.edges, time)
            for own in (log_gamma, log_gamma + self._waning)
        ]
        self._slopes = terms.other_slopes(self._coefficients)
        self._modified = bool(terms.modifiers or terms.joint)
        self._estimator = estimator

    @cached_property
    def population(self) -> Population | None:
        """None if nothing but the marker bears on risk."""
        if not (self._slopes.size or self._offsets.size):
            return None
        return Population(self.cohort, self._estimator.model, self._offsets[0])

    def _counts(self) -> Iterator[Floats]:
        yield np.ones(len(self.cohort))
        resample = Resampler.of(self.cohort)
        yield from (resample(self._streams[number]) for number in self._numbers)

    @cached_property
    def _rules(self) -> list[Rules]:
        """For each arm, of η's other terms: nodes (rows, k), and weights (rows, atoms, k)."""
        people = self.population
        assert people is not None
        found: list[list[Rules]] = [[], []] if self._modified else [[]]
        for row, counts in enumerate(self._counts()):
            offset = 0 if people.level is None else self._offsets[row, people.level]
            empty = self._estimator.empty_under(counts)
            for arm, rules, slopes in zip(
                ("placebo", "vaccine"), found, self._slopes, strict=False
            ):
                has_risk = np.ones(len(people.person), dtype=bool)
                for level in empty:
                    if level.covariate is not None and level.arm in (arm, None):
                        has_risk &= ~level.covariate[people.person]
                eta = people.columns @ slopes[row]
                middle = people.mean(eta, has_risk)
                eta = (eta + offset).clip(middle - FARTHEST, middle + FARTHEST)
                eta = np.where(has_risk & (offset > -np.inf), eta, -np.inf)
                rules.append(people.rules(counts, eta, COVARIATE_NODES))
        joined = [Rules(*map(np.array, zip(*rules, strict=True))) for rules in found]
        return [joined[0], joined[-1]]

    def at(self, marker: Floats, rows: int | None = None) -> Floats:
        """(2, 1 + draws, len(marker)) risk in the placebo and vaccine arms, or its first `rows`."""
        effects = self.terms.marker_effects(self._coefficients[:rows], marker)
        effects += np.array(self._log_hazard)[:, :rows, None]
        if self.population is None:
            return _risk(effects)
        risk, mixing = np.zeros_like(effects), self.population.mixing(marker)
        for arm, (nodes, weights) in enumerate(self._rules):
            for k in range(COVARIATE_NODES):
                share = weights[:rows, :, k] @ mixing
                risk[arm] += share * _risk(effects[arm] + nodes[:rows, [k]])
        return risk.clip(1e-300, 1)

    @cached_property
    def _mean_waning(self) -> Floats:
        if not self.terms.wanes:
            return np.zeros(len(self._coefficients))
        shares = np.array([period_shares(self.cohort, counts) for counts in self._counts()])
        return np.asarray(np.log(np.sum(shares * np.exp(self._waning), axis=1)))

    def _log_hazards(self, marker: Floats) -> Floats:
        """(2, 1 + draws, len(marker)) each arm's log mean hazard, but for a shared term."""
        effects = self.terms.marker_effects(self._coefficients, marker)
        effects[1] += self._mean_waning[:, None]
        if self._modified and self.population is not None:
            for arm, (nodes, weights) in enumerate(self._rules):
                mean = np.einsum("rak,rk->ra", weights, np.exp(nodes - nodes[:, -1:]))
                effects[arm] += nodes[:, -1:] + np.log(
                    mean.clip(1e-300) @ self.population.mixing(marker)
                )
        return effects

    def spread(self, found: Spread) -> Spread:
        """A log ratio's, with the free curve's more cautious limit if this is that curve."""
        return found.cautious() if self.terms.free else found

    def log_ratio(self, marker: Floats) -> Spread:
        """The log hazard ratio, averaged over whatever else modifies it."""
        if not (self._modified or self.terms.wanes):
            return self.spread(self.estimate.spread(self.terms.log_ratio_weights(marker)))
        placebo, vaccine = self._log_hazards(marker)
        return self.spread(Spread.of(vaccine - placebo))

    def log_ratio_in(self, tail: Tail) -> Spread:
        placebo, vaccine = np.logaddexp.reduce(
            self._log_hazards(tail.nodes) + np.log(tail.masses), 2
        )
        return self.spread(Spread.of((vaccine - placebo)[:, None]))

    def _tail_of(self, marker: float) -> Tail | None:
        side = self.cohort.marker_scale.side(np.array([marker]))[0]
        return next((tail for tail in self.tails if tail.side == side), None)

    def log_ratio_at(self, marker: float) -> Spread:
        """At one marker, which if it is censored stands for its whole tail."""
        tail = self._tail_of(marker)
        return self.log_ratio_in(tail) if tail else self.log_ratio(np.array([marker]))

    def log_risk_ratio_at(self, marker: float) -> Spread:
        tail = self._tail_of(marker)
        nodes, masses = (tail.nodes, tail.masses) if tail else (np.array([marker]), np.ones(1))
        placebo, vaccine = np.log((self.at(nodes) @ masses).clip(1e-300))
        return self.spread(Spread.of((vaccine - placebo)[:, None]))

    def mean_risks(self) -> Floats:
        """(2,) each arm's estimated risk, averaged over the trial's own vaccinees' markers."""
        values, weights = marker_distribution(self.cohort)
        support = self._support(values)
        return np.asarray(self.at(support.points, rows=1)[:, 0] @ support.masses(weights))

    def curve(self, marker: Floats, alpha: float) -> tuple[RiskCurve, Spread]:
        """With the log of the risk ratio."""
        placebo, vaccine = self.at(marker)
        ratio = vaccine.clip(1e-300) / placebo.clip(1e-300)
        limits = cautious_limits if self.terms.free else percentile_limits
        risk, lower, upper = (column.clip(max=1) for column in limits(vaccine, alpha))
        curve = RiskCurve(
            marker,
            *percentile_limits(placebo, alpha),
            *(risk, lower, upper),
            *percentile_limits(placebo - vaccine, alpha),
            *as_efficacy(*limits(ratio, alpha)),
        )
        return curve, self.spread(Spread.of(np.log(ratio)))

    def _support(self, markers: Floats) -> _Support:
        return _Support(markers, self.cohort.marker_scale.side(markers), self.tails)

    def total_gain(self, alpha: float) -> Interval | None:
        """E|Δ(S) − E Δ| / (2 E Δ (1 − E Δ)) for the risk difference Δ.

        It is defined only if the vaccine lowers risk overall. A draw in which it does not counts
        as infinite, which can leave the interval open.
        """
        sample = Sample(self.cohort)
        support = self._support(self.cohort.marker[sample.members])
        masses = np.array([support.masses(sample.weights(counts)) for counts in self._counts()])
        placebo, vaccine = self.at(support.points)
        mean = np.sum(masses * (placebo - vaccine), axis=1)
        if mean[0] <= 0:
            return None
        spread = np.sum(masses * np.abs(placebo - vaccine - mean[:, None]), axis=1)
        gain = np.divide(spread, 2 * mean * (1 - mean), np.full_like(mean, np.inf), where=mean > 0)
        return Interval.of(gain, alpha)

    def bridge(self, markers: Floats, columns: Floats | None, name: str, alpha: float) -> Interval:
        """Overall VE in a group, which each draw resamples afresh. `columns` are its own W."""
        resample, streams = Resampler([len(markers)]), self._streams.branch(f"bridging/{name}")
        counts = chain([np.ones(len(markers))], (resample(streams[k]) for k in self._numbers))
        if columns is None:
            support = self._support(np.sort(markers))
            masses = np.array([support.masses(row) for row in counts])
            placebo, vaccine = np.sum(self.at(support.points) * masses, axis=2)
        else:
            placebo, vaccine = self._mean_risks(markers, columns, counts).T
        return Interval.of(1 - vaccine / np.maximum(placebo, 1e-300), alpha)

    def _mean_risks(self, markers: Floats, columns: Floats, counts: Iterable[Floats]) -> Floats:
        """(1 + draws, 2), for people with their own covariates.

        They share the risk strata of the trial's vaccinees with such markers and covariates.
        """
        side = self.cohort.marker_scale.side(markers)
        exact = np.flatnonzero(~np.isin(side, [tail.side for tail in self.tails]))
        parts = [(exact, markers[exact], np.ones(len(exact)))]
        for tail in self.tails:
            who = np.flatnonzero(side == tail.side)
            parts.append(
                (
                    who.repeat(len(tail.nodes)),
                    np.tile(tail.nodes, len(who)),
                    np.tile(tail.masses, len(who)),
                )
            )
        person, values, shares = map(np.concatenate, zip(*parts, strict=True))
        own, found = np.column_stack([np.ones(len(markers)), markers, columns])[person], []
        of_marker = self.terms.marker_weights(values)
        for row, (picked, (line, rest)) in enumerate(
            zip(counts, self._offsets_given(), strict=False)
        ):
            eta = of_marker @ self._coefficients[row]
            eta += self._slopes[:, row] @ columns[person].T + own @ line
            eta += [[arm[row]] for arm in self._log_hazard]
            risk = rest.weights.ravel() @ _risk(eta[:, None] + rest.nodes.T)
            found.append(risk @ (shares * picked[person]))
        return np.array(found)

    def _offsets_given(self) -> Iterator[tuple[Floats, Rules]]:
        """For each row: the offsets' regression on (1, marker, W), and its residuals."""
        cohort = self.cohort
        sample = Sample(cohort, cohort.in_risk_model)
        x = np.column_stack([np.ones(len(cohort)), cohort.marker, cohort.risk_covariates()[1]])
        x, weights = x[sample.members], sample.weights(np.ones(len(cohort)))
        for offsets in self._offsets:
            if cohort.risk_strata is None:
                yield np.zeros(x.shape[1]), Rules(np.zeros((1, 1)), np.ones((1, 1)))
                continue
            offset = offsets[cohort.risk_strata.codes[sample.members]].clip(None, FARTHEST)
            root = np.where(offset > -np.inf, np.sqrt(weights), 0)
            line = np.linalg.lstsq(x * root[:, None], root * offset.clip(-FARTHEST))[0].astype(
                float
            )
            shares = weights[None, None] / weights.sum()
            yield line, interpolating_rules((offset - x @ line)[None], shares, STRATUM_NODES)
