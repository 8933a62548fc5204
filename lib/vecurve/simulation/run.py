"""Simulate trials, and analyse each as a real one would be."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Floats, Ints, Texts
from vecurve.errors import EstimationError, InputError
from vecurve.simulation.grid import Approach, Cell
from vecurve.simulation.trial import Scenario, Trial
from vecurve.stats.checks import warnings as cautions
from vecurve.stats.checks.collect import check_assumptions
from vecurve.stats.checks.identification import identification
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference import efficacy
from vecurve.stats.inference.bootstrap import Estimate, Streams, bootstrap, gather
from vecurve.stats.inference.risk import cumulative_hazard, marker_effects
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.percentile import Spread
from vecurve.stats.numerics.wald import critical_value
from vecurve.stats.settings import Design, MarkerModel

# log_hr_* is log(1 − VE) at that percentile of the marker; log_risk is the placebo arm's at its
# median, from the first visit to the last.
QUANTITIES = (
    "vaccine",
    "marker",
    "vaccine:marker",
    "log_hr_10",
    "log_hr_50",
    "log_hr_90",
    "log_risk",
)
PER_QUANTITY = ("estimate", "se", "sandwich_se", "covers", "complete")
CHECKS = ("A2", "A3", "A4", "A5", "PH")
PER_TRIAL = (
    *("placebo_cases", "vaccine_cases", "marker_assays", "predictor_assays", "effective_cases"),
    *("p_sufficiency", "p_constant", "p_linear", "band_covers", "withheld", "failed_replicates"),
    *CHECKS,
)


@dataclass(frozen=True)
class Outcomes:
    """A row for each trial and approach, NaN where a value does not exist.

    `quantities` is (rows, QUANTITIES, PER_QUANTITY) and `facts` is (rows, PER_TRIAL). `cause` is
    empty unless there was no estimate.
    """

    cell: Texts
    approach: Texts
    trial: Ints
    cause: Texts
    quantities: Floats
    facts: Floats

    @classmethod
    def join(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def true_values(scenario: Scenario) -> Floats:
    beta = np.full(3, np.nan) if scenario.bend else scenario.beta
    risk = scenario.placebo_risk_at(scenario.landmarks[1])
    return np.concatenate([beta, scenario.log_hazard_ratio(scenario.landmarks), [np.log(risk)]])


def run_trials(cell: Cell, numbers: range) -> Outcomes:
    streams, rows = Streams(cell.seed, cell.name), []
    for number in numbers:
        trial = cell.scenario.simulate(np.random.Generator(streams[number]))
        complete: dict[tuple[Design, Shape], Floats] = {}
        for name, approach in cell.approaches.items():
            quantities = np.full((len(QUANTITIES), len(PER_QUANTITY)), np.nan)
            facts, cause = _sizes(trial, approach), ""
            try:
                own = streams.branch(f"{number}/{approach.uses}")
                _analyse(cell, approach, trial, own, complete, quantities, facts)
            except EstimationError as error:
                cause = error.cause.value
            except InputError as error:
                cause = str(error).partition(":")[0]
            rows.append((cell.name, name, number, cause, quantities, _in_order(facts)))
    return Outcomes(*map(np.array, zip(*rows, strict=True)))


def _in_order(facts: dict[str, float | None]) -> Floats:
    return np.array([facts.get(name) for name in PER_TRIAL], dtype=float)


def _sizes(trial: Trial, approach: Approach) -> dict[str, float | None]:
    closeouts = trial.has_closeout.sum() * ("CPV" in approach.uses)
    return {
        "placebo_cases": np.sum(trial.event & ~trial.vaccine),
        "vaccine_cases": np.sum(trial.event & trial.vaccine),
        "marker_assays": (trial.has_marker.sum() + closeouts) * trial.readings.shape[1],
        "predictor_assays": trial.has_predictor.sum() * ("BIP" in approach.uses),
    }


def _cohort(subjects: Subjects, design: Design) -> Cohort:
    if design.events == "binary":
        subjects = replace(subjects, time=np.ones(len(subjects.time)))
    return select_cohort(subjects, design)


def _analyse(
    cell: Cell,
    approach: Approach,
    trial: Trial,
    streams: Streams,
    complete: dict[tuple[Design, Shape], Floats],
    quantities: Floats,
    facts: dict[str, float | None],
) -> None:
    """Fill in `quantities` and `facts`. `complete` remembers this trial's complete-data fits."""
    scenario, alpha = cell.scenario, cell.alpha
    cohort = _cohort(
        trial.subjects("BIP" in approach.uses, "CPV" in approach.uses), approach.design
    )
    estimator = checked_estimator(cohort, approach.marker_model, approach.risk_model)
    found = identification(cohort, approach.marker_model, estimator.terms.shape)
    facts["effective_cases"] = found.effective_cases
    fit = estimator.fit()
    estimate = gather(estimator, fit, bootstrap(estimator, fit, streams, range(cell.replicates)))

    weights, truth = _weights(scenario, fit.shape, len(fit.terms)), true_values(scenario)
    values = _quantities(
        scenario, cohort, fit.shape, np.vstack([estimate.parameters, estimate.draws])
    )
    combined, risks = estimate.spread(weights), np.sort(values[1:, -1:], axis=0)
    risk, z = Spread(values[0, -1:], risks.std(axis=0, ddof=1), risks), critical_value(alpha)
    quantities[:, 0], quantities[:, 1] = values[0], np.r_[combined.se, risk.se]
    if (sandwich := estimator.sandwich(fit)) is not None:
        quantities[:-1, 2] = np.sqrt(np.sum(weights @ sandwich * weights, axis=1))
    lower, upper = (np.r_[combined.limit(side), risk.limit(side)] for side in (-z, z))
    quantities[:, 3] = (lower <= truth) & (truth <= upper)
    if (approach.design, fit.shape) not in complete:
        complete[approach.design, fit.shape] = _complete_fit(scenario, trial, approach, fit.shape)
    quantities[:, 4] = complete[approach.design, fit.shape]

    constant, linear = efficacy.shape_tests(estimate)
    warnings = cautions.reliability(found, cohort, fit, estimate)
    facts.update(
        p_sufficiency=efficacy.Sufficiency.of(efficacy.slope(estimate, cohort)).p_value,
        p_constant=constant.p_value if constant else None,
        p_linear=linear.p_value if linear else None,
        band_covers=_band_covers(scenario, cohort, estimate, alpha),
        withheld=any(notice.code in cautions.WITHHOLDING for notice in warnings),
        failed_replicates=1 - len(estimate.draws) / cell.replicates,
    )
    if approach.checks:
        facts.update({k: c.p_value for k, c in check_assumptions(estimator, streams).items()})


def _weights(scenario: Scenario, shape: Shape, n_terms: int) -> Floats:
    """On the coefficients, for all QUANTITIES but the last."""
    terms = np.eye(3, n_terms) if shape.kind == "linear" else np.full((3, n_terms), np.nan)
    return np.vstack([terms, efficacy.log_ratio_weights(shape, n_terms, scenario.landmarks)])


def _quantities(scenario: Scenario, cohort: Cohort, shape: Shape, parameters: Floats) -> Floats:
    """(m, QUANTITIES) for (m, d) parameters."""
    size = parameters.shape[1] - cohort.n_intervals
    first = int(cohort.design.early_infections)
    edges = cohort.edges[first:]
    log_hazard = cumulative_hazard(parameters[:, size + first :], edges, edges[-1])
    eta = marker_effects(shape, parameters, scenario.landmarks[1:2])[0, :, 0]
    log_risk = np.log(-np.expm1(-np.exp(np.clip(log_hazard + eta, -50, 50))))
    return np.column_stack([parameters[:, :size] @ _weights(scenario, shape, size).T, log_risk])


def _complete_fit(scenario: Scenario, trial: Trial, approach: Approach, shape: Shape) -> Floats:
    """The unattainable standard: everyone's true marker, in both arms."""
    everyone = replace(
        trial, readings=trial.marker[:, None], has_marker=trial.vaccine, has_closeout=~trial.vaccine
    )
    subjects = everyone.subjects(predictor=approach.design.predictor_affects_risk)
    cohort = _cohort(subjects, approach.design)
    try:
        parameters = Mel(cohort, MarkerModel(), shape).fit().parameters
    except EstimationError:
        return np.full(len(QUANTITIES), np.nan)
    values: Floats = _quantities(scenario, cohort, shape, parameters[None])[0]
    return values


def _band_covers(scenario: Scenario, cohort: Cohort, estimate: Estimate, alpha: float) -> bool:
    curve = efficacy.efficacy_curve(estimate, efficacy.marker_grid(cohort), alpha)
    truth = efficacy.efficacy(scenario.log_hazard_ratio(curve.marker))
    return bool(np.all((curve.band_lower <= truth) & (truth <= curve.band_upper)))
