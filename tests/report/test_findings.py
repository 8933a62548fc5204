"""The headline claims no more than the numbers."""

import subprocess
import sys
from dataclasses import replace

import pytest

from tests.commands import ROOT
from tests.report.kinds import analysed, changed
from vecurve.errors import Cause
from vecurve.notices import KINDS, Effect, Notice
from vecurve.report import rise_answer
from vecurve.report.findings import headline
from vecurve.stats.checks.sensitivity import Refit
from vecurve.stats.checks.verdict import Verdict
from vecurve.stats.families import Adjusted
from vecurve.stats.summary import Summary
from vecurve.storage import load

FIRM = Verdict(True, "not_tested", ())


def found(kind, adjusted=None, **fields):
    return headline(changed(kind, **fields).summary, adjusted)


def words(answer):
    return " ".join([answer.finding, *answer.details, answer.assumption])


def test_a_marker_of_frailty_predicts_risk_and_is_not_said_to_protect():
    said = found("frailty")
    assert said.risk.finding == "Vaccinees with a higher response had a lower risk."
    assert said.rise.finding == "The data do not show that efficacy rises with the response."
    assert "does not show that the two are unrelated" in words(said.rise)
    assert said.level.finding.startswith("The response is not shown to protect")
    assert "Do not act on controlled efficacy" in said.which_curve


def test_the_first_sentence_on_a_rise_says_how_firm_it_is():
    def first(*fragile_to):
        return found("plain", verdict=Verdict(True, "not_tested", fragile_to)).rise.finding

    assert first().endswith("that finding is firm.")
    fragile = first("predictor_affects_risk", "closeout_drift")
    assert all(part in fragile for part in ("is fragile", "own effect on risk", "drift"))
    assert first("non_responders").startswith("Efficacy is greater with a response than without")
    assert "drift" in first("non_responders", "closeout_drift")
    weakening = (Effect.FRAGILE, Effect.FRAGILE_IF_UPWARD)
    codes = {code for code, kind in KINDS.items() if kind.effect in weakening}
    assert codes < rise_answer.FRAGILITIES.keys()


def test_a_refit_that_could_not_be_made_is_not_told_as_a_finding():
    def said(test):
        summary = changed("plain").summary
        refits = (Refit("non_responders", "", test),)
        return found(
            "plain",
            verdict=Verdict(True, "not_tested", ("non_responders",)),
            sensitivity=replace(summary.sensitivity, refits=refits),
        )

    unmade = said(None)
    assert unmade.rise.brief == "Fragile rise"
    assert "this model cannot test whether it comes from" in unmade.rise.finding
    lost = said(replace(changed("plain").summary.tests.sufficiency, p_value=0.4))
    assert lost.rise.brief == "Only from no response to a response"
    assert lost.doubt.rank < unmade.doubt.rank


def test_results_of_the_first_release_are_not_called_firm():
    old = load(Summary, ROOT / "tests/audit/format-1/results/final/primary/summary.json")
    said = headline(replace(old, verdict=Verdict(True, "not_tested")))
    assert "do not say whether that is firm or fragile" in said.rise.finding
    assert said.level.finding == "These results do not say whether any level is shown to protect."


def test_every_cause_of_no_verdict_or_no_estimate_has_its_own_words():
    withholding = {code for code, kind in KINDS.items() if kind.effect is Effect.WITHHOLDS}
    assert withholding - {"not_identified", "not_estimable"} == rise_answer.WITHHELD.keys()
    for code, reason in rise_answer.WITHHELD.items():
        assert reason in found("weak", warnings=(Notice(code, ""),)).rise.finding
    for cause in set(Cause) - {Cause.NOT_IDENTIFIED}:
        sentence = found("no_vaccine_cases", not_estimable=cause.value).rise.finding
        assert sentence.startswith("Not estimable: ")
        assert cause.replace("_", " ") not in sentence


def test_modifiers_and_waning_are_claimed_as_their_tests_allow():
    summary = analysed("groups").summary
    modifier, waning = rise_answer.modification(summary, summary.tests)
    assert "efficacy differs by serostatus (p <" in modifier
    assert "the data do not show that efficacy changes over time" in waning
    tests = replace(summary.tests, waning=replace(summary.tests.waning, p_value=0.01))
    for change, claim in ((1, "is lower after 180 days"), (-1, "changes over time")):
        term = {"vaccine:period[2]": replace(summary.coefficients["marker"], estimate=change)}
        assert claim in rise_answer.modification(replace(summary, coefficients=term), tests)[1]


def test_a_rise_within_groups_is_not_passed_off_as_a_rise_of_their_average():
    said = found("groups", landmarks=analysed("groups").summary.landmarks[::-1], verdict=FIRM)
    assert "rises with the response among people with the same serostatus" in said.rise.finding
    assert "The average does not rise" in words(said.rise)


@pytest.mark.parametrize(("holm", "lost"), [(0.05, True), (0.049, False)])
def test_a_finding_that_holm_takes_away_is_no_finding(holm, lost):
    said = found("plain", Adjusted(holm, 0.01, 8, holm, 5), verdict=FIRM)
    assert ("firm" in words(said.rise)) != lost
    assert ("had a lower risk" in said.risk.finding) != lost
    assert (said.level.finding == "No protective level is given.") == lost
    assert "after Holm's adjustment for 8 analyses" in words(said.risk)
    assert "after Holm's adjustment for 5 analyses" in words(said.rise)


def test_the_terminal_needs_no_library_for_pages():
    code = "import sys, vecurve.report.as_text; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "jinja2", "pandas", "docx", "scipy"} & set(loaded)
