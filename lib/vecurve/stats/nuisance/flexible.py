"""The marker's own distribution on about 30 atoms, tilted by what is known at baseline.

The values at each of the assay's limits form an atom. Where they are taken as censored, its mass is
spread over the tail of a censored normal regression on the same regressors.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel, Ruler, Tail, runs
from vecurve.stats.nuisance.regressors import Regressors
from vecurve.stats.numerics.quadrature import compressed_rules
from vecurve.stats.numerics.tilt import Tilt, Tilts, log_total
from vecurve.stats.numerics.tobit import Tobit, log_normal_below
from vecurve.stats.numerics.wald import normal_below, normal_shares

# The bins are equal in normal score, so that the tails are resolved.
CUTS = np.array([normal_below(z) for z in np.linspace(-2.8, 2.8, 29)])
TAIL_NODES = 8
# The ridges, in people, on a line, a bend and a level: for s, and for the rest of t(s).
RIDGE_OF_MEAN, RIDGE_OF_SHAPE = (0.02, 0.3, 0.5), (0.2, 0.5, 4.0)
# Newton's last step gains less than this, in log-likelihood, for the data and for a resample.
EXACTLY, NEARLY = 1e-9, 2.0


class Flexible(NuisanceModel):
    """Law `3 × pattern + k` is for the unmeasured (k = 0), or those below (1) or above (2).

    Attributes
    ----------
    atoms, sides : (J,)
        Increasing, and whether each is at a limit.
    bounds : (J − 1,)
        Between one atom's values and the next's.
    nodes
        The lower tail, the atoms that are not censored, then the upper tail.
    """

    most_nodes = 0

    def __init__(self, cohort: Cohort) -> None:
        self.uses_stratum = cohort.stratum is not None
        self.regressors = x = Regressors(cohort, splines=True, with_stratum=True)
        super().__init__(cohort, x.samples)
        self._censoring = censoring = cohort.censoring
        self.n_laws, self.keys = 3 * len(x.samples), x.keys
        exact = cohort.has_marker & (censoring == 0)
        self.law = np.where(exact, self.n_laws, 3 * x.pattern + np.array([0, 2, 1])[censoring])
        joint = cohort.design.joint_correlation is not None
        needed = (~exact | joint) & cohort.in_risk_model
        self._patterns = np.union1d(x.pattern[needed], [len(x.samples) - 1]).tolist()

        self._usual = x.usual_weights
        # The weights sum to the cohort, and the gains are in effective people.
        self._one_person = [float(usual @ usual / usual.sum()) for usual in self._usual]
        values, weights = cohort.marker[x.samples[0].members], self._usual[0]
        self._centre = float(np.average(values, weights=weights))
        self._sd = float(np.sqrt(np.cov(values, aweights=weights, ddof=0))) or 1.0
        self._place_atoms(values, weights)
        self._tilts = {pattern: self._tilt(pattern) for pattern in self._patterns}
        self._censored_sides = [side for side in (-1, 1) if np.any(censoring == side)]
        between = values[cohort.marker_scale.side(values) == 0]
        self._edges = {
            side: cohort.marker_scale.edge(side, between) for side in self._censored_sides
        }

    def _place_atoms(self, values: Floats, weights: Floats) -> None:
        distinct, index = np.unique(values, return_inverse=True)
        masses, side = np.bincount(index, weights), self.cohort.marker_scale.side(distinct)
        bins = np.arange(len(distinct))
        if len(distinct) > len(CUTS) + 1:
            bins = np.searchsorted(CUTS, (masses.cumsum() - masses / 2) / masses.sum())
        _, first, bins = np.unique(np.where(side, side * len(values), bins), True, True)
        self.atoms = np.bincount(bins, masses * distinct) / np.bincount(bins, masses)
        # An atom with one value is that value to the last bit, as a factor's level must be.
        self.atoms = np.where(np.bincount(bins) == 1, distinct[first], self.atoms)
        self.sides, self.bounds = side[first], (distinct[first[1:] - 1] + distinct[first[1:]]) / 2

    def _tilt(self, pattern: int) -> Tilt:
        x, z = self.regressors, (self.atoms - self._centre) / self._sd
        # An outlier's square would otherwise decide the whole tilt.
        statistics = [z, (z.clip(-4, 4) ** 2 - 1) / np.sqrt(2)][: max(len(z) - 1, 1)]
        statistics += [self.sides == side for side in (-1, 1) if side in self.sides and len(z) > 3]
        ridges = [RIDGE_OF_MEAN, *[RIDGE_OF_SHAPE] * (len(statistics) - 1)]
        atom = np.searchsorted(self.bounds, self.cohort.marker[x.samples[pattern].members])
        ridge = np.array([x.ridge(pattern, ridge)[1:] for ridge in ridges])
        return Tilt(np.column_stack(statistics), atom, ridge)

    @cached_property
    def _tobits(self) -> dict[int, Tobit]:
        """By pattern, for the standardised marker."""
        marker = self.cohort.marker.copy()
        for side in self._censored_sides:
            marker[self._censoring == side] = self._edges[side]
        marker = (marker - self._centre) / self._sd
        members = {pattern: self.samples[pattern].members for pattern in self._patterns}
        return {
            pattern: Tobit(
                marker[who],
                self._censoring[who],
                self.regressors.ridge(pattern, RIDGE_OF_MEAN),
            )
            for pattern, who in members.items()
        }

    @cached_property
    def usual(self) -> Nuisance:
        """The estimate from the data as they are, where every other starts."""
        return self._fitted(self._usual, None)

    def _from_weights(self, weights: list[Floats], counts: Floats) -> Nuisance:
        if all(map(np.array_equal, weights, self._usual)):
            return self.usual
        return self._fitted(weights, self.usual)

    @cached_property
    def _influences(self) -> dict[int, tuple[Floats, Floats]]:
        """By pattern: the tilt's influence of each weight, and its usual log frequencies."""
        found = {}
        for pattern, tilt in self._tilts.items():
            if tilt.size == len(self.atoms):
                continue
            weights, fitted = self._usual[pattern], self.usual.coefficients[pattern, : tilt.size]
            x = self.regressors.design(pattern, weights).members.T[1:]
            found[pattern] = tilt.influence(x, weights, fitted), tilt.frequencies(weights)
        return found

    def _start(self, pattern: int, weights: Floats, near: Nuisance | None) -> Floats:
        """One step beyond the usual fit, except that f0 follows a sparse atom's share exactly."""
        tilt, atoms = self._tilts[pattern], len(self.atoms)
        if near is None or tilt.size == atoms:
            return np.concatenate([tilt.frequencies(weights), np.zeros(tilt.size - atoms)])
        influence, frequencies = self._influences[pattern]
        start: Floats = near.coefficients[pattern, : tilt.size] + influence @ (
            weights - self._usual[pattern]
        )
        change = tilt.frequencies(weights) - frequencies
        start[:atoms] += change - np.expm1(change)
        return start

    def _fitted(self, weights: list[Floats], near: Nuisance | None) -> Nuisance:
        x, patterns = self.regressors, len(weights)
        coefficients = np.zeros((patterns, max(tilt.size for tilt in self._tilts.values())))
        level_means = np.zeros((patterns, x.n_level_means))
        tails = np.zeros((patterns, len(x.names) + 1))
        for pattern, tilt in self._tilts.items():
            own = weights[pattern]
            members, level_means[pattern] = x.design(pattern, own)
            enough = (NEARLY if near else EXACTLY) * self._one_person[pattern]
            found = self._start(pattern, own, near)
            if members.shape[1] > 1:  # with no regressors, f0 is the frequencies
                found = tilt.fit(members.T[1:], own, found, enough)
            coefficients[pattern, : tilt.size] = found
            if self._censored_sides:
                tobit = self._tobits[pattern]
                fitted = None if near is None else near.tails
                start = np.eye(tobit.size)[-1] if fitted is None else fitted[pattern, : tobit.size]
                tails[pattern, : tobit.size] = tobit.fit(members.T, own, start, enough / 10)
        return Nuisance(coefficients, level_means=level_means, tails=tails)

    def _tobit(self, nuisance: Nuisance, pattern: int, x: Floats) -> tuple[Floats, float]:
        """Some people's means, and the SD."""
        assert nuisance.tails is not None
        *slopes, precision = nuisance.tails[pattern, : x.shape[1] + 1].tolist()
        sd = self._sd / precision
        return self._centre + sd * (x @ np.array(slopes)), sd

    @cached_property
    def _layout(self) -> tuple[Floats, list[Tail]]:
        """A tail's nodes are the Gauss rule of the censored vaccinees' distribution beyond it."""
        kept = self.atoms[~np.isin(self.sides, self._censored_sides)]
        if not self._censored_sides:
            return kept, []
        pattern, nodes, tails = self._patterns[-1], [kept], []
        members = self.regressors.design(pattern, self._usual[pattern]).members
        means, sd = self._tobit(self.usual, pattern, members)
        for side in self._censored_sides:
            # Distances beyond the limit, in SDs. A few hundred people describe the mixture.
            who = np.flatnonzero(self._tobits[pattern].side == side)
            who = who if len(who) else np.array([np.argmax(side * means)])
            who = who[np.argsort(means[who], kind="stable")][:: 1 + len(who) // 500]
            centres = side * (means[who] - self._edges[side]) / sd
            shares = self._usual[pattern][who]
            reach = np.log(shares / shares.sum()) - log_normal_below(centres)

            def density(at: Floats, centres: Floats = centres, reach: Floats = reach) -> Floats:
                found: Floats = np.exp(reach - (at[:, None] - centres) ** 2 / 2).sum(axis=1)
                return found

            grid = (np.arange(400) + 0.5) / 400 * (max(centres.max(), 0) + 5)
            fine = density(grid)
            (at,), (masses,) = compressed_rules(grid[None], fine[None] / fine.sum(), TAIL_NODES)
            at, masses = at[::side], masses[::side]
            first = 0 if side < 0 else sum(map(len, nodes))
            values = self._edges[side] + side * sd * at
            nodes.insert(0 if side < 0 else len(nodes), values)
            place = slice(first, first + TAIL_NODES)
            tails.append(
                Tail(side, self._edges[side], place, values, masses, np.log(masses / density(at)))
            )
        return np.concatenate(nodes), tails

    @property
    def nodes(self) -> Floats:
        return self._layout[0]

    @property
    def tails(self) -> list[Tail]:
        return self._layout[1]

    def _tilted(self, people: Ints, law: Ints) -> Callable[[Nuisance], MarkerRules]:
        """Prepare to give the rules of some people, who are in order of law.

        A person's tilts are Θx. With tails there follow the censored regression's mean, and for
        each tail the log of its atom's mass over the sum of its nodes'.
        """
        tails, kept = self.tails, ~np.isin(self.sides, self._censored_sides)
        statistics = self._tilts[self._patterns[0]].statistics
        live = np.flatnonzero(statistics[kept].any(axis=0) | (not tails))
        start, size = TAIL_NODES * (-1 in self._censored_sides), len(live)
        between = slice(start, start + kept.sum())
        visited = np.zeros((3, len(self.nodes)))
        visited[0, between] = 1
        slopes = np.zeros((self.n_laws, len(self.nodes), 1 + size + len(tails) + bool(tails)))
        slopes[:, between, 1 : 1 + size] = statistics[kept][:, live]
        for t, tail in enumerate(tails):
            visited[0, tail.place] = tail.side in self.sides
            visited[(0, 2, 1)[tail.side], tail.place] = slopes[:, tail.place, 2 + size + t] = 1
        nodes = np.tile(self.nodes, (self.n_laws, 1))
        visited = np.tile(visited, (len(self.samples), 1))
        parts = [(k, place, self.regressors.of(k, people[place])) for k, place in runs(law // 3)]

        def rules(nuisance: Nuisance) -> MarkerRules:
            assert nuisance.level_means is not None
            found = Tilts(slopes.copy(), np.zeros((slopes.shape[2] - 1, len(people))))
            for k, place, part in parts:
                x, tilt = part(nuisance.level_means[k]), self._tilts[k]
                log_f0, theta = tilt.split(nuisance.coefficients[k, : tilt.size])
                mine, own, tilted = found.slopes[3 * k], found.own[:, place], theta @ x.T[1:]
                mine[between, 0], own[:size] = log_f0[kept], tilted[live]
                if tails:
                    means, sd = self._tobit(nuisance, k, x)
                    own[size] = (means - self._centre) / sd
                for t, tail in enumerate(tails):
                    z, atom = (tail.nodes - self._centre) / sd, min(-tail.side, 0)
                    within = mine[tail.place, 0 : 2 + size : 1 + size]
                    within[:, 0], within[:, 1] = tail.log_widths - z * z / 2, z
                    total = log_total(within, np.array([x[:, 0], own[size]]))
                    own[1 + size + t] = log_f0[atom] + statistics[atom] @ tilted - total
                found.slopes[3 * k + 1 : 3 * k + 3] = mine
            return MarkerRules(nodes, visited, tilts=found)

        return rules

    def masses(self, people: Ints, law: Ints) -> Callable[[Nuisance], Floats]:
        """Prepare to give (nodes, people) masses under these laws."""
        order = np.argsort(law, kind="stable")
        back = slice(None) if np.all(np.diff(law) >= 0) else np.argsort(order)
        rules = self._tilted(people[order], law[order])
        return lambda nuisance: rules(nuisance).masses(law[order])[:, back]

    def below(self, nuisance: Nuisance, people: Ints, values: Floats) -> Floats:
        """(values, people) chances of a lower marker, for people who have every regressor."""
        masses = self.masses(people, np.full(len(people), self.n_laws - 3))(nuisance)
        return (self.nodes < values[:, None]) @ masses

    def censored_below(self, values: Floats) -> Floats:
        """(values, members of the last sample) the censored regression's chances of less."""
        pattern = self._patterns[-1]
        members = self.regressors.design(pattern, self._usual[pattern]).members
        means, sd = self._tobit(self.usual, pattern, members)
        return normal_shares((values[:, None] - means) / sd)

    def ruler(self, people: Ints) -> Ruler:
        cohort, rules = self.cohort, self._tilted(people, self.law[people])
        shift: Floats = cohort.closeout_shift * cohort.has_closeout[people].astype(float)
        means = shift if shift.any() else None
        return lambda nuisance, size: rules(nuisance)._replace(means=means)
