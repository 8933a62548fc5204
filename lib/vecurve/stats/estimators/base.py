"""What every estimator offers to the bootstrap, the stages and the simulation study."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort import Cohort
from vecurve.stats.newton import Maximum
from vecurve.stats.nuisance import Nuisance, nuisance_model
from vecurve.stats.rows import require_cases
from vecurve.stats.settings import MarkerModel
from vecurve.stats.shape import Shape
from vecurve.stats.terms import Terms

FIRST_NODES, MOST_NODES = 15, 240
# The most that doubling the nodes may move a standardised coefficient.
QUADRATURE_TOLERANCE = 1e-4
# Newton's last step; the error that remains is about its square.
FIT_TOLERANCE, REPLICATE_TOLERANCE = 1e-6, 5e-4


@dataclass(frozen=True)
class Fit:
    """An estimate from the data as they are.

    Attributes
    ----------
    parameters
        On the user's scale: a coefficient for each of `terms`, then log γ for each interval.
    point
        The same on the estimator's own scale, from which replicates start.
    quadrature_error
        The most that twice as many nodes moved a standardised coefficient.
    """

    terms: tuple[str, ...]
    shape: Shape
    parameters: Floats
    point: Floats
    loglik: float
    iterations: int
    nodes: int
    quadrature_error: float


class Estimator(ABC):
    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        self.cohort, self.marker_model = cohort, marker_model
        self.everyone = np.ones(len(cohort))
        require_cases(np.bincount(cohort.vaccine[cohort.case], minlength=2).astype(float))
        self.model = nuisance_model(cohort, marker_model)
        self.model.samples[0].weights(self.everyone)  # an empty cell explains what would follow
        self.terms = Terms(cohort, shape)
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
        """Fit, doubling the quadrature nodes until the coefficients stop moving."""
        counts = self.everyone if counts is None else counts
        nuisance = nuisance or self.model.estimate(counts)
        nodes, size = FIRST_NODES, len(self.terms)
        found = self.solve(counts, nuisance, nodes, None, FIT_TOLERANCE)
        iterations = found.iterations
        while True:
            finer = self.solve(counts, nuisance, 2 * nodes, found.point, FIT_TOLERANCE)
            error = float(np.abs(finer.point[:size] - found.point[:size]).max())
            if error <= QUADRATURE_TOLERANCE:
                break
            found, nodes = finer, 2 * nodes
            if nodes >= MOST_NODES:
                if error > 100 * QUADRATURE_TOLERANCE:
                    raise EstimationError(
                        Cause.NOT_CONVERGED,
                        f"the coefficients still move by {error:.2g} at {nodes} quadrature nodes. "
                        "Risk is extremely steep in the marker: try a transform",
                    )
                break
        return Fit(
            terms=self.terms.names,
            shape=self.terms.shape,
            parameters=self.on_user_scale(found.point),
            point=found.point,
            loglik=float(found.value),
            iterations=iterations,
            nodes=nodes,
            quadrature_error=error,
        )

    def refit(self, fit: Fit, counts: Floats) -> Floats:
        """The point for other counts: new weights, new nuisance distributions, a new maximum."""
        nuisance = self.model.estimate(counts)
        return self.solve(counts, nuisance, fit.nodes, fit.point, REPLICATE_TOLERANCE).point

    def replicate(self, fit: Fit, counts: Floats, stream: np.random.PCG64) -> Floats:
        """One row of the table that `pool` reads."""
        return self.on_user_scale(self.refit(fit, counts))

    def replicate_size(self, fit: Fit) -> int:
        return len(fit.parameters)

    def pool(self, fit: Fit, table: Floats) -> tuple[Floats, Floats, Floats]:
        """The parameters, the coefficients' covariance, and draws of the parameters."""
        return fit.parameters, np.cov(table[:, : len(fit.terms)].T), table

    def on_user_scale(self, point: Floats) -> Floats:
        size = len(self.terms)
        return self.terms.on_user_scale(point[:size], point[size : len(self.names)])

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
