"""The risk of each tertile or level of the marker, and of those at or above each decile."""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.correlates.controlled import Fitted, Vaccinees
from vecurve.stats.correlates.incidence import TwoPhaseKaplanMeier
from vecurve.stats.correlates.model import Models
from vecurve.stats.correlates.record import CONFOUNDER, Confounding, IncidenceCurve, RiskGroup
from vecurve.stats.correlates.resamples import Batch, Drawn, efficacy_limits, share_limits
from vecurve.stats.numerics.percentile import Interval

# Two risks that should be equal disagree if they differ by this ratio, and by this many SEs.
ENOUGH_TO_MATTER, BEYOND_CHANCE = 1.1, 3.0
# The controlled risk is averaged over the markers in about this many bins.
BINS = 50


def disagree(one: Floats, other: Floats) -> bool:
    """From each risk in the data and in the replicates."""
    gap = np.log(one / other)
    draws = gap[1:][np.isfinite(gap[1:])]
    chance = BEYOND_CHANCE * draws.std() if len(draws) else np.inf
    return bool(abs(gap[0]) > max(np.log(ENOUGH_TO_MATTER), chance))


class RiskGroups:
    """`membership` (groups, m) has the `count` tertiles or levels, and then the thresholds."""

    def __init__(self, vaccinees: Vaccinees, sample: Sample, models: Models) -> None:
        self._cohort = cohort = vaccinees.cohort
        self._sample, self._models, self._adjusted = sample, models, vaccinees.differ
        self._marker = marker = cohort.marker[sample.members]
        self._weights = weights = sample.weights(np.ones(len(cohort)), strict=False)
        self.count, group = len(models.tops) + 1, np.searchsorted(models.tops, marker)
        starts = np.unique(weighted_quantiles(marker, weights, np.arange(10) / 10))
        self.membership = np.vstack(
            [group == np.arange(self.count)[:, None], marker >= starts[:, None]]
        )
        self._observed = TwoPhaseKaplanMeier(
            cohort, sample.members, self.membership, vaccinees.until
        )

        # No bin crosses a threshold or a limit. Each stands at the mean of its markers.
        side = cohort.marker_scale.side(marker)
        edges = [starts, weighted_quantiles(marker, weights, np.arange(BINS) / BINS)]
        edges += [marker[side == k].min(keepdims=True) for k in np.unique(side)]
        firsts = np.unique(np.concatenate(edges))
        self._order = np.argsort(marker, kind="stable")
        self._bin_starts = np.searchsorted(marker[self._order], firsts)
        excess = self._by_bin(
            (weights * (marker - firsts[np.searchsorted(firsts, marker, "right") - 1]))[None]
        )
        self._bin_markers = firsts + (excess / self._by_bin(weights[None]))[0]
        self._bins_from = (firsts >= starts[:, None]).astype(float)

    def _by_bin(self, values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values.take(self._order, axis=1), self._bin_starts, 1))

    def __call__(self, batch: Batch, free: Fitted) -> Drawn:
        models, weights = self._models, batch.weights(self._sample)
        paths, fitted = self._observed(batch.counts, weights), models.by_group.fit(batch)
        each_group = np.eye(self.count)[1:]
        adjusted = models.by_group.risks(batch, fitted, each_group)
        if self._adjusted:
            shares = self._by_bin(weights)
            risks = shares * models.free.risks_at(batch, free, self._bin_markers)
            adjusted = np.hstack(
                [adjusted, risks @ self._bins_from.T / (shares @ self._bins_from.T)]
            )
        shares = weights @ self.membership[: self.count].T / weights.sum(axis=1, keepdims=True)
        return {
            "group paths": paths[:, : self.count],
            "group risks": paths[:, :, -1],
            "groups together": np.sum(shares * paths[:, : self.count, -1], axis=1),
            "adjusted group risks": adjusted,
            "group log ratios": fitted.of_terms + fitted.unsettled,
        }

    def rows(self, drawn: Drawn, alpha: float) -> Iterator[RiskGroup]:
        cases = np.sum(self.membership & self._cohort.case[self._sample.members], axis=1)
        for k, who in enumerate(self.membership):
            people, risk = float(self._weights[who].sum()), drawn["group risks"][:, k]
            ratio = adjusted_risk = adjusted_ve = None
            if 0 < k < self.count and cases[0] and cases[k]:
                ratio = Interval.of(np.exp(drawn["group log ratios"][:, k - 1]), alpha)
            if self._adjusted and cases[k]:
                adjusted = drawn["adjusted group risks"][:, k]
                adjusted_risk = Interval.of(adjusted, alpha)
                adjusted_ve = efficacy_limits(adjusted, drawn["adjusted placebo"], people, alpha)
            yield RiskGroup(
                low=float(self._marker[who].min()),
                high=float(self._marker[who].max()),
                share=people / float(self._weights.sum()),
                measured=int(who.sum()),
                cases=int(cases[k]),
                risk=share_limits(risk, people, alpha),
                ve=efficacy_limits(risk, drawn["placebo"], people, alpha),
                hazard_ratio=ratio if ratio and np.isfinite(ratio.estimate) else None,
                adjusted_risk=adjusted_risk,
                adjusted_ve=adjusted_ve,
            )

    def incidence(self, drawn: Drawn, alpha: float) -> Iterator[IncidenceCurve]:
        scale, names = self._cohort.marker_scale, ["low", "middle", "high"]
        if scale.levels:
            names = [scale.show(level) for level in np.unique(self._marker).tolist()]
        elif self.count == 2:
            names = ["low", "high"]
        for k, name in enumerate(names):
            people = float(self._weights[self.membership[k]].sum())
            yield self._observed.curve(name, drawn["group paths"][:, k], people, alpha)

    def confounding(self, drawn: Drawn, alpha: float) -> Confounding:
        adjusted = drawn["adjusted group risks"]
        ratio = Interval.of(adjusted[:, self.count - 1] / adjusted[:, 0], alpha)
        limit = e_value(float(np.clip(1, ratio.lower, ratio.upper)))
        # The E-value is the strength R at which R² / (2R − 1) takes the ratio to 1.
        return Confounding(ratio, e_value(ratio.estimate), limit, limit > CONFOUNDER)

    def notices(self, drawn: Drawn) -> Iterator[Notice]:
        together, arm = drawn["groups together"], drawn["vaccine"]
        if disagree(together, arm):
            yield Notice.of(
                "groups_disagree_with_arm",
                f"The risks by level of the marker average {together[0]:.1%}, but the vaccine "
                f"arm's is {arm[0]:.1%}. Follow-up differs greatly with the marker, or the "
                "measured do not stand for the rest.",
            )


def e_value(ratio: float) -> float:
    """VanderWeele and Ding's, for a risk ratio on either side of 1."""
    ratio = max(min(ratio, 1 / ratio), 1e-300) if ratio else 1e-300
    return float((1 + np.sqrt(1 - ratio)) / ratio)
