"""What every estimator offers to the bootstrap, the stages and the simulation study."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.model.rows import require_cases
from vecurve.stats.model.shape import Shape
from vecurve.stats.model.terms import Terms
from vecurve.stats.nuisance.base import Nuisance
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


class Estimator(ABC):
    most_nodes = 1920
    pools = False

    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        self.cohort, self.marker_model = cohort, marker_model
        self.everyone = np.ones(len(cohort))
        require_cases(np.bincount(cohort.vaccine[cohort.case], minlength=2).astype(float))
        Sample(cohort).weights(self.everyone)  # an empty cell explains what would follow
        self.model = nuisance_model(cohort, marker_model)
        self.terms = Terms(cohort, shape)
        self._levels = len(cohort.risk_strata.levels) if cohort.risk_strata else 0
        intervals = map(cohort.interval_name, range(cohort.n_intervals))
        self.names = [*self.terms.names, *(f"the baseline hazard in {name}" for name in intervals)]

    @abstractmethod
    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        """The maximum when each person counts `counts` times.

        Its point opens with the standardised coefficients and log γ.
        """

    def fit(self, nuisance: Nuisance | None = None, counts: Floats | None = None) -> Fit:
        """The highest maximum from several starts, with its quadrature checked."""
        counts = self.everyone if counts is None else counts
        nuisance = nuisance or self.model.estimate(counts)
        first = self.solve(counts, nuisance, FIRST_NODES, None, FIT_TOLERANCE)
        maxima = [self._refined(counts, nuisance, first)]
        for start in self._other_starts(first.point):
            with suppress(EstimationError), np.errstate(all="ignore"):
                other = self.solve(counts, nuisance, FIRST_NODES, start, DISTINCT)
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
        size = len(self.terms)
        return float(np.abs(one.point[:size] - other.point[:size]).max())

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
        if self.terms.shape.kind != "linear":
            return
        for slope in (-OTHER_SLOPE, OTHER_SLOPE):
            # Keep the vaccine arm's model, and about the placebo arm's mean risk.
            start, change = point.copy(), slope - point[1]
            excess = (slope**2 - point[1] ** 2) / 2
            start[:3] += excess, change, -change
            start[len(self.terms) : len(self.names)] -= excess
            yield start

    def refit(self, fit: Fit, counts: Floats, nuisance: Nuisance | None = None) -> Floats:
        """The point for other counts: new weights, new nuisance distributions, a new maximum."""
        nuisance, start = nuisance or self.model.estimate(counts), self.start_for(fit, counts)
        return self.solve(counts, nuisance, fit.nodes, start, REPLICATE_TOLERANCE).point

    def start_for(self, fit: Fit, counts: Floats) -> Floats:
        return fit.point

    def sandwich(self, fit: Fit) -> Floats | None:
        """The coefficients' sandwich covariance on the user's scale, where one is built."""
        return None

    def replicate(self, fit: Fit, counts: Floats, stream: np.random.PCG64) -> Floats:
        """One row of the table that `pool` reads."""
        return self.on_user_scale(self.refit(fit, counts))

    def replicate_size(self, fit: Fit) -> int:
        return len(fit.parameters)

    def pool(self, fit: Fit, table: Floats) -> tuple[Floats, Floats, Floats]:
        """The parameters, the coefficients' covariance, and draws of the parameters."""
        return fit.parameters, np.cov(table[:, : len(fit.terms)].T), table

    def on_user_scale(self, point: Floats) -> Floats:
        return self.terms.on_user_scale(point, self._levels)

    def starting_point(self, events: Floats, start: Floats | None) -> Floats:
        """`start`, or no effects and crude hazards; either way γ is 0 where there are no events."""
        size = len(self.terms)
        if start is not None and events.all():
            return start
        require_cases(events.sum(axis=1))
        by_interval = events.sum(axis=0)
        if start is None:
            leaving = np.bincount(self.cohort.interval, minlength=len(by_interval) + 1)
            reaching = np.maximum(leaving[::-1].cumsum()[::-1][:-1], 1)
            start = np.r_[np.zeros(size), np.log(np.maximum(by_interval, 0.5) / reaching)]
        start = start.copy()
        start[size : len(self.names)][by_interval == 0] = -np.inf
        return start
