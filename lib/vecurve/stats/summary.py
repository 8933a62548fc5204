"""Everything that one analysis concludes. `Summary` is the content of summary.json."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.checks import warnings as cautions
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.identification import Identification, identification
from vecurve.stats.checks.sensitivity import Sensitivity, sensitivity
from vecurve.stats.cohort.people import ByArm, Cohort, Tally
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import NewGroup, Notice, Reading
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference import efficacy as curves
from vecurve.stats.inference.bootstrap import Estimate, Streams
from vecurve.stats.inference.efficacy import Curve, Efficacy, Sufficiency, Threshold
from vecurve.stats.inference.risk import Interval, RiskCurve, Risks
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.wald import Contrast, JointTest, critical_value
from vecurve.stats.settings import Design, MarkerModel, Questions, RiskModel

Necessity = Literal["protects", "harms", "not_shown", "not_tested"]


@dataclass(frozen=True)
class Tests:
    """`necessity` is VE at the marker's negative value, if there is one within reach."""

    sufficiency: Sufficiency
    necessity: Efficacy | None
    constant_ve: JointTest | None
    linearity: JointTest | None


@dataclass(frozen=True)
class Verdict:
    efficacy_rises: bool
    without_response: Necessity


@dataclass(frozen=True)
class Bridge:
    group: str
    people: int
    outside_range: int
    ve: Interval
    reading: Reading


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


@dataclass(frozen=True)
class Summary:
    design: str
    verdict: Verdict | None
    warnings: tuple[Notice, ...]
    at_risk: ByArm
    cases: ByArm
    markers_used: ByArm
    loglik: float
    coefficients: dict[str, Contrast]
    tests: Tests
    identification: Identification
    landmarks: tuple[Efficacy, ...]
    high_against_low: Interval
    thresholds: tuple[Threshold, ...]
    overall: Overall
    risk_time: float
    total_gain: Interval | None
    bridging: tuple[Bridge, ...]
    sensitivity: Sensitivity
    numerics: Numerics
    tally: Tally
    reading: Reading
    marker: Scale
    predictor: Scale | None
    covariates: tuple[str, ...]
    shape: Shape
    visits: tuple[float, ...]
    settings: Settings


@dataclass(frozen=True)
class Findings:
    summary: Summary
    curve: Curve
    risk: RiskCurve

    def estimates(self) -> dict[str, list[str] | list[float]]:
        """The columns of estimates.csv."""
        rows = self.summary.coefficients
        fields = ("estimate", "se", "lower", "upper", "p_value")
        columns = {field: [getattr(row, field) for row in rows.values()] for field in fields}
        return {"term": list(rows), **columns}

    def tables(self) -> dict[str, dict[str, Any]]:
        """The columns of each CSV file, by its name."""
        curves = {"ve_curve": asdict(self.curve), "risk_curve": asdict(self.risk)}
        return {"estimates": self.estimates(), **curves}


def conclude(
    cohort: Cohort,
    fit: Fit,
    estimate: Estimate,
    evidence: Evidence,
    marker_model: MarkerModel,
    risk_model: RiskModel,
    questions: Questions,
    streams: Streams,
    new_groups: Mapping[str, NewGroup],
) -> Findings:
    alpha, grid = questions.alpha, curves.marker_grid(cohort)
    curve = curves.efficacy_curve(estimate, grid, alpha)
    found = identification(cohort, marker_model, estimate.shape)
    necessity, out_of_reach = _necessity(cohort, estimate, alpha)
    ratio, slope = curves.log_ratio(estimate, grid), curves.slope(estimate, cohort)
    tests = Tests(Sufficiency.of(slope), necessity, *curves.shape_tests(estimate))
    overall = _overall(evidence, max(cohort.well_followed, 1) - 1, alpha)
    risk_time = min(questions.risk_time or overall.time, float(cohort.edges[-1]))
    risks = Risks(cohort, estimate, streams, risk_time)
    bridges, extrapolations = _bridges(risks, grid, estimate.shape, new_groups, alpha)

    warnings = (
        *cautions.reliability(found, cohort, fit, estimate),
        *cautions.assumptions(cohort, evidence),
        *cautions.modelling(cohort, marker_model, risk_model, found, evidence),
        *cohort.notices,
        *cautions.follow_up(cohort, max(risk_time, overall.time)),
        *out_of_reach,
        *extrapolations,
        *cautions.numerics(fit, estimate, evidence, alpha),
    )
    withheld = any(notice.code in cautions.WITHHOLDING for notice in warnings)
    coefficients = estimate.spread(np.eye(len(estimate.terms)))
    landmarks = np.unique(curves.landmarks(cohort)).tolist()
    summary = Summary(
        design=cohort.design_name,
        verdict=None if withheld else _verdict(tests, alpha),
        warnings=warnings,
        at_risk=cohort.tally.at_risk,
        cases=cohort.tally.cases,
        markers_used=cohort.tally.markers_used,
        loglik=fit.loglik,
        coefficients={term: coefficients.contrast(alpha, k) for k, term in enumerate(fit.terms)},
        tests=tests,
        identification=found,
        landmarks=tuple(curves.efficacy_at(estimate, marker, alpha) for marker in landmarks),
        high_against_low=_high_against_low(slope, landmarks, alpha),
        thresholds=tuple(curves.threshold(ratio, grid, t, alpha) for t in questions.targets),
        overall=overall,
        risk_time=risk_time,
        # Readings with error are more spread out than the true marker, and would overstate it.
        total_gain=None if marker_model.noisy else risks.total_gain(alpha),
        bridging=bridges,
        sensitivity=sensitivity(evidence, slope, ratio.estimate, alpha),
        numerics=_numerics(fit, estimate),
        tally=cohort.tally,
        reading=cohort.reading,
        marker=cohort.marker_scale,
        predictor=cohort.predictor_scale,
        covariates=cohort.covariate_names,
        shape=estimate.shape,
        visits=tuple(cohort.edges.tolist()),
        settings=Settings(cohort.design, marker_model, risk_model, questions, streams.seed),
    )
    return Findings(summary, curve, risks.curve(grid, alpha))


def _necessity(
    cohort: Cohort, estimate: Estimate, alpha: float
) -> tuple[Efficacy | None, list[Notice]]:
    scale, grid = cohort.marker_scale, curves.marker_grid(cohort)
    if scale.negative is None:
        return None, []
    lead = f"No vaccinee's marker reaches {scale.show(scale.negative)}, the value for no response"
    if estimate.shape.kind == "factor" and scale.negative not in estimate.shape.points:
        return None, [Notice("negative_outside_range", f"{lead}, so VE there is not estimated.")]
    notices = []
    if not grid[0] <= scale.negative <= grid[-1]:
        notices.append(Notice("negative_outside_range", f"{lead}, so VE there is extrapolated."))
    return curves.efficacy_at(estimate, scale.negative, alpha), notices


def _verdict(tests: Tests, alpha: float) -> Verdict:
    without: Necessity = "not_tested"
    if tests.necessity is not None:
        significant = tests.necessity.p_value < alpha
        without = (
            ("protects" if tests.necessity.ve > 0 else "harms") if significant else "not_shown"
        )
    return Verdict(tests.sufficiency.p_value < alpha, without)


def _high_against_low(slope: Spread, landmarks: list[float], alpha: float) -> Interval:
    """The vaccine's hazard ratio at the highest landmark over that at the lowest."""
    slopes = np.concatenate([slope.limit(sign * critical_value(alpha)) for sign in (0, -1, 1)])
    return Interval(*(1 - curves.efficacy(slopes * (landmarks[-1] - landmarks[0]))).tolist())


def _bridges(
    risks: Risks, grid: Floats, shape: Shape, groups: Mapping[str, NewGroup], alpha: float
) -> tuple[tuple[Bridge, ...], list[Notice]]:
    bridges, notices = [], []
    for name, group in groups.items():
        markers = group.markers
        notices += [Notice(n.code, f"In {name}: {n.message}") for n in group.reading.notices]
        inside = (grid[0] <= markers) & (markers <= grid[-1])
        if shape.kind == "factor":
            inside = np.isin(markers, shape.points)
        if outside := int(np.sum(~inside)):
            result = "no VE is predicted" if shape.kind == "factor" else "VE is extrapolated"
            message = (
                f"{outside} of the {len(markers)} markers in {name} are outside what the trial's "
                f"vaccinees showed, so for this group {result}."
            )
            notices.append(Notice("bridging_extrapolates", message))
        if not (outside and shape.kind == "factor"):
            ve = risks.bridge(markers, name, alpha)
            bridges.append(Bridge(name, len(markers), outside, ve, group.reading))
    return tuple(bridges), notices


def _overall(evidence: Evidence, k: int, alpha: float) -> Overall:
    """At the end of interval k, or of the first one by which both arms have cases."""
    placebo, vaccine = evidence.placebo, evidence.vaccine
    k = max(k, int(np.argmax(placebo.observed * vaccine.observed > 0)))
    se = np.hypot(*(arm.observed_se[k] / arm.observed[k] for arm in (placebo, vaccine)))
    ratio = np.log(vaccine.observed[k] / placebo.observed[k])
    limits = curves.efficacy(ratio + critical_value(alpha) * se * np.array([0, 1, -1]))
    implied = float(1 - vaccine.implied[k] / placebo.implied[k])
    return Overall(float(evidence.edges[k + 1]), Interval(*limits.tolist()), implied)


def _numerics(fit: Fit, estimate: Estimate) -> Numerics:
    draws = estimate.draws[:, : len(estimate.terms)]
    kurtosis = np.mean(((draws - draws.mean(axis=0)) / draws.std(axis=0)) ** 4, axis=0)
    se_error = float(np.sqrt((kurtosis.max() - 1) / len(draws)) / 2)
    return Numerics(
        fit.iterations,
        fit.nodes,
        fit.quadrature_error,
        estimate.replicates,
        estimate.failures,
        se_error,
    )
