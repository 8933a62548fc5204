"""The estimated likelihood, the paper's equation (4), as a function of a point.

`Terms` says what a point holds. Its log γ is -inf for an interval without events.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.linear import LinearModel
from vecurve.stats.model.rows import Rows
from vecurve.stats.model.terms import PLACEBO, VACCINE, Terms
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel

# The columns of the kernel's scores: a row's derivatives by its intercept, by the hazard that it
# survived, by the log γ of the interval that it ends in, and by its nodes' coefficients.
BY_INTERCEPT, BY_HAZARD, BY_LAST_GAMMA, BY_NODES = 0, 1, 2, slice(3, None)
# A risk stratum without cases has an offset of -inf, which is raised to this.
LOWEST_OFFSET = -50


class Posterior(NamedTuple):
    """Some rows' markers given their outcomes. Arrays other than `person` are (nodes, rows)."""

    rows: Ints | slice
    person: Ints
    marker: Floats
    probability: Floats
    ratio: Floats


class Likelihood(LinearModel):
    """Built once for a cohort. `load` puts in the counts and distributions of a fit or a replicate.

    The kernel gets one set of coefficients for each arm. Its features are the responses' and then
    the covariates'. A row whose marker is unknown has part or all of the responses' in its nodes.

    With no `model`, every marker is known and there is nothing to load. People whose `counts` are
    0 here can never count.
    """

    def __init__(
        self, cohort: Cohort, terms: Terms, model: NuisanceModel | None, counts: Floats
    ) -> None:
        self.cohort, self.terms = cohort, terms
        self._responses = [cohort.marker]
        if terms.joint and cohort.placebo_marker is not None:
            self._responses.append(cohort.placebo_marker)

        self.rows = rows = self._merged_rows(model, counts)
        unknown, known = np.split(rows.person, [rows.integrated])
        self._distribution = rows.distribution[: rows.integrated]
        corners = terms.splines is not None
        self._quadrature = model.quadrature(unknown, corners) if model else None

        self._rules_for: tuple[Nuisance, int] | None = None

        of_responses = np.zeros((terms.responses, len(rows.person)))
        of_responses[:, rows.integrated :] = terms.features(*(v[known] for v in self._responses))
        features = np.vstack([of_responses, terms.covariates[rows.person].T])

        # A response's slope is the coefficient of its feature, and again that of its nodes.
        of_nodes = terms.by_arm[:, 1 : 1 + terms.responses]
        self._sets = np.concatenate([terms.by_arm, of_nodes], axis=1)
        own_baselines = terms.wanes or terms.free is not None
        kernel = rows.kernel(features, 2, terms.responses, own_baselines)
        super().__init__(kernel, self._kernel_sums(own_baselines))
        self.set_counts(rows.merge(counts))

    def _merged_rows(self, model: NuisanceModel | None, counts: Floats) -> Rows:
        cohort = self.cohort
        distribution, count, keys = np.zeros_like(cohort.interval), 0, np.empty((len(cohort), 0))
        if model is not None:
            distribution, count, keys = model.distribution, model.n_distributions, model.keys
        if self.terms.free:  # see `Terms.vaccine_features`
            distribution = np.where(cohort.vaccine & (cohort.censoring >= 0), count, distribution)
        known = distribution == count
        responses = [np.where(known, values, 0) for values in self._responses]
        distinguishing = [*responses, np.where(known[:, None], 0, keys), self.terms.covariates]
        arm = cohort.vaccine.astype(np.int64)
        return Rows(cohort, distribution, count, arm, np.column_stack(distinguishing), counts > 0)

    def _kernel_sums(self, own_baselines: bool) -> Floats:
        """Which of a point's values add up to each of the kernel's parameters."""
        terms, intervals = self.terms, np.eye(self.cohort.n_intervals)
        sets = self._sets.reshape(-1, len(terms))
        blocks = [
            [sets, np.zeros((len(sets), len(intervals)))],
            [np.zeros_like(terms.by_interval), intervals],
        ]
        if own_baselines:  # the vaccine arm's, which comes last
            blocks.append([terms.by_interval, intervals])
        return np.block(blocks)

    def scale_vaccine_hazard(self, factors: Floats) -> None:
        """For the free curve: multiply the vaccine arm's γ by a fixed factor in each interval."""
        self.shift[-len(factors) :] = np.log(factors)

    def borrow_rules(self, lender: "Likelihood") -> None:
        """From one with the same marker model, which integrates over these people and more.

        A replicate that fits both then works out their rules once.
        """
        rows = lender.rows.row[self.rows.person[: self.rows.integrated]]
        self._quadrature = lambda nuisance, nodes: lender.rules(nuisance, nodes).of(rows)

    def rules(self, nuisance: Nuisance, nodes: int) -> MarkerRules:
        """Of the rows whose marker is unknown. The last are kept."""
        assert self._quadrature is not None
        if (
            self._rules_for is None
            or self._rules_for[0] is not nuisance
            or self._rules_for[1] != nodes
        ):
            self._rules_for, self._rules = (nuisance, nodes), self._quadrature(nuisance, nodes)
        return self._rules

    def load(self, counts: Floats, nuisance: Nuisance, nodes: int) -> None:
        self.set_counts(self.rows.merge(counts))
        rules = self.rules(nuisance, nodes)
        if rules.pairs is None and self.terms.shape.is_line:
            self._load_line(rules)
        elif rules.pairs is None and rules.means is None:
            features = self.terms.features(rules.nodes).swapaxes(0, 1)
            self.kernel.set_rules(features, rules.weights, tilts=rules.tilts)
        else:
            self.kernel.set_rules(self._own_nodes(rules), rules.weights, True, rules.tilts)

    def _load_line(self, rules: MarkerRules) -> None:
        """e^η factors into a part for the person's mean and a part for the node."""
        slope, offset = self.terms.linear_scale
        means = 0.0 if rules.means is None else rules.means
        self.kernel.features[0, : self.rows.integrated] = means * slope - offset
        self.kernel.set_rules(slope * rules.nodes[:, None], rules.weights, tilts=rules.tilts)

    def _own_nodes(self, rules: MarkerRules) -> Floats:
        """(responses, rows, J) features, where no two rows share them."""
        if (splines := self.terms.splines) and rules.means is not None:
            return splines.shifted(rules.nodes, self._distribution, rules.means, self.kernel.count)
        return self.terms.features(*rules.responses(self._distribution).mT)

    def excess(self) -> float:
        """The constant by which the values that were loaded exceed the log-likelihood."""
        counts = self.kernel.count[: self.rows.integrated]
        return float(counts @ self._rules.log_totals(self._distribution))

    def scores(self, point: Floats, projection: Floats) -> Floats:
        """(m, rows): `projection` (m, size) times each row's gradient, if the arms share log γ.

        With risk strata, the offsets follow as they did at the last evaluation.
        """
        person, cohort = self.rows.person, self.cohort
        local = self.kernel.scores(self.kernel_point(point)).T
        by_intercept = local[BY_INTERCEPT]
        by_set = np.vstack([by_intercept, by_intercept * self.kernel.features, local[BY_NODES]])
        placebo, vaccine = (sets.T @ by_set for sets in self._sets)
        by_coefficient = np.where(cohort.vaccine[person], vaccine, placebo)

        last, each = cohort.interval[person], np.arange(cohort.n_intervals)[:, None]
        gamma = np.exp(point[self.terms.log_gamma, None])
        by_log_gamma = gamma * (last > each) * local[BY_HAZARD]
        by_log_gamma += (last == each) * local[BY_LAST_GAMMA]

        scores = np.vstack([by_coefficient, by_log_gamma])
        if cohort.risk_strata:
            scores += by_intercept * self.slopes[cohort.risk_strata.codes[person]].T
        return np.asarray(projection @ scores)

    def residuals(self, point: Floats) -> Floats:
        """(1 + responses, rows): the derivatives by the intercept, and by the responses' slopes."""
        kernel = self.kernel
        kernel.offsets[:] = point[self.terms.offsets].clip(LOWEST_OFFSET)
        local = kernel.scores(self.kernel_point(point)).T
        by_slopes = local[BY_INTERCEPT] * kernel.features[: self.terms.responses] + local[BY_NODES]
        return np.vstack([local[BY_INTERCEPT], by_slopes])

    def log_ratio(self, point: Floats, person: Ints, *responses: Floats) -> Floats:
        """η, waning aside, for some people (m,) at values of the responses (nodes, m)."""
        terms, cohort = self.terms, self.cohort
        coefficients, _, offsets = terms.split(point)
        slopes = (terms.by_arm @ coefficients)[cohort.vaccine[person].astype(np.intp)].T
        intercept, on_responses, on_covariates = np.split(slopes, [1, 1 + terms.responses])
        eta: Floats = intercept[0] + np.sum(on_covariates * terms.covariates[person].T, axis=0)
        if cohort.risk_strata and len(offsets):
            eta += offsets[cohort.risk_strata.codes[person]].clip(LOWEST_OFFSET)
        for slope, feature in zip(on_responses, terms.features(*responses), strict=False):
            eta = eta + slope * feature
        return eta

    def hazards(self, point: Floats, person: Ints) -> tuple[Floats, Floats]:
        """Some people's cumulative baseline hazard H, and the γ of the interval they end in."""
        cohort, (coefficients, log_gamma, _) = self.cohort, self.terms.split(point)
        # Those who complete follow-up end in one more interval, which has no hazard.
        gamma = np.zeros((2, cohort.n_intervals + 1))
        gamma[PLACEBO, :-1] = np.exp(log_gamma)
        gamma[VACCINE, :-1] = np.exp(log_gamma + self.terms.by_interval @ coefficients)
        before = np.zeros_like(gamma)
        before[:, 1:] = gamma[:, :-1].cumsum(axis=1)
        place = cohort.vaccine[person] * gamma.shape[1] + cohort.interval[person]
        hazard, last = before.take(place), gamma.take(place)
        if cohort.fraction is not None:
            hazard += last * cohort.fraction[person]
        return hazard, last

    def posterior(self, point: Floats, rows: Ints | None = None) -> Posterior:
        """By Bayes's rule, for the rows whose marker is unknown or for some of them."""
        chosen = slice(self.rows.integrated) if rows is None else rows
        person, distribution = self.rows.person[chosen], self._distribution[chosen]
        rules = self._rules.of(chosen)
        responses = rules.responses(distribution)
        ratio = np.exp(self.log_ratio(point, person, *responses))
        hazard, gamma = self.hazards(point, person)

        # Survival is taken relative to the safest node's, so that it cannot underflow.
        mass = rules.masses(distribution) * np.exp(hazard * (ratio.min(axis=0) - ratio))
        case = np.flatnonzero(self.cohort.case[person])
        if self.cohort.fraction is None:
            mass[:, case] *= -np.expm1(-gamma[case] * ratio[:, case])
        else:
            mass[:, case] *= ratio[:, case]
        total = mass.sum(axis=0)
        return Posterior(chosen, person, responses[0], mass / np.where(total > 0, total, 1), ratio)

    def measured(self, point: Floats, rows: Ints) -> Posterior:
        """The same for some rows whose marker is known: one node each."""
        person = self.rows.person[rows]
        responses = [values[None, person] for values in self._responses]
        ratio = np.exp(self.log_ratio(point, person, *responses))
        return Posterior(rows, person, responses[0], np.ones_like(ratio), ratio)
