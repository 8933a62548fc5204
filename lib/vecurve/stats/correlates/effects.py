"""What setting the marker would bring: the controlled curves, protective levels and mediation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.correlates.controlled import Fitted, Vaccinees
from vecurve.stats.correlates.groups import disagree
from vecurve.stats.correlates.model import Models
from vecurve.stats.correlates.record import Controlled, ControlledCurve, Correlates
from vecurve.stats.correlates.resamples import Batch, Drawn, curve_limits
from vecurve.stats.inference.efficacy import Pointwise, as_efficacy, marker_grid
from vecurve.stats.inference.levels import Levels
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.settings import Questions

# Mediation needs this share of the vaccinees without a response, and so many measured cases there.
SHARE_AT_FLOOR, CASES_AT_FLOOR = 0.05, 5


class ControlledEffects:
    def __init__(self, vaccinees: Vaccinees, sample: Sample, models: Models) -> None:
        self._vaccinees, self._sample, self._models = vaccinees, sample, models
        self._cohort = cohort = vaccinees.cohort
        self._grid = marker_grid(cohort.uncensored())
        self.levels = levels = Levels(cohort, by_level=models.shape.kind == "factor")
        floor = [] if levels.floor is None else [levels.floor]
        self._points = np.unique(
            np.concatenate([levels.rows, levels.landmarks, levels.chosen, floor])
        )

    def __call__(self, batch: Batch, shaped: Fitted, free: Fitted) -> Drawn:
        models, members = self._models, self._sample.members
        of_curve = shaped if models.of_curve is models.shaped else models.of_curve.fit(batch)
        # The free curve at each measured vaccinee's own marker and covariates.
        log_hazards = models.free.log_hazards(free).take(self._vaccinees.kind[members], axis=1)
        log_hazards += models.free.effects(free, models.free.basis(self._cohort.marker[members]))
        own = np.average(-np.expm1(-np.exp(log_hazards)), 1, batch.weights(self._sample) + 1e-300)
        return {
            "curve": models.of_curve.risks_at(batch, of_curve, self._grid),
            "free": models.free.risks_at(batch, free, self._points),
            "free over own markers": own,
        }

    def _free(self, drawn: Drawn, marker: Floats) -> Floats:
        return drawn["free"][:, np.searchsorted(self._points, marker)]

    def _free_curve(self, drawn: Drawn, marker: Floats, alpha: float) -> ControlledCurve:
        cautious = bool(self._models.free_shape.names)
        return _curve(marker, self._free(drawn, marker), drawn["adjusted placebo"], alpha, cautious)

    def _controlled(self, drawn: Drawn, marker: Floats, alpha: float) -> tuple[Controlled, ...]:
        curve = self._free_curve(drawn, marker, alpha)
        risks = np.column_stack([curve.risk, curve.risk_lower, curve.risk_upper]).tolist()
        efficacies = np.column_stack([curve.ve, curve.lower, curve.upper]).tolist()
        return tuple(
            Controlled(at, Interval(*risk), None if np.isnan(ve[0]) else Interval(*ve))
            for at, risk, ve in zip(marker.tolist(), risks, efficacies, strict=True)
        )

    def added_to(self, found: Correlates, drawn: Drawn, questions: Questions) -> Correlates:
        levels, alpha, placebo = self.levels, questions.alpha, drawn["adjusted placebo"]
        free = self._free_curve(drawn, levels.rows, alpha)
        efficacy = Pointwise(free.marker, free.ve, free.lower, free.upper)
        targets = questions.targets if found.adjusted_ve else ()
        why_not = self._why_no_mediation(found)
        return replace(
            found,
            curve=_curve(self._grid, drawn["curve"], placebo, alpha),
            free_shape=self._models.free_shape,
            free_curve=free,
            landmarks=self._controlled(drawn, levels.landmarks, alpha),
            at_levels=self._controlled(drawn, levels.chosen, alpha),
            protective_levels=tuple(levels.threshold(efficacy, target) for target in targets),
            proportion_mediated=None if why_not else self._mediated(drawn, alpha),
            no_mediation=why_not,
        )

    def _why_no_mediation(self, found: Correlates) -> str | None:
        cohort, members = self._cohort, self._sample.members
        if cohort.control == "none":
            return "the trial has no control arm"
        if cohort.control == "comparator":
            return "the comparator protects too, by a response of its own"
        if found.adjusted_placebo_risk is None:
            return "the vaccinees' risk without the vaccine is unknown"
        if found.adjusted_ve is None or not found.adjusted_ve.lower > 0:
            return "the vaccine is not shown to work"
        if cohort.marker_scale.negative is None:
            return "no value of the marker is known to mean no response"
        at_floor = cohort.marker[members] <= cohort.marker_scale.negative + 1e-9
        if not at_floor.any():
            return "no vaccinee is without a response"
        weights = self._sample.weights(np.ones(len(cohort)), strict=False)
        share, cases = (
            np.average(at_floor, weights=weights),
            np.sum(at_floor & cohort.case[members]),
        )
        if share < SHARE_AT_FLOOR or cases < CASES_AT_FLOOR or self.levels.floor is None:
            return (
                f"too few vaccinees are without a response: {share:.1%} of them, with {cases} "
                f"measured cases. It takes {SHARE_AT_FLOOR:.0%} of vaccinees and "
                f"{CASES_AT_FLOOR} cases"
            )
        return None

    def _mediated(self, drawn: Drawn, alpha: float) -> Interval:
        """1 − log(r(floor) / r0) / log(r1 / r0)"""
        at_floor = self._free(drawn, np.array([self.levels.floor]))[:, 0]
        placebo, vaccine = drawn["adjusted placebo"], drawn["adjusted vaccine"]
        return Interval.of(1 - np.log(at_floor / placebo) / np.log(vaccine / placebo), alpha)

    def notices(self, found: Correlates, drawn: Drawn) -> Iterator[Notice]:
        own, arm = drawn["free over own markers"], drawn["adjusted vaccine"]
        if disagree(own, arm):
            yield Notice.of(
                "curve_disagrees_with_overall",
                f"The controlled risk averages {own[0]:.1%} over the vaccinees' own markers, but "
                f"their risk is {arm[0]:.1%}.",
            )
        if found.proportion_mediated and found.proportion_mediated.lower > 1:
            yield Notice.of(
                "mediation_exceeds_all",
                "Vaccinees without a response have a higher risk than placebo recipients. That "
                "points to confounding: they would be at higher risk with either treatment. It "
                "does not mean that more than all of the efficacy is mediated.",
            )


def _curve(
    marker: Floats, risks: Floats, placebo: Floats, alpha: float, cautious: bool = False
) -> ControlledCurve:
    ratios = risks / (placebo[:, None] if placebo[0] > 1e-12 else np.nan)
    risk, lower, upper = (column.clip(max=1) for column in curve_limits(risks, alpha, cautious))
    efficacy = as_efficacy(*curve_limits(ratios, alpha, cautious))
    return ControlledCurve(marker, risk, lower, upper, *efficacy)
