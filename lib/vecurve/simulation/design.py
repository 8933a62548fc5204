"""From a config's simulation to the grid that is run."""

from dataclasses import replace
from typing import Any

from vecurve.config.simulation import Find, SimulatedAnalysis, Simulation
from vecurve.errors import InputError
from vecurve.simulation.designer import scenario_from
from vecurve.simulation.grid import Approach, Cell, DesignName, Grid
from vecurve.simulation.pilot import PilotFit
from vecurve.simulation.search import PERCENTS, Costs, Searcher, search
from vecurve.simulation.trial import Scenario
from vecurve.stats.settings import Design, MarkerModel

# Keys that break an assumption or change the question, so that a plain test has no honest power.
BEYOND_A_SEARCH = ("predictor_effect", "closeout_shift", "imbalance", "placebo_beta")
# The firmness of a rise takes ten times as long as its test.
EXAMINED_EVERY = 5

Point = tuple[dict[str, str], dict[str, Any], dict[str, SimulatedAnalysis]]


def expand(name: str, simulation: Simulation, seed: int, pilot: PilotFit | None = None) -> Grid:
    """`pilot` is what the scenario's pilot gave. Raises InputError for what cannot be run."""
    if simulation.find:
        return _searched(name, simulation, simulation.find, seed, pilot)
    described = _across_interval(simulation.points(), pilot) if pilot else simulation.points()
    points = [
        (labels, checked_scenario(name, labels, keys), analyses)
        for labels, keys, analyses in described
    ]
    problems = [
        f"analyses.{label}: {problem}"
        for _, scenario, analyses in points
        for label, analysis in analyses.items()
        for problem in _problems(analysis, scenario)
    ]
    if len({scenario for _, scenario, _ in points}) < len(points):
        problems.append("grid: two of its points are the same scenario: remove one")
    if problems:
        raise InputError(*(f"simulations.{name}.{problem}" for problem in problems))
    cells = tuple(
        Cell(
            scenario,
            {label: _approach(analysis, scenario) for label, analysis in analyses.items()},
            simulation.replicates,
            simulation.alpha,
            seed,
        )
        for _, scenario, analyses in points
    )
    return Grid(cells, tuple(labels for labels, _, _ in points), simulation.trials, pilot)


def _across_interval(points: list[Point], pilot: PilotFit) -> list[Point]:
    """Each point with the pilot's correlation, and with the ends of its interval."""
    return [
        (labels | {"rho": f"{rho:g}"}, keys | pilot.scenario_keys() | {"rho": rho}, analyses)
        for labels, keys, analyses in points
        for rho in dict.fromkeys((pilot.rho_lower, pilot.rho, pilot.rho_upper))
    ]


def _searched(
    name: str, simulation: Simulation, find: Find, seed: int, pilot: PilotFit | None
) -> Grid:
    """One cell, which confirms the design that the search chooses."""
    keys = simulation.scenario.given() | (pilot.scenario_keys() if pilot else {})
    story = checked_scenario(name, {}, keys)
    ends = (pilot.rho_lower, pilot.rho_upper) if pilot else ()
    others = tuple(checked_scenario(name, {}, keys | {"rho": rho}) for rho in ends)
    held = {key: keys[key] for key in PERCENTS if key in keys}
    try:
        if broken := [key for key in BEYOND_A_SEARCH if keys.get(key)]:
            raise InputError(
                f"it plans a trial in which the assumptions hold: remove {', '.join(broken)}, and "
                "try the design that it finds in a simulation with analyses"
            )
        if story.case_cohort and held.get("predictor_fraction"):
            raise InputError("case_cohort says who has the predictor: remove predictor_fraction")
        costs = Costs(**find.costs.model_dump())
        found = search(Searcher(story, find.power, costs, simulation.alpha, held), others)
    except InputError as error:
        raise InputError(f"simulations.{name}.find: {error}") from None

    scenario = found.chosen.scenario(story)
    analysis = suited_analysis(scenario, found.chosen.design)
    if problems := _problems(analysis, scenario):
        raise InputError(*(f"simulations.{name}.find: {problem}" for problem in problems))
    approach = replace(_approach(analysis, scenario), every=EXAMINED_EVERY)
    cell = Cell(
        scenario, {analysis.design: approach}, simulation.replicates, simulation.alpha, seed
    )
    return Grid((cell,), ({},), simulation.trials, pilot, found)


def suited_analysis(scenario: Scenario, design: DesignName) -> SimulatedAnalysis:
    """The analysis that the manual advises for such a trial."""
    not_normal = (
        scenario.limits != (None, None),
        scenario.skew,
        scenario.marker_levels,
        scenario.predictor_levels,
        scenario.seronegative,
        scenario.plateau,
        scenario.stratum_response,
    )
    bearing = {
        "age": scenario.age_response or scenario.age_risk,
        "sex": scenario.sex_response or scenario.sex_risk,
        "subgroup": scenario.subgroup_response or scenario.subgroup_risk,
    }
    return SimulatedAnalysis.model_validate(
        {
            "design": design,
            "nuisance": "flexible" if any(not_normal) else "normal",
            "events": "exact" if scenario.timing == "dated" else "at_visits",
            "covariates": [name for name, effect in bearing.items() if effect],
            "risk_strata": ["site"] if scenario.site_response or scenario.site_risk else [],
            "cluster": scenario.cluster_size > 1,
            "examine": True,
            "correlates": True,
            "free_curve": True,
        }
    )


def checked_scenario(name: str, labels: dict[str, str], keys: dict[str, Any]) -> Scenario:
    point = ", ".join(f"{axis} is {label}" for axis, label in labels.items())
    place = f"simulations.{name}.scenario" + (f", where {point}" if point else "")
    try:
        scenario = scenario_from(keys)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    if problems := _unused_keys(scenario):
        raise InputError(*(f"{place}: {problem}" for problem in problems))
    return scenario


def _unused_keys(scenario: Scenario) -> list[str]:
    """What a scenario asks for that the rest of it gives no meaning to."""
    clustered = scenario.cluster_response or scenario.cluster_risk or scenario.cluster_randomised
    clusters = scenario.size / scenario.cluster_size
    smaller_arm = min(scenario.allocation, 1 - scenario.allocation)
    faults = {
        "bend belongs to a line: remove it, or protection": scenario.bend and scenario.protection,
        "random_non_response and non_responder_risk need non_responders": (
            (scenario.random_non_response or scenario.non_responder_risk)
            and not scenario.non_responders
        ),
        "the seronegative are the subgroup: remove subgroup_share": (
            scenario.seronegative and scenario.subgroup_share
        ),
        "subgroup_delay must leave at least one of the intervals": (
            scenario.subgroup_delay > scenario.intervals - 1
        ),
        "cluster_response, cluster_risk and cluster_randomised need a cluster_size": (
            clustered and scenario.cluster_size == 1
        ),
        "cluster_size must leave two clusters or more for each arm": (
            scenario.cluster_size > 1 and clusters * smaller_arm < 2
        ),
        "other_marker_effect and other_marker_interaction need other_marker_rho": (
            (scenario.other_marker_effect or scenario.other_marker_interaction)
            and scenario.other_marker_rho is None
        ),
        "bridging_shift needs a continuous marker": (
            scenario.bridging_shift is not None and scenario.marker_levels
        ),
    }
    return [fault for fault, found in faults.items() if found]


def _approach(analysis: SimulatedAnalysis, scenario: Scenario) -> Approach:
    design = Design(
        visits=(0.0, 1.0) if analysis.events == "binary" else scenario.visits,
        events=analysis.events,
        partial=True,
        predictor_affects_risk=analysis.affects_risk,
        modifiers=tuple(dict.fromkeys(analysis.modifiers)),
    )
    stated = scenario.assay_error if analysis.measurement_error == "stated" else None
    marker_model = MarkerModel(analysis.nuisance, analysis.measurement_error != "none", stated)
    return Approach(
        analysis.design,
        analysis.modelled(design),
        marker_model,
        analysis.risk_model(),
        analysis.checks,
        analysis.examine,
        analysis.correlates or analysis.design == "none",
        tuple(dict.fromkeys([*analysis.covariates, *analysis.modifiers])),
        by_site="site" in analysis.risk_strata,
        by_cluster="cluster" in analysis.risk_strata,
        clustered=analysis.cluster,
        free_curve=analysis.free_curve,
    )


def _problems(analysis: SimulatedAnalysis, scenario: Scenario) -> list[str]:
    if len(set(analysis.risk_strata)) > 1:
        return ["risk_strata: choose site or cluster"]
    predictor = "BIP" in analysis.design
    predictors = 2 if scenario.second_predictor else 1
    found = analysis.conflicts(
        analysis.events,
        () if analysis.events == "binary" else scenario.visits,
        predictors=predictors if predictor else 0,
        modifiers=bool(analysis.modifiers),
        risk_strata=bool(analysis.risk_strata),
        closeout="CPV" in analysis.design,
        noisy=analysis.measurement_error != "none",
        graded=bool(scenario.marker_levels),
    )
    complete = scenario.predictor_fraction == 1 and not scenario.case_cohort
    tabulated = analysis.nuisance in ("discrete", "empirical")
    needs = {
        "events: exact needs timing: dated": analysis.events == "exact"
        and scenario.timing != "dated",
        "events: binary needs dropout: 0 and no early_period": analysis.events == "binary"
        and bool(scenario.dropout or scenario.early_period),
        "early_infections needs an early_period": analysis.early_infections
        and not scenario.early_period,
        "measurement_error: replicates needs 2 or more readings": scenario.readings < 2
        and analysis.measurement_error == "replicates",
        "affects_risk needs BIP, and method: mel or predictor_fraction: 1": analysis.affects_risk
        and not (predictor and (analysis.method == "mel" or complete)),
        "joint needs placebo_beta": analysis.joint is not None and scenario.placebo_beta is None,
        f"method: {analysis.method} needs strata: 1": analysis.method == "full"
        and scenario.strata > 1,
        "limits need a continuous marker": bool(scenario.marker_levels) and any(scenario.limits),
        "nuisance: discrete needs marker_levels and no assay_error": analysis.nuisance == "discrete"
        and bool(not scenario.marker_levels or scenario.assay_error),
        f"nuisance: {analysis.nuisance} needs predictor_levels": tabulated
        and predictor
        and not scenario.predictor_levels,
        f"design: {analysis.design} needs a predictor_fraction above 0": predictor
        and not scenario.predictor_fraction,
        f"design: {analysis.design} needs a closeout_fraction above 0": "CPV" in analysis.design
        and not scenario.closeout_fraction,
        "cluster needs a cluster_size": scenario.cluster_size == 1
        and (analysis.cluster or "cluster" in analysis.risk_strata),
        "the covariate race needs races": "race" in analysis.covariates and scenario.races == 1,
        "bend needs a marker with 3 or more levels": scenario.marker_levels == 2
        and bool(scenario.bend),
    }
    return found + [f"{need} in the scenario" for need, unmet in needs.items() if unmet]
