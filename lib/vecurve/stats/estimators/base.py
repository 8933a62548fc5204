"""What every estimator offers to the bootstrap, the stages and the simulation study."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.model.empty_levels import Level
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.model.rows import require_cases
from vecurve.stats.model.shape import Shape
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import Nuisance, NuisanceModel
from vecurve.stats.nuisance.choice import nuisance_model
from vecurve.stats.numerics.newton import Maximum
from vecurve.stats.settings import MarkerModel

FIRST_NODES = 15
# The most that doubling the nodes may move a standardised coefficient.
QUADRATURE_TOLERANCE = 1e-4
# Newton's last step; the error that remains is about its square.
FIT_TOLERANCE, REPLICATE_TOLERANCE = 1e-6, 2e-3
# Standardised: the placebo slope of the extra starts, and how far apart two maxima must be.
OTHER_SLOPE, DISTINCT = 2.0, 0.1
# A replicate that moves a standardised coefficient farther than this has no estimate.
RUNAWAY = 10.0


@dataclass(frozen=True)
class Fit:
    """An estimate from the data as they are.

    Attributes
    ----------
    parameters
        On the user's scale: a coefficient for each of `terms`, log γ for each interval, then an
        offset for each risk stratum.
    point
        The same on the estimator's own scale, from which replicates start.
    lead
        If another local maximum was found, how much lower its log-likelihood is.
    quadrature_error
        The most that twice as many nodes moved a standardised coefficient.
    free_shape, free
        What the free curve adds to `shape`, and its own fit if it adds anything.
    """

    terms: tuple[str, ...]
    shape: Shape
    parameters: Floats
    point: Floats
    loglik: float
    lead: float | None
    iterations: int
    nodes: int
    quadrature_error: float
    free_shape: FreeShape | None = None
    free: "Fit | None" = None


class Estimator(ABC):
    most_nodes = 1920
    uses_rubins_rules = False

    def __init__(
        self,
        cohort: Cohort,
        marker_model: MarkerModel,
        shape: Shape,
        model: NuisanceModel | None = None,
        free: FreeShape | None = None,
    ) -> None:
        self.cohort, self.marker_model = cohort, marker_model
        self.everyone = np.ones(len(cohort))
        require_cases(np.bincount(cohort.vaccine[cohort.case], minlength=2).astype(float))
        Sample(cohort).weights(self.everyone)  # an empty cell explains what would follow
        self.model = model or nuisance_model(cohort, marker_model)
        self.terms = Terms(cohort, shape, free)
        intervals = map(cohort.interval_name, range(cohort.n_intervals))
        self.names = [*self.terms.names, *(f"the baseline hazard in {name}" for name in intervals)]

    def empty_under(self, counts: Floats) -> list[Level]:
        """The levels that have no case, and so no risk, when each person counts so many times."""
        return []

    @cached_property
    def empty_levels(self) -> list[Level]:
        return self.empty_under(self.everyone)

    @abstractmethod
    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        """The maximum when each person counts `counts` times.

        Its point opens with the standardised coefficients and log γ.
        """

    def fit(
        self,
        nuisance: Nuisance | None = None,
        counts: Floats | None = None,
        start: Floats | None = None,
    ) -> Fit:
        """The highest maximum from several starts, or from the one given. Its nodes are checked."""
        counts = self.everyone if counts is None else counts
        nuisance = nuisance or self.model.estimate(counts)
        first = self.solve(counts, nuisance, FIRST_NODES, start, FIT_TOLERANCE)
        maxima = [self._refined(counts, nuisance, first)]
        for elsewhere in self._other_starts(first.point) if start is None else ():
            with suppress(EstimationError), np.errstate(all="ignore"):
                other = self.solve(counts, nuisance, FIRST_NODES, elsewhere, DISTINCT)
                if self._distance(other, first) > DISTINCT:
                    other = self.solve(counts, nuisance, FIRST_NODES, other.point, FIT_TOLERANCE)
                    maxima.append(self._refined(counts, nuisance, other))
        found, nodes, error = max(maxima, key=lambda refined: round(refined[0].value, 3))
        rivals = [other.value for other, _, _ in maxima if self._distance(other, found) > DISTINCT]
        return Fit(
            terms=self.terms.names,
            shape=self.terms.shape,
            parameters=self.on_user_scale(found.point),
            point=found.point,
            loglik=float(found.value),
            lead=float(found.value - max(rivals)) if rivals else None,
            iterations=first.iterations,
            nodes=nodes,
            quadrature_error=error,
        )

    def _distance(self, one: Maximum, other: Maximum) -> float:
        first, second = (self.terms.split(found.point).coefficients for found in (one, other))
        return float(np.abs(first - second).max())

    def _refined(
        self, counts: Floats, nuisance: Nuisance, found: Maximum
    ) -> tuple[Maximum, int, float]:
        """Double the nodes until the coefficients stop moving: the maximum, nodes and last move."""
        nodes, error = FIRST_NODES, 0.0
        while nodes < min(self.most_nodes, self.model.most_nodes):
            finer = self.solve(counts, nuisance, 2 * nodes, found.point, FIT_TOLERANCE)
            if (error := self._distance(finer, found)) <= QUADRATURE_TOLERANCE:
                break
            found, nodes = finer, 2 * nodes
        if error > 100 * QUADRATURE_TOLERANCE:
            raise EstimationError(
                Cause.NOT_CONVERGED,
                f"the coefficients still move by {error:.2g} at {nodes} quadrature nodes. Risk "
                "is extremely steep in the marker: try a transform",
            )
        return found, nodes, error

    def _other_starts(self, point: Floats) -> Iterator[Floats]:
        """The placebo arm's likelihood is a mixture, and can peak at a slope of either sign."""
        terms = self.terms
        if not terms.shape.is_line:
            return
        (found,) = point[terms.marker]
        for slope in (-OTHER_SLOPE, OTHER_SLOPE):
            # Keep the vaccine arm's model, and about the placebo arm's mean risk.
            start, excess = point.copy(), (slope**2 - found**2) / 2
            start[terms.marker] = slope
            start[terms.interaction] -= slope - found
            start[terms.log_gamma] -= excess
            start[terms.vaccine] += excess
            yield start

    def start_from(self, other: Fit) -> Floats:
        """A point from the fit of a like model to the same intervals. A new term starts at 0."""
        known = dict(zip(other.terms, other.parameters, strict=False))
        coefficients = [known.get(name, 0.0) for name in self.terms.names]
        return self.terms.on_fit_scale(
            np.append(coefficients, other.parameters[len(other.terms) :])
        )

    def refit(self, fit: Fit, counts: Floats, nuisance: Nuisance | None = None) -> Floats:
        """The point for other counts: new weights, new nuisance distributions, a new maximum."""
        nuisance, start = nuisance or self.model.estimate(counts), self.start_for(fit, counts)
        point = self.solve(counts, nuisance, fit.nodes, start, REPLICATE_TOLERANCE).point
        self._refuse_runaway(fit, counts, point)
        return point

    def _refuse_runaway(self, fit: Fit, counts: Floats, point: Floats) -> None:
        """Far out on its way to infinity, a likelihood can seem to have a peak."""
        size = len(self.terms)
        far = np.abs(point[:size] - fit.point[:size]).max() > RUNAWAY
        # A level that loses its last case rightly moves its coefficient that far.
        if far and len(self.empty_under(counts)) == len(self.empty_levels):
            raise EstimationError(Cause.SEPARATION, "a coefficient ran away from its estimate")

    def coefficients(self, fit: Fit, counts: Floats, nuisance: Nuisance | None = None) -> Floats:
        """The same refit's, on the user's scale."""
        return self.terms.split(self.on_user_scale(self.refit(fit, counts, nuisance))).coefficients

    def start_for(self, fit: Fit, counts: Floats) -> Floats:
        return fit.point

    def sandwich(self, fit: Fit) -> Floats | None:
        """The coefficients' sandwich covariance on the user's scale, where one is built."""
        return None

    def replicate(
        self, fit: Fit, counts: Floats, stream: np.random.PCG64, nuisance: Nuisance | None = None
    ) -> Floats:
        """One row of the table that `combine` reads. `nuisance` is these counts', if at hand."""
        return self.on_user_scale(self.refit(fit, counts, nuisance))

    def replicate_size(self, fit: Fit) -> int:
        return len(fit.parameters)

    def combine(self, fit: Fit, table: Floats) -> tuple[Floats, Floats, Floats]:
        """The parameters, the coefficients' covariance, and draws of the parameters."""
        return fit.parameters, np.cov(self.terms.split(table).coefficients.T), table

    def on_user_scale(self, point: Floats) -> Floats:
        return self.terms.on_user_scale(point)

    def starting_point(self, events: Floats, start: Floats | None) -> Floats:
        """`start`, or no effects and crude hazards; either way γ is 0 where there are no events."""
        if start is not None and events.all():
            return start
        require_cases(events.sum(axis=1))
        by_interval = events.sum(axis=0)
        if start is None:
            leaving = np.bincount(self.cohort.interval, minlength=len(by_interval) + 1)
            reaching = np.maximum(leaving[::-1].cumsum()[::-1][:-1], 1)
            start = np.zeros(self.terms.log_gamma.stop)
            start[self.terms.log_gamma] = np.log(np.maximum(by_interval, 0.5) / reaching)
        start = start.copy()
        start[self.terms.log_gamma][by_interval == 0] = -np.inf
        return start
