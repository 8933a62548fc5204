"""The correlates' resamples, in batches. They are the ones that the bootstrap of VE(s) uses."""

from collections.abc import Callable, Mapping

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Weighting
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.numerics.percentile import Interval, cautious_limits, percentile_limits

# People times resamples in one batch: enough to hide NumPy's overhead, and to fit in the cache.
BATCH_VALUES = 250_000

# Named statistics. In each, row 0 is for the data as they are, and the others are the replicates.
Drawn = dict[str, Floats]


class Batch:
    """`counts` is (R, n), for the replicates in `numbers`, or for the data if that is None."""

    def __init__(self, counts: Floats, numbers: range | None) -> None:
        self.counts, self.numbers = counts, numbers
        self._counts: dict[Weighting, Floats] = {}
        self._weights: dict[Weighting, Floats] = {}

    @classmethod
    def of_data(cls, cohort: Cohort) -> "Batch":
        return cls(np.ones((1, len(cohort))), None)

    def weights(self, sample: Weighting) -> Floats:
        """(R, m) of its members."""
        if sample.is_everyone:
            return self.counts_of(sample)
        if sample not in self._weights:
            self._weights[sample] = np.array([sample.weights(row, False) for row in self.counts])
        return self._weights[sample]

    def counts_of(self, sample: Weighting) -> Floats:
        if sample not in self._counts:
            self._counts[sample] = self.counts.take(sample.members, axis=1)
        return self._counts[sample]


def resampled(
    statistics: Callable[[Batch], Mapping[str, Floats]],
    cohort: Cohort,
    streams: Streams,
    replicates: int,
) -> Drawn:
    draw, size = Resampler.of(cohort), max(BATCH_VALUES // len(cohort), 1)
    found = [statistics(Batch.of_data(cohort))]
    for first in range(0, replicates, size):
        numbers = range(first, min(first + size, replicates))
        found.append(statistics(Batch(np.array([draw(streams[k]) for k in numbers]), numbers)))
    return {name: np.concatenate([part[name] for part in found]) for name in found[0]}


def curve_limits(
    values: Floats, alpha: float, cautious: bool = False
) -> tuple[Floats, Floats, Floats]:
    """Row 0, and its limits from the other rows that have no NaN."""
    draws = values[1:][~np.isnan(values[1:]).any(axis=1)]
    if not len(draws):
        return values[0], np.full(values.shape[1], np.nan), np.full(values.shape[1], np.nan)
    limits = cautious_limits if cautious else percentile_limits
    return limits(np.vstack([values[:1], draws]), alpha)


def highest_unseen(people: float, alpha: float) -> float:
    """The upper limit of a share, when none of so many people has it."""
    return float(1 - (alpha / 2) ** (1 / max(people, 1)))


def share_limits(values: Floats, people: float, alpha: float) -> Interval:
    """Where all or none have it, resamples cannot vary, and the limit is the binomial's own."""
    if values[0] < 1e-12:
        return Interval(0.0, 0.0, highest_unseen(people, alpha))
    if values[0] > 1 - 1e-12:
        return Interval(1.0, 1 - highest_unseen(people, alpha), 1.0)
    return Interval.of(values, alpha)


def efficacy_limits(risk: Floats, placebo: Floats, people: float, alpha: float) -> Interval | None:
    """One minus the risk ratio. There is none without a case in the control arm."""
    if not placebo[0] > 1e-12:
        return None
    if not risk[0]:  # each risk's own limit, since resamples of no cases cannot vary
        lowest_placebo = max(Interval.of(placebo, alpha).lower, 1e-300)
        return Interval(1.0, 1 - highest_unseen(people, alpha) / lowest_placebo, 1.0)
    return Interval.of(1 - risk / placebo, alpha)
