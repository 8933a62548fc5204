"""Each derived quantity and check, against a value worked out another way."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.multitest import multipletests

from tests import trials
from tests.plain import PlainMel, PlainTilt
from tests.stats.test_estimators import CLOGLOG, chance, sampling_weights
from tests.stats.test_mel import person_intervals
from vecurve.stats.checks.collect import Examination, collect_evidence
from vecurve.stats.checks.identification import identification
from vecurve.stats.cohort.subjects import NewGroup, Reading
from vecurve.stats.conclusion import completed, conclude, describe
from vecurve.stats.correlates.analysis import correlates
from vecurve.stats.inference import efficacy
from vecurve.stats.inference.bootstrap import Resampler, Streams
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.wald import holm
from vecurve.stats.settings import MarkerModel, Questions, RiskModel
from vecurve.stats.summary import Settings

STREAMS = Streams(1, "test")
GROUP = np.random.default_rng(3).normal(0.4, 0.3, 30)


class Analysed:
    def __init__(self):
        self.trial, self.visits = trials.simulate(
            size=3000, predictor_fraction=1, early_period=1, closeout_fraction=0.7, rho=0.6
        )
        self.subjects = trials.with_covariates(self.trial.subjects())
        self.subjects = replace(
            self.subjects, marker_scale=replace(self.subjects.marker_scale, negative=-1.0)
        )
        self.subjects.covariate_values[:, 0] += 4 * self.trial.event
        self.mel = trials.estimator(self.subjects, self.visits)
        self.cohort = self.mel.cohort
        fit = self.mel.fit()
        self.estimate = trials.estimate(self.mel, 399)
        self.evidence = collect_evidence(self.mel, fit, STREAMS)
        groups = {"new": NewGroup(GROUP, Reading()), "far": NewGroup(GROUP + 2, Reading())}
        asked = Questions(0.05, (0.7, 0.999), 3)
        settings = Settings(self.cohort.design, MarkerModel(), RiskModel(), asked, 1)
        described = describe(self.cohort, correlates(self.cohort, asked, STREAMS, 10), settings)
        # With no free curve fitted, the levels rest on the line, whose formulas are plain.
        found = conclude(described, self.mel, fit, self.estimate, self.evidence, STREAMS, groups)
        self.findings = completed(found, self.cohort, groups)
        self.summary = self.findings.summary

    @cached_property
    def likelihood(self):
        """(atoms, people) p(s | w) from the plain tilt, and those atoms."""
        c, weight = self.cohort, sampling_weights(self.cohort)
        tilt = PlainTilt(
            c.marker[weight > 0], weight[weight > 0], c.covariates[weight > 0], c.covariates
        )
        return tilt.masses(c.covariates).T, tilt.atoms

    def risks(self, marker, parameters=None, counts=1):
        """By the second interval's end in each arm, averaged person by person over p(w | s)."""
        b1, b2, b3, b4, *log_gamma = self.estimate.parameters if parameters is None else parameters
        hazard = np.exp(log_gamma[:2]).sum() * np.exp(b4 * self.cohort.covariates)
        likelihood, atoms = self.likelihood
        people = likelihood * counts / np.sum(likelihood * counts, axis=1, keepdims=True)
        mixing = np.array([np.interp(marker, atoms, unit) for unit in np.eye(len(atoms))])
        return [
            np.sum(
                people.T @ mixing * (1 - np.exp(-hazard * np.exp(b1 * v + (b2 + b3 * v) * marker))),
                0,
            )
            for v in (0, 1)
        ]


@pytest.fixture(scope="module")
def done():
    return Analysed()


def test_the_curve_is_the_formula_over_the_observed_range(done):
    curve, (b1, _, b3, _) = done.findings.curve, done.estimate.coefficients
    seen = done.trial.marker[done.trial.has_marker]
    assert curve.marker[[0, -1]].tolist() == [seen.min(), seen.max()]
    np.testing.assert_allclose(curve.ve, 1 - np.exp(b1 + b3 * curve.marker))
    draws = np.sort(
        1 - np.exp(done.estimate.draws[:, [0]] + done.estimate.draws[:, [2]] * curve.marker), axis=0
    )
    np.testing.assert_allclose([curve.lower, curve.upper], draws[[9, -10]])
    assert np.all((curve.band_lower < curve.lower) & (curve.upper < curve.band_upper))
    assert done.summary.tests.necessity.ve == pytest.approx(1 - np.exp(b1 - b3))


def test_the_bands_critical_value_runs_from_the_normals_to_scheffes(done):
    def critical(*markers):
        return efficacy.band_critical_value(
            done.estimate, done.mel.terms.log_ratio_weights(np.array(markers)), 0.05
        )

    assert critical(0.3) == pytest.approx(1.96, abs=0.02)
    assert critical(*np.tan(np.linspace(-1.57, 1.57, 101))) == pytest.approx(
        stats.chi(2).ppf(0.95), abs=0.02
    )


def test_thresholds_invert_the_curve_and_may_be_open(done):
    (b1, _, b3, _), curve = done.estimate.coefficients, done.findings.curve
    middle, high = done.summary.thresholds
    assert middle.estimate.marker == pytest.approx((np.log(0.3) - b1) / b3)
    assert np.interp(middle.lower.marker, curve.marker, curve.upper) == pytest.approx(0.7, abs=1e-3)
    assert np.interp(middle.upper.marker, curve.marker, curve.lower) == pytest.approx(0.7, abs=1e-3)
    assert (middle.shown, high.estimate.side, high.shown) == (True, "above", False)


def test_risk_is_averaged_over_the_covariates_of_each_resamples_people_with_that_marker(done):
    risk, draw = done.findings.risk, Resampler.of(done.cohort)
    placebo, vaccine = done.risks(risk.marker)
    np.testing.assert_allclose(
        [risk.placebo, risk.vaccine, risk.difference, risk.ve],
        [placebo, vaccine, placebo - vaccine, 1 - vaccine / placebo],
        atol=1e-6,
    )
    draws = [
        done.risks(risk.marker[[50]], row, draw(STREAMS[k]))[0]
        for k, row in enumerate(done.estimate.draws)
    ]
    assert risk.placebo_upper[50] == pytest.approx(np.sort(np.ravel(draws))[-10], abs=1e-7)


def test_total_gain(done):
    weight = sampling_weights(done.cohort)
    difference = np.subtract(*done.risks(done.cohort.marker[weight > 0]))
    mean = np.average(difference, weights=weight[weight > 0])
    gain = np.average(np.abs(difference - mean), weights=weight[weight > 0])
    assert done.summary.total_gain.estimate == pytest.approx(
        gain / (2 * mean * (1 - mean)), rel=1e-3
    )


def test_bridging_has_both_errors_and_warns_of_extrapolation(done):
    def ve(markers, parameters=None):
        placebo, vaccine = done.risks(markers, parameters)
        return 1 - vaccine.mean() / placebo.mean()

    new, far = done.summary.bridging
    assert new.ve.estimate == pytest.approx(ve(GROUP), abs=1e-7)
    picks = (Resampler([30])(STREAMS.branch("bridging/new")[k]).astype(int) for k in range(399))
    both = [
        ve(np.sort(GROUP).repeat(n), row) for n, row in zip(picks, done.estimate.draws, strict=True)
    ]
    np.testing.assert_allclose([new.ve.lower, new.ve.upper], np.sort(both)[[9, -10]], atol=5e-4)
    assert (new.outside_range, far.outside_range > 0) == (0, True)
    assert [
        w.message
        for w in done.summary.warnings
        if w.code == "bridging_extrapolates" and "in far" in w.message
    ]


def test_incidence_is_kaplan_meier_and_the_model_follows_it(done):
    c = done.cohort
    for arm, found in ((~c.vaccine, done.evidence.placebo), (c.vaccine, done.evidence.vaccine)):
        curve = sm.SurvfuncRight(c.time[arm], c.case[arm])
        np.testing.assert_allclose(
            [1 - found.observed, found.observed_se], [curve.surv_prob, curve.surv_prob_se]
        )
        np.testing.assert_array_equal([found.at_risk, found.events], [curve.n_risk, curve.n_events])
        assert np.all(np.abs(found.implied - found.observed) < 2.5 * found.observed_se)


def test_no_bin_describes_fewer_than_five_people(done):
    bins, markers = done.evidence.marker_histogram, done.trial.marker[done.trial.has_marker]
    assert np.histogram(markers, [*bins.start, bins.end[-1]])[0].min() >= 5
    assert done.evidence.prediction.people.min() >= 5


def test_a2_and_a3_are_hotellings_and_fishers_tests(done):
    c, tally = done.cohort, done.cohort.tally
    regression = sm.OLS(
        1.0 * c.vaccine, sm.add_constant(np.column_stack([c.covariates, c.predictor]))
    )
    assert done.evidence.checks["A2"].p_value == pytest.approx(regression.fit().f_pvalue)
    *early, everyone = (
        np.array([*vars(arms).values()])
        for arms in (tally.early_events, tally.early_censored, tally.subjects)
    )
    smallest = min(stats.fisher_exact([kind, everyone - kind]).pvalue for kind in early)
    assert done.evidence.checks["A3"].p_value == pytest.approx(2 * smallest, rel=1e-6, abs=0)


def test_a4_is_a_weighted_glm_among_vaccinees(done):
    c, weight = done.cohort, sampling_weights(done.cohort)
    extra = np.column_stack([c.predictor / c.predictor.std(), weight, c.covariates])
    _, x, y = person_intervals(replace(c, covariates=extra))
    x, y = x[x[:, 4] > 0], y[x[:, 4] > 0]
    glm = sm.GLM(y, np.delete(x, [0, 2, 4], axis=1), CLOGLOG, freq_weights=x[:, 4]).fit()
    assert done.evidence.checks["A4"].effect.estimate == pytest.approx(glm.params[1], abs=1e-4)


def test_a5_compares_with_the_uninfected_under_a_fit_without_closeout():
    trial, visits = trials.simulate()
    mel = trials.estimator(trial.subjects(), visits)
    c = mel.cohort
    blind = replace(PlainMel.of(c), marker=np.where(c.vaccine, c.marker, np.nan))
    who, nodes, weights = blind.groups()[1]
    part = replace(c, vaccine=c.vaccine[who], case=c.case[who], interval=c.interval[who])
    expected = np.average(nodes, axis=1, weights=weights * chance(part, blind.fit()[0], nodes))
    excess = np.nanmean(c.marker[who] - expected)
    assert Examination(mel, STREAMS).checks["A5"].effect.estimate == pytest.approx(excess, abs=1e-5)


def test_sensitivity_analyses_equal_analyses_of_the_changed_data(done):
    relaxed = trials.estimator(done.subjects, done.visits, predictor_affects_risk=True).fit()
    assert done.summary.sensitivity.a4_relaxed.test.slope == pytest.approx(
        relaxed.parameters[2], abs=1e-5
    )
    for row in done.summary.sensitivity.closeout_shifted[::5]:
        shifted = trials.estimator(
            replace(done.subjects, closeout=done.subjects.closeout + row.shift), done.visits
        )
        assert row.test.slope == pytest.approx(shifted.fit().parameters[2], abs=1e-5)


def test_at_the_tipping_shift_the_test_is_on_the_edge(done):
    shift = done.summary.sensitivity.tipping_shift
    shifted = trials.estimator(
        replace(done.subjects, closeout=done.subjects.closeout + shift), done.visits
    )
    slope = trials.estimate(shifted, 399).spread(np.eye(4)[[2]])
    assert slope.z() == pytest.approx(-1.645, abs=0.15)


@pytest.mark.parametrize(
    ("broken", "check"),
    [
        ({"imbalance": 0.2}, "A2"),
        ({"early_period": 1}, "A3"),
        ({"predictor_effect": 1.0}, "A4"),
        ({"closeout_shift": 0.25}, "A5"),
        ({"waning": 1}, "PH"),
    ],
)
def test_each_check_fires_on_its_own_fault(broken, check):
    trial, visits = trials.simulate(size=3000, predictor_fraction=1, **broken)
    assert (
        Examination(trials.estimator(trial.subjects(), visits), STREAMS).checks[check].p_value
        < 0.01
    )


def test_effective_cases_follow_the_predictors_strength():
    def found(rho):
        trial, visits = trials.simulate(size=20_000, rho=rho, placebo_risk=0.02, **trials.COMPLETE)
        cohort = trials.estimator(trial.subjects(closeout=False), visits).cohort
        return identification(cohort, MarkerModel(), Shape()), cohort.tally.cases.placebo

    strong, cases = found(0.8)
    assert strong.effective_cases == pytest.approx(0.64 * cases, rel=0.05)
    assert (strong.weak, found(0.05)[0].weak) == (False, True)


def test_holm():
    p = np.array([0.04, 0.001, 0.3, 0.035, 0.6])
    np.testing.assert_allclose(holm(p), multipletests(p, method="holm")[1])
