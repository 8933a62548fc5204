"""Cox's partial likelihood with Breslow's ties, averaged over some people's unknown markers.

This is ACEM's M-step. The kernel is not used: with a hazard for every event time its Hessian would
be quadratic in the number of cases, while here the baseline hazard is profiled out.
"""

from math import inf, isfinite

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import Evaluation


class Breslow(Struct):
    """For a linear shape, and rows of which the first few have an `unknown` marker.

    Parameters
    ----------
    design : (1 + terms, rows)
        1, vaccine, the marker, their product, then covariates. It is overwritten where unknown.
    rank : (rows,)
        Whole numbers in the order of the times.
    nodes : (J,)
        The values that an unknown marker can have.

    Attributes
    ----------
    ranks
        Those of the event times, latest first.
    """

    def __init__(
        self, design: Floats, case: Flags, rank: Ints, counts: Floats, nodes: Floats, unknown: int
    ) -> None:
        self.design, self.counts, self.nodes, self._unknown = design, counts, nodes, slice(unknown)
        self._vaccine, self._arm = design[1, :unknown], design[1, :unknown].astype(np.intp)
        self._case, self._case_counts = case[:unknown], counts * case
        self._powers = np.array([np.ones(len(nodes)), nodes, nodes * nodes])
        self._ratios: tuple[list[float], Floats] = [], nodes

        events = np.asarray(np.bincount(rank, self._case_counts), float)
        self.ranks = np.flatnonzero(happened := events > 0)[::-1]
        (p, n), times = design[1:].shape, len(self.ranks)
        first = times - happened.cumsum()[rank]
        self._events, self._reached = events[self.ranks], times - first[:unknown]
        self._means, self._jumps = np.empty((p, times)), np.empty(times)
        self._information = np.empty((p, p))
        super().__init__(
            "vc_risk_sets",
            n=n,
            p=p,
            n_times=times,
            x=doubles(design[1:]),
            first=indices(first, times + 1),
            events=doubles(self._events),
            scratch=doubles(np.empty(n + (times + 1) * (1 + p))),
            means=doubles(self._means),
            jumps=doubles(self._jumps),
            information=doubles(self._information),
        )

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
        if (slopes := coefficients[1:3].tolist()) != self._ratios[0]:
            by_arm = np.exp(self.nodes[:, None] * [slopes[0], sum(slopes)])
            self._ratios = slopes, by_arm.take(self._arm, axis=1)
        return self._ratios[1]

    def __call__(self, coefficients: Floats) -> Evaluation:
        design, unknown = self.design, self._unknown
        design[2:4, unknown] = 0
        risk = self.counts * np.exp(coefficients @ design[1:])
        # An unknown marker enters through the mean and variance of its posterior tilted by e^η.
        total, mean, square = self._powers @ (self._posterior * self._node_ratios(coefficients))
        self._set_marker(mean := mean / total)
        risk[unknown] *= total
        value = coefficients @ self._observed - lib.vc_sum_risk_sets(self.c, doubles(risk))

        self._at, hessian, arms = coefficients, -self._information, design[:2, unknown]
        hessian[1:3, 1:3] -= (arms * (risk[unknown] * (square / total - mean * mean))) @ arms.T
        gradient = self._observed - self._means @ self._events
        return Evaluation(float(value) if isfinite(value) else -inf, gradient, hessian)

    def jumps(self, coefficients: Floats) -> Floats:
        """The baseline's, at `ranks`. They follow from the last evaluation's to first order."""
        moved: Floats = self._jumps * np.exp((self._at - coefficients) @ self._means)
        return moved

    def likelihood_at_nodes(self, coefficients: Floats) -> Floats:
        """(J, unknown), up to a factor for each."""
        eta = coefficients[0] * self._vaccine + coefficients[3:] @ self.design[4:, self._unknown]
        hazard = np.concatenate([[0], self.jumps(coefficients)[::-1]]).cumsum()[self._reached]
        ratio = self._node_ratios(coefficients)
        self._exponent = ratio * (-hazard * np.exp(eta))
        return np.asarray(np.exp(self._exponent) * np.where(self._case, ratio, 1.0))

    def lost_information(self) -> Floats:
        """About what not knowing the markers costs: the variance of the scores (Louis, 1982)."""
        unknown, residuals = self._unknown, self._exponent + self._case
        weighted = self._posterior * residuals
        (r, rs), (rr, rrs, rrss) = (
            self._powers[:2] @ weighted,
            self._powers @ (weighted * residuals),
        )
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
