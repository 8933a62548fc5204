"""The weighted Cox model among measured vaccinees, with a baseline hazard for each risk stratum.

Exact times have Efron's ties, as in R's survival package. Grouped times have the complementary
log-log model, with the baseline profiled out.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.correlates.risk_sets import Clock, RiskSets, ratio
from vecurve.stats.numerics.newton import FLAT, MAX_ITERATIONS

# The columns are standardised, which gives this its meaning.
LONGEST_STEP = 1.0


class Solution(NamedTuple):
    """Both (R, p). Coefficients are NaN where Newton's method did not settle.

    One that is not `finite` stands far out on its way to infinity, or is not determined at all.
    """

    coefficients: Floats
    finite: Flags


class Cox:
    """`design` is (p, m), for the cohort's `members`."""

    def __init__(self, cohort: Cohort, members: Ints, design: Floats) -> None:
        clock = Clock.of(cohort, stratified=True)
        self._sets = RiskSets(clock, members, clock.events(members))
        self._x = x = np.vstack([np.ones(len(members)), design]).take(self._sets.order, axis=1)
        self._of_cases = x.take(self._sets.cases, axis=1)
        self._products = (x[1:, None] * x[1:]).reshape(len(design) ** 2, -1).T.copy()
        self._terms = self._grouped if cohort.fraction is None else self._efron

    def fit(self, weights: Floats, counts: Floats, start: Floats, enough: float) -> Solution:
        """For (R, m) weights and counts. It ends with a step that gains less than `enough`."""
        weights, size = weights.take(self._sets.order, axis=1), len(start)
        ties = self._sets.failing(counts[:, self._sets.order[self._sets.cases]]).round()
        found, active = np.tile(start, (len(weights), 1)), np.arange(len(weights))
        finite = np.zeros(found.shape, dtype=bool)
        for _ in range(MAX_ITERATIONS):
            gradient, information = self._derivatives(found[active], weights[active], ties[active])
            sound = np.isfinite(information).all(axis=(1, 2)) & np.isfinite(gradient).all(axis=1)
            information[~sound], gradient[~sound] = 0, np.nan
            inverse = np.linalg.inv(information + 1e-8 * np.eye(size))
            step = np.einsum("rij,rj->ri", inverse, gradient)
            found[active] += step / np.maximum(np.abs(step).max(1, keepdims=True), LONGEST_STEP)
            variance = inverse.diagonal(axis1=1, axis2=2)
            finite[active] = (variance > 0) & (variance < 1 / FLAT) & (np.abs(step) < 0.1)
            if not len(active := active[np.abs(np.sum(step * gradient, axis=1)) > 2 * enough]):
                break
        found[active] = np.nan
        return Solution(found, finite)

    def _derivatives(self, beta: Floats, weights: Floats, ties: Floats) -> tuple[Floats, Floats]:
        sets, x = self._sets, self._x
        hazard = beta @ x[1:]
        np.exp(hazard.clip(-200, 200, out=hazard), out=hazard)
        risk, case_weights = weights * hazard, weights.take(sets.cases, axis=1)
        at_risk = sets.at_risk(risk, x)
        failing = sets.failing(risk.take(sets.cases, axis=1), self._of_cases)
        jumps, slope, curvature, explained = self._terms(
            at_risk, failing, case_weights, hazard.take(sets.cases, axis=1), ties
        )
        # A person's own first and second derivatives by η, with the baseline held.
        exposure = np.multiply(risk, sets.accumulated(jumps), out=risk)
        gradient = slope @ self._of_cases[1:].T - exposure @ x[1:].T
        exposure[:, sets.cases] += curvature
        return gradient, (exposure @ self._products).reshape(explained.shape) - explained

    def _efron(
        self, at_risk: Floats, failing: Floats, weights: Floats, hazard: Floats, ties: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The baseline's jumps, what the cases add to the derivatives, and the baseline's part."""
        sets, tied = self._sets, ties.ravel().astype(np.intp)
        event = np.repeat(np.arange(tied.size), tied)
        gone = (np.arange(len(event)) - (tied.cumsum() - tied)[event]) / tied[event]
        left = 1 / (at_risk[:, 0].ravel()[event] - gone * failing[:, 0].ravel()[event])
        once = ratio(sets.failing(weights), ties).ravel()[event] * left
        twice = once * left
        jumps, excused, *squares = (
            np.bincount(event, terms, tied.size).astype(float).reshape(ties.shape)
            for terms in (once, once * gone, twice, twice * gone, twice * gone * gone)
        )
        c0, c1, c2 = (square[:, None] for square in squares)
        means, own = at_risk[:, 1:], failing[:, 1:]
        explained = (c0 * means - c1 * own) @ means.mT + (c2 * own - c1 * means) @ own.mT
        excess = weights * hazard * excused[:, sets.own]
        return jumps, weights + excess, -excess, explained

    def _grouped(
        self, at_risk: Floats, failing: Floats, weights: Floats, hazard: Floats, ties: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """As `_efron`. An interval that nobody survives says nothing."""
        sets, surviving = self._sets, at_risk - failing
        informative = (surviving[:, 0] > 1e-9 * at_risk[:, 0]) & (ties > 0)
        weights = weights * informative[:, sets.own]
        gamma = ratio(sets.failing(weights), surviving[:, 0] + failing[:, 0] / 2)
        for _ in range(MAX_ITERATIONS):
            y = (gamma[:, sets.own] * hazard).clip(1e-12, 500)
            slope = y / np.expm1(y)
            slope, curvature = weights * slope, weights * slope * (slope + y - 1)
            expected = gamma * surviving[:, 0]
            step = ratio(sets.failing(slope) - expected, sets.failing(curvature) + expected)
            if not np.abs(np.nan_to_num(step)).max(initial=0) > 1e-7:
                break
            gamma = gamma * np.exp(step.clip(-1, 1))
        cross = gamma[:, None] * surviving + sets.failing(curvature, self._of_cases)
        explained = ratio(cross[:, 1:], cross[:, :1]) @ cross[:, 1:].mT
        own = weights * hazard * gamma[:, sets.own]
        return gamma, slope + own, curvature - own, explained
