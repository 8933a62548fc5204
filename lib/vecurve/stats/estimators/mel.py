"""Maximum estimated likelihood: the paper's section 4.1."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import stand_ins
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE, Estimator, Fit
from vecurve.stats.estimators.chain import Chain
from vecurve.stats.estimators.influence import Influence, is_two_step
from vecurve.stats.model.empty_levels import EmptyLevels, Level, without_cases
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.model.shape import Shape
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.newton import MAX_ITERATIONS, Maximum
from vecurve.stats.settings import MarkerModel

# Past this, reading the influences costs about what they save.
MOST_INFLUENCE_VALUES = 10_000_000
# With this hazard before the marker visit nobody survives, and the weights mean nothing.
HIGHEST_EARLY_HAZARD = 20


class Shortcuts(NamedTuple):
    """What speeds up the replicates of one fit, where its model allows."""

    fit: Fit
    influence: Influence | None
    chain: Chain | None


class Mel(Estimator):
    """`model` is the marker's, where that has been built already for the same people."""

    def __init__(
        self,
        cohort: Cohort,
        marker_model: MarkerModel,
        shape: Shape,
        model: NuisanceModel | None = None,
        free: FreeShape | None = None,
    ) -> None:
        super().__init__(cohort, marker_model, shape, model, free)
        self._stand_ins = stand_ins(cohort)
        usual = self.weights(self.everyone)
        self.likelihood = Likelihood(cohort, self.terms, self.model, usual)
        self._levels = EmptyLevels(cohort, self.terms, usual > 0)
        self._shortcuts: Shortcuts | None = None

    def weights(self, counts: Floats) -> Floats:
        """(n,) how much each person counts in the risk model."""
        return self._stand_ins(counts)

    def empty_under(self, counts: Floats) -> list[Level]:
        return self._levels.under(counts)

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        return self._solve(counts, self.weights(counts), nuisance, nodes, start, tolerance)

    def _solve(
        self,
        counts: Floats,
        weights: Floats,
        nuisance: Nuisance,
        nodes: int,
        start: Floats | None,
        tolerance: float,
    ) -> Maximum:
        events = self.likelihood.rows.events(weights)
        point = self.starting_point(events, start)
        empty = self._levels.under(weights)
        weights = without_cases(weights, empty) if empty else weights
        if self.cohort.design.early_infections:
            found = self._solve_for_all_randomised(counts, weights, nodes, point, empty, tolerance)
        else:
            self.likelihood.load(weights, nuisance, nodes)
            found = self._maximum(point, empty, tolerance)
        if tolerance >= REPLICATE_TOLERANCE:  # a replicate's value is never read
            return found
        found = found._replace(value=found.value - self.likelihood.excess())
        return per_unit_time(found, self.cohort, events)

    def _maximum(self, start: Floats, empty: list[Level], tolerance: float) -> Maximum:
        if not empty:
            return self.likelihood.maximum(start, self.names, tolerance)
        found = self.likelihood.maximum(self._levels.hold(empty, start), self.names, tolerance)
        return found._replace(point=self._levels.release(empty, found.point))

    def _solve_for_all_randomised(
        self,
        counts: Floats,
        weights: Floats,
        nodes: int,
        point: Floats,
        empty: list[Level],
        tolerance: float,
    ) -> Maximum:
        """With early infections, p(s | ·) must describe everyone, not the survivors to t1.

        Each measured vaccinee is weighted up by one over their fitted chance of reaching t1. That
        chance depends on the fit, so the two are updated in turn until they agree.
        """
        members, factors = self.model.samples[0].members, np.ones(len(self.cohort))
        marker, split = self.cohort.marker[None, members], self.terms.split
        for _ in range(MAX_ITERATIONS):
            eta = self.likelihood.log_ratio(point, members, marker)[0]
            early_hazard = np.exp(split(point).log_gamma[0] + eta)
            if early_hazard.max() > HIGHEST_EARLY_HAZARD:
                break
            factors[members] = np.exp(early_hazard)
            self.likelihood.load(weights, self.model.estimate(counts, factors), nodes)
            found = self._maximum(point, empty, tolerance)
            if np.abs(split(found.point).coefficients - split(point).coefficients).max() < (
                tolerance / 10
            ):
                return found
            point = found.point
        raise EstimationError(
            Cause.NOT_CONVERGED,
            "the correction for infections before the marker visit did not settle. Turn "
            "early_infections off",
        )

    def _other_starts(self, point: Floats) -> Iterator[Floats]:
        """With every marker known there is no mixture."""
        return super()._other_starts(point) if self.likelihood.rows.integrated else iter(())

    @property
    def _has_influence(self) -> bool:
        """Whether everyone counts once, in one baseline hazard, at a finite maximum."""
        own_baselines = self.terms.wanes or self.terms.free is not None
        return bool(self.cohort.in_risk_model.all()) and not (own_baselines or self.empty_levels)

    def shortcuts(self, fit: Fit) -> Shortcuts:
        if self._shortcuts is None or self._shortcuts.fit is not fit:
            influence = chain = None
            values = self.likelihood.size * len(self.cohort)
            if self._has_influence and values <= MOST_INFLUENCE_VALUES:
                influence = Influence(self.likelihood, self.model, fit.point, fit.nodes)
                plain = self.terms.shape.is_line and not self.cohort.design.early_infections
                if plain and type(self.model) is Normal:
                    chain = Chain(self.likelihood, self.model, influence, fit.nodes)
            self._shortcuts = Shortcuts(fit, influence, chain)
        return self._shortcuts

    def start_for(self, fit: Fit, counts: Floats) -> Floats:
        influence = self.shortcuts(fit).influence
        return influence.start(counts) if influence else fit.point

    def replicate(
        self, fit: Fit, counts: Floats, stream: np.random.PCG64, nuisance: Nuisance | None = None
    ) -> Floats:
        chain = self.shortcuts(fit).chain
        point = chain(counts) if chain and not self._levels.under(counts) else None
        if chain is None or point is None:
            return self.on_user_scale(self.refit(fit, counts, nuisance))
        if not chain.search.converged:  # the chain has loaded the kernel, but not its counts' copy
            rows = self.likelihood.rows
            self.likelihood.set_counts(rows.merge(counts))
            start = self.starting_point(rows.events(counts), self.start_for(fit, counts))
            point = self.likelihood.rescue(chain.search, start, point, self.names).point
        self._refuse_runaway(fit, counts, point)
        return self.on_user_scale(point)

    def sandwich(self, fit: Fit) -> Floats | None:
        cohort = self.cohort
        if cohort.design.early_infections or cohort.risk_strata or cohort.cluster:
            return None
        if not (self._has_influence and is_two_step(self.model)):
            return None
        influence = self.shortcuts(fit).influence
        influence = influence or Influence(self.likelihood, self.model, fit.point, fit.nodes)
        moves = self.terms.to_user @ influence.moves[: len(self.terms)]
        return np.asarray(moves @ moves.T)


def per_unit_time(found: Maximum, cohort: Cohort, events: Floats) -> Maximum:
    """With exact times the kernel's factor for a case is γ, which is the hazard times a width."""
    if cohort.fraction is None:
        return found
    return found._replace(value=found.value - events.sum(axis=0) @ np.log(np.diff(cohort.edges)))
