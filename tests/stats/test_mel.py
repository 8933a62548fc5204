"""MEL against closed forms, statsmodels and the plain version, and what must not change it."""

from dataclasses import fields, replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from tests import trials
from tests.plain import PlainMel
from vecurve.errors import EstimationError, InputError
from vecurve.stats.numerics import newton
from vecurve.stats.numerics.newton import Evaluation
from vecurve.stats.settings import MarkerModel

SEEDS = st.integers(0, 10_000)


def person_intervals(cohort, exposure=False):
    """A row for each person and interval at risk: whose it is, the design matrix, and the event."""
    spans = cohort.interval + (cohort.case | (exposure and cohort.fraction > 0))
    who = np.repeat(np.arange(len(cohort)), spans)
    interval = np.concatenate([np.arange(span) for span in spans])
    v, s = cohort.vaccine[who], cohort.marker[who]
    x = np.column_stack([v, s, v * s, cohort.covariates[who], np.eye(cohort.n_intervals)[interval]])
    last = interval == cohort.interval[who]
    return (
        np.where(last, cohort.fraction[who], 1) if exposure else None,
        x,
        1.0 * (cohort.case[who] & last),
    )


def rows(subjects, index):
    arrays = (f.name for f in fields(subjects) if isinstance(getattr(subjects, f.name), np.ndarray))
    return replace(
        subjects, **{name: getattr(subjects, name)[index] for name in arrays if name != "ids"}
    )


def test_with_every_marker_known_it_is_a_cloglog_glm():
    trial, visits = trials.simulate()
    mel = trials.estimator(trials.with_covariates(trials.all_known(trial), 1, 3), visits)
    _, x, y = person_intervals(mel.cohort)
    glm = sm.GLM(y, x, sm.families.Binomial(sm.families.links.CLogLog())).fit(tol=1e-13)
    np.testing.assert_allclose(mel.fit().parameters, glm.params, atol=1e-6, rtol=0)
    assert mel.fit().loglik == pytest.approx(glm.llf, abs=1e-6)


def test_with_exact_times_it_is_a_poisson_glm():
    trial, visits = trials.simulate(timing="dated")
    mel = trials.estimator(trials.with_covariates(trials.all_known(trial)), visits, events="exact")
    exposure, x, y = person_intervals(mel.cohort, exposure=True)
    glm = sm.GLM(y, x, sm.families.Poisson(), exposure=exposure).fit(tol=1e-13)
    np.testing.assert_allclose(mel.fit().parameters, glm.params, atol=1e-6, rtol=0)


def test_a_binary_endpoint_and_marker_give_the_four_cells_own_risks():
    trial, _ = trials.simulate(marker_levels=2, intervals=1, dropout=0)
    fit = trials.estimator(trials.all_known(trial), (0, 1), events="binary").fit()
    risk = np.array(
        [
            [trial.event[(trial.vaccine == v) & (trial.marker == s)].mean() for s in (0, 1)]
            for v in (0, 1)
        ]
    )
    (p0, p1), (v0, v1) = np.log(-np.log1p(-risk))
    np.testing.assert_allclose(fit.parameters, [v0 - p0, p1 - p0, v1 - v0 - p1 + p0, p0], atol=1e-9)


@pytest.mark.parametrize(("predictor", "closeout"), [(True, False), (False, True), (True, True)])
def test_each_design_equals_the_plain_version(predictor, closeout):
    trial, visits = trials.simulate(closeout_fraction=0.8)
    mel = trials.estimator(
        trials.with_covariates(trial.subjects(predictor, closeout), 1, 3), visits
    )
    fit = mel.fit()
    plain = PlainMel.of(mel.cohort, fit.nodes)
    value, gradient = plain.loglik(fit.parameters, plain.groups())
    assert fit.loglik == pytest.approx(value, abs=1e-10)
    np.testing.assert_allclose(gradient, 0, atol=1e-7)
    np.testing.assert_allclose(fit.parameters, plain.fit()[0], atol=1e-5)


def test_nodes_are_added_until_the_coefficients_stop_moving():
    trial, visits = trials.simulate(size=4000, beta=(-1, -3.5, -0.5), rho=0.6, placebo_risk=0.4)
    mel = trials.estimator(trial.subjects(), visits)
    assert mel.fit().nodes > 15
    np.testing.assert_allclose(
        mel.fit().parameters, PlainMel.of(mel.cohort, 120).fit()[0], atol=5e-4
    )


@given(SEEDS)
def test_row_order_changes_no_bit_of_the_bootstrap(seed):
    trial, visits = trials.simulate(seed)
    subjects = trials.with_covariates(trial.subjects())
    shuffled = rows(subjects, np.random.default_rng(seed).permutation(1200))
    one, other = (trials.estimate(trials.estimator(s, visits), 6) for s in (subjects, shuffled))
    np.testing.assert_array_equal(one.parameters, other.parameters)
    np.testing.assert_array_equal(one.draws, other.draws)


@given(SEEDS, st.sampled_from([-3, 1e-6, 0.5, 1e7]), st.floats(-1000, 1000))
def test_rescaling_the_marker_leaves_the_curve(seed, scale, shift):
    trial, visits = trials.simulate(seed)
    moved = replace(
        trial, readings=scale * (trial.readings + shift), predictor=5 - scale * trial.predictor
    )
    one, other = (trials.estimator(t.subjects(), visits).fit() for t in (trial, moved))
    b1, b2, b3 = other.parameters[:3]
    np.testing.assert_allclose(
        [b1 + b3 * scale * shift, b2 * scale, b3 * scale], one.parameters[:3], atol=1e-6
    )
    assert other.loglik == pytest.approx(one.loglik, abs=1e-6)


@given(SEEDS)
def test_a_count_of_two_is_a_duplicated_row(seed):
    trial, visits = trials.simulate(seed)
    subjects = trial.subjects()
    # Marked by their data, since the cohort has an order of its own.
    twice = np.flatnonzero(subjects.predictor > 0.3)
    mel = trials.estimator(subjects, visits)
    counted = mel.fit(counts=1.0 + (mel.cohort.predictor > 0.3))
    duplicated = trials.estimator(rows(subjects, np.r_[:1200, twice]), visits).fit()
    np.testing.assert_allclose(
        counted.parameters,
        duplicated.parameters,
        atol=1e-3 if counted.nodes != duplicated.nodes else 1e-8,
    )


def test_a_supplied_weight_of_two_is_a_duplicate_in_the_markers_distribution():
    trial, visits = trials.simulate()
    subjects = trial.subjects()
    heavy = np.flatnonzero(trial.has_marker & ~trial.event)[:20]
    unmeasured = np.flatnonzero(trial.vaccine & ~trial.has_marker & (trial.time > 0))[:20]
    weight, order = np.full(1200, 3.0), np.arange(1200)
    weight[heavy], order[unmeasured] = 6.0, heavy
    one, other = (
        trials.estimator(s, visits)
        for s in (replace(subjects, weight=weight), rows(subjects, order))
    )
    np.testing.assert_allclose(*(e.model.estimate(e.everyone).sd for e in (one, other)), rtol=1e-12)


def test_an_interval_without_events_has_no_hazard_and_changes_nothing():
    trial, visits = trials.simulate()
    plain = trials.estimator(trial.subjects(), visits).fit()
    split = trials.estimator(trial.subjects(), (0, 1, 1.5, 2, 3)).fit()
    assert split.parameters[4] == -np.inf
    np.testing.assert_allclose(np.delete(split.parameters, 4), plain.parameters, atol=1e-9)


def test_a_predictor_that_affects_risk_is_a_covariate_too():
    trial, visits = trials.simulate(predictor_fraction=1, closeout_fraction=1)
    relaxed = trials.estimator(trial.subjects(), visits, predictor_affects_risk=True).fit()
    adjusted = replace(
        trials.with_covariates(trial.subjects(predictor=False)),
        covariate_values=trial.predictor[:, None],
    )
    assert relaxed.terms[-1] == "predictor"
    np.testing.assert_allclose(
        relaxed.parameters, trials.estimator(adjusted, visits).fit().parameters, atol=1e-8
    )


def test_separation_is_named():
    trial, visits = trials.simulate()
    subjects = trials.with_covariates(trial.subjects())
    subjects.covariate_values[trial.event] = 0
    with pytest.raises(EstimationError, match=r"separation: .*x0"):
        trials.estimator(subjects, visits).fit()


def test_collinear_covariates_are_named():
    trial, visits = trials.simulate()
    subjects = trials.with_covariates(trial.subjects(), 3)
    subjects.covariate_values[:, 2] = 2 * subjects.covariate_values[:, 0] - 1
    with pytest.raises(InputError, match="collinear_covariates: x2 is determined by x0"):
        trials.estimator(subjects, visits)


def test_a_level_without_a_measured_vaccinee_is_named():
    trial, visits = trials.simulate(marker_levels=3, predictor_levels=3)
    trial = replace(trial, has_marker=trial.has_marker & (trial.predictor != 2))
    with pytest.raises(InputError, match=r"empty_cell: .* have predictor=2"):
        trials.estimator(trial.subjects(), visits, MarkerModel("discrete"))


def test_bfgs_takes_over_when_newton_stalls():
    def misleading(x):
        """Far from the peak at 1, the Hessian allows only tiny steps."""
        curvature = 2.0 if abs(x[0] - 1) < 0.01 else 1e4
        return Evaluation(-((x[0] - 1) ** 2), -2 * (x - 1), np.array([[-curvature]]))

    assert newton.maximise(misleading, np.zeros(1), ["x"], 1e-8).point == pytest.approx([1])


def test_no_maximum_is_never_an_estimate():
    with pytest.raises(EstimationError, match="non_convergence"):
        newton.maximise(
            lambda x: Evaluation(-x @ x, np.ones(1), -np.eye(1)), np.zeros(1), ["x"], 1e-8
        )
