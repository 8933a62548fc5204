"""Where a free curve may be read, and the level at which it reaches a target.

VE(s) and controlled efficacy share these rules. See "The free curve" in docs/method.md.
"""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import marker_distribution, weighted_quantiles
from vecurve.stats.inference.efficacy import (
    FEW_VALUES,
    GRID_POINTS,
    Crossing,
    Pointwise,
    Threshold,
    landmarks,
)
from vecurve.stats.model.free_shape import Beyond, groups_beyond

# Farther out than these percentiles of the vaccinees' markers, a free curve is a guess.
READABLE = np.array([0.025, 0.975])


class Levels:
    """The markers at which a free curve is read, on the analysed scale.

    Attributes
    ----------
    grid
        Between the assay's limits. It has the marker's own values if they are few.
    beyond
        The groups beyond the limits, each of which is read at its reported value.
    landmarks, chosen
        A low, a middling and a high response; and those of `report_at` that can be read.
    """

    def __init__(self, cohort: Cohort, by_level: bool = False) -> None:
        """`by_level` says that the curve has a term for each value, so that each can be read."""
        self._scale = scale = cohort.marker_scale
        values, weights = marker_distribution(cohort)
        between = np.unique(values[scale.side(values) == 0])
        self.beyond: tuple[Beyond, ...] = groups_beyond(cohort) if len(between) else ()
        between = between if len(between) else np.unique(values)

        low, high = weighted_quantiles(values, weights, READABLE).clip(between[0], between[-1])
        self._graded = by_level or bool(scale.levels)
        self.continuous = not self._graded and len(between) > FEW_VALUES and low < high
        if self._graded:
            self.grid = between
        elif self.continuous:
            self.grid = np.linspace(low, high, GRID_POINTS)
        else:
            self.grid = between[(low <= between) & (between <= high)]

        self.landmarks = np.unique([self._nearest(value) for value in landmarks(cohort)])
        if len(self.landmarks) < 2:  # nearly everyone is beyond a limit
            self.landmarks = np.union1d(self.landmarks, self.rows[[0, -1]])
        self.chosen = np.unique([at for at in map(self.read_at, scale.report_at) if at is not None])
        if self.continuous:
            self.grid = np.union1d(self.grid, self.chosen[scale.side(self.chosen) == 0])

    def read_at(self, marker: float) -> float | None:
        """Where the curve gives a marker's value, or None if it does not."""
        side = self._scale.side(np.array([marker]))[0]
        for group in self.beyond:
            if group.side == side:
                return group.reported
        if self._graded:
            return marker if marker in self.grid else None
        return marker if self.grid[0] - 1e-9 <= marker <= self.grid[-1] + 1e-9 else None

    def _nearest(self, marker: float) -> float:
        at = self.read_at(marker)
        return float(np.clip(marker, self.grid[0], self.grid[-1])) if at is None else at

    @property
    def floor(self) -> float | None:
        """Where the curve gives the value for no response, if one is known and can be read."""
        scale = self._scale
        if scale.negative is not None:
            return self.read_at(scale.negative)
        return next((group.reported for group in self.beyond if group.side < 0), None)

    @property
    def rows(self) -> Floats:
        """The grid, with the groups beyond the limits."""
        return np.union1d(self.grid, [group.reported for group in self.beyond])

    def notices(self) -> Iterator[Notice]:
        scale = self._scale
        if unread := [scale.show(at) for at in scale.report_at if self.read_at(at) is None]:
            yield Notice.of(
                "level_outside_range",
                f"Nothing is given at a response of {' or '.join(unread)}, because too few "
                f"vaccinees are near it. The trial speaks for {scale.show(self.grid[0])} to "
                f"{scale.show(self.grid[-1])}.",
            )

    def threshold(self, curve: Pointwise, target: float) -> Threshold:
        """From a curve at `rows`."""
        # The upper limit of efficacy is the first to reach the target, and gives the lower level.
        lower, estimate, upper = (
            self._crossing(ve, target) for ve in (curve.upper, curve.ve, curve.lower)
        )
        return Threshold(target, estimate, lower, upper, shown=upper.side != "above")

    def _crossing(self, at_rows: Floats, target: float) -> Crossing:
        """A continuous marker is interpolated between the grid's points, but never into a group."""
        grid, rows = self.grid, self.rows
        ve = at_rows[np.searchsorted(rows, grid)]
        in_group = {g.side: at_rows[np.searchsorted(rows, g.reported)] for g in self.beyond}
        if not len(reached := np.flatnonzero(ve >= target)):
            if in_group.get(1, -np.inf) >= target:
                return Crossing(self._scale.limit(1), "within")
            return Crossing(None, "above")
        first = reached[0]
        if first == 0 and in_group.get(-1, np.inf) >= target:
            return Crossing(None, "below")
        if first == 0 or not self.continuous:
            return Crossing(float(grid[first]), "within")
        pair = [first - 1, first]
        log_ratios = np.log(np.clip(1 - ve[pair], 1e-300, 1e300))
        return Crossing(float(np.interp(-np.log1p(-target), -log_ratios, grid[pair])), "within")
