"""An analysis's headline findings.

The first page, the analysis's own section, the terminal and the notebook all take them from
`headline`, and so cannot disagree.
"""

from dataclasses import dataclass

from vecurve.notices import Notice
from vecurve.report import doubts, labels, level_answer, together
from vecurve.report.blocks import Answer
from vecurve.report.judgement import Judgement, judge
from vecurve.report.numbers import percent, risk, with_ci
from vecurve.report.rise_answer import rise_answer, varies
from vecurve.report.risk_answer import risk_answer
from vecurve.stats.correlates.record import ArmComparison
from vecurve.stats.families import Adjusted
from vecurve.stats.summary import Summary


@dataclass(frozen=True)
class Headline:
    """It is worded for a trial against placebo, and has still to pass through a `Vocabulary`.

    Attributes
    ----------
    harms
        A sentence for each randomised comparison that shows harm, by its group.
    risk, rise, level
        Results of release 0.1.0 have no `risk`, and a trial without a control arm has no `rise`.
    varies, which_curve
        How else efficacy is shown to vary, and which curve to use for what. Either may be empty.
    """

    judged: Judgement
    harms: dict[str, str]
    risk: Answer | None
    rise: Answer | None
    level: Answer
    together: Answer | None
    varies: str
    which_curve: str
    doubt: doubts.Doubt
    warnings: tuple[Notice, ...]

    @property
    def answers(self) -> list[Answer]:
        return [answer for answer in (self.risk, self.together, self.rise, self.level) if answer]


def headline(summary: Summary, adjusted: Adjusted | None = None) -> Headline:
    """Without `adjusted`, the analysis is a family of its own."""
    judged, found = judge(summary, adjusted), summary.correlates
    comparisons = found.comparisons if found else ()
    if summary.control == "none" and found:
        rise, level = None, level_answer.risk_by_level(summary, found, judged)
    else:
        rise = rise_answer(summary, judged, adjusted)
        level = level_answer.level_answer(summary, judged)
    return Headline(
        judged=judged,
        harms={row.group: _harm(summary, row) for row in comparisons if row.harm},
        risk=risk_answer(summary, found, judged, adjusted) if found else None,
        rise=rise,
        level=level,
        together=together.answer(summary, found.together) if found and found.together else None,
        varies=varies(summary),
        which_curve=level_answer.which_curve(summary, judged),
        doubt=doubts.gravest(summary, judged),
        warnings=doubts.warnings(summary),
    )


def harmed(summary: Summary, group: str) -> str:
    return (
        "overall" if group == "all" else f"in people with {labels.baseline_group(summary, group)}"
    )


def _harm(summary: Summary, row: ArmComparison) -> str:
    who = labels.capital(harmed(summary, row.group))
    said = (
        f"{who}, the risk{labels.by_time(summary)} was higher with vaccine than with placebo: "
        f"{risk(row.vaccine_risk.estimate)} against {risk(row.placebo_risk.estimate)}"
    )
    if row.ve:
        said += f", an efficacy of {with_ci(row.ve, percent, summary.settings.questions.alpha)}"
    return f"{said}."
