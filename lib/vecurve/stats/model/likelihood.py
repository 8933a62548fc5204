"""The estimated likelihood, equation (4), as a function of the risk model's parameters.

A *point* is the standardised coefficients, then log γ for every interval, which is -inf for an
interval without events, then an offset for each risk stratum.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.linear import LinearModel
from vecurve.stats.model.rows import Rows
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import MarkerRules, Nuisance, NuisanceModel
from vecurve.stats.numerics.quadrature import normal_rules


class Posterior(NamedTuple):
    """Some rows' markers given their outcomes. Arrays other than `person` are (nodes, rows)."""

    rows: Ints | slice
    person: Ints
    marker: Floats
    probability: Floats
    ratio: Floats


class Likelihood(LinearModel):
    """Built once for a cohort; `load` then puts in the counts and laws of a fit or a replicate.

    The kernel gets one coefficient set for each arm. Its features are the marker's terms and the
    covariates; a row whose marker is unknown has part or all of the marker's terms in its nodes.
    With no `model`, every marker is known and there is nothing to load.
    """

    def __init__(
        self, cohort: Cohort, terms: Terms, model: NuisanceModel | None, counts: Floats
    ) -> None:
        self.cohort, self.terms = cohort, terms
        laws, n_laws, keys = np.zeros_like(cohort.interval), 0, np.empty((len(cohort), 0))
        if model is not None:
            laws, n_laws, keys = model.law, model.n_laws, model.keys
        known = laws == n_laws
        self._responses = [cohort.marker]
        if terms.joint and cohort.placebo_marker is not None:
            self._responses.append(cohort.placebo_marker)
        measured = [np.where(known, values, 0) for values in self._responses]
        distinguishing = np.column_stack([*measured, keys * ~known[:, None], terms.covariates])
        arm = cohort.vaccine.astype(np.int64)
        self.rows = rows = Rows(cohort, laws, n_laws, arm, distinguishing, counts > 0)
        unknown, who = np.split(rows.person, [rows.integrated])
        self._law = laws[unknown]
        self._ruler = None if model is None else model.ruler(unknown)

        q = terms.responses
        features = np.vstack([np.zeros((q, len(rows.person))), terms.covariates[rows.person].T])
        features[:q, rows.integrated :] = terms.features(*(v[who] for v in self._responses))

        self._sets = np.concatenate([terms.by_arm, terms.by_arm[:, 1 : 1 + q]], axis=1)
        to_sets, intervals = self._sets.reshape(-1, len(terms)), np.eye(cohort.n_intervals)
        sums = [
            [to_sets, np.zeros((len(to_sets), cohort.n_intervals))],
            [0 * terms.by_interval, intervals],
            *[[terms.by_interval, intervals]] * terms.wanes,
        ]
        kernel = rows.kernel(features, 2, q, own_baselines=terms.wanes)
        super().__init__(kernel, np.vstack([np.hstack(row) for row in sums]))
        self.set_counts(rows.merge(counts))

    def load(self, counts: Floats, nuisance: Nuisance, nodes: int) -> None:
        assert self._ruler is not None
        kernel, terms = self.kernel, self.terms
        self.set_counts(self.rows.merge(counts))
        rules = self._ruler(nuisance, nodes)
        if terms.splines and nuisance.sd is not None and not terms.joint:
            rules = MarkerRules(*normal_rules(nuisance.sd, nodes, short_tails=True), rules.means)
        self._rules = rules
        if rules.pairs is None and terms.shape.kind == "linear":
            # e^η factors into a part for the person and a part for the node.
            slope, offset = terms.linear_scale
            mean = 0.0 if rules.means is None else rules.means
            kernel.features[0, : self.rows.integrated] = mean * slope - offset
            kernel.set_rules(slope * rules.nodes[:, None], rules.weights, tilts=rules.tilts)
        elif rules.pairs is None and rules.means is None:
            features = terms.features(rules.nodes).swapaxes(0, 1)
            kernel.set_rules(features, rules.weights, tilts=rules.tilts)
        elif rules.pairs is None and rules.means is not None and terms.splines:
            features = terms.splines.shifted(rules.nodes, self._law, rules.means, kernel.count)
            kernel.set_rules(features, rules.weights, True, rules.tilts)
        else:
            features = terms.features(*rules.responses(self._law).mT)
            kernel.set_rules(features, rules.weights, True, rules.tilts)

    def excess(self) -> float:
        """The constant by which the values that were loaded exceed the log-likelihood."""
        return float(self.kernel.count[: self.rows.integrated] @ self._rules.log_totals(self._law))

    def scores(self, point: Floats, projection: Floats) -> Floats:
        """(m, rows): `projection` (m, size) times each row's gradient, in a model without waning.

        With risk strata, the offsets follow as they did at the last evaluation.
        """
        size, person, cohort = len(self.terms), self.rows.person, self.cohort
        local = self.kernel.scores(self.kernel_point(point)).T
        by_set = np.vstack([local[0], local[0] * self.kernel.features, local[3:]])
        placebo, vaccine = (sets.T @ by_set for sets in self._sets)
        interval, each = cohort.interval[person], np.arange(cohort.n_intervals)[:, None]
        by_gamma = np.exp(point[size : self.size, None]) * (interval > each) * local[1]
        by_gamma += (interval == each) * local[2]
        scores = np.vstack([np.where(cohort.vaccine[person], vaccine, placebo), by_gamma])
        if cohort.risk_strata:
            scores += local[0] * self.slopes[cohort.risk_strata.codes[person]].T
        return np.asarray(projection @ scores)

    def log_ratio(self, point: Floats, person: Ints, *responses: Floats) -> Floats:
        """η, waning aside, for some people (m,) at values of the responses (nodes, m)."""
        terms, cohort = self.terms, self.cohort
        slopes = (terms.by_arm @ point[: len(terms)])[cohort.vaccine[person].astype(np.intp)].T
        own = slopes[1 + terms.responses :] * terms.covariates[person].T
        eta: Floats = slopes[0] + own.sum(axis=0)
        if cohort.risk_strata and len(point) > self.size:
            eta += point[self.size :][cohort.risk_strata.codes[person]].clip(-50)
        for slope, feature in zip(slopes[1:], terms.features(*responses), strict=False):
            eta = eta + slope * feature
        return eta

    def hazards(self, point: Floats, person: Ints) -> tuple[Floats, Floats]:
        """Some people's cumulative baseline hazard H, and the γ of the interval they end in."""
        terms, cohort = self.terms, self.cohort
        gamma = np.zeros((2, cohort.n_intervals + 2))
        gamma[:, 1:-1] = np.exp(point[len(terms) : self.size])
        gamma[1, 1:-1] *= np.exp(terms.by_interval @ point[: len(terms)])
        place = cohort.vaccine[person] * gamma.shape[1] + cohort.interval[person]
        hazard, own = gamma.cumsum(axis=1).take(place), gamma.take(place + 1)
        if cohort.fraction is not None:
            hazard += own * cohort.fraction[person]
        return hazard, own

    def residuals(self, point: Floats) -> Floats:
        """(1 + responses, rows): the derivatives by the intercept, and by the responses' slopes."""
        kernel = self.kernel
        kernel.offsets[:] = point[self.size :].clip(-50)
        local = kernel.scores(self.kernel_point(point)).T
        return np.vstack([local[0], local[0] * kernel.features[: self.terms.responses] + local[3:]])

    def posterior(self, point: Floats, rows: Ints | None = None) -> Posterior:
        """For the rows whose marker is unknown, or some of them."""
        chosen = slice(self.rows.integrated) if rows is None else rows
        person, law, rules = self.rows.person[chosen], self._law[chosen], self._rules.of(chosen)
        responses = rules.responses(law)
        marker, ratio = responses[0], np.exp(self.log_ratio(point, person, *responses))
        hazard, gamma = self.hazards(point, person)
        prior = rules.masses(law)
        mass = prior * np.exp(hazard * (ratio.min(axis=0) - ratio))
        case = np.flatnonzero(self.cohort.case[person])
        exact = self.cohort.fraction is not None
        mass[:, case] *= ratio[:, case] if exact else -np.expm1(-gamma[case] * ratio[:, case])
        total = mass.sum(axis=0)
        return Posterior(chosen, person, marker, mass / np.where(total > 0, total, 1), ratio)

    def measured(self, point: Floats, rows: Ints) -> Posterior:
        """The same for some rows whose marker is known: one node each."""
        person = self.rows.person[rows]
        responses = [values[None, person] for values in self._responses]
        ratio = np.exp(self.log_ratio(point, person, *responses))
        return Posterior(rows, person, responses[0], np.ones_like(ratio), ratio)
