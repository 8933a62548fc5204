"""Each further estimator, against an independent answer or in a limiting case."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

from tests import trials
from tests.plain import PlainMel
from tests.stats.test_mel import person_intervals
from vecurve.stats.inference import efficacy
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.quadrature import compressed_rules
from vecurve.stats.settings import MarkerModel, RiskModel

CLOGLOG = sm.families.Binomial(sm.families.links.CLogLog())


def chance(cohort, parameters, marker):
    """Each person's likelihood (n, m) at markers (n, m), with no covariates."""
    b1, b2, b3, *log_gamma = parameters
    v, gamma = cohort.vaccine[:, None], np.exp(log_gamma)
    ratio = np.exp(b1 * v + b2 * marker + b3 * v * marker)
    survives = np.exp(-np.append(0, gamma.cumsum())[cohort.interval, None] * ratio)
    fails = 1 - np.exp(-np.append(gamma, 0)[cohort.interval, None] * ratio)
    return survives * np.where(cohort.case[:, None], fails, 1)


def sampling_weights(cohort):
    weight = np.zeros(len(cohort))
    for cell in (cohort.cell == 0, cohort.cell == 1):
        weight[cell & cohort.has_marker] = cell.sum() / (cell & cohort.has_marker).sum()
    return weight


def maximised(loglik, near):
    return minimize(lambda theta: -loglik(theta), near + 0.05, method="BFGS", jac="3-point").x


def test_acem_with_the_predictor_on_everyone_is_cox_on_the_calibrated_marker():
    trial, visits = trials.simulate(timing="dated", predictor_fraction=1)
    trial = replace(trial, time=np.ceil(trial.time * 20) / 20)  # ties
    subjects = trials.with_covariates(trial.subjects(closeout=False), 1, 3)
    acem = trials.estimator(subjects, visits, risk=RiskModel("acem"), events="exact")
    c = acem.cohort
    mean, _ = PlainMel.of(c).regression(
        np.column_stack([np.ones(len(c)), c.covariates, c.predictor])
    )
    s = np.where(c.has_marker, c.marker, mean)
    cox = sm.PHReg(
        c.time, np.column_stack([c.vaccine, s, c.vaccine * s, c.covariates]), c.case, ties="breslow"
    )
    np.testing.assert_allclose(acem.fit().parameters[:6], cox.fit().params, atol=1e-6)


def test_acem_without_some_predictors_equals_a_plain_em():
    trial, visits = trials.simulate(size=300, timing="dated", predictor_fraction=0.7)
    acem = trials.estimator(
        trial.subjects(closeout=False), visits, risk=RiskModel("acem"), events="exact"
    )
    c = acem.cohort
    mean, _ = PlainMel.of(c).regression(np.column_stack([np.ones(len(c)), c.predictor]))
    s = np.where(c.has_marker, c.marker, mean)
    known = np.flatnonzero(~np.isnan(s))
    # Person i may have the value of person j in the same arm: their own, if they have one.
    possible = np.where(
        np.isnan(s)[:, None],
        c.vaccine[:, None] == c.vaccine[known],
        np.arange(len(c))[:, None] == known,
    )
    x = np.array([c.vaccine[known], s[known], c.vaccine[known] * s[known]])
    at_risk = c.time >= c.time[c.case, None]
    beta, share = np.zeros(3), possible / possible.sum(axis=1, keepdims=True)
    for _ in range(300):
        risk = at_risk @ share * np.exp(beta @ x)
        jumps = 1 / risk.sum(axis=1)
        means = (risk * jumps[:, None]) @ x.T
        ratio = np.exp(beta @ x)
        information = (x * (jumps @ risk)) @ x.T - means.T @ means
        beta = beta + np.linalg.solve(
            information, x @ share[c.case].sum(axis=0) - means.sum(axis=0)
        )
        share = (
            possible
            * share.sum(axis=0)
            * ratio ** c.case[:, None]
            * np.exp(-np.outer(jumps @ at_risk, ratio))
        )
        share /= share.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(acem.fit().parameters[:3], beta, atol=5e-4)


@pytest.mark.parametrize("kind", ["empirical", "residual"])
def test_compressed_nodes_give_the_sum_over_every_observed_value(kind):
    trial, visits = trials.simulate(size=800, skew=0.7, predictor_levels=3, predictor_fraction=1)
    mel = trials.estimator(trial.subjects(), visits, MarkerModel(kind))
    c, weight = mel.cohort, sampling_weights(mel.cohort)
    donors = np.flatnonzero(weight)
    nodes, masses = np.tile(c.marker[donors], (len(c), 1)), np.tile(weight[donors], (len(c), 1))
    if kind == "empirical":
        masses *= c.predictor[:, None] == c.predictor[donors]
    else:
        slope = np.polyfit(c.predictor[donors], c.marker[donors], 1, w=np.sqrt(weight[donors]))[0]
        nodes += slope * (c.predictor[:, None] - c.predictor[donors])
    nodes[c.has_marker] = c.marker[c.has_marker, None]
    fit = mel.fit()
    assert fit.nodes < len(donors) / 3

    def loglik(theta):
        return np.log(np.average(chance(c, theta, nodes), axis=1, weights=masses)).sum()

    np.testing.assert_allclose(fit.parameters, maximised(loglik, fit.parameters), atol=1e-4)


def test_a_compressed_rule_keeps_the_moments():
    random = np.random.default_rng(1)
    atoms, masses = random.lognormal(0, 0.5, (2, 400)), random.dirichlet(np.ones(400), 2)
    masses[1] = np.r_[0.5, 0.3, 0.2, np.zeros(397)]  # fewer atoms than nodes
    nodes, weights = compressed_rules(atoms, masses, 5)
    for power in range(10):
        np.testing.assert_allclose(
            np.sum(weights * nodes**power, 1), np.sum(masses * atoms**power, 1)
        )


def test_the_full_likelihood_equals_a_plain_joint_maximum():
    trial, visits = trials.simulate(size=800)
    full = trials.estimator(trial.subjects(), visits, risk=RiskModel("full"))
    c, fit = full.cohort, full.fit()
    z, weights = np.polynomial.hermite_e.hermegauss(30)

    def loglik(theta):
        a, slope, log_sd, centre, log_spread = theta[-5:]
        mean = a + slope * np.where(c.has_predictor, c.predictor, centre)
        sd = np.hypot(np.exp(log_sd), ~c.has_predictor * slope * np.exp(log_spread))
        nodes = np.where(c.has_marker[:, None], c.marker[:, None], mean[:, None] + sd[:, None] * z)
        outcome = np.log(np.average(chance(c, theta[:-5], nodes), axis=1, weights=weights)).sum()
        return outcome + np.nansum(
            [
                stats.norm.logpdf(c.marker, mean, sd),
                stats.norm.logpdf(c.predictor, centre, np.exp(log_spread)),
            ]
        )

    plain = maximised(loglik, np.r_[fit.parameters, 0, 0.8, -1, 0, -0.5])
    np.testing.assert_allclose(fit.parameters, plain[:-5], atol=1e-4)


def test_a_factor_of_two_levels_is_the_linear_fit():
    trial, visits = trials.simulate(marker_levels=2, predictor_levels=3, beta=(-0.3, -0.5, -0.5))
    fits = (
        trials.estimator(
            trial.subjects(), visits, MarkerModel("discrete"), RiskModel(shape=s)
        ).fit()
        for s in ("factor", "linear")
    )
    np.testing.assert_allclose(*(fit.parameters for fit in fits), atol=1e-8)


def natural_spline(knots, marker):
    """SciPy's natural splines through each knot but the first, continued as straight lines."""
    spline = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    inside = np.clip(marker, knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (marker - inside)[..., None]


@pytest.mark.parametrize("shape", ["factor", "spline"])
def test_shapes_and_their_tests_with_known_markers_agree_with_a_glm(shape):
    levels = {"marker_levels": 4, "beta": (-0.2, -0.3, -0.3)} if shape == "factor" else {}
    trial, visits = trials.simulate(size=3000, **levels)
    nuisance = MarkerModel("discrete" if levels else "normal")
    mel = trials.estimator(
        trials.all_known(trial), visits, nuisance, RiskModel(shape=shape, knots=4)
    )
    estimate = trials.estimate(mel, 400)
    _, x, y = person_intervals(mel.cohort)
    basis = natural_spline(estimate.shape.points, x[:, 1])  # at its knots, a factor's indicators
    glm = sm.GLM(y, np.column_stack([x[:, 0], basis, x[:, :1] * basis, x[:, 3:]]), CLOGLOG).fit(
        tol=1e-12
    )
    grid = efficacy.marker_grid(mel.cohort)
    expected = glm.params[0] + natural_spline(estimate.shape.points, grid) @ glm.params[4:7]
    np.testing.assert_allclose(
        mel.terms.log_ratio_weights(grid) @ estimate.coefficients, expected, atol=1e-6
    )

    # Both tests, restated on the log hazard ratio at the knots.
    points = np.array(estimate.shape.points)
    at_points = mel.terms.log_ratio_weights(points)
    slopes = np.diff(at_points, axis=0) / np.diff(points)[:, None]
    for test, weights in zip(
        efficacy.shape_tests(mel.terms, estimate), (slopes, np.diff(slopes, axis=0)), strict=True
    ):
        values = weights @ estimate.coefficients
        covariance = np.cov(weights @ estimate.draws[:, :7].T)
        assert test.statistic == pytest.approx(values @ np.linalg.solve(covariance, values))
        assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, len(values)), abs=0.01)


def test_a_spline_over_unknown_markers_equals_a_plain_sum():
    trial, visits = trials.simulate()
    mel = trials.estimator(trial.subjects(), visits, risk=RiskModel(shape="spline"))
    c, fit = mel.cohort, mel.fit()
    total = 0
    for who, nodes, weights in PlainMel.of(c, min(fit.nodes, 120)).groups():
        basis, v = Shape("spline", fit.shape.points).basis(nodes), c.vaccine[who, None]
        eta = np.tensordot(fit.parameters[1:3], basis, 1) + v * (
            fit.parameters[0] + np.tensordot(fit.parameters[3:5], basis, 1)
        )
        part = replace(c, vaccine=c.vaccine[who], case=c.case[who], interval=c.interval[who])
        total += np.log(chance(part, [0, 1, 0, *fit.parameters[5:]], eta) @ weights).sum()
    assert fit.loglik == pytest.approx(total, abs=1e-3)


def test_zero_measurement_error_is_mel():
    trial, visits = trials.simulate()
    fits = (
        trials.estimator(trial.subjects(), visits, model).fit()
        for model in (MarkerModel(noisy=True, error_variance=0), None)
    )
    np.testing.assert_allclose(*(fit.parameters for fit in fits), atol=1e-8)


def test_measurement_error_equals_bayes_rule_on_a_fine_grid():
    trial, visits = trials.simulate(assay_error=0.1, readings=2, predictor_fraction=1)
    noisy = trials.estimator(trial.subjects(), visits, MarkerModel(noisy=True))
    c, fit = noisy.cohort, noisy.fit()
    error = np.var(trial.readings[trial.has_marker | trial.has_closeout], axis=1, ddof=1).mean()
    mean, sd = PlainMel.of(c).regression(np.column_stack([np.ones(len(c)), c.predictor]))
    grid = np.tile(np.linspace(-4, 4, 161), (len(c), 1))
    density = stats.norm.pdf(grid, mean[:, None], np.sqrt(sd**2 - error / 2))
    density[c.has_marker] *= stats.norm.pdf(c.marker[:, None], grid, np.sqrt(error / 2))[
        c.has_marker
    ]
    expected = np.log(np.average(chance(c, fit.parameters, grid), axis=1, weights=density)).sum()
    assert fit.loglik == pytest.approx(expected, abs=1e-5)


def test_early_infections_change_nothing_if_there_are_none():
    trial, visits = trials.simulate(dropout=0)
    later = replace(trial, time=trial.time + 1).subjects()
    early = trials.estimator(later, (1, 2, 3, 4), early_infections=True).fit()
    np.testing.assert_allclose(
        np.delete(early.parameters, 3),
        trials.estimator(trial.subjects(), visits).fit().parameters,
        atol=1e-6,
    )


def test_early_infections_remove_the_bias_from_unequal_survival():
    trial, visits = trials.simulate(
        size=200_000, early_period=6, placebo_risk=0.2, closeout_fraction=0.8
    )
    fits = [
        trials.estimator(trial.subjects(), visits, early_infections=early).fit()
        for early in (True, False)
    ]
    with_them, without = (np.abs(fit.parameters[:3] - [-0.996, -1.109, -0.7]).max() for fit in fits)
    assert with_them < 0.04 < 0.1 < without


def test_imputation_with_nothing_to_impute_is_the_glm_with_its_standard_errors():
    trial, visits = trials.simulate()
    imputation = trials.estimator(trials.all_known(trial), visits, risk=RiskModel("imputation"))
    estimate = trials.estimate(imputation, 10)
    _, x, y = person_intervals(imputation.cohort)
    glm = sm.GLM(y, x, CLOGLOG).fit(method="newton")
    np.testing.assert_allclose(estimate.parameters, glm.params, atol=1e-6)
    np.testing.assert_allclose(estimate.se, glm.bse[:3], rtol=1e-5)
    np.testing.assert_allclose(
        estimate.spread(np.eye(3)).limit(1.959964), glm.conf_int()[:3, 1], atol=1e-5
    )


def test_imputation_given_the_outcome_is_close_to_mel():
    trial, visits = trials.simulate(size=4000)
    imputed, mel = (
        trials.estimate(trials.estimator(trial.subjects(), visits, risk=RiskModel(m)), 300)
        for m in ("imputation", "mel")
    )
    assert np.all(np.abs(imputed.coefficients - mel.coefficients) < 0.3 * mel.se)
    np.testing.assert_allclose(imputed.se, mel.se, rtol=0.2)


def test_the_sandwich_is_the_infinitesimal_jackknife():
    trial, visits = trials.simulate(size=300)
    mel = trials.estimator(trials.with_covariates(trial.subjects()), visits)
    fit, n = mel.fit(), len(mel.cohort)

    def coefficients(counts):
        return mel.on_user_scale(
            mel.solve(counts, mel.model.estimate(counts), fit.nodes, fit.point, 1e-7).point
        )[:4]

    moves = np.array([coefficients(1 + h) - coefficients(1 - h) for h in 1e-3 * np.eye(n)]) / 2e-3
    for arm in (mel.cohort.vaccine, ~mel.cohort.vaccine):
        moves[arm] -= moves[arm].mean(axis=0)
    np.testing.assert_allclose(mel.sandwich(fit), moves.T @ moves, rtol=1e-4, atol=1e-9)
