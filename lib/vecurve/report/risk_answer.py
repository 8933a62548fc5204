"""Does the response predict risk among vaccinees?"""

from math import exp, isnan

from vecurve.report import labels
from vecurve.report.blocks import Answer
from vecurve.report.judgement import Judgement, Risk
from vecurve.report.numbers import number, p_and_holm, p_equals, ratio, with_ci, with_range
from vecurve.stats.cohort.scale import LOGARITHMS
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.families import Adjusted
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import Contrast
from vecurve.stats.summary import Summary

QUESTION = "Does the response predict risk among vaccinees?"


def hazard_ratio(slope: Contrast) -> Interval:
    return Interval(*(exp(min(v, 700)) for v in (slope.estimate, slope.lower, slope.upper)))


def is_line(summary: Summary) -> bool:
    """Whether the correlate of risk is one coefficient, and not a curve's mean slope."""
    terms = summary.correlates.coefficients if summary.correlates else {}
    return not any(term.startswith("marker[") for term in terms)


def risk_answer(
    summary: Summary, found: Correlates, judged: Judgement, adjusted: Adjusted | None
) -> Answer:
    alpha, slope = summary.settings.questions.alpha, found.association
    if slope is None or found.per_sd is None:
        finding = f"No model relates the response to risk, because {found.no_model}."
        return Answer(QUESTION, finding, "No model", details=_mean_responses(summary, found))

    estimate, unit = found.per_sd, "per standard deviation"
    if summary.marker.transform in LOGARITHMS or summary.marker.levels:
        estimate, unit = hazard_ratio(slope), labels.per_unit(summary.marker)
    average = "" if is_line(summary) else ", on average from a low response to a high one,"
    said = f"The hazard ratio {unit}{average} is {with_ci(estimate, ratio, alpha)}"
    if covariates := labels.adjusted_for(summary):
        said += f", adjusted for {covariates}"
    test = p_equals(slope.p_value)
    if adjusted:
        test = p_and_holm(slope.p_value, adjusted.risk_holm, adjusted.risk_tests)
    details = [f"{said}. Its test gives {test}."]
    if judged.risk in (Risk.NOT_SHOWN, Risk.LOST_TO_ADJUSTMENT):
        details.append("That does not show that the two are unrelated.")

    not_shown = "The data do not show that the response predicts risk among vaccinees"
    finding, brief = {
        Risk.LOWER: ("Vaccinees with a higher response had a lower risk.", "Lower risk"),
        Risk.HIGHER: ("Vaccinees with a higher response had a higher risk.", "Higher risk"),
        Risk.NOT_SHOWN: (f"{not_shown}.", "Not shown"),
        Risk.LOST_TO_ADJUSTMENT: (
            f"{not_shown}, once the number of analyses is allowed for.",
            "Not shown after adjustment",
        ),
    }[judged.risk]
    return Answer(
        QUESTION,
        finding,
        brief,
        f"Hazard ratio {with_range(estimate, ratio)} {unit}",
        tuple(details),
        "the vaccinees who were measured, once weighted, stand for all vaccinees.",
    )


def _mean_responses(summary: Summary, found: Correlates) -> tuple[str, ...]:
    """What can be said where there is no model."""
    alpha = summary.settings.questions.alpha
    means = [
        f"{with_ci(Interval(row.estimate, row.lower, row.upper), number, alpha)} in {row.group}"
        for row in found.immunogenicity
        if row.arm == "vaccine" and row.group != "all" and row.measure.endswith("mean")
        if not isnan(row.estimate)
    ]
    if not means:
        return ()
    kind = "geometric mean" if summary.marker.transform in LOGARITHMS else "mean"
    of = "value after vaccination" if summary.fold_rise_from else "response"
    return (f"Among vaccinees, the {kind} {of} is {labels.listed(means)}.",)
