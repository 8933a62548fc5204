"""The terms of the log hazard ratio η, and where each one's coefficient stands.

The paper's model, its equation (1), is η = β1·V + β2·S + β3·V·S + β4′W. Here each *term* is a
*feature* of a person, either in both arms or in the vaccine arm alone. The features are:

    1, the marker's, the response to placebo in a joint model, the covariates, the free curve's

A term for waning has no feature. It is added to the vaccine arm's log γ in its period.

The *parameters* are the terms' coefficients, then log γ for each interval, then an offset for each
risk stratum. The user sees them for the features as they are. A fit works with a *point*, which is
the same for features that are centred and scaled. No other module needs to know these orders.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import determines
from vecurve.stats.cohort.weights import within_levels
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.regression import (
    centre_and_scale,
    first_collinear,
    standardised,
    whitening,
)
from vecurve.stats.numerics.spline import Splines

PLACEBO, VACCINE = 0, 1


class Term(NamedTuple):
    name: str
    feature: int
    vaccine_only: bool


class Parameters(NamedTuple):
    coefficients: Floats
    log_gamma: Floats
    offsets: Floats


class Terms:
    """
    Attributes
    ----------
    names
        Of the coefficients.
    vaccine, marker, interaction, adjustment, modifiers, bends, waning
        Where each kind of coefficient stands: β1, β2, β3, β4, each modifier's by its name, the
        free curve's, and each later period's.
    log_gamma, offsets
        Where the other parameters stand.
    marker_features, other_features, bend_features
        Where each kind of feature stands. The others are the response to placebo and the
        covariates.
    responses
        How many features the marker and the response to placebo have between them.
    covariates : (n, p)
        Everyone's standardised features after the responses', and 0 where one is unknown.
    by_arm : (2, features, len(names))
        From the coefficients to each arm's slopes on the features, on either scale.
    period, periods, by_interval
        Each interval's period, from 1; those that have cases; and the (K, len(names)) map from the
        coefficients to the vaccine's extra log hazard ratio in each interval.
    splines
        For that shape, the marker's standardised features.
    to_user : (len(names), len(names))
        Maps the fit's coefficients to the user's.
    """

    def __init__(self, cohort: Cohort, shape: Shape, free: FreeShape | None = None) -> None:
        self.shape, self.free = shape, free
        self.joint = cohort.design.joint_correlation is not None
        self.responses = shape.size + self.joint
        self._lay_out(cohort)
        self._standardise(cohort)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def wanes(self) -> bool:
        return len(self.periods) > 1

    def covariate_feature(self, column: int) -> int:
        """The feature of one of the cohort's `risk_covariates`."""
        return 1 + self.responses + column

    def _lay_out(self, cohort: Cohort) -> None:
        columns, values = cohort.risk_covariates()
        bend_names = self.free.names if self.free else []
        self.marker_features = slice(1, 1 + self.shape.size)
        self.other_features = slice(self.marker_features.stop, self.covariate_feature(len(columns)))
        n_features = self.other_features.stop + len(bend_names)
        self.bend_features = slice(self.other_features.stop, n_features)
        # A covariate that is constant within each risk stratum is already in the model.
        strata = cohort.risk_strata
        self.adjusted_columns = [
            k
            for k in range(len(columns))
            if not (strata and determines(strata.codes, values[:, k]))
        ]

        terms: list[Term] = []

        def add(features: dict[int, str], vaccine_only: bool) -> slice:
            prefix = "vaccine:" if vaccine_only else ""
            terms.extend(Term(prefix + name, k, vaccine_only) for k, name in features.items())
            return slice(len(terms) - len(features), len(terms))

        def of_columns(chosen: list[int]) -> dict[int, str]:
            return {self.covariate_feature(k): columns[k] for k in chosen}

        self.vaccine = 0
        terms.append(Term("vaccine", 0, vaccine_only=True))
        of_marker = dict(enumerate(self.shape.names(cohort.marker_scale), 1))
        self.marker = add(of_marker, vaccine_only=False)
        self.interaction = add(of_marker, vaccine_only=True)
        self.adjustment = add(of_columns(self.adjusted_columns), vaccine_only=False)
        if self.joint:
            add({self.responses: "placebo_marker"}, vaccine_only=False)
            add({self.responses: "placebo_marker"}, vaccine_only=True)
        self.modifiers = {
            name: add(of_columns(cohort.columns_of(name)), vaccine_only=True)
            for name in cohort.design.modifiers
            if cohort.columns_of(name)
        }
        self.bends = add(dict(enumerate(bend_names, self.bend_features.start)), vaccine_only=True)

        self.period = 1 + np.searchsorted(cohort.design.waning, cohort.edges[:-1], "right")
        # A period without cases, as at an interim lock, has no term.
        self.periods: list[int] = np.unique(self.period[cohort.interval[cohort.case]]).tolist()
        later = self.periods[1:]
        self.names = (*(term.name for term in terms), *(f"vaccine:period[{k}]" for k in later))
        self.waning = slice(len(terms), len(self.names))
        self.log_gamma = slice(len(self.names), len(self.names) + cohort.n_intervals)
        n_levels = len(strata.levels) if strata else 0
        self.offsets = slice(self.log_gamma.stop, self.log_gamma.stop + n_levels)

        self.by_interval = np.zeros((cohort.n_intervals, len(self.names)))
        self.by_interval[:, self.waning] = self.period[:, None] == later
        self.by_arm = np.zeros((2, n_features, len(self.names)))
        for k, term in enumerate(terms):
            self.by_arm[VACCINE, term.feature, k] = 1
            self.by_arm[PLACEBO, term.feature, k] = not term.vaccine_only

    def _standardise(self, cohort: Cohort) -> None:
        """Find the matrix whose product with the user's features is the fit's."""
        n_features = self.by_arm.shape[1]
        centre, matrix = np.zeros(n_features), np.eye(n_features)
        marker, others, bends = self.marker_features, self.other_features, self.bend_features

        measured = self.shape.basis(cohort.marker[cohort.has_marker]).T
        centre[marker], spread = centre_and_scale(measured)
        _refuse_collinear((measured - centre[marker]) / spread, list(self.names[self.marker]))
        # A spline's terms are nearly parallel, and have no meaning one by one.
        is_spline = self.shape.kind == "spline"
        matrix[marker, marker] = whitening(measured) if is_spline else np.diag(1 / spread)

        columns, values = cohort.risk_covariates()
        means, spreads = centre_and_scale(values)
        self.covariates = np.nan_to_num((values - means) / spreads)
        self._refuse_collinear_covariates(cohort, columns)
        if self.joint:
            assert cohort.placebo_marker is not None
            mean, sd = centre_and_scale(cohort.placebo_marker)
            means, spreads = np.append(mean, means), np.append(sd, spreads)
        centre[others], matrix[others, others] = means, np.diag(1 / spreads)

        if self.free and self.free.names:
            who = cohort.has_marker & cohort.vaccine & cohort.in_risk_model
            seen = self.vaccine_features(cohort.marker[who]).T
            names = [*self.names[self.interaction], *self.names[self.bends]]
            _refuse_collinear(standardised(seen[:, np.r_[marker, bends]]), names)
            centre[bends], matrix[bends, bends] = (
                seen[:, bends].mean(axis=0),
                whitening(seen[:, bends]),
            )
            own = np.zeros((len(cohort), len(self.free.names)))
            own[who] = (seen - centre)[:, bends] @ matrix[bends, bends].T
            self.covariates = np.hstack([self.covariates, own])

        matrix[1:, 0] = -matrix[1:, 1:] @ centre[1:]
        self._matrix = matrix
        self.splines = (
            Splines(self.shape.points, matrix[marker, : marker.stop]) if is_spline else None
        )
        shared, extra = self.by_arm[PLACEBO], self.vaccine_only
        self.to_user = shared.T @ matrix.T @ shared + extra.T @ matrix.T @ extra
        self.to_user[self.waning, self.waning] = np.eye(len(self.periods[1:]))
        # Centring a feature of both arms moves the baseline hazard.
        self._to_log_gamma = matrix[:, 0] @ shared

    def _refuse_collinear_covariates(self, cohort: Cohort, columns: tuple[str, ...]) -> None:
        adjusted = np.column_stack([cohort.vaccine, self.covariates[:, self.adjusted_columns]])
        if cohort.risk_strata:
            adjusted = within_levels(adjusted, cohort.risk_strata.codes)
        _refuse_collinear(adjusted, ["vaccine", *(columns[k] for k in self.adjusted_columns)])

    # Between the fit's scale and the user's.

    def features(self, marker: Floats, placebo_marker: Floats | None = None) -> Floats:
        """The responses' standardised features, (q or responses, *marker.shape)."""
        if self.splines:
            return self.splines(marker)
        basis = self.shape.basis(marker)
        if placebo_marker is not None:
            basis = np.concatenate([basis, placebo_marker[None]])
        own = slice(1, 1 + len(basis))
        flat = self._matrix[own, own] @ basis.reshape(len(basis), -1) + self._matrix[own, :1]
        return np.asarray(flat.reshape(basis.shape))

    @property
    def linear_scale(self) -> tuple[float, float]:
        """For a line: the feature is the marker times the first, less the second."""
        return float(self._matrix[1, 1]), float(-self._matrix[1, 0])

    def on_user_scale(self, point: Floats) -> Floats:
        """The parameters. Whatever an estimator keeps in its point after them is left off."""
        parameters, coefficients = point[: self.offsets.stop].copy(), point[: len(self)]
        parameters[: len(self)] = self.to_user @ coefficients
        parameters[self.log_gamma] += self._to_log_gamma @ coefficients
        return parameters

    def on_fit_scale(self, parameters: Floats) -> Floats:
        point = parameters.copy()
        point[: len(self)] = np.linalg.solve(self.to_user, parameters[: len(self)])
        point[self.log_gamma] -= self._to_log_gamma @ point[: len(self)]
        return point

    def split(self, parameters: Floats) -> Parameters:
        """Along the last axis, on either scale."""
        parts = slice(len(self)), self.log_gamma, self.offsets
        return Parameters(*(parameters[..., part] for part in parts))

    # What the user's coefficients mean.

    @property
    def vaccine_only(self) -> Floats:
        """(features, len(names)): from the coefficients to the log hazard ratio's slopes."""
        return np.asarray(self.by_arm[VACCINE] - self.by_arm[PLACEBO])

    def placebo_features(self, marker: Floats) -> Floats:
        """(features, len(marker)) of people who would respond so. The other features are 0."""
        features = np.zeros((self.by_arm.shape[1], len(marker)))
        features[0], features[self.marker_features] = 1, self.shape.basis(marker)
        return features

    def vaccine_features(self, marker: Floats) -> Floats:
        """The same in the vaccine arm, where the free curve has its own terms.

        It is straight below its first knot, and goes on so beyond the lower limit. A marker beyond
        the upper limit is taken as it was reported.
        """
        if self.free is None:
            return self.placebo_features(marker)
        features = self.placebo_features(self.free.capped(marker))
        features[self.bend_features] = self.free.basis(marker)
        return features

    def marker_weights(self, marker: Floats) -> Floats:
        """(2, len(marker), len(names)) weights that give each arm's η, with other features at 0."""
        placebo = self.placebo_features(marker).T @ self.by_arm[PLACEBO]
        return np.array([placebo, self.vaccine_features(marker).T @ self.by_arm[VACCINE]])

    def log_ratio_weights(self, marker: Floats) -> Floats:
        """(len(marker), len(names)) weights that give log(1 − VE(s)), the paper's β1 + β3·s."""
        placebo, vaccine = self.marker_weights(marker)
        return np.asarray(vaccine - placebo)

    def marker_effects(self, coefficients: Floats, marker: Floats) -> Floats:
        """(2, m, len(marker)) each arm's η with other features at 0, for m rows of coefficients."""
        return np.asarray(coefficients @ self.marker_weights(marker).mT)

    def other_slopes(self, coefficients: Floats) -> Floats:
        """(2, m, other features) each arm's slopes on them, for m rows of coefficients."""
        return np.asarray(coefficients @ self.by_arm[:, self.other_features].mT)

    @property
    def adjusts_for(self) -> Flags:
        """(p,) which of `covariates` have a term in both arms."""
        return np.asarray(self.by_arm[PLACEBO, 1 + self.responses :].any(axis=1))


def _refuse_collinear(columns: Floats, names: list[str]) -> None:
    design = np.column_stack([np.ones(len(columns)), columns])
    if culprit := first_collinear(design.T @ design, ["the intercept", *names]):
        raise EstimationError(
            Cause.COLLINEAR, f"{culprit}, so its effect cannot be told apart. Remove one of them"
        )
