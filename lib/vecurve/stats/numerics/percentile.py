"""Percentile limits, and the p-values that agree with them.

Wald limits cover too often when cases are few, because the replicates are skewed and have heavy
tails. docs/calibration.md compares the two.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.numerics.wald import Contrast, JointTest, critical_value, normal_below, two_sided

# On the log scale, a draw that is this far from the estimate is on its way to infinity.
RAN_OFF = 10.0


@dataclass(frozen=True)
class Interval:
    estimate: float
    lower: float
    upper: float

    @classmethod
    def of(cls, values: Floats, alpha: float) -> "Interval":
        """From the estimate and then its draws, of which those that are NaN do not count."""
        drawn = values[1:][~np.isnan(values[1:])]
        padded = np.append(values[0], drawn if len(drawn) else np.nan)
        return cls(*map(float, percentile_limits(padded, alpha)))


def percentile_limits(values: Floats, alpha: float) -> tuple[Floats, Floats, Floats]:
    """Row 0, and the percentile limits of the other rows."""
    draws = np.sort(values[1:], axis=0)
    outside = max(int((len(draws) + 1) * alpha / 2), 1)
    return values[0], draws[outside - 1], draws[-outside]


def _log_se(logs: Floats) -> Floats:
    """Of each column's estimate (row 0), from the draws that have not run off to -inf."""
    gaps = logs[1:] - logs[0]
    kept = np.abs(gaps) < RAN_OFF
    gaps, count = np.where(kept, gaps, 0), kept.sum(axis=0).clip(2)
    squares = np.sum(gaps**2, axis=0) - gaps.sum(axis=0) ** 2 / count
    return np.asarray(np.sqrt(squares.clip(0) / (count - 1)))


def cautious_limits(values: Floats, alpha: float) -> tuple[Floats, Floats, Floats]:
    """As `percentile_limits`, for risks or their ratios, with Wald's upper limit if it is higher.

    Where a free curve has no case nearby, no resample can have one either. Its percentiles then
    understate the risk, and the standard error of the logarithm does not.
    """
    estimate, lower, upper = percentile_limits(values, alpha)
    logs = np.log(values.clip(1e-300))
    return (
        estimate,
        lower,
        np.maximum(upper, np.exp(logs[0] + critical_value(alpha) * _log_se(logs))),
    )


@dataclass(frozen=True)
class Spread:
    """k estimates, their standard errors, and their m draws (m, k), with each column sorted.

    Draw i stands at probability i / (m + 1). Past the outermost draws, and everywhere if there are
    no draws, the distribution goes on as a normal one with that standard error. If it is `wary`,
    no upper limit is below Wald's: see `cautious_limits`.
    """

    estimate: Floats
    se: Floats
    draws: Floats | None = None
    wary: bool = False

    def cautious(self) -> "Spread":
        """Of logarithms."""
        assert self.draws is not None
        return Spread(
            self.estimate, _log_se(np.vstack([self.estimate, self.draws])), self.draws, True
        )

    @classmethod
    def of(cls, values: Floats) -> "Spread":
        """From (1 + m, k): the estimates, then their draws."""
        return cls(values[0], values[1:].std(axis=0, ddof=1), np.sort(values[1:], axis=0))

    def limit(self, z: float) -> Floats:
        """The percentile at Φ(z), but never one on the wrong side of the estimate."""
        if self.draws is None or z == 0:
            return self.estimate + z * self.se
        last = len(self.draws) - 1
        place = min(max(normal_below(z) * (last + 2) - 1, 0), last)
        below = min(int(place), last - 1)
        limit = self.draws[below] + (place - below) * (self.draws[below + 1] - self.draws[below])
        if place in (0, last):
            limit = limit + (z - self._score(place)) * self.se
        if self.wary and z > 0:
            limit = np.maximum(limit, self.estimate + z * self.se)
        bounded: Floats = (np.maximum if z > 0 else np.minimum)(limit, self.estimate)
        return bounded

    def z(self, k: int = 0) -> float:
        """How far estimate k lies above 0, as a normal score: its limit at −z is 0."""
        if self.draws is None:
            return float(self.estimate[k] / self.se[k])
        draws = self.draws[:, k]
        place = float(np.interp(0, draws, np.arange(len(draws))))
        z = float(np.clip(0, draws[0], draws[-1]) / self.se[k]) - self._score(place)
        if self.wary and z < 0:
            z = max(z, float(self.estimate[k] / self.se[k]))
        return z if z * self.estimate[k] > 0 else 0.0

    def contrast(self, alpha: float, k: int = 0) -> Contrast:
        z = critical_value(alpha)
        values = (self.estimate, self.se, self.limit(-z), self.limit(z))
        estimate, se, lower, upper = (float(value[k]) for value in values)
        return Contrast(estimate, se, lower, upper, two_sided(self.z(k)))

    def test(self, alpha: float) -> JointTest:
        """That its one estimate is 0."""
        return JointTest(self.z() ** 2, 1, self.contrast(alpha).p_value)

    def moved(self, change: float, stretch: float) -> "Spread":
        """The same shape, `change` higher and `stretch` times as wide."""
        estimate = self.estimate + change
        draws = None if self.draws is None else estimate + stretch * (self.draws - self.estimate)
        return Spread(estimate, stretch * self.se, draws)

    def _score(self, place: float) -> float:
        assert self.draws is not None
        return NormalDist().inv_cdf((place + 1) / (len(self.draws) + 1))
