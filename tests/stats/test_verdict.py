"""What a rise is said to be fragile to, and what an analysis without an estimate still gives."""

import numpy as np
import pytest

import vecurve
from tests import trials

LARGE = {"size": 4000, "predictor_fraction": 1, "rho": 0.6, "closeout_fraction": 1}
FLAT = LARGE | {"beta": (-0.7, -0.8, 0)}


def verdict(story, **analysis):
    return trials.analysed(trials.frame(3, **story), replicates=100, **analysis).summary.verdict


def test_a_true_rise_is_firm():
    found = verdict(LARGE)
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
