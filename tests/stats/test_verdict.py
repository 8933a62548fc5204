"""What a rise is said to be fragile to, and what an analysis without an estimate still gives."""

from dataclasses import replace

import numpy as np
import pytest

import vecurve
from tests import stories, trials
from vecurve.stats.estimators.mel import Mel

LARGE = {"size": 4000, "predictor_fraction": 1, "rho": 0.6, "closeout_fraction": 1}
FLAT = LARGE | {"beta": (-0.7, -0.8, 0)}


def verdict(story, **analysis):
    return trials.analysed(trials.frame(3, **story), replicates=100, **analysis).summary.verdict


def test_a_true_rise_is_firm():
    found = verdict(LARGE, closeout={"column": "closeout", "drift": 0.063})
    assert (found.efficacy_rises, found.fragile_to) == (True, ())


def test_a_predictor_that_marks_exposure_gives_a_rise_that_is_fragile_to_it():
    found = verdict(FLAT | {"predictor_effect": 0.2}, closeout=None)
    assert (found.efficacy_rises, found.fragile_to) == (True, ("predictor_affects_risk",))


def test_closeout_drift_gives_a_rise_that_is_fragile_to_it():
    found = verdict(
        FLAT | {"closeout_shift": -0.063, "placebo_risk": 0.4, "size": 20_000}, predictor=None
    )
    assert (found.efficacy_rises, found.fragile_to) == (True, ("closeout_drift",))


@pytest.mark.parametrize(("shift", "counts"), [(-0.15, True), (0.15, False)])
def test_a_failed_check_counts_only_if_its_failure_could_produce_a_rise(shift, counts):
    summary = trials.analysed(
        trials.frame(3, **LARGE, closeout_shift=shift, beta=(-1, -0.8, -1.5))
    ).summary
    assert "closeout_values_differ" in {warning.code for warning in summary.warnings}
    assert summary.verdict.efficacy_rises
    assert ("closeout_values_differ" in summary.verdict.fragile_to) == counts


def test_without_a_predictor_or_closeout_values_there_are_the_correlates_alone():
    result = trials.analysed(trials.frame(), predictor=None, closeout=None)
    summary = result.summary
    assert (summary.verdict, summary.not_estimable, summary.warnings[0].code) == (
        None,
        None,
        "not_identified",
    )
    assert (len(result.ve_curve), list(result.estimates)[:2]) == (0, ["term", "estimate"])
    assert result.correlate_of_risk.term.tolist() == ["marker"]


@pytest.mark.parametrize(
    ("spoil", "cause", "modelled"),
    [
        (lambda d: d.assign(event=d.event * (1 - d.arm)), "arm_without_cases", False),
        (lambda d: d.assign(event=d.event * d.arm), "arm_without_cases", True),
        (lambda d: d.assign(marker=d.marker.mask(d.event == 1)), "empty_cell", False),
        (lambda d: d.assign(marker=d.marker.mask(d.event == 0)), "empty_cell", False),
        (
            lambda d: d.assign(baseline=d.baseline.where(d.arm == 0, 1.0)),
            "collinear_covariates",
            True,
        ),
    ],
)
def test_where_the_curve_has_no_estimate_the_correlates_stand(spoil, cause, modelled):
    with pytest.raises(vecurve.EstimationError, match=cause) as raised:
        trials.analysed(spoil(trials.frame()))
    result = raised.value.result
    assert (result.summary.verdict, result.summary.not_estimable) == (None, cause)
    assert np.isfinite(result.immunogenicity.estimate).any()
    assert len(result.correlate_of_risk) == modelled


def test_if_only_non_responders_lack_protection_the_rise_is_fragile_to_them():
    data = stories.trial(stories.flat, size=12_000, non_responders=0.08)
    summary = stories.analysed(data).summary
    assert (summary.verdict.efficacy_rises, summary.verdict.without_response) == (True, "not_shown")
    assert "non_responders" in summary.verdict.fragile_to
    assert [at.ve for at in summary.landmarks[1:]] == pytest.approx([0.8, 0.8], abs=0.08)


@pytest.mark.parametrize("role", ["covariates", "risk_strata"])
def test_a_variant_that_lowers_titres_and_efficacy_in_a_region_gives_a_fragile_rise(role):
    data = stories.trial(lambda s: 0.8, region=(-0.7, 0, 1.2))
    found = stories.analysed(data, **{role: "region"}).summary.verdict
    assert (found.efficacy_rises, "efficacy_differs_by_group" in found.fragile_to) == (True, True)


def test_a_true_rise_survives_a_limit_and_a_region_that_predicts_the_marker():
    data = stories.trial(region=(-0.4, 0.5, 0), risk=0.3, size=4000, dropout=0)
    summary = stories.analysed(data, covariates=["age", "region"]).summary
    assert (summary.verdict.efficacy_rises, summary.verdict.fragile_to) == (True, ())
    tried = [refit.code for refit in summary.sensitivity.refits]
    assert tried == ["non_responders", "efficacy_differs_by_group", "predictor_affects_risk"]


def test_frail_non_responders_are_not_said_to_be_harmed_and_mediation_points_to_confounding():
    data = stories.trial(stories.flat, non_responders=0.08, frailty=3)
    result = stories.analysed(data)
    assert result.summary.tests.necessity.upper < 0
    assert result.summary.verdict.without_response == "not_shown"
    assert stories.codes(result) & {"harm_in_group", "mediation_exceeds_all"} == {
        "mediation_exceeds_all"
    }


@pytest.mark.parametrize(("efficacy", "said"), [(0.6, "protects"), (-1.5, "harms")])
def test_a_true_effect_without_a_response_is_found(efficacy, said):
    data = stories.trial(
        lambda s: np.where(s < 1, efficacy, 0.8), non_responders=0.3, risk=0.3, size=5000
    )
    assert stories.analysed(data).summary.verdict.without_response == said


def test_the_drift_that_a_rise_must_survive_is_a_fold_that_can_be_set():
    data = stories.trial(stories.logistic(0.9), size=12_000, risk=0.4)
    data["late"] = data.true_titre.where((data.arm == 0) & (data.event == 0) & (data.time == 4))

    def summary(drift):
        closeout = {"column": "late", "drift": drift}
        options = {"marker": stories.MARKER | {"lloq": None}, "nuisance": "normal"}
        return stories.analysed(data, predictor=None, closeout=closeout, **options).summary

    large = summary(3)
    tipping = large.sensitivity.tipping_fold
    assert (large.sensitivity.drift, large.verdict.fragile_to[0]) == (np.log10(3), "closeout_drift")
    assert "closeout_drift" not in summary(tipping**0.9).verdict.fragile_to


@pytest.mark.usefixtures("hasty_checks")
@pytest.mark.parametrize(("lead", "withheld"), [(1.9, True), (2.1, False)])
def test_a_second_maximum_that_is_nearly_as_high_withholds_the_verdict(monkeypatch, lead, withheld):
    fit = Mel.fit
    monkeypatch.setattr(
        Mel, "fit", lambda *given, **named: replace(fit(*given, **named), lead=lead)
    )
    result = trials.analysed(trials.frame())
    assert ("several_maxima" in stories.codes(result), result.summary.verdict is None) == (
        withheld,
        withheld,
    )


GRADES = {"column": "titre", "cuts": [10, 60, 200], "levels": list("abcd"), "negative": "a"}


@pytest.mark.usefixtures("hasty_checks")
@pytest.mark.parametrize(
    "analysis",
    [
        {"marker": {"column": "titre", "transform": "log10", "negative": 10**0.5}},
        {"marker": GRADES},
    ],
    ids=["a value for no response", "a level for no response"],
)
def test_non_responders_need_no_limit_to_make_a_rise_fragile(analysis):
    data = stories.trial(stories.flat, size=6000, risk=0.3, non_responders=0.15)
    found = stories.analysed(data, **analysis).summary.verdict
    assert (found.efficacy_rises, "non_responders" in found.fragile_to) == (True, True)


@pytest.mark.usefixtures("hasty_checks")
def test_under_a_factor_the_rise_is_tried_among_the_levels_with_a_response():
    data = stories.trial(size=8000, risk=0.4, non_responders=0.15)
    data["late"] = data.true_titre.where((data.arm == 0) & (data.event == 0) & (data.time == 4))
    summary = stories.analysed(data, marker=GRADES, shape="factor", closeout="late").summary
    tried, terms = summary.sensitivity.refits[0], summary.coefficients
    slope = (terms["vaccine:marker[d]"].estimate - terms["vaccine:marker[b]"].estimate) / 2
    assert (tried.code, tried.test.slope) == ("non_responders", pytest.approx(slope))
