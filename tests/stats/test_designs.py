"""Sparse levels, clusters, uneven follow-up, other control arms and several markers."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import vecurve
from tests import stories
from tests.stories import analysed, codes, correlates_of
from vecurve.config.data import Extract
from vecurve.exports.ingest import read_frame
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.weights import cohort_weights
from vecurve.stats.settings import Design

pytestmark = pytest.mark.usefixtures("hasty_checks")
DATED = {"events": "exact"}


def with_rare_level(data, label, where):
    data["race"] = np.where(data.index % 3 == 0, "M", "N")
    data.loc[data.index[where][:30], "race"] = label
    return data


@pytest.mark.parametrize("label", ["A", "Z"], ids=["the reference", "another"])
def test_the_people_of_a_level_without_a_case_leave_the_risk_model(label):
    data = stories.trial(size=3000, risk=0.25, sampled=1, dropout=0)
    data = with_rare_level(data, label, data.event == 0)
    options = {
        "covariates": "race",
        "nuisance": "normal",
        "marker": stories.MARKER | {"lloq": None},
    }
    kept, without = analysed(data, **options), analysed(data[data.race != label], **options)
    assert kept.estimates.estimate[:3].tolist() == pytest.approx(
        without.estimates.estimate[:3].tolist(), abs=0.01
    )
    assert kept.estimates.estimate[3:].isna().tolist() == [label == "A", True]
    assert (kept.summary.numerics.failures, kept.summary.verdict is None) == ({}, False)
    assert "level_without_cases" in codes(kept) - codes(without)
    share = (data.race != label).mean()
    assert kept.risk_curve.placebo[50] == pytest.approx(
        share * without.risk_curve.placebo[50], rel=0.02
    )


@pytest.mark.parametrize("nuisance", ["normal", "flexible"])
def test_a_level_with_one_case_and_nobody_measured_fails_no_replicate(nuisance):
    data = stories.trial(size=4000)
    data = with_rare_level(data, "Z", data.titre.isna() & (data.event == 0))
    data.loc[data.index[(data.arm == 0) & (data.event == 1)][0], "race"] = "Z"
    result = analysed(data, covariates="race", nuisance=nuisance)
    assert result.summary.numerics.failures == {}
    assert result.summary.free.shape.on_line is None
    assert np.isfinite(result.estimates.estimate).all()


def test_a_modifiers_level_without_a_vaccine_case_has_no_curve_and_is_no_error():
    data = stories.trial(size=4000)
    data = with_rare_level(data, "Z", (data.event == 0) | (data.arm == 0))
    result = analysed(data, modifiers="race")
    assert [row.group for row in result.summary.groups] == ["race=M", "race=N"]
    assert np.isnan(result.summary.coefficients["vaccine:race[Z]"].estimate)
    assert result.summary.tests.modifiers["race"].df == 1


def test_households_as_risk_strata_are_refused_with_the_remedy():
    data = stories.trial(size=2000).assign(household=lambda d: d.index // 4)
    with pytest.raises(vecurve.EstimationError, match=r"columns\.cluster") as raised:
        analysed(data, risk_strata="household")
    summary = raised.value.result.summary
    assert summary.not_estimable == "risk_strata_too_small"
    assert "columns.cluster" in summary.correlates.no_model


def villages(count=60):
    data = stories.trial(size=6000, risk=0.3, dropout=0)
    data["village"] = data.index % count
    # Each village has its own share of people who were never exposed.
    exposed = np.random.default_rng(2).uniform(0.1, 1, count)[data.village]
    data.loc[np.random.default_rng(3).random(6000) > exposed, ["time", "event"]] = 4, 0
    return data.assign(titre=data.true_titre.where(data.arm == 1))


def test_randomised_clusters_are_resampled_whole_and_within_arm():
    data = villages()
    result = correlates_of(data, columns={"cluster": "village"}, replicates=1000)
    risk, by_village = (
        result.summary.correlates.placebo_risk,
        data[data.arm == 0].groupby("village"),
    )
    se = by_village.event.mean().std() / np.sqrt(30)
    assert (risk.upper - risk.lower) / 2 == pytest.approx(1.96 * se, rel=0.08)
    assert (result.summary.n_clusters, "few_clusters" in codes(result)) == (60, False)


def test_clusters_widen_the_intervals_of_ve_whatever_their_labels_and_order():
    data = villages()
    plain, clustered = analysed(data), analysed(data, columns={"cluster": "village"})
    assert clustered.estimates.estimate.tolist() == pytest.approx(plain.estimates.estimate.tolist())
    assert clustered.estimates.se[0] != plain.estimates.se[0]
    widths = [np.ptp(list(vars(r.summary.overall.observed).values())) for r in (plain, clustered)]
    assert widths[1] > widths[0]
    other = data.assign(village=(data.village * 7) % 60).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(
        analysed(other, columns={"cluster": "village"}).estimates, clustered.estimates
    )


def test_few_clusters_are_warned_of_and_very_few_refused():
    assert "few_clusters" in codes(correlates_of(villages(20), columns={"cluster": "village"}))
    with pytest.raises(vecurve.InputError, match="only 4 clusters in village"):
        correlates_of(villages(8), columns={"cluster": "village"})


def test_controlled_efficacy_allows_for_high_risk_placebo_recipients_who_leave_first():
    data = stories.trial(lambda s: 0.6, size=60_000, region=(0, 1.4, 0), sampled=0.1, dated=True)
    gone = (data.arm == 0) & (data.region == "B") & (data.time > 1) & (data.index % 10 > 0)
    data.loc[gone, ["time", "event"]] = 1, 0
    ours = correlates_of(
        data, schedule=DATED, covariates="region", replicates=10
    ).summary.correlates
    assert ours.overall_ve.estimate < 0.5
    assert [ours.adjusted_ve.estimate, ours.landmarks[1].ve.estimate] == pytest.approx(
        [0.56, 0.56], abs=0.04
    )


def test_harm_comes_from_the_randomised_comparison_in_a_baseline_group():
    data = stories.trial(lambda s: 0.5, region=(0, 0, 1.3))
    result = correlates_of(data, covariates="region", replicates=100)
    rows = {row.group: row for row in result.summary.correlates.comparisons}
    assert {group: row.harm for group, row in rows.items()} == {
        "all": False,
        "region=A": False,
        "region=B": True,
    }
    own = data[(data.region == "B") & (data.arm == 1) & (data.time > 0)]
    risk = 1 - sm.SurvfuncRight(own.time, own.event).surv_prob[-1]
    assert rows["region=B"].vaccine_risk.estimate == pytest.approx(risk)
    warning = result.summary.warnings[0]
    assert (warning.code, f"{risk:.1%} against" in warning.message) == ("harm_in_group", True)


def test_the_seronegative_are_compared_although_only_a_sample_was_assayed():
    data = stories.trial(lambda s: 0.5, size=20_000, region=(0, 0, 1.3))
    assayed = (data.event == 1) | (data.index % 10 < 2) | data.titre.notna()
    data["before"] = np.where(data.region == "B", 5, 20 + data.index % 50).astype(float)
    truth = data[(data.region == "B") & (data.arm == 0)].event.mean()
    data["before"] = data.before.where(assayed)
    predictor = {"column": "before", "transform": "log10", "lloq": 10}
    _, negative, positive = analysed(data, predictor=predictor).summary.correlates.comparisons
    assert (negative.group, negative.harm, positive.harm) == ("before<10", True, False)
    assert negative.placebo_risk.estimate == pytest.approx(truth, rel=0.1)


def test_without_a_control_arm_there_is_risk_by_level_and_no_efficacy():
    data = stories.trial()
    both = correlates_of(data)
    alone = correlates_of(data[data.arm == 1], columns={"arm": None})
    ours = alone.summary.correlates
    assert alone.risk_by_level.risk.tolist() == pytest.approx(both.risk_by_level.risk.tolist())
    assert alone.correlate_of_risk.estimate[0] == both.correlate_of_risk.estimate[0]
    assert [ours.placebo_risk, ours.adjusted_placebo_risk, ours.overall_ve] == [None] * 3
    assert (ours.protective_levels, ours.comparisons, len(alone.free_curve)) == ((), (), 0)
    assert set(alone.incidence_by_group.group) == {"low", "middle", "high"}
    assert (alone.summary.control, codes(alone)) == ("none", set())


def test_against_a_comparator_the_means_are_compared_and_what_has_no_meaning_is_withheld():
    data = stories.trial(size=4000, sampled=1, dropout=0)
    data["titre"] = data.true_titre * np.where(data.arm == 1, 1, 0.4)
    data["arm"] = data.arm.map({1: "New", 0: "Old"})
    arm = {"column": "arm", "vaccine": "New", "comparator": "Old"}
    summary = analysed(data, columns={"arm": arm}).summary
    means = np.log(data.titre.where(data.titre >= 10, 5)).groupby(data.arm).mean()
    assert summary.correlates.mean_ratio.estimate == pytest.approx(np.exp(means.New - means.Old))
    assert (summary.tests.necessity, summary.verdict.without_response) == (None, "not_tested")
    assert "comparator" in summary.correlates.no_mediation
    said = " ".join(warning.message for warning in summary.warnings)
    assert ("comparator recipients" in said, "placebo" in said) == (True, False)


def two_markers(correlation):
    data, random = (
        stories.trial(size=4000, risk=0.3, sampled=1, dated=True),
        np.random.default_rng(4),
    )
    s = np.log10(data.true_titre)
    other = correlation * s / 0.55 + np.sqrt(1 - correlation**2) * random.standard_normal(4000)
    return data.assign(cd8=other.where(data.titre.notna()))


def test_several_markers_are_one_cox_model_and_change_nothing_else():
    data, others = two_markers(0.4), [{"column": "cd8", "interacts": True}]
    options = {"schedule": DATED, "covariates": "age", "replicates": 200}
    result = correlates_of(data, other_markers=others, **options)
    own = data[data.arm == 1].assign(s=np.log10(data.titre.where(data.titre >= 10, 5)))
    x = np.column_stack([own.s, own.cd8, own.s * own.cd8, own.age])
    cox, table = sm.PHReg(own.time, x, own.event, ties="efron").fit(), result.markers_together
    assert table.term.tolist() == ["marker", "cd8", "marker:cd8", "age"]
    assert table.estimate.tolist() == pytest.approx(cox.params, abs=1e-6)
    assert table.se.tolist() == pytest.approx(cox.bse, rel=0.25)
    together = result.summary.correlates.together
    assert together.tests["marker"].p_value < 0.001 < together.tests["cd8"].p_value
    assert (together.tests["cd8"].df, len(together.interactions)) == (2, 3)
    assert "markers_collinear" not in codes(result)

    for name, alone in correlates_of(data, **options).tables.items():
        if name != "markers_together":
            pd.testing.assert_frame_equal(result.tables[name], alone)


def test_those_with_every_marker_stand_for_the_rest():
    data = two_markers(0.4)
    data.loc[(data.event == 0) & (data.index % 8 > 1), "cd8"] = np.nan
    table = correlates_of(data, other_markers="cd8").markers_together
    data["titre"] = data.titre.where(data.cd8.notna())
    as_covariate = correlates_of(data.fillna({"cd8": 0}), covariates="cd8").correlate_of_risk
    assert table.estimate.tolist() == pytest.approx(as_covariate.estimate.tolist())


def test_markers_that_cannot_be_told_apart_are_said_to_be():
    data = two_markers(0.97)
    assert "markers_collinear" in codes(correlates_of(data, other_markers="cd8"))
    twin = correlates_of(
        data.assign(cd8=data.titre), other_markers=stories.MARKER | {"column": "cd8"}
    )
    assert ("no_model_of_markers_together" in codes(twin), len(twin.markers_together)) == (True, 0)


@pytest.mark.parametrize("covariates", [[], ["region"]], ids=["markers alone", "with covariates"])
def test_the_controlled_curve_bridges_to_a_better_formulation(tmp_path, covariates):
    truth = stories.logistic()
    data = stories.trial(truth, size=40_000, region=(-0.4, 0.7, 0), sampled=0.15)
    new = data[data.arm == 0].assign(titre=2 * data.true_titre)
    new[["titre", *covariates]].to_csv(tmp_path / "new.csv", index=False)
    groups = {"new": {"path": str(tmp_path / "new.csv"), "column": "titre"}}
    result = correlates_of(data, covariates="region", bridging=groups, replicates=20)
    (bridge,) = result.summary.correlates.bridging
    hazard = -np.log1p(-0.12) * np.exp(0.3 * new.age + 0.7 * (new.region == "B"))
    risks = [np.mean(1 - np.exp(-hazard * left)) for left in (1, 1 - truth(np.log10(new.titre)))]
    assert bridge.ve.estimate == pytest.approx(1 - risks[1] / risks[0], abs=0.02)
    assert bridge.outside_range == np.sum(new.titre > data.titre.max()) > 0
    assert bridge.own_covariates == bool(covariates)


def test_dated_events_need_no_visits_and_with_them_later_cases_are_counted():
    data = stories.trial(dated=True)
    chosen = analysed(data, schedule=DATED)
    assert chosen.summary.cases.total == data.event.sum()
    assert (chosen.summary.visits[0], chosen.summary.risk_time, len(chosen.summary.visits)) == (
        0,
        4,
        9,
    )
    listed = analysed(data, schedule=DATED | {"visits": stories.VISITS})
    assert chosen.estimates.estimate.tolist() == pytest.approx(
        listed.estimates.estimate.tolist(), abs=0.005
    )
    short = correlates_of(data, schedule=DATED | {"visits": [0, 3]}).summary
    (message,) = (w.message for w in short.warnings if w.code == "cases_after_last_visit")
    assert f"leaves out the {data.event[data.time > 3].sum()} after" in message


@pytest.mark.parametrize("cases", [1, 2, 4])
def test_a_few_cases_markers_bear_on_nothing_that_is_shown_in_their_place(cases):
    data = stories.trial(size=2000)
    vaccine_cases = data.index[(data.arm == 1) & (data.event == 1)]
    data.loc[vaccine_cases[cases:], "event"] = 0
    other = data.copy()
    other.loc[vaccine_cases[0], "titre"] = 1e5
    one, two = (correlates_of(own, replicates=10).summary for own in (data, other))
    assert repr(one.correlates.distributions) == repr(two.correlates.distributions)
    assert repr(one.marker_histogram) == repr(two.marker_histogram)
    assert (repr(one.correlates) == repr(two.correlates)) == (cases < 3)


def test_supplied_weights_do_not_distort_what_is_known_of_everyone():
    data = stories.trial(lambda s: 0, size=6000, sampled=1, region=(0, 1.2, 0))
    chance = np.where(data.event == 1, 1, np.where(data.region == "B", 0.6, 0.06))
    data["titre"] = data.titre.where(np.random.default_rng(5).random(6000) < chance)
    data["weight"] = 1 / chance
    weighted, stratified = (
        correlates_of(data, columns=columns, covariates="region").summary.correlates
        for columns in ({"weight": "weight"}, {"strata": "region"})
    )
    for ours, theirs in zip(weighted.comparisons, stratified.comparisons, strict=True):
        assert (ours.vaccine_risk.estimate, ours.harm) == (theirs.vaccine_risk.estimate, False)
    assert weighted.adjusted_ve.estimate == pytest.approx(stratified.adjusted_ve.estimate)


def test_a_few_missing_values_of_a_predictor_do_not_bring_the_markers_weights_into_the_risk_model():
    data = stories.trial(size=3000)
    data["weight"] = np.where(data.index % 4 == 1, 9, 1)
    data.loc[::100, "baseline"] = np.nan
    subjects = read_frame(
        data,
        Extract.model_validate(
            {
                "columns": {"arm": "arm", "time": "time", "event": "event", "weight": "weight"},
                "measurements": {"marker": "titre", "predictor": "baseline"},
            }
        ),
    )
    cohort = select_cohort(subjects, Design(tuple(stories.VISITS), predictor_affects_risk=True))
    assert cohort_weights(cohort)[cohort.in_risk_model] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("role", ["covariates", "modifiers"])
def test_a_large_level_without_cases_leaves_the_others_their_risk(role):
    data = stories.trial(size=6000, risk=0.2, dropout=0)
    data["sero"] = np.where(data.index // 2 % 20 < 11, "positive", "negative")
    spared = (data.sero == "positive") & ((data.arm == 1) | (role == "covariates"))
    data.loc[spared, ["time", "event"]] = 4, 0
    result = analysed(data, nuisance="normal", **{role: "sero"})
    risks, placebo = result.summary.free.risks, data[data.arm == 0].event.mean()
    assert risks.placebo[50] == pytest.approx(placebo, rel=0.15)
    assert "curve_disagrees_with_overall" not in codes(result)
    others = analysed(data[data.sero == "negative"], nuisance="normal")
    assert result.evidence.comparison.normal[1] == pytest.approx(
        others.evidence.comparison.normal[1], abs=0.3
    )


def test_a_risk_stratum_whose_placebo_recipients_all_leave_early_keeps_its_whole_risk():
    data = stories.trial(size=30_000, region=(0, 1.2, 0), sampled=0.1)
    options = {"risk_strata": "region", "replicates": 10}
    whole = correlates_of(data, **options).summary.correlates.adjusted_placebo_risk
    data.loc[(data.arm == 0) & (data.region == "B") & (data.time > 2), ["time", "event"]] = 2, 0
    cut = correlates_of(data, **options).summary.correlates
    assert cut.placebo_risk.estimate < 0.9 * whole.estimate
    assert cut.adjusted_placebo_risk.estimate == pytest.approx(whole.estimate, rel=0.05)


@pytest.mark.parametrize("role", ["covariates", "risk_strata"])
def test_vaccinees_of_a_region_without_placebo_recipients_leave_no_controlled_efficacy(role):
    data = stories.trial(size=4000, region=(0, 1.2, 0))
    result = correlates_of(data[(data.arm == 1) | (data.region == "A")], **{role: "region"})
    ours = result.summary.correlates
    assert (ours.adjusted_placebo_risk, ours.protective_levels, len(result.free_curve)) == (
        None,
        (),
        0,
    )
    assert "control_arm_missing" in codes(result)
    assert "<h1" in result._repr_html_()
