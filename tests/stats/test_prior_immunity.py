"""A baseline that protects, the joint model, effect modifiers and waning."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import vecurve
from tests import trials
from tests.stats.test_estimators import CLOGLOG
from tests.stats.test_mel import person_intervals
from vecurve.stats.checks.identification import identification
from vecurve.stats.estimators.choice import make_estimator
from vecurve.stats.settings import MarkerModel, RiskModel

KINDS = pytest.mark.parametrize("kind", ["normal", "flexible"])
JOINT = {"placebo_beta": (-0.5, 0.7), "second_predictor": 0.6, "rho": 0.5, "joint_correlation": 0.4}


def glm(x, y, **options):
    return sm.GLM(y, x, CLOGLOG, **options).fit(tol=1e-13).params


@KINDS
def test_modifiers_and_waning_are_a_glm(kind):
    trial, visits = trials.simulate(subgroup_effect=0.8, late_effect=0.5)
    subjects = trials.all_known(trial, covariates=["age", "subgroup"])
    mel = trials.estimator(
        subjects, visits, MarkerModel(kind), modifiers=("subgroup", "age"), waning=(1, 2)
    )
    _, x, y = person_intervals(mel.cohort)
    fit = mel.fit()
    assert fit.terms[5:] == (
        "vaccine:subgroup[yes]",
        "vaccine:age",
        "vaccine:period[2]",
        "vaccine:period[3]",
    )
    design = np.column_stack([x[:, :5], x[:, :1] * x[:, [4, 3, 6, 7]], x[:, 5:]])
    np.testing.assert_allclose(fit.parameters, glm(design, y), atol=1e-6)


@KINDS
def test_a_predictor_on_a_subsample_is_a_weighted_glm(kind):
    trial, visits = trials.simulate(case_cohort=True, predictor_effect=-0.4, dropout=0)
    everyone = replace(trial, has_marker=trial.vaccine, has_closeout=~trial.vaccine).subjects()
    mel = trials.estimator(everyone, visits, MarkerModel(kind), predictor_affects_risk=True)
    c = mel.cohort
    has = pd.Series(c.has_predictor)
    weight = has / has.groupby([c.vaccine, c.case]).transform("mean")
    _, x, y = person_intervals(replace(c, covariates=np.column_stack([c.predictor, weight])))
    x, y = x[x[:, 4] > 0], y[x[:, 4] > 0]
    assert has.mean() < 0.5
    np.testing.assert_allclose(
        mel.fit().parameters, glm(np.delete(x, 4, 1), y, freq_weights=x[:, 4]), atol=1e-6
    )


@KINDS
def test_a_fold_rise_is_a_glm_on_the_difference_of_the_substituted_logs(kind):
    data = trials.frame(**trials.COMPLETE, closeout_fraction=1)
    trial, visits = trials.simulate(**trials.COMPLETE)
    before, after = 20 * 2**trial.predictor, 60 * 2 ** (trial.predictor + 2 * trial.marker)
    data = data.assign(baseline=before, marker=after, closeout=np.nan)
    assay = {"transform": "log2", "lloq": 15}
    marker = {"column": "marker", "fold_rise_from": "baseline", **assay}
    subjects = trials.read(
        data, marker=marker, predictor={"column": "baseline", "affects_risk": True, **assay}
    )
    logs = np.log2([np.where(titre < 15, 7.5, titre) for titre in (before, after)])
    np.testing.assert_allclose(subjects.marker[:, 0], logs[1] - logs[0], atol=1e-12)
    # No design shows every placebo recipient's rise, so they are given it here.
    known = replace(subjects, closeout=np.where(trial.vaccine[:, None], np.nan, subjects.marker))
    mel = trials.estimator(known, visits, MarkerModel(kind), predictor_affects_risk=True)
    _, x, y = person_intervals(replace(mel.cohort, covariates=mel.cohort.predictor[:, None]))
    np.testing.assert_allclose(mel.fit().parameters, glm(x, y), atol=1e-6)


@KINDS
def test_the_joint_model_with_both_responses_known_is_a_glm(kind):
    trial, visits = trials.simulate(**JOINT, **trials.COMPLETE)
    everyone = replace(trial, has_marker=trial.vaccine, has_closeout=~trial.vaccine).subjects()
    cohort = trials.estimator(everyone, visits, joint_correlation=0.4).cohort
    order = np.argsort(trial.marker)
    both = trial.people.placebo_marker[order][np.searchsorted(trial.marker[order], cohort.marker)]
    fit = make_estimator(replace(cohort, placebo_marker=both), MarkerModel(kind), RiskModel()).fit()
    _, x, y = person_intervals(
        replace(cohort, covariates=np.column_stack([both, both * cohort.vaccine]))
    )
    assert fit.terms[3:] == ("placebo_marker", "vaccine:placebo_marker")
    np.testing.assert_allclose(fit.parameters, glm(x, y), atol=1e-6)


def test_the_joint_likelihood_is_a_plain_sum_over_a_bivariate_normal():
    trial, visits = trials.simulate(size=500, **JOINT, predictor_fraction=1)
    subjects = trial.subjects()
    subjects.marker[~trial.vaccine & (np.arange(500) % 2 == 0) & ~trial.event] = np.nan
    mel = trials.estimator(subjects, visits, joint_correlation=0.4)
    c, fit = mel.cohort, mel.fit()
    x = np.column_stack([np.ones(len(c)), c.predictor, c.other_predictors[0].values])
    axes = []
    scores = []
    for seen, arm in ((c.marker, c.vaccine), (c.placebo_marker, ~c.vaccine)):
        has = pd.Series(arm & ~np.isnan(seen))
        cells = [c.vaccine, c.case, ~c.vaccine & (c.interval == 3)]
        weight = (has / has.groupby(cells).transform("mean"))[has]
        wls = sm.WLS(seen[has], x[has], weight).fit()
        mean, sd = x @ wls.params, np.sqrt(np.average(wls.resid**2, weights=weight))
        axes.append(
            np.where(
                np.isnan(seen)[:, None], mean[:, None] + sd * np.linspace(-6, 6, 31), seen[:, None]
            )
        )
        scores.append((axes[-1] - mean[:, None]) / sd)
    s1, s0, v = axes[0][:, :, None], axes[1][:, None], c.vaccine[:, None, None]
    pairs = np.stack(np.broadcast_arrays(scores[0][:, :, None], scores[1][:, None]), axis=-1)
    density = stats.multivariate_normal(cov=[[1, 0.4], [0.4, 1]]).pdf(pairs)
    b1, b2, b3, b5, b6, *log_gamma = fit.parameters
    ratio, gamma = np.exp(b1 * v + (b2 + b3 * v) * s1 + (b5 + b6 * v) * s0), np.exp(log_gamma)
    chance = np.exp(-np.append(0, gamma.cumsum())[c.interval, None, None] * ratio)
    chance[c.case] *= -np.expm1(-gamma[c.interval[c.case], None, None] * ratio[c.case])
    assert fit.loglik == pytest.approx(np.log(np.average(chance, (1, 2), density)).sum(), abs=1e-3)


@pytest.mark.parametrize(("kind", "limit"), [("normal", 0), ("flexible", 0.25)])
def test_the_joint_model_finds_the_truth_where_some_lack_the_predictor(kind, limit):
    trial, visits = trials.simulate(size=30_000, **JOINT, case_cohort=True, below_lloq=limit)
    fit = trials.estimator(trial.subjects(), visits, MarkerModel(kind), joint_correlation=0.4).fit()
    np.testing.assert_allclose(fit.parameters[:5], [*trial.story.beta, -0.5, 0.7], atol=0.15)


def test_one_predictor_that_affects_risk_cannot_identify_the_joint_model():
    trial, visits = trials.simulate(size=10_000, **JOINT, predictor_fraction=1)

    def found(**changes):
        subjects = replace(trial.subjects(closeout=False), **changes)
        mel = trials.estimator(subjects, visits, joint_correlation=0.4, predictor_affects_risk=True)
        return identification(mel.cohort, MarkerModel(), mel.terms.shape)

    alone = found(other_predictors=())
    assert alone.effective_cases > 20
    assert (alone.weak, found().weak) == (True, False)


@pytest.mark.usefixtures("hasty_checks")
def test_groups_and_periods_have_curves_whose_average_is_the_main_one_and_harm_comes_first():
    story = {
        "size": 20_000,
        "subgroup_effect": 1.3,
        "late_effect": 0.4,
        "intervals": 4,
        "predictor_fraction": 1,
    }
    data = trials.frame(**story).assign(
        sero=np.where(trials.simulate(**story)[0].people.subgroup, "neg", "pos")
    )
    result = trials.analysed(data, schedule={"visits": [0, 1, 2, 3, 4]}, modifiers="sero", waning=2)
    beta, summary = result.estimates.set_index("term").estimate, result.summary
    curves = result.ve_by_group.pivot(index="marker", columns=["group", "period"], values="ve")
    line = beta.vaccine + beta["vaccine:marker"] * curves.index.to_numpy()
    later = line + beta["vaccine:sero[pos]"] + beta["vaccine:period[2]"]
    np.testing.assert_allclose(
        curves[[("sero=neg", 1), ("sero=pos", 2)]].T, 1 - np.exp([line, later])
    )
    placebo = data[(data.arm == 0) & (data.event == 1)]
    shares = pd.crosstab("sero=" + placebo.sero, 1 + (placebo.time > 2), normalize=True).stack()
    np.testing.assert_allclose(
        1 - result.ve_curve.ve[30:70], 1 - (curves @ shares[curves.columns])[30:70], rtol=0.05
    )
    assert max(summary.tests.modifiers["sero"].p_value, summary.tests.waning.p_value) < 0.01
    assert summary.warnings[0].code == "harm_in_group"
    assert all(row.harm for row in summary.groups if row.group == "sero=neg")


def test_hazards_that_are_not_proportional_point_to_waning():
    warnings = trials.analysed(
        trials.frame(size=2500, late_effect=1.5, intervals=4), schedule={"visits": [0, 1, 2, 3, 4]}
    ).summary.warnings
    assert "Set waning" in next(w.message for w in warnings if w.code == "hazards_not_proportional")


@pytest.mark.usefixtures("hasty_checks")
def test_a_joint_models_curves_allow_for_the_response_to_placebo_that_goes_with_each_marker():
    story = {"size": 5000, "beta": (-0.2, -0.3, -0.9), "placebo_beta": (-0.6, 0.9), "rho": 0.6}
    story |= {"seronegative": 0.4, "second_predictor": 0.6, "predictor_fraction": 1}
    people, data = trials.simulate(**story)[0].people, trials.frame(**story)
    data = data.assign(second=people.second, sero=np.where(people.subgroup, "neg", "pos"))
    data["marker"] = data.marker.where(data.arm == 1, people.placebo_marker)
    result = trials.analysed(
        data, predictor=["baseline", "second"], closeout=None, joint=0, modifiers="sero"
    )
    beta = result.estimates.set_index("term").estimate
    curve = result.ve_by_group.query("group == 'sero=neg' and -1 < marker < 0.5")
    line = np.polyfit(people.marker[people.subgroup], people.placebo_marker[people.subgroup], 1)
    expected = beta.vaccine + beta["vaccine:marker"] * curve.marker
    expected += beta["vaccine:placebo_marker"] * np.polyval(line, curve.marker)
    np.testing.assert_allclose(np.log1p(-curve.ve), expected, atol=0.05)
    assert abs(beta["vaccine:placebo_marker"] * people.placebo_marker[people.subgroup].mean()) > 0.2


def test_a_period_that_nobody_has_reached_has_no_term():
    result = trials.analysed(trials.frame(), schedule={"visits": [0, 1, 2, 3, 4]}, waning=3)
    assert (len(result.estimates), result.summary.tests.waning) == (3, None)
    assert "period_without_cases" in {warning.code for warning in result.summary.warnings}


@KINDS
@pytest.mark.parametrize(
    ("marker", "more"),
    [({}, {}), ({"fold_rise_from": "hai_baseline"}, {}), ({}, {"joint": {"correlation": 0}})],
)
def test_kiddivax_runs_with_its_baseline_titre_and_gets_no_verdict(shared, kind, marker, more):
    assay = {"transform": "log2", "lloq": 10}
    try:
        result = vecurve.analyse(
            pd.read_csv(shared / "data/kiddivax.csv"),
            columns={"id": "id", "arm": {"column": "arm", "vaccine": "TIV", "placebo": "placebo"}}
            | {"time": "days", "event": "flu_b"},
            schedule={"visits": [0, 120, 180, 300], "events": "exact"},
            analysis={"marker": {"column": "hai", **assay, **marker}, "nuisance": kind, **more}
            | {"predictor": {"column": "hai_baseline", "affects_risk": True, **assay}},
            replicates=40,
        )
    except vecurve.EstimationError as error:
        result = error.result
    assert result.summary.verdict is None
    assert result.summary.warnings[0].code in ("weak_identification", "not_estimable")
    assert result.summary.correlates.overall_ve.estimate == pytest.approx(0.6685, abs=1e-3)
