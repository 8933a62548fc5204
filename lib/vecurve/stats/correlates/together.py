"""One model of risk among vaccinees with all the markers, and the interactions asked for."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.correlates.controlled import ArmModel, Vaccinees
from vecurve.stats.correlates.model import why_no_model
from vecurve.stats.correlates.record import InteractionCurve, Together
from vecurve.stats.correlates.resamples import Batch, Drawn, curve_limits
from vecurve.stats.inference.bootstrap import FEWEST_REPLICATES, MOST_FAILED
from vecurve.stats.inference.levels import READABLE
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.regression import first_collinear, standardised
from vecurve.stats.numerics.wald import NO_CONTRAST, JointTest

# With more of a marker's variance explained by the others, its standard error is over doubled.
MOST_EXPLAINED = 0.8
PICTURE_POINTS = 21


class MarkersTogether:
    """Every marker enters as a line. The vaccinees who have them all stand for the rest."""

    def __init__(self, vaccinees: Vaccinees) -> None:
        self._cohort = cohort = vaccinees.cohort
        others = cohort.other_markers
        sample = Sample(cohort, cohort.in_risk_model & cohort.has_all(others))
        self._weights = sample.weights(np.ones(len(cohort)), strict=False)
        self._values = np.array([cohort.marker, *(o.values for o in others)])[:, sample.members]
        self._markers = ["marker", *(other.scale.column for other in others)]
        self._interacting = [
            k for k, name in enumerate(self._markers) if k and name in cohort.interacting
        ]
        self._names = [*self._markers, *(f"marker:{self._markers[k]}" for k in self._interacting)]

        self._model: ArmModel | None = None
        reason = why_no_model(vaccinees, sample, len(self._names)) or self._why_collinear()
        self._described = Together(
            others=tuple(other.scale for other in others),
            measured=len(sample.members),
            cases=int(cohort.case[sample.members].sum()),
            no_model=reason and reason.replace("have a marker", "have every marker"),
        )
        if reason is None:
            arm, terms = np.flatnonzero(cohort.cell >= 0), self._terms(self._values)
            # A baseline titre can be a predictor that affects risk too, and must count only once.
            self._model = ArmModel(vaccinees, arm, sample, terms, True, tuple(self._markers[1:]))
            self._pictures = list(self._settings_to_picture())

    def _terms(self, values: Floats) -> Floats:
        return np.vstack([values, values[0] * values[self._interacting]])

    def _why_collinear(self) -> str | None:
        terms = standardised(self._terms(self._values).T)
        design = np.column_stack([np.ones(len(terms)), terms])
        return first_collinear(design.T @ design, ["the intercept", *self._names])

    def _settings_to_picture(self) -> Iterator[tuple[int, Floats]]:
        """An interacting marker, and values (markers, points) with the rest at their medians."""

        def percentiles(k: int, probabilities: Floats) -> Floats:
            return weighted_quantiles(self._values[k], self._weights, probabilities)

        grid = np.unique(self._values[0])
        if len(grid) > PICTURE_POINTS:
            low, high = percentiles(0, READABLE).tolist()
            grid = np.linspace(low, high, PICTURE_POINTS)
        medians = [percentiles(k, np.array([0.5])) for k in range(len(self._markers))]
        for k in self._interacting:
            for value in np.unique(percentiles(k, np.array([0.1, 0.5, 0.9]))):
                values = np.tile(medians, len(grid))
                values[0], values[k] = grid, value
                yield k, values

    def __call__(self, batch: Batch) -> Drawn:
        if self._model is None:
            return {}
        fitted = self._model.fit(batch)
        found = {
            "together": self._model.coefficients(fitted),
            "finite together": fitted.finite.astype(float),
        }
        if self._pictures:
            terms = self._terms(np.hstack([values for _, values in self._pictures]))
            found["interactions"] = self._model.risks(batch, fitted, terms)
        return found

    def record(self, drawn: Drawn, alpha: float) -> Together:
        if self._model is None:
            return self._described
        described = replace(self._described, explained=self._explained())
        finite = drawn["finite together"] > 0
        kept = np.asarray(finite[:, : len(self._names)].all(axis=1))
        if not kept[0]:
            return replace(described, no_model="the markers separate the cases from the non-cases")
        if np.mean(~kept[1:]) > MOST_FAILED or kept.sum() <= FEWEST_REPLICATES:
            reason = f"{np.sum(~kept)} of {len(kept) - 1} replicates of its model failed"
            return replace(described, no_model=reason)

        values = drawn["together"][kept]
        spread = Spread.of(values)
        return replace(
            described,
            coefficients={
                name: spread.contrast(alpha, k) if finite[0, k] else NO_CONTRAST
                for k, name in enumerate([*self._names, *self._model.covariate_names])
            },
            tests={name: self._test(values, k, alpha) for k, name in enumerate(self._markers)},
            interactions=tuple(self._interactions(drawn, alpha)),
        )

    def _test(self, values: Floats, marker: int, alpha: float) -> JointTest:
        """That a marker's own term and its interactions are all 0."""
        products = enumerate(self._interacting, len(self._markers))
        own = values[:, [marker, *(place for place, k in products if marker in (0, k))]]
        if own.shape[1] == 1:
            return Spread.of(own).test(alpha)
        return JointTest.of(own[0], np.cov(own[1:].T), len(own) - 1)

    def _explained(self) -> dict[str, float]:
        covariance = np.cov(self._values, aweights=self._weights)
        inflation = np.linalg.inv(covariance).diagonal() * covariance.diagonal()
        return dict(zip(self._markers, (1 - 1 / inflation).tolist(), strict=True))

    def _interactions(self, drawn: Drawn, alpha: float) -> Iterator[InteractionCurve]:
        if not self._pictures:
            return
        each = np.hsplit(drawn["interactions"], len(self._pictures))
        for (k, values), risks in zip(self._pictures, each, strict=True):
            scale = self._cohort.other_markers[k - 1].scale
            yield InteractionCurve(
                scale, float(values[k, 0]), values[0], *curve_limits(risks, alpha)
            )

    def notices(self, found: Together) -> Iterator[Notice]:
        if found.no_model:
            finding = f"The markers are not modelled together, because {found.no_model}."
            yield Notice.of("no_model_of_markers_together", finding)
        labels = [self._cohort.marker_scale.label, *(scale.label for scale in found.others)]
        alike = {
            label: share
            for label, share in zip(labels, found.explained.values(), strict=False)
            if share > MOST_EXPLAINED
        }
        if alike:
            yield Notice.of(
                "markers_collinear",
                f"The markers are too correlated to tell apart: the others explain up to "
                f"{max(alike.values()):.0%} of the variance of {' and of '.join(alike)}. A marker "
                "may seem to add nothing only because another stands in for it.",
            )
