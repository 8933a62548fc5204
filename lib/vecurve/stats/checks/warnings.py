"""The warnings that an estimate earns. docs/results.md lists their codes."""

from collections.abc import Iterable, Iterator

import numpy as np

from vecurve.stats.checks.description import Residuals
from vecurve.stats.checks.evidence import Check, Comparison, Evidence
from vecurve.stats.checks.identification import Identification
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.cohort.weights import sampling_follows_marker
from vecurve.stats.estimators.base import QUADRATURE_TOLERANCE, Fit
from vecurve.stats.inference.bootstrap import MOST_FAILED, Estimate
from vecurve.stats.inference.efficacy import efficacy
from vecurve.stats.inference.modification import GroupCurve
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
        yield Notice(
            "weak_identification",
            "The data say too little about the response that each arm does not show: as much as "
            f"{found.joint_cases:.1f} cases with both responses known, where {found.needed:g} are "
            "needed. The surface and its tests are not reliable, and no verdict is given. It takes "
            "a predictor that does not affect risk, closeout values, or more cases.",
        )
    elif found.weak:
        yield Notice(
            "weak_identification",
            "The baseline predictor and closeout data say too little about how placebo recipients "
            f"would have responded: as much as {found.effective_cases:.1f} placebo cases with a "
            f"known marker, where {found.needed:g} are needed. The curve and its tests are not "
            "reliable, and no verdict is given. It takes a stronger predictor, closeout values, "
            "or more cases.",
        )
    if fit.lead is not None and fit.lead < DECISIVE_LEAD:
        yield Notice(
            "several_maxima",
            f"The likelihood has a second maximum, only {fit.lead:.1f} lower on the log scale, so "
            "a very different curve fits about as well. No verdict is given.",
        )
    if failed := sum(estimate.failures.values()):
        causes = ", ".join(f"{count} from {cause}" for cause, count in estimate.failures.items())
        counted = f"{failed} of {estimate.replicates} bootstrap replicates failed ({causes})"
        if failed > MOST_FAILED * estimate.replicates:
            yield Notice(
                "unstable_bootstrap",
                f"{counted}. Intervals from the rest are not reliable, and no verdict is given. "
                "Pool sparse levels or strata, or use fewer terms.",
            )
        else:
            yield Notice("failed_replicates", f"{counted}. The intervals use the rest.")
    cases = cohort.tally.cases
    if min(cases.placebo, cases.vaccine) < FEWEST_CASES:
        yield Notice(
            "few_cases",
            f"There are {cases.placebo} placebo and {cases.vaccine} vaccine cases. With fewer than "
            f"{FEWEST_CASES} in an arm, intervals and tests can miss their stated level.",
        )


def follow_up(cohort: Cohort, time: float) -> Iterator[Notice]:
    periods = np.searchsorted(
        cohort.design.waning, cohort.edges[cohort.interval[cohort.case]], "right"
    )
    if 0 < len(np.unique(periods)) <= len(cohort.design.waning):
        yield Notice(
            "period_without_cases",
            "A period that `waning` marks out has no cases, so its efficacy is not estimated.",
        )
    if time > cohort.edges[cohort.well_followed]:
        yield Notice(
            "few_followed",
            f"Few people are followed to the end of the interval that holds time {time:g}, so "
            "absolute risks and overall efficacy by then are unreliable. Add an earlier visit to "
            "the schedule, or choose an earlier report.risk_time.",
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
        yield Notice(
            "hazard_not_constant",
            f"The placebo risk by time {time:g} is {seen.estimate:.1%}, but would be {risk:.1%} "
            "with a constant hazard between visits, as the model of VE(s) has. Its absolute risks "
            "are off by as much. Add more times to schedule.visits.",
        )


def unchecked(evidence: Evidence) -> Iterator[Notice]:
    """What the marker's model rests on, and the data could not confirm."""
    if reason := evidence.unavailable.get("flexible"):
        yield Notice(
            "marker_model_unchecked",
            f"The normal model could not be compared with the flexible one: {reason}.",
        )
    for gap in evidence.gaps:
        limit = "lower" if gap.side < 0 else "upper"
        yield Notice(
            "gap_at_limit",
            f"Only {gap.observed:.0%} of the responses between the limits lie near the {limit} "
            f"one, where a normal tail beyond it implies {gap.expected:.0%}. Those beyond it look "
            "like a group of their own, so the curve may be far off, most of all near that limit. "
            "Compare it with levels from marker.cuts and shape: factor, which assume no tail.",
        )


def advised_replicates(alpha: float) -> int:
    return round(20 / alpha)


def numerics(fit: Fit, estimate: Estimate, evidence: Evidence, alpha: float) -> Iterator[Notice]:
    if estimate.replicates < (advised := advised_replicates(alpha)):
        yield Notice(
            "few_replicates",
            f"{estimate.replicates} bootstrap replicates leave much chance in intervals at this "
            f"level. Set bootstrap.replicates to at least {advised}.",
        )
    if fit.quadrature_error > QUADRATURE_TOLERANCE:
        yield Notice(
            "quadrature_error",
            f"Going to {fit.nodes} quadrature nodes still moved a standardised coefficient by "
            f"{fit.quadrature_error:.1g}.",
        )
    if evidence.sandwich_se is not None and estimate.replicates >= 200:
        ratios = estimate.se / evidence.sandwich_se
        worst = int(np.argmax(np.abs(np.log(ratios))))
        if not 1 / SANDWICH_RATIO < ratios[worst] < SANDWICH_RATIO:
            yield Notice(
                "standard_errors_disagree",
                f"The bootstrap standard error of {estimate.terms[worst]} is {ratios[worst]:.2f} "
                "times the sandwich's. They agree in large samples, so treat both as rough.",
            )


def disagreement(comparison: Comparison | None, scale: Scale) -> Iterator[Notice]:
    if comparison and comparison.disagrees:
        normal, flexible = (
            ", ".join(f"{ve:.0%}".replace("-", "−") for ve in efficacy(ratio))
            for ratio in (comparison.normal, comparison.flexible)
        )
        yield Notice(
            "marker_model_disagrees",
            f"At responses of {', '.join(map(scale.show, comparison.marker))}, efficacy is "
            f"{normal} if the marker is taken to be normal, but {flexible} under its own "
            "distribution and limits. No verdict is given. Set nuisance: flexible.",
        )


def harm(groups: Iterable[GroupCurve], scale: Scale, wanes: bool) -> Iterator[Notice]:
    for row in groups:
        if row.harm:
            when = f" from time {row.start:g} to {row.end:g}" * wanes
            yield Notice(
                "harm_in_group",
                f"In the group {row.group}{when}, the interval shows a higher risk with vaccine "
                f"than with placebo at a response of {scale.show(row.harm.marker)}.",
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
        yield Notice(
            "acem_calibration_bias",
            f"The predictor explains {found.explained or 0:.0%} of the marker's variance, and "
            f"{risk:.0%} of placebo recipients are cases. Unless the first is above 80% and the "
            "second below 15%, ACEM is biased and its tests reject too often. Use method: mel.",
        )
    if marker_model.kind in ("discrete", "empirical") and not all(cohort.is_indicator):
        yield Notice(
            "covariates_not_in_nuisance",
            f"nuisance: {marker_model.kind} conditions on categorical covariates only, so it "
            "assumes that the numeric ones say nothing more about the marker.",
        )
    if sampling_follows_marker(cohort, stratum_predicts):
        yield Notice(
            "informative_sampling",
            "Vaccinees were sampled by something that predicts the marker and is not in the model, "
            "which biases the curve. Name the baseline variables that decided it in "
            "columns.strata, and use nuisance: flexible.",
        )
    values = len(np.unique(cohort.marker[cohort.has_marker]))
    if marker_model.kind in ("normal", "residual") and values < FEWEST_CONTINUOUS_VALUES:
        yield Notice(
            "marker_not_continuous",
            f"The marker has only {values} values, but nuisance: {marker_model.kind} treats it as "
            "continuous, which can bias the curve badly. Use nuisance: flexible.",
        )
    if marker_model.kind == "normal" and shown:
        limit = max(SKEWED, 3 * np.sqrt(6 / shown.people))
        if abs(shown.skewness) > limit:
            yield Notice(
                "skewed_marker",
                f"The marker's residuals have skewness {shown.skewness:.1f}, but nuisance: normal "
                "assumes none, and can be badly biased by it, most of all with closeout values. "
                "Use nuisance: flexible.",
            )


def failed_checks(cohort: Cohort, checks: dict[str, Check], rests_on_a4: bool) -> dict[str, Notice]:
    findings = {
        "A2": ("baseline_imbalance", "The arms differ at baseline, which speaks against A2"),
        "A3": (
            "early_events_differ",
            "Events or dropout before the marker visit differ by arm, which speaks against A3; for "
            "events, consider early_infections: true",
        ),
        "A4": (
            "predictor_affects_risk",
            "Among vaccinees the predictor is associated with risk beyond the marker, which speaks "
            "against A4; see the curve with A4 relaxed",
        ),
        "A5": (
            "closeout_values_differ",
            "Closeout values differ from what the predictor implies, which speaks against A5 or A4",
        ),
        "PH": (
            "hazards_not_proportional",
            "The effect of vaccine or marker changes over time, so VE(s) is an average over it; "
            "`waning` estimates efficacy by period",
        ),
    }
    relaxed, failed = {"A3": cohort.design.early_infections, "A4": not rests_on_a4}, {}
    for name, check in checks.items():
        if check.fired and not relaxed.get(name):
            code, finding = findings[name]
            shown = "< 0.001" if (check.p_value or 0) < 0.001 else f"= {check.p_value:.3f}"
            failed[name] = Notice(code, f"{finding} (p {shown}).")
    return failed
