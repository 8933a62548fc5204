"""Each feature of a realistic trial is there, and a study's true values are those of its trials."""

import numpy as np
import pytest

from tests import trials
from tests.commands import ROOT, vecurve
from vecurve.config.simulation import Simulation
from vecurve.simulation import example_dengue
from vecurve.simulation.design import expand
from vecurve.simulation.performance import measure_performance
from vecurve.simulation.run import run_trials
from vecurve.simulation.truth import true_values


def large(**story):
    return trials.simulate(size=100_000, **story)[0]


def test_limits_censor_the_stated_shares():
    trial = large(below_lloq=0.4, above_uloq=0.2, seronegative=0.33, dropout=0, **trials.COMPLETE)
    subjects = trial.subjects()
    side = subjects.marker_scale.side(subjects.marker[trial.vaccine, 0])
    assert [np.mean(side < 0), np.mean(side > 0)] == pytest.approx([0.4, 0.2], abs=0.01)
    naive = trial.predictor == trial.predictor.min()
    assert naive.mean() == pytest.approx(0.33, abs=0.01)
    assert trial.marker[naive].mean() < trial.marker[~naive].mean() - 0.5


def test_a_plateau_flattens_the_response_and_shrinks_its_spread():
    trial = large(plateau=0.7)
    low, high = (
        np.polyfit(trial.predictor[half], trial.marker[half], 1, full=True)[:2]
        for half in (trial.predictor < 0, trial.predictor > 0)
    )
    assert low[0][0] > 2 * high[0][0] > 0
    assert low[1] > 2 * high[1]


def test_matching_samples_each_stratum_by_its_cases_and_late_events_come_after_the_last_visit():
    trial = large(strata=6, matched=True, stratum_response=0.8, marker_fraction=0.1, late_events=3)
    cases, controls = (
        np.bincount(trial.people.stratum, trial.has_marker & (trial.event == case))
        for case in (True, False)
    )
    assert np.corrcoef(cases, controls)[0, 1] > 0.95
    assert np.sum(trial.event & ~trial.vaccine & (trial.time > 3)) == 3


def test_true_risks_are_those_that_a_large_trial_shows():
    story = {"age_response": -0.6, "age_risk": 0.7, "sites": 20, "site_risk": 0.5, "dropout": 0}
    trial = large(**story)
    truth, placebo = true_values(trial.story), ~trial.vaccine
    for name, marker in zip(("log_risk_10", "log_risk"), trial.story.landmarks, strict=False):
        near = placebo & (np.abs(trial.marker - marker) < 0.1)
        assert np.exp(truth[name]) == pytest.approx(trial.event[near].mean(), abs=0.025)
    observed = 1 - trial.event[trial.vaccine].mean() / trial.event[placebo].mean()
    assert truth["bridged_ve"] == pytest.approx(observed, abs=0.02)


def test_a_study_reports_the_correlates_and_a_censored_groups_efficacy():
    analyses = {"alone": {"design": "none"}, "both": {"nuisance": "flexible", "correlates": True}}
    scenario = trials.SMALL | {"size": 3000, "non_responders": 0.2}
    study = {"trials": 6, "replicates": 10, "scenario": scenario, "analyses": analyses}
    grid = expand("s", Simulation.model_validate(study), seed=1)
    found = measure_performance(grid, run_trials(grid.cells[0], range(6)))
    alone, both = (
        {row.quantity: row for row in found.estimates if row.analysis == name} for name in analyses
    )
    assert {"correlate_log_hr", "controlled_ve_50", "proportion_mediated"} <= alone.keys()
    assert {"vaccine:marker", "log_hr_below"} <= both.keys() - alone.keys()
    assert all(abs(row.bias.value) < 2 * row.sd.value for row in alone.values())
    assert found.designs[0].rejects_no_correlate.value == 1


def test_the_dengue_example_is_what_its_generator_writes_and_can_be_run(tmp_path):
    example = ROOT / "config/examples/dengue"
    example_dengue.write_exports(tmp_path)
    assert (tmp_path / "trial.csv").read_text() == (example / "trial.csv").read_text()
    assert "not estimable" not in vecurve("check", example / "config.yaml")
