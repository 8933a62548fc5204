"""Whether efficacy rises with the response, and how firm that finding is.

A real analysis and a simulated one both reach their verdict here.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from vecurve.errors import EstimationError
from vecurve.notices import Effect, Notice
from vecurve.stats.checks import doubts, refits
from vecurve.stats.checks import warnings as warn
from vecurve.stats.checks.collect import Examination, as_mel
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.identification import identification
from vecurve.stats.checks.sensitivity import Refit
from vecurve.stats.cohort.groups import has_two_values
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.efficacy import Efficacy, Sufficiency, slope_weights
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.settings import RiskModel

Necessity = Literal["protects", "harms", "not_shown", "not_tested"]


@dataclass(frozen=True)
class Verdict:
    """`fragile_to` lists what a rise does not survive. It is None in results that predate it."""

    efficacy_rises: bool
    without_response: Necessity
    fragile_to: tuple[str, ...] | None = None


class Judgement:
    """The steps to a verdict. Each is taken only when it is needed, since the refits are slow.

    Attributes
    ----------
    slope, rise
        The mean slope of the log hazard ratio, and the paper's test that it is negative.
    refits, drifted
        The refits made so far, and the slope at each closeout shift among them.
    """

    def __init__(
        self,
        estimator: Estimator,
        fit: Fit,
        estimate: Estimate,
        evidence: Evidence | Examination,
        risk_model: RiskModel,
        streams: Streams,
        alpha: float,
    ) -> None:
        self._estimator, self._fit, self._estimate = estimator, fit, estimate
        self._evidence, self._risk_model, self._alpha = evidence, risk_model, alpha
        self._streams = streams.branch("sensitivity")
        cohort = estimator.cohort
        self.identification = identification(cohort, estimator.marker_model, fit.shape)
        self.slope = estimate.spread(slope_weights(cohort, estimator.terms)[None])
        self.rise = Sufficiency.of(self.slope)
        self.refits: list[Refit] = []
        self.drifted: dict[float, Spread] = {}

    def verdict(self, necessity: Efficacy | None) -> Verdict | None:
        """From the free curve's efficacy without a response. None if a warning withholds it."""
        if self.withheld:
            return None
        fragile_to = tuple(dict.fromkeys(self.fragilities()))
        return Verdict(self.rises, self.without_response(necessity), fragile_to)

    @property
    def rises(self) -> bool:
        return self.rise.p_value < self._alpha

    @property
    def withheld(self) -> bool:
        return any(notice.effect is Effect.WITHHOLDS for notice in self._of_estimate)

    @property
    def warnings(self) -> list[Notice]:
        """Those that bear on the verdict, beside the cohort's own."""
        return [*self._of_estimate, *self._failed_checks.values(), *self._of_model]

    @cached_property
    def _of_estimate(self) -> list[Notice]:
        cohort = self._estimator.cohort
        return [
            *warn.reliability(self.identification, cohort, self._fit, self._estimate),
            *warn.disagreement(self._evidence.comparison, cohort.marker_scale),
        ]

    @cached_property
    def _of_model(self) -> list[Notice]:
        estimator, evidence = self._estimator, self._evidence
        found = warn.modelling(
            estimator.cohort,
            estimator.marker_model,
            self._risk_model,
            self.identification,
            evidence.stratum_predicts,
            evidence.residuals,
        )
        return list(found)

    @cached_property
    def _failed_checks(self) -> dict[str, Notice]:
        evidence = self._evidence
        return warn.failed_checks(self._estimator.cohort, evidence.checks, evidence.rests_on_a4)

    @cached_property
    def _mel(self) -> Mel:
        return as_mel(self._estimator)

    def fragilities(self) -> Iterator[str]:
        """What a rise does not survive, or nothing if there is no rise. A code can repeat."""
        if not self.rises:
            return
        for notice in (*self._of_model, *self._estimator.cohort.notices):
            if notice.effect is Effect.FRAGILE:
                yield notice.code
        self.refits = []
        for refit in self._each_refit():
            self.refits.append(refit)
            if not (refit.test and refit.test.p_value < self._alpha):
                yield refit.code
        for name, notice in self._failed_checks.items():
            upward = self._evidence.checks[name].suggests_rise
            if notice.effect is Effect.FRAGILE_IF_UPWARD and upward:
                yield notice.code

    def _each_refit(self) -> Iterator[Refit]:
        refitter = refits.Refitter(self._mel, self._streams)
        for code, variants in doubts.DOUBTS.items():
            for variant in variants(self._mel):
                slope = self._slope_under(variant, refitter)
                if slope and variant.closeout_shift:
                    self.drifted[variant.closeout_shift] = slope
                yield Refit(code, variant.change, Sufficiency.of(slope) if slope else None)
        # The report draws the curve with A4 relaxed, so that refit is part of the evidence.
        if self._evidence.rests_on_a4:
            relaxed = self._evidence.relaxed
            change = "the predictor has its own effect on risk"
            yield Refit("predictor_affects_risk", change, relaxed.test if relaxed else None)

    def _slope_under(self, variant: doubts.Variant, refitter: refits.Refitter) -> Spread | None:
        """The main result, moved and widened as the variant moves and widens MEL's."""
        if variant.build is None:
            return None
        cohort = self._mel.cohort
        with suppress(EstimationError):
            model = variant.build()
            own = slope_weights(cohort, model.terms, variant.slope_ends)
            usual = slope_weights(cohort, self._mel.terms)
            change, stretch = refitter.change(model, own[None], usual[None])
            return self.slope.moved(float(change[0]), float(stretch[0]))
        return None

    def without_response(self, necessity: Efficacy | None) -> Necessity:
        """A finding must still hold when those people have their own placebo risk."""
        if necessity is None:
            return "not_tested"
        if necessity.p_value >= self._alpha:
            return "not_shown"
        confirmed: Efficacy | None = necessity
        if not self._floor_has_own_risk():
            confirmed = doubts.with_own_placebo_risk(
                self._mel, necessity.marker, self._streams, self._alpha
            )
        if confirmed is None or confirmed.p_value >= self._alpha or confirmed.ve * necessity.ve < 0:
            return "not_shown"
        return "protects" if necessity.ve > 0 else "harms"

    def _floor_has_own_risk(self) -> bool:
        """Under a factor it has. So it has under a line, if the marker has just two values."""
        cohort = self._estimator.cohort
        binary = has_two_values(cohort.marker) and not self._estimator.terms.joint
        return binary or self._fit.shape.kind == "factor"
