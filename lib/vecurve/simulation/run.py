"""Simulate trials, and analyse each as a real one would be."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Floats, Ints, Texts
from vecurve.errors import EstimationError, InputError
from vecurve.simulation.grid import Approach, Cell, DesignName
from vecurve.simulation.quantities import Estimates, of_correlates, of_curve, point_values
from vecurve.simulation.trial import Scenario, Trial
from vecurve.simulation.truth import FURTHER, QUANTITIES, true_values
from vecurve.stats.checks.collect import Examination
from vecurve.stats.checks.identification import identification
from vecurve.stats.checks.verdict import Judgement
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference import efficacy
from vecurve.stats.inference.bootstrap import Estimate, Streams, bootstrap, gather
from vecurve.stats.inference.modification import terms_are_zero
from vecurve.stats.model.shape import Shape
from vecurve.stats.settings import MarkerModel

PER_QUANTITY = ("estimate", "se", "sandwich_se", "covers", "complete")
CHECKS = ("A2", "A3", "A4", "A5", "PH")
PER_TRIAL = (
    *("placebo_cases", "vaccine_cases", "marker_assays", "predictor_assays", "effective_cases"),
    *("p_sufficiency", "p_constant", "p_linear", "band_covers", "withheld", "failed_replicates"),
    *CHECKS,
)
FURTHER_FACTS = ("firm", "disagrees", "p_modifier", "p_waning", "p_unmoved", "p_correlate")

Facts = dict[str, float | None]


@dataclass(frozen=True)
class Outcomes:
    """A row for each trial and approach, NaN where a value does not exist.

    `quantities` is (rows, QUANTITIES, PER_QUANTITY) and `facts` is (rows, PER_TRIAL). `cause` is
    empty unless there was no estimate. The last two are the same for FURTHER and FURTHER_FACTS.
    """

    cell: Texts
    approach: Texts
    trial: Ints
    cause: Texts
    quantities: Floats
    facts: Floats
    further: Floats | None = None
    further_facts: Floats | None = None

    @classmethod
    def join(cls, parts: Iterable["Outcomes"]) -> "Outcomes":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def run_trials(cell: Cell, numbers: range) -> Outcomes:
    streams, rows, truth = Streams(cell.seed, cell.name), [], true_values(cell.scenario)
    for number in numbers:
        trial = cell.scenario.simulate(np.random.Generator(streams[number]))
        complete: dict[object, Floats] = {}
        for name, approach in cell.approaches.items():
            found: Estimates = {}
            facts = _sizes(trial, approach)
            cause = ""
            own = streams.branch(f"{number}/{approach.uses}")
            quantities = np.full((len(QUANTITIES) + len(FURTHER), len(PER_QUANTITY)), np.nan)
            try:
                cohort = _cohort(trial, approach)
                if approach.correlates:
                    found, facts["p_correlate"] = of_correlates(cell, cohort, own)
                if approach.uses != "none":
                    estimator = make_estimator(cohort, approach.marker_model, approach.risk_model)
                    found |= _analyse(cell, approach, estimator, own, facts)
                    key = (
                        approach.design,
                        estimator.terms.shape,
                        approach.covariates,
                        approach.by_site,
                    )
                    if key not in complete:
                        complete[key] = _complete_fit(
                            cell.scenario, trial, approach, estimator.terms.shape
                        )
                    quantities[: len(QUANTITIES), -1] = complete[key]
            except EstimationError as error:
                cause = error.cause.value
            except InputError as error:
                cause = str(error).partition(":")[0]
            for row, quantity in zip(quantities, (*QUANTITIES, *FURTHER), strict=True):
                if quantity in found and quantity in truth:
                    estimate, se, lower, upper, sandwich = found[quantity]
                    row[:-1] = estimate, se, sandwich, lower <= truth[quantity] <= upper
            usual, further = np.split(quantities, [len(QUANTITIES)])
            told, more = (
                np.array([facts.get(k) for k in keys], float) for keys in (PER_TRIAL, FURTHER_FACTS)
            )
            rows.append((cell.name, name, number, cause, usual, told, further, more))
    return Outcomes(*map(np.array, zip(*rows, strict=True)))


def _sizes(trial: Trial, approach: Approach) -> Facts:
    closeouts = trial.has_closeout.sum() * ("CPV" in approach.uses)
    return {
        "placebo_cases": np.sum(trial.event & ~trial.vaccine),
        "vaccine_cases": np.sum(trial.event & trial.vaccine),
        "marker_assays": (trial.has_marker.sum() + closeouts) * trial.readings.shape[1],
        "predictor_assays": trial.has_predictor.sum() * ("BIP" in approach.uses),
    }


def _cohort(trial: Trial, approach: Approach) -> Cohort:
    uses = approach.uses
    subjects = trial.subjects("BIP" in uses, "CPV" in uses, approach.covariates, approach.by_site)
    if approach.design.events == "binary":
        subjects = replace(subjects, time=np.ones(len(subjects.time)))
    return select_cohort(subjects, approach.design)


def _analyse(
    cell: Cell, approach: Approach, estimator: Estimator, streams: Streams, facts: Facts
) -> Estimates:
    """VE(s). It adds to `facts` as it goes, so that those known before a failure are kept."""
    cohort, terms, alpha = estimator.cohort, estimator.terms, cell.alpha
    found = identification(cohort, approach.marker_model, terms.shape)
    facts["effective_cases"] = (
        found.effective_cases if found.joint_cases is None else found.joint_cases
    )
    fit = estimator.fit()
    estimate = gather(estimator, fit, bootstrap(estimator, fit, streams, range(cell.replicates)))
    estimates, facts["p_unmoved"] = of_curve(cell, estimator, fit, estimate, streams)

    examined = Examination(estimator, streams, compare=approach.examine)
    judgement = Judgement(estimator, fit, estimate, examined, approach.risk_model, streams, alpha)
    p_value, withheld = judgement.rise.p_value, judgement.withheld
    if approach.examine:
        facts["disagrees"] = None if examined.comparison is None else examined.comparison.disagrees
        rises = judgement.rises and not withheld
        facts["firm"] = rises and next(judgement.fragilities(), None) is None
    constant, linear = efficacy.shape_tests(terms, estimate)
    modifier = next(iter(terms.modifiers.values()), None)
    facts.update(
        p_sufficiency=p_value,
        p_constant=constant.p_value if constant else None,
        p_linear=linear.p_value if linear else None,
        p_modifier=terms_are_zero(estimate, modifier, alpha).p_value if modifier else None,
        p_waning=terms_are_zero(estimate, terms.waning, alpha).p_value if terms.wanes else None,
        band_covers=_band_covers(cell.scenario, estimator, estimate, alpha),
        withheld=withheld,
        failed_replicates=1 - len(estimate.draws) / cell.replicates,
    )
    if approach.checks:
        facts.update({name: check.p_value for name, check in examined.checks.items()})
    return estimates


def _complete_fit(scenario: Scenario, trial: Trial, approach: Approach, shape: Shape) -> Floats:
    """The unattainable standard: everyone's true marker, in both arms."""
    everyone = replace(
        trial,
        readings=trial.marker[:, None],
        has_marker=trial.vaccine,
        has_closeout=~trial.vaccine,
        has_predictor=trial.vaccine | True,
        story=replace(scenario, below_lloq=0.0, above_uloq=0.0)
        if any(scenario.limits)
        else scenario,
    )
    uses: DesignName = "BIP+CPV" if approach.design.predictor_affects_risk else "CPV"
    with suppress(EstimationError):
        if approach.design.joint_correlation is None:
            mel = Mel(_cohort(everyone, replace(approach, uses=uses)), MarkerModel(), shape)
            return point_values(scenario, mel, mel.fit().parameters[None]).ravel()
    return np.full(len(QUANTITIES), np.nan)


def _band_covers(
    scenario: Scenario, estimator: Estimator, estimate: Estimate, alpha: float
) -> bool:
    marker = efficacy.marker_grid(estimator.cohort)
    weights = estimator.terms.log_ratio_weights(marker)
    band = efficacy.band_critical_value(estimate, weights, alpha)
    curve = efficacy.efficacy_curve(marker, estimate.spread(weights), band, alpha)
    truth = efficacy.efficacy(scenario.log_hazard_ratio(marker))
    return bool(np.all((curve.band_lower <= truth) & (truth <= curve.band_upper)))
