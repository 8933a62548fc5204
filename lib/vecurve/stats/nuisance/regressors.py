"""x: what is known at baseline, as the columns on which the marker is regressed."""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Factor
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.numerics.regression import Regression, effective_size, standardised
from vecurve.stats.numerics.spline import knot_probabilities, Splines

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
        self.matrix = np.hstack([block for block, _, _ in self._blocks])
        self.kinds, item = np.repeat([block[1:] for block in self._blocks], widths, axis=0).T
        mask = sum(known.astype(np.int64) << k for k, known in enumerate(self._items))
        masks = np.unique(np.r_[1, np.flatnonzero(np.bincount(mask)), 2 ** len(self._items) - 1])
        self.pattern = np.searchsorted(masks, mask)
        self.columns = [np.flatnonzero(own >> item & 1) for own in masks]
        self.samples = [Sample(cohort, mask & own == own if own > 1 else None) for own in masks]
        self._members = [
            self.matrix[sample.members][:, columns]
            for sample, columns in zip(self.samples, self.columns, strict=True)
        ]
        self._level_fits: dict[int, tuple[Regression, float]] = {}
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

    def ridge(self, pattern: int, by_kind: tuple[float, float, float]) -> Floats:
        """For each of a pattern's columns, from its kind: so many people, as a share of all."""
        weights = self.samples[pattern].weights(np.ones(len(self._cohort)))
        people: Floats = np.take(by_kind, self.kinds[self.columns[pattern]])
        return people / effective_size(weights)

    def regression(self, pattern: int, members: Floats | None = None) -> Regression:
        """By least squares, with the factors' levels shrunk."""
        return Regression(
            self._members[pattern] if members is None else members,
            self._cohort.marker[self.samples[pattern].members],
            [self.names[k] for k in self.columns[pattern].tolist()],
            self.ridge(pattern, (0.0, 1.0, 1.0)),
        )

    def _estimated(self, pattern: int) -> list[tuple[int, Ints, slice]]:
        """A pattern's factors with many levels: the column, codes, and place among the means."""
        found, first, columns = [], 0, self.columns[pattern].tolist()
        for column, factor in self._factors.items():
            if column in columns:
                place = slice(first, first + len(factor.levels))
                found.append((columns.index(column), factor.codes, place))
            first += len(factor.levels)
        return found

    def design(self, pattern: int, weights: Floats) -> Design:
        """Under these weights of its sample."""
        members, means = self._members[pattern], np.zeros(self.n_level_means)
        if not (estimated := self._estimated(pattern)):
            return Design(members, means)
        sample = self.samples[pattern]
        if pattern not in self._level_fits:
            usual = sample.weights(np.ones(len(self._cohort)))
            prior = PRIOR_PEOPLE * usual.sum() / effective_size(usual)
            self._level_fits[pattern] = self.regression(pattern), prior
        regression, prior = self._level_fits[pattern]
        coefficients, sd = regression.fit(weights)
        residuals = weights * regression.residuals(coefficients) / max(sd, 1e-300)
        members = members.copy()
        for column, codes, place in estimated:
            level, size = codes[sample.members], place.stop - place.start
            sums, totals = np.bincount(level, residuals, size), np.bincount(level, weights, size)
            means[place] = sums / (totals + prior)
            members[:, column] = (sums[level] - residuals) / (totals[level] - weights + prior)
        return Design(members, means)

    def of(self, pattern: int, people: Ints) -> "Part":
        estimated = [
            (k, place.start + codes[people]) for k, codes, place in self._estimated(pattern)
        ]
        return Part(self.matrix[people][:, self.columns[pattern]], estimated)


class Part:
    """Some people's regressors under one pattern."""

    def __init__(self, matrix: Floats, estimated: list[tuple[int, Ints]]) -> None:
        self._matrix, self._estimated = np.asfortranarray(matrix), estimated

    def __call__(self, level_means: Floats) -> Floats:
        """(people, d), which the next call overwrites."""
        for column, place in self._estimated:
            self._matrix[:, column] = level_means[place]
        return self._matrix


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
