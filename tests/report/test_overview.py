"""Several analyses together: the adjustments, the correlations, and their place on the page."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from statsmodels.stats.multitest import multipletests

from tests.report.kinds import analysed, changed, lock_of, text_of
from vecurve.report.content import Place
from vecurve.report.lock import describe
from vecurve.report.lock_page import lock_report
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.selection import cohort_order, select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.correlates.between import correlations, weighted_spearman
from vecurve.stats.settings import Design


def with_p_values(risk, rise):
    summary = analysed("plain").summary
    slope = replace(summary.correlates.slope, p_value=risk)
    return changed(
        "plain",
        correlates=replace(summary.correlates, slope=slope),
        tests=replace(summary.tests, sufficiency=replace(summary.tests.sufficiency, p_value=rise)),
    )


def test_each_family_is_adjusted_and_an_analysis_without_a_result_still_counts():
    analyses = {
        "a": with_p_values(0.02, 0.004),
        "b": with_p_values(0.021, 0.02),
        "apart": with_p_values(0.03, 0.03),
        **{kind: analysed(kind) for kind in ("weak", "no_vaccine_cases", "correlates_alone")},
    }
    files = lock_report(lock_of(analyses, {"apart": Place("Severe", "Adults", "secondary")}))
    risks, rises = (
        pd.read_csv(io.StringIO(files[f"report/{name}.csv"]), index_col="Analysis")
        for name in ("correlates", "markers")
    )
    family = risks.drop("apart")
    for column, method in (("Holm p", "holm"), ("False discovery rate", "fdr_bh")):
        expected = multipletests(family.p.fillna(1), method=method)[1]
        assert family[column].fillna(1).tolist() == pytest.approx(expected)
        assert risks[column]["apart"] == 0.03
    # Four could have had a rise: neither the other family's counts, nor the correlates alone.
    assert rises["Holm p"].dropna().to_dict() == pytest.approx(
        {"a": 0.016, "b": 0.06, "apart": 0.03}
    )
    assert "correlates_alone" not in rises.index
    assert rises["VE(s)"]["b"] == "Not shown after adjustment"
    assert "secondary: Severe" in text_of(files["report.html"])


def test_the_primary_family_has_sections_and_the_others_a_row_each():
    places = {name: Place("Disease", "Adults", "Primary") for name in "cd"}
    report = describe(lock_of(dict.fromkeys("abcd", analysed("plain")), places))
    *_, side_by_side, first, second = report.sections
    assert [first.title, second.title] == ["Titre (analysis c)", "Titre (analysis d)"]
    assert side_by_side.blocks[0].columns[0].data["Analysis"] == list("cdab")
    (others,) = (part for part in report.appendices if part.title == "The other analyses")
    assert [part.title for part in others.blocks[1:]] == [
        "Titre (analysis a)",
        "Titre (analysis b)",
    ]


def test_what_analyses_share_is_said_once_and_filed_for_each():
    files = lock_report(lock_of(dict.fromkeys("abc", analysed("plain"))))
    text = text_of(files["report.html"])
    for shared in (
        "Set bootstrap.replicates",
        "The bootstrap drew",
        "exported rows to each subset",
    ):
        assert text.count(shared) == 1
    assert files["report/a/flow.csv"] == files["report/c/flow.csv"]


def test_a_weight_counts_as_that_many_people():
    random = np.random.default_rng(1)
    x, weights = random.integers(6, size=40), random.integers(1, 5, 40)
    y = x + random.integers(5, size=40)
    expected = spearmanr(x.repeat(weights), y.repeat(weights)).statistic
    assert weighted_spearman(x, y, weights) == pytest.approx(expected)


def test_markers_are_paired_by_person_and_weighted_to_the_vaccinees():
    random, n, design = np.random.default_rng(2), 400, Design((0, 1))
    place = np.arange(n)
    vaccine, case = place >= 100, place % 5 == 0
    first = random.normal(size=n) - 2 * case
    second = first + random.normal(size=n)
    # Both are known for every case, and for 80 of the 240 vaccinated non-cases.
    both = vaccine & (case | (place % 3 == 0))

    def cohort(values, measured, order):
        marker = np.where(measured, values, np.nan)[order, None]
        columns = place.astype(str)[order], vaccine[order], np.ones(n), case[order]
        subjects = Subjects(*columns, marker, Scale("m", "m"))
        return select_cohort(subjects, design), subjects.ids[cohort_order(subjects, design)]

    cohorts = {"a": cohort(first, vaccine, place), "b": cohort(second, both, random.permutation(n))}
    (found,) = correlations("Adults", cohorts).pairs
    times = np.where(case, 1, 3) * both
    assert found.people == 140
    assert found.spearman == pytest.approx(spearmanr(first.repeat(times), second.repeat(times))[0])


def test_analyses_of_one_marker_are_not_correlated_with_each_other(odd_results):
    (found,) = json.loads((odd_results / "final/overview.json").read_text())["correlations"]
    assert found["analyses"] == ["線形", "weak"]
    assert 0.5 < found["pairs"][0]["spearman"] < 0.9
