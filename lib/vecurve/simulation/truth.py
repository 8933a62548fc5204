"""The true value of each quantity that a simulation study estimates, from the scenario's story."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats
from vecurve.simulation.scores import Scores
from vecurve.simulation.story import HALVED, People
from vecurve.simulation.trial import OTHER_MARKER, Scenario
from vecurve.stats.inference.efficacy import GRID_POINTS

PERCENTILES = (10, 50, 90)
# The efficacies, in percent, whose protective levels are sought.
TARGETS = (50, 70, 90)
CROWD = 400_000


def true_curve(scenario: Scenario) -> tuple[Floats, Floats]:
    """The marker's levels, or values from its 1st percentile to its 99th, and VE at each."""
    low, high = np.quantile(scenario.population.marker, [0.01, 0.99])
    marker = np.linspace(low, high, GRID_POINTS)
    if scenario.marker_levels:
        marker = np.arange(float(scenario.marker_levels))
    return marker, -np.expm1(scenario.log_hazard_ratio(marker))


def true_quantities(scenario: Scenario, free_curve: bool) -> dict[str, float]:
    """`true_values`, and if asked those of the quantities that are read from the free curves."""
    truths = true_values(scenario)
    if not free_curve:
        return truths
    on_curves = (f"{curve}_{k}" for curve in ("log_hr", "controlled_ve") for k in PERCENTILES)
    return truths | {f"free_{name}": truths[name] for name in on_curves} | true_levels(scenario)


@cache
def true_values(scenario: Scenario) -> dict[str, float]:
    """Of the quantities that have a meaning in this scenario. docs/simulation.md lists them."""
    people = scenario.population
    if people.frailty.any():  # then who has a given marker must be read off a crowd
        people = scenario.people(Scores.draw(np.random.default_rng(0), CROWD))
    found = (
        _coefficients(scenario)
        | _log_hazard_ratios(scenario, people)
        | _placebo_risks(scenario, people)
        | _controlled_effects(scenario, people)
    )
    return {name: float(value) for name, value in found.items()}


def overall_efficacy(scenario: Scenario, log_ratio: Floats | None = None) -> float:
    """One less the ratio of the arms' risks at the last visit, if nobody left."""
    people = scenario.population
    vaccine, placebo = scenario.risk(True, people, log_ratio), scenario.risk(False, people)
    # The first person has the lowest of both scores, which is far rarer than one among so few.
    return float(1 - vaccine[1:].mean() / placebo[1:].mean())


class Fates(NamedTuple):
    """For each of the population, the chance to reach the marker visit uninfected, to be seen as a
    case after it, and to attend the last visit uninfected."""

    at_risk: Floats
    case: Floats
    completes: Floats


def fates(scenario: Scenario, vaccine: bool) -> Fates:
    people = scenario.population
    early, first_half, second_half = scenario.hazards(vaccine, people)
    leaving = scenario.leaving_rate(vaccine, people)
    followed = scenario.intervals_followed(people)
    at_risk = present = np.exp(-early * scenario.early_period)
    case = np.zeros(len(at_risk))
    for start in range(scenario.intervals):
        in_first_half = np.clip(scenario.intervals / 2 - start, 0, 1)
        hazard = in_first_half * first_half + (1 - in_first_half) * second_half
        length = np.clip(followed - start, 0, 1)
        if scenario.timing == "at_visits":
            seen = -np.expm1(-hazard * length) * np.exp(-leaving)
        else:
            seen = -np.expm1(-(hazard + leaving) * length) * hazard / (hazard + leaving)
        case += present * seen
        present = present * np.exp(-hazard - leaving)
    return Fates(at_risk, case, np.where(followed == scenario.intervals, present, 0.0))


def _with_marker(people: People, marker: float) -> People:
    """Setting the marker leaves the rest of a person as they are."""
    return people._replace(marker=np.full(len(people.marker), marker))


def _coefficients(scenario: Scenario) -> dict[str, float]:
    """They exist where the log hazard is a line in the marker."""
    if scenario.bend or scenario.protection:
        return {}
    vaccine, marker, product = scenario.beta
    found = {"vaccine": vaccine, "marker": marker, "vaccine:marker": product}
    if not (scenario.other_marker_effect or scenario.other_marker_interaction):
        found["correlate_log_hr"] = marker + product
    if scenario.other_marker_rho is not None:
        found["together_marker"] = marker + product
        found[f"together_{OTHER_MARKER}"] = scenario.other_marker_effect
        found[f"together_marker:{OTHER_MARKER}"] = scenario.other_marker_interaction
    return found


def _log_hazard_ratios(scenario: Scenario, people: People) -> dict[str, float]:
    low, middle, high = scenario.log_hazard_ratio(scenario.landmarks).tolist()
    found = {"log_hr_10": low, "log_hr_50": middle, "log_hr_90": high}

    lloq, uloq = scenario.limits
    tails = {}
    if lloq is not None:
        tails["log_hr_below"] = people.marker < lloq
    if uloq is not None:
        tails["log_hr_above"] = people.marker >= uloq
    for name, tail in tails.items():
        placebo, vaccine = (scenario.hazards(arm, people)[1, tail].sum() for arm in (False, True))
        found[name] = np.log(vaccine / placebo)

    if scenario.subgroup_effect is not None:
        found["log_hr_subgroup"] = middle + scenario.subgroup_effect
    if scenario.late_effect is not None:
        found["log_hr_late"] = (1 - scenario.waning) * middle + scenario.late_effect
    if scenario.placebo_beta:
        found["vaccine:placebo_marker"] = scenario.placebo_beta[1]
        found["log_hr_unmoved"] = low + scenario.placebo_beta[1] * scenario.landmarks[0]
    return found


def _placebo_risks(scenario: Scenario, people: People) -> dict[str, float]:
    """Of the people whose response would be near each landmark."""
    low, middle, high = scenario.landmarks.tolist()
    places = {"log_risk": middle}
    if people.frailty.any():
        places |= {"log_risk_10": low, "log_risk_90": high}
    found = {}
    for name, marker in places.items():
        distance = np.abs(people.marker - marker)
        near = distance <= np.quantile(distance, 0.03)
        found[name] = np.log(scenario.risk(False, _with_marker(people, marker))[near].mean())
    return found


def _controlled_effects(scenario: Scenario, people: People) -> dict[str, float]:
    placebo, vaccine = (scenario.risk(arm, people).mean() for arm in (False, True))

    def risk_at(marker: float) -> float:
        return float(scenario.risk(True, _with_marker(people, marker)).mean())

    found = {
        f"controlled_ve_{percentile}": 1 - risk_at(marker) / placebo
        for percentile, marker in zip(PERCENTILES, scenario.landmarks.tolist(), strict=True)
    }
    if people.frailty.any():
        found["bridged_ve"] = 1 - vaccine / placebo
    if scenario.bridging_shift is not None:
        new = people._replace(marker=scenario.reformulated(people.marker))
        found["controlled_bridged_ve"] = 1 - scenario.risk(True, new).mean() / placebo
    lloq = scenario.limits[0]
    if lloq is not None and vaccine < placebo:
        direct = np.log(risk_at(lloq - HALVED) / placebo)
        found["proportion_mediated"] = 1 - direct / np.log(vaccine / placebo)
    return found


@cache
def true_levels(scenario: Scenario) -> dict[str, float]:
    """The first marker at which VE(s), or controlled efficacy, reaches each target.

    It is sought among the middle 99.8% of the responses. It is infinite if none of them reaches
    the target, and minus infinity if the lowest does.
    """
    people = scenario.population
    placebo = scenario.risk(False, people).mean()

    def efficacy(marker: float) -> float:
        return float(-np.expm1(scenario.log_hazard_ratio(np.array([marker]))[0]))

    def controlled(marker: float) -> float:
        return float(1 - scenario.risk(True, _with_marker(people, marker)).mean() / placebo)

    lowest, highest = np.quantile(people.marker, [0.001, 0.999])
    markers = np.linspace(lowest, highest, 41)
    found = {}
    for name, curve in (("level", efficacy), ("controlled_level", controlled)):
        values = np.array([curve(marker) for marker in markers])
        for target in TARGETS:
            reaching = np.flatnonzero(values >= target / 100)
            if len(reaching) == 0:
                level = np.inf
            elif reaching[0] == 0:
                level = -np.inf
            else:
                level = crossing(curve, target / 100, *markers[reaching[0] - 1 : reaching[0] + 1])
            found[f"{name}_for_{target}"] = level
    return found


def crossing(
    function: Callable[[float], float], target: float, below: float, above: float
) -> float:
    """Where a function reaches a target, between a place where it is below and one where it is not.

    Bisection copes with a step, and spares the planning of jobs from importing SciPy.
    """
    for _ in range(32):
        middle = (below + above) / 2
        if function(middle) < target:
            below = middle
        else:
            above = middle
    return float(above)
