"""The correlates of one analysis, as they are stored. Markers are on the analysed scale."""

from dataclasses import dataclass, field

from vecurve.arrays import Floats
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.correlates.immunogenicity import Distribution, Response
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import Contrast

# A finding is tried against an unmeasured confounder of this strength.
CONFOUNDER = 2.0


@dataclass(frozen=True)
class RiskGroup:
    """Vaccinees whose markers run from `low` to `high`: a tertile, a level, or from a threshold.

    `measured` and `cases` count people, and `share` is weighted. `risk` is Kaplan–Meier's, and `ve`
    is against all placebo recipients. `hazard_ratio` is against the lowest tertile or level.
    """

    low: float
    high: float
    share: float
    measured: int
    cases: int
    risk: Interval
    ve: Interval | None
    hazard_ratio: Interval | None = None


@dataclass(frozen=True)
class ControlledCurve:
    """The columns of controlled_curve.csv."""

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
class Correlates:
    """Where there is no model, `no_model` says why, and the fields after it are empty.

    Attributes
    ----------
    overall_ve
        One minus the ratio of the arms' risks.
    fold_rise_from
        The label of the baseline value behind the fold rises.
    coefficients
        Log hazard ratios among vaccinees, the marker's per unit of the analysed scale.
    per_sd
        The hazard ratio per weighted standard deviation, `marker_sd`.
    no_mediation
        Why `proportion_mediated` is not given.
    failures
        The replicates in which the model had no estimate, by cause.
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
