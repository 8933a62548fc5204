import numpy as np
import pandas as pd
import pytest
import yaml

from tests import trials
from tests.commands import vecurve
from vecurve.config.simulation import Simulation
from vecurve.report.simulation import simulation_report
from vecurve.simulation.design import expand
from vecurve.simulation.outcomes import Outcomes, Row
from vecurve.simulation.performance import measure_performance
from vecurve.simulation.quantities import of_level
from vecurve.simulation.run import run_trials
from vecurve.stats.inference.efficacy import Crossing, Threshold
from vecurve.storage import load, save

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


def test_shards_with_different_outcomes_join_and_are_stored_by_name(tmp_path):
    values = np.arange(5.0)
    first = Outcomes.of([Row("c", "a", 0, "", {"new": values, "marker": values}, {"firm": True})])
    second = Outcomes.of([Row("c", "a", 1, "", {}, {"added": 2.0})])
    save(tmp_path / "trials.npz", Outcomes.join([first, second]))
    stored = load(Outcomes, tmp_path / "trials.npz")
    for name in ("new", "marker"):
        np.testing.assert_array_equal(stored.quantity(name), [values, np.full(5, np.nan)])
    np.testing.assert_array_equal(stored.fact("added"), [np.nan, 2])
    np.testing.assert_array_equal(stored.fact("firm"), [1, np.nan])


@pytest.mark.parametrize(
    ("lower", "upper", "covered", "missed"),
    [
        (Crossing(0.2, "within"), Crossing(None, "above"), [0.5, np.inf], [0.1]),
        (Crossing(None, "above"), Crossing(None, "above"), [1.5, np.inf], [0.9]),
        (Crossing(None, "below"), Crossing(None, "below"), [-np.inf, -1.5], [-0.9, np.inf]),
    ],
)
def test_a_levels_interval_is_open_beyond_the_markers_that_can_be_read(
    lower, upper, covered, missed
):
    found = of_level(Threshold(0.9, upper, lower, upper), np.linspace(-1, 1, 5))
    assert all(found.lower <= truth <= found.upper for truth in covered)
    assert not any(found.lower <= truth <= found.upper for truth in missed)


def test_a_study_reads_the_free_curves_two_markers_and_bridging_near_their_truth():
    scenario = {
        "size": 30_000,
        "placebo_cases": 3000,
        "intervals": 1,
        "rho": 0.9,
        "protection": {"midpoint": -0.3, "steepness": 3, "ceiling": 0.8},
        "bridging_shift": -0.4,
    }
    two = {"beta": [-1, 0, -0.8], "other_marker_rho": 0.5, "other_marker_effect": -0.5}
    study = {
        "replicates": 10,
        "scenario": scenario,
        "grid": {"trial": {"one": {}, "two": two}},
        "analyses": {
            "free": {
                "design": "BIP",
                "free_curve": True,
                "correlates": True,
                "only": {"trial": "one"},
            },
            "together": {"design": "none", "only": {"trial": "two"}},
        },
    }
    grid = expand("s", Simulation.model_validate(study), seed=1)
    found = measure_performance(grid, Outcomes.join(run_trials(c, range(3)) for c in grid.cells))
    rows = {(row.analysis, row.quantity): row for row in found.estimates}
    near = ["free_log_hr_10", "free_controlled_ve_90", "level_for_50", "controlled_bridged_ve"]
    for key in [*(("free", name) for name in near), ("together", "together_other")]:
        assert abs(rows[key].bias.value) < 0.1, key
    assert rows["free", "level_for_90"].truth == np.inf
    rates = found.designs[0].rates
    assert [rates[f"claims_level_for_{k}"].value for k in (50, 90)] == [1, 0]
    assert "A level for 90%" in simulation_report("s", found)["report.html"]


def test_a_study_runs_summarises_and_grows_without_repeating_itself(tmp_path):
    config, folder = tmp_path / "config.yaml", tmp_path / "results/simulations/s"
    config.write_text(yaml.safe_dump({"simulations": {"s": STUDY}}))
    vecurve("run", config)
    outcomes = load(Outcomes, folder / "trials.npz")
    estimate, se, _, covers, complete = outcomes.quantity("vaccine:marker")[
        outcomes.approach == "both"
    ].T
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
