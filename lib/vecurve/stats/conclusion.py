"""From an analysis's fit, bootstrap, evidence and correlates to its findings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vecurve.errors import Cause, NoEstimate
from vecurve.stats.checks import description, verdict
from vecurve.stats.checks import warnings as warn
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.identification import Identification, identification
from vecurve.stats.checks.sensitivity import sensitivity
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroup, Notice
from vecurve.stats.cohort.weights import Sample
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference import efficacy as curves
from vecurve.stats.inference import modification
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.bridging import bridges
from vecurve.stats.inference.efficacy import Efficacy, Sufficiency
from vecurve.stats.inference.risk import Risks
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.percentile import Interval, Spread
from vecurve.stats.numerics.wald import JointTest, critical_value
from vecurve.stats.summary import (
    CensoredGroup,
    Findings,
    Numerics,
    Overall,
    Settings,
    Summary,
    Tests,
)


def describe(cohort: Cohort, correlates: Correlates, settings: Settings) -> Summary:
    """What every analysis has, whether or not VE(s) has an estimate."""
    return Summary(
        design=cohort.design_name if cohort.identifies_curve else "",
        warnings=(
            *correlates.warnings,
            *cohort.notices,
            *warn.follow_up(cohort, correlates.risk_time),
        ),
        at_risk=cohort.tally.at_risk,
        cases=cohort.tally.cases,
        markers_used=cohort.tally.markers_used,
        correlates=correlates,
        risk_time=correlates.risk_time,
        tally=cohort.tally,
        cells=tuple(description.sampling_cells(cohort)),
        marker_histogram=description.marker_histogram(cohort)
        if len(Sample(cohort).members)
        else None,
        reading=cohort.reading,
        marker=cohort.marker_scale,
        predictor=cohort.predictor_scale,
        other_predictors=tuple(other.scale for other in cohort.other_predictors),
        covariates=cohort.covariate_names,
        risk_strata=cohort.risk_strata.name if cohort.risk_strata else None,
        fold_rise_from=cohort.baseline.scale.label if cohort.baseline else None,
        predictor_subsampled=not cohort.in_risk_model.all(),
        visits=tuple(cohort.edges.tolist()),
        settings=settings,
    )


def without_curve(described: Summary, reason: NoEstimate) -> Findings:
    explanation = reason.message.removeprefix(f"{reason.cause}: ")
    if reason.cause == Cause.NOT_IDENTIFIED:
        notice = Notice("not_identified", f"{explanation}.")
        return Findings(replace(described, warnings=(notice, *described.warnings)))
    notice = Notice("not_estimable", f"VE(s) has no estimate ({reason.cause}): {explanation}.")
    warnings = (notice, *described.warnings)
    return Findings(replace(described, not_estimable=reason.cause, warnings=warnings))


def conclude(
    described: Summary,
    estimator: Estimator,
    fit: Fit,
    estimate: Estimate,
    evidence: Evidence,
    streams: Streams,
    new_groups: Mapping[str, NewGroup],
) -> Findings:
    cohort, terms, settings = estimator.cohort, estimator.terms, described.settings
    alpha = settings.questions.alpha
    targets = settings.questions.targets
    grid = curves.marker_grid(cohort)
    risks = Risks(estimator, estimate, streams, described.risk_time)
    ratio, slope = risks.log_ratio(grid), curves.slope(estimate, cohort)
    typical = curves.typical_weights(cohort, terms, grid)
    band = curves.band_critical_value(estimate, typical, alpha)
    risk, risk_ratio = risks.curve(grid, alpha)
    censored = _censored_groups(cohort, risks, alpha)

    unmoved = None
    if terms.joint:
        marker, weights = modification.unmoved(cohort, terms, estimator.model)
        unmoved = marker, estimate.spread(weights)
    necessity, out_of_reach = _necessity(cohort, estimate, risks, censored, unmoved, alpha)
    tests = _tests(terms, estimate, slope, necessity, alpha)
    found = identification(cohort, settings.marker_model, estimate.shape)
    groups = tuple(modification.group_curves(cohort, terms, estimate, risks, alpha))
    bridged, extrapolations = bridges(cohort, risks, estimate.shape, new_groups, alpha)
    doubts = _doubts(described, cohort, found, fit, estimate, evidence)
    warnings = (
        *doubts,
        *out_of_reach,
        *extrapolations,
        *warn.numerics(fit, estimate, evidence, alpha),
    )
    judged = None
    if not any(notice.code in verdict.WITHHOLDING for notice in warnings):
        rises = tests.sufficiency.p_value < alpha
        fragile = verdict.fragilities(cohort, evidence, slope, warnings, alpha) if rises else ()
        judged = verdict.Verdict(
            rises, verdict.without_response(necessity, alpha), tuple(dict.fromkeys(fragile))
        )
        warnings = (*warn.harm(groups, cohort.marker_scale, terms.wanes), *warnings)

    coefficients = estimate.spread(np.eye(len(terms)))
    landmarks = np.unique(curves.landmarks(cohort))
    as_hazard, as_risk = (
        tuple(Efficacy.of(at, spread, alpha, k) for k, at in enumerate(landmarks.tolist()))
        for spread in (risks.log_ratio(landmarks), risks.curve(landmarks, alpha)[1])
    )
    weights = np.zeros((1, len(terms)))
    weights[:, terms.marker] = curves.slope_weights(cohort, terms.shape, len(terms))[
        terms.interaction
    ]
    on_placebo = estimate.spread(weights)
    summary = replace(
        described,
        verdict=judged,
        warnings=warnings,
        loglik=fit.loglik,
        coefficients={term: coefficients.contrast(alpha, k) for k, term in enumerate(fit.terms)},
        tests=tests,
        identification=found,
        landmarks=as_hazard,
        risk_landmarks=as_risk,
        censored=censored,
        groups=groups,
        high_against_low=_high_against_low(slope, landmarks.tolist(), alpha),
        placebo_high_against_low=_high_against_low(on_placebo, landmarks.tolist(), alpha),
        thresholds=tuple(curves.threshold(ratio, grid, target, alpha) for target in targets),
        risk_thresholds=tuple(
            curves.threshold(risk_ratio, grid, target, alpha) for target in targets
        ),
        overall=_overall(evidence, cohort.overall_interval(), alpha),
        # Readings with error are more spread out than the true marker, and would overstate it.
        total_gain=None if settings.marker_model.noisy else risks.total_gain(alpha),
        bridging=bridged,
        sensitivity=sensitivity(
            evidence, slope, ratio.estimate, typical @ estimate.coefficients, unmoved, alpha
        ),
        numerics=_numerics(fit, estimate),
        shape=estimate.shape,
        marker_strata=cohort.stratum.name if cohort.stratum and evidence.stratum_predicts else None,
    )
    surface = modification.surface(cohort, terms, estimate, alpha) if terms.joint else None
    return Findings(summary, curves.efficacy_curve(grid, ratio, band, alpha), risk, surface)


def _tests(
    terms: Terms, estimate: Estimate, slope: Spread, necessity: Efficacy | None, alpha: float
) -> Tests:
    def are_zero(place: slice) -> JointTest:
        return modification.terms_are_zero(estimate, place, alpha)

    modifiers = {name: are_zero(place) for name, place in terms.modifiers.items()}
    waning = are_zero(terms.waning) if terms.wanes else None
    return Tests(Sufficiency.of(slope), necessity, *curves.shape_tests(estimate), modifiers, waning)


def _doubts(
    described: Summary,
    cohort: Cohort,
    found: Identification,
    fit: Fit,
    estimate: Estimate,
    evidence: Evidence,
) -> Iterator[Notice]:
    """The warnings about the data and the model, gravest first."""
    models = described.settings.marker_model, described.settings.risk_model
    placebo_risk = described.correlates.placebo_risk if described.correlates else None
    yield from warn.reliability(found, cohort, fit, estimate)
    yield from warn.disagreement(evidence.comparison, cohort.marker_scale)
    yield from warn.failed_checks(cohort, evidence.checks, evidence.rests_on_a4).values()
    yield from warn.modelling(cohort, *models, found, evidence.stratum_predicts, evidence.residuals)
    yield from described.warnings
    yield from warn.unchecked(evidence)
    yield from warn.uneven_hazard(cohort, described.risk_time, placebo_risk)


def _censored_groups(cohort: Cohort, risks: Risks, alpha: float) -> tuple[CensoredGroup, ...]:
    sample, scale, groups = Sample(cohort), cohort.marker_scale, []
    weights = sample.weights(np.ones(len(cohort)))
    for tail in risks.tails:
        if (who := cohort.censoring[sample.members] == tail.side).any():
            at = Efficacy.of(
                float(cohort.marker[sample.members[who][0]]), risks.log_ratio_in(tail), alpha
            )
            groups.append(
                CensoredGroup(
                    tail.side, scale.limit(tail.side), float(weights @ who / weights.sum()), at
                )
            )
    return tuple(groups)


def _necessity(
    cohort: Cohort,
    estimate: Estimate,
    risks: Risks,
    censored: tuple[CensoredGroup, ...],
    unmoved: tuple[float, Spread] | None,
    alpha: float,
) -> tuple[Efficacy | None, list[Notice]]:
    scale, grid = cohort.marker_scale, curves.marker_grid(cohort.uncensored())
    at, below = scale.negative, [group for group in censored if group.side < 0]
    if unmoved:
        at = unmoved[0]
    elif below and (at is None or at < below[0].limit):
        return below[0].efficacy, []
    if at is None:
        return None, []
    lead = f"No vaccinee's marker reaches {scale.show(at)}, the value for no response"
    if estimate.shape.kind == "factor" and at not in estimate.shape.points:
        return None, [Notice("negative_outside_range", f"{lead}, so VE there is not estimated.")]
    notices = []
    if not grid[0] <= at <= grid[-1]:
        notices.append(Notice("negative_outside_range", f"{lead}, so VE there is extrapolated."))
    return Efficacy.of(
        at, unmoved[1] if unmoved else risks.log_ratio(np.array([at])), alpha
    ), notices


def _high_against_low(slope: Spread, landmarks: list[float], alpha: float) -> Interval:
    """The ratio that a slope makes from the lowest landmark to the highest."""
    slopes = np.concatenate([slope.limit(sign * critical_value(alpha)) for sign in (0, -1, 1)])
    return Interval(*(1 - curves.efficacy(slopes * (landmarks[-1] - landmarks[0]))).tolist())


def _overall(evidence: Evidence, k: int, alpha: float) -> Overall:
    """At the end of interval k."""
    placebo, vaccine = evidence.placebo, evidence.vaccine
    se = np.hypot(*(arm.observed_se[k] / arm.observed[k] for arm in (placebo, vaccine)))
    ratio = np.log(vaccine.observed[k] / placebo.observed[k])
    limits = curves.efficacy(ratio + critical_value(alpha) * se * np.array([0, 1, -1]))
    implied = float(1 - vaccine.implied[k] / placebo.implied[k])
    return Overall(float(evidence.edges[k + 1]), Interval(*limits.tolist()), implied)


def _numerics(fit: Fit, estimate: Estimate) -> Numerics:
    draws = estimate.draws[:, : len(estimate.terms)]
    kurtosis = np.mean(((draws - draws.mean(axis=0)) / draws.std(axis=0)) ** 4, axis=0)
    se_error = float(np.sqrt((kurtosis.max() - 1) / len(draws)) / 2)
    return Numerics(
        fit.iterations,
        fit.nodes,
        fit.quadrature_error,
        estimate.replicates,
        estimate.failures,
        se_error,
    )
