"""MEL in plain NumPy, sharing no code with vecurve: the tests' oracle and the benchmark's baseline.

It takes the people at risk, with events found at visits and no interval without cases.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize


@dataclass
class PlainMel:
    """`survived` counts whole intervals. `marker` and `predictor` are NaN where unknown."""

    vaccine: np.ndarray
    case: np.ndarray
    survived: np.ndarray
    marker: np.ndarray
    predictor: np.ndarray
    covariates: np.ndarray
    nodes: int = 15

    @classmethod
    def of(cls, cohort, nodes=15):
        fields = (cohort.interval, cohort.marker, cohort.predictor, cohort.covariates)
        return cls(cohort.vaccine, cohort.case, *fields, nodes)

    def regression(self, regressors):
        """Everyone's mean and the common SD, from vaccinees weighted within case status."""
        usable = self.vaccine & ~np.isnan(self.marker + regressors.sum(axis=1))
        weight = np.zeros(len(usable))
        for cell in (self.vaccine & self.case, self.vaccine & ~self.case):
            weight[cell & usable] = cell.sum() / (cell & usable).sum()
        x, s, w = regressors[usable], self.marker[usable], weight[usable]
        slopes = np.linalg.solve(x.T @ (w[:, None] * x), x.T @ (w * s))
        return regressors @ slopes, np.sqrt(np.average((s - x @ slopes) ** 2, weights=w))

    def groups(self):
        """Who, their markers (people, nodes), and the nodes' weights: measured, then not."""
        base = np.column_stack([np.ones(len(self.case)), self.covariates])
        mean, sd = self.regression(base)
        informed = ~np.isnan(self.predictor)
        if informed.any():
            closer, smaller = self.regression(np.column_stack([base, self.predictor]))
            mean, sd = np.where(informed, closer, mean), np.where(informed, smaller, sd)
        z, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        spread = mean[:, None] + np.broadcast_to(sd, mean.shape)[:, None] * z
        known = ~np.isnan(self.marker)
        return [
            (known, self.marker[known, None], np.ones(1)),
            (~known, spread[~known], weights / weights.sum()),
        ]

    def loglik(self, theta, groups):
        """The value and gradient at β1, β2, β3, the covariates' β, then log γ."""
        size = 3 + self.covariates.shape[1]
        gamma = np.exp(theta[size:])
        value, gradient = 0.0, np.zeros(len(theta))
        for who, s, weights in groups:
            v, w, k, case = (
                self.vaccine[who],
                self.covariates[who],
                self.survived[who],
                self.case[who],
            )
            eta = (theta[0] * v + w @ theta[3:size])[:, None] + (theta[1] + theta[2] * v)[
                :, None
            ] * s
            ratio = np.exp(eta)
            by_eta = -np.append(0, gamma.cumsum())[k, None] * ratio
            mass = weights * np.exp(by_eta)
            y = gamma[k[case], None] * ratio[case]
            risk = -np.expm1(-y)
            mass[case] *= risk
            by_own = y * (1 - risk) / risk
            by_eta[case] += by_own
            total = mass.sum(axis=1)
            mass /= total[:, None]
            value += np.log(total).sum()

            by_eta *= mass
            level, slope = by_eta.sum(axis=1), np.einsum("ij,ij->i", by_eta, s)
            gradient[:size] += np.r_[level @ v, slope.sum(), slope @ v, level @ w]
            leaving = np.bincount(k, np.einsum("ij,ij->i", mass, ratio), len(gamma) + 1)
            gradient[size:] -= gamma * leaving[::-1].cumsum()[::-1][1:]
            gradient[size:] += np.bincount(k[case], (mass[case] * by_own).sum(axis=1), len(gamma))
        return value, gradient

    def fit(self, gtol=1e-5):
        """The parameters and the log-likelihood, by BFGS from no effects and crude hazards."""
        groups, events = self.groups(), np.bincount(self.survived[self.case])
        start = np.r_[np.zeros(3 + self.covariates.shape[1]), np.log(events / len(self.case))]

        def loss(theta):
            with np.errstate(all="ignore"):  # a line search can go anywhere
                value, gradient = self.loglik(theta, groups)
            return (-value, -gradient) if np.isfinite(gradient).all() else (1e12, 0 * theta)

        found = minimize(loss, start, jac=True, method="BFGS", options={"gtol": gtol})
        return found.x, -found.fun
