"""The table of warnings against the code, the manual and the tests; and the rarer warnings."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests import stories, trials
from tests.commands import ROOT
from tests.stories import codes
from vecurve.errors import Cause, EstimationError
from vecurve.notices import KINDS, Effect, as_markdown
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import NewGroup, Reading
from vecurve.stats.estimators.mel import Mel
from vecurve.stats.inference import bridging
from vecurve.stats.settings import Design

pytestmark = pytest.mark.usefixtures("hasty_checks")
ALONE = {"predictor": None, "closeout": None}


def text_of(pattern):
    return "".join(path.read_text() for path in ROOT.glob(pattern) if path.name != "notices.py")


def test_the_table_has_just_the_codes_that_are_raised():
    source = text_of("lib/vecurve/**/*.py")
    assert set(re.findall(r'[Nn]otice(?:\.of)?\(\s*"(\w+)"', source)) <= set(KINDS)
    assert [code for code in KINDS if f'"{code}"' not in source] == []


def test_the_manual_has_the_table_and_every_cause():
    page = (ROOT / "docs/results.md").read_text()
    assert as_markdown() in page
    assert [cause for cause in Cause if f"`{cause}`" not in page] == []


def test_each_code_is_named_in_a_test():
    tests = text_of("tests/**/test_*.py")
    assert [code for code in KINDS if f'"{code}"' not in tests] == []


def test_these_withhold_the_verdict():
    assert [code for code, kind in KINDS.items() if kind.effect is Effect.WITHHOLDS] == [
        *("not_identified", "not_estimable", "weak_identification", "several_maxima"),
        *("unstable_bootstrap", "marker_model_disagrees"),
    ]


def with_vaccine_cases(count, **story):
    data = trials.frame(**story)
    data.loc[data.index[(data.arm == 1) & (data.event == 1)][count:], "event"] = 0
    return data


def test_with_two_placebo_cases_the_bootstrap_is_unstable_and_there_is_no_verdict():
    data = with_vaccine_cases(4)
    data.loc[data.index[(data.arm == 0) & (data.event == 1)][2:], "event"] = 0
    result = trials.analysed(data, replicates=100)
    assert {"unstable_bootstrap", "few_cases", "no_correlate_model"} <= codes(result)
    assert result.summary.verdict is None
    cases = result.immunogenicity.set_index("group").loc["cases"]
    assert (np.isnan(cases.estimate), np.isnan(cases.lower)) == (False, True)


@pytest.mark.parametrize("cases", [1, 2])
def test_coefficients_that_would_give_a_cases_marker_away_are_not_estimated(cases):
    with pytest.raises(EstimationError, match="too_few_measured_cases"):
        trials.analysed(with_vaccine_cases(cases))


def test_with_five_measured_cases_the_correlates_say_how_little_they_rest_on():
    found = codes(trials.analysed(with_vaccine_cases(5), replicates=1000, **ALONE))
    assert {"few_measured_cases", "failed_correlate_replicates"} <= found


def test_a_few_failed_replicates_are_counted_and_leave_the_verdict():
    result = trials.analysed(with_vaccine_cases(4), replicates=200)
    assert ("failed_replicates" in codes(result), result.summary.verdict is None) == (True, False)


def test_sparse_risk_strata():
    data = trials.frame(marker_fraction=0.15).assign(site=lambda d: d.index % 30)
    assert "sparse_risk_strata" in codes(trials.analysed(data, risk_strata="site", **ALONE))


def test_arms_that_differ_at_baseline_leave_a_rise_firm():
    result = trials.analysed(trials.frame(imbalance=0.4, predictor_fraction=1, beta=(-1, -1, -2)))
    assert "baseline_imbalance" in codes(result)
    assert result.summary.verdict.efficacy_rises
    assert "baseline_imbalance" not in result.summary.verdict.fragile_to


def test_efficacy_without_a_response_is_not_extrapolated():
    result = trials.analysed(trials.frame(), marker={"column": "marker", "negative": -3})
    assert "negative_outside_range" in codes(result)
    assert result.summary.verdict.without_response == "not_tested"


def test_a_tabulated_model_says_that_it_leaves_out_a_numeric_covariate():
    data = trials.frame(predictor_levels=3).assign(age=lambda d: d.index % 47)
    found = codes(trials.analysed(data, nuisance="empirical", covariates="age"))
    assert "covariates_not_in_nuisance" in found


def test_closeout_values_and_covariates_that_are_named_and_say_nothing():
    trial, visits = trials.simulate()
    subjects = trials.with_covariates(trial.subjects())
    subjects = replace(
        subjects,
        closeout=np.nan * subjects.closeout,
        covariate_values=0 * subjects.covariate_values,
    )
    for pending, code in ((False, "closeout_empty"), (True, "closeout_not_collected")):
        cohort = select_cohort(subjects, Design(visits, closeout_pending=pending))
        assert [notice.code for notice in cohort.notices] == [code, "covariate_constant"]


def test_a_flexible_fit_that_fails_leaves_the_normal_model_unchecked(monkeypatch):
    def fails(*_):
        raise EstimationError(Cause.NOT_CONVERGED, "no maximum")

    monkeypatch.setattr("vecurve.stats.checks.refits.against_flexible", fails)
    assert "marker_model_unchecked" in codes(trials.analysed(trials.frame()))


def test_too_few_nodes_and_standard_errors_that_disagree(monkeypatch):
    sandwich = Mel.sandwich
    monkeypatch.setattr(Mel, "sandwich", lambda *given: 2 * sandwich(*given))
    monkeypatch.setattr(Mel, "most_nodes", 30)
    found = codes(trials.analysed(trials.frame(beta=(-1, -2, -1), rho=0.6), replicates=200))
    assert {"standard_errors_disagree", "quadrature_error"} <= found


def test_no_warning_advises_a_setting_that_the_analysis_has():
    data = stories.trial(size=12_000, sampled=1, region=(-0.8, 0, 0), risk=0.3)
    # Those in region B are sampled more often, and efficacy ends at time 3.
    data["weight"] = np.where(data.region == "B", 1, 5)
    data.loc[(data.region == "A") & (data.event == 0) & (data.index // 2 % 5 > 0), "titre"] = np.nan
    data.loc[
        (data.arm == 1) & (data.time == 4) & data.titre.notna() & (data.index % 3 > 0), "event"
    ] = 1
    summary = stories.analysed(data, columns={"weight": "weight"}, waning=1).summary
    said = {warning.code: warning.message for warning in summary.warnings}
    assert "flexible" not in said["informative_sampling"]
    assert "waning" not in said["hazards_not_proportional"]


def test_without_a_predictor_no_warning_speaks_of_one():
    story = {
        "size": 4000,
        "strata": 4,
        "stratum_response": 1.0,
        "matched": True,
        "placebo_risk": 0.4,
    }
    data, (trial, _) = trials.frame(**story), trials.simulate(**story)
    data["stratum"] = trial.people.stratum
    # The stratum bears on risk beyond the marker.
    data.loc[(data.stratum == 3) & (data.index % 2 == 0) & (data.event == 1), "event"] = 0
    result = trials.analysed(data, {"strata": "stratum"}, predictor=None, nuisance="flexible")
    (warning,) = (w for w in result.summary.warnings if w.code == "predictor_affects_risk")
    assert ("sampling stratum" in warning.message, "predictor" in warning.message) == (True, False)


@pytest.mark.parametrize(("unit", "predicted"), [("iu/ml", True), (None, True), ("miu/ml", False)])
def test_nothing_is_predicted_for_a_group_in_another_unit(unit, predicted):
    trial, visits = trials.simulate()
    cohort = select_cohort(trial.subjects(), Design(visits))
    cohort = replace(cohort, marker_scale=replace(cohort.marker_scale, unit="iu/ml"))
    groups = {"new": NewGroup(np.zeros(9), Reading(), unit=unit)}
    names = {group.name for group in bridging.bridgeable(cohort, groups, by_level=False)}
    found = [notice.code for notice in bridging.notices(cohort, groups, names)]
    assert (bool(names), found) == (predicted, [] if predicted else ["bridging_units_differ"])
