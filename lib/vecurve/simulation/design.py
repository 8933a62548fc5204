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
        early_infections=analysis.early_infections,
        predictor_affects_risk=analysis.affects_risk,
    )
    stated = scenario.assay_error if analysis.measurement_error == "stated" else None
    marker_model = MarkerModel(analysis.nuisance, analysis.measurement_error != "none", stated)
    return Approach(analysis.design, design, marker_model, analysis.risk_model(), analysis.checks)


def _problems(analysis: SimulatedAnalysis, scenario: Scenario) -> list[str]:
    predictor = "BIP" in analysis.design
    found = analysis.conflicts(
        analysis.events,
        scenario.visits,
        predictors=predictor,
        modifiers=False,
        risk_strata=False,
        closeout="CPV" in analysis.design,
        noisy=analysis.measurement_error != "none",
        graded=bool(scenario.marker_levels),
    )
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
        "affects_risk needs a BIP design and predictor_fraction: 1": analysis.affects_risk
        and not (predictor and scenario.predictor_fraction == 1),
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
