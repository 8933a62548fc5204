import html
import re
from dataclasses import replace
from xml.etree import ElementTree

import pandas as pd
import pytest

import vecurve
from tests.report.kinds import (
    COLUMNS,
    KINDS,
    LEVELS,
    ODD,
    TITRE,
    analysed,
    changed,
    lock_of,
    text_of,
    texts,
    trial,
)
from tests.report.wording import check_wording
from vecurve.report import numbers
from vecurve.report.as_text import lock_text
from vecurve.report.content import Place
from vecurve.report.lock import describe
from vecurve.report.lock_page import lock_report
from vecurve.report.plan_record import Freeze, Mark, PlanRecord
from vecurve.report.vocabulary import Vocabulary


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
    filed = {path.read_text() for path in report.rglob("*.svg")}
    assert page.count('<svg role="img" aria-label="') == sum(svg in page for svg in filed) > 15
    tables = page.count("<table") + page.count('class="flow"')
    assert tables <= len(list(report.rglob("*.csv")))
    for kind, total in (("Figure", page.count("<svg")), ("Table", tables)):
        assert re.findall(rf"<b>{kind} (\d+)\.</b>", page) == [str(k + 1) for k in range(total)]
    ids = re.findall(r' id="([^"]*)"', page)
    assert len(ids) == len(set(ids))
    assert set(re.findall(r'href="#([^"]*)"', page)) <= set(ids)


def test_a_control_character_leaves_every_file_well_formed():
    summary = analysed("plain").summary
    content = changed("plain", marker=replace(summary.marker, label="Ti\x00t\x1br\x85e"))
    lock = replace(lock_of({"a": content}, {"a": Place("Dis\x0bease")}), study="A\x07")
    files = lock_report(lock)
    for name in (name for name in files if name.endswith(".svg")):
        ElementTree.fromstring(files[name])
    for text in (files["report.html"], "".join(lock_text(lock, "Lock"))):
        assert "Ti\ufffdt\ufffdr\ufffde" in text
        assert not re.search("[\x00-\x08\x0b-\x1f\x7f-\x9f]", text)


def test_each_analysis_is_marked_against_the_frozen_plan():
    marks = {
        "a": Mark("prespecified"),
        "b": Mark("changed", ("covariates was [], and is [age]",)),
        "c": Mark("added"),
    }
    plan = PlanRecord((Freeze("2026-01-05T09:30:00", "A. Stat", "f" * 64),), marks, ("cd8",))
    lock = replace(lock_of(dict.fromkeys(marks, analysed("plain"))), plan=plan)
    first, rest = text_of(lock_report(lock)["report.html"]).split(" Contents ", 1)
    assert "Not prespecified: Titre (analysis b) and Titre (analysis c)." in first
    assert "Planned and not run: 1 analysis." in first
    for said in (*(mark.sentence() for mark in marks.values()), "not run: cd8", "f" * 64):
        assert said in rest
    assert "No plan was frozen" in text_of(lock_report(lock_of(["plain"]))["report.html"])


def test_a_weak_analysis_shows_no_test_and_no_curve_among_its_findings(odd_results):
    report = odd_results / "final/report"
    assert pd.read_csv(report / "markers.csv").p.isna().tolist() == [0, 0, 1]
    assert "VE(s)" not in drawn_text(report / "weak/efficacy.svg")
    assert not (report / "weak/tests.csv").exists()
    assert "no closeout data yet" in (odd_results / "early/report.html").read_text()


# What each kind of analysis must say, and the files that show it.
SHOWN = {
    "plain": (
        ["per 10-fold increase", "by 360 days", "two models", "Which curve to use"],
        ["marker_fit", "a4_relaxed", "incidence_by_group", "risk_difference"],
    ),
    "frailty": (["E-value", "confounded"], ["efficacy"]),
    "limits": (
        [
            "Below the assay's limit of 30",
            "1,000 or more",
            "exponential tilt",
            "baseline predictors (Baseline titre and age)",
            "each level of site its own baseline hazard",
            "shared among the measured cells",
            "proportion mediated",
        ],
        ["ratios"],
    ),
    "groups": (["could differ by serostatus and after 180 days"], ["groups_1"]),
    "joint": (["normal copula", "had another correlation", "in either arm"], ["surface"]),
    "fold_rise": (["the fold rise from", "known for a subsample", "4-fold rise"], ["responses"]),
    "levels": (["per level", "Vaccinees by level"], ["efficacy"]),
    "spline": (["on average from a low response", "adjusted for age and site"], ["risk"]),
    "binary": (["complementary log-log"], ["controlled_risk"]),
    "weak": (["for the record only"], ["unreliable"]),
    "correlates_alone": (["takes a baseline predictor"], ["efficacy", "reverse_cumulative"]),
    "no_control": (["There is no control arm", "levels that the plan names"], ["risk_by_level"]),
    "comparator": (
        [
            "Overall efficacy relative to Oldvax",
            "The ratio of geometric means",
            "Protection without a response is not estimated, because",
            "The proportion mediated is not given, because",
        ],
        ["efficacy"],
    ),
    "together": (
        ["Titre predicts risk given the rest, and CD8 is not shown to", "500 clusters"],
        ["interaction_1"],
    ),
    "no_vaccine_cases": (["Not estimable: an arm has no cases", "needs 5"], ["responses"]),
    "no_placebo_cases": (["the placebo arm has no cases"], ["controlled_risk"]),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_analysis_is_shown(kind):
    files, (phrases, figures) = lock_report(lock_of([kind])), SHOWN[kind]
    text = text_of(files["report.html"])
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert {f"report/{kind}/{name}.svg" for name in figures} <= files.keys()
    assert "Disease; Adults" in text
    assert not re.search(r"\b(nan|inf|None(?! shown))\b", text + "".join(files.values()))
    assert ("by 360 days" in text) == (kind != "binary")
    check_wording(describe(lock_of([kind])))


def all_words(kind):
    """Of the page, its figures and its tables' files, and of the terminal."""
    lock = lock_of({"a": analysed(kind)})
    headings = [text.splitlines()[0] for name, text in lock_report(lock).items() if ".csv" in name]
    return [
        *texts(describe(lock).blocks),
        *headings,
        " ".join(" ".join(lock_text(lock, "")).split()),
    ]


def test_without_a_control_arm_nothing_is_called_efficacy():
    assert [
        text for text in all_words("no_control") if re.search("(?i)efficacy|placebo", text)
    ] == []


def test_against_a_comparator_every_efficacy_is_relative():
    absolute = r"(?i)placebo(?!_)|(?<!relative )efficacy(?! relative to)|\bVE\b"
    assert [text for text in all_words("comparator") if re.search(absolute, text)] == []


def test_the_vocabulary_leaves_the_users_labels_and_its_own_work_alone():
    say = Vocabulary("Placebo-free B", ("Efficacy population",))
    said = say(
        "Efficacy population: efficacy is 5% against placebo. Efficacy in placebo recipients"
    )
    assert said == (
        "Efficacy population: efficacy relative to Placebo-free B is 5% against the comparator. "
        "Relative efficacy in comparator recipients"
    )
    assert say(said) == said


def test_the_first_page_and_the_terminal_count_the_cases_after_the_last_visit():
    data = trial(n=600)
    result = vecurve.analyse(
        data,
        columns=COLUMNS,
        schedule={"visits": [0, 180, 300], "events": "exact"},
        analysis={"marker": TITRE},
        replicates=20,
    )
    terminal = " ".join(" ".join(lock_text(result._lock, "Lock")).split())
    late = (data.event & (data.time > 300)).sum()
    for text in (text_of(result._repr_html_()), terminal):
        assert f"Not counted: {late} cases after the last visit." in text
    assert "! cases_after_last_visit: " in terminal


def test_harm_comes_before_all_else_with_both_risks():
    data = trial("harms").query("serostatus == 'negative'")
    vaccine, placebo = (f"{data[data.arm == arm].event.mean():.1%}" for arm in (1, 0))
    for places in ({}, {"groups": Place("Disease", "Adults", "exploratory")}):
        harm = describe(lock_of(["plain", "groups"], places)).first_page[0]
        assert harm.lead == "Harm."
        assert "serostatus negative" in harm.text
        assert f"{vaccine} against {placebo}" in harm.text
    assert "Harm" not in text_of(lock_report(lock_of(["plain"]))["report.html"])


@pytest.mark.parametrize(("alpha", "shown"), [(0.05, "95%"), (0.021192, "97.9%"), (4e-4, "99.96%")])
def test_a_confidence_level_is_short_and_never_certain(alpha, shown):
    assert numbers.level(alpha) == shown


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
