"""One trial in every file format gives the clean CSV's estimates."""

import gzip
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest

from tests.exports import writers


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(path)


def rows_of(data):
    return [list(data), *data.to_numpy().tolist()]


WRITERS = {
    "tab": lambda data, path: data.to_csv(path, index=False, sep="\t"),
    "semicolon": lambda data, path: data.to_csv(path, index=False, sep=";"),
    "bar": lambda data, path: data.to_csv(path, index=False, sep="|"),
    "space": lambda data, path: data.to_csv(path, index=False, sep=" ", na_rep="NA"),
    "gzipped": lambda data, path: data.to_csv(path, index=False, compression="gzip"),
    "spreadsheet": lambda data, path: workbook(path, trial=rows_of(data)),
    "transport v5": lambda data, path: pyreadstat.write_xport(data, path, file_format_version=5),
    "transport v8": lambda data, path: pyreadstat.write_xport(data, path, file_format_version=8),
    "SAS data set": pyreadstat.write_sas7bdat,
    "Stata": pyreadstat.write_dta,
    "SPSS": pyreadstat.write_sav,
    "Parquet": lambda data, path: data.to_parquet(path),
    "R data frame": lambda data, path: writers.write_r(path, writers.r_frame(data)),
    "Dataset-JSON": writers.write_json,
    "HTML": lambda data, path: path.write_text(writers.html_table(data), "utf-8"),
    "XML spreadsheet": writers.write_xml_spreadsheet,
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_format_is_told_by_its_content(desk, clean, kind):
    WRITERS[kind](desk.data, desk.folder / "export")
    assert desk.estimates("export") == clean
    assert kind in desk.subjects("export").reading.tables[0].how


@pytest.mark.parametrize("version", [114, 117, 119])
def test_each_release_of_stata(desk, clean, version):
    desk.data.to_stata(desk.folder / "t.dta", write_index=False, version=version)
    assert desk.estimates("t.dta") == clean


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
def test_encodings(desk, clean, encoding):
    assert desk.estimates(desk.csv(encoding=encoding)) == clean


def test_a_guessed_code_page_is_declared_and_a_stated_one_is_used(desk, clean):
    assert "encoding_assumed" in str(desk.subjects(desk.csv(encoding="cp1252")).reading.notices)
    assert desk.estimates({"path": desk.csv(encoding="cp850"), "encoding": "cp850"}) == clean


@pytest.mark.parametrize("kind", ["transport v5", "transport v8"])
def test_sas_text_in_windows_1252(desk, clean, kind):
    path = desk.folder / "t.xpt"
    WRITERS[kind](desk.data.replace({"Zürich": "Z#rich", "São Paulo": "S#o Paulo"}), path)
    path.write_bytes(path.read_bytes().replace(b"Z#r", b"Z\xfcr").replace(b"S#o", b"S\xe3o"))
    assert desk.estimates("t.xpt") == clean


def test_value_labels_are_categories_and_their_codes_still_answer(desk, clean):
    regions = {1: "NA", 2: "Zürich", 3: "São Paulo"}
    data = desk.data.assign(region=desk.data.region.map({v: k for k, v in regions.items()}))
    labels = {"region": regions, "arm": {0: "Saline", 1: "Active"}, "event": {0: "Well", 1: "Ill"}}
    pyreadstat.write_dta(data, desk.folder / "t.dta", variable_value_labels=labels)
    assert desk.estimates("t.dta") == clean
    arm = {"column": "arm", "vaccine": "Active", "placebo": "Saline"}
    assert desk.estimates("t.dta", {"arm": arm}) == clean


def test_the_sheet_is_chosen_or_asked_for(desk, clean):
    titled = [[], [None, "Trial export"], [], *([None, *row] for row in rows_of(desk.data))]
    workbook(desk.folder / "t.xlsx", notes=[["Read me"]], blank=[], june=titled)
    assert desk.estimates("t.xlsx") == clean
    workbook(desk.folder / "t.xlsx", may=rows_of(desk.data[:200]), june=titled)
    assert "Set `sheet` to one of 'may', 'june'" in desk.refusal("t.xlsx")
    assert desk.estimates({"path": "t.xlsx", "sheet": "June"}) == clean
    assert "has no sheet 'july'" in desk.refusal({"path": "t.xlsx", "sheet": "july"})
    assert "not a spreadsheet" in desk.refusal({"path": desk.csv(), "sheet": "june"})


def test_a_spreadsheets_own_row_number_is_given(desk):
    desk.data.loc[0, "time"] = -1
    workbook(desk.folder / "t.xlsx", trial=[[], [], ["Title"], *rows_of(desk.data)])
    assert "row 5 (subject '000000')" in desk.refusal("t.xlsx")


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_cell_without_a_value_is_not_silently_missing(desk, cell):
    rows = rows_of(desk.data)
    rows[1][4] = cell
    workbook(desk.folder / "t.xlsx", trial=rows)
    assert "1 cells of the workbook" in str(desk.subjects("t.xlsx").reading.notices)


@pytest.mark.parametrize(
    "kind", [k for k in WRITERS if k not in ("tab", "semicolon", "bar", "space")]
)
@pytest.mark.parametrize("lost", [333, 4000])
def test_a_file_that_was_cut_short_is_refused(desk, kind, lost):
    path = desk.folder / "export"
    WRITERS[kind](desk.data, path)
    path.write_bytes(path.read_bytes()[:-lost])
    assert "export: " in desk.refusal("export")


def test_a_transport_library_of_two_data_sets_is_refused(desk):
    path = desk.folder / "t.xpt"
    WRITERS["transport v5"](desk.data, path)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    assert "several data sets" in desk.refusal("t.xpt")


def test_files_that_are_no_table(desk):
    with zipfile.ZipFile(desk.folder / "t.zip", "w") as archive:
        archive.writestr("trial.csv", "id\n1\n")
    (desk.folder / "t.gz").write_bytes(gzip.compress(pd.DataFrame({"id": [1]}).to_parquet()))
    (desk.folder / "t.cpt").write_bytes(b"**COMPRESSED** " * 9)
    (desk.folder / "empty").touch()
    assert "Unpack it" in desk.refusal("t.zip")
    assert "only text may be gzipped" in desk.refusal("t.gz")
    assert "PROC CPORT" in desk.refusal("t.cpt")
    assert "has no header" in desk.refusal("empty")
    assert "relative to the config" in desk.refusal("absent.csv")
