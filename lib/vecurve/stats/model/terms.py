"""The risk model's terms, on the scale of the fit and on the user's.

A term is a *feature* in both arms, or in the vaccine arm alone. The features are 1, the marker's,
the response to placebo in a joint model, then the covariates; inside the fit they are centred and
scaled. A term for waning is instead added to the vaccine arm's log γ in its period.

Both scales order the coefficients as: vaccine, the marker's terms, their products with vaccine,
covariates, then the rest.
"""

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import determines
from vecurve.stats.cohort.weights import within_levels
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.regression import centre_and_scale, first_collinear
from vecurve.stats.numerics.spline import Splines


class Terms:
    """
    Attributes
    ----------
    names
        Of the coefficients.
    covariates : (n, p)
        Standardised, and 0 where unknown.
    responses
        How many features the marker and the response to placebo have between them.
    marker, interaction, adjustment, modifiers
        Where each kind of coefficient sits; the last by the modifier's name.
    by_arm : (2, 1 + responses + p, len(names))
        From the coefficients to each arm's slopes on the features, on either scale.
    period, by_interval : (K,) and (K, len(names))
        Each interval's period, from 1, and the vaccine's extra log hazard ratio in it.
    splines
        For that shape, the marker's features.
    to_user : (len(names), len(names))
        Maps the fit's coefficients to the user's.
    """

    def __init__(self, cohort: Cohort, shape: Shape) -> None:
        self.shape, q, design = shape, shape.size, cohort.design
        self.joint = design.joint_correlation is not None
        self.responses = q + self.joint
        columns, covariates = cohort.risk_covariates()
        marker_names, first = shape.names(cohort.marker_scale), 1 + self.responses
        # A covariate that is constant within each risk stratum is already in the model.
        strata = cohort.risk_strata
        own = [
            k for k, v in enumerate(covariates.T) if not (strata and determines(strata.codes, v))
        ]

        # Each term's name, its feature, and whether it is the vaccine arm's alone.
        terms = [("vaccine", 0, True)]
        terms += [(name, k, False) for k, name in enumerate(marker_names, 1)]
        terms += [(f"vaccine:{name}", k, True) for k, name in enumerate(marker_names, 1)]
        terms += [(columns[k], first + k, False) for k in own]
        self.marker, self.interaction = slice(1, 1 + q), slice(1 + q, 1 + 2 * q)
        self.adjustment = slice(1 + 2 * q, len(terms))
        if self.joint:
            terms += [("placebo_marker", 1 + q, False), ("vaccine:placebo_marker", 1 + q, True)]
        self.modifiers: dict[str, slice] = {}
        for name in design.modifiers:
            if added := [
                (f"vaccine:{columns[k]}", first + k, True) for k in cohort.columns_of(name)
            ]:
                self.modifiers[name] = slice(len(terms), len(terms) + len(added))
                terms += added
        self.period = 1 + np.searchsorted(design.waning, cohort.edges[:-1], "right")
        # A period without cases, as at an interim lock, has no term.
        self.periods = np.unique(self.period[cohort.interval[cohort.case]]).tolist()
        later = self.periods[1:]
        self.names = (*(name for name, _, _ in terms), *(f"vaccine:period[{k}]" for k in later))
        self.waning = slice(len(terms), len(self.names))
        self.by_interval = np.zeros((cohort.n_intervals, len(self.names)))
        self.by_interval[:, self.waning] = self.period[:, None] == later
        self.by_arm = np.zeros((2, first + len(columns), len(self.names)))
        for k, (_, feature, vaccine_only) in enumerate(terms):
            self.by_arm[int(vaccine_only) :, feature, k] = 1

        centre, scale = centre_and_scale(covariates)
        self.covariates = np.nan_to_num((covariates - centre) / scale)
        measured = shape.basis(cohort.marker[cohort.has_marker]).T
        middle, spread = centre_and_scale(measured)
        _refuse_collinear((measured - middle) / spread, marker_names)
        whiten = np.diag(1 / spread)
        if shape.kind == "spline":  # its terms are nearly parallel, and have no meaning one by one
            whiten = np.linalg.inv(np.linalg.cholesky(np.cov(measured.T, ddof=0)))
        adjusted = np.column_stack([cohort.vaccine, self.covariates[:, own]])
        if strata:
            adjusted = within_levels(adjusted, strata.codes)
        _refuse_collinear(adjusted, ["vaccine", *(columns[k] for k in own)])
        if self.joint:
            assert cohort.placebo_marker is not None
            mean, sd = centre_and_scale(cohort.placebo_marker)
            centre, scale = np.append(mean, centre), np.append(sd, scale)

        # The fit's features are this matrix times the user's.
        standardise = np.diag(np.r_[np.ones(1 + q), 1 / scale])
        standardise[1 : 1 + q, 1 : 1 + q] = whiten
        standardise[1:, 0] = -standardise[1:, 1:] @ np.append(middle, centre)
        self._whiten, self._offset = standardise[1:first, 1:first], -standardise[1:first, :1]
        self.splines = None
        if shape.kind == "spline":
            self.splines = Splines(shape.points, standardise[1 : 1 + q, : 1 + q])
        shared, extra = self.by_arm[0], self.by_arm[1] - self.by_arm[0]
        self.to_user = shared.T @ standardise.T @ shared + extra.T @ standardise.T @ extra
        self.to_user[self.waning, self.waning] = np.eye(len(later))
        self._to_parameters = np.vstack(
            [self.to_user, *[standardise[:, 0] @ shared] * len(self.period)]
        )

    def __len__(self) -> int:
        return len(self.names)

    @property
    def wanes(self) -> bool:
        return len(self.periods) > 1

    def features(self, marker: Floats, placebo_marker: Floats | None = None) -> Floats:
        """The responses' standardised features, (q or responses, *marker.shape)."""
        basis = self.shape.basis(marker)
        if placebo_marker is not None:
            basis = np.concatenate([basis, placebo_marker[None]])
        size = len(basis)
        flat = self._whiten[:size, :size] @ basis.reshape(size, -1)
        flat -= self._offset[:size]
        return flat.reshape(basis.shape)

    @property
    def linear_scale(self) -> tuple[float, float]:
        """For a linear shape: the feature is the marker times the first, less the second."""
        return float(self._whiten[0, 0]), float(self._offset[0, 0])

    def on_user_scale(self, point: Floats, levels: int = 0) -> Floats:
        """Coefficients, log γ and the risk strata's offsets, for uncentred features."""
        size, count = len(self.names), len(self._to_parameters)
        parameters = point[: count + levels].copy()
        parameters[:size] = 0
        parameters[:count] += self._to_parameters @ point[:size]
        return parameters


def _refuse_collinear(columns: Floats, names: list[str]) -> None:
    design = np.column_stack([np.ones(len(columns)), columns])
    if culprit := first_collinear(design.T @ design, ["the intercept", *names]):
        raise EstimationError(
            Cause.COLLINEAR, f"{culprit}, so its effect cannot be told apart. Remove one of them"
        )
