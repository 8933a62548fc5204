"""The answer in plain words. Nothing here claims more than a test or an interval shows."""

from vecurve.report.numbers import level, on_assay, p_equals, percent
from vecurve.stats.checks.verdict import WITHHOLDING
from vecurve.stats.inference.efficacy import Efficacy
from vecurve.stats.summary import Summary

_WITHHELD = {
    "weak_identification": "the data say too little about how placebo recipients would have "
    "responded to the vaccine",
    "several_maxima": "two very different curves fit the data about equally well",
    "unstable_bootstrap": "the uncertainty could not be estimated reliably",
}


def _efficacy(at: Efficacy, alpha: float) -> str:
    return f"{percent(at.ve)} ({level(alpha)} CI {percent(at.lower)} to {percent(at.upper)})"


def finding(summary: Summary) -> str:
    """The answer in one line."""
    if summary.verdict is None:
        reason = next(_WITHHELD[w.code] for w in summary.warnings if w.code in WITHHOLDING)
        return f"No verdict: {reason}."
    if not summary.verdict.efficacy_rises:
        return "The data do not show that efficacy rises with the response."
    if summary.shape.kind == "linear":
        return "Efficacy rises with the response."
    return "Efficacy is greater with a high response than with a low one."


def explanation(summary: Summary) -> list[str]:
    if summary.verdict is None:
        return [
            "This analysis cannot tell whether efficacy depends on the response, nor whether there "
            "is efficacy without one."
        ]
    alpha, scale = summary.settings.questions.alpha, summary.marker
    low, high = summary.landmarks[0], summary.landmarks[-1]
    sentences = [
        f"Efficacy is {_efficacy(low, alpha)} at a low response of {on_assay(scale, low.marker)}, "
        f"and {_efficacy(high, alpha)} at a high one of {on_assay(scale, high.marker)} (one-sided "
        f"{p_equals(summary.tests.sufficiency.p_value)} for a rise)."
    ]
    if not summary.verdict.efficacy_rises:
        sentences.append("That does not show that the response is unrelated to efficacy.")
    return [*sentences, _without_response(summary)]


def _without_response(summary: Summary) -> str:
    at, scale = summary.tests.necessity, summary.marker
    if at is None or summary.verdict is None:
        reason = "no vaccinee had that level"
        if scale.negative is None:
            reason = "marker.negative does not say which value means no response"
        return f"Efficacy without a response was not tested, because {reason}."
    stated = (
        f"With no response ({on_assay(scale, at.marker)}), efficacy is "
        f"{_efficacy(at, summary.settings.questions.alpha)}"
    )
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


def headline(summary: Summary) -> list[str]:
    return [finding(summary), *explanation(summary)]
