"""The marker's own distribution on about 30 atoms, tilted by what is known at baseline:

    p(s | x) ∝ f0(s) · exp(t(s)′ Θ x)

The values at each of the assay's limits form an atom. Where they are taken as censored, its mass is
spread over the tail of a censored normal regression on the same x. See "The flexible marker model"
in docs/method.md.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.atoms import MOST_PEOPLE, TAIL_NODES, place_atoms, tail_rule
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel, Quadrature, Tail, runs
from vecurve.stats.nuisance.regressors import Regressors
from vecurve.stats.numerics.tilt import Tilt, Tilts, log_total
from vecurve.stats.numerics.tobit import Tobit
from vecurve.stats.numerics.wald import normal_shares

# The ridges, in people, on a line, a bend and a level: for s, and for the rest of t(s).
RIDGE_OF_MEAN, RIDGE_OF_SHAPE = (0.02, 0.3, 0.5), (0.2, 0.5, 4.0)
# Newton's last step gains less than this, in log-likelihood, for the data and for a resample.
EXACTLY, NEARLY = 1e-9, 2.0
# Each pattern of regressors has a distribution for the unmeasured, and one for each censored side.
UNMEASURED, BELOW, ABOVE = KINDS = range(3)
KIND_OF_SIDE = {-1: BELOW, 1: ABOVE}

Patterns = TypeVar("Patterns", int, Ints)


class Flexible(NuisanceModel):
    """
    Attributes
    ----------
    atoms, sides, bounds
        As in `Atoms`.
    nodes
        The lower tail, the atoms that are not censored, then the upper tail.
    """

    most_nodes = 0

    def __init__(self, cohort: Cohort) -> None:
        self.uses_stratum = cohort.stratum is not None
        self.regressors = x = Regressors(cohort, splines=True, with_stratum=True)
        super().__init__(cohort, x.samples)
        self._assign_distributions()

        self._usual_weights = x.usual_weights
        values, weights = cohort.marker[x.samples[0].members], x.usual_weights[0]
        self._centre = float(np.average(values, weights=weights))
        self._sd = float(np.sqrt(np.cov(values, aweights=weights, ddof=0))) or 1.0
        self.atoms, self.sides, self.bounds = place_atoms(values, weights, cohort.marker_scale)
        self._tilts = {pattern: self._tilt(pattern) for pattern in self._patterns}

        between = values[cohort.marker_scale.side(values) == 0]
        censored = [side for side in (-1, 1) if np.any(self._censoring == side)]
        self._edges = {side: cohort.marker_scale.edge(side, between) for side in censored}
        self._uncensored = ~np.isin(self.sides, censored)

    def _assign_distributions(self) -> None:
        cohort, x = self.cohort, self.regressors
        self._censoring = censoring = cohort.censoring
        self.n_distributions, self.keys = len(KINDS) * len(x.samples), x.keys
        exact = cohort.has_marker & (censoring == 0)
        kind = np.select([censoring < 0, censoring > 0], [BELOW, ABOVE], UNMEASURED)
        self.distribution = np.where(exact, self.n_distributions, self.unmeasured(x.pattern) + kind)

        # Only the patterns that someone needs are fitted, and the fullest, which the checks use.
        joint = cohort.design.joint_correlation is not None
        needed = (~exact | joint) & cohort.in_risk_model
        self.fullest = len(x.samples) - 1
        self._patterns: list[int] = np.union1d(x.pattern[needed], [self.fullest]).tolist()

    @staticmethod
    def unmeasured(pattern: Patterns) -> Patterns:
        """The distribution of people with that pattern of regressors and no measurement."""
        return len(KINDS) * pattern + UNMEASURED

    # The fit.

    def _tilt(self, pattern: int) -> Tilt:
        """t(s) is s, s², and an indicator for each limit, as far as the atoms can carry them."""
        x, z = self.regressors, (self.atoms - self._centre) / self._sd
        statistics = [z]
        if len(z) > 2:  # an outlier's square would decide the whole tilt, unless it were clipped
            statistics.append((z.clip(-4, 4) ** 2 - 1) / np.sqrt(2))
        if len(z) > 3:
            statistics += [self.sides == side for side in (-1, 1) if side in self.sides]
        ridges = [RIDGE_OF_MEAN, *(RIDGE_OF_SHAPE for _ in statistics[1:])]
        atom = np.searchsorted(self.bounds, self.cohort.marker[x.samples[pattern].members])
        # f0 does the intercept's work, so Θ has no column for it.
        ridge = np.array([x.ridge(pattern, ridge)[1:] for ridge in ridges])
        return Tilt(np.column_stack(statistics), atom, ridge)

    @cached_property
    def _tobits(self) -> dict[int, Tobit]:
        """By pattern, the censored regression of the standardised marker."""
        marker = self.cohort.marker.copy()
        for side, edge in self._edges.items():
            marker[self._censoring == side] = edge
        marker = (marker - self._centre) / self._sd
        tobits = {}
        for pattern in self._patterns:
            who, ridge = (
                self.samples[pattern].members,
                self.regressors.ridge(pattern, RIDGE_OF_MEAN),
            )
            tobits[pattern] = Tobit(marker[who], self._censoring[who], ridge)
        return tobits

    @cached_property
    def usual(self) -> Nuisance:
        """The estimate from the data as they are, where every other starts."""
        return self._fitted(self._usual_weights, None)

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        if all(map(np.array_equal, weights, self._usual_weights)):
            return self.usual
        return self._fitted(weights, self.usual)

    @cached_property
    def _one_person(self) -> list[float]:
        """By pattern, the weight of one effective person. The weights sum to the cohort."""
        return [float(usual @ usual / usual.sum()) for usual in self._usual_weights]

    def _fitted(self, weights: list[Floats], near: Nuisance | None) -> Nuisance:
        x, patterns = self.regressors, len(weights)
        coefficients = np.zeros((patterns, max(tilt.size for tilt in self._tilts.values())))
        level_means = np.zeros((patterns, x.n_level_means))
        tails = np.zeros((patterns, len(x.names) + 1))
        for pattern, tilt in self._tilts.items():
            own = weights[pattern]
            members, level_means[pattern] = x.design(pattern, own)
            enough = (NEARLY if near else EXACTLY) * self._one_person[pattern]
            found = self._tilt_start(pattern, own, near)
            if members.shape[1] > 1:  # with no regressors, f0 is the frequencies
                found = tilt.fit(members.T[1:], own, found, enough)
            coefficients[pattern, : tilt.size] = found
            if self._edges:
                tobit = self._tobits[pattern]
                start = np.eye(tobit.size)[-1]  # the standard normal distribution
                if near is not None and near.tails is not None:
                    start = near.tails[pattern, : tobit.size]
                tails[pattern, : tobit.size] = tobit.fit(members.T, own, start, enough / 10)
        return Nuisance(coefficients, level_means=level_means, tails=tails)

    def _tilt_start(self, pattern: int, weights: Floats, near: Nuisance | None) -> Floats:
        """One step beyond the usual fit, except that f0 follows a sparse atom's share exactly."""
        tilt, atoms = self._tilts[pattern], len(self.atoms)
        if near is None or tilt.size == atoms:
            return np.concatenate([tilt.frequencies(weights), np.zeros(tilt.size - atoms)])
        influence, frequencies = self._influences[pattern]
        step = influence @ (weights - self._usual_weights[pattern])
        start: Floats = near.coefficients[pattern, : tilt.size] + step
        change = tilt.frequencies(weights) - frequencies
        start[:atoms] += change - np.expm1(change)
        return start

    @cached_property
    def _influences(self) -> dict[int, tuple[Floats, Floats]]:
        """By pattern: each weight's influence on the tilt, and the atoms' usual log frequencies."""
        found = {}
        for pattern, tilt in self._tilts.items():
            if tilt.size > len(self.atoms):
                weights = self._usual_weights[pattern]
                fitted = self.usual.coefficients[pattern, : tilt.size]
                x = self.regressors.design(pattern, weights).members.T[1:]
                found[pattern] = tilt.influence(x, weights, fitted), tilt.frequencies(weights)
        return found

    # The tails.

    def _censored_regression(
        self, nuisance: Nuisance, pattern: int, x: Floats
    ) -> tuple[Floats, float]:
        """Some people's means, and the SD."""
        assert nuisance.tails is not None
        *slopes, precision = nuisance.tails[pattern, : x.shape[1] + 1].tolist()
        sd = self._sd / precision
        return self._centre + sd * (x @ np.array(slopes)), sd

    @cached_property
    def _usual_regression(self) -> tuple[Floats, float]:
        """The same for the last sample, in the data as they are."""
        members = self.regressors.design(self.fullest, self._usual_weights[self.fullest]).members
        return self._censored_regression(self.usual, self.fullest, members)

    def censored_below(self, values: Floats) -> Floats:
        """(values, members of the last sample) the censored regression's chances of less."""
        means, sd = self._usual_regression
        return normal_shares((values[:, None] - means) / sd)

    @cached_property
    def _between(self) -> slice:
        """Where the atoms that are not censored stand among the nodes."""
        start = TAIL_NODES if -1 in self._edges else 0
        return slice(start, start + int(self._uncensored.sum()))

    @cached_property
    def _tails(self) -> list[Tail]:
        return [self._tail(side, edge) for side, edge in self._edges.items()]

    def _tail(self, side: int, edge: float) -> Tail:
        """Its nodes are the Gauss rule of the censored vaccinees' distribution beyond the edge."""
        means, sd = self._usual_regression
        who = np.flatnonzero(self._tobits[self.fullest].side == side)
        if not len(who):  # only closeout values lie there
            who = np.array([np.argmax(side * means)])
        who = who[np.argsort(means[who], kind="stable")][:: 1 + len(who) // MOST_PEOPLE]
        rule = tail_rule(side * (means[who] - edge) / sd, self._usual_weights[self.fullest][who])
        distances, masses, log_widths = (part[::side] for part in rule)  # in the marker's order
        first = 0 if side < 0 else self._between.stop
        place = slice(first, first + TAIL_NODES)
        return Tail(side, edge, place, edge + side * sd * distances, masses, log_widths)

    @property
    def tails(self) -> list[Tail]:
        return self._tails

    @cached_property
    def nodes(self) -> Floats:
        below, above = ([t.nodes for t in self.tails if t.side == side] for side in (-1, 1))
        return np.concatenate([*below, self.atoms[self._uncensored], *above])

    # Each person's masses.

    def _rules(self, people: Ints, distribution: Ints) -> Callable[[Nuisance], MarkerRules]:
        """Prepare to give the rules of some people, who are in order of distribution.

        The log of a person's mass at a node is the node's *slopes* times (1, *the person's tilts).
        Those tilts are Θx. With tails there follow the censored regression's mean, and then for
        each tail the log of its atom's mass over the sum of its nodes'.
        """
        statistics = self._tilts[self.fullest].statistics
        # A censored atom's indicator is 0 at every other atom, so it needs no tilt.
        used = np.flatnonzero(statistics[self._uncensored].any(axis=0) | (not self.tails))
        mean_tilt = len(used)
        n_tilts = mean_tilt + 1 + len(self.tails) if self.tails else mean_tilt

        visited = np.zeros((len(KINDS), len(self.nodes)))
        visited[UNMEASURED, self._between] = 1
        slopes = np.zeros((self.n_distributions, len(self.nodes), 1 + n_tilts))
        slopes[:, self._between, 1 : 1 + mean_tilt] = statistics[self._uncensored][:, used]
        for tail_tilt, tail in enumerate(self.tails, mean_tilt + 1):
            visited[UNMEASURED, tail.place] = tail.side in self.sides
            visited[KIND_OF_SIDE[tail.side], tail.place] = 1
            slopes[:, tail.place, 1 + tail_tilt] = 1
        nodes = np.tile(self.nodes, (self.n_distributions, 1))
        visited = np.tile(visited, (len(self.samples), 1))
        parts = [
            (pattern, place, self.regressors.of(pattern, people[place]))
            for pattern, place in runs(distribution // len(KINDS))
        ]

        def rules(nuisance: Nuisance) -> MarkerRules:
            assert nuisance.level_means is not None
            found = Tilts(slopes.copy(), np.zeros((n_tilts, len(people))))
            for pattern, place, regressors in parts:
                first = self.unmeasured(pattern)
                own = Tilts(found.slopes[first], found.own[:, place])
                self._fill(own, used, nuisance, pattern, regressors(nuisance.level_means[pattern]))
                found.slopes[first + BELOW] = found.slopes[first + ABOVE] = own.slopes
            return MarkerRules(nodes, visited, tilts=found)

        return rules

    def _fill(self, into: Tilts, used: Ints, nuisance: Nuisance, pattern: int, x: Floats) -> None:
        """Write what an estimate decides of one pattern's slopes, and of its people's tilts."""
        tilt, mean_tilt = self._tilts[pattern], len(used)
        log_f0, theta = tilt.split(nuisance.coefficients[pattern, : tilt.size])
        theta_x = theta @ x.T[1:]
        into.slopes[self._between, 0] = log_f0[self._uncensored]
        into.own[:mean_tilt] = theta_x[used]
        if not self.tails:
            return

        # In SDs, the log of a normal density at z with mean m is z·m − z²/2, and a constant.
        means, sd = self._censored_regression(nuisance, pattern, x)
        into.own[mean_tilt] = m = (means - self._centre) / sd
        for tail_tilt, tail in enumerate(self.tails, mean_tilt + 1):
            z = (tail.nodes - self._centre) / sd
            within = np.column_stack([tail.log_widths - z * z / 2, z])
            into.slopes[tail.place, [0, 1 + mean_tilt]] = within
            atom = 0 if tail.side < 0 else -1
            log_mass = log_f0[atom] + tilt.statistics[atom] @ theta_x
            into.own[tail_tilt] = log_mass - log_total(within, np.array([x[:, 0], m]))

    def masses(self, people: Ints, distribution: Ints) -> Callable[[Nuisance], Floats]:
        """Prepare to give (nodes, people) masses under these distributions."""
        order = np.argsort(distribution, kind="stable")
        back = slice(None) if np.all(np.diff(distribution) >= 0) else np.argsort(order)
        rules = self._rules(people[order], distribution[order])
        return lambda nuisance: rules(nuisance).masses(distribution[order])[:, back]

    def prior_masses(self, nuisance: Nuisance, people: Ints) -> Floats:
        """(nodes, people) for people who have every regressor, whatever was measured of them."""
        return self.masses(people, np.full(len(people), self.unmeasured(self.fullest)))(nuisance)

    def below(self, nuisance: Nuisance, people: Ints, values: Floats) -> Floats:
        """(values, people) their chances of a lower marker."""
        return (self.nodes < values[:, None]) @ self.prior_masses(nuisance, people)

    def quadrature(self, people: Ints, corners: bool = False) -> Quadrature:
        rules = self._rules(people, self.distribution[people])
        shift = np.where(self.cohort.has_closeout[people], self.cohort.closeout_shift, 0.0)
        means = shift if shift.any() else None
        return lambda nuisance, size: rules(nuisance)._replace(means=means)
