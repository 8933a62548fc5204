import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.report.kinds import KINDS, LEVELS, ODD, analysed, changed, lock_of, text_of
from vecurve.report import numbers
from vecurve.report.lock_page import lock_report


def drawn_text(path):
    return " ".join(
        "".join(node.itertext()) for node in ElementTree.parse(path).iterfind(".//{*}text")
    )


def test_users_text_stays_text_in_pages_figures_and_tables(odd_results):
    page, report = (odd_results / "final/report.html").read_text(), odd_results / "final/report"
    assert f"<h1>{html.escape(ODD)}</h1>" in page
    assert not re.search(r"<b>\$|<i>|<script|(?:src|href)=\"(?!#)", page)
    assert ODD in drawn_text(report / "線形/efficacy.svg")
    assert all(level in drawn_text(report / "levels/efficacy.svg") for level in LEVELS)
    for path in odd_results.glob("final/**/*.csv"):
        assert not pd.read_csv(path, header=None, dtype=str).stack().str.startswith("=").any()
    assert pd.read_csv(odd_results / "final/線形/estimates.csv").term[3] == f"'=1+1 {ODD}"


def test_every_figure_and_table_is_also_a_file(odd_results):
    page, report = (odd_results / "final/report.html").read_text(), odd_results / "final/report"
    assert page.count('<svg role="img" aria-label="') == len(list(report.rglob("*.svg"))) > 15
    assert page.count("<table") + page.count('class="flow"') == len(list(report.rglob("*.csv")))


def test_a_weak_analysis_shows_no_test_and_no_curve_among_its_findings(odd_results):
    report = odd_results / "final/report"
    assert pd.read_csv(report / "markers.csv").p.isna().tolist() == [0, 0, 1]
    assert "VE(s)" not in drawn_text(report / "weak/efficacy.svg")
    assert not (report / "weak/tests.csv").exists()
    assert "no closeout data yet" in (odd_results / "early/report.html").read_text()


# What each kind of analysis must say, and the files that show it.
SHOWN = {
    "plain": (["per 10-fold increase", "by 360 days", "two models"], ["marker_fit", "a4_relaxed"]),
    "frailty": (["E-value"], ["efficacy"]),
    "limits": (
        [
            "Below the assay's limit of 30",
            "At or above the assay's limit of 1,000",
            "exponential tilt",
            "baseline predictors (Baseline titre and age)",
            "each level of site its own baseline hazard",
            "shared among the measured cells",
            "The proportion mediated is 1",
        ],
        ["ratios"],
    ),
    "groups": (["could differ by serostatus and after 180 days"], ["groups_1"]),
    "joint": (["normal copula", "had another correlation", "does not move"], ["surface"]),
    "fold_rise": (["the fold rise from", "known for a subsample", "4-fold rise"], ["responses"]),
    "levels": (["per level", "Vaccinees by level"], ["efficacy"]),
    "spline": (["natural cubic spline", "adjusted for age and site"], ["risk"]),
    "binary": (["complementary log-log"], ["controlled_risk"]),
    "weak": (["for the record only"], ["unreliable"]),
    "correlates_alone": (["takes a baseline predictor"], ["efficacy", "reverse_cumulative"]),
    "no_vaccine_cases": (["Not estimable: an arm has no cases", "needs 5"], ["responses"]),
    "no_placebo_cases": (["the placebo arm has no cases"], ["controlled_risk"]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_analysis_is_shown(kind):
    files, (phrases, figures) = lock_report(lock_of([kind])), SHOWN[kind]
    text = text_of(files["report.html"])
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert {f"report/{kind}/{name}.svg" for name in figures} <= files.keys()
    assert files["report.html"].count('class="question"') == 3
    assert "Endpoint: Disease. Population: Adults." in text
    assert not re.search(r"\b(nan|inf|None)\b", text + "".join(files.values()))
    assert ("by 360 days" in text) == (kind != "binary")


def test_the_main_figure_has_both_curves_the_limits_and_the_censored_groups():
    summary = analysed("limits").summary
    relaxed = analysed("plain").summary.sensitivity.a4_relaxed
    content = changed("limits", sensitivity=replace(summary.sensitivity, a4_relaxed=relaxed))
    figure = lock_report(lock_of({"a": content}))["report/a/efficacy.svg"]
    labels = ["Controlled efficacy", "VE(s)", "VE(s), if the predictor affects risk", "Assay limit"]
    labels += ["All below the limit", "All above the limit"]
    assert set(labels) <= set(re.findall(r">([^<>]*)</text>", figure))


def test_harm_comes_before_all_else():
    for kinds in (["groups"], ["plain", "groups"]):
        text = text_of(lock_report(lock_of(kinds))["report.html"])
        assert text.index("Harm in a group") < text.index("Does the response predict risk")
    assert text.index("Serostatus negative") < text.index("side by side")
    assert "Harm" not in text_of(lock_report(lock_of(["plain"]))["report.html"])


@pytest.mark.parametrize(
    ("value", "shown"), [(0.9996, ">99%"), (-0.001, "0%"), (-0.25, "−25%"), (-50, "below −1,000%")]
)
def test_efficacy_is_never_rounded_to_perfect(value, shown):
    assert numbers.percent(value) == shown


def test_earlier_risks_that_a_new_run_corrects_are_marked():
    def marked(kind, **fields):
        page = lock_report(lock_of({kind: changed(kind, **fields)}))["report.html"]
        return "A new run corrects these risks" in page

    assert marked("spline", correlates=None)
    assert not marked("spline")
    assert not marked("plain", correlates=None)
