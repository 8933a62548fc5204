"""The estimated likelihood, equation (4), as a function of the risk model's parameters.

A *point* is the standardised coefficients, then log γ for every interval, which is -inf for an
interval without events.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.rows import Rows
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.numerics.newton import Evaluation


class Posterior(NamedTuple):
    """Some rows' markers given their outcomes. Arrays other than `person` are (nodes, rows)."""

    rows: slice
    person: Ints
    marker: Floats
    probability: Floats
    ratio: Floats


class Likelihood:
    """Built once for a cohort; `load` then puts in the counts and laws of a fit or a replicate.

    The kernel gets one coefficient set for each arm. Its features are the marker's terms and the
    covariates; a row whose marker is unknown has part or all of the marker's terms in its nodes.
    With no `model`, every marker is known and there is nothing to load.
    """

    def __init__(self, cohort: Cohort, terms: Terms, model: NuisanceModel | None) -> None:
        self.cohort, self.terms = cohort, terms
        laws, n_laws, regressors = np.zeros_like(cohort.interval), 0, np.empty((len(cohort), 0))
        if model is not None:
            laws, n_laws, regressors = model.law, model.n_laws, model.regressors
        known = laws == n_laws
        distinguishing = np.column_stack(
            [np.where(known, cohort.marker, 0), regressors * ~known[:, None], terms.covariates]
        )
        arm = cohort.vaccine.astype(np.int64)
        self.rows = rows = Rows(cohort, laws, n_laws, arm, distinguishing)
        unknown, measured = np.split(rows.person, [rows.integrated])

        q = terms.shape.size
        features = np.vstack([np.zeros((q, len(rows.person))), terms.covariates[rows.person].T])
        features[:q, rows.integrated :] = terms.features(cohort.marker[measured])
        self.kernel = rows.kernel(features, n_sets=2, n_node_features=q)
        self.kernel.count[:] = rows.merge(np.ones(len(cohort)))
        self._mean = np.zeros(rows.integrated)
        self._by_law = [
            (law, self._mean[start:stop], regressors[unknown[start:stop]])
            for law, (start, stop) in enumerate(zip(rows.starts, rows.starts[1:], strict=False))
            if stop > start and regressors.size
        ]

        by_arm = terms.by_arm()
        self._sets = np.concatenate([by_arm, by_arm[:, 1 : 1 + q]], axis=1)
        self._to_sets = self._sets.reshape(-1, len(terms))
        self._jacobian = np.block(
            [
                [self._to_sets, np.zeros((len(self._to_sets), cohort.n_intervals))],
                [np.zeros((cohort.n_intervals, len(terms))), np.eye(cohort.n_intervals)],
            ]
        )

    def load(self, counts: Floats, nuisance: Nuisance, nodes: int) -> None:
        self.kernel.count[:] = self.rows.merge(counts)
        self._rules = rules = nuisance.rules(nodes)
        for law, mean, regressors in self._by_law:
            np.dot(regressors, nuisance.coefficients[law], out=mean)
        if self.terms.shape.kind == "linear":
            # e^η factors into a part for the person and a part for the node.
            slope, offset = self.terms.linear_scale
            self.kernel.features[0, : len(self._mean)] = self._mean * slope - offset
            self.kernel.set_rules(slope * rules.nodes[:, None], rules.weights)
        elif self._by_law:
            self.kernel.set_rules(self.terms.features(self._nodes()), rules.weights, personal=True)
        else:
            self.kernel.set_rules(self.terms.features(rules.nodes).swapaxes(0, 1), rules.weights)

    def _nodes(self) -> Floats:
        """(nodes, integrated rows) values of the marker."""
        return self._mean + self._rules.nodes.T.repeat(np.diff(self.rows.starts), axis=1)

    def kernel_point(self, point: Floats) -> Floats:
        size = len(self.terms)
        return np.concatenate([self._to_sets @ point[:size], point[size:]])

    def __call__(self, point: Floats) -> Evaluation:
        value, gradient, hessian = self.kernel.evaluate(self.kernel_point(point))
        jacobian = self._jacobian
        return Evaluation(value, gradient @ jacobian, jacobian.T @ hessian @ jacobian)

    def scores(self, point: Floats, projection: Floats) -> Floats:
        """Each person's gradient times `projection` (len(point), m), giving (n, m)."""
        size, person = len(self.terms), self.rows.person
        local = self.kernel.scores(self.kernel_point(point))
        by_set = np.column_stack(
            [local[:, 0], (local[:, 0] * self.kernel.features).T, local[:, 3:]]
        )
        by_arm = [by_set @ (sets @ projection[:size]) for sets in self._sets]
        scores: Floats = np.where(self.cohort.vaccine[person, None], by_arm[1], by_arm[0])
        nothing = np.zeros((1, projection.shape[1]))
        before = np.cumsum(np.exp(point[size:, None]) * projection[size:], axis=0)
        interval = self.cohort.interval[person]
        scores += local[:, [1]] * np.vstack([nothing, before])[interval]
        scores += local[:, [2]] * np.vstack([projection[size:], nothing])[interval]
        return scores[self.rows.row]

    def log_ratio(self, point: Floats, person: Ints, marker: Floats) -> Floats:
        """η for some people (m,) at values of the marker (nodes, m)."""
        terms, vaccine = self.terms, self.cohort.vaccine[person]
        slopes = point[terms.marker, None] + point[terms.interaction, None] * vaccine
        eta: Floats = point[0] * vaccine + terms.covariates[person] @ point[terms.adjustment]
        for slope, feature in zip(slopes, terms.features(marker), strict=True):
            eta = eta + slope * feature
        return eta

    def hazards(self, point: Floats, person: Ints) -> tuple[Floats, Floats]:
        """Some people's cumulative baseline hazard H, and the γ of the interval they end in."""
        gamma = np.exp(point[len(self.terms) :])
        interval = self.cohort.interval[person]
        hazard, own = np.append(0, gamma.cumsum())[interval], np.append(gamma, 0)[interval]
        if self.cohort.fraction is not None:
            hazard += own * self.cohort.fraction[person]
        return hazard, own

    def posterior(self, point: Floats) -> Posterior:
        """For the rows whose marker is unknown."""
        rows = slice(self.rows.integrated)
        person, marker = self.rows.person[rows], self._nodes()
        ratio = np.exp(self.log_ratio(point, person, marker))
        hazard, gamma = self.hazards(point, person)
        prior = self._rules.weights.T.repeat(np.diff(self.rows.starts), axis=1)
        mass = prior * np.exp(hazard * (ratio.min(axis=0) - ratio))
        case = np.flatnonzero(self.cohort.case[person])
        exact = self.cohort.fraction is not None
        mass[:, case] *= ratio[:, case] if exact else -np.expm1(-gamma[case] * ratio[:, case])
        total = mass.sum(axis=0)
        return Posterior(rows, person, marker, mass / np.where(total > 0, total, 1), ratio)

    def measured(self, point: Floats) -> Posterior:
        """The same for the rows whose marker is known: one node each."""
        rows = slice(self.rows.integrated, None)
        person = self.rows.person[rows]
        marker = self.cohort.marker[None, person]
        ratio = np.exp(self.log_ratio(point, person, marker))
        return Posterior(rows, person, marker, np.ones_like(ratio), ratio)
