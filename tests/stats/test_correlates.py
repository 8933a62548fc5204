"""The correlates, against R's survival package, statsmodels and plain sums."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import yaml

import vecurve
from tests import trials
from tests.stats.test_estimators import CLOGLOG, sampling_weights
from tests.stats.test_mel import person_intervals, rows
from vecurve.stats.cohort.selection import cohort_order, select_cohort
from vecurve.stats.correlates.analysis import Resampled, correlates, e_value
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.settings import Design, Questions

STREAMS = Streams(1, "test")
ALONE = {"predictor": None, "closeout": None}


def found(subjects, visits, replicates=20, **design):
    cohort = select_cohort(subjects, Design(visits, **design))
    return cohort, correlates(cohort, Questions(), STREAMS, replicates)


@pytest.mark.parametrize("study", ["hvtn505-correlates", "kiddivax"])
def test_real_trials_match_rs_survival_package(shared, study):
    folder = shared / "reference"
    config = yaml.safe_load((folder / f"{study}.yaml").read_text())
    (lock,) = config["locks"].values()
    sections = {key: config[key] for key in ("columns", "schedule", "report")}
    for name, expected in json.loads((folder / "correlates.json").read_text())[study].items():
        analysis = config["analyses"][name] | ALONE
        result = vecurve.analyse(
            pd.read_csv(folder / lock["data"]), analysis=analysis, replicates=400, **sections
        )
        ours, curve = result.summary.correlates, result.controlled_curve
        assert [
            result.correlate_of_risk.estimate[0],
            ours.placebo_risk.estimate,
            ours.vaccine_risk.estimate,
        ] == pytest.approx(
            [expected[key] for key in ("log_hazard_ratio", "placebo_risk", "vaccine_risk")],
            abs=1e-4,
        )
        risk, ve = (
            np.interp(expected["marker"], curve.marker, curve[key]) for key in ("risk", "ve")
        )
        assert risk == pytest.approx(expected["controlled_risk"], rel=0.005)
        assert 1 - ve == pytest.approx(1 - np.array(expected["controlled_ve"]), rel=0.005)
        mediated = ours.proportion_mediated and ours.proportion_mediated.estimate
        assert mediated == pytest.approx(expected.get("proportion_mediated"), abs=0.005)


def test_with_ties_and_sites_it_is_a_stratified_cox_model_with_efrons_ties():
    trial, visits = trials.simulate(
        timing="dated", sites=5, site_risk=0.7, age_risk=0.4, **trials.COMPLETE
    )
    trial = replace(trial, time=np.ceil(trial.time * 8) / 8)
    c, ours = found(trial.subjects(covariates=["age"], by_site=True), visits, events="exact")
    v = c.vaccine
    x = np.column_stack([c.marker, c.covariates])[v]
    cox = sm.PHReg(c.time[v], x, c.case[v], strata=c.risk_strata.codes[v], ties="efron")
    assert [term.estimate for term in ours.coefficients.values()] == pytest.approx(
        cox.fit().params, abs=1e-6
    )
    tertiles = np.array([(g.low <= c.marker) & (c.marker <= g.high) for g in ours.groups])[:, v]
    assert tertiles.mean(axis=1) == pytest.approx([1 / 3] * 3, abs=0.003)
    cox = sm.PHReg(
        c.time[v],
        np.column_stack([*tertiles[1:], x[:, 1]]),
        c.case[v],
        strata=c.risk_strata.codes[v],
        ties="efron",
    )
    assert [g.hazard_ratio.estimate for g in ours.groups[1:]] == pytest.approx(
        np.exp(cox.fit().params[:2]), abs=1e-5
    )


@pytest.mark.parametrize(("intervals", "events"), [(3, "at_visits"), (1, "binary")])
def test_grouped_times_are_a_weighted_glm(intervals, events):
    trial, visits = trials.simulate(
        intervals=intervals, dropout=0.1 * (intervals > 1), age_risk=0.4
    )
    c, ours = found(trial.subjects(covariates=["age"]), visits, events=events)
    _, x, y = person_intervals(
        replace(c, covariates=np.column_stack([c.covariates, sampling_weights(c)]))
    )
    x, y = x[x[:, 4] > 0], y[x[:, 4] > 0]
    glm = sm.GLM(y, np.delete(x, [0, 2, 4], 1), CLOGLOG, freq_weights=x[:, 4]).fit(tol=1e-13)
    assert [term.estimate for term in ours.coefficients.values()] == pytest.approx(
        glm.params[:2], abs=1e-6
    )


@pytest.mark.parametrize("events", ["exact", "at_visits", "binary"])
def test_the_mean_fitted_risk_is_the_vaccine_arms(events):
    story = {
        "size": 8000,
        "placebo_risk": 0.4,
        "beta": (-0.5, -0.3, -0.5),
        "age_risk": 0.5,
        "marker_fraction": 0.5,
    }
    story |= {"exact": {"timing": "dated"}, "binary": {"intervals": 1, "dropout": 0}}.get(
        events, {}
    )
    trial, visits = trials.simulate(**story, sites=4, site_risk=0.5)
    c, ours = found(trial.subjects(covariates=["age"], by_site=True), visits, events=events)
    weight = sampling_weights(c)
    risks = np.interp(c.marker[weight > 0], ours.curve.marker, ours.curve.risk)
    assert np.average(risks, weights=weight[weight > 0]) == pytest.approx(
        ours.vaccine_risk.estimate, rel=0.03
    )


@pytest.mark.parametrize("events", ["exact", "at_visits"])
def test_a_replicate_is_a_fresh_analysis_of_the_resampled_people(events):
    trial, visits = trials.simulate(timing="dated", age_risk=0.4, sites=3)
    subjects, design = trial.subjects(covariates=["age"]), Design(visits, events=events)
    cohort = select_cohort(subjects, design)
    drawn = Resampled(cohort, 3, STREAMS, 3)
    people = np.repeat(cohort_order(subjects, design), Resampler.of(cohort)(STREAMS[2]).astype(int))
    _, fresh = found(rows(subjects, people), visits, events=events)
    assert drawn.values.coefficients[3] == pytest.approx(
        [t.estimate for t in fresh.coefficients.values()], abs=1e-4
    )
    assert drawn.placebo_risk[3] == pytest.approx(fresh.placebo_risk.estimate)
    middle = drawn.model.grid[50]
    assert drawn.values.controlled[3, 50] == pytest.approx(
        np.interp(middle, fresh.curve.marker, fresh.curve.risk), rel=2e-3
    )


def test_a_threshold_is_a_weighted_kaplan_meier_estimate():
    trial, visits = trials.simulate(size=3000, timing="dated")
    c, ours = found(trial.subjects(), visits, events="exact")
    for group in ours.thresholds[::3]:
        who = (sampling_weights(c) > 0) & (c.marker >= group.low)
        curve = sm.SurvfuncRight(c.time[who], c.case[who], freq_weights=sampling_weights(c)[who])
        assert group.risk.estimate == pytest.approx(1 - curve.surv_prob[-1])
        assert group.ve.estimate == pytest.approx(
            1 - group.risk.estimate / ours.placebo_risk.estimate
        )


def test_immunogenicity_is_weighted_to_the_cohort():
    data, assay = trials.frame(predictor_fraction=1), {"transform": "log10", "lloq": 30}
    data = data.assign(marker=100 * 10**data.marker, baseline=40 * 10**data.baseline)
    marker, predictor = ({"column": name, **assay} for name in ("marker", "baseline"))
    table = trials.analysed(data, marker=marker, predictor=predictor, closeout=None).immunogenicity
    vaccinees = data[(data.arm == 1) & (data.time > 0)]
    seen = vaccinees.dropna(subset="marker")
    weight = seen.event.map(vaccinees.event.value_counts() / seen.event.value_counts())
    titre, before = (seen[name].where(seen[name] >= 30, 15) for name in ("marker", "baseline"))
    expected = {
        "geometric_mean": np.exp(np.average(np.log(titre), weights=weight)),
        "share_at_or_above_lloq": np.average(titre >= 30, weights=weight),
        "geometric_mean_fold_rise": np.exp(np.average(np.log(titre / before), weights=weight)),
        "share_2_fold_rise": np.average(titre >= 2 * before, weights=weight),
        "share_4_fold_rise": np.average(titre >= 4 * before, weights=weight),
    }
    everyone = table[table.group == "all"].set_index("measure")
    assert everyone.estimate.to_dict() == pytest.approx(expected)
    assert set(everyone.n) == {len(seen)}
    assert ((table.lower <= table.estimate) & (table.estimate <= table.upper)).all()


def test_a_categorical_marker_has_each_levels_own_risk():
    data = trials.frame(
        size=4000, marker_levels=3, beta=(-0.2, -0.3, -0.3), bend=-0.8, dropout=0, **trials.COMPLETE
    )
    result = trials.analysed(data, marker={"column": "marker", "levels": [0, 1, 2]}, **ALONE)
    observed = data[data.arm == 1].groupby("marker").event.mean()
    assert result.controlled_curve.risk.tolist() == pytest.approx(observed.tolist(), rel=0.01)
    assert [group.risk.estimate for group in result.summary.correlates.groups] == pytest.approx(
        observed.tolist()
    )


@pytest.mark.parametrize(("cases", "modelled"), [(4, False), (12, True)])
def test_too_few_cases_give_the_description_and_the_reason(cases, modelled):
    data = trials.frame()
    data.loc[data.index[(data.arm == 1) & (data.event == 1)][cases:], "event"] = 0
    result = trials.analysed(data, **ALONE)
    ours = result.summary.correlates
    assert (len(result.correlate_of_risk), len(result.immunogenicity)) == (modelled, 3)
    assert ours.no_model == (
        None if modelled else "4 vaccine cases have a marker, and a model needs 5"
    )


@pytest.mark.parametrize("ratio", [0.1, 0.5, 0.9, 3])
def test_a_confounder_as_strong_as_the_e_value_explains_the_ratio_away(ratio):
    strength = e_value(ratio)
    assert strength**2 / (2 * strength - 1) == pytest.approx(max(ratio, 1 / ratio))


def test_a_marker_that_only_reflects_frailty_is_a_correlate_of_risk_while_ve_is_flat():
    random, n = np.random.default_rng(1), 20_000
    health, arm = random.standard_normal(n), np.arange(n) % 2
    event = random.random(n) < -np.expm1(-0.1 * np.exp(-0.8 * health) * np.where(arm, 0.4, 1))
    marker = np.where(arm & (event | (random.random(n) < 0.3)), health, np.nan)
    data = pd.DataFrame({"id": range(n), "arm": arm, "time": 1, "event": event, "marker": marker})
    data["baseline"] = health + random.standard_normal(n)
    result = trials.analysed(data, schedule={"visits": [0, 1]}, closeout=None, replicates=100)
    assert result.correlate_of_risk.upper[0] < -0.6
    assert np.ptp(result.controlled_curve.ve[20:80]) > 0.5
    assert not result.summary.verdict.efficacy_rises
    assert [at.ve for at in result.summary.landmarks] == pytest.approx([0.6] * 3, abs=0.07)
