"""A row for each assumption: what it is, what the data say, and what they cannot."""

from vecurve.report import labels
from vecurve.report.numbers import count, number, p_equals
from vecurve.report.table import Table, words
from vecurve.stats.checks.evidence import Check, Evidence
from vecurve.stats.summary import Summary

_STATED = {
    "A1": (
        "A1. No interference: one person's vaccination does not change another's risk or response.",
        "All of it. It is doubtful where participants infect each other.",
    ),
    "A2": (
        "A2. Assignment to vaccine or placebo was random.",
        "Balance in what was not measured. Only the trial's conduct assures that.",
    ),
    "A3": (
        "A3. Up to the marker visit, vaccine changes nobody's risk or dropout.",
        "That it holds for each person, when the totals agree.",
    ),
    "A4": (
        "A4. Given the response and covariates, the predictor has no effect on risk.",
        "The predictor's effect in the placebo arm.",
    ),
    "A5": (
        "A5. The response at closeout is what it would have been at the start.",
        "That it holds for each person. A difference could also be a failure of A4.",
    ),
    "PH": (
        "Proportional hazards: the effects of vaccine and response do not change with time.",
        "Anything after the last visit.",
    ),
}
_NAMES = {
    "A2": "A2. Random assignment",
    "A3": "A3. No early effect",
    "A4": "A4. A predictor without its own effect",
    "A5": "A5. The same response at closeout",
    "PH": "Proportional hazards",
}


def _said(check: Check, observed: str) -> str:
    if check.p_value is None:
        return f"Not tested: {check.untested}."
    effect = check.effect
    if effect:
        limits = f"{number(effect.lower, 2)} to {number(effect.upper, 2)}"
        observed += f" {number(effect.estimate, 2)} (95% CI {limits})"
    reading = "Evidence against it" if check.fired else "No evidence against it"
    return f"{reading} ({p_equals(check.p_value)}). {observed}."


def assumptions(name: str, summary: Summary, evidence: Evidence) -> Table:
    tally, design = summary.tally, summary.settings.design
    early, left, arms = tally.early_events, tally.early_censored, tally.subjects
    observed = {
        "A2": "The test compares the arms' means of what is known for everyone at baseline",
        "A3": f"By the marker visit, {count(early.placebo)} of {count(arms.placebo)} placebo "
        f"recipients and {count(early.vaccine)} of {count(arms.vaccine)} vaccinees had the event; "
        f"{count(left.placebo)} and {count(left.vaccine)} left follow-up",
        "A4": "Among vaccinees, the predictor's own log hazard ratio per SD is",
        "A5": "On the analysed scale, closeout values exceed what a fit without them expects by",
        "PH": "The test is for a drift in those effects over the intervals",
    }
    said = {key: _said(check, observed[key]) for key, check in evidence.checks.items()}
    if design.early_infections:
        said["A3"] += " This analysis assumes instead that VE(s) holds from randomisation."
    if affecting := labels.predictors(summary, affect_risk=True):
        names = labels.listed(scale.label for scale in affecting)
        said["A4"] += f" This analysis lets {names} affect risk"
        modifies = any(scale.column in design.modifiers for scale in affecting)
        said["A4"] += "." if modifies else ", alike in both arms."
    tested = [key for key in _STATED if key in said]
    return Table(
        f"{name}/assumptions",
        "The evidence on the assumptions of VE(s), which the methods state in full",
        [
            words("What it assumes", (_NAMES[key] for key in tested)),
            words("What the data say", (said[key] for key in tested)),
        ],
    )


def stated() -> Table:
    return Table(
        "assumptions",
        "What VE(s) assumes",
        [
            words("What it assumes", (assumption for assumption, _ in _STATED.values())),
            words("What cannot be tested", (beyond for _, beyond in _STATED.values())),
        ],
    )
