"""Does efficacy rise with the response that a person would have?"""

from vecurve.errors import Cause
from vecurve.report import labels
from vecurve.report.blocks import Answer
from vecurve.report.judgement import Judgement, Rise, untried, warned_of
from vecurve.report.numbers import on_assay, p_and_holm, p_equals, percent, plain, with_ci
from vecurve.stats.families import Adjusted
from vecurve.stats.inference.efficacy import Efficacy
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import JointTest
from vecurve.stats.summary import Summary, Tests

QUESTION = "Does efficacy rise with the response that a person would have?"

WITHHELD = {
    "weak_identification": "the data say too little about how placebo recipients would have "
    "responded to the vaccine",
    "several_maxima": "two very different curves fit the data about equally well",
    "unstable_bootstrap": "the uncertainty could not be estimated reliably",
    "marker_model_disagrees": "the answer depends on taking the responses to be normally "
    "distributed, which the data contradict",
}
CAUSES: dict[str, str] = {
    Cause.ARM_WITHOUT_CASES: "an arm has no cases",
    Cause.COLLINEAR: "the effects of some of the model's terms cannot be told apart",
    Cause.EMPTY_CELL: "a group that the model needs has nobody who was measured",
    Cause.MEASUREMENT_ERROR: "the assay's error is as large as the spread of the responses",
    Cause.NOT_CONVERGED: "the model's fit did not settle",
    Cause.TINY_STRATA: "the risk strata are too small for each to have its own risk",
    Cause.SEPARATION: "the cases are too few, or too sharply set apart, for a finite estimate",
    Cause.TOO_FEW_CASES: "hardly any vaccine case had the response measured",
    Cause.TOO_FEW_LEVELS: "the data have too few distinct values for the curve's shape",
    Cause.TOO_FEW_REPLICATES: "too few bootstrap replicates gave an estimate",
}
# What a rise could come from, by its entry in `fragile_to`.
FRAGILITIES = {
    "predictor_affects_risk": "the baseline predictor having its own effect on risk",
    "non_responders": "a lack of protection in non-responders alone",
    "efficacy_differs_by_group": "groups of people who differ in both response and efficacy",
    "closeout_drift": "a drift in the assay by the time of closeout",
    "joint_correlation": "another correlation between the responses to vaccine and to placebo",
    "early_events_differ": "the arms differing before the response was measured",
    "closeout_values_differ": "responses at closeout being unlike those at the start",
    "hazards_not_proportional": "effects that change over time",
    "informative_sampling": "the way that vaccinees were chosen for the assay",
    "weights_missing": "sampling weights that some people lack",
    "oversampled_for_another_event": "people who were assayed for another event",
    "acem_calibration_bias": "the bias of the approximate estimator",
    "skewed_marker": "treating skewed responses as normally distributed",
    "marker_not_continuous": "treating a response with few values as continuous",
}
_BRIEFLY = {
    Rise.FIRM: "Firm rise",
    Rise.FRAGILE: "Fragile rise",
    Rise.RESPONDERS_ALONE: "Only from no response to a response",
    Rise.FIRMNESS_UNKNOWN: "Rise, firmness unknown",
    Rise.LOST_TO_ADJUSTMENT: "Not shown after adjustment",
    Rise.NOT_SHOWN: "Not shown",
    Rise.NO_VERDICT: "No verdict",
    Rise.NOT_ESTIMABLE: "Not estimable",
    Rise.NOT_IDENTIFIED: "Cannot be told",
}


def efficacy_at(summary: Summary, at: Efficacy) -> str:
    return with_ci(Interval(at.ve, at.lower, at.upper), percent, summary.settings.questions.alpha)


def among(summary: Summary) -> str:
    """The test of a rise holds these fixed, while the curve averages over them."""
    design = summary.settings.design
    alike = [labels.label_of(summary, name) for name in design.modifiers]
    if design.joint_correlation is not None:
        alike.append("response to placebo")
    return f" among people with the same {labels.listed(alike)}" if alike else ""


def why_no_verdict(summary: Summary) -> str:
    if cause := summary.not_estimable:
        return CAUSES.get(cause, cause.replace("_", " "))
    reasons = (WITHHELD[notice.code] for notice in summary.warnings if notice.code in WITHHELD)
    return next(reasons, "the warnings say why")


def why_fragile(summary: Summary, besides: str = "") -> str:
    """A clause, or nothing. A refit that could not be made is no evidence against the rise."""

    def causes(codes: list[str]) -> str:
        return labels.listed((FRAGILITIES.get(c, c.replace("_", " ")) for c in codes), "or")

    codes = (summary.verdict.fragile_to if summary.verdict else None) or ()
    unmade, clauses = untried(summary), []
    if lost := [code for code in codes if code not in {besides, *unmade}]:
        clauses.append(f"it could come from {causes(lost)}")
    if open_to := [code for code in codes if code in unmade]:
        clauses.append(f"this model cannot test whether it comes from {causes(open_to)}")
    return ", and ".join(clauses)


def _finding(summary: Summary, rise: Rise) -> str:
    rises = "Efficacy is greater with a high response than with a low one"
    if summary.shape.kind == "linear":
        rises = "Efficacy rises with the response"
    rises += among(summary)
    not_shown = "The data do not show that efficacy rises with the response"
    unknown = "it is not known whether efficacy rises with the response"
    match rise:
        case Rise.FIRM:
            return f"{rises}, and that finding is firm."
        case Rise.FRAGILE:
            return f"{rises}, but that finding is fragile: {why_fragile(summary)}."
        case Rise.RESPONDERS_ALONE:
            said = (
                "Efficacy is greater with a response than without one, but the data do not show "
                "that a higher response adds to it."
            )
            if reason := why_fragile(summary, besides="non_responders"):
                said += f" Even that finding is fragile: {reason}."
            return said
        case Rise.FIRMNESS_UNKNOWN:
            return f"{rises}, but these earlier results do not say whether that is firm or fragile."
        case Rise.LOST_TO_ADJUSTMENT:
            return f"{not_shown}, once the number of analyses is allowed for."
        case Rise.NOT_SHOWN:
            return f"{not_shown}."
        case Rise.NO_VERDICT:
            return f"No verdict: {why_no_verdict(summary)}, so {unknown}."
        case Rise.NOT_ESTIMABLE:
            return f"Not estimable: {why_no_verdict(summary)}, so {unknown}."
        case Rise.NOT_IDENTIFIED:
            needed = "a baseline predictor"
            if summary.control == "placebo":
                needed += ", or vaccinating placebo recipients at closeout"
            return (
                "The randomised comparison cannot tell whether efficacy rises with the response: "
                f"that takes {needed}."
            )


def rise_answer(summary: Summary, judged: Judgement, adjusted: Adjusted | None) -> Answer:
    finding, brief, tests = _finding(summary, judged.rise), _BRIEFLY[judged.rise], summary.tests
    if summary.verdict is None or tests is None:
        return Answer(QUESTION, finding, brief)

    low, high = summary.landmarks[0], summary.landmarks[-1]
    at_low, at_high = (labels.response(summary.marker, row.marker) for row in (low, high))
    test = p_equals(tests.sufficiency.p_value)
    if adjusted:
        test = p_and_holm(tests.sufficiency.p_value, adjusted.rise_holm, adjusted.rise_tests)
    details = [
        f"VE(s) is {efficacy_at(summary, low)} among people who would have a low response "
        f"({at_low}), and {efficacy_at(summary, high)} at a high one ({at_high}).",
        f"The one-sided test of a rise{among(summary)} gives {test}.",
    ]
    if judged.rises and high.ve <= low.ve and among(summary):
        details.append(
            "The average does not rise, because the mix of people changes with the response."
        )
    if judged.rise in (Rise.NOT_SHOWN, Rise.LOST_TO_ADJUSTMENT):
        details.append("That does not show that the two are unrelated.")
    if "closeout_drift" in (summary.verdict.fragile_to or ()) and (shift := tipping(summary)):
        details.append(f"The rise would be lost if the closeout values {shift}.")
    details += modification(summary, tests)
    evidence = f"{percent(low.ve)} when low ({at_low}), {percent(high.ve)} when high ({at_high})"
    return Answer(QUESTION, finding, brief, evidence, tuple(details), assumption(summary))


def tipping(summary: Summary) -> str:
    """The error in the closeout values that would change the conclusion, to follow "if they"."""
    found = summary.sensitivity
    if found is None or found.tipping_shift is None or found.tipping_shift_in_sd is None:
        return ""
    side = "low" if found.tipping_shift > 0 else "high"
    in_sd = f"{abs(found.tipping_shift_in_sd):.2f} standard deviations"
    if fold := found.tipping_fold:
        return f"had read {max(fold, 1 / fold):.2f}-fold too {side} ({in_sd})"
    return f"had read {in_sd} too {side}"


def assumption(summary: Summary) -> str:
    """That behind whichever source says most about the placebo arm's responses."""
    strength, stated = summary.identification, summary.settings.design.joint_correlation
    if stated is not None:
        return (
            "a person's responses to vaccine and to placebo have a correlation of "
            f"{plain(stated)}, given what is known at baseline."
        )
    if strength and strength.from_closeout > strength.from_predictor:
        return (
            "placebo recipients who were vaccinated at closeout responded as they would have at "
            "the start."
        )
    if unrelated := labels.predictors(summary, affect_risk=False):
        names = labels.listed((scale.label for scale in unrelated), "or")
        return f"risk does not depend on {names}, once the response is known."
    names = labels.listed(scale.label for scale in labels.predictors(summary))
    return f"the model has the effect of {names} on risk right, in both arms."


def _claims(summary: Summary, tests: Tests) -> dict[str, JointTest]:
    """What each modifier's test, and the test of waning, would show of efficacy."""
    claims = {
        f"differs by {labels.label_of(summary, name)}": test
        for name, test in tests.modifiers.items()
    }
    if tests.waning:
        claim, alpha = "changes over time", summary.settings.questions.alpha
        later = [c for k, c in summary.coefficients.items() if k.startswith("vaccine:period[")]
        if tests.waning.p_value < alpha and all(term.estimate > 0 for term in later):
            claim = f"is lower after {labels.times(summary, summary.groups[0].end)} than before"
        claims[claim] = tests.waning
    return claims


def modification(summary: Summary, tests: Tests) -> list[str]:
    """A sentence for each modifier, and one for waning."""
    said = []
    for claim, test in _claims(summary, tests).items():
        shown = test.p_value < summary.settings.questions.alpha
        subject = "efficacy" if shown else "the data do not show that efficacy"
        said.append(f"At a given response, {subject} {claim} ({p_equals(test.p_value)}).")
    return said


def varies(summary: Summary) -> str:
    """Those of them that are shown, in one sentence without figures; or nothing."""
    if summary.verdict is None or summary.tests is None:
        return ""
    alpha, claims = summary.settings.questions.alpha, _claims(summary, summary.tests)
    shown = [claim for claim, test in claims.items() if test.p_value < alpha]
    return f"At a given response, efficacy {labels.listed(shown)}." if shown else ""


def without_response(summary: Summary) -> str:
    """The test of necessity, or why there is none. Nothing, where VE(s) has no verdict."""
    scale, verdict = summary.marker, summary.verdict
    if summary.control == "comparator":
        return (
            "Protection without a response is not estimated, because the control arm was "
            "vaccinated too, so nobody shows the risk without a vaccine."
        )
    if verdict is None or summary.tests is None:
        return ""
    at = summary.tests.necessity
    if at is None:
        reason = "too few vaccinees had that level"
        if scale.negative is None:
            reason = "no value of the assay is known to mean no response"
        return f"Efficacy without a response was not tested, because {reason}."

    who, lacking = f"With no response ({on_assay(scale, at.marker)})", "without this response"
    if summary.settings.design.joint_correlation is not None:
        who = f"In people whose level would be {labels.response(scale, at.marker)} in either arm"
        lacking = "where it does not raise the level"
    elif below := [g for g in summary.censored if g.side < 0 and g.efficacy.marker == at.marker]:
        who = labels.capital(labels.beyond(scale, below[0]))
    stated = f"{who}, efficacy is {efficacy_at(summary, at)}"
    if warned_of(summary, "negative_outside_range"):
        stated += ", by extrapolation from the responses observed"

    if verdict.without_response == "protects":
        meaning = f"On this model the vaccine protects even {lacking}."
    elif verdict.without_response == "harms":
        meaning = (
            "On this model such people are at higher risk with vaccine than with placebo, but only "
            "a randomised comparison could establish that."
        )
    elif at.p_value < summary.settings.questions.alpha:
        meaning = (
            "No effect is claimed, because it does not hold once such people may also have a risk "
            "of their own with placebo."
        )
    else:
        meaning = "That could be no effect, but does not prove that a response is necessary."
    return f"{stated}. {meaning}"
