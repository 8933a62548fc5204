"""The true value of each quantity that a simulation study estimates, from the scenario's story."""

from functools import cache

import numpy as np

from vecurve.arrays import Floats
from vecurve.simulation.story import FURTHER_SCORES, HALVED, People
from vecurve.simulation.trial import Scenario
from vecurve.stats.inference.efficacy import GRID_POINTS

PERCENTILES = (10, 50, 90)
# log_hr_* is log(1 − VE) at that percentile of the marker; log_risk is the placebo arm's at its
# median, from the first visit to the last.
QUANTITIES = (
    "vaccine",
    "marker",
    "vaccine:marker",
    *(f"log_hr_{k}" for k in PERCENTILES),
    "log_risk",
)
# These exist only in some scenarios, or where the correlates are asked for.
FURTHER = (
    *("log_hr_below", "log_hr_above", "log_hr_subgroup", "log_hr_late", "log_hr_unmoved"),
    *("vaccine:placebo_marker", "log_risk_10", "log_risk_90", "bridged_ve", "correlate_log_hr"),
    *(f"controlled_ve_{k}" for k in PERCENTILES),
    "proportion_mediated",
)
CROWD = 400_000


def true_curve(scenario: Scenario) -> tuple[Floats, Floats]:
    """The marker's levels, or values from its 1st percentile to its 99th, and VE at each."""
    low, high = np.quantile(scenario.population.marker, [0.01, 0.99])
    marker = np.linspace(low, high, GRID_POINTS)
    if scenario.marker_levels:
        marker = np.arange(float(scenario.marker_levels))
    return marker, -np.expm1(scenario.log_hazard_ratio(marker))


def _risk(scenario: Scenario, vaccine: bool, people: People) -> Floats:
    hazard: Floats = scenario.hazards(vaccine, people)[1:].mean(axis=0) * scenario.intervals
    return -np.expm1(-hazard)


def _with_marker(people: People, marker: float) -> People:
    return people._replace(marker=np.full(len(people.marker), marker))


@cache
def true_values(scenario: Scenario) -> dict[str, float]:
    """Of the quantities that have a meaning in this scenario."""
    s, people, landmarks = scenario, scenario.population, scenario.landmarks
    if mixed := bool(people.frailty.any()):  # then p(w | s) is read off a crowd
        scores = np.random.default_rng(0).standard_normal((2 + FURTHER_SCORES, CROWD))
        people = s.people(scores[0], scores[1], scores[2:])
    ratios = s.log_hazard_ratio(landmarks).tolist()
    found = {} if s.bend else dict(zip(QUANTITIES, s.beta, strict=False))
    found |= {f"log_hr_{k}": ratio for k, ratio in zip(PERCENTILES, ratios, strict=True)}
    for name, marker in zip(
        ("log_risk_10", "log_risk", "log_risk_90"), landmarks.tolist(), strict=True
    ):
        distance = np.abs(people.marker - marker)
        near = distance <= np.quantile(distance, 0.03)
        if mixed or name == "log_risk":
            found[name] = np.log(_risk(s, False, _with_marker(people, marker))[near].mean())

    lloq, uloq = s.limits
    for name, tail in (
        ("below", lloq and people.marker < lloq),
        ("above", uloq and people.marker >= uloq),
    ):
        if isinstance(tail, np.ndarray):
            placebo, vaccine = (s.hazards(arm, people)[1, tail].sum() for arm in (False, True))
            found[f"log_hr_{name}"] = np.log(vaccine / placebo)
    if s.subgroup_effect is not None:
        found["log_hr_subgroup"] = ratios[1] + s.subgroup_effect
    if s.late_effect is not None:
        found["log_hr_late"] = (1 - s.waning) * ratios[1] + s.late_effect
    if s.placebo_beta:
        found["vaccine:placebo_marker"] = s.placebo_beta[1]
        found["log_hr_unmoved"] = ratios[0] + s.placebo_beta[1] * landmarks[0]

    # Setting the marker leaves the rest of a person as they are.
    placebo, vaccine = (_risk(s, arm, people).mean() for arm in (False, True))
    found |= {"bridged_ve": 1 - vaccine / placebo} if mixed else {}
    found |= {} if s.bend else {"correlate_log_hr": s.beta[1] + s.beta[2]}
    for k, marker in zip(PERCENTILES, landmarks.tolist(), strict=True):
        found[f"controlled_ve_{k}"] = (
            1 - _risk(s, True, _with_marker(people, marker)).mean() / placebo
        )
    if lloq is not None and vaccine < placebo:
        floor = _risk(s, True, _with_marker(people, lloq - HALVED)).mean()
        found["proportion_mediated"] = 1 - np.log(floor / placebo) / np.log(vaccine / placebo)
    return {name: float(value) for name, value in found.items()}
