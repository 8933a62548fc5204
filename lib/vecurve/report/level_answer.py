"""What level protects? And which of the two curves should be used, for what?"""

from collections.abc import Sequence

from vecurve.report import labels
from vecurve.report.blocks import Answer
from vecurve.report.judgement import Estimand, Judgement, Rise, Risk, warned_of
from vecurve.report.numbers import level, percent, ratio, risk, target, with_ci
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.inference.efficacy import Threshold
from vecurve.stats.summary import Summary

QUESTION = "What level protects?"
QUESTION_WITHOUT_CONTROL = "What risk goes with a given level?"
# The curves differ if their estimates at a low, middle or high response are this far apart.
NOTICEABLE = 0.1


def on_line(summary: Summary, curve: Estimand) -> str:
    """Why that curve's levels rest on a straight line, as a clause; or nothing."""
    if curve is Estimand.PRINCIPAL:
        shape = summary.free.shape if summary.free else None
        is_line = summary.shape.kind == "linear"
    else:
        shape = summary.correlates.free_shape if summary.correlates else None
        is_line = True
    if shape:
        return shape.on_line or ""
    return "an earlier version made these results" if is_line else ""


def rests_on_line(summary: Summary, curve: Estimand) -> list[str]:
    if reason := on_line(summary, curve):
        return [f"The curve is a straight line in the log hazard, because {reason}."]
    return []


def no_confounding(summary: Summary, found: Correlates) -> str:
    """What a controlled effect assumes, and how strong a hidden factor would undo it."""
    covariates = labels.adjusted_for(summary)
    besides = f" besides {covariates}" if covariates else ""
    said = f"nothing{besides} affects both a vaccinee's response and their risk."
    tried = found.confounding
    if tried is None or tried.e_value_limit <= 1:
        return said
    outcome = "could explain the association away"
    if tried.survives:
        outcome = "could not explain the association away, though a stronger one could"
    return (
        f"{said} A hidden factor that doubled both the risk and the chance of a low response "
        f"{outcome} (E-value {ratio(tried.e_value)}; {ratio(tried.e_value_limit)} for the limit "
        "nearer 1)."
    )


def reached(scale: Scale, row: Threshold, before: str = "") -> str:
    """Such as "70% at 400". Any words `before` come ahead of the level."""
    if row.estimate.marker is None:
        return f"{target(row.target)} at the lowest level studied"
    return f"{target(row.target)} at {before}{labels.crossing(scale, row.estimate)}"


def limits(scale: Scale, row: Threshold) -> str:
    if row.upper.side == "below":
        return "the lowest level studied"
    if row.lower.marker is None or labels.side_of(scale, row.lower.marker) < 0:
        return f"up to {labels.crossing(scale, row.upper)}"
    return f"{labels.crossing(scale, row.lower)} to {labels.crossing(scale, row.upper)}"


def _why_no_level(summary: Summary, judged: Judgement) -> tuple[str, str]:
    """A finding, and its gist."""
    if warned_of(summary, "curve_disagrees_with_overall"):
        said = "No level is given, because the fitted curve disagrees with the overall result."
        return said, "The curve does not fit"
    if judged.rise is Rise.RESPONDERS_ALONE:
        return "No level is shown to protect better than any measurable response.", ""
    if judged.risk is Risk.LOWER and judged.confounding:
        return f"The response is not shown to protect: {judged.confounding}.", "Confounded"
    if judged.risk is Risk.LOWER and not summary.cases.placebo:
        return "No level is given, because the placebo arm has no cases.", ""
    if judged.risk is Risk.LOWER:
        return "No level is given, because controlled efficacy could not be estimated.", ""
    return "No protective level is given.", ""


def _not_shown(row: Threshold) -> str:
    said = f"the trial does not show that any level brings {target(row.target)} efficacy"
    if row.estimate.side == "above":
        return f"{said}."
    return f"{said}: the estimate gets there, but it is too uncertain."


def level_answer(summary: Summary, judged: Judgement) -> Answer:
    scale, curve, found = summary.marker, judged.curve, summary.correlates
    if curve is None:
        finding, gist = _why_no_level(summary, judged)
        details = []
        if not judged.has_finding or judged.risk is Risk.HIGHER:
            details.append("A higher response is not shown to bring more efficacy.")
        return Answer(QUESTION, finding, "None shown", gist, tuple(details))
    if not judged.levels or any(row.shown is None for row in judged.levels):
        finding = "These results do not say whether any level is shown to protect."
        return Answer(QUESTION, finding, "Not assessed")

    shown, assumption, condition = judged.shown_levels, "", ""
    if curve is Estimand.CONTROLLED and found:
        condition, assumption = (
            "if the response itself lowers the risk",
            no_confounding(summary, found),
        )
    elif judged.rise is Rise.FRAGILE:
        condition = "if the rise is real"
    sentences, is_average = [], curve is Estimand.PRINCIPAL and bool(summary.groups)
    if shown:
        levels = [
            reached(scale, shown[0], "a level of about "),
            *(reached(scale, r) for r in shown[1:]),
        ]
        said = f"efficacy reaches {labels.listed(levels)}"
        if is_average:
            said += ", as an average that one group or period may not reach"
        sentences.append(f"{condition}, {said}." if condition else f"{said}.")
        if on_line(summary, curve):
            sentences.append("that rests on a straight line.")
    if missed := [row for row in judged.levels if not row.shown]:
        sentences.append(_not_shown(min(missed, key=lambda row: row.target)))
    finding = " ".join(map(labels.capital, sentences))

    details = [*_level_details(summary, judged, curve), *rests_on_line(summary, curve)]
    if not shown:
        return Answer(QUESTION, finding, "None shown", "", tuple(details), assumption)
    average = "on average over groups or periods" if is_average else ""
    evidence = "; ".join(filter(None, [f"Interval {limits(scale, shown[-1])}", average, condition]))
    return Answer(
        QUESTION, finding, reached(scale, shown[-1]), evidence, tuple(details), assumption
    )


def _as_risk_ratio(summary: Summary, shown: Sequence[Threshold]) -> str:
    """The same targets on the scale that a product's label mostly means."""
    targets = {row.target for row in shown}
    rows = [row for row in summary.risk_thresholds if row.target in targets]
    outcomes = []
    if also := [reached(summary.marker, row) for row in rows if row.shown]:
        outcomes.append(f"reaches {labels.listed(also)}")
    if missed := [row.target for row in rows if not row.shown]:
        outcomes.append(f"is not shown to reach {target(min(missed))}")
    return (
        f"As one minus the risk ratio{labels.by_time(summary)}, which a product's label mostly "
        f"means, it {', but '.join(outcomes)}."
    )


def _level_details(summary: Summary, judged: Judgement, curve: Estimand) -> list[str]:
    scale, alpha, shown = summary.marker, summary.settings.questions.alpha, judged.shown_levels
    by_time, details = labels.by_time(summary), []
    if curve is Estimand.CONTROLLED and summary.correlates:
        low, high = summary.correlates.landmarks[0], summary.correlates.landmarks[-1]
        if low.ve and high.ve:
            details.append(
                f"Controlled efficacy{by_time} is {with_ci(low.ve, percent, alpha)} if everyone "
                f"had a low response ({labels.response(scale, low.marker)}), and "
                f"{with_ci(high.ve, percent, alpha)} at a high one "
                f"({labels.response(scale, high.marker)})."
            )
    if shown:
        intervals = "; ".join(f"{limits(scale, row)} for {target(row.target)}" for row in shown)
        details.append(f"The level's {level(alpha)} interval is {intervals}.")
    if shown and curve is Estimand.PRINCIPAL:
        details.append("Efficacy here is VE(s), one minus the hazard ratio.")
        details.append(_as_risk_ratio(summary, shown))
    return details


def risk_by_level(summary: Summary, found: Correlates, judged: Judgement) -> Answer:
    """In place of a protective level, for a trial that has no control arm."""
    question, scale, alpha = (
        QUESTION_WITHOUT_CONTROL,
        summary.marker,
        summary.settings.questions.alpha,
    )
    if not found.landmarks:
        return Answer(question, "Without that model, risk by level is not estimated.", "No model")
    low, high = found.landmarks[0], found.landmarks[-1]
    at_low, at_high = (labels.response(scale, row.marker) for row in (low, high))
    finding = (
        f"The risk{labels.by_time(summary)} is {risk(low.risk.estimate)} at a low response "
        f"({at_low}) and {risk(high.risk.estimate)} at a high one ({at_high})"
    )
    finding += "." if judged.has_finding else ", but that difference could be chance."
    details = (
        f"Those risks are {with_ci(low.risk, risk, alpha)} and {with_ci(high.risk, risk, alpha)}.",
        *rests_on_line(summary, Estimand.CONTROLLED),
        f"To read them as the effect of the response, assume that {no_confounding(summary, found)}",
    )
    brief = f"{risk(low.risk.estimate)} at {at_low}; {risk(high.risk.estimate)} at {at_high}"
    return Answer(question, finding, brief, "", details)


def _widest_gap(summary: Summary, found: Correlates) -> str:
    """Where the curves differ most, if they differ noticeably. Both are ratios of risks here."""
    controlled = {row.marker: row.ve.estimate for row in found.landmarks if row.ve}
    pairs = [
        (row, controlled[row.marker]) for row in summary.risk_landmarks if row.marker in controlled
    ]
    if not pairs:
        return ""
    row, other = max(pairs, key=lambda pair: abs(pair[0].ve - pair[1]))
    if not abs(row.ve - other) >= NOTICEABLE:
        return ""
    return (
        f"The two differ: at a response of {labels.response(summary.marker, row.marker)}, as "
        f"ratios of risks, VE(s) is {percent(row.ve)} and controlled efficacy {percent(other)}. "
    )


def which_curve(summary: Summary, judged: Judgement) -> str:
    """Nothing, unless both curves are drawn."""
    found = summary.correlates
    if summary.verdict is None or found is None or not any(row.ve for row in found.landmarks):
        return ""
    if warned_of(summary, "curve_disagrees_with_overall"):
        return "Use neither until the warning about the overall result has been dealt with."
    gap = _widest_gap(summary, found)
    principal = (
        "Use VE(s) for the efficacy of people who reach a given level, because it compares the "
        "randomised arms among people who respond alike."
    )
    if judged.confounding:
        return (
            f"{gap}{principal} Do not act on controlled efficacy here: {judged.confounding}, and "
            "it credits that to the response."
        )
    if judged.curve is Estimand.CONTROLLED:
        return (
            f"{gap}The levels come from controlled efficacy, which predicts what raising the "
            "response would do. VE(s), which compares the randomised arms, does not confirm a "
            "rise, so treat them as a hypothesis."
        )
    if judged.curve is None:
        return f"{gap}Neither supports a protective level. The overall efficacy is the best guide."
    return (
        f"{gap}{principal} Use controlled efficacy only to predict what raising the response "
        "would do, which assumes that nothing hidden affects both response and risk."
    )
