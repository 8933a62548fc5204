"""Cox's partial likelihood with Breslow's ties, averaged over some people's unknown markers.

This is ACEM's M-step. The kernel is not used: with a hazard for every event time its Hessian would
be quadratic in the number of cases, while here the baseline hazard is profiled out.
"""

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.numerics.newton import Evaluation


class Breslow:
    """For a linear shape, and rows of which the first are those whose marker is unknown.

    Parameters
    ----------
    design : (1 + terms, rows)
        1, vaccine, the marker, their product, then covariates. It is overwritten where unknown.
    rank : (rows,)
        Whole numbers in the order of the times.
    nodes : (J,)
        The values that an unknown marker can have.
    """

    def __init__(
        self, design: Floats, case: Flags, rank: Ints, counts: Floats, nodes: Floats, unknown: int
    ) -> None:
        self.design, self.counts, self._unknown = design, counts, slice(unknown)
        self._vaccine, self._arm = design[1, :unknown], design[1, :unknown].astype(np.intp)
        self._cases, self._case_counts = np.flatnonzero(case[:unknown]), counts * case
        events = np.bincount(rank, self._case_counts)
        # Event times run backwards. A row is at risk from its `_first` on, if that is one of them.
        self.ranks = np.flatnonzero(events)[::-1]
        self._events = events[self.ranks]
        self._first = len(self.ranks) - np.cumsum(events > 0)[rank]
        self._places = (self._first + (len(self.ranks) + 1) * np.arange(len(design))[:, None]).ravel()
        self.nodes, self._powers = nodes, np.array([nodes**0, nodes, nodes**2])
        self._hazard = np.zeros(len(self.ranks) + 1)

    def load(self, posterior: Floats) -> None:
        """(J, unknown) each one's distribution on the nodes."""
        self._posterior = posterior
        self._set_marker(self.nodes @ posterior)
        self._observed = self.design[1:] @ self._case_counts

    def _set_marker(self, values: Floats) -> None:
        self.design[2, self._unknown] = values
        self.design[3, self._unknown] = values * self._vaccine

    def _node_ratios(self, coefficients: Floats) -> Floats:
        """(J, unknown) e^η, apart from the terms without the marker."""
        by_arm: Floats = np.exp(self.nodes[:, None] * coefficients[1:3].cumsum())
        return by_arm.take(self._arm, axis=1)

    def _accumulated(self, jumps: Floats) -> Floats:
        """By `_first`: the cumulative hazard."""
        np.cumsum(jumps[::-1], out=self._hazard[-2::-1])
        return self._hazard

    def __call__(self, coefficients: Floats) -> Evaluation:
        design, unknown, events = self.design, self._unknown, self._events
        design[2:4, unknown] = 0
        risk = self.counts * np.exp(coefficients @ design[1:])
        # An unknown marker enters through the mean and variance of its posterior tilted by e^η.
        total, mean, square = self._powers @ (self._posterior * self._node_ratios(coefficients))
        self._set_marker(mean := mean / total)
        risk[unknown] *= total

        weighted = design * risk
        sums = np.bincount(self._places, weighted.ravel(), len(design) * len(self._hazard))
        at_risk = sums.reshape(len(design), -1)[:, :-1].cumsum(axis=1)
        if not at_risk[0].min() > 0:
            return Evaluation(-np.inf, self._observed, -np.eye(len(coefficients)))
        self._at, self._means = coefficients, at_risk[1:] / at_risk[0]
        self._jumps, expected = events / at_risk[0], self._means * events
        weighted *= self._accumulated(self._jumps).take(self._first)
        hessian = expected @ self._means.T - weighted[1:] @ design[1:].T
        spread = design[:2, unknown] @ (weighted[0, unknown] * (square / total - mean * mean))
        hessian[1:3, 1:3] -= spread[[[0, 1], [1, 1]]]
        value = float(coefficients @ self._observed - events @ np.log(at_risk[0]))
        return Evaluation(value, self._observed - self._means @ events, hessian)

    def jumps(self, coefficients: Floats) -> Floats:
        """The baseline's, at `ranks`. They follow from the last evaluation's to first order."""
        moved: Floats = self._jumps * np.exp((self._at - coefficients) @ self._means)
        return moved

    def likelihood_at_nodes(self, coefficients: Floats) -> Floats:
        """(J, unknown), up to a factor for each."""
        eta = coefficients[0] * self._vaccine + coefficients[3:] @ self.design[4:, self._unknown]
        hazard = self._accumulated(self.jumps(coefficients)).take(self._first[self._unknown])
        ratio = self._node_ratios(coefficients)
        self._exponent = ratio * (-hazard * np.exp(eta))
        likelihood: Floats = np.exp(self._exponent)
        likelihood[:, self._cases] *= ratio[:, self._cases]
        return likelihood

    def lost_information(self) -> Floats:
        """About what not knowing the markers costs: the variance of the scores (Louis, 1982)."""
        unknown, residuals = self._unknown, self._exponent.copy()
        residuals[:, self._cases] += 1
        weighted = self._posterior * residuals
        (r, rs), (rr, rrs, rrss) = self._powers[:2] @ weighted, self._powers @ (weighted * residuals)
        # A score is the residual times (fixed + s × moving).
        fixed = self.design[1:, unknown].copy()
        fixed[1:3] = 0
        fixed -= (self._means @ self._events / self._events.sum())[:, None]
        moving = np.zeros_like(fixed)
        moving[1:3] = self.design[:2, unknown]
        counts, cross = self.counts[unknown], rrs - r * rs
        lost: Floats = (counts * ((rr - r * r) * fixed + cross * moving)) @ fixed.T
        lost += (counts * (cross * fixed + (rrss - rs * rs) * moving)) @ moving.T
        return lost
