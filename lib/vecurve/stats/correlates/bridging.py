"""A new group's efficacy, predicted from its markers by the free controlled curve.

The prediction is for the trial's own population. Its vaccinees are given the new markers in the
order of their own, so whoever responded best still does. That keeps the link between response and
covariates, and makes the trial's own markers return its overall efficacy. A group that brings its
covariates is taken as it is, in both arms' models.
"""

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.correlates.controlled import Fitted, Vaccinees
from vecurve.stats.correlates.model import Models
from vecurve.stats.correlates.resamples import Batch, Drawn
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.inference.bridging import Bridge, Bridged
from vecurve.stats.numerics.percentile import Interval


class ControlledBridge:
    def __init__(
        self, vaccinees: Vaccinees, sample: Sample, models: Models, group: Bridged, streams: Streams
    ) -> None:
        self._vaccinees, self._sample, self._models, self._group = vaccinees, sample, models, group
        self._streams = streams.branch(f"bridging/{group.name}")
        self._key = f"bridging {group.name}"
        order = np.argsort(group.markers, kind="stable")
        self._markers, self._columns = group.markers[order], None
        # Its people have no risk stratum, without which neither arm's model gives their risk.
        if group.columns is not None and not vaccinees.cohort.risk_strata:
            self._columns = (group.columns[order] - vaccinees.centre) / vaccinees.scale
        self._ranked = np.argsort(vaccinees.cohort.marker[sample.members], kind="stable")

    def __call__(self, batch: Batch, free: Fitted, placebo: Fitted | None) -> Drawn:
        """(R, 2) the group's risk with vaccine, and with placebo if it brings its covariates."""
        model, size = self._models.free, len(self._markers)
        picked = [np.ones(size)]
        if batch.numbers is not None:  # the group is a sample too
            picked = [Resampler([size])(self._streams[number]) for number in batch.numbers]
        terms, found = model.basis(self._markers), np.full((len(picked), 2), np.nan)
        for row, counts in enumerate(picked):
            fitted = Fitted._make(part[row : row + 1] for part in free)
            effects = model.effects(fitted, terms)[0]
            if self._columns is None or placebo is None:
                found[row, 0] = self._in_order(
                    fitted, batch.weights(self._sample)[row], effects, counts
                )
                continue
            for place, (arm, added) in enumerate([(free, effects), (placebo, 0.0)]):
                eta = arm.log_baseline[row, 0] + self._columns @ arm.of_covariates[row] + added
                found[row, place] = np.average(_risk(np.exp(eta)), weights=counts)
        return {self._key: found + free.unsettled}

    def _in_order(self, fitted: Fitted, weights: Floats, effects: Floats, counts: Floats) -> float:
        """Each measured vaccinee takes the new markers at the same percentiles as their own."""
        weights = weights[self._ranked] / weights.sum()
        kinds = self._vaccinees.kind[self._sample.members[self._ranked]]
        shares = counts / counts.sum()
        so_far = np.interp(
            _running_total(weights),
            _running_total(shares),
            _running_total(shares * np.exp(effects)),
        )
        ratios = np.diff(so_far) / weights.clip(1e-300)
        return float(
            weights @ _risk(ratios * np.exp(self._models.free.log_hazards(fitted)[0, kinds]))
        )

    def record(self, drawn: Drawn, alpha: float) -> Bridge:
        vaccine, placebo = drawn[self._key].T
        own_covariates = bool(np.isfinite(placebo[0]))
        placebo = placebo if own_covariates else drawn["adjusted placebo"]
        return self._group.record(Interval.of(1 - vaccine / placebo, alpha), own_covariates)


def _running_total(values: Floats) -> Floats:
    return np.concatenate([[0], values.cumsum()])


def _risk(hazard: Floats) -> Floats:
    return -np.expm1(-hazard)
