"""From a config's simulation to the grid that is run."""

from math import isinf

from vecurve.config.simulation import SimulatedAnalysis, Simulation
from vecurve.errors import InputError
from vecurve.simulation.grid import Approach, Cell, Grid
from vecurve.simulation.trial import Scenario
from vecurve.stats.settings import Design, MarkerModel


def expand(name: str, simulation: Simulation, seed: int) -> Grid:
    """Raises InputError if an analysis does not suit a scenario."""
    points = [(labels, Scenario(**keys), chosen) for labels, keys, chosen in simulation.points()]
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
    return Grid(cells, tuple(labels for labels, _, _ in points), simulation.trials)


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
        bool(analysis.risk_strata),
    )


def _problems(analysis: SimulatedAnalysis, scenario: Scenario) -> list[str]:
    if scenario.rho**2 + scenario.second_predictor**2 >= 1:
        return ["the squares of the scenario's rho and second_predictor must sum to under 1"]
    if scenario.below_lloq + scenario.above_uloq + scenario.non_responders > 0.9:
        return ["the scenario leaves under a tenth of the markers between the limits"]
    predictor = "BIP" in analysis.design
    found = analysis.conflicts(
        analysis.events,
        () if analysis.events == "binary" else scenario.visits,
        predictors=predictor * (1 + bool(scenario.second_predictor)),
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
        "placebo_risk is out of reach: it needs less dropout": isinf(scenario.baseline),
        "bend needs a marker with 3 or more levels": scenario.marker_levels == 2
        and bool(scenario.bend),
    }
    return found + [f"{need} in the scenario" for need, unmet in needs.items() if unmet]
