"""Everything that one analysis concludes. `Summary` is the content of summary.json."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

from vecurve.stats.checks.description import Cell, Histogram
from vecurve.stats.checks.identification import Identification
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.checks.verdict import Verdict
from vecurve.stats.cohort.people import ByArm, Tally
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Notice, Reading
from vecurve.stats.correlates.immunogenicity import Response
from vecurve.stats.correlates.record import ControlledCurve, Correlates
from vecurve.stats.inference.bridging import Bridge
from vecurve.stats.inference.efficacy import Curve, Efficacy, Pointwise, Sufficiency, Threshold
from vecurve.stats.inference.modification import GroupCurve, Surface
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.model.free_shape import FreeShape
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.numerics.wald import Contrast, JointTest
from vecurve.stats.settings import Control, Design, MarkerModel, Questions, RiskModel

Table = dict[str, Iterable[Any]]


@dataclass(frozen=True)
class Tests:
    """`necessity` is VE without a response, if that is within reach.

    That is VE where s1 = s0 in a joint model, in the group below the lower limit if it is censored,
    and otherwise at the marker's negative value. `modifiers` and `waning` test for no difference.
    """

    sufficiency: Sufficiency
    necessity: Efficacy | None
    constant_ve: JointTest | None
    linearity: JointTest | None
    modifiers: dict[str, JointTest] = field(default_factory=dict)
    waning: JointTest | None = None


@dataclass(frozen=True)
class CensoredGroup:
    """The vaccinees below (`side` -1) or above (1) a limit, with their weighted share and VE."""

    side: int
    limit: float
    share: float
    efficacy: Efficacy


@dataclass(frozen=True)
class FreeCurve:
    """The free curve of VE(s), across the range that can be read and between the assay's limits.

    `efficacy` is one minus the hazard ratio. `risks` has each arm's risk by `risk_time`, and one
    minus their ratio. The groups beyond the limits are in the summary's `censored`.
    """

    shape: FreeShape
    efficacy: Pointwise
    risks: RiskCurve


@dataclass(frozen=True)
class Overall:
    """One minus the ratio of cumulative incidence by `time`, the last visit well followed."""

    time: float
    observed: Interval
    implied: float


@dataclass(frozen=True)
class Numerics:
    """`se_error` is the largest relative Monte Carlo error of a coefficient's standard error."""

    iterations: int
    nodes: int
    quadrature_error: float
    replicates: int
    failures: dict[str, int]
    se_error: float


@dataclass(frozen=True)
class Settings:
    design: Design
    marker_model: MarkerModel
    risk_model: RiskModel
    questions: Questions
    seed: int


@dataclass(frozen=True, kw_only=True)
class Summary:
    """Where VE(s) has no estimate, the fields from `loglik` to `numerics` are None or empty.

    Attributes
    ----------
    design
        Empty where VE(s) is not identified, which the warning `not_identified` says.
    not_estimable
        The cause, where it is identified and still has no estimate.
    landmarks, at_levels, thresholds; risk_landmarks, risk_at_levels, risk_thresholds
        For VE as one minus the hazard ratio, and as one minus the risk ratio by `risk_time`. They
        come from the `free` curve, as do `censored`, `bridging` and the test of necessity.
        `at_levels` is at those of `marker.report_at` that can be read.
    control, comparator
        What the other arm received, if there is one; and the label of an active comparator.
    clusters
        The column whose levels are resampled whole.
    prespecified
        Whether the frozen plan has this analysis as it stands, or None if no plan was frozen.
    high_against_low, placebo_high_against_low
        The vaccine's hazard ratio, and the placebo arm's hazard, at the highest landmark over that
        at the lowest.
    correlates
        None only in results that predate them.
    marker_strata
        The sampling strata that the marker's model conditions on.
    fold_rise_from, predictor_subsampled
        The baseline's label, if the marker is a fold rise; and whether some people lack a predictor
        that affects risk.
    """

    design: str
    verdict: Verdict | None = None
    not_estimable: str | None = None
    warnings: tuple[Notice, ...]
    at_risk: ByArm
    cases: ByArm
    markers_used: ByArm
    loglik: float | None = None
    coefficients: dict[str, Contrast] = field(default_factory=dict)
    tests: Tests | None = None
    identification: Identification | None = None
    landmarks: tuple[Efficacy, ...] = ()
    censored: tuple[CensoredGroup, ...] = ()
    groups: tuple[GroupCurve, ...] = ()
    high_against_low: Interval | None = None
    placebo_high_against_low: Interval | None = None
    thresholds: tuple[Threshold, ...] = ()
    risk_landmarks: tuple[Efficacy, ...] = ()
    risk_thresholds: tuple[Threshold, ...] = ()
    overall: Overall | None = None
    total_gain: Interval | None = None
    bridging: tuple[Bridge, ...] = ()
    sensitivity: Sensitivity | None = None
    numerics: Numerics | None = None
    correlates: Correlates | None = None
    risk_time: float
    tally: Tally
    cells: tuple[Cell, ...] = ()
    marker_histogram: Histogram | None = None
    reading: Reading
    marker: Scale
    predictor: Scale | None
    other_predictors: tuple[Scale, ...] = ()
    covariates: tuple[str, ...]
    risk_strata: str | None = None
    marker_strata: str | None = None
    fold_rise_from: str | None = None
    predictor_subsampled: bool = False
    shape: Shape = field(default_factory=Shape)
    visits: tuple[float, ...]
    settings: Settings
    free: FreeCurve | None = None
    at_levels: tuple[Efficacy, ...] = ()
    risk_at_levels: tuple[Efficacy, ...] = ()
    control: Control = "placebo"
    comparator: str | None = None
    clusters: str | None = None
    prespecified: bool | None = None

    @property
    def seeks_curve(self) -> bool:
        """Whether its config names a predictor or closeout values, whatever became of them."""
        unused = any(notice.code.startswith("closeout_") for notice in self.warnings)
        return bool(self.design or self.predictor or unused)


@dataclass(frozen=True)
class Findings:
    summary: Summary
    curve: Curve | None = None
    risk: RiskCurve | None = None
    surface: Surface | None = None

    def tables(self) -> dict[str, Table]:
        """The columns of each CSV file, by its name. One without numbers still has its header."""
        summary, correlates = self.summary, self.summary.correlates
        groups = [(row, k) for row in summary.groups for k in range(len(row.marker))]
        return {
            "estimates": _coefficients(summary.coefficients),
            "ve_curve": _columns(Curve, self.curve),
            "risk_curve": _columns(RiskCurve, self.risk),
            "ve_by_group": {
                **{name: [getattr(row, name) for row, _ in groups] for name in ("group", "period")},
                **{
                    name: [getattr(row, name)[k] for row, k in groups]
                    for name in ("marker", "ve", "lower", "upper")
                },
            },
            "ve_surface": _columns(Surface, self.surface),
            "immunogenicity": _rows(Response, correlates.immunogenicity if correlates else ()),
            "correlate_of_risk": _coefficients(correlates.coefficients if correlates else {}),
            "controlled_curve": _columns(ControlledCurve, correlates and correlates.curve),
        }


def _columns(kind: Any, arrays: Any) -> Table:
    return {field.name: getattr(arrays, field.name, []) for field in fields(kind)}


def _rows(kind: Any, rows: Iterable[Any]) -> Table:
    return {field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)}


def _coefficients(rows: dict[str, Contrast]) -> Table:
    return {"term": list(rows), **_rows(Contrast, rows.values())}
