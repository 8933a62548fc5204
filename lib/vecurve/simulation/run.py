"""Simulate trials, and analyse each as a real one would be."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import EstimationError, InputError
from vecurve.simulation import quantities
from vecurve.simulation.grid import Approach, Cell, DesignName
from vecurve.simulation.outcomes import PER_QUANTITY, QUANTITIES, Facts, Outcomes, Row
from vecurve.simulation.quantities import Estimates
from vecurve.simulation.trial import Trial
from vecurve.simulation.truth import PERCENTILES, true_quantities
from vecurve.stats.checks.collect import Examination
from vecurve.stats.checks.doubts import DOUBTS
from vecurve.stats.checks.identification import identification
from vecurve.stats.checks.verdict import Judgement
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.estimators.base import Estimator
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.estimators.free import with_free_curve
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference import efficacy
from vecurve.stats.inference.bootstrap import Estimate, Streams, bootstrap, gather
from vecurve.stats.inference.efficacy import Threshold
from vecurve.stats.inference.free_curve import FreeEfficacy
from vecurve.stats.inference.levels import Levels
from vecurve.stats.inference.modification import terms_are_zero
from vecurve.stats.model.shape import Shape
from vecurve.stats.settings import MarkerModel, Questions

# The fits that know everyone's marker, which the approaches to one trial share.
CompleteFits = dict[object, Floats]


def run_trials(cell: Cell, numbers: range) -> Outcomes:
    return Outcomes.of([row for number in numbers for row in _rows_of_trial(cell, number)])


def _rows_of_trial(cell: Cell, number: int) -> Iterator[Row]:
    streams = Streams(cell.seed, cell.name)
    trial = cell.scenario.simulate(np.random.Generator(streams[number]))
    complete: CompleteFits = {}
    for name, approach in cell.approaches.items():
        own = streams.branch(f"{number}/{approach.uses}")
        analysis, cause = _Analysis(cell, trial, approach.in_trial(number), own), ""
        try:
            analysis.run(complete)
        except EstimationError as error:
            cause = error.cause.value
        except InputError as error:
            cause = str(error).partition(":")[0]
        yield Row(cell.name, name, number, cause, analysis.against_truth(), analysis.facts)


class _Analysis:
    """One approach to one trial. What is found is kept as it goes, in case a later step fails."""

    def __init__(self, cell: Cell, trial: Trial, approach: Approach, streams: Streams) -> None:
        self.cell, self.trial, self.approach, self.streams = cell, trial, approach, streams
        self.estimates: Estimates = {}
        self.complete: dict[str, float] = {}
        closeouts = trial.has_closeout.sum() if approach.uses_closeout else 0
        self.facts: Facts = {
            "placebo_cases": int(np.sum(trial.event & ~trial.vaccine)),
            "vaccine_cases": int(np.sum(trial.event & trial.vaccine)),
            "marker_assays": (trial.has_marker.sum() + closeouts) * trial.readings.shape[1],
            "predictor_assays": trial.has_predictor.sum() if approach.uses_predictor else 0,
        }

    def run(self, complete: CompleteFits) -> None:
        approach = self.approach
        cohort = _cohort(self.trial, approach)
        if approach.correlates:
            self._correlates(cohort)
        if approach.uses == "none":
            return
        estimator = make_estimator(cohort, approach.marker_model, approach.risk_model)
        self._curve(estimator)
        shape = estimator.terms.shape
        model = (approach.design, shape, approach.covariates, approach.by_site, approach.by_cluster)
        if model not in complete:
            complete[model] = self._complete_fit(shape)
        self.complete = dict(zip(QUANTITIES, complete[model].tolist(), strict=True))

    def against_truth(self) -> dict[str, Floats]:
        """For each quantity, the values that PER_QUANTITY names."""
        truths = true_quantities(self.cell.scenario, self.approach.free_curve)
        compared = {name: np.full(len(PER_QUANTITY), np.nan) for name in self.complete}
        for name, found in self.estimates.items():
            if name in truths:
                covers = found.lower <= truths[name] <= found.upper
                compared[name] = np.array(
                    [found.estimate, found.se, found.sandwich_se, covers, np.nan]
                )
        for name, value in self.complete.items():
            compared[name][PER_QUANTITY.index("complete")] = value
        return compared

    def _correlates(self, cohort: Cohort) -> None:
        cell, scenario = self.cell, self.cell.scenario
        groups = {}
        if scenario.bridging_shift is not None:
            random = np.random.Generator(self.streams.branch("new group")[0])
            groups["new"] = scenario.new_group(random)
        questions = Questions(cell.alpha, quantities.TARGET_SHARES, cohort.edges[-1])
        found = correlates(
            cohort, questions, self.streams, cell.replicates, self.approach.risk_model, groups
        )
        self.estimates |= quantities.of_correlates(scenario, found)
        self.facts["p_correlate"] = found.slope.p_value if found.slope else None
        self.facts["claims_harm_in_group"] = any(row.harm for row in found.comparisons)
        if self.approach.free_curve and found.free_curve:
            self.estimates |= quantities.of_controlled_curve(
                "free_controlled_ve", scenario, found.free_curve
            )
            self._levels("controlled_level", found.protective_levels, Levels(cohort).grid)

    def _levels(self, name: str, thresholds: tuple[Threshold, ...], readable: Floats) -> None:
        for threshold in thresholds:
            own = f"{name}_for_{round(100 * threshold.target)}"
            self.estimates[own] = quantities.of_level(threshold, readable)
            self.facts[f"claims_{own}"] = threshold.shown

    def _curve(self, estimator: Estimator) -> None:
        cell, approach, streams = self.cell, self.approach, self.streams
        found = identification(estimator.cohort, approach.marker_model, estimator.terms.shape)
        effective = found.effective_cases if found.joint_cases is None else found.joint_cases
        self.facts["effective_cases"] = effective

        fit = estimator.fit()
        if approach.free_curve:
            fit = with_free_curve(estimator, fit)
        replicates = bootstrap(estimator, fit, streams, range(cell.replicates))
        estimate = gather(estimator, fit, replicates)
        self.estimates |= quantities.of_curve(cell, estimator, fit, estimate, streams)
        self._tests(estimator, estimate)

        examined = Examination(estimator, streams, compare=approach.examine)
        judgement = Judgement(
            estimator, fit, estimate, examined, approach.risk_model, streams, cell.alpha
        )
        self.facts["p_sufficiency"] = judgement.rise.p_value
        self.facts["withheld"] = judgement.withheld
        if approach.examine:
            self.facts["disagrees"] = examined.comparison.disagrees if examined.comparison else None
            self._firmness(judgement)
        if approach.checks:
            self.facts |= {name: check.p_value for name, check in examined.checks.items()}
        if approach.free_curve:
            end = estimator.cohort.edges[-1]
            free = FreeEfficacy(estimator, fit, estimate, streams, end, cell.alpha)
            self._free_curve(free, judgement)

    def _tests(self, estimator: Estimator, estimate: Estimate) -> None:
        """Those other than the test of a rise."""
        terms, alpha, facts = estimator.terms, self.cell.alpha, self.facts
        constant, linear = efficacy.shape_tests(terms, estimate)
        facts["p_constant"] = constant.p_value if constant else None
        facts["p_linear"] = linear.p_value if linear else None
        if modifier := next(iter(terms.modifiers.values()), None):
            facts["p_modifier"] = terms_are_zero(estimate, modifier, alpha).p_value
        if terms.wanes:
            facts["p_waning"] = terms_are_zero(estimate, terms.waning, alpha).p_value
        if terms.joint:
            facts["p_unmoved"] = quantities.p_unmoved(estimator, estimate, alpha)
        facts["band_covers"] = quantities.band_covers(self.cell, estimator, estimate)
        facts["failed_replicates"] = 1 - len(estimate.draws) / self.cell.replicates

    def _firmness(self, judgement: Judgement) -> None:
        """The refits are slow, so they stop at the first that the rise does not survive."""
        rises = judgement.rises and not judgement.withheld
        lost_to = next(judgement.fragilities(), None) if rises else None
        self.facts["firm"] = rises and lost_to is None
        for code in DOUBTS:
            self.facts[f"first_lost_to_{code}"] = lost_to == code

    def _free_curve(self, free: FreeEfficacy, judgement: Judgement) -> None:
        landmarks = self.cell.scenario.landmarks
        self.estimates |= quantities.of_free_curve(self.cell, free)
        for percentile, at in zip(PERCENTILES, free.at(landmarks), strict=True):
            self.facts[f"width_{percentile}"] = at.upper - at.lower
        self._levels("level", free.thresholds(quantities.TARGET_SHARES), free.levels.grid)

        necessity = None if judgement.withheld else judgement.without_response(free.necessity)
        harm_in_group = self.facts.get("claims_harm_in_group")
        self.facts["claims_protection_without_response"] = necessity == "protects"
        self.facts["claims_harm"] = necessity == "harms" or bool(harm_in_group)

    def _complete_fit(self, shape: Shape) -> Floats:
        """The unattainable standard: everyone's true marker, in both arms."""
        trial, scenario, design = self.trial, self.cell.scenario, self.approach.design
        limited = scenario.below_lloq or scenario.above_uloq
        everyone = replace(
            trial,
            readings=trial.marker[:, None],
            has_marker=trial.vaccine,
            has_closeout=~trial.vaccine,
            has_predictor=np.ones_like(trial.vaccine),
            story=scenario.without_limits if limited else scenario,
        )
        uses: DesignName = "BIP+CPV" if design.predictor_affects_risk else "CPV"
        if design.joint_correlation is None:
            with suppress(EstimationError):
                cohort = _cohort(everyone, replace(self.approach, uses=uses))
                mel = Mel(cohort, MarkerModel(), shape)
                return quantities.point_values(scenario, mel, mel.fit().parameters[None]).ravel()
        return np.full(len(QUANTITIES), np.nan)


def _cohort(trial: Trial, approach: Approach) -> Cohort:
    subjects = trial.subjects(
        predictor=approach.uses_predictor,
        closeout=approach.uses_closeout,
        covariates=approach.covariates,
        by_site=approach.by_site,
        by_cluster=approach.by_cluster,
        clustered=approach.clustered,
        other_marker=approach.correlates and trial.story.other_marker_rho is not None,
    )
    if approach.design.events == "binary":
        subjects = replace(subjects, time=np.ones(len(subjects.time)))
    return select_cohort(subjects, approach.design)
