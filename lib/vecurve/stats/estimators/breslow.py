"""Cox's partial likelihood with Breslow's ties, averaged over some people's unknown markers.

This is ACEM's M-step. The kernel is not used: with a hazard for every event time its Hessian would
be quadratic in the number of cases, while here the baseline hazard is profiled out.
"""

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.newton import LONGEST_STEP, Evaluation


class Breslow:
    """For a linear shape. `people` orders the cohort with the unknown markers last."""

    def __init__(self, cohort: Cohort, terms: Terms, people: Ints) -> None:
        self._vaccine = cohort.vaccine[people].astype(float)
        self._case, time = cohort.case[people], cohort.time[people]
        event_times = np.unique(time[self._case])
        # A person is at risk at the first `_reached` event times.
        self._reached = np.searchsorted(event_times, time, "right")
        self._interval = np.searchsorted(cohort.edges[1:], event_times, "left")
        self._n_intervals = cohort.n_intervals
        # Rows: vaccine, marker, their product, covariates. The marker's two change with each use.
        self._design = np.vstack([np.tile(self._vaccine, (3, 1)), terms.covariates[people].T])

    def load(
        self,
        counts: Floats,
        marker: Floats,
        nodes: Floats | None = None,
        posterior: Floats | None = None,
    ) -> None:
        """Known standardised markers, then the others' `posterior` (nodes, people) on `nodes`."""
        self._counts, self._marker = counts, marker
        self._nodes = np.zeros(1) if nodes is None else nodes
        self._posterior = np.zeros((1, 0)) if posterior is None else posterior
        events = counts * self._case
        self._events = self._by_time(events)
        self._set_marker(self._nodes @ self._posterior)
        self._observed = self._design @ events

    def _set_marker(self, unknown: Floats) -> None:
        self._design[1] = np.concatenate([self._marker, unknown])
        self._design[2] = self._design[1] * self._vaccine

    def _by_time(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._reached, values, len(self._interval) + 1)[1:])

    def _at_risk(self, values: Floats) -> Floats:
        return self._by_time(values)[::-1].cumsum()[::-1]

    def _node_ratios(self, coefficients: Floats) -> Floats:
        """(nodes, unknown people) e^η, apart from the terms without the marker."""
        by_arm = np.exp(np.outer(self._nodes, coefficients[1:3].cumsum()))
        return by_arm.take(self._vaccine[len(self._marker) :].astype(np.intp), axis=1)

    def _without_marker(self, coefficients: Floats) -> Floats:
        eta: Floats = coefficients[0] * self._vaccine + coefficients[3:] @ self._design[3:]
        return eta

    def __call__(self, coefficients: Floats) -> Evaluation:
        split, nodes = len(self._marker), self._nodes
        # An unknown marker enters through the mean and variance of its posterior tilted by e^η.
        tilted = self._posterior * self._node_ratios(coefficients)
        total, first, second = np.array([nodes**0, nodes, nodes**2]) @ tilted
        self._set_marker(first / total)
        eta = self._without_marker(coefficients)
        eta[:split] += coefficients[1:3] @ self._design[1:3, :split]
        risk = self._counts * np.exp(eta)
        risk[split:] *= total

        at_risk = self._at_risk(risk)
        at_risk[self._events == 0] = np.maximum(at_risk[self._events == 0], 1e-300)
        if not at_risk.min() > 0:
            return Evaluation(-np.inf, self._observed, -np.eye(len(coefficients)))
        self._means = np.array([self._at_risk(risk * row) for row in self._design]) / at_risk
        self._jumps = self._events / at_risk
        exposure = risk * np.append(0, self._jumps.cumsum())[self._reached]
        hessian = (self._means * self._events) @ self._means.T
        hessian -= (self._design * exposure) @ self._design.T
        spread = exposure[split:] * (second / total - (first / total) ** 2)
        hessian[1:3, 1:3] -= spread @ self._vaccine[split:]
        hessian[1, 1] -= spread @ (1 - self._vaccine[split:])
        value = float(coefficients @ self._observed - self._events @ np.log(at_risk))
        return Evaluation(value, self._observed - self._means @ self._events, hessian)

    def newton_step(self, coefficients: Floats) -> tuple[Floats, float]:
        value, gradient, hessian = self(coefficients)
        step = np.linalg.solve(1e-9 * np.eye(len(gradient)) - hessian, gradient).astype(float)
        return step * (LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)), value

    def likelihood_at_nodes(self, coefficients: Floats, step: Floats) -> Floats:
        """(nodes, unknown people), up to a factor for each, `step` past the last evaluation."""
        split = len(self._marker)
        # The jumps follow the step to first order, which is exact once EM has settled.
        hazard = np.append(0, (self._jumps * np.exp(-step @ self._means)).cumsum())
        hazard = hazard[self._reached[split:]] * np.exp(self._without_marker(coefficients)[split:])
        ratio = self._node_ratios(coefficients)
        likelihood: Floats = np.exp(-hazard * ratio)
        likelihood[:, self._case[split:]] *= ratio[:, self._case[split:]]
        return likelihood

    def log_hazard_by_interval(self, coefficients: Floats) -> Floats:
        self(coefficients)
        with np.errstate(divide="ignore"):
            return np.log(np.bincount(self._interval, self._jumps, self._n_intervals))
