from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests import trials
from tests.plain import PlainMel
from vecurve.stats.inference.bootstrap import Replicates, Resampler, Streams, bootstrap, resample
from vecurve.stats.inference.efficacy import band_critical_value
from vecurve.stats.numerics.percentile import Spread, cautious_limits
from vecurve.stats.numerics.wald import critical_value
from vecurve.stats.settings import RiskModel

STREAMS = Streams(1, "test")


@pytest.mark.parametrize("method", ["mel", "full", "imputation", "acem"])
def test_sharding_changes_no_bit(method):
    trial, visits = trials.simulate(timing="dated")

    def shard(numbers):
        chosen = trials.estimator(
            trial.subjects(closeout=False), visits, risk=RiskModel(method), events="exact"
        )
        return bootstrap(chosen, chosen.fit(), STREAMS, numbers)

    joined = Replicates.join(map(shard, (range(7, 9), range(1), range(1, 7))))
    assert np.isfinite(joined.table).all()
    np.testing.assert_array_equal(joined.table, shard(range(9)).table)


def test_a_replicate_is_a_fresh_analysis_of_the_resampled_people():
    trial, visits = trials.simulate()
    mel = trials.estimator(trials.with_covariates(trial.subjects()), visits)
    for number, draw in enumerate(trials.estimate(mel, 5).draws):
        counts = Resampler.of(mel.cohort)(STREAMS[number])
        assert [counts[mel.cohort.vaccine].sum(), counts.sum()] == [
            mel.cohort.vaccine.sum(),
            len(counts),
        ]
        people = np.repeat(np.arange(len(counts)), counts.astype(int))
        resampled = PlainMel(
            *(values[people] for values in list(vars(PlainMel.of(mel.cohort)).values())[:-1])
        )
        np.testing.assert_allclose(draw, resampled.fit()[0], atol=3e-5)


def test_resampling_is_even_and_its_streams_are_fixed_for_good():
    draw = Resampler([3, 7])
    totals = sum(draw(STREAMS[number]) for number in range(5000))
    assert stats.chisquare(totals).pvalue > 0.01
    # Sealed results are recomputed from these streams, so no release may change them.
    assert draw(STREAMS[0]).tolist() == [0, 2, 1, 1, 1, 1, 2, 0, 1, 1]
    assert len({s[0].random_raw() for s in (STREAMS, Streams(2, "test"), Streams(1, "b"))}) == 3


def test_failed_replicates_are_counted_by_cause():
    trial, visits = trials.simulate()
    spared = np.flatnonzero(trial.event & trial.vaccine)[3:]
    estimate = trials.estimate(
        trials.estimator(
            replace(trial, event=trial.event & ~np.isin(np.arange(1200), spared)).subjects(), visits
        )
    )
    assert 3 <= estimate.failures["arm_without_cases"] <= 20  # 200 × e^−3 is 10
    assert len(estimate.draws) == 200 - sum(estimate.failures.values())


@pytest.mark.parametrize("centre", [-9, -1.3, 0.4, 2.2])
def test_percentile_limits_and_their_p_value_agree(centre):
    draws = np.sort(centre + stats.skewnorm(4).rvs((499, 1), 1) - 0.7, axis=0)
    spread = Spread(np.array([centre]), draws.std(axis=0), draws)
    found = spread.contrast(0.05)
    np.testing.assert_allclose(
        [found.lower, found.upper], np.quantile(draws, [0.025, 0.975], method="weibull")
    )
    assert spread.limit(-spread.z()) == pytest.approx([0], abs=1e-9)
    assert (found.p_value < 0.05) == (not found.lower <= 0 <= found.upper)


def test_a_cautious_upper_limit_is_never_below_walds_and_ignores_draws_that_ran_off():
    draws = -3 - np.random.default_rng(1).exponential(1, (999, 1)) + 0.3
    wald = -3 + 1.959964 * draws[5:].std(ddof=1)
    draws[:5] = -25
    values = np.vstack([[-3], draws])
    spread, plain = Spread.of(values).cautious(), Spread.of(values).contrast(0.05)
    found = spread.contrast(0.05)
    assert (found.lower, found.upper) == pytest.approx((plain.lower, wald))
    assert plain.upper < wald - 1
    assert spread.limit(-spread.z()) == pytest.approx([0], abs=1e-9)
    assert np.log(np.ravel(cautious_limits(np.exp(values), 0.05))) == pytest.approx(
        [-3, plain.lower, wald]
    )


def test_without_draws_limits_are_walds():
    found = Spread(np.array([1.0]), np.array([0.5])).contrast(0.1)
    assert found.upper == pytest.approx(1 + 0.5 * critical_value(0.1)) == pytest.approx(1.8224268)
    assert found.p_value == pytest.approx(2 * stats.norm.sf(2))


@pytest.mark.parametrize(
    ("scenario", "covariates"),
    [({}, 0), ({"sites": 30}, 2), ({"size": 300, "placebo_risk": 0.12}, 0), (trials.COMPLETE, 1)],
)
def test_a_replicate_in_one_call_is_the_one_made_step_by_step(scenario, covariates, monkeypatch):
    trial, visits = trials.simulate(**scenario)
    subjects = trial.subjects(by_site="sites" in scenario)
    mel = trials.estimator(trials.with_covariates(subjects, covariates), visits)
    fit, streams = mel.fit(), Streams(1, "test")

    def by_steps(counts, _):
        return mel.on_user_scale(mel.refit(fit, counts))

    stepwise = resample(by_steps, len(fit.parameters), mel.cohort, streams, range(40))
    left_to_python, refit = [], mel.refit
    monkeypatch.setattr(mel, "refit", lambda *given: left_to_python.append(1) or refit(*given))
    chained = bootstrap(mel, fit, streams, range(40))
    assert len(left_to_python) <= np.sum(stepwise.cause != "") < 10
    assert chained.cause.tolist() == stepwise.cause.tolist()
    np.testing.assert_allclose(chained.table, stepwise.table, atol=1e-8)


def test_acems_replicates_are_at_their_maximum_in_a_weak_trial():
    trial, visits = trials.simulate(size=600, timing="dated", predictor_fraction=0.3, rho=0.6)
    acem = trials.estimator(
        trial.subjects(closeout=False), visits, risk=RiskModel("acem"), events="exact"
    )
    fit = acem.fit()

    def gap(counts, _):
        settled = acem.solve(counts, acem.model.estimate(counts), fit.nodes, fit.point, 1e-7)
        return (acem.refit(fit, counts) - settled.point)[:3]

    gaps = resample(gap, 3, acem.cohort, Streams(1, "test"), range(15)).succeeded
    assert len(gaps) == 15
    assert np.abs(gaps).max() < 1e-3


@pytest.fixture
def _tiny_strata_allowed(monkeypatch):
    """They are refused for their bias, but larger ones can be as sparse in a resample."""
    monkeypatch.setattr("vecurve.stats.cohort.people.FEWEST_IN_STRATUM", 0)


@pytest.mark.usefixtures("_tiny_strata_allowed")
def test_a_replicate_that_runs_away_is_counted_as_a_failure():
    trial, visits = trials.simulate(size=400, sites=100, site_risk=0.7)
    estimate = trials.estimate(trials.estimator(trial.subjects(by_site=True), visits), 60)
    assert np.abs(estimate.coefficient_draws).max() < 20  # where one of 51.8 has a peak
    assert estimate.failures["separation"] >= 4


@pytest.mark.usefixtures("_tiny_strata_allowed")
@pytest.mark.parametrize("method", ["mel", "imputation"])
def test_with_tiny_risk_strata_a_replicate_does_not_depend_on_those_before_it(method):
    trial, visits = trials.simulate(sites=300, site_risk=0.7)
    subjects, tables = trial.subjects(by_site=True), []
    for numbers in (range(4), range(3, 4)):
        chosen = trials.estimator(subjects, visits, risk=RiskModel(method))
        fit = chosen.fit()
        tables.append(bootstrap(chosen, fit, Streams(1, "test"), numbers).table)
    assert 10 in fit.point  # a stratum in which everyone fails at once
    assert not np.isnan(tables[1]).any()
    np.testing.assert_array_equal(tables[0][3], tables[1][0])


def test_the_strata_share_the_hazard_with_the_baseline_alike_from_any_start():
    trial, visits = trials.simulate(2, sites=45, site_risk=0.7, early_period=1.0)
    mel = trials.estimator(trial.subjects(by_site=True), visits, early_infections=True)
    fit = mel.fit()
    assert -np.inf in fit.point  # a stratum without a case
    assert not any(bootstrap(mel, fit, Streams(1, "test"), range(5)).cause)
    start = fit.point + 0.3 * (np.arange(len(fit.point)) >= mel.likelihood.size)
    again = mel.solve(mel.everyone, mel.model.estimate(mel.everyone), fit.nodes, start, 1e-6)
    np.testing.assert_allclose(again.point, fit.point, atol=1e-5)


@pytest.mark.parametrize("seed", [1, 12])
def test_acem_settles_where_nine_in_ten_have_no_predictor(seed):
    few = {"predictor_fraction": 0.1, "marker_fraction": 0.1, "closeout_fraction": 0.0}
    trial, visits = trials.simulate(seed, timing="dated", beta=(-1, -1.8, -0.7), **few)
    acem = trials.estimator(
        trial.subjects(closeout=False), visits, risk=RiskModel("acem"), events="exact"
    )
    assert -4 < acem.fit().parameters[1] < 0


@pytest.mark.parametrize("alpha", [1e-12, 1e-4, 0.05, 0.5])
def test_the_bands_critical_value_is_the_quantile_of_the_largest_score(alpha):
    trial, visits = trials.simulate()
    mel = trials.estimator(trial.subjects(), visits)
    estimate = trials.estimate(mel, 30)
    weights = mel.terms.log_ratio_weights(np.linspace(-2, 2, 21))
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(3), estimate.covariance, 50_000)
    largest = np.abs(draws @ weights.T / estimate.spread(weights).se).max(axis=1)
    expected = max(np.quantile(largest, 1 - alpha), critical_value(alpha))
    assert band_critical_value(estimate, weights, alpha) == pytest.approx(
        expected, rel=0.02 if alpha > 0.01 else 0.1
    )
