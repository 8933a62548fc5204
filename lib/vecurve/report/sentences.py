"""The three answers in plain words. Nothing here claims more than a test or an interval shows."""

from dataclasses import dataclass
from math import exp, isnan

from vecurve.errors import Cause
from vecurve.report import labels
from vecurve.report.numbers import number, on_assay, p_equals, percent, plain, ratio, risk, with_ci
from vecurve.stats.cohort.scale import LOGARITHMS
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.families import Adjusted
from vecurve.stats.inference.efficacy import Efficacy
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import Contrast
from vecurve.stats.summary import Summary

_WITHHELD = {
    "weak_identification": "the data say too little about how placebo recipients would have "
    "responded to the vaccine",
    "several_maxima": "two very different curves fit the data about equally well",
    "unstable_bootstrap": "the uncertainty could not be estimated reliably",
    "marker_model_disagrees": "the answer depends on taking the responses to be normally "
    "distributed, which the data contradict",
}
_CAUSES: dict[str, str] = {
    Cause.ARM_WITHOUT_CASES: "an arm has no cases",
    Cause.COLLINEAR: "the effects of some of the model's terms cannot be told apart",
    Cause.EMPTY_CELL: "a group that the model needs has nobody who was measured",
    Cause.MEASUREMENT_ERROR: "the assay's error is as large as the spread of the responses",
    Cause.NOT_CONVERGED: "the model's fit did not settle",
    Cause.SEPARATION: "the cases are too few, or too sharply set apart, for a finite estimate",
    Cause.TOO_FEW_LEVELS: "the data have too few distinct values for the curve's shape",
    Cause.TOO_FEW_REPLICATES: "too few bootstrap replicates gave an estimate",
}
FRAGILITIES = {
    "predictor_affects_risk": "the baseline predictor having its own effect on risk",
    "closeout_drift": "a small drift in the responses measured at closeout",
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
_NOT_IDENTIFIED = (
    "This analysis cannot tell whether efficacy varies with the response: that takes a baseline "
    "predictor of the response in both arms, or vaccinating uninfected placebo recipients at "
    "closeout."
)
HARM = "Harm in a group: the risk is higher with vaccine than with placebo."
MOST_HARMS = 3


@dataclass(frozen=True)
class Answer:
    """`finding` can be read alone. The first of the `details` has the estimate."""

    question: str
    finding: str
    details: tuple[str, ...] = ()
    assumption: str = ""


def _alpha(summary: Summary) -> float:
    return summary.settings.questions.alpha


def _efficacy(summary: Summary, at: Efficacy) -> str:
    return with_ci(Interval(at.ve, at.lower, at.upper), percent, _alpha(summary))


def hazard_ratio(slope: Contrast) -> Interval:
    return Interval(*(exp(min(v, 700)) for v in (slope.estimate, slope.lower, slope.upper)))


def _unadjusted(what: str, holm: float | None, tests: int, alpha: float) -> list[str]:
    if holm is None or holm < alpha:
        return []
    return [
        f"{what} is not significant once {tests} analyses are allowed for (Holm {p_equals(holm)})."
    ]


def harms(summary: Summary) -> list[str]:
    """To follow HARM, before all else. Without a verdict, no interval can be relied on."""
    if summary.verdict is None:
        return []
    found = [(labels.group_label(summary, row), row.harm) for row in summary.groups if row.harm]
    found.sort(key=lambda pair: pair[1].upper)
    said = [
        f"{labels.capital(group)}: efficacy is {_efficacy(summary, at)} at a response of "
        f"{labels.response(summary.marker, at.marker)}."
        for group, at in found[:MOST_HARMS]
    ]
    if more := len(found[MOST_HARMS:]):
        said.append(f"Harm is shown in {more} more of the groups and periods.")
    return said + [
        f"People whose response would be {labels.beyond(summary.marker, group)}: efficacy is "
        f"{_efficacy(summary, group.efficacy)}."
        for group in summary.censored
        if group.efficacy.upper < 0
    ]


def correlate_direction(summary: Summary) -> int:
    """-1 if a higher response is shown to go with a lower risk, 1 with a higher, otherwise 0."""
    slope = summary.correlates.coefficients.get("marker") if summary.correlates else None
    if slope is None or not slope.p_value < _alpha(summary):
        return 0
    return 1 if slope.estimate > 0 else -1


def _risk_answer(summary: Summary, found: Correlates, adjusted: Adjusted | None) -> Answer:
    question, alpha = "Does the response predict risk among vaccinees?", _alpha(summary)
    if found.per_sd is None:
        finding = f"No model relates the response to risk, because {found.no_model}."
        return Answer(question, finding, _described(summary))
    slope, direction = found.coefficients["marker"], correlate_direction(summary)
    estimate, unit = found.per_sd, "per standard deviation"
    if summary.marker.transform in LOGARITHMS or summary.marker.levels:
        estimate, unit = hazard_ratio(slope), labels.per_unit(summary.marker)
    covariates = labels.adjusted_for(summary)
    details = [
        f"The hazard ratio {unit} is {with_ci(estimate, ratio, alpha)}, {p_equals(slope.p_value)}"
        + (f", adjusted for {covariates}." if covariates else ".")
    ]
    if direction and adjusted:
        details += _unadjusted("That", adjusted.risk_holm, adjusted.risk_tests, alpha)
    finding = {
        -1: "Vaccinees with a higher response had a lower risk.",
        1: "Vaccinees with a higher response had a higher risk.",
        0: "The data do not show that the response predicts risk among vaccinees.",
    }[direction]
    assumption = "the vaccinees who were measured, once weighted, stand for all vaccinees."
    return Answer(question, finding, tuple(details), assumption)


def _described(summary: Summary) -> tuple[str, ...]:
    """The vaccinees' mean response, where there is no more to say."""
    rows = summary.correlates.immunogenicity if summary.correlates else ()
    means = [
        f"{with_ci(Interval(r.estimate, r.lower, r.upper), number, _alpha(summary))} in {r.group}"
        for r in rows
        if r.arm == "vaccine" and r.group != "all" and r.measure.endswith("mean")
        if not isnan(r.estimate)
    ]
    kind = "geometric mean" if summary.marker.transform in LOGARITHMS else "mean"
    of = "value after vaccination" if summary.fold_rise_from else "response"
    return (f"Among vaccinees, the {kind} {of} is {labels.listed(means)}.",) * bool(means)


def _controlled_answer(summary: Summary, found: Correlates) -> Answer:
    question, alpha = "What efficacy would a given level bring?", _alpha(summary)
    if not found.landmarks:
        return Answer(question, "Without that model, controlled efficacy is not estimated.")
    low, high = found.landmarks[0], found.landmarks[-1]
    at = [labels.response(summary.marker, row.marker) for row in (low, high)]
    besides = f"besides {names} " if (names := labels.adjusted_for(summary)) else ""
    verdict, on_placebo = summary.verdict, summary.placebo_high_against_low
    protective = correlate_direction(summary) < 0
    frail = bool(protective and verdict and on_placebo and on_placebo.upper < 1)
    tried = "The placebo arm speaks against that." if frail else _confounder(found)
    assumption = (
        f"nothing {besides}affects both a vaccinee's response and their risk. {tried}".strip()
    )
    if low.ve is None or high.ve is None:
        estimate = (
            f"Controlled risk{labels.by_time(summary)} is {with_ci(low.risk, risk, alpha)} at "
            f"{at[0]}, and {with_ci(high.risk, risk, alpha)} at {at[1]}."
        )
        finding = "Controlled efficacy is not estimated, because the placebo arm has no cases."
        return Answer(question, finding, (estimate,), assumption)
    details = [
        f"Controlled efficacy{labels.by_time(summary)} is {with_ci(low.ve, percent, alpha)} if "
        f"everyone's response were set to {at[0]}, and {with_ci(high.ve, percent, alpha)} if it "
        f"were set to {at[1]}."
    ]
    if not protective:
        finding = "A higher level is not shown to bring more efficacy."
        return Answer(question, finding, tuple(details), assumption)
    finding = (
        f"A low level would bring an efficacy of {percent(low.ve.estimate)} and a high one "
        f"{percent(high.ve.estimate)}, but only if the response itself lowers the risk"
        + ("." if brief_finding(summary) == "firm rise" else ", which this analysis does not show.")
    )
    rises = verdict is not None and verdict.efficacy_rises
    why = "people who would respond well appear to be at lower risk even with placebo"
    if frail and rises:
        details.append(f"That may overstate what the response does, since {why}.")
    elif frail:
        finding = f"The response is not shown to protect: {why}."
        details.append("Some or all of that difference may therefore have other causes.")
    elif not rises:
        details.append("People who respond well may be at lower risk for other reasons.")
    return Answer(question, finding, tuple(details), assumption)


def _confounder(found: Correlates) -> str:
    """Nothing, if there is no difference to explain away."""
    tried = found.confounding
    if tried is None or tried.e_value_limit <= 1:
        return ""
    outcome = "could explain the association away"
    if tried.survives:
        outcome = "could not explain the association away, though a stronger one could"
    return (
        f"A hidden factor that doubled both the risk and the chance of such a response {outcome} "
        f"(E-value {ratio(tried.e_value)}; {ratio(tried.e_value_limit)} for the limit nearer 1)."
    )


def confounding(summary: Summary, found: Correlates) -> str:
    if (tried := found.confounding) is None:
        return "There is no E-value, because the highest or the lowest group has no cases."
    estimate = with_ci(tried.risk_ratio, ratio, _alpha(summary))
    return f"The adjusted risk ratio of the highest group to the lowest is {estimate}. " + (
        _confounder(found)
        or f"Its E-value is {ratio(tried.e_value)}, but its interval already holds 1."
    )


def among(summary: Summary) -> str:
    """The test of a rise holds these fixed, while the curve averages over them."""
    design = summary.settings.design
    alike = [labels.label_of(summary, name) for name in design.modifiers]
    alike += ["response to placebo"] * (design.joint_correlation is not None)
    return f" among people with the same {labels.listed(alike)}" if alike else ""


def finding(summary: Summary) -> str:
    """What VE(s) shows, in one sentence."""
    verdict = summary.verdict
    if cause := summary.not_estimable:
        return f"Not estimable: {_CAUSES.get(cause, cause.replace('_', ' '))}."
    if summary.tests is None:
        return _NOT_IDENTIFIED
    if verdict is None:
        reason = next(_WITHHELD[w.code] for w in summary.warnings if w.code in _WITHHELD)
        return f"No verdict: {reason}."
    if not verdict.efficacy_rises:
        return "The data do not show that efficacy rises with the response."
    rise = "Efficacy is greater with a high response than with a low one"
    if summary.shape.kind == "linear":
        rise = "Efficacy rises with the response"
    rise += among(summary)
    if verdict.fragile_to is None:
        return f"{rise}, but these earlier results do not say whether that is firm or fragile."
    if not verdict.fragile_to:
        return f"{rise}, and that finding is firm."
    causes = (FRAGILITIES.get(code, code.replace("_", " ")) for code in verdict.fragile_to)
    return f"{rise}, but that finding is fragile: it could come from {labels.listed(causes, 'or')}."


def brief_finding(summary: Summary) -> str:
    """The same in two or three words."""
    verdict = summary.verdict
    if summary.tests is None:
        return "not estimable" if summary.not_estimable else "not identified"
    if verdict is None or not verdict.efficacy_rises:
        return "no rise shown" if verdict else "no verdict"
    if verdict.fragile_to is None:
        return "rise, firmness unknown"
    return "fragile rise" if verdict.fragile_to else "firm rise"


def _principal_answer(summary: Summary, adjusted: Adjusted | None) -> Answer:
    question = "Does efficacy vary with the response that a person would have?"
    verdict, tests, scale = summary.verdict, summary.tests, summary.marker
    if verdict is None or tests is None:
        return Answer(question, finding(summary))
    low, high = summary.landmarks[0], summary.landmarks[-1]
    alike, test = among(summary), f"one-sided {p_equals(tests.sufficiency.p_value)} for a rise"
    averaged = ", averaged over everyone with that response," if alike or summary.groups else ""
    details = [
        f"VE(s){averaged} is {_efficacy(summary, low)} among people who would have a low response "
        f"of {labels.response(scale, low.marker)}, and {_efficacy(summary, high)} at a high one of "
        f"{on_assay(scale, high.marker)}"
        + (f". The test compares responses{alike} ({test})." if alike else f" ({test}).")
    ]
    if alike and verdict.efficacy_rises and high.ve <= low.ve:
        details.append(
            "The average does not rise, because the mix of people changes with the response."
        )
    if not verdict.efficacy_rises:
        details.append("That does not show that the response is unrelated to efficacy.")
    elif adjusted:
        details += _unadjusted("The rise", adjusted.rise_holm, adjusted.rise_tests, _alpha(summary))
    details += [_without_response(summary, tests.necessity), " ".join(modification(summary))]
    return Answer(
        question, finding(summary), tuple(filter(None, details)), _principal_assumption(summary)
    )


def _principal_assumption(summary: Summary) -> str:
    """That behind whichever source says most about the placebo arm's responses."""
    strength, stated = summary.identification, summary.settings.design.joint_correlation
    if stated is not None:
        return (
            "a person's responses to vaccine and to placebo have a correlation of "
            f"{plain(stated)}, given what is known at baseline. Nobody shows both."
        )
    if strength and strength.from_closeout > strength.from_predictor:
        return "a response at closeout is what it would have been at the start (A5)."
    if unrelated := labels.predictors(summary, affect_risk=False):
        names = labels.listed((scale.label for scale in unrelated), "or")
        return f"risk does not depend on {names}, once the response is known (A4)."
    names = labels.listed(scale.label for scale in labels.predictors(summary))
    return f"the model has the effect of {names} on risk right, in both arms."


def _without_response(summary: Summary, at: Efficacy | None) -> str:
    scale = summary.marker
    if at is None or summary.verdict is None:
        reason = "no vaccinee had that level"
        if scale.negative is None:
            reason = "no value of the assay is known to mean no response"
        return f"Efficacy without a response was not tested, because {reason}."
    who = f"With no response ({on_assay(scale, at.marker)})"
    if summary.settings.design.joint_correlation is not None:
        who = f"Where vaccine does not move the response ({on_assay(scale, at.marker)} either way)"
    elif below := [g for g in summary.censored if g.side < 0 and g.efficacy.marker == at.marker]:
        who = labels.capital(labels.beyond(scale, below[0]))
    stated = f"{who}, efficacy is {_efficacy(summary, at)}"
    if any(notice.code == "negative_outside_range" for notice in summary.warnings):
        stated += ", by extrapolation from the responses observed"
    meaning = {
        "protects": "On this model the vaccine protects even without this response.",
        "harms": "On this model such people are at higher risk with vaccine than with placebo.",
    }.get(
        summary.verdict.without_response,
        "That cannot be told from no efficacy, but does not prove that a response is necessary.",
    )
    return f"{stated}. {meaning}"


def modification(summary: Summary) -> list[str]:
    """A sentence for each modifier, and one for waning."""
    tests, alpha = summary.tests, _alpha(summary)
    assert tests
    claims = {
        f"differs by {labels.label_of(summary, name)}": t for name, t in tests.modifiers.items()
    }
    if tests.waning:
        later = [c for k, c in summary.coefficients.items() if k.startswith("vaccine:period[")]
        wanes = tests.waning.p_value < alpha and all(term.estimate > 0 for term in later)
        first = labels.times(summary, summary.groups[0].end)
        claims[f"is lower after {first} than before" if wanes else "changes over time"] = (
            tests.waning
        )
    return [
        f"At a given response, {'the data do not show that ' * (test.p_value >= alpha)}efficacy "
        f"{claim} ({p_equals(test.p_value)})."
        for claim, test in claims.items()
    ]


def overall(summary: Summary) -> str:
    """The counts, and the trial's own answer."""
    cases, found = summary.cases, summary.correlates
    said = (
        f"{summary.at_risk.total:,} people at risk, with {cases.placebo:,} placebo and "
        f"{cases.vaccine:,} vaccine cases; {summary.markers_used.vaccine:,} vaccinees measured."
    )
    if found and found.overall_ve:
        efficacy = with_ci(found.overall_ve, percent, _alpha(summary))
        later = (
            " among those still at risk at the marker visit"
            * summary.settings.design.early_infections
        )
        said += f" Overall efficacy{labels.by_time(summary)}{later} is {efficacy}."
    return said


def answers(summary: Summary, adjusted: Adjusted | None = None) -> list[Answer]:
    """Results that predate the correlates have the last one only."""
    last = _principal_answer(summary, adjusted)
    if (found := summary.correlates) is None:
        return [last]
    return [_risk_answer(summary, found, adjusted), _controlled_answer(summary, found), last]


def further_warnings(summary: Summary) -> list[Notice]:
    """Without those that the answers give in their own words."""
    answered = ("harm_in_group", "not_identified", "no_correlate_model")
    return [notice for notice in summary.warnings if notice.code not in answered]


def headline(summary: Summary, adjusted: Adjusted | None = None) -> list[str]:
    """Paragraphs for a terminal."""
    harm = [" ".join([HARM, *said])] if (said := harms(summary)) else []
    return [*harm, *(" ".join([a.finding, *a.details]) for a in answers(summary, adjusted))]
