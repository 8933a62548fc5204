"""What the free curve of VE(s) says that each level brings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.weights import marker_distribution
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.free import free_estimator
from vecurve.stats.inference import modification
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.efficacy import Efficacy, Pointwise, Threshold
from vecurve.stats.inference.levels import Levels
from vecurve.stats.inference.risk import RiskCurve, Risks
from vecurve.stats.model.free_shape import Beyond, FreeShape, adding_nothing
from vecurve.stats.numerics.percentile import Spread


@dataclass(frozen=True)
class FreeCurve:
    """The free curve of VE(s), across the range that can be read and between the assay's limits.

    `efficacy` is one minus the hazard ratio. `risks` has each arm's risk by `risk_time`, and one
    minus their ratio. The groups beyond the limits are in the summary's `censored`.
    """

    shape: FreeShape
    efficacy: Pointwise
    risks: RiskCurve


@dataclass(frozen=True)
class CensoredGroup:
    """The vaccinees below (`side` -1) or above (1) a limit, with their weighted share and VE."""

    side: int
    limit: float
    share: float
    efficacy: Efficacy


class FreeEfficacy:
    """Each part is worked out when it is first asked for.

    Attributes
    ----------
    line, risks
        Under the analysis's own shape, and under the free curve. They are one where it has no fit
        of its own.
    """

    def __init__(
        self,
        estimator: Estimator,
        fit: Fit,
        estimate: Estimate,
        streams: Streams,
        time: float,
        alpha: float,
    ) -> None:
        self._estimator, self._cohort, self._alpha = estimator, estimator.cohort, alpha
        self.levels = Levels(estimator.cohort, by_level=fit.shape.kind == "factor")
        self.line = self.risks = Risks(estimator, estimate, streams, time)
        self.shape = fit.free_shape or FreeShape()
        if estimate.free:
            self.risks = Risks(free_estimator(estimator, self.shape), estimate.free, streams, time)
        elif fit.free:
            self.shape = adding_nothing(self._cohort, "too many replicates of a freer curve failed")

    def at(self, marker: Floats) -> tuple[Efficacy, ...]:
        """One minus the hazard ratio. A marker beyond a limit stands for its whole group."""
        ratios = [self.risks.log_ratio_at(value) for value in marker.tolist()]
        return self._efficacies(marker, ratios)

    def risk_ratio_at(self, marker: Floats) -> tuple[Efficacy, ...]:
        """The same for one minus the risk ratio."""
        ratios = [self.risks.log_risk_ratio_at(value) for value in marker.tolist()]
        return self._efficacies(marker, ratios)

    def _efficacies(self, marker: Floats, ratios: list[Spread]) -> tuple[Efficacy, ...]:
        pairs = zip(marker.tolist(), ratios, strict=True)
        return tuple(Efficacy.of(value, ratio, self._alpha) for value, ratio in pairs)

    @cached_property
    def efficacy(self) -> Pointwise:
        grid = self.levels.grid
        return Pointwise.of(grid, self.risks.log_ratio(grid), self._alpha)

    @cached_property
    def _risk_curve(self) -> tuple[RiskCurve, Spread]:
        return self.risks.curve(self.levels.grid, self._alpha)

    @property
    def curve(self) -> FreeCurve:
        return FreeCurve(self.shape, self.efficacy, self._risk_curve[0])

    def thresholds(self, targets: tuple[float, ...]) -> tuple[Threshold, ...]:
        return self._thresholds(self.efficacy, self.at, targets)

    def risk_thresholds(self, targets: tuple[float, ...]) -> tuple[Threshold, ...]:
        on_grid = Pointwise.of(self.levels.grid, self._risk_curve[1], self._alpha)
        return self._thresholds(on_grid, self.risk_ratio_at, targets)

    def _thresholds(
        self,
        on_grid: Pointwise,
        at: Callable[[Floats], tuple[Efficacy, ...]],
        targets: tuple[float, ...],
    ) -> tuple[Threshold, ...]:
        groups = at(np.array([group.reported for group in self.levels.beyond]))
        table = np.column_stack([on_grid.marker, on_grid.ve, on_grid.lower, on_grid.upper])
        table = np.vstack([table, *([g.marker, g.ve, g.lower, g.upper] for g in groups)])
        curve = Pointwise(*table[np.argsort(table[:, 0])].T)
        return tuple(self.levels.threshold(curve, target) for target in targets)

    @cached_property
    def censored(self) -> tuple[CensoredGroup, ...]:
        return tuple(map(self._censored_group, self.levels.beyond))

    def _censored_group(self, group: Beyond) -> CensoredGroup:
        scale, (values, weights) = self._cohort.marker_scale, marker_distribution(self._cohort)
        share = float(weights @ (scale.side(values) == group.side) / weights.sum())
        (efficacy,) = self.at(np.array([group.reported]))
        return CensoredGroup(group.side, scale.limit(group.side), share, efficacy)

    @cached_property
    def unmoved(self) -> tuple[float, Spread] | None:
        """In a joint model: the usual response to placebo, and the log ratio where s1 is that."""
        if not self.line.terms.joint:
            return None
        marker, weights = modification.unmoved(self._cohort, self.line.terms, self._estimator.model)
        return marker, self.line.estimate.spread(weights)

    @cached_property
    def necessity(self) -> Efficacy | None:
        """Efficacy without a response, if that is within reach.

        Against an active comparator it means nothing: that vaccine protects these people or not.
        """
        if self._cohort.control != "placebo":
            return None
        if self.unmoved:
            return Efficacy.of(*self.unmoved, self._alpha)
        floor = self.levels.floor
        return None if floor is None else self.at(np.array([floor]))[0]

    def notices(self) -> list[Notice]:
        scale = self._cohort.marker_scale
        if scale.negative is None or self.necessity or self._cohort.control != "placebo":
            return []
        finding = (
            f"Too few vaccinees' markers are near {scale.show(scale.negative)}, the value for no "
            "response, so efficacy there is not estimated."
        )
        return [Notice.of("negative_outside_range", finding)]
