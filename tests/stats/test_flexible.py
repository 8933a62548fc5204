"""The flexible marker model: against a plain version, and on trials that are not normal."""

from dataclasses import replace

import numpy as np
import pytest

from tests import trials
from tests.plain import PlainFlexible
from vecurve.stats.checks.collect import Examination
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.settings import MarkerModel, RiskModel

FLEXIBLE = MarkerModel("flexible")
BETA = (-0.8, -0.8, -1.0)


@pytest.mark.parametrize(
    ("story", "predictor", "closeout"),
    [
        ({"skew": 0.4}, True, False),
        ({"below_lloq": 0.3}, True, True),
        ({"above_uloq": 0.25, "below_lloq": 0.1}, True, True),
        ({"above_uloq": 0.25, "closeout_fraction": 1}, False, True),
    ],
)
def test_it_equals_the_plain_version(story, predictor, closeout):
    trial, visits = trials.simulate(predictor_fraction=1, rho=0.6, **story)
    mel = trials.estimator(
        trials.with_covariates(trial.subjects(predictor, closeout)), visits, FLEXIBLE
    )
    lloq, uloq = trial.story.limits
    plain = replace(PlainFlexible.of(mel.cohort), limits=(lloq or -np.inf, uloq or np.inf))
    parameters, loglik = plain.fit()
    np.testing.assert_allclose(mel.fit().parameters, parameters, atol=1e-3)
    assert mel.fit().loglik == pytest.approx(loglik, rel=1e-4)  # a tail has 8 nodes, not 120


def test_a_marker_and_a_predictor_with_few_values_give_their_frequencies():
    story = {"marker_levels": 3, "predictor_levels": 3, "rho": 0.6, "beta": (-0.2, -0.4, -0.5)}
    trial, visits = trials.simulate(size=40_000, **story)
    fits = (
        trials.estimator(
            trial.subjects(), visits, MarkerModel(kind), RiskModel(shape="factor"), censored=False
        ).fit()
        for kind in ("flexible", "discrete")
    )
    np.testing.assert_allclose(*(fit.parameters for fit in fits), atol=3e-3)


def test_a_resample_is_fitted_nearly_as_closely_as_the_data(monkeypatch):
    trial, visits = trials.simulate(size=3000, below_lloq=0.3)
    mel = trials.estimator(trial.subjects(), visits, FLEXIBLE)
    quick = trials.estimate(mel, 20)
    monkeypatch.setattr("vecurve.stats.nuisance.flexible.NEARLY", 1e-9)
    assert np.all(np.abs(trials.estimate(mel, 20).draws - quick.draws)[:, :3] < 0.05 * quick.se)


def lognormal_titres(random, n):
    """Two kinds of people, and responses with a long tail that level off from a high baseline."""
    naive = random.random(n) < 0.4
    baseline = np.where(naive, -2, random.gamma(4, 0.5, n) - 1.5)
    return baseline, 0.7 * np.tanh(baseline) + random.gamma(3, 0.3, n) * np.where(
        naive, 1.3, 0.6
    ) - 0.8


@pytest.mark.parametrize("closeout", [False, True])
def test_it_is_right_where_the_normal_model_is_not_and_the_comparison_says_so(closeout):
    random, n = np.random.default_rng(3), 120_000
    trial, _ = trials.simulate(size=n, intervals=1, dropout=0)
    baseline, marker = lognormal_titres(random, n)
    eta = BETA[1] * marker + trial.vaccine * (BETA[0] + BETA[2] * marker)
    event, sampled = random.random(n) < -np.expm1(-0.12 * np.exp(eta)), random.random(n) < 0.2
    subjects = replace(
        trial,
        event=event,
        readings=marker[:, None],
        predictor=baseline,
        has_predictor=np.ones(n, bool),
        has_marker=trial.vaccine & (event | sampled),
        has_closeout=~trial.vaccine & ~event & sampled,
    ).subjects(closeout=closeout)
    flexible, normal = (trials.estimator(subjects, (0, 1), model) for model in (FLEXIBLE, None))
    errors = [np.abs(e.fit().parameters[:3] - BETA).max() for e in (flexible, normal)]
    assert errors[0] < 0.05 < 0.1 < errors[1]
    assert Examination(normal, Streams(1, "test")).comparison.disagrees


@pytest.mark.parametrize(("lloq", "uloq"), [(10, None), (7.5, 40), (None, 20)])
def test_twofold_titres_are_censored_half_a_step_beyond_the_last(lloq, uloq):
    trial, visits = trials.simulate(
        size=100_000, beta=BETA, marker_variance=0.25, predictor_fraction=1
    )
    step, limits = np.log10(2), np.log10([lloq or 1e-9, uloq or 1e9]) - 1
    rounded = np.round(trial.readings / step) * step
    reported = np.where(rounded < limits[0] - 1e-9, limits[0] - step, rounded.clip(None, limits[1]))
    subjects = replace(trial, readings=reported).subjects()
    scale = replace(subjects.marker_scale, lloq=lloq and limits[0], uloq=uloq and limits[1])
    fit = trials.estimator(replace(subjects, marker_scale=scale), visits, FLEXIBLE).fit()
    np.testing.assert_allclose(fit.parameters[:3], BETA, atol=0.08)


def test_a_splines_knots_do_not_tie_on_twofold_titres():
    trial, visits = trials.simulate()
    subjects = replace(trial, readings=np.round(trial.readings / 0.3).clip(0) * 0.3).subjects()
    knots = (
        trials.estimator(subjects, visits, FLEXIBLE, RiskModel(shape="spline")).fit().shape.points
    )
    assert np.all(np.diff(knots) > 0.3)


def test_a_normal_marker_does_not_disagree():
    trial, visits = trials.simulate(size=5000)
    comparison = Examination(
        trials.estimator(trial.subjects(), visits), Streams(1, "test")
    ).comparison
    assert not comparison.disagrees
    np.testing.assert_allclose(comparison.normal, comparison.flexible, atol=0.1)


@pytest.mark.usefixtures("hasty_checks")
def test_a_censored_group_has_its_own_efficacy_and_the_curve_stays_between_the_limits():
    data = trials.frame(size=40_000, beta=(-0.55, -0.5, -1), predictor_fraction=1)
    trial = trials.simulate(size=40_000, beta=(-0.55, -0.5, -1), predictor_fraction=1)[0]
    assays = {name: 100 * 10 ** data[name] for name in ("marker", "closeout")}
    marker = {"column": "marker", "transform": "log10", "lloq": 70, "uloq": 400}
    result = trials.analysed(data.assign(**assays), marker=marker, nuisance="flexible")
    summary, limits = result.summary, np.log10([70, 400])
    assert result.ve_curve.marker.iloc[[0, -1]].tolist() == pytest.approx(limits, abs=0.01)
    for group, tail in zip(
        summary.censored, (trial.marker < limits[0] - 2, trial.marker > limits[1] - 2), strict=True
    ):
        s = trial.marker[tail]
        assert group.share == pytest.approx(tail.mean(), abs=0.01)
        ratio = np.exp(-0.55 - 1.5 * s).sum() / np.exp(-0.5 * s).sum()
        assert 1 - group.efficacy.ve == pytest.approx(ratio, rel=0.15)  # three standard errors
    assert summary.tests.necessity == summary.censored[0].efficacy
    for level in result.evidence.marker_fit:
        np.testing.assert_allclose(level.modelled, level.observed, atol=0.025)
    normal = trials.analysed(data.assign(**assays), marker=marker)
    assert max(np.abs(f.modelled - f.observed).max() for f in normal.evidence.marker_fit) > 0.1
    assert normal.summary.verdict is None
    assert normal.summary.warnings[0].code == "marker_model_disagrees"
    assert "nuisance: flexible" in normal.summary.warnings[0].message


@pytest.mark.parametrize("shape", ["linear", "spline"])
def test_imputation_draws_the_censored_too_and_is_close_to_mel(shape):
    trial, visits = trials.simulate(size=4000, below_lloq=0.3)
    imputed, mel = (
        trials.estimator(trial.subjects(), visits, FLEXIBLE, RiskModel(method, shape))
        for method in ("imputation", "mel")
    )
    pooled, estimate = trials.estimate(imputed, 100), trials.estimate(mel, 100)
    assert np.all(np.abs(pooled.coefficients - estimate.coefficients) < 0.4 * estimate.se)
    counts = Resampler.of(mel.cohort)(Streams(1, "test")[0])
    drawn = imputed.impute(imputed.refit(imputed.fit(), counts), np.random.default_rng(1))
    below = mel.cohort.censoring[mel.model.distribution < mel.model.n_distributions] < 0
    assert np.all(drawn[below] < trial.story.limits[0])
    assert drawn[below].std() > 0.1
