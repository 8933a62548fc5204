import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

from tests.report.conftest import LEVELS, ODD
from vecurve.report import numbers, sentences
from vecurve.stats.summary import Summary, Verdict
from vecurve.storage import load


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


def test_a_weak_analysis_opens_the_page_and_shows_no_test(odd_results):
    page = (odd_results / "final/report.html").read_text()
    assert page.index("Weak identification in weak") < page.index('class="answer"')
    assert pd.read_csv(odd_results / "final/report/markers.csv").p.isna().tolist() == [0, 0, 1]
    assert "no closeout data yet" in (odd_results / "early/report.html").read_text()


def test_sentences_claim_no_more_than_the_tests(odd_results):
    summary = load(Summary, odd_results / "final/線形/summary.json")

    def said(verdict):
        return " ".join(sentences.headline(replace(summary, verdict=verdict)))

    assert said(Verdict(True, "protects")).startswith("Efficacy rises with the response.")
    assert "does not prove that a response is necessary" in said(Verdict(True, "not_shown"))
    assert "does not show that the response is unrelated" in said(Verdict(False, "not_shown"))


@pytest.mark.parametrize(
    ("value", "shown"), [(0.9996, ">99%"), (-0.001, "0%"), (-0.25, "−25%"), (-50, "below −1,000%")]
)
def test_efficacy_is_never_rounded_to_perfect(value, shown):
    assert numbers.percent(value) == shown
