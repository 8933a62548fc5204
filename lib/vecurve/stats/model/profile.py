"""A multiplier of the baseline hazard for each risk stratum, profiled out of the likelihood.

The offsets' own Hessian is diagonal, so Newton's step for them is solved level by level, and the
optimiser sees only the other parameters. Their weighted mean stays put, which leaves the overall
hazard to log γ.
"""

from math import isfinite, sqrt

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.kernel import Kernel
from vecurve.stats.model.rows import Rows
from vecurve.stats.numerics.newton import LONGEST_STEP, MAX_ITERATIONS, Evaluation

# The offset of a stratum in which everyone fails at once.
CERTAIN = 10.0


class Profile:
    """Stands in for the kernel's `evaluate`. Make it with the usual counts in the kernel."""

    def __init__(self, cohort: Cohort, rows: Rows, kernel: Kernel) -> None:
        assert cohort.risk_strata is not None
        self._kernel, self._level = kernel, cohort.risk_strata.codes[rows.person]
        self._case = cohort.case[rows.person]
        self._exposure = cohort.interval[rows.person] + (
            0.0 if cohort.fraction is None else cohort.fraction[rows.person]
        )
        self._usual = self._crude()

    def _crude(self) -> Floats:
        """Log rates against the overall one. It also settles which strata have a finite one."""
        count, size = self._kernel.count, len(self._kernel.offsets)
        self._cases = np.bincount(self._level, count * self._case, size)
        exposure = np.bincount(self._level, count * self._exposure, size)
        self._finite = (self._cases > 0) & (exposure > 0)
        rates = np.divide(self._cases, exposure, out=np.ones(size), where=self._finite)
        overall = self._cases.sum() / max(exposure.sum(), 1e-300)
        crude: Floats = np.log(rates / max(overall, 1e-300)) * self._finite
        return crude

    def start(self, offsets: Floats, tolerance: float) -> None:
        """After new counts: from the offsets under the usual ones, if there are any yet."""
        kernel, crude = self._kernel, self._crude()
        if len(offsets):
            crude += np.where(np.abs(offsets) < CERTAIN, offsets - self._usual, 0.0)
        kernel.offsets[:] = crude
        kernel.count *= self._finite[self._level]  # the others say nothing about the coefficients
        self._tolerance = 2 * sqrt(tolerance)
        self._last: tuple[Floats, Floats, Floats, Floats] | None = None

    def evaluate(self, theta: Floats) -> Evaluation:
        kernel, finite = self._kernel, np.maximum(theta, -1e300)
        for _ in range(MAX_ITERATIONS):
            kernel.offsets[:] = self._following(finite)
            value, gradient, hessian = kernel.evaluate(theta)
            if not isfinite(value):
                break
            by_level = kernel.by_level
            information = np.maximum(-by_level[:, 1:] @ kernel.intercepts, self._cases / 20)
            information[~self._finite] = np.inf
            # Column 0 is the offsets' own step, and the others how they move with theta.
            steps = by_level / information[:, None]
            steps -= by_level.sum(axis=0) / max(information[self._finite].sum(), 1e-300)
            steps[~self._finite] = 0
            own = np.log1p(np.maximum(steps[:, 0], -0.9))  # exact for a Poisson count
            self._last = finite, kernel.offsets.copy(), own, steps[:, 1:]
            if np.abs(own).max() < self._tolerance:
                shift = by_level[:, 1:].T @ steps
                return Evaluation(value, gradient + shift[:, 0], hessian + shift[:, 1:])
        return Evaluation(-np.inf, gradient, hessian)

    def _following(self, theta: Floats) -> Floats:
        if self._last is None:
            return self._kernel.offsets
        before, offsets, own, slopes = self._last
        step = own + slopes @ (theta - before)
        return np.asarray(offsets + step.clip(-LONGEST_STEP, LONGEST_STEP))

    def offsets(self, theta: Floats) -> Floats:
        """At the maximum. A stratum without a case has no hazard."""
        offsets = self._following(np.maximum(theta, -1e300))
        return np.where(self._finite, offsets, np.where(self._cases > 0, CERTAIN, -np.inf))
