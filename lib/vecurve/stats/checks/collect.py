"""Work out all the evidence for one analysis."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from vecurve.errors import EstimationError
from vecurve.stats.checks import assumptions, description, refits
from vecurve.stats.checks.evidence import Check, Comparison, Correlated, Evidence, Relaxed, Shifted
from vecurve.stats.checks.identification import identification
from vecurve.stats.checks.tails import gaps
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.settings import MarkerModel

T = TypeVar("T")


def _why_not(error: EstimationError) -> str:
    return f"its model could not be fitted ({error.cause})"


def as_mel(estimator: Estimator) -> Mel:
    """Checks and refits use MEL, whatever the analysis's method."""
    if isinstance(estimator, Mel):
        return estimator
    return Mel(estimator.cohort, estimator.marker_model, estimator.terms.shape)


class Examination:
    """The parts of the evidence that take refits, each worked out when it is first asked for.

    One that cannot be had stops nothing, and leaves its reason in `unavailable`. A study of the
    estimators alone need not `compare` a normal fit with the flexible one.
    """

    def __init__(self, estimator: Estimator, streams: Streams, compare: bool = True) -> None:
        self._mel, self._streams, self._compare = as_mel(estimator), streams, compare
        self._refits = streams.branch("sensitivity")
        self.unavailable: dict[str, str] = {}
        self.stratum_predicts = estimator.model.uses_stratum
        self._without_a4 = refits.with_a4_relaxed(self._mel)
        self.rests_on_a4 = self._without_a4 is not None

    @cached_property
    def _fit(self) -> Fit:
        return self._mel.fit()

    @cached_property
    def residuals(self) -> description.Residuals | None:
        return description.residuals(self._mel)

    @cached_property
    def checks(self) -> dict[str, Check]:
        mel, streams = self._mel, self._streams.branch("checks")
        tests: dict[str, Callable[[], Check]] = {
            "A2": lambda: assumptions.balance(mel.cohort, streams),
            "A3": lambda: assumptions.early_events(mel.cohort),
            "A4": lambda: assumptions.predictor_effect(mel, streams),
            "A5": lambda: assumptions.closeout_values(mel, streams),
            "PH": lambda: assumptions.proportional_hazards(mel, self._fit, streams),
        }
        checks = {}
        for name, test in tests.items():
            try:
                checks[name] = test()
            except EstimationError as error:
                checks[name] = Check(untested=_why_not(error))
        return checks

    def _tried(self, name: str, refit: Callable[[], T], unless: str | None = None) -> T | None:
        if unless is None:
            try:
                return refit()
            except EstimationError as error:
                unless = _why_not(error)
        self.unavailable[name] = unless
        return None

    @cached_property
    def relaxed(self) -> Relaxed | None:
        mel, cohort, unless = self._mel, self._without_a4, None
        if cohort is None:
            unless = "the analysis uses no predictor"
            if mel.cohort.has_predictor.any():
                unless = "the predictor is already in the risk model"
        elif identification(cohort, mel.marker_model, mel.terms.shape).weak:
            unless = "without it the curve would be too weakly identified for a verdict"
        return self._tried(
            "A4",
            lambda: refits.predictor_in_risk_model(mel, cohort or mel.cohort, self._refits),
            unless,
        )

    @cached_property
    def shifted(self) -> tuple[Shifted, ...]:
        refit = partial(refits.shifted_closeout, self._mel, self._refits)
        return self._tried("A5", refit, unless=refits.why_not_shifted(self._mel)) or ()

    @cached_property
    def correlated(self) -> tuple[Correlated, ...]:
        if not self._mel.terms.joint:
            return ()
        return (
            self._tried("joint", lambda: refits.other_correlations(self._mel, self._refits)) or ()
        )

    @cached_property
    def comparison(self) -> Comparison | None:
        """The flexible model knows no measurement error, so both take the readings as they are."""
        mel = self._mel
        if mel.marker_model.kind != "normal" or not self._compare:
            return None

        def compared() -> Comparison:
            plain = (
                Mel(mel.cohort, MarkerModel(), mel.terms.shape) if mel.marker_model.noisy else mel
            )
            fit = self._fit if plain is mel else plain.fit()
            return refits.against_flexible(plain, fit, self._streams.branch("comparison"))

        return self._tried("flexible", compared)


def collect_evidence(estimator: Estimator, fit: Fit, streams: Streams) -> Evidence:
    cohort = estimator.cohort
    examined = Examination(estimator, streams)
    sandwich = estimator.sandwich(fit)
    placebo, vaccine = description.incidence(estimator, fit)
    return Evidence(
        edges=cohort.edges,
        placebo=placebo,
        vaccine=vaccine,
        cells=tuple(description.sampling_cells(cohort)),
        marker_histogram=description.marker_histogram(cohort),
        prediction=description.prediction(cohort),
        residuals=examined.residuals,
        error_variance=estimator.model.estimate(estimator.everyone).error_variance,
        sandwich_se=None if sandwich is None else np.sqrt(sandwich.diagonal()),
        checks=examined.checks,
        relaxed=examined.relaxed,
        shifted=examined.shifted,
        correlated=examined.correlated,
        comparison=examined.comparison,
        unavailable=examined.unavailable,
        marker_fit=tuple(description.marker_fit(estimator)),
        stratum_predicts=examined.stratum_predicts,
        rests_on_a4=examined.rests_on_a4,
        gaps=tuple(gaps(estimator.model)),
    )
