"""What stands of an analysis, once its family and its failed assumptions are allowed for.

Nothing else in the report compares a headline's p-value with alpha.
"""

from dataclasses import dataclass
from enum import Enum, auto

from vecurve.stats.families import Adjusted
from vecurve.stats.inference.efficacy import Threshold
from vecurve.stats.summary import Summary


class Risk(Enum):
    """What goes with a higher response among vaccinees."""

    LOWER = auto()
    HIGHER = auto()
    LOST_TO_ADJUSTMENT = auto()
    NOT_SHOWN = auto()
    NO_MODEL = auto()


class Rise(Enum):
    """Whether VE(s) rises with the response."""

    FIRM = auto()
    FRAGILE = auto()
    RESPONDERS_ALONE = auto()  # a response matters, but a higher one is not shown to
    FIRMNESS_UNKNOWN = auto()  # in results of release 0.1.0
    LOST_TO_ADJUSTMENT = auto()
    NOT_SHOWN = auto()
    NO_VERDICT = auto()
    NOT_ESTIMABLE = auto()
    NOT_IDENTIFIED = auto()


class Estimand(Enum):
    PRINCIPAL = "VE(s)"
    CONTROLLED = "controlled efficacy"


@dataclass(frozen=True)
class Judgement:
    """The findings, before they are put into words.

    Attributes
    ----------
    confounding
        The evidence that the controlled curve is confounded, as a clause; or nothing.
    curve
        The one from which a protective level may be read, if there is one.
    levels
        That curve's level for each target. Only those that are `shown` may be claimed.
    """

    risk: Risk
    rise: Rise
    confounding: str
    curve: Estimand | None
    levels: tuple[Threshold, ...]

    @property
    def rises(self) -> bool:
        return self.rise in (Rise.FIRM, Rise.FRAGILE, Rise.FIRMNESS_UNKNOWN)

    @property
    def has_finding(self) -> bool:
        predicts = self.risk in (Risk.LOWER, Risk.HIGHER)
        return predicts or self.rises or self.rise is Rise.RESPONDERS_ALONE

    @property
    def shown_levels(self) -> list[Threshold]:
        return sorted((row for row in self.levels if row.shown), key=lambda row: row.target)


def warned_of(summary: Summary, code: str) -> bool:
    return any(notice.code == code for notice in summary.warnings)


def untried(summary: Summary) -> set[str]:
    """The entries of `fragile_to` that stand there only because their refit has no estimate."""
    refits = summary.sensitivity.refits if summary.sensitivity else ()
    alpha = summary.settings.questions.alpha
    lost = {refit.code for refit in refits if refit.test and not refit.test.p_value < alpha}
    unmade = {refit.code for refit in refits if refit.test is None}
    return {code for code in unmade - lost if not warned_of(summary, code)}


def _risk(summary: Summary, adjusted: Adjusted | None) -> Risk:
    alpha = summary.settings.questions.alpha
    slope = summary.correlates.association if summary.correlates else None
    if slope is None:
        return Risk.NO_MODEL
    if not slope.p_value < alpha:
        return Risk.NOT_SHOWN
    if adjusted and not adjusted.risk_holm < alpha:
        return Risk.LOST_TO_ADJUSTMENT
    return Risk.HIGHER if slope.estimate > 0 else Risk.LOWER


def _rise(summary: Summary, adjusted: Adjusted | None) -> Rise:
    verdict, holm = summary.verdict, adjusted.rise_holm if adjusted else None
    if summary.tests is None:
        return Rise.NOT_ESTIMABLE if summary.not_estimable else Rise.NOT_IDENTIFIED
    if verdict is None:
        return Rise.NO_VERDICT
    if not verdict.efficacy_rises:
        return Rise.NOT_SHOWN
    if holm is not None and not holm < summary.settings.questions.alpha:
        return Rise.LOST_TO_ADJUSTMENT
    if verdict.fragile_to is None:
        return Rise.FIRMNESS_UNKNOWN
    if "non_responders" in set(verdict.fragile_to) - untried(summary):
        return Rise.RESPONDERS_ALONE
    return Rise.FRAGILE if verdict.fragile_to else Rise.FIRM


def _confounding(summary: Summary) -> str:
    on_placebo = summary.placebo_high_against_low
    if summary.verdict and on_placebo and on_placebo.upper < 1:
        return "people who would respond well appear to be at lower risk even with placebo"
    if warned_of(summary, "mediation_exceeds_all"):
        return "the response seems to account for more than the vaccine's whole effect"
    return ""


def judge(summary: Summary, adjusted: Adjusted | None) -> Judgement:
    risk, rise, confounding = (
        _risk(summary, adjusted),
        _rise(summary, adjusted),
        _confounding(summary),
    )
    without_levels = Judgement(risk, rise, confounding, None, ())
    if summary.control == "none" or warned_of(summary, "curve_disagrees_with_overall"):
        return without_levels
    if without_levels.rises:
        return Judgement(risk, rise, confounding, Estimand.PRINCIPAL, summary.thresholds)
    found = summary.correlates
    if risk is not Risk.LOWER or rise is Rise.RESPONDERS_ALONE or confounding or found is None:
        return without_levels
    if not any(row.ve for row in found.landmarks):  # the control arm gives no risk to compare with
        return without_levels
    return Judgement(risk, rise, confounding, Estimand.CONTROLLED, found.protective_levels)
