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
from tests.commands import vecurve as command
from tests.stats.test_estimators import CLOGLOG, sampling_weights
from tests.stats.test_mel import person_intervals, rows
from vecurve.stats.cohort.selection import cohort_order, select_cohort
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.correlates.groups import e_value
from vecurve.stats.correlates.resamples import resampled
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
            pd.read_csv(folder / lock["data"]), analysis=analysis, replicates=40, **sections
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
        risk = np.interp(expected["marker"], curve.marker, curve.risk)
        assert risk == pytest.approx(expected["controlled_risk"], rel=0.005)
        against = ours.adjusted_placebo_risk.estimate
        assert (1 - curve.ve).tolist() == pytest.approx((curve.risk / against).tolist())
        # HVTN 505 assayed only non-cases who completed follow-up.
        assert ours.thresholds[0].risk.estimate == pytest.approx(expected["vaccine_risk"], abs=1e-4)


@pytest.mark.parametrize("study", ["hvtn505-two-markers", "mal071", "cebu", "covpn-mock"])
def test_todays_designs_match_r(shared, tmp_path, study):
    folder = shared / "reference"
    config = (folder / f"{study}.yaml").read_text().replace("../data", str(shared / "data"))
    (tmp_path / "config.yaml").write_text(config.replace("replicates: 1000", "replicates: 40"))
    command("run", tmp_path / "config.yaml", "--results", tmp_path / "results")
    for name, expected in json.loads((folder / "more-correlates.json").read_text())[study].items():
        stored = tmp_path / "results/final" / name
        summary = json.loads((stored / "summary.json").read_text())

        def table(name, stored=stored):
            return pd.read_csv(stored / f"{name}.csv", index_col=0)

        if slope := expected.get("log_hazard_ratio"):
            assert table("correlate_of_risk").estimate["marker"] == pytest.approx(slope, abs=0.001)
        for term, value in expected.get("markers_together", {}).items():
            assert table("markers_together").estimate[term] == pytest.approx(value, abs=0.001)
        if risk := expected.get("adjusted_placebo_risk"):
            adjusted = summary["correlates"]["adjusted_placebo_risk"]["estimate"]
            assert adjusted == pytest.approx(risk, rel=0.01)
        if risks := expected.get("controlled_risk"):
            curve = table("controlled_curve").risk
            assert np.interp(expected["marker"], curve.index, curve) == pytest.approx(
                risks, rel=0.02
            )
    if study == "covpn-mock":
        assert summary["correlates"]["proportion_mediated"] is None
        assert "too few vaccinees are without a response" in summary["correlates"]["no_mediation"]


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
def test_a_replicate_is_a_fresh_analysis_of_the_resampled_people(events, monkeypatch):
    trial, visits = trials.simulate(timing="dated", age_risk=0.4, sites=3)
    subjects, design = trial.subjects(covariates=["age"]), Design(visits, events=events)
    cohort = select_cohort(subjects, design)
    drawn = {}
    monkeypatch.setattr(
        "vecurve.stats.correlates.analysis.resampled",
        lambda *given: drawn.update(resampled(*given)) or drawn,
    )
    _, usual = found(subjects, visits, events=events)
    monkeypatch.undo()
    people = np.repeat(cohort_order(subjects, design), Resampler.of(cohort)(STREAMS[2]).astype(int))
    _, fresh = found(rows(subjects, people), visits, events=events)
    assert drawn["coefficients"][3] == pytest.approx(
        [t.estimate for t in fresh.coefficients.values()], abs=1e-4
    )
    assert drawn["placebo"][3] == pytest.approx(fresh.placebo_risk.estimate)
    adjusted = fresh.adjusted_placebo_risk.estimate
    assert drawn["adjusted placebo"][3] == pytest.approx(adjusted, rel=2e-3)
    middle = usual.curve.marker[50]
    assert drawn["curve"][3, 50] == pytest.approx(
        np.interp(middle, fresh.curve.marker, fresh.curve.risk), rel=2e-3
    )


def test_a_thresholds_weights_are_worked_out_again_at_each_event():
    trial, visits = trials.simulate(size=3000, timing="dated", dropout=0.4, strata=3)
    completed = trial.event | (trial.time == 3)
    lost = trial.event & (np.arange(3000) % 5 == 0)
    trial = replace(trial, has_marker=trial.has_marker & completed & ~lost)
    c, ours = found(trial.subjects(), visits, events="exact")
    for group in ours.thresholds[::3]:
        # Each person's share in the group: their own if measured, or that of the like measured.
        inside, survival = 1.0 * (c.marker >= group.low), 1.0
        share, cases = inside.copy(), c.vaccine & c.case
        like = [inside[c.has_marker & (c.cell == k)].mean() for k in c.cell[cases & ~c.has_marker]]
        share[cases & ~c.has_marker] = np.mean(like)
        for time in np.unique(c.time[cases]):
            at_risk = c.vaccine & (c.time >= time)
            for cell in np.unique(c.cell[at_risk & ~c.case]):
                own = at_risk & (c.cell == cell)
                share[own] = inside[own & c.has_marker].mean()
            survival *= 1 - share[cases & (c.time == time)].sum() / share[at_risk].sum()
        assert group.risk.estimate == pytest.approx(1 - survival)
        assert group.ve.estimate == pytest.approx(1 - (1 - survival) / ours.placebo_risk.estimate)


def test_incidence_is_kaplan_meiers_in_each_arm_and_tertile():
    trial, visits = trials.simulate(timing="dated", **trials.COMPLETE)
    c, ours = found(trial.subjects(), visits, events="exact")
    tertiles = [(g.low <= c.marker) & (c.marker <= g.high) & c.vaccine for g in ours.groups]
    curves = (*ours.arm_incidence, *ours.group_incidence)
    assert [curve.group for curve in curves] == ["placebo", "vaccine", "low", "middle", "high"]
    for curve, who in zip(curves, [~c.vaccine, c.vaccine, *tertiles], strict=True):
        plain = sm.SurvfuncRight(c.time[who], c.case[who])
        so_far = np.searchsorted(plain.surv_times, curve.time, "right")
        assert curve.risk == pytest.approx(1 - np.append(1, plain.surv_prob)[so_far])
        assert (curve.time[0], curve.time[-1]) == (0, 3)


def test_the_adjusted_placebo_risk_is_a_cox_models_over_the_vaccinees_covariates():
    trial, visits = trials.simulate(timing="dated", age_risk=0.6)
    c, ours = found(trial.subjects(covariates=["age"]), visits, events="exact")
    time, case, age = (values[~c.vaccine] for values in (c.time, c.case, c.covariates))
    (slope,) = sm.PHReg(time, age, case, ties="efron").fit().params
    hazard = sum(1 / np.exp(slope * age[time >= t]).sum() for t in time[case])
    expected = np.mean(1 - np.exp(-hazard * np.exp(slope * c.covariates[c.vaccine])))
    assert ours.adjusted_placebo_risk.estimate == pytest.approx(expected)


def test_a_site_where_every_vaccinee_fails_at_once_does_not_hide_the_others_risk():
    trial, visits = trials.simulate(size=3000, sites=20, age_risk=0.4, **trials.COMPLETE)
    subjects = trial.subjects(covariates=["age"], by_site=True)
    before = found(subjects, visits)[1].landmarks[1].risk.estimate
    codes = subjects.risk_strata.codes.copy()
    codes[np.flatnonzero(trial.vaccine & trial.event & (trial.time == 1))[:2]] = 20
    sites = replace(subjects.risk_strata, levels=tuple(map(str, range(21))), codes=codes)
    after = found(replace(subjects, risk_strata=sites), visits)[1].landmarks[1].risk.estimate
    assert after == pytest.approx(before, rel=0.05)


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
