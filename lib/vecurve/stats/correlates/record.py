"""The correlates of one analysis, as they are stored. Markers are on the analysed scale."""

from dataclasses import dataclass, field

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.immunogenicity import Distribution, Response
from vecurve.stats.inference.bridging import Bridge
from vecurve.stats.inference.efficacy import Threshold
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import Contrast, JointTest

# A finding is tried against an unmeasured confounder of this strength.
CONFOUNDER = 2.0


@dataclass(frozen=True)
class RiskGroup:
    """Vaccinees whose markers run from `low` to `high`: a tertile, a level, or from a threshold.

    `measured` and `cases` count people, and `share` is weighted. `risk` is Kaplan–Meier's, and `ve`
    is against all placebo recipients. `hazard_ratio` is against the lowest tertile or level.
    Where there are covariates or risk strata, `adjusted_risk` is the risk if all vaccinees had the
    group's markers, and `adjusted_ve` compares it with the adjusted placebo risk.
    """

    low: float
    high: float
    share: float
    measured: int
    cases: int
    risk: Interval
    ve: Interval | None
    hazard_ratio: Interval | None = None
    adjusted_risk: Interval | None = None
    adjusted_ve: Interval | None = None


@dataclass(frozen=True)
class IncidenceCurve:
    """Kaplan–Meier's risk by each time, as steps. The first time is the marker visit.

    `group` is "placebo", "comparator", "vaccine", or a tertile's or level's name.
    """

    group: str
    time: Floats
    risk: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class ArmComparison:
    """The randomised comparison of the arms by `risk_time`, in a group known at baseline.

    The group is "all", or one such as "SEROSTATUS=negative". `harm` says that the vaccine arm's
    risk is the higher beyond chance, allowing for the number of groups.
    """

    group: str
    cases: ByArm
    placebo_risk: Interval
    vaccine_risk: Interval
    ve: Interval | None
    harm: bool


@dataclass(frozen=True)
class ControlledCurve:
    """Controlled risk and efficacy. The efficacy is NaN where the control arm has no case."""

    marker: Floats
    risk: Floats
    risk_lower: Floats
    risk_upper: Floats
    ve: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Controlled:
    """Controlled risk and efficacy at one marker. There is no efficacy without a placebo case."""

    marker: float
    risk: Interval
    ve: Interval | None


@dataclass(frozen=True)
class Confounding:
    """The adjusted risk ratio of the top group to the bottom one, and what would explain it away.

    `survives` says whether its interval would still exclude 1 beside a confounder of CONFOUNDER.
    """

    risk_ratio: Interval
    e_value: float
    e_value_limit: float
    survives: bool


@dataclass(frozen=True)
class InteractionCurve:
    """Controlled risk by the first marker, where another is set to one value.

    That `value` is the other marker's 10th, 50th or 90th percentile, on its analysed scale.
    """

    other: Scale
    value: float
    marker: Floats
    risk: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Together:
    """One model of risk among vaccinees with all the markers. `no_model` says why there is none.

    Attributes
    ----------
    measured, cases
        The vaccinees who have every marker, and the cases among them.
    coefficients
        Log hazard ratios, uncentred: "marker", each other marker's column, "marker:column" for
        each interaction, then the covariates.
    tests
        By "marker" or column: that it adds nothing to the others, its interactions included.
    explained
        By the same names, the share of its variance that the other markers explain.
    """

    others: tuple[Scale, ...]
    measured: int
    cases: int
    no_model: str | None = None
    coefficients: dict[str, Contrast] = field(default_factory=dict)
    tests: dict[str, JointTest] = field(default_factory=dict)
    explained: dict[str, float] = field(default_factory=dict)
    interactions: tuple[InteractionCurve, ...] = ()


@dataclass(frozen=True)
class Correlates:
    """Where there is no model, `no_model` says why, and the fields that need one are empty.

    Without a control arm, whatever needs one is None or empty. With an active comparator, every
    efficacy is relative to it, and "placebo" in a field's name means that arm.

    Attributes
    ----------
    overall_ve
        One minus the ratio of the arms' risks.
    fold_rise_from
        The label of the baseline value behind the fold rises.
    coefficients, curve
        Under the analysis's shape: log hazard ratios among vaccinees, and the controlled curve.
    slope
        The correlate of risk: the log hazard ratio per unit of the analysed scale. It is the
        marker's coefficient under a line, and otherwise the mean slope from low to high.
    per_sd
        The hazard ratio per weighted standard deviation, `marker_sd`.
    no_mediation
        Why `proportion_mediated` is not given.
    failures
        The replicates in which the model had no estimate, by cause.
    adjusted_placebo_risk, adjusted_vaccine_risk, adjusted_ve
        From each arm's own model of the covariates, averaged over the vaccinees. Controlled
        efficacy and mediation use these. Without covariates they are Kaplan–Meier's.
    comparisons
        The arms compared overall, and then in each baseline group. Only these can show harm.
    arm_incidence, group_incidence
        The control arm and the vaccine arm; and each of `groups`, in that order.
    mean_ratio
        With an active comparator, the ratio of the arms' geometric mean responses.
    free_shape, free_curve
        The free curve's terms, and its values across the range that can be read. Its first or last
        row is the group beyond a limit, where there is one: `Scale.side` tells.
    landmarks, at_levels, protective_levels, proportion_mediated, bridging
        From the free curve. `at_levels` is at those of `marker.report_at` that can be read.
    """

    risk_time: float
    placebo_risk: Interval | None
    vaccine_risk: Interval | None
    overall_ve: Interval | None
    immunogenicity: tuple[Response, ...]
    distributions: tuple[Distribution, ...]
    fold_rise_from: str | None
    measured_cases: int
    replicates: int
    no_model: str | None = None
    coefficients: dict[str, Contrast] = field(default_factory=dict)
    marker_sd: float | None = None
    per_sd: Interval | None = None
    groups: tuple[RiskGroup, ...] = ()
    thresholds: tuple[RiskGroup, ...] = ()
    curve: ControlledCurve | None = None
    landmarks: tuple[Controlled, ...] = ()
    confounding: Confounding | None = None
    proportion_mediated: Interval | None = None
    no_mediation: str | None = None
    failures: dict[str, int] = field(default_factory=dict)
    warnings: tuple[Notice, ...] = ()
    slope: Contrast | None = None
    adjusted_placebo_risk: Interval | None = None
    adjusted_vaccine_risk: Interval | None = None
    adjusted_ve: Interval | None = None
    comparisons: tuple[ArmComparison, ...] = ()
    arm_incidence: tuple[IncidenceCurve, ...] = ()
    group_incidence: tuple[IncidenceCurve, ...] = ()
    mean_ratio: Interval | None = None
    free_shape: FreeShape | None = None
    free_curve: ControlledCurve | None = None
    at_levels: tuple[Controlled, ...] = ()
    protective_levels: tuple[Threshold, ...] = ()
    bridging: tuple[Bridge, ...] = ()
    together: Together | None = None

    @property
    def association(self) -> Contrast | None:
        """`slope`, also for results that predate that field and always had a line."""
        return self.slope or self.coefficients.get("marker")
