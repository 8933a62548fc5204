"""The risk that vaccinees would have if everyone's marker were set to one value."""

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.correlates.risk_sets import Clock, RiskSets, ratio
from vecurve.stats.numerics.quadrature import interpolating_rules

COVARIATE_NODES = 12
# A person's log hazard counts as no farther than this below the highest.
FARTHEST = 12.0


class ControlledRisk:
    """From a Cox model of the measured `members`, with a baseline from every vaccine case.

    `covariates` (p, n) are the model's. Risk is averaged over the `people` who have them.
    """

    def __init__(
        self, cohort: Cohort, members: Ints, people: Ints, covariates: Floats, until: float
    ) -> None:
        clock, vaccinees = Clock.of(cohort, stratified=True), np.flatnonzero(cohort.cell >= 0)
        events = clock.events(vaccinees, until)
        self._all, self._measured = (RiskSets(clock, who, events) for who in (vaccinees, members))
        self._vaccinees, self._grouped = vaccinees[self._all.order], cohort.fraction is None
        # People who are alike are averaged over once.
        kinds = np.vstack([clock.level(clock.key[people]), covariates[:, people]])
        kinds, kind = np.unique(kinds, axis=1, return_inverse=True)
        self._order = np.argsort(kind, kind="stable")
        self._starts = np.searchsorted(kind[self._order], np.arange(kinds.shape[1]))
        self._covariates = kinds[1:]
        self._events = [
            np.searchsorted(clock.level(events), kinds[0], side) for side in ("left", "right")
        ]

    def prepare(self, counts: Floats, people: Floats) -> tuple[Floats, Floats]:
        """What no model changes: the share who fail at each event, and each kind's share.

        `counts` is (R, n), and `people` (R, len(people)) their weights.
        """
        sets, counts = self._all, counts.take(self._vaccinees, axis=1)
        kinds = np.add.reduceat(people.take(self._order, axis=1), self._starts, axis=1)
        failing = ratio(sets.failing(counts[:, sets.cases]), sets.at_risk(counts))
        return failing, kinds / kinds.sum(axis=1, keepdims=True)

    def __call__(
        self,
        prepared: tuple[Floats, Floats],
        weights: Floats,
        eta: Floats,
        slopes: Floats,
        effects: Floats,
    ) -> Floats:
        """(R, G) risks where the marker adds `effects` (R, G) to η.

        `weights` and `eta` (R, m) are the measured vaccinees', and `slopes` (R, p) the covariates'.
        """
        (failing, shares), sets = prepared, self._measured
        weights, hazard = weights.take(sets.order, axis=1), np.exp(eta.take(sets.order, axis=1))
        risk, total = weights * hazard, sets.at_risk(weights)
        # Where nobody who was measured is at risk, everyone who was measured stands in.
        overall = risk.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        mean = ratio(sets.at_risk(risk), total, overall).clip(1e-300)
        if self._grouped:
            # The jump under which that share fails, if e^η is gamma with its mean and variance.
            spread = (ratio(sets.at_risk(risk * hazard), total) / mean**2 - 1).clip(1e-9, 20)
            failing = np.expm1(-spread * np.log1p(-failing.clip(0, 1 - 1e-9))) / spread
        totals = np.pad(np.cumsum(failing / mean, axis=1), ((0, 0), (1, 0)))
        baseline = totals[:, self._events[1]] - totals[:, self._events[0]]
        own = np.log(baseline.clip(1e-300)) + slopes @ self._covariates
        nodes, masses = own, shares
        if own.shape[1] > COVARIATE_NODES:
            own = np.where(own > own.max(axis=1, keepdims=True) - FARTHEST, own, -np.inf)
            nodes, masses = interpolating_rules(own, shares[:, None], COVARIATE_NODES)
        hazards = (
            np.exp(effects.clip(-200, 200))[:, :, None] * np.exp(nodes.clip(-700, 200))[:, None]
        )
        risks: Floats = -np.expm1(-hazards) @ masses.reshape(len(nodes), -1, 1)
        return risks[:, :, 0].clip(0, 1)
