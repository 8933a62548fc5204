"""The Word document says what the page says."""

import io
import re
import shutil
import zipfile
from dataclasses import replace

import docx
import pytest

from tests.commands import ROOT
from tests.report.kinds import ODD, lock_of, text_of
from vecurve.report.lock import describe
from vecurve.report.plan_record import History
from vecurve.report.word import word_document, word_report


def opened(content):
    return docx.Document(io.BytesIO(content))


@pytest.fixture(scope="module")
def shared_lock(odd_results, tmp_path_factory):
    """Without any participant's data."""
    folder, ignored = tmp_path_factory.mktemp("word") / "final", shutil.ignore_patterns("*.npz")
    return word_report(shutil.copytree(odd_results / "final", folder, ignore=ignored))


def test_it_has_the_words_tables_and_figures_of_the_page(shared_lock, odd_results):
    page, document = (odd_results / "final/report.html").read_text(), opened(shared_lock)
    text = text_of(page)
    grids = [table for table in document.tables if table._tbl.xpath(".//w:drawing")]
    in_grids = [p for grid in grids for cell in grid._cells for p in cell.paragraphs]
    for paragraph in (*document.paragraphs, *in_grids):
        assert " ".join(re.sub(r"^(Table|Figure) \d*\. ", "", paragraph.text).split()) in text
    assert len(document.tables) - len(grids) == page.count("<table") + page.count('class="flow"')
    assert len(document.inline_shapes) == page.count("<svg")
    assert all(shape._inline.docPr.get("descr") for shape in document.inline_shapes)
    cells = [cell.text for row in document.tables[0].rows for cell in row.cells]
    assert len(cells) > 10
    assert all(" ".join(cell.split()) in text for cell in cells)


def test_its_contents_lead_to_its_headings(shared_lock):
    body = opened(shared_lock).element.body
    links = body.xpath(".//w:hyperlink/@w:anchor")
    assert links == body.xpath(".//w:bookmarkStart/@w:name")
    assert len(set(links)) == len(links) > 10
    assert body.xpath(".//w:instrText")[0].text.startswith("TOC ")


def test_users_text_stays_text(shared_lock):
    assert opened(shared_lock).paragraphs[0].text == ODD
    with zipfile.ZipFile(io.BytesIO(shared_lock)) as archive:
        body = archive.read("word/document.xml").decode()
    assert "<b>" not in body
    assert set(re.findall(r'w:instr="(\w+)', body)) == {"SEQ", "PAGEREF"}


def test_it_is_the_same_each_time_and_takes_any_character():
    report = describe(replace(lock_of(["no_vaccine_cases"]), study="a\x07b"))
    first = word_document(report)
    assert first == word_document(report)
    assert {member.date_time[0] for member in zipfile.ZipFile(io.BytesIO(first)).filelist} == {1980}
    assert opened(first).paragraphs[0].text == "a\N{REPLACEMENT CHARACTER}b"


def test_a_lock_of_the_first_release_has_one():
    document = opened(word_report(ROOT / "tests/audit/format-1/results/final"))
    text = " ".join(paragraph.text for paragraph in document.paragraphs)
    assert "An earlier version made these results" in text
    assert "finding is firm" not in text
    assert len(document.inline_shapes) >= 3


def test_it_has_the_spending_function_of_the_page_and_the_earlier_runs(adam):
    page = text_of((adam / "results/interim/report.html").read_text())
    document = opened(word_report(adam / "results/interim", History(("2026-03-01T10:00:00",))))
    word = " ".join(paragraph.text for paragraph in document.paragraphs)
    for text in (page, word):
        assert "O'Brien–Fleming" in text
        assert "not otherwise adjusted" not in text
    assert "replaced 1 earlier run, of 2026-03-01" in word
