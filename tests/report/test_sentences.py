"""The answers claim no more than the numbers."""

import subprocess
import sys
from dataclasses import replace

import pytest

from tests.commands import ROOT
from tests.report.kinds import analysed, changed
from vecurve.errors import Cause
from vecurve.report import sentences
from vecurve.stats.checks.verdict import BIASING, WITHHOLDING, Verdict
from vecurve.stats.cohort.subjects import Notice
from vecurve.stats.families import Adjusted
from vecurve.stats.summary import Summary
from vecurve.storage import load


def said(kind, **fields):
    return sentences.headline(changed(kind, **fields).summary)


def test_a_marker_of_frailty_predicts_risk_and_is_not_said_to_protect():
    risk, controlled, principal = sentences.answers(analysed("frailty").summary)
    assert risk.finding == "Vaccinees with a higher response had a lower risk."
    assert controlled.finding.startswith("The response is not shown to protect")
    assert "could not explain" not in controlled.assumption
    assert principal.finding == "The data do not show that efficacy rises with the response."
    assert "does not show that the response is unrelated" in " ".join(principal.details)


@pytest.mark.parametrize("kind", ["weak", "correlates_alone", "plain"])
def test_a_controlled_effect_is_conditional_and_unconfirmed_without_a_firm_rise(kind):
    firm = {"verdict": Verdict(True, "not_tested", ())} if kind == "plain" else {}
    controlled = sentences.answers(changed(kind, **firm).summary)[1]
    assert "only if the response itself lowers the risk" in controlled.finding
    assert ("which this analysis does not show" in controlled.finding) == (not firm)
    assert "affects both" in controlled.assumption


@pytest.mark.parametrize(
    ("estimate", "p_value", "finding"),
    [(1, 0.01, "had a higher risk"), (-1, 0.06, "do not show that the response predicts")],
)
def test_a_correlate_that_is_absent_or_reversed_brings_no_efficacy(estimate, p_value, finding):
    found = analysed("plain").summary.correlates
    slope = replace(found.coefficients["marker"], estimate=estimate, p_value=p_value)
    risk, controlled, _ = said("plain", correlates=replace(found, coefficients={"marker": slope}))
    assert finding in risk
    assert controlled.startswith("A higher level is not shown to bring more efficacy.")


def test_the_first_sentence_on_a_rise_says_how_firm_it_is():
    def first(fragile_to):
        verdict = Verdict(True, "not_tested", fragile_to)
        return sentences.finding(changed("plain", verdict=verdict).summary)

    assert first(()).endswith("that finding is firm.")
    assert "is firm." not in first(None)
    assert "do not say whether" in first(None)
    fragile = first(("predictor_affects_risk", "closeout_drift"))
    assert all(words in fragile for words in ("is fragile", "own effect on risk", "drift"))
    assert all("_" not in first((code,)) and code in sentences.FRAGILITIES for code in BIASING)


def test_results_of_the_first_release_are_not_called_firm():
    old = load(Summary, ROOT / "tests/audit/format-1/results/final/primary/summary.json")
    (paragraph,) = sentences.headline(replace(old, verdict=Verdict(True, "not_tested")))
    assert "do not say whether that is firm or fragile" in paragraph


def test_every_cause_of_no_verdict_or_no_estimate_has_its_own_words():
    withheld = {said("weak", warnings=(Notice(code, ""),))[-1] for code in WITHHOLDING}
    assert len(withheld) == len(WITHHOLDING)
    for cause in set(Cause) - {Cause.NOT_IDENTIFIED}:
        sentence = said("no_vaccine_cases", not_estimable=cause.value)[-1]
        assert sentence.startswith("Not estimable: ")
        assert cause.replace("_", " ") not in sentence


def test_no_effect_without_a_response_is_not_called_necessity():
    assert "does not prove that a response is necessary" in " ".join(
        said("limits", verdict=Verdict(True, "not_shown", ()))
    )


def test_harm_opens_the_headline_unless_the_intervals_are_unreliable():
    assert said("groups")[0].startswith("Harm in a group: the risk is higher")
    assert "Serostatus negative" in said("groups")[0]
    assert "positive" not in said("groups")[0]
    assert "would be below the assay's limit of 30" in said("limits")[0]
    withheld = said("groups", verdict=None, warnings=(Notice("unstable_bootstrap", ""),))
    assert "higher with vaccine" not in " ".join(withheld)


def test_modifiers_and_waning_are_claimed_as_their_tests_allow():
    summary = analysed("groups").summary
    modifier, waning = sentences.modification(summary)
    assert "efficacy differs by serostatus (p <" in modifier
    assert "the data do not show that efficacy changes over time" in waning
    tests = replace(summary.tests, waning=replace(summary.tests.waning, p_value=0.01))
    for change, words in ((1, "is lower after 180 days"), (-1, "changes over time")):
        term = {"vaccine:period[2]": replace(summary.coefficients["marker"], estimate=change)}
        assert words in sentences.modification(replace(summary, tests=tests, coefficients=term))[1]


def test_a_rise_within_groups_is_not_passed_off_as_a_rise_of_their_average():
    falling = analysed("groups").summary.landmarks[::-1]
    summary = changed("groups", landmarks=falling, verdict=Verdict(True, "harms", ())).summary
    answer = sentences.answers(summary)[2]
    assert "rises with the response among people with the same serostatus" in answer.finding
    assert "The average does not rise" in " ".join(answer.details)


def test_a_finding_that_holm_takes_away_says_so():
    for holm, lost in ((0.06, True), (0.04, False)):
        found = sentences.answers(analysed("plain").summary, Adjusted(holm, 0.01, 8, holm, 5))
        assert ("once 8 analyses are allowed for" in " ".join(found[0].details)) == lost
        assert ("once 5 analyses are allowed for" in " ".join(found[2].details)) == lost


def test_the_headline_needs_no_library_for_pages():
    code = "import sys, vecurve.report.sentences; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "jinja2", "pandas", "docx", "scipy"} & set(loaded)
