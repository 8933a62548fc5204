"""The free curves: against a GLM, against the trial's story, and against its overall result."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import stories, trials
from tests.stats.test_estimators import CLOGLOG, natural_spline, sampling_weights
from tests.stats.test_mel import person_intervals
from tests.stories import analysed, codes, correlates_of
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.estimators.free import free_estimator, with_free_curve
from vecurve.stats.inference.bootstrap import Resampler, Streams, bootstrap, gather
from vecurve.stats.inference.efficacy import Pointwise
from vecurve.stats.inference.levels import Levels
from vecurve.stats.model.free_shape import free_shapes
from vecurve.stats.settings import Design

pytestmark = pytest.mark.usefixtures("hasty_checks")
LARGE = {"size": 40_000, "sampled": 0.15}


def test_with_every_marker_known_it_is_a_glm_that_bends_in_the_vaccine_arm_alone():
    trial, visits = trials.simulate(size=3000, below_lloq=0.15, beta=(-0.5, -0.5, -0.5))
    mel = trials.estimator(trials.with_covariates(trials.all_known(trial)), visits)
    fit = with_free_curve(mel, mel.fit())
    assert fit.free_shape.names == ["marker[spline 1]", "marker[spline 2]", "marker[below]"]

    def terms(arm, marker):
        own = np.column_stack([natural_spline(fit.free_shape.knots, marker), marker < lloq])
        return np.column_stack([arm, marker, arm[:, None] * own])

    lloq, (_, x, y) = trial.story.limits[0], person_intervals(mel.cohort)
    glm = sm.GLM(y, np.column_stack([terms(x[:, 0], x[:, 1]), x[:, 3:]]), CLOGLOG).fit(tol=1e-12)
    grid = np.append(mel.cohort.marker.min(), np.linspace(lloq, 1.5, 9))
    expected = (terms(np.ones(10), grid) - terms(np.zeros(10), grid)) @ glm.params[:6]
    free = free_estimator(mel, fit.free_shape).terms
    ours = free.log_ratio_weights(grid) @ free.split(fit.free.parameters).coefficients
    np.testing.assert_allclose(ours, expected, atol=1e-6)


def test_its_replicates_are_near_their_maximum_and_leave_the_lines_as_they_are():
    trial, visits = trials.simulate(size=3000)
    mel, streams = trials.estimator(trial.subjects(), visits), Streams(1, "test")
    fit = with_free_curve(mel, mel.fit())
    both = gather(mel, fit, bootstrap(mel, fit, streams, range(20)))
    np.testing.assert_array_equal(both.draws, trials.estimate(mel, 20).draws)
    free = free_estimator(mel, fit.free_shape)
    weights = free.terms.log_ratio_weights(trial.story.landmarks)
    exact = [free.fit(counts=Resampler.of(mel.cohort)(streams[k])).parameters for k in range(20)]
    errors = (both.free.coefficient_draws - free.terms.split(np.array(exact))[0]) @ weights.T
    assert np.all(np.abs(errors) < 0.05 * both.free.spread(weights).se)


@pytest.mark.parametrize(("cases", "knots"), [(19, 0), (20, 3), (39, 3), (40, 4)])
def test_the_knots_follow_the_cases(cases, knots):
    trial, visits = trials.simulate(size=3000)
    spared = np.flatnonzero(trial.event & trial.vaccine)[cases:]
    trial = replace(trial, event=trial.event & ~np.isin(np.arange(3000), spared))
    cohort = select_cohort(trial.subjects(closeout=False), Design(visits))
    shape = free_shapes(cohort)[0]
    assert (len(shape.knots), shape.on_line is None) == (knots, bool(knots))
    if knots == 4:
        weight = sampling_weights(cohort)
        everyone, of_cases = weight / weight.sum(), weight * cohort.case / cases
        below = [(everyone + of_cases) @ (cohort.marker <= knot) / 2 for knot in shape.knots]
        assert below == pytest.approx([0.05, 0.35, 0.65, 0.95], abs=0.015)


@pytest.mark.parametrize("nuisance", ["normal", "flexible"])
def test_under_logistic_protection_the_line_shows_harm_and_the_free_curves_the_truth(nuisance):
    truth, asked = stories.logistic(), stories.MARKER | {"report_at": [40, 10_000]}
    result = analysed(stories.trial(truth, **LARGE), nuisance=nuisance, marker=asked)
    summary, free = result.summary, result.free_curve
    assert result.ve_curve.ve[0] < -0.2 or nuisance == "flexible"  # whose line stops at the limit
    for estimand in ("ve", "controlled_ve"):
        errors = np.abs(free[estimand] - truth(free.marker))
        assert errors[free.marker >= 1].max() < 0.12
        assert errors[free.marker >= 2].max() < 0.04
    for levels in (summary.thresholds, summary.correlates.protective_levels):
        assert [level.shown for level in levels] == [True] * 3
        assert levels[2].estimate.marker == pytest.approx(1.6 + np.log(9) / 3.1, abs=0.08)
    assert summary.verdict.without_response == "not_shown"

    (at_40,), (controlled,) = summary.at_levels, summary.correlates.at_levels
    assert [at_40.ve, controlled.ve.estimate] == pytest.approx([0.5, 0.5], abs=0.06)
    assert np.interp(np.log10(40), free.marker, free.ve) == pytest.approx(at_40.ve)
    assert codes(result) & {"level_outside_range", "harm_in_group"} == {"level_outside_range"}


def test_all_is_mediated_where_non_responders_have_no_protection():
    def mediated(share, seed=1):
        data = stories.trial(stories.flat, seed, non_responders=share, **LARGE)
        return correlates_of(data, replicates=10).summary.correlates.proportion_mediated

    assert mediated(0.04) is None
    # One trial's estimate has an SD of 0.07.
    assert np.mean([mediated(0.15, seed).estimate for seed in range(1, 6)]) == pytest.approx(
        1, abs=0.1
    )


def test_no_level_is_shown_above_the_ceiling():
    summary = analysed(stories.trial(stories.logistic(0.8)), report={"targets": [0.5, 0.9]}).summary
    for levels in (
        summary.thresholds,
        summary.risk_thresholds,
        summary.correlates.protective_levels,
    ):
        assert [level.shown for level in levels] == [True, False]


def test_a_level_is_the_first_that_reaches_the_target_and_is_shown_only_if_its_limit_does():
    trial, visits = trials.simulate()
    cohort = select_cohort(trial.subjects(), Design(visits))
    levels = Levels(cohort)
    share = sampling_weights(cohort) / sampling_weights(cohort).sum()
    ends = [share @ (cohort.marker <= end) for end in levels.grid[[0, -1]]]
    assert ends == pytest.approx([0.025, 0.975], abs=0.01)

    ve = 0.5 + 0.4 * np.sin(np.linspace(0, 3 * np.pi, 101))
    curve = Pointwise(levels.grid, ve, ve - 0.1, ve + 0.1)
    reached, unsure, everywhere = (levels.threshold(curve, target) for target in (0.7, 0.85, 0.2))
    crossings = [c.marker for c in (reached.lower, reached.estimate, reached.upper)]
    assert crossings == pytest.approx(
        levels.grid[0] + np.arcsin([0.25, 0.5, 0.75]) / 3 / np.pi * np.ptp(levels.grid), abs=0.001
    )
    assert (reached.shown, unsure.estimate.side, unsure.shown) == (True, "within", False)
    assert (everywhere.estimate.side, everywhere.shown) == ("below", True)


def test_it_works_with_covariates_sites_modifiers_and_waning():
    data = stories.trial(stories.logistic(0.9), region=(0, 0.5, 0.4), **LARGE)
    data["site"] = data.index // 2 % 7
    options = {"covariates": "age", "risk_strata": "site", "modifiers": "region", "waning": 2}
    summary = analysed(data, replicates=20, **options).summary
    assert len(summary.free.shape.knots) == 4
    assert [(row.group, row.period) for row in summary.groups] == [
        (f"region={region}", period) for region in "AB" for period in (1, 2)
    ]
    for row in summary.groups:
        truth = (1 - stories.logistic(0.9)(row.free.marker)) * (1 if "A" in row.group else 1.49)
        assert 1 - row.free.ve[20:80] == pytest.approx(truth[20:80], rel=0.3)
        assert row.harm is None


@pytest.mark.parametrize(
    ("option", "reason"),
    [
        ({"marker": {"column": "marker", "error_variance": 0.05}}, "measurement error"),
        ({"early_infections": True, "schedule": {"visits": [1, 2, 3, 4]}}, "before the marker"),
    ],
)
def test_where_it_is_not_built_the_levels_are_said_to_rest_on_the_line(option, reason):
    result = trials.analysed(trials.frame(early_period=1.0 * ("schedule" in option)), **option)
    assert reason in result.summary.free.shape.on_line
    line = np.interp(result.free_curve.marker, result.ve_curve.marker, result.ve_curve.ve)
    assert result.free_curve.ve.tolist() == pytest.approx(line, abs=1e-3)


def test_a_named_spline_is_the_free_curve_of_both_estimands():
    result = trials.analysed(trials.frame(size=2000), shape="spline")
    assert result.correlate_of_risk.term.tolist() == ["marker", "marker[spline 1]"]
    free = result.free_curve
    for column, curve in (("ve", result.ve_curve), ("controlled_ve", result.controlled_curve)):
        assert free[column].tolist() == pytest.approx(
            np.interp(free.marker, curve.marker, curve.ve), abs=2e-3
        )


STORIES = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10_000),
        "protection": st.builds(stories.logistic, st.floats(0.6, 1), st.floats(1.2, 2)),
        "region": st.tuples(st.floats(-0.5, 0), st.floats(0, 1), st.just(0)),
        "dropout": st.floats(0, 0.4),
        "completers_only": st.booleans(),
        "dated": st.booleans(),
    }
)


def schedule_of(story):
    return {"visits": stories.VISITS, "events": "exact" if story["dated"] else "at_visits"}


@settings(max_examples=12)
@given(STORIES, st.booleans(), st.booleans())
def test_the_groups_risks_add_up_to_the_arms(story, stratified, some_lost):
    data = stories.trial(size=4000, **story)
    if some_lost:
        data.loc[data.index % 7 == 0, "titre"] = np.nan
    columns = {"strata": "region"} if stratified else {}
    result = correlates_of(data, columns=columns, schedule=schedule_of(story), replicates=10)
    ours = result.summary.correlates
    assert ours.thresholds[0].risk.estimate == pytest.approx(ours.vaccine_risk.estimate, rel=1e-9)
    together = sum(group.share * group.risk.estimate for group in ours.groups)
    assert together == pytest.approx(ours.vaccine_risk.estimate, rel=0.03)
    assert not codes(result) & {"groups_disagree_with_arm", "curve_disagrees_with_overall"}


@settings(max_examples=6)
@given(story=STORIES, adjusted=st.booleans())
def test_each_free_curve_and_bridging_return_the_overall_efficacy(
    tmp_path_factory, story, adjusted
):
    data, own = stories.trial(sampled=0.5, **story), tmp_path_factory.mktemp("own") / "own.csv"
    data[data.arm == 1].rename(columns={"titre": "seen", "true_titre": "titre"})[["titre"]].to_csv(
        own
    )
    summary = analysed(
        data,
        schedule=schedule_of(story),
        replicates=10,
        covariates=["region"] if adjusted else [],
        bridging={"own": {"path": str(own), "column": "titre"}},
    ).summary
    overall = summary.correlates.adjusted_ve.estimate
    for (bridge,) in (summary.bridging, summary.correlates.bridging):
        assert 1 - bridge.ve.estimate == pytest.approx(1 - overall, rel=0.08)
    assert "curve_disagrees_with_overall" not in {warning.code for warning in summary.warnings}


def test_where_the_identities_fail_there_is_a_warning():
    data = stories.trial(**LARGE, risk=0.4, dated=True)
    # Low responders, who are most at risk, are followed for a tenth of the time.
    gone = (data.true_titre < 100) & (data.time > 0.4) & (data.index % 40 > 1)
    data.loc[gone, ["time", "event"]] = 0.4, 0
    data["titre"] = data.true_titre.where(data.arm == 1)
    found = codes(correlates_of(data, schedule=schedule_of({"dated": True}), replicates=20))
    assert {"groups_disagree_with_arm", "curve_disagrees_with_overall"} <= found


def test_the_groups_beyond_the_limits_count_towards_a_protective_level():
    marker = stories.MARKER | {"lloq": 40, "uloq": 100}
    data = stories.trial(size=16_000, risk=0.15)
    summary = analysed(data, marker=marker, report={"targets": [0.4, 0.88]}).summary
    for low, high in (summary.thresholds, summary.correlates.protective_levels):
        assert 10**low.estimate.marker == pytest.approx(40, abs=1)
        assert (high.estimate.marker, high.upper.marker, high.shown) == (2, 2, True)
