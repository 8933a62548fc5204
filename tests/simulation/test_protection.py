"""The stories that test what a level brings: a large trial shows what each one says it does."""

import numpy as np
import pytest

from vecurve.config.simulation import Simulation
from vecurve.errors import InputError
from vecurve.simulation.design import expand
from vecurve.simulation.truth import true_levels, true_values

LARGE = {"size": 200_000, "placebo_risk": 0.1, "timing": "dated", "dropout": 0}
LOGISTIC = {"midpoint": -0.3, "steepness": 3, "ceiling": 0.8}
FLAT = {"curve": "flat", "ceiling": 0.8}


def scenario(**keys):
    study = Simulation.model_validate({"scenario": keys, "analyses": {"a": {"design": "none"}}})
    return expand("s", study, seed=1).cells[0].scenario


def large(**keys):
    return scenario(**LARGE | keys).simulate(np.random.default_rng(1))


def rate(trial, who):
    return trial.event[who].sum() / trial.time[who].sum()


def efficacy(trial, who):
    return 1 - rate(trial, who & trial.vaccine) / rate(trial, who & ~trial.vaccine)


def test_logistic_protection_has_its_midpoint_steepness_and_ceiling():
    trial = large(protection=LOGISTIC)
    for marker in (-0.8, -0.3, 0.2, 0.9):
        stated = 0.8 / (1 + np.exp(-3 * (marker + 0.3)))
        assert efficacy(trial, np.abs(trial.marker - marker) < 0.12) == pytest.approx(
            stated, abs=0.06
        )
    levels = true_levels(trial.story)
    assert levels["level_for_70"] == pytest.approx(-0.3 + np.log(7) / 3)
    # A risk falls by less than its hazard, so controlled efficacy needs a higher level.
    needed = 1 - np.log(1 - 0.03) / np.log(1 - 0.1)
    expected = -0.3 + np.log(needed / (0.8 - needed)) / 3
    assert levels["controlled_level_for_70"] == pytest.approx(expected, abs=1e-5)
    assert levels["level_for_90"] == levels["controlled_level_for_90"] == np.inf


def test_a_step_protects_above_its_midpoint_alone():
    trial = large(protection={"curve": "step", "midpoint": -0.4, "ceiling": 0.85})
    below = trial.marker < -0.4
    assert [efficacy(trial, below), efficacy(trial, ~below)] == pytest.approx([0, 0.85], abs=0.05)
    assert true_levels(trial.story)["level_for_50"] == pytest.approx(-0.4)


@pytest.mark.parametrize("at_random", [False, True])
def test_non_responders_have_no_protection_and_their_own_risk_in_both_arms(at_random):
    trial = large(
        protection=FLAT,
        non_responders=0.05,
        random_non_response=at_random,
        non_responder_risk=np.log(3),
    )
    none = trial.marker < trial.story.limits[0]
    assert none.mean() == pytest.approx(0.05, abs=0.003)
    assert [efficacy(trial, none), efficacy(trial, ~none)] == pytest.approx([0, 0.8], abs=0.08)
    placebo = ~trial.vaccine
    assert rate(trial, placebo & none) / rate(trial, placebo & ~none) == pytest.approx(3, rel=0.08)
    assert (abs(trial.predictor[none].mean()) < 0.03) == at_random
    assert true_values(trial.story)["proportion_mediated"] == pytest.approx(1)


def test_a_subgroup_that_joins_late_or_leaves_first_changes_what_is_seen_and_not_the_truth():
    region = {"subgroup_share": 0.3, "subgroup_risk": np.log(4), "protection": FLAT}
    late, leaving = large(**region, subgroup_delay=4), large(**region, subgroup_leaving=0.7)
    assert late.time[late.people.subgroup].max() == 2
    left = ~leaving.event & (leaving.time < 6)
    assert not left[leaving.vaccine | ~leaving.people.subgroup].any()
    assert left.any()
    for trial in (late, leaving):
        placebo, subgroup = ~trial.vaccine, trial.people.subgroup
        assert trial.event[placebo].mean() == pytest.approx(0.1, abs=0.004)
        rates = np.array([rate(trial, placebo & ~subgroup), rate(trial, placebo & subgroup)])
        assert rates[1] / rates[0] == pytest.approx(4, rel=0.08)
        on_placebo, on_vaccine = (-np.expm1(-6 * k * rates) @ [0.7, 0.3] for k in (1, 0.2))
        truth = true_values(trial.story)["controlled_ve_50"]
        assert truth == pytest.approx(1 - on_vaccine / on_placebo, abs=0.002)


def test_a_variant_lowers_titres_and_efficacy_in_its_region_where_efficacy_is_still_flat():
    trial = large(protection=FLAT, subgroup_response=-1, subgroup_effect=np.log(3))
    region, high = trial.people.subgroup, trial.marker > 0
    assert trial.marker[region].mean() < trial.marker[~region].mean() - 0.5
    found = [efficacy(trial, a & b) for a in (region, ~region) for b in (high, ~high)]
    assert found == pytest.approx([0.4, 0.4, 0.8, 0.8], abs=0.06)


def test_race_bears_on_nothing_and_sex_on_what_it_is_said_to():
    trial = large(races=7, sex_risk=np.log(2), sex_response=0.5, protection=FLAT)
    sex, race = trial.subjects(covariates=["sex", "race"]).covariate_values.T
    shares = np.bincount(race.astype(int)) / len(race)
    assert len(shares) == 7
    assert shares.min() < 0.005
    assert rate(trial, race == 6) == pytest.approx(rate(trial, race < 6), rel=0.06)
    assert rate(trial, sex == 1) == pytest.approx(2 * rate(trial, sex == 0), rel=0.06)
    assert np.corrcoef(sex, trial.marker)[0, 1] == pytest.approx(0.25 / np.hypot(1, 0.25), abs=0.02)


@pytest.mark.parametrize("randomised", [False, True])
def test_a_cluster_shares_its_risk_and_if_randomised_its_arm(randomised):
    trial = large(cluster_size=4, cluster_risk=0.7, cluster_randomised=randomised)
    subjects = trial.subjects(by_cluster=True, clustered=True)
    np.testing.assert_array_equal(subjects.cluster.codes, subjects.risk_strata.codes)
    members = np.argsort(subjects.cluster.codes).reshape(-1, 4)
    assert not np.ptp(trial.people.frailty[members], axis=1).any()
    assert trial.people.frailty.std() == pytest.approx(0.7, abs=0.01)
    mixed = np.ptp(trial.vaccine[members].astype(int), axis=1).mean()
    assert mixed == pytest.approx(0 if randomised else 7 / 8, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"protection": FLAT, "beta": [0, 0, 0]}, "beta already sets"),
        ({"protection": FLAT, "bend": 1}, "bend belongs to a line"),
        ({"protection": "logistic"}, "needs midpoint and steepness"),
        ({"protection": FLAT | {"midpoint": 0}}, "has no midpoint"),
        ({"protection": "flat"}, "ceiling under 1"),
        ({"non_responder_risk": 1}, "need non_responders"),
        ({"cluster_risk": 1}, "need a cluster_size"),
        ({"cluster_size": 2000}, "two clusters or more"),
        ({"subgroup_delay": 6}, "at least one of the intervals"),
        ({"other_marker_effect": 1}, "need other_marker_rho"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(**keys)
