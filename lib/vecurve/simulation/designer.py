"""From the terms in which a trial's designer thinks to a scenario: cases and efficacies."""

from dataclasses import replace
from typing import Any

import numpy as np

from vecurve.errors import InputError
from vecurve.simulation.story import Protection
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import crossing, overall_efficacy

# A scenario's values choose its random numbers, so those that are solved for are rounded: their
# last digits could differ from one processor to another.
DIGITS = 6
# The search for an efficacy that is not given goes this far from flat, in log hazard or log odds.
STEEPEST, STEPS = 12.0, 48
HIGHEST_RISK = 0.9


def scenario_from(keys: dict[str, Any]) -> Scenario:
    """`keys` are those of a config's scenario. Raises InputError if they cannot all hold."""
    keys = dict(keys)
    cases, ratio = keys.pop("placebo_cases", None), keys.pop("placebo_ratio", None)
    efficacy, protection = keys.pop("efficacy", None), keys.pop("protection", None)
    if "beta" in keys and (efficacy or protection or ratio):
        raise InputError(
            "beta already sets the efficacy and the placebo arm's slope: remove it, or remove "
            "efficacy, protection and placebo_ratio"
        )
    scenario = Scenario(**keys)
    if scenario.rho**2 + scenario.second_predictor**2 >= 1:
        raise InputError("the squares of rho and second_predictor must sum to under 1")
    if scenario.below_lloq + scenario.above_uloq + scenario.non_responders > 0.9:
        raise InputError("it leaves under a tenth of the markers between the limits")

    if efficacy or protection:
        scenario = replace(scenario, beta=(0.0, 0.0, 0.0))
    if ratio:
        low, _, high = scenario.percentiles
        slope = round(float(np.log(ratio) / (high - low)), DIGITS)
        scenario = replace(scenario, beta=(scenario.beta[0], slope, scenario.beta[2]))
    if cases:
        scenario = _with_placebo_cases(scenario, cases)
    if np.isinf(scenario.baseline):
        key = "placebo_cases" if cases else "placebo_risk"
        raise InputError(f"{key} is out of reach: it needs less dropout")
    if efficacy:
        return _with_efficacy(scenario, efficacy, protection)
    return replace(scenario, protection=_stated(protection)) if protection else scenario


def _with_placebo_cases(scenario: Scenario, cases: float) -> Scenario:
    """Those who are infected before the marker visit are not at risk, and are not among them."""
    arm = at_risk = scenario.size * (1 - scenario.allocation)
    for _ in range(20 if scenario.early_period else 1):
        if cases >= HIGHEST_RISK * at_risk:
            raise InputError(
                f"placebo_cases must be under {HIGHEST_RISK * at_risk:,.0f} in a placebo arm of "
                f"{arm:,.0f}: lower it, or raise size"
            )
        scenario = replace(scenario, placebo_risk=float(f"{cases / at_risk:.{DIGITS}g}"))
        if np.isinf(scenario.baseline):
            break
        early = scenario.hazards(False, scenario.population)[0] * scenario.early_period
        at_risk = arm * float(np.exp(-early).mean())
    return scenario


def _stated(protection: dict[str, Any]) -> Protection:
    curve = protection["curve"]
    needed = {"logistic": {"midpoint", "steepness"}, "step": {"midpoint"}, "flat": set()}[curve]
    given = protection.keys() - {"curve", "ceiling"}
    if missing := sorted(needed - given):
        remedy = ", or the scenario's efficacy" if curve == "logistic" else ""
        raise InputError(f"protection: a {curve} curve needs {' and '.join(missing)}{remedy}")
    if unused := sorted(given - needed):
        raise InputError(f"protection: a {curve} curve has no {' or '.join(unused)}: remove it")
    if curve != "logistic" and protection["ceiling"] == 1:
        raise InputError(f"protection: a {curve} curve needs a ceiling under 1")
    return Protection(**protection)


class _Line:
    """Efficacies whose log hazard ratio is a line in the marker."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.low, _, self.high = scenario.percentiles.tolist()

    def height(self, efficacy: float) -> float:
        """On the scale where the curve is straight."""
        return float(-np.log1p(-efficacy))

    def through(self, at_low: float, at_high: float) -> Scenario:
        slope = -(at_high - at_low) / (self.high - self.low)
        vaccine = -at_low - slope * self.low
        beta = (round(vaccine, DIGITS), self.scenario.beta[1], round(slope, DIGITS))
        return replace(self.scenario, beta=beta)

    def overall(self, at_low: float, at_high: float) -> float:
        """It uses the first scenario's population and placebo arm, which are slow to work out."""
        marker = self.scenario.population.marker
        vaccine, _, slope = self.through(at_low, at_high).beta
        bend = self.scenario.log_hazard_ratio(marker)
        return overall_efficacy(self.scenario, vaccine + slope * marker + bend)


class _Logistic(_Line):
    """Efficacies whose log odds, as a share of the ceiling, are a line in the marker."""

    def __init__(self, scenario: Scenario, ceiling: float) -> None:
        super().__init__(scenario)
        self.ceiling = ceiling

    def height(self, efficacy: float) -> float:
        return float(np.log(efficacy / (self.ceiling - efficacy)))

    def through(self, at_low: float, at_high: float) -> Scenario:
        steepness = round((at_high - at_low) / (self.high - self.low), DIGITS)
        if abs(steepness) < 1e-4:
            efficacy = float(self.ceiling / (1 + np.exp(-at_low)))
            return replace(self.scenario, protection=Protection("flat", round(efficacy, DIGITS)))
        midpoint = round(self.low - at_low / steepness, DIGITS)
        protection = Protection("logistic", self.ceiling, midpoint, steepness)
        return replace(self.scenario, protection=protection)

    def overall(self, at_low: float, at_high: float) -> float:
        marker = self.scenario.population.marker
        protection = self.through(at_low, at_high).protection
        assert protection is not None
        log_ratio = np.where(self.scenario.responds(marker), protection.log_hazard_ratio(marker), 0)
        return overall_efficacy(self.scenario, log_ratio)


def _family(
    scenario: Scenario, efficacy: dict[str, float], protection: dict[str, Any] | None
) -> _Line:
    if protection is None:
        return _Line(scenario)
    if protection["curve"] != "logistic" or protection.keys() - {"curve", "ceiling"}:
        raise InputError(
            "efficacy sets the curve's midpoint and steepness: beside it, protection can only be "
            "logistic, with a ceiling if you wish"
        )
    ceiling = protection["ceiling"]
    for key, value in efficacy.items():
        if not 0 < value < ceiling:
            raise InputError(
                f"efficacy.{key} must be above 0 and below {ceiling:g}, the ceiling of logistic "
                "protection"
            )
    if not scenario.responds(scenario.percentiles).all():
        raise InputError(
            "with 10% or more non_responders a low response is none, and has no protection: "
            "give protection's midpoint and steepness in place of efficacy"
        )
    return _Logistic(scenario, ceiling)


def _with_efficacy(
    scenario: Scenario, efficacy: dict[str, float], protection: dict[str, Any] | None
) -> Scenario:
    family = _family(scenario, efficacy, protection)
    if "overall" not in efficacy:
        return family.through(family.height(efficacy["low"]), family.height(efficacy["high"]))

    end = "low" if "low" in efficacy else "high"
    given = family.height(efficacy[end])

    def heights(gap: float) -> tuple[float, float]:
        """`gap` is how far the other end lies above the one that is given."""
        return (given, given + gap) if end == "low" else (given + gap, given)

    def overall(gap: float) -> float:
        return family.overall(*heights(gap))

    # Overall efficacy rises with the gap only so far: a steep line does harm beyond the given end.
    reach = []
    for direction in (-1, 1):
        gap, value = 0.0, overall(0.0)
        for further in direction * np.linspace(0, STEEPEST, STEPS + 1)[1:]:
            following = overall(further)
            if direction * (following - value) <= 0:
                break
            gap, value = float(further), following
        reach.append((gap, value))
    (lowest_gap, lowest), (highest_gap, highest) = reach

    if not lowest <= efficacy["overall"] <= highest:
        other = "" if protection else ", or set protection: logistic"
        raise InputError(
            f"efficacy: with {efficacy[end]:g} at a {end} response, overall must be between "
            f"{np.ceil(lowest * 1000) / 1000:g} and {np.floor(highest * 1000) / 1000:g}, not "
            f"{efficacy['overall']:g}. Change one of them{other}"
        )
    return family.through(*heights(crossing(overall, efficacy["overall"], lowest_gap, highest_gap)))
