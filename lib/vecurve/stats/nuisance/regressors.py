"""x: what is known at baseline, as the columns on which the marker is regressed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.groups import has_two_values
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Factor
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.numerics.regression import Factors, Regression, effective_size, standardised
from vecurve.stats.numerics.spline import Splines, knot_probabilities

# A column is a line in a variable, a departure from that line, or belongs to a factor's levels.
LINE, BEND, LEVEL = range(3)
# A factor with more levels than this gets one column, in place of one for each.
MOST_INDICATORS = 20
# A level's mean is shrunk as if it had this many more measured people, all of them average.
PRIOR_PEOPLE = 3.0
# The measured vaccinees that a predictor's spline needs for 3 knots, and for 4.
FOR_KNOTS = (50, 150)


class Design(NamedTuple):
    """One pattern's (m, d) regressors for its sample, and its levels' means."""

    members: Floats
    level_means: Floats


class Regressors:
    """People who have the same predictors share a *pattern*, which has a regression of its own.

    The first pattern has none of the predictors, and the last has them all. A factor with many
    levels becomes one column: the mean residual of the *other* measured vaccinees in a person's
    level. Its coefficient then says how far such means can be trusted.

    Attributes
    ----------
    matrix : (n, d)
        The intercept, W, then the rest. It is 0 where a value is unknown or has to be estimated.
    kinds : (d,)
        LINE, BEND or LEVEL.
    pattern : (n,)
    columns, samples
        Each pattern's columns, and the measured vaccinees who have them.
    """

    def __init__(self, cohort: Cohort, *, splines: bool, with_stratum: bool) -> None:
        self._cohort, everyone = cohort, np.ones(len(cohort), dtype=bool)
        self.names: list[str] = []
        self._blocks: list[tuple[Floats, int, int]] = []
        self._items: list[Flags] = [everyone]
        self._factors: dict[int, Factor] = {}
        self._add(["the intercept"], np.ones((len(cohort), 1)), LINE)
        self._add(list(cohort.covariate_names), standardised(cohort.covariates), LINE)
        if cohort.risk_strata:
            self._add_factor(cohort.risk_strata)
        for predictor in cohort.predictors:
            if (known := cohort.has_all([predictor])).any():
                self._items.append(known)
                self._add_predictor(predictor.scale.column, predictor.values, splines)
        if with_stratum and cohort.stratum:
            self._items.append(cohort.stratum.codes >= 0)
            self._add_factor(cohort.stratum)

        widths = [block.shape[1] for block, _, _ in self._blocks]
        self.matrix = np.vstack([block.T for block, _, _ in self._blocks]).T
        self.kinds, item = np.repeat([block[1:] for block in self._blocks], widths, axis=0).T
        mask = sum(known.astype(np.int64) << k for k, known in enumerate(self._items))
        masks = np.unique(np.r_[1, np.flatnonzero(np.bincount(mask)), 2 ** len(self._items) - 1])
        self.pattern = np.searchsorted(masks, mask)
        self.columns = [np.flatnonzero(own >> item & 1) for own in masks]
        self.samples = [Sample(cohort, mask & own == own if own > 1 else None) for own in masks]
        self._members = [self._taken(k, sample.members) for k, sample in enumerate(self.samples)]
        self.n_level_means = sum(len(factor.levels) for factor in self._factors.values())

    def _add(self, names: list[str], block: Floats, kind: int, item: int = -1) -> None:
        """Columns that are known to those who have an item: the latest, unless 0 for everyone."""
        self.names += names
        self._blocks.append((block, kind, item % len(self._items)))

    def _add_factor(self, factor: Factor) -> None:
        if len(factor.levels) > MOST_INDICATORS:
            self._factors[len(self.names)] = factor
            self._add([factor.name], np.zeros((len(factor.codes), 1)), LEVEL)
        elif len(factor.levels) > 1:
            indicators = 1.0 * (factor.codes[:, None] == np.arange(len(factor.levels)))
            self._add([f"{factor.name}[{level}]" for level in factor.levels], indicators, LEVEL)

    def _add_predictor(self, name: str, values: Floats, splines: bool) -> None:
        line, known = np.nan_to_num(standardised(values)), ~np.isnan(values)
        self._add([name], line[:, None], LINE)
        if splines:
            bends = _bends(line, Sample(self._cohort, known), len(values)) * known[:, None]
            self._add([name] * bends.shape[1], bends, BEND)
        # Risk is compared within its strata, so the predictor's slope must be the one within them.
        # Those who lack it get their stratum's mean, or they would seem to differ from the rest.
        if (strata := self._cohort.risk_strata) and len(strata.levels) > MOST_INDICATORS:
            means = np.bincount(strata.codes, line) / np.bincount(strata.codes, known).clip(1)
            self._add([f"{name} by {strata.name}"], means[strata.codes, None], LEVEL, item=0)

    @property
    def keys(self) -> Floats:
        """(n, k) values that are equal for people whose regressors are."""
        return np.column_stack([self.matrix, *(f.codes for f in self._factors.values())])

    @cached_property
    def usual_weights(self) -> list[Floats]:
        """Of each pattern's sample, in the data as they are."""
        return [sample.weights(np.ones(len(self._cohort))) for sample in self.samples]

    def ridge(self, pattern: int, by_kind: tuple[float, float, float]) -> Floats:
        """For each of a pattern's columns, from its kind: so many people, as a share of all."""
        people: Floats = np.take(by_kind, self.kinds[self.columns[pattern]])
        return people / effective_size(self.usual_weights[pattern])

    @cached_property
    def regressions(self) -> list[Regression]:
        """Each pattern's, by least squares, with the factors' levels shrunk."""
        return [self._regression(pattern) for pattern in range(len(self.samples))]

    def _regression(self, pattern: int) -> Regression:
        members, usual = self.samples[pattern].members, self.usual_weights[pattern]
        prior = PRIOR_PEOPLE * usual.sum() / effective_size(usual)
        return Regression(
            self._members[pattern],
            self._cohort.marker[members],
            [self.names[k] for k in self.columns[pattern].tolist()],
            self.ridge(pattern, (0.0, 1.0, 1.0)),
            self._levels(pattern, members)._replace(prior=prior),
            self._spare_ridge(pattern),
        )

    def _spare_ridge(self, pattern: int) -> Floats:
        """A covariate's level in which nobody is measured gets no coefficient, and is no error."""
        is_level = np.zeros(len(self.names))
        for k, column in enumerate(self._cohort.covariates.T, 1):  # after the intercept
            is_level[k] = has_two_values(column)
        return 1e-6 * is_level[self.columns[pattern]]

    def _levels(self, pattern: int, people: Ints) -> Factors:
        """In a pattern's factors with many levels."""
        places, levels, first, columns = [], [], 0, self.columns[pattern].tolist()
        for column, factor in self._factors.items():
            if column in columns:
                places.append(columns.index(column))
                levels.append(first + factor.codes[people])
            first += len(factor.levels)
        return Factors(np.array(places, dtype=np.int64), np.array(levels, dtype=np.int64), first)

    def design(self, pattern: int, weights: Floats) -> Design:
        """Under these weights of its sample."""
        if self._factors.keys().isdisjoint(self.columns[pattern].tolist()):
            return Design(self._members[pattern], np.zeros(self.n_level_means))
        regression = self.regressions[pattern]
        regression.fit(weights)
        return Design(regression.regressors.copy("F"), regression.level_means.copy())

    def of(self, pattern: int, people: Ints) -> "Part":
        return Part(self._taken(pattern, people), self._levels(pattern, people))

    def _taken(self, pattern: int, people: Ints) -> Floats:
        taken: Floats = self.matrix.T[self.columns[pattern]].take(people, axis=1).T
        return taken


class Part(NamedTuple):
    """Some people's regressors under one pattern. `matrix` is (people, d)."""

    matrix: Floats
    factors: Factors

    def __call__(self, level_means: Floats) -> Floats:
        """The matrix with these means in it, until the next call."""
        if len(self.factors.columns):
            self.matrix.T[self.factors.columns] = level_means[self.factors.levels]
        return self.matrix


def _bends(values: Floats, sample: Sample, n: int) -> Floats:
    """(n, k) orthonormal departures from a line: a spline, and a step at a limit where many are."""
    seen, weights = values[sample.members], sample.weights(np.ones(n))
    distinct, ties = np.unique(seen, return_counts=True)
    columns, free, knots = [np.ones(n), values], np.ones(len(seen), dtype=bool), distinct
    if len(distinct) > 4:
        for end, beyond in ((0, np.less_equal), (-1, np.greater_equal)):
            if ties[end] >= max(5, len(seen) / 50):
                columns.append(1.0 * beyond(values, distinct[end]))
                free &= seen != distinct[end]
        knots = distinct[:0]
        if extra := np.searchsorted(FOR_KNOTS, free.sum(), "right"):
            probabilities = knot_probabilities(2 + int(extra))
            knots = np.unique(weighted_quantiles(seen[free], weights[free], probabilities))
    if len(knots) > 2:
        columns += list(Splines(knots.tolist())(values)[1:])
    basis: list[Floats] = []
    share = np.zeros(n)
    share[sample.members] = weights / weights.sum()
    for column in columns:
        for earlier in basis:
            column = column - earlier * (share @ (earlier * column))
        if (length := np.sqrt(share @ column**2)) > 1e-6:
            basis.append(column / length)
    return np.array(basis[2:]).reshape(-1, n).T
