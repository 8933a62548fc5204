import numpy as np
import pandas as pd
import pytest
import yaml

from tests import trials
from tests.commands import vecurve
from vecurve.config.simulation import Simulation
from vecurve.simulation.design import expand
from vecurve.simulation.outcomes import Outcomes
from vecurve.simulation.run import run_trials
from vecurve.storage import load

STUDY = {
    "trials": 12,
    "replicates": 10,
    "scenario": trials.SMALL,
    "grid": {"rho": [0.7, 0.9]},
    "analyses": {"BIP": {"design": "BIP"}, "both": {"only": {"rho": 0.9}}},
}


@pytest.mark.parametrize("timing", ["at_visits", "dated"])
def test_a_scenario_gives_the_trial_that_it_describes(timing):
    described = {"size": 400_000, "allocation": 0.6, "timing": timing, "skew": 0.5, "dropout": 0.2}
    trial, _ = trials.simulate(**described)
    placebo, well = ~trial.vaccine, ~trial.event & (trial.time == 3)
    found = [
        trial.vaccine.mean(),
        trial.event[placebo].mean(),
        trial.marker.var(),
        np.corrcoef(trial.marker, trial.predictor)[0, 1],
        trial.has_marker[trial.vaccine & well].mean(),
        trial.has_closeout[placebo & well].mean(),
        trial.has_predictor.mean(),
    ]
    assert found == pytest.approx([0.6, 0.25, 0.4, 0.8, 0.25, 0.25, 0.5], abs=0.004)
    assert trial.has_marker[trial.vaccine & trial.event].all()
    assert not trial.has_closeout[trial.vaccine | ~well].any()
    uninfected, _ = trials.simulate(**described, placebo_risk=1e-6)
    assert np.mean(uninfected.time < 3) == pytest.approx(0.2, abs=0.004)


def test_sharding_changes_no_trial():
    cell = expand("s", Simulation.model_validate(STUDY), seed=1).cells[1]
    parts = Outcomes.join(run_trials(cell, part) for part in (range(1), range(1, 3)))
    np.testing.assert_array_equal(parts.quantities, run_trials(cell, range(3)).quantities)


def test_a_study_runs_summarises_and_grows_without_repeating_itself(tmp_path):
    config, folder = tmp_path / "config.yaml", tmp_path / "results/simulations/s"
    config.write_text(yaml.safe_dump({"simulations": {"s": STUDY}}))
    vecurve("run", config)
    outcomes = load(Outcomes, folder / "trials.npz")
    estimate, se, _, covers, complete = outcomes.quantities[outcomes.approach == "both", 2].T
    table = pd.read_csv(folder / "estimates.csv").set_index(["analysis", "quantity"])
    row = table.loc[[("both", "vaccine:marker")]].iloc[0]
    expected = {
        "bias": estimate.mean() + 0.7,
        "bias_mcse": estimate.std(ddof=1) / np.sqrt(12),
        "sd": estimate.std(ddof=1),
        "mean_se": se.mean(),
        "coverage": covers.mean(),
        "efficiency": complete.var() / estimate.var(),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert pd.read_csv(folder / "designs.csv").analysis.tolist() == ["BIP", "BIP", "both"]

    config.write_text(
        yaml.safe_dump({"simulations": {"s": STUDY | {"grid": {"rho": [0.7, 0.8, 0.9]}}}})
    )
    vecurve("run", config)
    assert (tmp_path / "results/logs/snakemake.log").read_text().count("rule simulate:") == 1
    assert "is verified" in vecurve("verify", folder, "--recompute")


def test_a_trial_without_an_estimate_is_counted_by_cause():
    rare = STUDY | {"scenario": trials.SMALL | {"size": 60, "placebo_risk": 0.01}}
    cell = expand("s", Simulation.model_validate(rare), seed=1).cells[0]
    assert "arm_without_cases" in run_trials(cell, range(3)).cause
