"""Everything that one analysis concludes. `Summary` is the content of summary.json."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from math import nan
from typing import Any

from vecurve.notices import Notice
from vecurve.stats.checks.description import Cell, Histogram
from vecurve.stats.checks.identification import Identification
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.checks.verdict import Verdict
from vecurve.stats.cohort.people import ByArm, Tally
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Reading
from vecurve.stats.correlates.immunogenicity import Response
from vecurve.stats.correlates.record import ControlledCurve, Correlates
from vecurve.stats.inference.bridging import Bridge
from vecurve.stats.inference.efficacy import Curve, Efficacy, Pointwise, Sufficiency, Threshold
from vecurve.stats.inference.free_curve import CensoredGroup, FreeCurve
from vecurve.stats.inference.modification import GroupCurve, Surface
from vecurve.stats.inference.risk import RiskCurve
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
        The column whose levels are resampled whole, and `n_clusters` counts them.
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
    n_clusters: int | None = None
    prespecified: bool | None = None

    @property
    def seeks_curve(self) -> bool:
        """Whether its config names a predictor or closeout values, whatever became of them."""
        unused = any(notice.code.startswith("closeout_") for notice in self.warnings)
        return self.control != "none" and bool(self.design or self.predictor or unused)


@dataclass(frozen=True)
class Findings:
    summary: Summary
    curve: Curve | None = None
    risk: RiskCurve | None = None
    surface: Surface | None = None

    def tables(self) -> dict[str, Table]:
        """The columns of each CSV file, by its name. One without numbers still has its header."""
        summary, correlates = self.summary, self.summary.correlates
        together = correlates.together if correlates else None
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
            "free_curve": _free_curve(summary),
            "risk_by_level": _risk_by_level(correlates.free_curve if correlates else None),
            "markers_together": _coefficients(together.coefficients if together else {}),
            "incidence_by_group": _incidence(correlates),
        }


def _free_curve(summary: Summary) -> Table:
    """Both estimands, on the grid that they share and for the groups beyond the limits."""
    principal, controlled = {}, {}
    if summary.free:
        principal = _by_marker(summary.free.efficacy)
        principal |= {g.efficacy.marker: _limits(g.efficacy) for g in summary.censored}
    if summary.correlates and summary.correlates.free_curve and summary.correlates.adjusted_ve:
        controlled = _by_marker(summary.correlates.free_curve)
    markers = sorted({*principal, *controlled})
    table: Table = {"marker": markers}
    for rows, names in (
        (principal, ("ve", "lower", "upper")),
        (controlled, ("controlled_ve", "controlled_lower", "controlled_upper")),
    ):
        for k, name in enumerate(names):
            table[name] = [rows[marker][k] if marker in rows else nan for marker in markers]
    return table


def _limits(at: Efficacy) -> tuple[float, ...]:
    return at.ve, at.lower, at.upper


def _by_marker(curve: Pointwise | ControlledCurve) -> dict[float, tuple[float, ...]]:
    rows = zip(curve.ve.tolist(), curve.lower.tolist(), curve.upper.tolist(), strict=True)
    return dict(zip(curve.marker.tolist(), rows, strict=True))


def _risk_by_level(curve: ControlledCurve | None) -> Table:
    names = {"marker": "marker", "risk": "risk", "lower": "risk_lower", "upper": "risk_upper"}
    return {column: getattr(curve, name, []) for column, name in names.items()}


def _incidence(correlates: Correlates | None) -> Table:
    """Of each tertile or level, and of the control arm."""
    curves = (*correlates.group_incidence, *correlates.arm_incidence[:-1]) if correlates else ()
    return {
        "group": [curve.group for curve in curves for _ in curve.time],
        **{
            name: [value for curve in curves for value in getattr(curve, name)]
            for name in ("time", "risk", "lower", "upper")
        },
    }


def _columns(kind: Any, arrays: Any) -> Table:
    return {field.name: getattr(arrays, field.name, []) for field in fields(kind)}


def _rows(kind: Any, rows: Iterable[Any]) -> Table:
    return {field.name: [getattr(row, field.name) for row in rows] for field in fields(kind)}


def _coefficients(rows: dict[str, Contrast]) -> Table:
    return {"term": list(rows), **_rows(Contrast, rows.values())}
