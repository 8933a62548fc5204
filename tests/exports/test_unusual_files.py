"""Valid files that are not as most are, and files that are locked."""

import bz2
import gzip
import json
import lzma
import re
import struct
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from tests.exports.test_formats import WRITERS, rows_of
from tests.exports.test_spellings import DATED, dated
from tests.exports.writers import (
    html_table,
    r_frame,
    r_pairs,
    r_vector,
    rezipped,
    write_json,
    write_ods,
    write_r,
)


@pytest.mark.parametrize("kind", ["tab", "spreadsheet", "Stata"])
def test_one_table_needs_no_id(desk, clean, kind):
    WRITERS[kind](desk.data.drop(columns="id"), desk.folder / "export")
    assert desk.estimates("export", {"id": None}) == clean
    assert "columns.id: missing" in desk.refusal(["export", "export"], {"id": None})


@pytest.mark.parametrize(("sep", "quoting"), [(" ", 2), ("\t", 0), (",", 0)])
def test_row_names_as_r_writes_them(desk, clean, sep, quoting):
    data = desk.data.set_axis(desk.data.index * 2 + 1)
    data.to_csv(desk.folder / "t.txt", sep=sep, quoting=quoting, index_label=False, na_rep="NA")
    assert desk.estimates("t.txt") == clean


def test_a_delimiter_after_every_row_is_no_row_name(desk, clean):
    header, *rows = desk.data.to_csv(index=False).splitlines()
    (desk.folder / "trial.csv").write_text("\n".join([header, *(f"{row}," for row in rows)]))
    assert desk.estimates() == clean


def test_units_totals_and_a_fence_are_skipped_and_counted(desk, clean):
    header, *rows = desk.data.to_csv(index=False).splitlines()
    lines = ["```csv", header, ",,days,,IU/mL,-,-,", *rows, "Total,250,1234,56,,,,", "```"]
    (desk.folder / "trial.csv").write_text("\n".join(lines))
    assert desk.estimates() == clean
    counts = desk.counts()
    assert (
        counts["table 1: rows of totals"] == counts["table 1: rows of units below the header"] == 1
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Zürich".encode(), b"Z\xfcrich"),
        ("Zürich".encode(), "Zürich\0\0".encode()),
        ("Zürich".encode(), "Zürich.".encode()),
        (b",1,", ",１,".encode()),
    ],
)
def test_one_cell_that_was_typed_or_stored_otherwise(desk, clean, old, new):
    path = desk.folder / desk.csv()
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    assert desk.estimates() == clean


def test_a_block_of_zero_bytes_is_damage(desk):
    path = desk.folder / desk.csv()
    path.write_bytes(path.read_bytes().replace(b"\n000007", bytes(512) + b"\n000007"))
    assert "is not text" in desk.refusal()


@pytest.mark.parametrize("pack", [bytes, bz2.compress, lzma.compress])
def test_r_files_however_packed(desk, clean, pack):
    write_r(desk.folder / "t.rds", r_frame(desk.data), pack=pack)
    assert desk.estimates("t.rds") == clean


@pytest.mark.parametrize("form", ["xdr", "ascii"])
def test_r_files_from_another_writer(desk, clean, form):
    data = desk.data.astype({"region": "category", "arm": "int32", "event": bool, "id": object})
    data.index = list(range(1, 501))
    rdata.write_rda(desk.folder / "t.rda", {"trial": data}, file_format=form)
    assert desk.estimates("t.rda") == clean


def test_an_r_file_is_searched_for_its_data_frame_and_nothing_in_it_is_run(desk, clean):
    def symbol(name):
        return struct.pack(">iii", 1, 9 | 64 << 12, len(name)) + name.encode()

    # A promise, which R itself would evaluate on first use.
    call = struct.pack(">i", 6) + symbol("file.create") + struct.pack(">i", 2)
    call += r_vector([str(desk.folder / "ran")]) + struct.pack(">i", 254)
    objects = {"promise": struct.pack(">ii", 5, 254) + call, "june": r_frame(desk.data)}
    write_r(desk.folder / "t.rda", r_pairs(objects), b"RDX2\n")
    assert desk.estimates("t.rda") == clean
    assert not (desk.folder / "ran").exists()
    write_r(desk.folder / "t.rda", r_pairs(objects | {"may": r_frame(desk.data[:9])}), b"RDX2\n")
    assert "Set `sheet` to one of 'june', 'may'" in desk.refusal("t.rda")
    assert desk.estimates({"path": "t.rda", "sheet": "june"}) == clean
    write_r(desk.folder / "t.rds", r_vector([1.0]))
    assert "holds no data frame" in desk.refusal("t.rds")


def days_since(dates, zero):
    return np.array([(day - zero).days for day in dates], dtype=float)


@pytest.mark.parametrize("zone", ["Asia/Tokyo", ""])
def test_dates_and_moments_in_r(desk, zone):
    data = dated(desk.data)
    start, end = (days_since(data[name], date(1970, 1, 1)) for name in ("start", "end"))
    midnight = (end * 86400 - 9 * 3600).tolist()
    columns = {
        "start": r_vector(start.tolist(), class_=["Date"]),
        "end": r_vector(midnight, class_=["POSIXct", "POSIXt"], tzone=[zone]),
    }
    write_r(desk.folder / "t.rds", r_frame(data, **columns))
    np.testing.assert_array_equal(desk.subjects("t.rds", DATED).time, desk.data.time)


SAS, SPSS = date(1960, 1, 1), date(1582, 10, 14)


@pytest.mark.parametrize(
    ("write", "shown", "zero", "per_day"),
    [
        (pyreadstat.write_xport, "DTDATE9.", SAS, 86400),
        (pyreadstat.write_xport, "B8601DN8.", SAS, 86400),
        (pyreadstat.write_xport, "WORDDATE18.", SAS, 1),
        (pyreadstat.write_sas7bdat, "DATEAMPM22.2", SAS, 86400),
        (pyreadstat.write_sas7bdat, "IS8601DA10.", SAS, 1),
        (pyreadstat.write_dta, "%tCCCYY-NN-DD_HH:MM", SAS, 86400_000),
        (pyreadstat.write_dta, "%-tdDD/NN/CCYY", SAS, 1),
        (pyreadstat.write_sav, "SDATE10", SPSS, 86400),
        (pyreadstat.write_sav, "DATETIME23.2", SPSS, 86400),
    ],
)
def test_formats_of_dates_beside_an_impossible_one(desk, write, shown, zero, per_day):
    """The start is ISO text, so that a wrong day zero cannot cancel."""
    data = dated(desk.data).astype({"start": str})
    data["end"] = days_since(data.end, zero) * per_day
    data["born"] = data.end.mask(data.index == 3, 1e15)
    write(data, desk.folder / "export", variable_format={"end": shown, "born": shown})
    np.testing.assert_array_equal(desk.subjects("export", DATED).time, desk.data.time)
    refusal = desk.refusal("export", {"time": {"start": "start", "end": "born"}})
    assert re.search(r"column born: not a complete date.*row 4 ", refusal)


def test_an_impossible_date_that_a_workbook_does_not_need(desk, clean):
    with pd.ExcelWriter(desk.folder / "t.xlsx") as book:
        desk.data.assign(born=[1e9, -5, *[40000] * 498]).to_excel(book, index=False)
        for (cell,) in book.sheets["Sheet1"]["I2:I9"]:
            cell.number_format = "yyyy-mm-dd"
    assert desk.estimates("t.xlsx") == clean


def test_spss_portable(desk):
    pyreadstat.write_por(
        desk.data.replace({"Zürich": "Z", "São Paulo": "S"}), desk.folder / "t.por"
    )
    np.testing.assert_allclose(desk.subjects("t.por").marker[:, 0], desk.data.marker, rtol=1e-12)


def test_forms_of_dataset_json(desk, clean):
    path = desk.folder / "t.json"
    for options in ({"lines": True}, {"indent": 1}):
        write_json(desk.data, path, **options)
        assert desk.estimates("t.json") == clean
    whole = json.loads(path.read_text())
    items = [{"name": column["name"], "type": column["dataType"]} for column in whole["columns"]]
    first = {"clinicalData": {"itemGroupData": {"IG": {"items": items, "itemData": whole["rows"]}}}}
    path.write_bytes(gzip.compress(json.dumps(first).encode("utf-8-sig")))
    assert desk.estimates("t.json") == clean
    write_json(desk.data, path, lines=True)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    assert "499 rows where it declares 500" in desk.refusal("t.json")
    desk.data.to_json(path, orient="records")
    assert "not one data set in CDISC's Dataset-JSON" in desk.refusal("t.json")


def test_a_page_with_a_title_other_tables_and_careless_tags(desk, clean):
    table = html_table(desk.data).replace("</td>", "").replace("</tr>", "")
    table = table.replace("<table>", '<table><tr><th colspan="8">Trial export')
    page = f"<html><style>td {{}}</style><table><tr><td>Logo<td>{table}</table></html>"
    for encoding in ("utf-16", "cp1252"):
        (desk.folder / "t.xls").write_text(page, encoding)
        assert desk.estimates("t.xls") == clean
    (desk.folder / "t.xls").write_text(table + html_table(desk.data[:9]))
    assert "Set `sheet` to one of '1', '2'" in desk.refusal("t.xls")


def test_cells_of_a_page_that_could_be_misread(desk):
    data = desk.data.astype({"marker": object})
    data.loc[:1, "marker"], data.loc[:1, "region"] = ["one", "two"], ["first", "second"]
    page = html_table(data).replace("<span>one</span>", "<10").replace("<span>two</span>", "<LLOQ")
    page = page.replace("<td><span>first", '<td rowspan="2">NA').replace(
        "<td><span>second</span></td>", ""
    )
    analysis = {"marker": {"column": "marker", "lloq": 10}}
    (desk.folder / "t.xls").write_text(page)
    read = desk.subjects("t.xls", analysis=analysis)
    assert read.marker[:2, 0].tolist() == [5, 5]
    assert read.covariate_values[:2, 0].tolist() == [0, 0]
    (desk.folder / "t.xls").write_text(page.replace("<LLOQ", "10<sup>3</sup>"))
    assert "has '10^3'" in desk.refusal("t.xls", analysis=analysis)


def prefixed(name, xml):
    if name.startswith(("xl/workbook.xml", "xl/worksheets/", "xl/sharedS")):
        xml = re.sub(r"<(/?)(\w)", r"<\1x:\2", xml).replace(" xmlns=", " xmlns:x=")
    return name, xml


def strict(name, xml):
    for part in ("spreadsheetml", "officeDocument"):
        xml = xml.replace(f"schemas.openxmlformats.org/{part}/2006", f"purl.oclc.org/ooxml/{part}")
    return name, xml


def moved(old, new):
    return lambda name, xml: (name.replace(old, new), xml.replace(old, new))


WORKBOOKS = {
    "elsewhere": moved("xl/", "book/"),
    "at the root": moved("xl/", ""),
    "renamed": moved("workbook.xml", "workbook22.xml"),
    "strings renamed": moved("sharedStrings.xml", "strings.xml"),
    "sheets elsewhere": moved("worksheets/", "tables/"),
    "capitals": lambda name, xml: (name.replace("shared", "Shared"), xml),
    "backslashes": lambda name, xml: (name.replace("/", "\\"), xml),
    "prefixed": prefixed,
    "strict": strict,
    "wrong dimension": lambda name, xml: (name, re.sub('n ref="[^"]*"', 'n ref="A1"', xml)),
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_unusual_workbooks(desk, clean, kind):
    WRITERS["spreadsheet"](desk.data.assign(note="#DIV/0!"), desk.folder / "t.xlsx")
    rezipped(desk.folder / "t.xlsx", WORKBOOKS[kind])
    assert desk.estimates("t.xlsx") == clean
    assert "500 cells of the workbook" in str(desk.subjects("t.xlsx").reading.notices)


def test_opendocument(desk, clean):
    write_ods(desk.folder / "t.ods", rows_of(desk.data))
    assert desk.estimates("t.ods") == clean


def test_files_with_a_password(desk):
    with zipfile.ZipFile(desk.folder / "t.ods", "w") as archive:
        archive.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
    ole = b"\xd0\xcf\x11\xe0" + bytes(508) + "EncryptedPackage".encode("utf-16-le")
    (desk.folder / "t.xlsx").write_bytes(ole)
    (desk.folder / "t.sav").write_bytes(b"\x1c" + bytes(7) + b"ENCRYPTEDSAV" + bytes(99))
    for name in ("t.ods", "t.xlsx", "t.sav"):
        assert f"{name}: is protected by a password" in desk.refusal(name)
