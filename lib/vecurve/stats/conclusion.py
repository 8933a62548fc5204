"""From an analysis's fit, bootstrap, evidence and correlates to its findings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags
from vecurve.errors import Cause, NoEstimate
from vecurve.notices import Notice
from vecurve.stats.checks import description, doubts
from vecurve.stats.checks import warnings as warn
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.sensitivity import Sensitivity, sensitivity, tipping_shift
from vecurve.stats.checks.unused import unused_settings
from vecurve.stats.checks.verdict import Judgement
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import LOGARITHMS
from vecurve.stats.cohort.subjects import NewGroup
from vecurve.stats.cohort.weights import Sample, marker_sd
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.estimators.base import Estimator, Fit
from vecurve.stats.inference import bridging, modification
from vecurve.stats.inference import efficacy as curves
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.free_curve import FreeEfficacy
from vecurve.stats.inference.levels import Levels
from vecurve.stats.model.terms import Terms
from vecurve.stats.numerics.percentile import Interval, Spread
from vecurve.stats.numerics.wald import NO_CONTRAST, JointTest, critical_value
from vecurve.stats.summary import Findings, Numerics, Overall, Settings, Summary, Tests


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
        control=cohort.control,
        comparator=cohort.comparator,
        clusters=cohort.cluster.name if cohort.cluster else None,
        n_clusters=len(cohort.cluster.levels) if cohort.cluster else None,
    )


def without_curve(described: Summary, reason: NoEstimate) -> Findings:
    explanation = reason.message.removeprefix(f"{reason.cause}: ")
    if described.control == "none":
        return Findings(described)
    if reason.cause == Cause.NOT_IDENTIFIED:
        notice = Notice.of("not_identified", f"{explanation}.")
        return Findings(replace(described, warnings=(notice, *described.warnings)))
    notice = Notice.of("not_estimable", f"VE(s) has no estimate ({reason.cause}): {explanation}.")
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
    """The analysis's own shape says whether efficacy rises. The free curve says how much."""
    cohort, terms, settings = estimator.cohort, estimator.terms, described.settings
    alpha, targets = settings.questions.alpha, settings.questions.targets
    free = FreeEfficacy(estimator, fit, estimate, streams, described.risk_time, alpha)
    judgement = Judgement(estimator, fit, estimate, evidence, settings.risk_model, streams, alpha)
    verdict = judgement.verdict(free.necessity)

    grid, line, levels = curves.marker_grid(cohort), free.line, free.levels
    ratio, typical = line.log_ratio(grid), curves.typical_weights(cohort, terms, grid)
    coefficients, finite = estimate.spread(np.eye(len(terms))), _finite(estimator)
    on_placebo = np.zeros((1, len(terms)))
    on_placebo[:, terms.marker] = curves.slope_weights(cohort, terms)[terms.interaction]
    reach = float(np.ptp(levels.landmarks))
    summary = replace(
        described,
        verdict=verdict,
        warnings=(
            *judgement.warnings,
            *described.warnings,
            *_further_warnings(described, estimator, evidence, free),
            *warn.numerics(fit, estimate, evidence, alpha),
        ),
        loglik=fit.loglik,
        coefficients={
            term: coefficients.contrast(alpha, k) if finite[k] else NO_CONTRAST
            for k, term in enumerate(fit.terms)
        },
        tests=_tests(terms, estimate, finite, judgement, free, alpha),
        identification=judgement.identification,
        high_against_low=_high_against_low(judgement.slope, reach, alpha),
        placebo_high_against_low=_high_against_low(estimate.spread(on_placebo), reach, alpha),
        overall=_overall(evidence, cohort, described.correlates, alpha),
        # Readings with error are more spread out than the true marker, and would overstate it.
        total_gain=None if settings.marker_model.noisy else line.total_gain(alpha),
        sensitivity=_sensitivity(evidence, judgement, free, ratio, alpha),
        numerics=_numerics(fit, estimate, finite),
        shape=estimate.shape,
        marker_strata=cohort.stratum.name if cohort.stratum and evidence.stratum_predicts else None,
        free=free.curve,
        landmarks=free.at(levels.landmarks),
        risk_landmarks=free.risk_ratio_at(levels.landmarks),
        at_levels=free.at(levels.chosen),
        risk_at_levels=free.risk_ratio_at(levels.chosen),
        censored=free.censored,
        thresholds=free.thresholds(targets),
        risk_thresholds=free.risk_thresholds(targets),
        groups=tuple(_group_curves(described, estimator, free, alpha)),
        bridging=tuple(bridging.bridges(free.risks, new_groups, alpha)),
    )
    band = curves.band_critical_value(estimate, typical, alpha)
    return Findings(
        summary,
        curves.efficacy_curve(grid, ratio, band, alpha),
        line.curve(grid, alpha)[0],
        modification.surface(cohort, terms, estimate, alpha) if terms.joint else None,
    )


def completed(found: Findings, cohort: Cohort, new_groups: Mapping[str, NewGroup]) -> Findings:
    """With the warnings about whatever was asked for and not given. The gravest comes first."""
    summary = found.summary
    correlates = summary.correlates
    bridged = (*summary.bridging, *(correlates.bridging if correlates else ()))
    has_curve = bool(summary.free or (correlates and correlates.free_curve))
    warnings = [
        *summary.warnings,
        *bridging.notices(cohort, new_groups, {bridge.group for bridge in bridged}),
        *(Levels(cohort, summary.shape.kind == "factor").notices() if has_curve else ()),
        *unused_settings(
            cohort,
            summary.settings.marker_model,
            summary.settings.risk_model,
            summary.settings.questions,
            summary.seeks_curve,
            has_curve,
        ),
    ]
    if cohort.control == "comparator":
        warnings = [notice.against_comparator() for notice in warnings]
    warnings.sort(key=lambda notice: notice.rank)
    return replace(found, summary=replace(summary, warnings=tuple(warnings)))


def _finite(estimator: Estimator) -> Flags:
    """Which coefficients do not run off with a level that has no cases."""
    finite = np.ones(len(estimator.terms), dtype=bool)
    for level in estimator.empty_levels:
        finite &= np.abs(estimator.terms.split(level.direction).coefficients) < 1e-9
    return finite


def _tests(
    terms: Terms,
    estimate: Estimate,
    finite: Flags,
    judgement: Judgement,
    free: FreeEfficacy,
    alpha: float,
) -> Tests:
    def are_zero(place: slice) -> JointTest | None:
        tested = np.arange(len(terms))[place][finite[place]]
        return modification.terms_are_zero(estimate, tested, alpha) if len(tested) else None

    modifiers = {name: test for name, place in terms.modifiers.items() if (test := are_zero(place))}
    of_shape = curves.shape_tests(terms, estimate)
    return Tests(judgement.rise, free.necessity, *of_shape, modifiers, are_zero(terms.waning))


def _further_warnings(
    described: Summary, estimator: Estimator, evidence: Evidence, free: FreeEfficacy
) -> Iterator[Notice]:
    """Those that leave the verdict as it is."""
    yield from warn.empty_levels(estimator.empty_levels)
    yield from warn.unchecked(evidence)
    yield from free.notices()
    if correlates := described.correlates:
        yield from warn.uneven_hazard(
            estimator.cohort, described.risk_time, correlates.placebo_risk
        )
        # With early infections the curve's risks run from randomisation, and the arms' do not.
        if not estimator.cohort.design.early_infections:
            yield from warn.against_overall(free.risks.mean_risks(), correlates.adjusted_ve)


def _group_curves(
    described: Summary, estimator: Estimator, free: FreeEfficacy, alpha: float
) -> Iterator[modification.GroupCurve]:
    comparisons = described.correlates.comparisons if described.correlates else ()
    harmed = {row.group for row in comparisons if row.harm}
    omitted = {level.label for level in estimator.empty_levels if level.arm}
    return modification.group_curves(
        free.line, free.risks, free.levels.grid, omitted, harmed, alpha
    )


def _sensitivity(
    evidence: Evidence, judgement: Judgement, free: FreeEfficacy, ratio: Spread, alpha: float
) -> Sensitivity:
    cohort, terms, estimate = free.line.cohort, free.line.terms, free.line.estimate
    typical = curves.typical_weights(cohort, terms, curves.marker_grid(cohort))
    at_means = typical @ estimate.coefficients
    found = sensitivity(evidence, judgement.slope, ratio.estimate, at_means, free.unmoved, alpha)
    drift = doubts.drift_of(cohort) if evidence.shifted else None
    found = replace(found, drift=drift, refits=tuple(judgement.refits))
    if (shift := tipping_shift(evidence, judgement.slope, judgement.drifted, alpha)) is None:
        return found
    scale = cohort.marker_scale
    fold = float(scale.to_assay(np.array(shift))) if scale.transform in LOGARITHMS else None
    in_sd = shift / marker_sd(cohort)
    return replace(found, tipping_shift=shift, tipping_shift_in_sd=in_sd, tipping_fold=fold)


def _high_against_low(slope: Spread, reach: float, alpha: float) -> Interval:
    """The ratio that a slope makes from the lowest landmark to the highest."""
    slopes = np.concatenate([slope.limit(sign * critical_value(alpha)) for sign in (0, -1, 1)])
    return Interval(*(1 - curves.efficacy(slopes * reach)).tolist())


def _overall(
    evidence: Evidence, cohort: Cohort, correlates: Correlates | None, alpha: float
) -> Overall:
    k, placebo, vaccine = cohort.overall_interval(), evidence.placebo, evidence.vaccine
    se = np.hypot(*(arm.observed_se[k] / arm.observed[k] for arm in (placebo, vaccine)))
    ratio = np.log(vaccine.observed[k] / placebo.observed[k])
    limits = curves.efficacy(ratio + critical_value(alpha) * se * np.array([0, 1, -1]))
    implied = float(1 - vaccine.implied[k] / placebo.implied[k])
    if cohort.cluster and correlates and correlates.overall_ve:
        # Greenwood's formula takes people to be independent, and the resamples do not.
        k = max(int(np.searchsorted(evidence.edges, correlates.risk_time, "right")) - 2, 0)
        implied = float(1 - vaccine.implied[k] / placebo.implied[k])
        return Overall(correlates.risk_time, correlates.overall_ve, implied)
    return Overall(float(evidence.edges[k + 1]), Interval(*limits.tolist()), implied)


def _numerics(fit: Fit, estimate: Estimate, finite: Flags) -> Numerics:
    draws = estimate.coefficient_draws[:, estimate.steady & finite]
    kurtosis = np.mean(((draws - draws.mean(axis=0)) / draws.std(axis=0)) ** 4, axis=0)
    se_error = float(np.sqrt((kurtosis.max(initial=1) - 1) / len(draws)) / 2)
    return Numerics(
        fit.iterations,
        fit.nodes,
        fit.quadrature_error,
        estimate.replicates,
        estimate.failures,
        se_error,
    )
