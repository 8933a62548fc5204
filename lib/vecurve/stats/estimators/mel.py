"""Maximum estimated likelihood: section 4.1."""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import stand_ins
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE, Estimator, Fit
from vecurve.stats.estimators.chain import Chain
from vecurve.stats.estimators.influence import Influence, is_two_step
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.newton import MAX_ITERATIONS, Maximum
from vecurve.stats.settings import MarkerModel

# Past this, reading the influences costs about what they save.
MOST_INFLUENCE_VALUES = 10_000_000


class Mel(Estimator):
    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        super().__init__(cohort, marker_model, shape)
        self.stand_ins = stand_ins(cohort)
        self.likelihood = Likelihood(cohort, self.terms, self.model, self.stand_ins(self.everyone))
        self._has_influence = bool(cohort.in_risk_model.all()) and not self.terms.wanes
        self._starts_near = (
            self._has_influence and self.likelihood.size * len(cohort) <= MOST_INFLUENCE_VALUES
        )
        self._influence: tuple[Fit, Influence] | None = None
        self._chain: tuple[Fit, Chain | None] | None = None

    def _other_starts(self, point: Floats) -> Iterator[Floats]:
        """With every marker known there is no mixture."""
        return super()._other_starts(point) if self.likelihood.rows.integrated else iter(())

    def influence(self, fit: Fit) -> Influence:
        if self._influence is None or self._influence[0] is not fit:
            self._influence = fit, Influence(self.likelihood, self.model, fit.point, fit.nodes)
        return self._influence[1]

    def start_for(self, fit: Fit, counts: Floats) -> Floats:
        return self.influence(fit).start(counts) if self._starts_near else fit.point

    def replicate(self, fit: Fit, counts: Floats, stream: np.random.PCG64) -> Floats:
        if self._chain is None or self._chain[0] is not fit:
            self._chain = fit, self._chained(fit)
        point = chain(counts) if (chain := self._chain[1]) else None
        return self.on_user_scale(self.refit(fit, counts) if point is None else point)

    def _chained(self, fit: Fit) -> Chain | None:
        plain = self.terms.shape.kind == "linear" and not self.cohort.design.early_infections
        if not (plain and self._starts_near and type(self.model) is Normal):
            return None
        return Chain(self.likelihood, self.model, self.influence(fit), fit.nodes)

    def sandwich(self, fit: Fit) -> Floats | None:
        if (
            not (self._has_influence and is_two_step(self.model))
            or self.cohort.design.early_infections
            or self.cohort.risk_strata
        ):
            return None
        moves = self.terms.to_user @ self.influence(fit).moves[: len(self.terms)]
        return np.asarray(moves @ moves.T)

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        weighted = self.stand_ins(counts)
        events = self.likelihood.rows.events(weighted)
        point = self.starting_point(events, start)
        if self.cohort.design.early_infections:
            found = self._solve_for_all_randomised(counts, weighted, nodes, point, tolerance)
        else:
            self.likelihood.load(weighted, nuisance, nodes)
            found = self.likelihood.maximum(point, self.names, tolerance)
        if tolerance < REPLICATE_TOLERANCE:  # a replicate's value is never read
            found = found._replace(value=found.value - self.likelihood.excess())
        return per_unit_time(found, self.cohort, events)

    def _solve_for_all_randomised(
        self, counts: Floats, weighted: Floats, nodes: int, point: Floats, tolerance: float
    ) -> Maximum:
        """With early infections, the laws must describe everyone, not the survivors to t1.

        Each measured vaccinee is weighted up by one over their fitted chance of reaching t1. That
        chance depends on the fit, so the two are updated in turn until they agree.
        """
        members, tilt = self.model.samples[0].members, np.ones(len(self.cohort))
        marker, size = self.cohort.marker[None, members], len(self.terms)
        for _ in range(MAX_ITERATIONS):
            early_hazard = np.exp(point[size] + self.likelihood.log_ratio(point, members, marker))
            if early_hazard.max() > 20:
                break
            tilt[members] = np.exp(early_hazard[0])
            self.likelihood.load(weighted, self.model.estimate(counts, tilt), nodes)
            found = self.likelihood.maximum(point, self.names, tolerance)
            if np.abs(found.point[:size] - point[:size]).max() < tolerance / 10:
                return found
            point = found.point
        raise EstimationError(
            Cause.NOT_CONVERGED,
            "the correction for infections before the marker visit did not settle. Turn "
            "early_infections off",
        )


def per_unit_time(found: Maximum, cohort: Cohort, events: Floats) -> Maximum:
    """With exact times the kernel's factor for a case is γ, which is the hazard times a width."""
    if cohort.fraction is None:
        return found
    return found._replace(value=found.value - events.sum(axis=0) @ np.log(np.diff(cohort.edges)))
