"""Settings in which the estimate would mislead, and what is said or withheld there."""

import numpy as np
import pytest

import vecurve
from tests import trials
from tests.trials import analysed


def codes(*arguments, **options):
    return {warning.code for warning in analysed(*arguments, **options).summary.warnings}


def test_a_sound_trial_earns_no_warning_on_its_model():
    assert codes(trials.frame()) == {"few_replicates"}


def test_sampling_that_predicts_the_marker_is_modelled_or_warned_of():
    data, random = trials.frame(size=3000, marker_fraction=1), np.random.default_rng(5)
    data["site"] = np.where(
        data.marker.fillna(data.closeout).fillna(0) + random.normal(size=3000) > 0, "A", "B"
    )
    data["lab"] = random.choice(["A", "B"], 3000)
    for stratum, named, covariates, warned, modelled in (
        ("site", "strata", [], False, True),
        ("site", "weight", [], True, False),
        ("site", "strata", "site", False, False),
        ("lab", "strata", [], False, False),
    ):
        data["w"] = np.where(data[stratum] == "A", 1, 6)
        skipped = (data.event == 0) & (
            random.random(3000) > np.where(data[stratum] == "A", 0.6, 0.1)
        )
        result = analysed(
            data.assign(marker=data.marker.mask(skipped)),
            {named: stratum if named == "strata" else "w"},
            covariates=covariates,
        )
        assert ("informative_sampling" in {w.code for w in result.summary.warnings}) == warned
        assert result.evidence.stratum_predicts == modelled


def test_a_config_that_misdescribes_the_trial():
    swapped = {"event": None, "censored": "event"}
    assert "most_are_cases" in codes(trials.frame(placebo_risk=0.15), swapped, closeout=None)
    assert "first_cases_unmeasured" in codes(
        trials.frame(early_period=1), schedule={"visits": [0, 1, 2, 3, 4]}
    )


def test_markers_that_are_not_normal():
    responders, skewed = trials.frame(marker_levels=2, predictor_levels=3), trials.frame(skew=0.8)
    assert "marker_not_continuous" in codes(responders)
    assert "marker_not_continuous" not in codes(responders, nuisance="discrete")
    assert "skewed_marker" in codes(skewed) - codes(skewed, nuisance="residual")


@pytest.mark.parametrize(("rho", "warned"), [(0.6, True), (0.97, False)])
def test_acem_warns_of_a_modest_predictor(rho, warned):
    data = trials.frame(rho=rho, placebo_risk=0.1, timing="dated")
    found = codes(data, schedule={"events": "exact"}, method="acem", closeout=None)
    assert ("acem_calibration_bias" in found) == warned


def test_risk_is_not_reported_where_one_person_is_at_risk():
    data = trials.frame(timing="dated")
    schedule = {"visits": [0, 1, 2, 3, 4], "events": "exact"}
    before = analysed(data, schedule=schedule).summary
    last = data.index[data.marker.notna() & (data.time == 3)][0]
    data.loc[last, ["time", "event"]] = 3.01, 1
    after = analysed(data, schedule=schedule).summary
    assert after.risk_time == after.overall.time == 3
    assert after.overall.observed == before.overall.observed
    assert "few_followed" in codes(data, schedule=schedule, report={"risk_time": 4})


def test_a_two_level_predictor_cannot_identify_a_spline():
    with pytest.raises(vecurve.InputError, match="at least 3 values"):
        analysed(trials.frame(predictor_levels=2), shape="spline", closeout=None)


def test_unequal_early_dropout_speaks_against_a3():
    data = trials.frame()
    data.loc[(data.arm == 1) & (data.event == 0) & (data.index % 5 == 0), "time"] = 0
    assert "early_events_differ" in codes(data)


def test_a4_is_not_relaxed_where_that_fit_would_get_no_verdict():
    data = trials.frame(rho=0.99, predictor_fraction=1, placebo_risk=0.15)
    assert (
        analysed(
            data, closeout=None, predictor={"column": "baseline", "affects_risk": True}
        ).summary.verdict
        is None
    )
    main = analysed(data, closeout=None).summary
    assert (main.verdict is None, main.sensitivity.a4_relaxed) == (False, None)
