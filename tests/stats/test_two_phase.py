"""Who was assayed, and why: other endpoints, later events, weights, and strata of the outcome."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import vecurve
from tests import trials
from vecurve.config.loading import validated
from vecurve.config.study import Trial
from vecurve.exports.ingest import read_frame
from vecurve.pipeline.analysis import Evaluation, settings_of
from vecurve.stats.checks.assumptions import closeout_values
from vecurve.stats.checks.refits import with_a4_relaxed
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.inference.bootstrap import Streams
from vecurve.stats.model.terms import Terms

COLUMNS = {"arm": "arm", "time": "time", "event": "event"}
EXACT = {"visits": [0, 1], "events": "exact"}
PLAIN = {"marker": "S", "predictor": "B"}
PROTECTS = {"marker": "S", "predictor": {"column": "B", "affects_risk": True}}


def people(n, seed=1):
    random = np.random.default_rng(seed)
    arm, b = random.integers(2, size=n), random.normal(size=n)
    data = pd.DataFrame({"arm": arm, "B": b, "S": 0.7 * b + 0.7 * random.normal(size=n)})
    return random, data.assign(region=random.choice(list("ABC"), n), chance=random.random(n))


def followed(random, data, hazard):
    time = random.exponential(1 / hazard)
    return data.assign(time=np.minimum(time, 1), event=1 * (time < 1))


def assayed(data, who, predictor=True):
    return data.assign(S=data.S.where(who & (data.arm == 1)), B=data.B.where(who | (not predictor)))


def estimator(data, analysis, schedule=EXACT, endpoints=(), **columns):
    config = {"columns": COLUMNS | columns, "schedule": schedule, "endpoints": dict(endpoints)}
    trial = validated(Trial, config | {"analyses": {"a": analysis}}, "test")
    settings = settings_of(trial, "a", 0.05)
    cohort = Evaluation(settings | {"ingest": read_frame(data, trial.plan_of("a").extract)})[
        "cohort"
    ]
    return checked_estimator(cohort, settings["marker_model"], settings["risk_model"])


def coefficients(mel):
    return mel.fit().parameters[: len(mel.terms)]


def codes(mel):
    return {notice.code for notice in mel.cohort.notices}


@pytest.mark.parametrize(
    "columns", [{}, {"subcohort": "sampled"}, {"strata": "mild"}, {"weight": "w"}]
)
def test_another_endpoints_cases_are_not_taken_for_a_sample_of_the_non_cases(columns):
    random, data = people(80_000)
    data = followed(random, data, 0.06 * np.exp(-0.5 * data.S + data.arm * (-0.7 - 0.5 * data.S)))
    mild = (random.random(len(data)) < 0.15 * np.exp(-data.S).clip(0, 5)) | (data.event == 1)
    data = data.assign(
        mild=1 * mild, sampled=1 * (data.chance < 0.15), w=np.where(mild, 1, 1 / 0.15)
    )
    data["C"] = data.S.where((data.arm == 0) & ~mild & (data.chance < 0.3))
    data = assayed(data, mild | (data.sampled == 1))
    mel = estimator(
        data, PLAIN | {"closeout": "C"}, endpoints={"any": {"event": "mild"}}, **columns
    )
    np.testing.assert_allclose(coefficients(mel), [-0.7, -0.5, -0.5], atol=0.12)
    assert codes(mel) == {"assayed_for_another_event", "closeout_dropped"}
    assert mel.cohort.tally.markers_unused.vaccine > 4000
    if not columns:
        assert np.abs(coefficients(estimator(data, PLAIN)) - [-0.7, -0.5, -0.5]).max() > 0.25


@pytest.mark.parametrize("columns", [{}, {"subcohort": "sampled"}, {"weight": "w"}])
def test_a_narrower_endpoints_cases_are_not_taken_for_a_sample_of_the_cases(columns):
    random, data = people(60_000)
    data = followed(random, data, 0.2 * np.exp(-0.7 * data.arm))
    ill = (data.event == 1) & (random.random(len(data)) < 1 / (1 + np.exp(1 + 1.5 * data.S)))
    data = data.assign(ill=1 * ill, sampled=1 * (data.chance < 0.15), w=np.where(ill, 1, 1 / 0.15))
    data = assayed(data, ill | (data.sampled == 1), predictor=False)
    mel = estimator(data, PLAIN, endpoints={"ill": {"event": "ill"}}, **columns)
    np.testing.assert_allclose(coefficients(mel), [-0.7, 0, 0], atol=0.08)
    fair, unfair = (
        np.nanmean(m.cohort.marker[m.cohort.case]) for m in (mel, estimator(data, PLAIN))
    )
    assert abs(fair) < 0.08 < 0.3 < -unfair


def test_an_endpoint_that_decided_no_assay_changes_nothing_and_nor_does_the_row_order():
    random, data = people(3000)
    data = followed(random, data, 0.2 * np.exp(-data.arm * (0.7 + 0.5 * data.S)))
    data["other"] = 1 * (random.random(len(data)) < 0.2)
    endpoints = {"other": {"event": "other"}, "later": {"event": "not collected yet"}}
    fair = assayed(data, (data.chance < 0.3) | (data.event == 1))
    beside = estimator(fair, PLAIN, endpoints=endpoints)
    assert (codes(beside), *coefficients(beside)) == (set(), *coefficients(estimator(fair, PLAIN)))
    unfair = assayed(data, (data.chance < 0.3) | (data.event + data.other > 0))
    np.testing.assert_array_equal(
        *(coefficients(estimator(d, PLAIN, endpoints=endpoints)) for d in (unfair, unfair[::-1]))
    )


@pytest.mark.parametrize("columns", [{}, {"subcohort": "sampled"}])
def test_unequal_weights_and_a_predictor_that_is_missing_at_random_are_left_alone(columns):
    random, data = people(6000)
    data = followed(random, data, 0.1 * np.exp(-data.arm * (0.7 + 0.5 * data.S)))
    chance = np.where(data.region == "A", 0.5, 0.08)
    data["other"] = 1 * (random.random(len(data)) < np.where(data.region == "A", 0.4, 0.05))
    data = data.assign(sampled=1 * (data.chance < chance), w=np.where(data.event, 1, 1 / chance))
    data["B"] = data.B.where(random.random(len(data)) < 0.85)
    fair = assayed(data, data.sampled + data.event > 0, predictor=False)
    options = {"endpoints": {"other": {"event": "other"}}, "weight": "w"} | columns
    beside, alone = estimator(fair, PLAIN, **options), estimator(fair, PLAIN, weight="w")
    assert (codes(beside), *coefficients(beside)) == (set(), *coefficients(alone))
    data["w"] = data.w.where(data.other == 0, 1)
    unfair = assayed(data, data.sampled + data.event + data.other > 0, predictor=False)
    assert codes(estimator(unfair, PLAIN, **options)) == {"oversampled_for_another_event"}


def test_a_subsampled_predictor_keeps_its_term_beside_risk_strata():
    for seed, analysis in product(range(5), (PROTECTS | {"risk_strata": "region"}, PLAIN)):
        random, data = people(1500, seed)
        data = followed(random, data, 0.1 * np.exp(-0.7 * data.arm - 0.6 * data.B))
        data = assayed(data, (data.chance < 0.15) | (data.event == 1))
        data.loc[data.index[data.arm == 0][0], "region"] = (
            "A" if "risk_strata" in analysis else None
        )
        mel = estimator(data, analysis | {"nuisance": "flexible"}, strata="region")
        cohort = with_a4_relaxed(mel) or mel.cohort
        assert cohort.risk_strata is not None
        assert "B" in Terms(cohort, mel.terms.shape).names


def test_supplied_weights_serve_for_those_who_have_the_predictor_alone():
    random, data = people(20_000)
    data["old"] = 1 * (random.random(len(data)) < 0.2)
    data["S"] -= 0.8 * data.old
    data = followed(
        random, data, 0.1 * np.exp(data.old - 0.3 * data.B - data.arm * (0.8 + 0.5 * data.S))
    )
    chance = np.where(data.event, 1, np.where(data.old, 0.5, 0.08))
    data = assayed(data.assign(w=1 / chance), data.chance < chance)
    analysis = PROTECTS | {"covariates": "old"}
    by_weights = estimator(data, analysis, weight="w")
    by_strata = estimator(data, analysis, strata="old")
    np.testing.assert_allclose(coefficients(by_weights), coefficients(by_strata), atol=0.08)
    unweighted = data.assign(w=data.w.where(data.arm == 1))
    assert codes(estimator(unweighted, analysis, weight="w")) - codes(by_weights) == {
        "weights_missing"
    }


def test_a_stratum_that_nearly_is_the_outcome_predicts_nothing():
    random, data = people(3000)
    data = followed(random, data, 0.15 * np.exp(-data.arm * (0.7 + 0.5 * data.S)))
    data = assayed(data, (data.chance < 0.3) | (data.event == 1), predictor=False)
    data["status"] = np.where(data.event, "case", "control")
    data.loc[data.index[(data.arm == 1) & (data.event == 0)][:2], "status"] = "case"
    data["any"] = data.event | (random.random(len(data)) < 0.1)
    for column in ("status", "any"):
        assert estimator(data, PLAIN, strata=column).cohort.stratum is None


def test_a_predictor_assayed_for_a_later_event_does_not_stand_for_the_non_cases():
    random, data = people(4000)
    data = followed(random, data, 0.3 * np.exp(-0.5 * data.B - 0.7 * data.arm))
    data = data.assign(sampled=1 * (data.chance < 0.2))
    then = assayed(data, (data.sampled == 1) | (data.time <= 0.5))
    early = {"visits": [0, 0.5], "events": "exact"}
    mel = estimator(
        assayed(data, data.sampled + data.event > 0), PROTECTS, early, subcohort="sampled"
    )
    np.testing.assert_allclose(
        coefficients(mel), coefficients(estimator(then, PROTECTS, early, subcohort="sampled"))
    )
    assert "assayed_for_another_event" in codes(mel)


def test_closeout_values_without_the_predictor_are_counted_and_fail_no_check():
    random, data = people(4000)
    data = followed(random, data, 0.3 * np.exp(-0.5 * data.B - 0.7 * data.arm))
    data["C"] = data.S.where((data.arm == 0) & (data.event == 0))
    mel = estimator(
        assayed(data, (data.chance < 0.2) | (data.event == 1)), PROTECTS | {"closeout": "C"}
    )
    assert codes(mel) == {"markers_without_predictor"}
    assert closeout_values(mel, Streams(1, "test")).p_value > 0.05


def analysed(data, analysis, schedule=EXACT, **more):
    return vecurve.analyse(
        data, columns=COLUMNS, schedule=schedule, analysis=analysis, replicates=20, **more
    ).summary


@pytest.mark.usefixtures("hasty_checks")
def test_a_group_with_its_own_covariates_is_bridged_at_the_sites_that_go_with_its_markers(tmp_path):
    random, data = people(6000)
    data["site"] = random.integers(8, size=len(data))
    exposure = (data.site - 3.5) / 3
    data["S"] -= 0.8 * exposure
    data = followed(
        random, data, 0.08 * np.exp(exposure - data.arm * (0.9 + 0.8 * data.S + 0.4 * data.B))
    )
    data = assayed(data, data.arm >= 0)
    data[data.arm == 1].to_csv(tmp_path / "own.csv")
    group = {"own": {"path": str(tmp_path / "own.csv"), "column": "S"}}
    summary = analysed(data, PLAIN | {"modifiers": "B", "risk_strata": "site", "bridging": group})
    (bridge,) = summary.bridging
    assert bridge.own_covariates
    assert bridge.ve.estimate == pytest.approx(summary.overall.implied, abs=0.02)


@pytest.mark.usefixtures("hasty_checks")
def test_harm_is_seen_in_a_group_that_mostly_stays_below_the_limit():
    random, data = people(6000)
    data["sero"] = np.where(data.chance < 0.3, "neg", "pos")
    data["S"] = np.where(data.chance < 0.3, 0.6, 2.2) + 0.6 * data.S
    data = followed(random, data, 0.15 * np.exp(data.arm * (1 - 1.1 * data.S)))
    marker = {"column": "S", "transform": "log10", "lloq": 10}
    analysis = PLAIN | {"marker": marker, "modifiers": "sero", "nuisance": "flexible"}
    naive, _ = analysed(assayed(data.assign(S=10**data.S), data.arm >= 0), analysis).groups
    assert naive.typical.marker == naive.harm.marker == pytest.approx(np.log10(5))


@pytest.mark.usefixtures("hasty_checks")
@pytest.mark.parametrize(("visits", "warns"), [([0, 1], True), ([0, 0.6, 1], False)])
def test_a_seasonal_hazard_within_one_interval_is_noticed(visits, warns):
    data = trials.frame(timing="dated", intervals=1).rename(
        columns={"marker": "S", "baseline": "B"}
    )
    data["time"] = np.where(data.event, data.time**0.3, data.time)
    summary = analysed(data, PLAIN, EXACT | {"visits": visits}, report={"risk_time": 0.6})
    assert ("hazard_not_constant" in {warning.code for warning in summary.warnings}) == warns
