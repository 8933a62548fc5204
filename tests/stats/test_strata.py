"""Sampling strata, risk strata and several predictors."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from tests import trials
from tests.plain import PlainMel
from tests.stats.test_estimators import CLOGLOG
from tests.stats.test_mel import person_intervals
from vecurve.simulation.truth import true_values
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Factor
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.inference.risk import Risks
from vecurve.stats.settings import Design, MarkerModel

BETA = (-0.8, -0.8, -1.0)


@pytest.mark.parametrize("timing", ["at_visits", "dated"])
def test_risk_strata_are_a_glm_with_a_term_for_each_site_that_has_a_case(timing):
    trial, visits = trials.simulate(sites=60, site_risk=1.2, timing=timing)
    exact = timing == "dated"
    mel = trials.estimator(
        trials.all_known(trial, by_site=True), visits, events="exact" if exact else "at_visits"
    )
    cohort, fit = mel.cohort, mel.fit()
    site = cohort.risk_strata.codes
    exposure, x, y = person_intervals(replace(cohort, covariates=site[:, None]), exact)
    with_cases = np.unique(site[cohort.case])
    assert len(with_cases) < 60
    kept = np.isin(x[:, 3], with_cases)
    design = np.column_stack([np.delete(x, 3, axis=1), x[:, [3]] == with_cases[1:]])[kept]
    options = (
        {"family": sm.families.Poisson(), "exposure": exposure[kept]}
        if exact
        else {"family": CLOGLOG}
    )
    glm = sm.GLM(y[kept], design, **options).fit(tol=1e-13)
    np.testing.assert_allclose(fit.parameters[:3], glm.params[:3], atol=1e-6)
    offsets = fit.parameters[6:]
    np.testing.assert_allclose(
        offsets[with_cases[1:]] - offsets[with_cases[0]], glm.params[6:], atol=1e-5
    )
    assert np.all(np.delete(offsets, with_cases) == -np.inf)


def test_a_resample_of_sites_is_fitted_as_the_data_would_be():
    trial, visits = trials.simulate(size=3000, sites=100, site_risk=0.8, site_response=0.4)
    mel = trials.estimator(trial.subjects(by_site=True), visits)
    counts = np.random.default_rng(1).poisson(1, len(mel.cohort)).astype(float)
    np.testing.assert_allclose(
        mel.refit(mel.fit(), counts)[:3], mel.fit(counts=counts).point[:3], atol=1e-3
    )


def test_a_thousand_sites_and_one_whose_only_member_is_a_case():
    trial, visits = trials.simulate(
        size=20_000, sites=999, site_risk=0.5, site_response=0.4, beta=BETA
    )
    subjects = trial.subjects(by_site=True)
    codes = subjects.risk_strata.codes.copy()
    codes[np.flatnonzero(trial.event & (trial.time == 1))[0]] = 999
    subjects = replace(subjects, risk_strata=Factor("site", tuple(map(str, range(1000))), codes))
    estimate = trials.estimate(trials.estimator(subjects, visits, MarkerModel("flexible")), 20)
    assert not estimate.failures
    assert np.all(np.abs(estimate.coefficients - BETA) < 3 * estimate.se)


@pytest.mark.parametrize("kind", ["normal", "flexible"])
@pytest.mark.parametrize("strata", [6, 60])
def test_matching_on_what_predicts_the_marker_biases_only_a_model_without_it(kind, strata):
    story = {"strata": strata, "matched": True, "stratum_response": 1.0, "marker_fraction": 0.3}
    trial, visits = trials.simulate(size=60_000, beta=BETA, predictor_fraction=1, **story)
    subjects = trial.subjects(closeout=False)
    right, wrong = (
        np.abs(trials.estimator(s, visits, MarkerModel(kind)).fit().parameters[:3] - BETA).max()
        for s in (subjects, replace(subjects, strata=()))
    )
    assert right < 0.07 < 0.15 < wrong


def test_a_stratum_that_is_not_a_baseline_variable_predicts_nothing_for_placebo():
    trial, visits = trials.simulate(strata=4)
    subjects, age = trial.subjects(), trial.people.stratum

    def stratum(codes):
        column = Factor("s", tuple("abcdefgh"), codes)
        cohort = select_cohort(
            replace(subjects, stratum=codes, stratum_names=column.levels, strata=(column,)),
            Design(visits),
        )
        return cohort.stratum and set(cohort.vaccine[cohort.stratum.codes >= 0])

    assert stratum(age) == {False, True}
    assert stratum(age + 4 * trial.vaccine) == {True}
    assert stratum(np.where(trial.event, 4, age)) is None


def test_few_cases_over_many_strata_are_pooled_and_no_replicate_fails():
    story = {"size": 8000, "placebo_risk": 0.05, "beta": (-2, -0.5, -0.5), "strata": 16}
    trial, visits = trials.simulate(**story, marker_fraction=0.03, stratum_response=0.3)
    lost = trial.event & (trial.people.stratum == 15)
    subjects = replace(trial, has_marker=trial.has_marker & ~lost).subjects(closeout=False)
    mel = trials.estimator(subjects, visits, MarkerModel("flexible"))
    assert lost[trial.vaccine].any()
    assert mel.model.samples[0].weights(mel.everyone).sum() == pytest.approx(
        mel.cohort.vaccine.sum()
    )
    assert not trials.estimate(mel, 40).failures


def test_risk_by_marker_allows_for_many_small_sites_that_differ_in_both():
    story = {"size": 20_000, "sites": 500, "site_response": 0.8, "site_risk": 0.8, "rho": 0.6}
    trial, visits = trials.simulate(**story, beta=BETA, predictor_fraction=1, marker_fraction=0.1)
    mel = trials.estimator(trial.subjects(by_site=True), visits, MarkerModel("flexible"))
    risks = Risks(mel, trials.estimate(mel, 5), Streams(1, "test"), 3.0)
    truth = true_values(trial.story)
    np.testing.assert_allclose(
        np.log(risks.at(trial.story.landmarks)[0, 0]),
        [truth[name] for name in ("log_risk_10", "log_risk", "log_risk_90")],
        atol=0.12,
    )


def test_two_predictors_are_a_plain_regression_on_those_that_each_person_has():
    trial, visits = trials.simulate(rho=0.5, second_predictor=0.6)
    mel = trials.estimator(trial.subjects(), visits)
    cohort, fit = mel.cohort, mel.fit()
    # The plain version takes the second for a covariate, whose own effect is then held at 0.
    plain = replace(
        PlainMel.of(cohort, fit.nodes), covariates=cohort.other_predictors[0].values[:, None]
    )
    value, gradient = plain.loglik(np.insert(fit.parameters, 3, 0), plain.groups())
    assert fit.loglik == pytest.approx(value, abs=1e-9)
    np.testing.assert_allclose(np.delete(gradient, 3), 0, atol=1e-6)


@pytest.mark.usefixtures("hasty_checks")
def test_risk_is_that_of_the_people_with_each_marker_and_bridging_returns_the_trials_efficacy(
    tmp_path,
):
    story = {
        "size": 40_000,
        "age_response": -0.7,
        "age_risk": 0.8,
        "beta": (-0.6, 0, -0.8),
        "rho": 0.6,
    }
    story |= trials.COMPLETE | {"dropout": 0, "placebo_risk": 0.1}
    trial, data = trials.simulate(**story)[0], trials.frame(**story)
    data["age"] = trial.people.age
    data[data.arm == 1][["marker"]].to_csv(tmp_path / "own.csv")
    data[data.arm == 1].assign(age=-2)[["marker", "age"]].to_csv(tmp_path / "young.csv")
    groups = {
        name: {"path": str(tmp_path / f"{name}.csv"), "column": "marker"}
        for name in ("own", "young")
    }
    result = trials.analysed(data, covariates="age", bridging=groups, replicates=10)
    for marker in (-0.7, 0, 0.7):
        near = ~trial.vaccine & (np.abs(trial.marker - marker) < 0.15)
        found = np.interp(marker, result.risk_curve.marker, result.risk_curve.placebo)
        assert found == pytest.approx(trial.event[near].mean(), abs=0.02)  # 15, 9 and 6%
    own, young = result.summary.bridging
    assert own.ve.estimate == pytest.approx(result.summary.overall.observed.estimate, abs=0.01)
    # Where all are of one age, those who respond least are no longer those most at risk.
    assert young.ve.estimate == pytest.approx(
        1 - np.exp(-0.6 - 0.8 * trial.marker).mean(), abs=0.04
    )
    assert (own.own_covariates, young.own_covariates) == (False, True)
