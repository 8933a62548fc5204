"""The full likelihood: the risk model and the marker's normal model, maximised together.

Everyone with a marker adds log p(s | b, w). Often everyone with a marker has B too, which would
leave p(s | w) with no data of its own. So B is also taken as normal given W, everyone with B adds
log p(b | w), and p(s | w) follows from the two regressions.

After log γ a point holds S's regression on (1, W, B) and its log SD, then B's on (1, W) and its.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.mel import per_unit_time
from vecurve.stats.model.rows import Rows
from vecurve.stats.model.shape import Shape
from vecurve.stats.model.terms import VACCINE
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.newton import Evaluation, Maximum, maximise
from vecurve.stats.numerics.quadrature import normal_rules
from vecurve.stats.numerics.regression import Regression
from vecurve.stats.settings import MarkerModel

# For analytic f, Im f(x + ih) / h is f'(x) to rounding, with no difference taken.
_STEP = 1e-30


class Full(Estimator):
    """Given the nuisance parameters, η is linear in (1, W, B, S) and in a standard normal node.

    The kernel differentiates by those linear coefficients, a set for each distribution and arm,
    and the chain rule does the rest. The Hessian leaves out the curvature of that change of
    variables, which vanishes with the gradient. That can slow the last steps, but cannot move the
    maximum.
    """

    def __init__(self, cohort: Cohort, marker_model: MarkerModel, shape: Shape) -> None:
        super().__init__(cohort, marker_model, shape)
        model, known = self.model, cohort.has_marker
        assert isinstance(model, Normal)
        self._with_predictor = model.n_distributions == 2
        marker = np.nan_to_num(self.terms.features(cohort.marker)[0])
        self._columns = columns = np.column_stack([model.regressors.matrix, marker])
        self._width = width = len(model.regressors.names)

        sets = 2 * model.distribution + cohort.vaccine
        self._rows = Rows(cohort, model.distribution, model.n_distributions, sets, columns[:, 1:])
        features = columns[self._rows.person, 1:].T
        self._kernel = self._rows.kernel(
            features, 2 * (model.n_distributions + 1), n_node_features=1
        )

        # Each normal density, as the people who add it and the column that it describes.
        self._densities: list[tuple[Flags, int]] = [(known & ~cohort.has_predictor, width)]
        if self._with_predictor:
            both = known & cohort.has_predictor
            self._densities += [(both, width), (cohort.has_predictor, width - 1)]
        self._described = np.array([column for _, column in self._densities])
        self._density_data = [
            (np.flatnonzero(who), np.ascontiguousarray(columns[who].T))
            for who, _ in self._densities
        ]
        self._names = [*self.names, *["the marker's distribution"] * (2 * width + 1)]

    def solve(
        self, counts: Floats, nuisance: Nuisance, nodes: int, start: Floats | None, tolerance: float
    ) -> Maximum:
        events = self._rows.events(counts)
        point = self.starting_point(events, start)
        if start is None:
            point = np.concatenate([point, self._first_guess(counts, nuisance)])
        self._kernel.count[:] = self._rows.merge(counts)
        rules = normal_rules(np.ones(self.model.n_distributions), nodes)
        self._kernel.set_rules(rules.nodes[:, None], rules.weights)
        self._grams = np.array([(data * counts[who]) @ data.T for who, data in self._density_data])
        # Without the exact Hessian the error after the last step is not its square.
        found = maximise(self._objective, point, self._names, tolerance / 5)
        return per_unit_time(found, self.cohort, events)

    def _first_guess(self, counts: Floats, nuisance: Nuisance) -> Floats:
        assert nuisance.sd is not None
        slope, offset = self.terms.linear_scale
        coefficients = nuisance.coefficients[-1] * slope
        coefficients[0] -= offset
        guess = [coefficients, [np.log(max(nuisance.sd[-1] * slope, 1e-3))]]
        if self._with_predictor:
            who, data = self._density_data[-1]
            slopes, sd = Regression(data[:-2].T, data[-2], self._names).fit(counts[who])
            guess += [slopes, [np.log(sd)]]
        return np.concatenate(guess)

    def _linear_forms(self, points: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """For m points, the kernel's coefficients (m, sets × (width + 2)) and the densities'.

        Density k is of `columns @ forms[:, k]`, a standard normal residual.
        """
        width, m = self._width, len(points)
        nuisance = points[:, self.terms.offsets.stop :]
        # A distribution is the marker's coefficients on (regressors, measured marker, normal node).
        distributions = np.zeros((m, self.model.n_distributions + 1, width + 2), dtype=points.dtype)
        distributions[:, -1, width] = 1
        distributions[:, -2, :width], distributions[:, -2, -1] = (
            nuisance[:, :width],
            np.exp(nuisance[:, width]),
        )
        described = distributions[:, :-1]
        if self._with_predictor:
            predictor = np.zeros((m, 1, width + 2), dtype=points.dtype)
            predictor[:, 0, : width - 1] = nuisance[:, width + 1 : -1]
            predictor[:, 0, -1] = np.exp(nuisance[:, -1])
            through = distributions[:, 1, width - 1, None] * predictor[:, 0]
            distributions[:, 0, : width - 1] = (
                distributions[:, 1, : width - 1] + through[:, : width - 1]
            )
            distributions[:, 0, -1] = np.sqrt(distributions[:, 1, -1] ** 2 + through[:, -1] ** 2)
            described = np.concatenate([distributions[:, :-1], predictor], axis=1)
        forms = -described[:, :, :-1]
        forms[:, np.arange(len(self._described)), self._described] = 1

        terms = self.terms
        adjustment, on_placebo = points[:, terms.adjustment], points[:, terms.marker]
        slopes = np.hstack([on_placebo, on_placebo + points[:, terms.interaction]])
        sets = slopes[:, None, :, None] * distributions[:, :, None, :]
        sets[:, :, VACCINE, 0] += points[:, [terms.vaccine]]
        sets[..., 1 : 1 + adjustment.shape[1]] += adjustment[:, None, None, :]
        return sets.reshape(m, -1), forms / described[:, :, -1:]

    def _objective(self, point: Floats) -> Evaluation:
        size, intervals = len(point), self.terms.log_gamma
        finite = np.where(point > -np.inf, point, 0.0)
        sets, forms = self._linear_forms(finite + 1j * _STEP * np.eye(size))
        jacobian = np.hstack([sets.imag / _STEP, np.eye(size)[:, intervals]])
        theta = np.concatenate([sets[0].real, point[intervals]])
        value, gradient, hessian = self._kernel.evaluate(theta)
        gradient, hessian = jacobian @ gradient, jacobian @ hessian @ jacobian.T

        # The densities: forms are (k, columns), and their changes (k, size, columns).
        form, change = forms[0].real, forms.imag.swapaxes(0, 1) / _STEP
        people, each = self._grams[:, 0, 0], np.arange(len(form))
        precision, pull = form[each, self._described], self._grams @ form[:, :, None]
        relative = change[each, :, self._described] / precision[:, None]
        value += people @ np.log(precision / np.sqrt(2 * np.pi)) - np.vdot(form, pull) / 2
        gradient += people @ relative - (change @ pull).sum(axis=0).ravel()
        hessian -= (change @ self._grams @ change.mT).sum(axis=0) + (relative.T * people) @ relative
        return Evaluation(value, gradient, hessian)
