"""All the correlates of one analysis, on the resamples that its VE(s) bootstrap uses."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.correlates.immunogenicity import Immunogenicity, baseline_of, share_limits
from vecurve.stats.correlates.model import Model, Values
from vecurve.stats.correlates.record import (
    CONFOUNDER,
    Confounding,
    Controlled,
    ControlledCurve,
    Correlates,
    RiskGroup,
)
from vecurve.stats.correlates.risk_sets import KaplanMeier
from vecurve.stats.inference.bootstrap import FEWEST_REPLICATES, MOST_FAILED, Resampler, Streams
from vecurve.stats.numerics.percentile import Interval, Spread, percentile_limits
from vecurve.stats.numerics.wald import Contrast
from vecurve.stats.settings import Questions

# People times resamples in one batch: enough to hide NumPy's overhead, and to fit in the cache.
BATCH_VALUES = 250_000
# Below these, the model's intervals and its estimate are not to be leaned on.
FEW_CASES, FEW_CONTROLS = 25, 10


class Resampled:
    """The statistics on the data (row 0 of every array) and on each replicate."""

    def __init__(self, cohort: Cohort, until: float, streams: Streams, replicates: int) -> None:
        self.arms = [Immunogenicity(cohort, "vaccine")]
        if cohort.placebo_marker is not None:
            self.arms.append(Immunogenicity(cohort.of_placebo(), "placebo"))
        self.model = model = Model(cohort, until)
        self.no_model = model.why_not()
        if not self.no_model:
            model.prepare()
        at_risk = np.flatnonzero(cohort.time > cohort.design.visits[0])
        arms = np.array([~cohort.vaccine[at_risk], cohort.vaccine[at_risk]])
        self.people, by_arm = arms.sum(axis=1), KaplanMeier(cohort, at_risk, arms, until)

        draw, size = Resampler.of(cohort), max(BATCH_VALUES // len(cohort), 1)
        batches = (range(k, min(k + size, replicates)) for k in range(0, replicates, size))
        risks, means, values = [], [], []
        for numbers in (None, *batches):
            counts = np.array(
                [draw(streams[k]) for k in numbers] if numbers else [np.ones(len(cohort))]
            )
            weights = [
                np.array([arm.sample.weights(row, strict=False) for row in counts])
                for arm in self.arms
            ]
            risks.append(by_arm(counts if len(at_risk) == len(cohort) else counts[:, at_risk]))
            means.append([arm(own) for arm, own in zip(self.arms, weights, strict=True)])
            if self.no_model:
                continue
            if len(model.members) < weights[0].shape[1]:
                weights[0] = np.array([model.sample.weights(row, strict=False) for row in counts])
            values.append(model(counts, weights[0]))
        self.placebo_risk, self.vaccine_risk = np.vstack(risks).T
        self.means = [np.vstack(parts) for parts in zip(*means, strict=True)]
        self.values = Values(*map(np.concatenate, zip(*values, strict=True))) if values else None


def correlates(
    cohort: Cohort, questions: Questions, streams: Streams, replicates: int
) -> Correlates:
    cohort, alpha = cohort.uncensored(), questions.alpha
    until, baseline = cohort.risk_time(questions.risk_time), baseline_of(cohort)
    # A resample can be wild. Its fit then fails by name, and overflow on the way is no news.
    with np.errstate(all="ignore"):
        drawn = Resampled(cohort, until, streams, replicates)
        placebo, vaccine = (
            share_limits(Interval.of(risk, alpha), people, alpha) if people else None
            for risk, people in zip(
                (drawn.placebo_risk, drawn.vaccine_risk), drawn.people, strict=True
            )
        )
        everyone = np.ones(len(cohort))
        described = Correlates(
            risk_time=until,
            placebo_risk=placebo,
            vaccine_risk=vaccine,
            overall_ve=_efficacy(drawn.vaccine_risk, drawn.placebo_risk, drawn.people[1], alpha),
            immunogenicity=tuple(
                row
                for arm, means in zip(drawn.arms, drawn.means, strict=True)
                for row in arm.responses(means, alpha)
            ),
            distributions=tuple(
                row
                for arm in drawn.arms
                for row in arm.distributions(arm.sample.weights(everyone, strict=False))
            ),
            fold_rise_from=baseline.scale.label if baseline else None,
            measured_cases=drawn.model.cases,
            replicates=replicates,
        )
        return _with_model(described, drawn, alpha)


def _efficacy(risk: Floats, placebo: Floats, people: float, alpha: float) -> Interval | None:
    """One minus the risk ratio."""
    if not placebo[0]:
        return None
    if not risk[0]:  # each risk's own limit, since resamples of no cases cannot vary
        highest = share_limits(Interval(0, 0, 0), people, alpha).upper
        return Interval(1.0, 1 - highest / max(Interval.of(placebo, alpha).lower, 1e-300), 1.0)
    return Interval.of(1 - risk / placebo, alpha)


def _without_model(described: Correlates, reason: str) -> Correlates:
    message = f"The responses are described, but not related to risk, because {reason}."
    return replace(described, no_model=reason, warnings=(Notice("no_correlate_model", message),))


def _with_model(described: Correlates, drawn: Resampled, alpha: float) -> Correlates:
    model, values = drawn.model, drawn.values
    if values is None:
        return _without_model(described, drawn.no_model or "")
    if not values.finite[0, 0]:
        reason = "the marker separates the cases from the non-cases, or repeats a covariate"
        return _without_model(described, reason)
    causes = np.select(
        [~values.weighted, np.isnan(values.coefficients[:, 0]), ~values.finite[:, 0]],
        [Cause.EMPTY_CELL.value, Cause.NOT_CONVERGED.value, Cause.SEPARATION.value],
        "",
    )
    failures, kept = dict(sorted(Counter(causes[causes != ""].tolist()).items())), causes == ""
    failed = f"{np.sum(~kept)} of {described.replicates} replicates of its model failed"
    if np.sum(~kept) > MOST_FAILED * described.replicates or kept.sum() <= FEWEST_REPLICATES:
        return replace(_without_model(described, failed), failures=failures)
    values = Values(*(part[kept] for part in values))
    placebo, vaccine = drawn.placebo_risk[kept], drawn.vaccine_risk[kept]

    spread, unknown = Spread.of(values.coefficients), Contrast(*[np.nan] * 5)
    sd = float(np.sqrt(np.cov(model.marker, aweights=model.weights, ddof=0)))
    slope, split = spread.contrast(alpha), len(model.grid)
    risk, at_landmarks = values.controlled[:, :split], values.controlled[:, split:].T
    ve = 1 - risk / (placebo[:, None] if placebo[0] else np.nan)
    groups = list(_groups(model, values, placebo, alpha))
    mediated = _mediated(model, described, at_landmarks[-1], placebo, vaccine, alpha)
    return replace(
        described,
        coefficients={
            name: spread.contrast(alpha, k) if values.finite[0, k] else unknown
            for k, name in enumerate(model.names)
        },
        marker_sd=sd,
        per_sd=Interval(
            *np.exp(sd * np.array([slope.estimate, slope.lower, slope.upper])).tolist()
        ),
        groups=tuple(groups[: model.n_groups]),
        thresholds=tuple(groups[model.n_groups :]),
        curve=ControlledCurve(
            model.grid, *percentile_limits(risk, alpha), *percentile_limits(ve, alpha)
        ),
        landmarks=tuple(
            Controlled(marker, Interval.of(own, alpha), _efficacy(own, placebo, np.inf, alpha))
            for marker, own in zip(model.landmarks.tolist(), at_landmarks, strict=False)
        ),
        confounding=_confounding(values.adjusted, alpha)
        if groups[model.n_groups - 1].hazard_ratio
        else None,
        proportion_mediated=None if isinstance(mediated, str) else mediated,
        no_mediation=mediated if isinstance(mediated, str) else None,
        failures=failures,
        warnings=tuple(_warnings(model, failed if failures else None)),
    )


def _groups(model: Model, values: Values, placebo: Floats, alpha: float) -> Iterator[RiskGroup]:
    cases = (model.membership & model.cohort.case[model.members]).sum(axis=1)
    for k, who in enumerate(model.membership):
        people, ratio = float(model.weights[who].sum()), None
        if 0 < k < model.n_groups and cases[0] and cases[k]:
            ratio = Interval.of(np.exp(values.group_log_ratios[:, k - 1]), alpha)
        yield RiskGroup(
            low=float(model.marker[who].min()),
            high=float(model.marker[who].max()),
            share=people / float(model.weights.sum()),
            measured=int(who.sum()),
            cases=int(cases[k]),
            risk=share_limits(Interval.of(values.observed[:, k], alpha), people, alpha),
            ve=_efficacy(values.observed[:, k], placebo, people, alpha),
            hazard_ratio=ratio if ratio and np.isfinite(ratio.estimate) else None,
        )


def e_value(ratio: float) -> float:
    """VanderWeele and Ding's, for a risk ratio on either side of 1."""
    ratio = max(min(ratio, 1 / ratio), 1e-300) if ratio else 1e-300
    return float((1 + np.sqrt(1 - ratio)) / ratio)


def _confounding(adjusted: Floats, alpha: float) -> Confounding:
    ratio = Interval.of(adjusted[:, -1] / adjusted[:, 0], alpha)
    limit = e_value(float(np.clip(1, ratio.lower, ratio.upper)))
    # The E-value is the strength R at which R² / (2R − 1) takes the ratio to 1.
    return Confounding(ratio, e_value(ratio.estimate), limit, limit > CONFOUNDER)


def _mediated(
    model: Model,
    described: Correlates,
    at_floor: Floats,
    placebo: Floats,
    vaccine: Floats,
    alpha: float,
) -> Interval | str:
    floor, overall = model.cohort.marker_scale.negative, described.overall_ve
    if overall is None or not overall.lower > 0:
        return "the vaccine is not shown to work"
    if floor is None:
        return "no value of the marker is known to mean no response"
    if not np.any(model.marker <= floor + 1e-9):
        return "no vaccinee is without a response"
    return Interval.of(1 - np.log(at_floor / placebo) / np.log(vaccine / placebo), alpha)


def _warnings(model: Model, failed: str | None) -> Iterator[Notice]:
    if model.cases < FEW_CASES:
        yield Notice(
            "few_measured_cases",
            f"The correlates rest on {model.cases} vaccine cases with a marker. With fewer than "
            f"{FEW_CASES}, their intervals and tests can miss their stated level.",
        )
    if failed:
        yield Notice(
            "failed_correlate_replicates",
            f"For the correlates, {failed}. The intervals use the rest.",
        )
    cohort, case = model.cohort, model.cohort.case[model.members]
    if cohort.risk_strata and model.weights[~case].mean() > 2:
        level = cohort.risk_strata.codes[model.members]
        controls = float(np.median(np.bincount(level, ~case)[level[case]]))
        if controls < FEW_CONTROLS:
            yield Notice(
                "sparse_risk_strata",
                f"A typical vaccine case's risk stratum has {controls:g} measured non-cases. With "
                f"fewer than {FEW_CONTROLS}, the correlate of risk is overstated. Pool the strata.",
            )
