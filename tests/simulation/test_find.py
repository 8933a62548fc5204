"""The search for a design, its pilot, and its page."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.commands import ROOT, vecurve
from tests.simulation.test_protection import scenario
from vecurve.config.simulation import Simulation
from vecurve.config.study import Project, load_config
from vecurve.errors import InputError
from vecurve.pipeline.simulations import planned_grid
from vecurve.report.simulation_answer import answer
from vecurve.simulation.design import expand
from vecurve.simulation.large_sample import Fractions, LargeSample
from vecurve.simulation.performance import measure_performance
from vecurve.simulation.run import run_trials
from vecurve.stats.checks.identification import identification
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.settings import Design, MarkerModel, RiskModel

PHASE_3 = {"size": 20_000, "placebo_cases": 300, "efficacy": {"overall": 0.6, "low": 0.3}}
SMALL = {"size": 1500, "placebo_cases": 200, "intervals": 2, "efficacy": {"low": 0.2, "high": 0.8}}
COSTS = {"marker": 150, "predictor": 50, "closeout": 400}
FRACTIONS = ["marker_fraction", "predictor_fraction", "closeout_fraction"]


def grid(keys, power=0.8, costs=COSTS, **more):
    study = {"scenario": keys, "find": {"power": power, "costs": costs}, **more}
    return expand("s", Simulation.model_validate(study), seed=1)


@pytest.mark.parametrize(
    ("fractions", "keys"),
    [
        ((0.1, 0.4, 0), {}),
        ((0.25, 0.5, 0.25), {"rho": 0.3}),
        ((0.5, 0, 0.8), {"allocation": 0.67}),
        ((0.2, 1, 0.1), {"case_cohort": True}),
    ],
)
def test_theory_agrees_with_the_real_analysis_of_one_large_trial(fractions, keys):
    story = scenario(size=200_000, **dict(zip(FRACTIONS, fractions, strict=True)), **keys)
    trial = story.simulate(np.random.default_rng(1))
    subjects = trial.subjects(predictor=fractions[1] > 0, closeout=fractions[2] > 0)
    cohort = select_cohort(subjects, Design(story.visits, partial=True))
    mel = make_estimator(cohort, MarkerModel(), RiskModel())

    theory, asked = LargeSample(story), Fractions(*np.array(fractions)[:, None])
    assert theory.slope == pytest.approx(-0.7, abs=0.01)
    sandwich = mel.sandwich(mel.fit())[2, 2] ** 0.5
    assert theory.standard_error(asked)[0] == pytest.approx(sandwich, rel=0.05)
    found = identification(cohort, MarkerModel(), mel.terms.shape).effective_cases
    assert theory.effective_cases(asked)[0] == pytest.approx(found, rel=0.08)
    counted = [trial.has_marker.sum(), cohort.has_predictor.sum(), trial.has_closeout.sum()]
    assert np.ravel(theory.assays(asked)) == pytest.approx(counted, rel=0.03)
    cases = np.bincount(trial.vaccine, trial.event)
    assert theory.cases == pytest.approx(cases, rel=0.03)


def test_the_search_takes_the_cheapest_that_reaches_and_follows_the_costs():
    found = grid(PHASE_3).search
    chosen = found.chosen
    assert chosen == min(filter(found.reaches, found.options), key=lambda option: option.cost)
    assays = [chosen.marker_assays, chosen.predictor_assays, chosen.closeout_assays]
    assert chosen.cost == pytest.approx(np.dot(assays, list(COSTS.values())), rel=1e-3)
    assert chosen.design == "BIP"
    dearer = grid(PHASE_3, costs=COSTS | {"predictor": 2000}).search.chosen
    assert dearer.predictor_assays < chosen.predictor_assays
    assert dearer.marker_assays > chosen.marker_assays
    assert grid(PHASE_3 | {"marker_fraction": 0.33}).search.chosen.marker_fraction == 0.33
    assert "CPV" in grid(SMALL | {"rho": 0.1}).search.chosen.design


def test_a_design_without_a_verdict_has_no_power_however_steep_the_curve():
    found = grid(PHASE_3 | {"placebo_cases": 100, "rho": 0, "efficacy": {"low": 0, "high": 0.99}})
    assert {option.power for option in found.search.options} == {0}


def test_the_cases_that_are_said_to_be_needed_do_reach_the_power():
    weak = PHASE_3 | {"efficacy": {"overall": 0.6, "low": 0.5}, "placebo_cases": 200}
    found = grid(weak)
    assert not any(map(found.search.reaches, found.search.options))
    assert not any(found.search.table(0.4, 0.02)["recommended"])
    for growth, reaches in ((0.9, False), (1.02, True)):
        growth *= found.search.growth
        larger = grid(weak | {"size": round(20_000 * growth), "placebo_cases": 200 * growth}).search
        assert larger.reaches(larger.chosen) == reaches


def test_the_answer_gives_the_confirmed_power_and_says_when_the_search_was_wrong():
    found = grid(SMALL, trials=10, replicates=10)
    performance = measure_performance(found, run_trials(found.cells[0], range(10)))
    (row,) = performance.designs

    def said(power):
        measure = replace(row.power, value=power, mcse=0.02)
        changed = replace(row, power=measure, trials=400)
        return " ".join(answer(replace(performance, designs=(changed,))))

    assert "in 61% (Monte Carlo error 2.0 points)" in said(0.61)
    assert "too hopeful" in said(0.61)
    assert "too cautious" in said(0.95)
    assert "within the Monte Carlo error" in said(0.79)
    assert "too " not in said(0.82)


@pytest.mark.parametrize(
    ("keys", "more", "message"),
    [
        ({"efficacy": {"low": 0.6, "high": 0.6}}, {}, "does not rise"),
        ({"closeout_shift": 0.1}, {}, "assumptions hold"),
        ({"predictor_fraction": 0, "closeout_fraction": 0}, {}, "no design"),
        ({}, {"grid": {"rho": [0.5, 0.6]}}, "remove grid"),
    ],
)
def test_what_cannot_be_searched_is_refused(keys, more, message):
    with pytest.raises((InputError, ValueError), match=message):
        grid(PHASE_3 | keys, **more)


def test_the_config_to_start_from_is_answered():
    project = load_config(ROOT / "config/planning.yaml")
    found = planned_grid(project, "phase3", ROOT).search
    assert found.reaches(found.chosen)


def write_pilot(folder, size, skew=0.0):
    """Log titres with mean 2, SD 0.5 and correlation 0.7, some placebo rows and some gaps."""
    predictor, noise = np.random.default_rng(3).standard_normal((2, size))
    if skew:
        noise = np.exp(skew * noise)
        noise = (noise - noise.mean()) / noise.std()
    titre = 10 ** (2 + 0.5 * (0.7 * predictor + np.sqrt(0.51) * noise))
    table = pd.DataFrame(
        {
            "ARM": ["Vaccine"] * size + ["Placebo"] * 30,
            "NAB": ["<40" if t < 40 else f"{t:.1f}" for t in titre] + ["<40"] * 30,
            "BASE": np.append(predictor, np.zeros(30)).round(3),
        }
    )
    table.loc[:4, "BASE"] = np.nan
    table.to_csv(folder / "phase2.csv", index=False)
    marker = {"column": "NAB", "transform": "log10"}
    return {
        "path": "phase2.csv",
        "where": {"ARM": "Vaccine"},
        "marker": marker,
        "predictor": "BASE",
    }


def pilot_grid(folder, pilot, **keys):
    study = {"scenario": {"pilot": pilot, **keys}, "analyses": {"a": {"nuisance": "flexible"}}}
    return planned_grid(Project.model_validate({"simulations": {"s": study}}), "s", folder)


@pytest.mark.parametrize("skew", [0, 0.5])
def test_a_pilot_gives_the_marker_behind_the_limit_and_its_correlation(tmp_path, skew):
    found = pilot_grid(tmp_path, write_pilot(tmp_path, 4000, skew))
    pilot = found.pilot
    assert pilot.people == 3995
    assert [count.number for count in pilot.reading.left_out] == [30, 5]
    assert [pilot.mean, pilot.sd, pilot.rho] == pytest.approx([2, 0.5, 0.7], abs=0.02)
    assert pilot.skew == pytest.approx(skew, abs=0.07)
    assert [c.scenario.rho for c in found.cells] == [pilot.rho_lower, pilot.rho, pilot.rho_upper]
    assert pilot.mean + found.cells[1].scenario.limits[0] == pytest.approx(np.log10(40), abs=0.02)


def test_a_pilot_that_cannot_be_used_is_refused(tmp_path):
    pilot = write_pilot(tmp_path, 25)
    with pytest.raises(InputError, match=r"phase2.csv: only \d+ rows"):
        pilot_grid(tmp_path, pilot)
    with pytest.raises(InputError, match="RABIES"):
        pilot_grid(tmp_path, pilot | {"predictor": "RABIES"})
    with pytest.raises(InputError, match=r"absent\.csv"):
        pilot_grid(tmp_path, pilot | {"path": "absent.csv"})
    with pytest.raises(ValueError, match="remove rho"):
        pilot_grid(tmp_path, pilot, rho=0.5)


def test_a_search_from_a_pilot_runs_answers_and_recomputes(tmp_path):
    keys = SMALL | {"pilot": write_pilot(tmp_path, 120)}
    study = {"trials": 6, "replicates": 10, "scenario": keys, "find": {"costs": COSTS}}
    config, folder = tmp_path / "config.yaml", tmp_path / "results/simulations/s"
    config.write_text(yaml.safe_dump({"simulations": {"s": study}}))
    printed = vecurve("run", config)

    options = pd.read_csv(folder / "options.csv")
    assert list(options)[:7] == ["design", *FRACTIONS, "cost", "power", "recommended"]
    (chosen,) = options[options.recommended].itertuples()
    assert chosen.confirmed_power == pd.read_csv(folder / "designs.csv").power[0]
    page = (folder / "report.html").read_text()
    for text in (page, " ".join(printed.split())):
        assert f"at a cost of {chosen.cost:,.0f}" in text
        assert "The pilot puts the predictor" in text
    assert "is verified" in vecurve("verify", folder, "--recompute")
