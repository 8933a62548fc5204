"""A scenario in a designer's terms gives trials with those cases and efficacies."""

import re

import numpy as np
import pytest

from tests.simulation.test_protection import scenario
from vecurve.config.simulation import Simulation
from vecurve.errors import InputError
from vecurve.simulation.design import expand


@pytest.mark.parametrize(
    "keys",
    [
        {"efficacy": {"overall": 0.6, "low": 0.3}},
        {"efficacy": {"overall": 0.6, "high": 0.85}, "placebo_ratio": 0.4, "age_risk": 0.5},
        {"efficacy": {"overall": 0.75, "low": 0.3}, "protection": "logistic"},
        {"efficacy": {"low": 0.2, "high": 0.7}, "protection": {"ceiling": 0.8}, "early_period": 2},
    ],
)
def test_a_large_trial_has_the_cases_and_efficacies_that_were_asked_for(keys):
    chosen = scenario(size=300_000, placebo_cases=15_000, dropout=0, timing="dated", **keys)
    trial = chosen.simulate(np.random.default_rng(1))
    at_risk = trial.time > chosen.early_period
    placebo, vaccine = at_risk & ~trial.vaccine, at_risk & trial.vaccine
    assert trial.event[placebo].sum() == pytest.approx(15_000, rel=0.025)

    low, high = np.quantile(trial.marker, [0.1, 0.9])
    at_low, at_high = -np.expm1(chosen.log_hazard_ratio(np.array([low, high])))
    found = {"low": at_low, "high": at_high}
    found["overall"] = 1 - trial.event[vaccine].mean() / trial.event[placebo].mean()
    assert {key: found[key] for key in keys["efficacy"]} == pytest.approx(
        keys["efficacy"], abs=0.012
    )
    ratio = np.exp(chosen.beta[1] * (high - low))
    assert ratio == pytest.approx(keys.get("placebo_ratio", 1), abs=0.01)


def test_efficacies_that_cannot_both_hold_are_refused_with_the_range_that_can():
    rare = {"size": 20_000, "placebo_cases": 10}
    with pytest.raises(InputError, match="overall must be between") as refusal:
        scenario(**rare, efficacy={"overall": 0.9, "low": 0.3})
    highest = float(re.search(r"and ([\d.]+), not", str(refusal.value))[1])
    # The mean of a lognormal hazard ratio that is 0.7 at −1.28 SD is at least this.
    assert highest == pytest.approx(1 - 0.7 * np.exp(-(1.2816**2) / 2), abs=0.004)
    assert scenario(**rare, efficacy={"overall": highest, "low": 0.3}).beta[2] < 0


def test_a_point_of_the_grid_may_use_other_terms_than_the_scenario():
    study = {
        "scenario": {"placebo_cases": 250, "efficacy": {"low": 0.5, "high": 0.5}},
        "grid": {"terms": {"kept": {}, "other": {"placebo_risk": 0.2, "beta": [-1, 0, -1]}}},
        "analyses": {"a": {}},
    }
    kept, other = (cell.scenario for cell in expand("s", Simulation.model_validate(study), 1).cells)
    assert (kept.placebo_risk, *kept.beta) == pytest.approx((0.1, np.log(0.5), 0, 0), abs=1e-6)
    assert (other.placebo_risk, *other.beta) == (0.2, -1, 0, -1)
