"""The correlate of risk and the controlled effects, for a batch of resamples."""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import determines
from vecurve.stats.cohort.weights import Sample, Weighting, weighted_quantiles
from vecurve.stats.correlates.controlled import ControlledRisk
from vecurve.stats.correlates.cox import Cox
from vecurve.stats.correlates.risk_sets import KaplanMeier
from vecurve.stats.inference.efficacy import landmarks, marker_grid
from vecurve.stats.numerics.regression import centre_and_scale

# A model needs this many vaccine cases with a marker, and this many for each of its terms.
FEWEST_CASES, CASES_PER_TERM = 5, 3
# Newton's last step gains less than this, for the data and for a resample.
EXACTLY, NEARLY = 1e-12, 1e-3


class Values(NamedTuple):
    """Each has a row for each resample.

    Attributes
    ----------
    coefficients, finite
        Of the marker and the covariates, on the user's scale, as in `Solution`.
    controlled
        The risk at each of `points`.
    group_log_ratios, adjusted
        For each group after the first, and each group's controlled risk.
    observed
        Kaplan–Meier's risk in each group, and then from each threshold.
    weighted
        Whether cases and non-cases were both among the measured.
    """

    coefficients: Floats
    finite: Flags
    controlled: Floats
    group_log_ratios: Floats
    adjusted: Floats
    observed: Floats
    weighted: Flags


class Model:
    """
    Attributes
    ----------
    names
        The terms: the marker, the covariates, then the predictors that affect risk.
    membership : (groups + thresholds, m)
        The tertiles, or a graded marker's levels; then those at or above each decile.
    points
        The curve's grid, the landmarks, then the value for no response if there is one.
    """

    def __init__(self, cohort: Cohort, until: float) -> None:
        self.cohort, everyone = cohort, np.ones(len(cohort))
        known = cohort.in_risk_model
        self.sample = Sample(cohort, known)
        self.members = members = self.sample.members
        self.marker = cohort.marker[members]
        self.weights = self.sample.weights(everyone, strict=False)
        self._people = Weighting(cohort, cohort.cell, known, cohort.supplied_weights(known), "")
        self._complete, self._until = known[cohort.cell >= 0].all(), until

        names, values = cohort.risk_covariates()
        level = cohort.risk_strata.codes[members] if cohort.risk_strata else 0 * members
        varying = [k for k in range(len(names)) if not determines(level, values[members, k])]
        self.names = ("marker", *(names[k] for k in varying))
        self._columns = np.column_stack([cohort.marker, values[:, varying]])
        self.cases = int(cohort.case[members].sum())

    def why_not(self) -> str | None:
        """The reason, if these data allow no model."""
        needed = max(FEWEST_CASES, CASES_PER_TERM * len(self.names))
        if self.cases < needed:
            terms = f" with {len(self.names)} terms" * (len(self.names) > 1)
            return f"{self.cases} vaccine cases have a marker, and a model{terms} needs {needed}"
        if self.cases == len(self.members):
            return "no vaccinated non-case has a marker"
        return None if np.ptp(self.marker) else "all the measured vaccinees have the same marker"

    def prepare(self) -> None:
        """Fix the groups and the grid, and fit the data as they are."""
        cohort, marker, members = self.cohort, self.marker, self.members
        centre, self._scale = centre_and_scale(self._columns[members])
        columns = ((self._columns - centre) / self._scale).T
        self.grid, self.landmarks = marker_grid(cohort), np.unique(landmarks(cohort))
        floor = [] if cohort.marker_scale.negative is None else [cohort.marker_scale.negative]
        self.points = np.concatenate([self.grid, self.landmarks, floor])
        self._points = (self.points - centre[0]) / self._scale[0]

        values = np.unique(marker)
        tops = values[:-1]
        if not cohort.marker_scale.levels and len(values) > 3:
            tops = weighted_quantiles(marker, self.weights, np.array([1 / 3, 2 / 3]))
            tops = np.unique(np.minimum(tops, values[-2]))
        self.n_groups, group = len(tops) + 1, np.searchsorted(tops, marker)
        starts = np.unique(weighted_quantiles(marker, self.weights, np.arange(10) / 10))
        self.membership = np.vstack(
            [group == np.arange(self.n_groups)[:, None], marker >= starts[:, None]]
        )
        self._observed = KaplanMeier(cohort, members, self.membership, self._until)

        indicators = 1.0 * self.membership[1 : self.n_groups]
        self._designs = columns[:, members], np.vstack([indicators, columns[1:, members]])
        self._models = [Cox(cohort, members, design) for design in self._designs]
        self._controlled = ControlledRisk(
            cohort, members, self._people.members, columns[1:], self._until
        )
        # Each level of a graded marker has its own controlled risk, if each has cases.
        by_level = (self.membership[: self.n_groups] & cohort.case[members]).any(axis=1).all()
        self._level = (
            np.searchsorted(tops, self.points) if cohort.marker_scale.levels and by_level else None
        )

        self._starts, ones = [], np.ones((1, len(members)))
        for model, design in zip(self._models, self._designs, strict=True):
            found = model.fit(self.weights[None], ones, np.zeros(len(design)), EXACTLY)
            self._starts.append(np.nan_to_num(found.coefficients[0]))

    def __call__(self, counts: Floats, weights: Floats) -> Values:
        """For (R, n) counts, and the sample's (R, m) weights."""
        own, case = counts[:, self.members], self.cohort.case[self.members]
        linear, grouped = (
            model.fit(weights, own, start, NEARLY)
            for model, start in zip(self._models, self._starts, strict=True)
        )
        people = counts[:, self._people.members]
        if not self._complete:
            people = np.array([self._people.weights(row, strict=False) for row in counts])
        prepared = self._controlled.prepare(counts, people)

        beta, split = np.nan_to_num(linear.coefficients), self.n_groups - 1
        eta, effects = beta @ self._designs[0], beta[:, :1] * self._points
        controlled = self._controlled(prepared, weights, eta, beta[:, 1:], effects)
        beta, unsettled = np.nan_to_num(grouped.coefficients), 0 * grouped.coefficients[:, :1]
        eta, effects = beta @ self._designs[1], np.pad(beta[:, :split], ((0, 0), (1, 0)))
        adjusted = self._controlled(prepared, weights, eta, beta[:, split:], effects) + unsettled
        return Values(
            coefficients=linear.coefficients / self._scale,
            finite=linear.finite & ~np.isnan(linear.coefficients),
            controlled=controlled if self._level is None else adjusted[:, self._level],
            group_log_ratios=grouped.coefficients[:, :split],
            adjusted=adjusted,
            observed=self._observed(weights),
            weighted=(own @ case > 0) & (own @ ~case > 0),
        )
