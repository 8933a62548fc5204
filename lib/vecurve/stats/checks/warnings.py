"""The warnings that an estimate earns. notices.py has their remedies and effects."""

from collections.abc import Iterable, Iterator

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.checks.description import Residuals
from vecurve.stats.checks.evidence import Check, Comparison, Evidence
from vecurve.stats.checks.identification import Identification
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.weights import sampling_follows_marker
from vecurve.stats.estimators.base import QUADRATURE_TOLERANCE, Fit
from vecurve.stats.inference.bootstrap import MOST_FAILED, Estimate
from vecurve.stats.inference.efficacy import efficacy
from vecurve.stats.model.empty_levels import Level
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.settings import MarkerModel, RiskModel

DECISIVE_LEAD = 2.0
FEWEST_CASES = 30
SANDWICH_RATIO = 1.25
SKEWED = 0.5
UNEVEN = 0.1
FEWEST_CONTINUOUS_VALUES = 6


def reliability(
    found: Identification, cohort: Cohort, fit: Fit, estimate: Estimate
) -> Iterator[Notice]:
    if found.weak and found.joint_cases is not None:
        yield Notice.of(
            "weak_identification",
            "The data say too little about the response that each arm does not show: as much as "
            f"{found.joint_cases:.1f} cases with both responses known, where {found.needed:g} are "
            "needed. The surface and its tests are not reliable, and no verdict is given.",
        )
    elif found.weak:
        yield Notice.of(
            "weak_identification",
            "The baseline predictor and closeout data say too little about how placebo recipients "
            f"would have responded: as much as {found.effective_cases:.1f} placebo cases with a "
            f"known marker, where {found.needed:g} are needed. The curve and its tests are not "
            "reliable, and no verdict is given.",
        )
    if fit.lead is not None and fit.lead < DECISIVE_LEAD:
        yield Notice.of(
            "several_maxima",
            f"The likelihood has a second maximum, only {fit.lead:.1f} lower on the log scale, so "
            "a very different curve fits about as well. No verdict is given.",
        )
    if failed := sum(estimate.failures.values()):
        causes = ", ".join(f"{count} from {cause}" for cause, count in estimate.failures.items())
        counted = f"{failed} of {estimate.replicates} bootstrap replicates failed ({causes})"
        if failed > MOST_FAILED * estimate.replicates:
            yield Notice.of(
                "unstable_bootstrap",
                f"{counted}. Intervals from the rest are not reliable, and no verdict is given.",
            )
        else:
            yield Notice.of("failed_replicates", f"{counted}. The intervals use the rest.")
    cases = cohort.tally.cases
    if min(cases.placebo, cases.vaccine) < FEWEST_CASES:
        yield Notice.of(
            "few_cases",
            f"There are {cases.vaccine} vaccine and {cases.placebo} placebo cases. With fewer than "
            f"{FEWEST_CASES} cases in an arm, the results may be less certain than they look.",
        )


def follow_up(cohort: Cohort, time: float) -> Iterator[Notice]:
    periods = np.searchsorted(
        cohort.design.waning, cohort.edges[cohort.interval[cohort.case]], "right"
    )
    if 0 < len(np.unique(periods)) <= len(cohort.design.waning):
        yield Notice.of(
            "period_without_cases",
            "A period that waning marks out has no cases, so its efficacy is not estimated.",
        )
    if time > cohort.edges[cohort.well_followed]:
        yield Notice.of(
            "few_followed",
            f"Risks {cohort.design.by(time)} are unreliable, because few people are followed to "
            "the end of that interval.",
        )


def uneven_hazard(cohort: Cohort, time: float, seen: Interval | None) -> Iterator[Notice]:
    """With exact events the model holds the hazard constant within each interval.

    `seen` is the placebo arm's Kaplan–Meier risk.
    """
    if cohort.fraction is None or seen is None:
        return
    placebo, starts, ends = ~cohort.vaccine, cohort.edges[:-1], cohort.edges[1:]
    events = np.bincount(cohort.interval[placebo & cohort.case], minlength=len(starts))
    exposure = np.sum(cohort.time[placebo, None].clip(starts, ends) - starts, axis=0)
    lengths = np.clip(time, starts, ends) - starts
    risk = -np.expm1(-lengths @ (events / exposure.clip(1e-300)))
    if abs(risk - seen.estimate) > UNEVEN * seen.estimate and not seen.lower <= risk <= seen.upper:
        yield Notice.of(
            "hazard_not_constant",
            f"The placebo risk {cohort.design.by(time)} is {seen.estimate:.1%}, but would be "
            f"{risk:.1%} with a constant hazard between visits, as the model of VE(s) has. Its "
            "absolute risks are off by as much.",
        )


def unchecked(evidence: Evidence) -> Iterator[Notice]:
    """What the marker's model rests on, and the data could not confirm."""
    if reason := evidence.unavailable.get("flexible"):
        yield Notice.of(
            "marker_model_unchecked",
            f"The normal model could not be compared with the flexible one: {reason}.",
        )
    for gap in evidence.gaps:
        limit = "lower" if gap.side < 0 else "upper"
        yield Notice.of(
            "gap_at_limit",
            f"Only {gap.observed:.0%} of the responses between the limits lie near the {limit} "
            f"one, where a normal tail beyond it implies {gap.expected:.0%}. Those beyond it look "
            "like a group of their own, so the straight line may be far off, most of all near that "
            "limit.",
        )


def against_overall(risks: Floats, overall: Interval | None) -> Iterator[Notice]:
    """`risks` are each arm's under the free curve, averaged over the vaccinees' own markers."""
    implied = 1 - risks[1] / risks[0]
    if overall and not overall.lower <= implied <= overall.upper:
        yield Notice.of(
            "curve_disagrees_with_overall",
            f"VE(s) averages {_percent(implied)} over the vaccinees' own markers, but the trial's "
            f"efficacy is {_percent(overall.estimate)}.",
        )


def _percent(share: float) -> str:
    return f"{share:.0%}".replace("-", "−")


def advised_replicates(alpha: float) -> int:
    return round(20 / alpha)


def numerics(fit: Fit, estimate: Estimate, evidence: Evidence, alpha: float) -> Iterator[Notice]:
    if estimate.replicates < (advised := advised_replicates(alpha)):
        yield Notice.of(
            "few_replicates",
            f"{estimate.replicates} bootstrap replicates leave much chance in intervals at this "
            f"level. Set bootstrap.replicates to at least {advised}.",
        )
    if fit.quadrature_error > QUADRATURE_TOLERANCE:
        yield Notice.of(
            "quadrature_error",
            f"Going to {fit.nodes} quadrature nodes still moved a standardised coefficient by "
            f"{fit.quadrature_error:.1g}.",
        )
    if evidence.sandwich_se is not None and estimate.replicates >= 200:
        ratios = np.where(estimate.steady, estimate.se / evidence.sandwich_se, 1.0)
        worst = int(np.argmax(np.abs(np.log(ratios))))
        if not 1 / SANDWICH_RATIO < ratios[worst] < SANDWICH_RATIO:
            yield Notice.of(
                "standard_errors_disagree",
                f"The bootstrap standard error of {estimate.terms[worst]} is {ratios[worst]:.2f} "
                "times the sandwich's. They agree in large samples, so treat both as rough.",
            )


def disagreement(comparison: Comparison | None, scale: Scale) -> Iterator[Notice]:
    if comparison and comparison.disagrees:
        normal, flexible = (
            ", ".join(map(_percent, efficacy(ratio)))
            for ratio in (comparison.normal, comparison.flexible)
        )
        yield Notice.of(
            "marker_model_disagrees",
            f"At responses of {', '.join(map(scale.show, comparison.marker))}, efficacy is "
            f"{normal} if the marker is taken to be normal, but {flexible} under its own "
            "distribution and limits. No verdict is given.",
        )


def empty_levels(levels: Iterable[Level]) -> Iterator[Notice]:
    if named := [
        f"{level.label} in the {level.arm} arm" if level.arm else level.label for level in levels
    ]:
        yield Notice.of(
            "level_without_cases",
            f"There is no case with {' or with '.join(named)}. Those people are left out of the "
            "risk model, and what rests on them alone has no estimate.",
        )


def modelling(
    cohort: Cohort,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    found: Identification,
    stratum_predicts: bool,
    shown: Residuals | None,
) -> Iterator[Notice]:
    risk = cohort.tally.cases.placebo / cohort.tally.at_risk.placebo
    if risk_model.method == "acem" and ((found.explained or 0) < 0.8 or risk > 0.15):
        yield Notice.of(
            "acem_calibration_bias",
            f"The predictor explains {found.explained or 0:.0%} of the marker's variance, and "
            f"{risk:.0%} of placebo recipients are cases. Unless the first is above 80% and the "
            "second below 15%, ACEM is biased and its tests reject too often.",
        )
    if marker_model.kind in ("discrete", "empirical") and not all(cohort.is_indicator):
        yield Notice.of(
            "covariates_not_in_nuisance",
            f"nuisance: {marker_model.kind} conditions on categorical covariates only, so it "
            "assumes that the numeric ones say nothing more about the marker.",
        )
    if sampling_follows_marker(cohort, stratum_predicts):
        finding = (
            "Vaccinees were sampled by something that predicts the marker and is not in the model, "
            "which biases the curve."
        )
        if marker_model.kind in ("discrete", "empirical"):
            finding += " Unlike this model of the marker, nuisance: flexible can allow for strata."
        yield Notice.of("informative_sampling", finding)
    values = len(np.unique(cohort.marker[cohort.has_marker]))
    if marker_model.kind in ("normal", "residual") and values < FEWEST_CONTINUOUS_VALUES:
        yield Notice.of(
            "marker_not_continuous",
            f"The marker has only {values} values, but nuisance: {marker_model.kind} treats it as "
            "continuous, which can bias the curve badly.",
        )
    if marker_model.kind == "normal" and shown:
        limit = max(SKEWED, 3 * np.sqrt(6 / shown.people))
        if abs(shown.skewness) > limit:
            yield Notice.of(
                "skewed_marker",
                f"The marker's residuals have skewness {shown.skewness:.1f}, but nuisance: normal "
                "assumes none, and can be badly biased by it, most of all with closeout values.",
            )


def failed_checks(cohort: Cohort, checks: dict[str, Check], rests_on_a4: bool) -> dict[str, Notice]:
    """By the check's name. An assumption that the analysis does without cannot fail."""
    design = cohort.design
    predictor = "the predictor" if cohort.has_predictor.any() else "the sampling stratum"
    findings = {
        "A2": ("baseline_imbalance", "The arms differ at baseline, which speaks against A2"),
        "A3": (
            "early_events_differ",
            "Events or dropout before the marker visit differ by arm, which speaks against A3",
        ),
        "A4": (
            "predictor_affects_risk",
            f"Among vaccinees {predictor} is associated with risk beyond the marker, which speaks "
            "against A4",
        ),
        "A5": (
            "closeout_values_differ",
            "Closeout values differ from what the predictor implies, which speaks against A5 or A4",
        ),
        "PH": (
            "hazards_not_proportional",
            "The effect of vaccine or marker changes over time, so VE(s) is an average over it",
        ),
    }
    advice = {}
    if cohort.tally.early_events.total and design.visits[0] > 0:
        advice["A3"] = " For events, consider early_infections: true."
    if not design.waning:
        advice["PH"] = " Set waning to estimate efficacy by period."
    relaxed, failed = {"A3": design.early_infections, "A4": not rests_on_a4}, {}
    for name, check in checks.items():
        if check.fired and not relaxed.get(name):
            code, finding = findings[name]
            shown = "< 0.001" if (check.p_value or 0) < 0.001 else f"= {check.p_value:.3f}"
            failed[name] = Notice.of(code, f"{finding} (p {shown}).{advice.get(name, '')}")
    return failed
