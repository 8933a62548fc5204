"""MEL in plain NumPy, sharing no code with vecurve: the tests' oracle and the benchmark's baseline.

It takes the people at risk, with events found at visits and no interval without cases.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax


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


def standard(values, weights=None):
    """The centre and scale of each column."""
    centre = np.average(values, 0, weights)
    return centre, np.sqrt(np.average((values - centre) ** 2, 0, weights))


def bfgs(loss, start, **options):
    return minimize(loss, start, method="BFGS", options={"gtol": 1e-9}, **options).x


class PlainTilt:
    """The flexible model of a weighted sample, as docs/method.md describes it, fitted by BFGS.

    The last `bends` regressors are orthonormal already; the others are standardised on `everyone`.
    """

    def __init__(self, marker, weights, lines, everyone, limits=(-np.inf, np.inf), bends=0):
        order, self.weights = np.argsort(marker), weights / weights.sum()
        place = np.empty(len(marker))
        place[order] = self.weights[order].cumsum() - self.weights[order] / 2
        bins = np.digitize(stats.norm.ppf(place), np.linspace(-2.8, 2.8, 29))
        self.side = (marker >= limits[1]) * 1 - (marker < limits[0])
        _, first, self.atom = np.unique(np.where(self.side, 99 * self.side, bins), True, True)
        self.atoms = np.bincount(self.atom, weights * marker) / np.bincount(self.atom, weights)
        self.sides, self.scale = self.side[first], standard(marker, weights)
        z = (self.atoms - self.scale[0]) / self.scale[1]
        ends = [self.sides == side for side in (-1, 1) if side in self.sides]
        self.t = np.column_stack([z, (z**2 - 1) / np.sqrt(2), *ends])

        bend = np.arange(lines.shape[1]) >= lines.shape[1] - bends
        self.columns = np.where(bend, [[0], [1]], standard(everyone))
        self.x = self.standardised(lines)
        people = 1 / np.sum(self.weights**2)
        rest = [np.where(bend, 0.5, 0.2)] * (self.t.shape[1] - 1)
        self.ridge = np.array([np.where(bend, 0.3, 0.02), *rest]) / people
        start = np.r_[np.log(np.bincount(self.atom, self.weights)), 0 * self.ridge.ravel()]
        self.theta = bfgs(self.loss, start, jac=True)

    def standardised(self, x):
        return (x - self.columns[0]) / self.columns[1]

    def logits(self, theta, x):
        free, tilt = np.split(theta, [len(self.atoms)])
        return free + x @ tilt.reshape(self.ridge.shape).T @ self.t.T

    def loss(self, theta):
        log_masses = log_softmax(self.logits(theta, self.x), axis=1)
        seen = self.atom[:, None] == np.arange(len(self.atoms))
        excess = self.weights[:, None] * (np.exp(log_masses) - seen)
        tilt = theta[len(self.atoms) :]
        pull = self.ridge.ravel() * tilt
        gradient = np.r_[excess.sum(axis=0), (self.t.T @ excess.T @ self.x).ravel() + pull]
        return tilt @ pull / 2 - self.weights @ log_masses[seen], gradient

    def masses(self, x):
        """(people, atoms)"""
        return softmax(self.logits(self.theta, self.standardised(x)), axis=1)


@dataclass
class PlainFlexible(PlainMel):
    """With the predictor known for everyone or for nobody, and each tail on a fine even grid."""

    limits: tuple = (-np.inf, np.inf)

    def regressors(self, measured, weights):
        """W and B as lines; then SciPy's natural splines of B, made orthonormal to the line."""
        if np.isnan(self.predictor).all():
            return self.covariates, 0
        seen = self.predictor[measured]
        knots = np.quantile(seen, [0.05, 0.35, 0.65, 0.95], weights=weights, method="inverted_cdf")
        spline = CubicSpline(knots, np.eye(4)[:, 1:3], bc_type="natural")
        inside = self.predictor.clip(knots[0], knots[-1])
        curves = spline(inside) + spline(inside, 1) * (self.predictor - inside)[:, None]
        basis = np.column_stack([np.ones(len(inside)), self.predictor, curves])
        root = np.linalg.qr(basis[measured] * np.sqrt(weights / weights.sum())[:, None], "r")
        bends = (basis @ np.linalg.inv(root))[:, 2:]
        return np.column_stack([self.covariates, self.predictor, bends]), 2

    def tobit(self, tilt, marker, x):
        """Everyone's mean, and the SD."""
        y = (marker.clip(*self.limits) - tilt.scale[0]) / tilt.scale[1]

        def loss(theta):
            z = theta[-1] * y - theta[0] - tilt.x @ theta[1:-1]
            exact = stats.norm.logpdf(z) + np.log(abs(theta[-1]))
            terms = np.where(tilt.side, stats.norm.logcdf(-tilt.side * z), exact)
            ridge = np.r_[tilt.ridge[0, 0], tilt.ridge[0]]
            return ridge @ theta[:-1] ** 2 / 2 - tilt.weights @ terms

        theta = bfgs(loss, np.eye(x.shape[1] + 2)[-1], jac="3-point")
        sd = tilt.scale[1] / theta[-1]
        return tilt.scale[0] + sd * (theta[0] + tilt.standardised(x) @ theta[1:-1]), sd

    def groups(self):
        known, weight = ~np.isnan(self.marker), np.zeros(len(self.case))
        for cell in (self.vaccine & self.case, self.vaccine & ~self.case):
            weight[cell & known] = cell.sum() / (cell & known).sum()
        measured = weight > 0
        x, bends = self.regressors(measured, weight[measured])
        tilt = PlainTilt(
            self.marker[measured], weight[measured], x[measured], x, self.limits, bends
        )
        masses = tilt.masses(x)
        side = (self.marker >= self.limits[1]) * 1 - (self.marker < self.limits[0])
        masses[side != 0] = side[side != 0, None] == tilt.sides
        nodes, parts = [tilt.atoms[tilt.sides == 0]], [masses[:, tilt.sides == 0]]
        mean, sd = self.tobit(tilt, self.marker[measured], x) if tilt.sides.any() else (0, 0)
        for end in set(tilt.sides) - {0}:
            nodes.append(
                self.limits[int(end > 0)] + end * (np.arange(120) + 0.5) / 120 * 5 * tilt.scale[1]
            )
            within = softmax(-(((nodes[-1] - mean[:, None]) / sd) ** 2) / 2, axis=1)
            parts.append(within * masses[:, tilt.sides == end])
        exact = known & (side == 0)
        return [
            (exact, self.marker[exact, None], np.ones(1)),
            (~exact, np.tile(np.concatenate(nodes), (np.sum(~exact), 1)), np.hstack(parts)[~exact]),
        ]
