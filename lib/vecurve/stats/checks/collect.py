"""Work out all the evidence for one analysis."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecurve.errors import EstimationError
from vecurve.stats.checks import assumptions, description, refits
from vecurve.stats.checks.evidence import Check, Evidence, Relaxed, Shifted
from vecurve.stats.checks.identification import identification
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference.bootstrap import Streams


def _why_not(error: EstimationError) -> str:
    return f"its model could not be fitted ({error.cause})"


def check_assumptions(estimator: Estimator, streams: Streams) -> dict[str, Check]:
    """A check whose own model has no estimate is reported as untested, and stops nothing."""
    cohort, streams = estimator.cohort, streams.branch("checks")
    mel = _as_mel(estimator)
    tests: dict[str, Callable[[], Check]] = {
        "A2": lambda: assumptions.balance(cohort),
        "A3": lambda: assumptions.early_events(cohort),
        "A4": lambda: assumptions.predictor_effect(mel, streams),
        "A5": lambda: assumptions.closeout_values(mel, streams),
        "PH": lambda: assumptions.proportional_hazards(mel, mel.fit(), streams),
    }
    checks = {}
    for name, test in tests.items():
        try:
            checks[name] = test()
        except EstimationError as error:
            checks[name] = Check(untested=_why_not(error))
    return checks


def _as_mel(estimator: Estimator) -> Mel:
    if isinstance(estimator, Mel):
        return estimator
    return Mel(estimator.cohort, estimator.marker_model, estimator.terms.shape)


def _relax_a4(mel: Mel, streams: Streams) -> Relaxed | str:
    cohort = mel.cohort
    if not cohort.has_predictor.any():
        return "the analysis uses no predictor"
    if cohort.design.predictor_affects_risk:
        return "the predictor is already in the risk model"
    relaxed = replace(cohort, design=replace(cohort.design, predictor_affects_risk=True))
    if identification(relaxed, mel.marker_model, mel.terms.shape).weak:
        return "without it the curve would be too weakly identified for a verdict"
    try:
        return refits.predictor_in_risk_model(mel, streams)
    except EstimationError as error:
        return _why_not(error)


def _shift_closeout(mel: Mel, streams: Streams) -> tuple[Shifted, ...] | str:
    if not mel.cohort.has_closeout.any():
        return "the analysis uses no closeout values"
    if mel.cohort.marker_scale.levels or mel.terms.shape.kind == "factor":
        return "a marker in levels cannot be shifted"
    try:
        return tuple(refits.shifted_closeout(mel, streams))
    except EstimationError as error:
        return _why_not(error)


def collect_evidence(estimator: Estimator, fit: Fit, streams: Streams) -> Evidence:
    cohort, mel = estimator.cohort, _as_mel(estimator)
    relaxed = _relax_a4(mel, streams.branch("sensitivity"))
    shifted = _shift_closeout(mel, streams.branch("sensitivity"))
    sandwich = estimator.sandwich(fit)
    return Evidence(
        edges=cohort.edges,
        placebo=description.incidence(estimator, fit, vaccine=False),
        vaccine=description.incidence(estimator, fit, vaccine=True),
        cells=tuple(description.sampling_cells(cohort)),
        marker_histogram=description.marker_histogram(cohort),
        prediction=description.prediction(cohort) if cohort.has_predictor.any() else None,
        residuals=description.residuals(estimator),
        error_variance=estimator.model.estimate(estimator.everyone).error_variance,
        sandwich_se=None if sandwich is None else np.sqrt(sandwich.diagonal()),
        checks=check_assumptions(estimator, streams),
        relaxed=None if isinstance(relaxed, str) else relaxed,
        shifted=() if isinstance(shifted, str) else shifted,
        unavailable={k: v for k, v in {"A4": relaxed, "A5": shifted}.items() if isinstance(v, str)},
    )
