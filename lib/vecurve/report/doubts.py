"""An analysis's warnings as a reader sees them, and the gravest doubt about its findings."""

from dataclasses import dataclass

from vecurve.notices import Effect, Notice
from vecurve.report import labels, rise_answer
from vecurve.report.judgement import Estimand, Judgement, Rise, Risk, untried
from vecurve.report.level_answer import on_line
from vecurve.stats.summary import Summary

# The answers give these in their own words.
_ANSWERED = ("not_identified", "no_correlate_model")
# Warnings down to this one in their table cast doubt on a finding. So do those of misread data.
_LAST_GRAVE = Notice("few_followed", "")
_MISREAD = ("most_are_cases", "first_cases_unmeasured", "possibly_logged", "possible_missing_code")
# The checks' own messages name an assumption by its number.
_PLAINLY = {
    "predictor_affects_risk": "The baseline predictor seems to have its own effect on risk, which "
    "VE(s) assumes that it has not.",
    "closeout_values_differ": "Responses at closeout seem unlike those at the start, which VE(s) "
    "assumes that they are not.",
    "early_events_differ": "The arms already differed in events or dropout before the response "
    "was measured, so those still at risk may not be comparable.",
    "hazards_not_proportional": "The effect of the vaccine or of the response seems to change "
    "over time, so these figures are averages over follow-up.",
    "baseline_imbalance": "The arms differ at baseline by more than chance would suggest.",
}


@dataclass(frozen=True)
class Doubt:
    """The lowest `rank` is the gravest."""

    rank: int
    text: str


def warnings(summary: Summary) -> tuple[Notice, ...]:
    """Gravest first."""
    answered = list(_ANSWERED)
    if summary.correlates and summary.correlates.comparisons:  # an earlier release has none
        answered.append("harm_in_group")
    kept = (notice for notice in summary.warnings if notice.code not in answered)
    return tuple(sorted(kept, key=lambda notice: notice.rank))


def title(notice: Notice) -> str:
    return f"{labels.capital(notice.code.replace('_', ' '))}."


def _bears_on_findings(notice: Notice, summary: Summary, judged: Judgement) -> bool:
    """A warning about one curve casts no doubt on findings that do not come from it."""
    if notice.code == "mediation_exceeds_all":
        return judged.curve is not Estimand.PRINCIPAL
    about_principal = notice.effect is not Effect.NONE and notice.code != "early_events_differ"
    return summary.verdict is not None or not about_principal


def gravest(summary: Summary, judged: Judgement) -> Doubt:
    """There is always one, since every finding assumes something that cannot be tested."""
    found, notices = summary.correlates, warnings(summary)
    overall = found.overall_ve if found and summary.control == "placebo" else None
    misread = [notice for notice in notices if notice.code in _MISREAD]
    grave = [
        notice
        for notice in notices
        if notice.rank <= _LAST_GRAVE.rank and _bears_on_findings(notice, summary, judged)
    ]
    if misread:
        return Doubt(0, misread[0].message)
    if judged.has_finding and overall and not overall.lower > 0:
        return Doubt(
            1,
            "The vaccine is not shown to work overall, so a response that goes with a lower risk "
            "may only mark people who were at lower risk anyway.",
        )
    fragile = None
    if summary.verdict and judged.rise in (Rise.FRAGILE, Rise.RESPONDERS_ALONE):
        fragile = f"The rise in efficacy is fragile: {rise_answer.why_fragile(summary)}."
        if set(summary.verdict.fragile_to or ()) - untried(summary):
            return Doubt(2, fragile)
    if grave:
        return Doubt(3 + grave[0].rank, _PLAINLY.get(grave[0].code, grave[0].message))

    rank = 4 + _LAST_GRAVE.rank
    if fragile:
        return Doubt(rank, fragile)
    if judged.shown_levels and judged.curve and (reason := on_line(summary, judged.curve)):
        said = f"The levels rest on a straight line, because {reason}."
        return Doubt(rank, f"{said} A line tends to promise too much at high levels.")
    if judged.curve is Estimand.PRINCIPAL:
        said = (
            f"The efficacy that is given for a level assumes that {rise_answer.assumption(summary)}"
        )
        said += " The trial cannot fully test that."
        return Doubt(rank + 2, f"{said} If it is wrong, that efficacy may be too high or too low.")
    if judged.risk is Risk.LOWER:
        return Doubt(
            rank + 1,
            "Vaccinees who respond well may be at lower risk for other reasons, so the response is "
            "not shown to be what protects.",
        )
    if judged.risk is Risk.HIGHER:
        return Doubt(
            rank + 1, "Vaccinees who respond well may be at higher risk for other reasons."
        )
    cases = labels.counted(summary.cases.vaccine, "case")
    return Doubt(rank + 3, f"With {cases} among vaccinees, a real association could be missed.")
