"""What data systems put around and behind a table: preambles, labels, formats and hidden text."""

import json
import shutil
import struct
import subprocess
import zlib

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.exports.test_formats import WRITERS, rows_of, workbook
from tests.exports.test_spellings import DATED, dated
from tests.exports.writers import (
    html_table,
    r_frame,
    r_vector,
    rezipped,
    write_json,
    write_ods,
    write_r,
    write_xml_spreadsheet,
)
from vecurve.exports.formats.number_formats import shown_beyond_limit

LABELS = ["Subject no.", "Arm", "Years", "Case", "Titre at day 28", "Before", "Late", "Region"]


def write_rows(desk, kind, rows):
    """Rows of any length, in each format that is a grid."""
    path = desk.folder / "export"
    if kind == "spreadsheet":
        workbook(path, notes=[["Read me"]], trial=rows)
    else:
        rows = [["" if cell != cell else str(cell) for cell in row] for row in rows]
        lines = (
            "<tr><td>" + "<td>".join(row) if kind == "HTML" else "\t".join(row) for row in rows
        )
        text = "\n".join(lines)
        path.write_text(f"<table>{text}</table>" if kind == "HTML" else text, "utf-8")
    return "export"


@pytest.mark.parametrize("kind", ["text", "spreadsheet", "HTML"])
def test_a_long_preamble_labels_and_an_end_mark(desk, clean, kind):
    header, *rows = rows_of(desk.data)
    preamble = [["Variables"], ["id", "The subject's id", *"abcdefgh"], *[["CRF", "Form"]] * 700]
    name = write_rows(desk, kind, [*preamble, header, LABELS, *rows, ["EOF"]])
    assert desk.estimates(name) == clean
    counts = desk.counts(name)
    assert counts["table 1: rows above the header"] == 702
    assert counts["table 1: rows of labels below the header"] == 1
    assert counts["table 1: rows that mark the end of the file"] == 1


@pytest.mark.parametrize("mark", ["EOF,,,,,,,", '"EOF"', "(500 rows)", "*** End of report ***"])
def test_end_marks(desk, clean, mark):
    text = desk.data.to_csv(index=False)
    (desk.folder / "trial.csv").write_text(f"{text}{mark}\n\n")
    assert desk.estimates() == clean
    (desk.folder / "trial.csv").write_text(f"{text}{mark}\n{text}")
    assert "row 502 marks the end of the file" in desk.refusal()


@pytest.mark.parametrize("kind", ["semicolon", "Stata", "Parquet", "R data frame"])
def test_two_rows_of_labels_in_any_format(desk, clean, kind):
    imported = [json.dumps({"ImportId": name}) for name in desk.data]
    labels = pd.DataFrame([LABELS, imported], columns=desk.data.columns)
    data = pd.concat([labels, desk.data.astype(str).fillna("")], ignore_index=True)
    WRITERS[kind](data, desk.folder / "export")
    assert desk.estimates("export") == clean


def test_a_participant_with_faults_is_no_row_of_labels(desk):
    data = desk.data.astype(object)
    data.loc[0, ["id", "time", "event", "baseline"]] = ["Pilot", "unknown", "unknown", "BLQ"]
    assert "row 2 (subject 'Pilot') has 'unknown'" in desk.refusal(desk.csv(data))


@pytest.mark.parametrize("level", [1, 3, 6, 9])
def test_compressed_dataset_json(desk, clean, level):
    path = desk.folder / "t.dsjc"
    write_json(desk.data, path, lines=True)
    packed = zlib.compress(path.read_bytes(), level)
    path.write_bytes(packed)
    assert desk.estimates("t.dsjc") == clean
    path.write_bytes(packed[:-9])
    assert "cannot be read as zlib" in desk.refusal("t.dsjc")


@pytest.mark.parametrize(
    "hidden",
    [
        '<span style="color: red; DISPLAY : none">7</span>',
        "<div style='visibility:hidden'><div>7</div>7<br></div>",
        "<span hidden>7</span>",
        '<b class="key wide">7</b>',
        '<span class="sortkey">7</span>',
        '<font style="font-size:0pt" title="a > b">7</font>',
        "<!-- <td>7</td> --><script>x = '<td>7'</script>",
    ],
)
def test_hidden_text_in_a_page(desk, clean, hidden):
    header, _, body = html_table(desk.data).partition("</tr>")
    style = (
        "<style>/* a */ td .key, i { display: none } @media print { span {display:none} }</style>"
    )
    page = f"{style}{header}</tr>{body.replace('<td>', f'<td>{hidden}')}"
    (desk.folder / "t.xls").write_text(page, "utf-8")
    assert desk.estimates("t.xls") == clean


def test_hidden_cells_columns_and_rows(desk, clean):
    header, _, body = html_table(desk.data).partition("</tr>")
    path, unseen = desk.folder / "t.xls", 'style="display:none"'
    path.write_text(f"{header}</tr>{body.replace('<tr>', f'<tr><td {unseen}>7</td>')}", "utf-8")
    assert desk.estimates("t.xls") == clean
    path.write_text(html_table(desk.data).replace("<tr><td>", f"<tr><td {unseen}>"), "utf-8")
    assert desk.estimates("t.xls") == clean
    path.write_text(f"{header}</tr>{body.replace('<tr>', f'<tr {unseen}>', 1)}", "utf-8")
    assert "row 2 is hidden" in desk.refusal("t.xls")
    path.write_text(html_table(desk.data).replace("<span>3.0", "<del>2</del><span>3", 1), "utf-8")
    assert "(struck out) 23" in desk.refusal("t.xls")


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (10, '"<"0', "<10"),
        (0.5, "\\<\\ 0.00", "< 0.5"),
        (2560, '">"#,##0_)', ">2560"),
        (10, '"<1:"General', "<1:10"),
        (5, '[<10]"<10";General', "<10"),
        (10, '[<10]"<10";General', None),
        (1280, '[<=10]"<"0;[>=1280]">"0;0', ">1280"),
        (40, '[<=10]"<"0;[>=1280]">"0;0', None),
        (0, '0;-0;"BLQ"', "BLQ"),
        (7, '0;-0;"BLQ"', None),
        (7, '[Red][<10]0.0;0" IU"', None),
    ],
)
def test_what_a_number_format_shows(value, code, shown):
    assert shown_beyond_limit(value, code) == shown


def with_sign_in_format(desk, kind):
    """The first subject's baseline is stored as 777, and shown as <777."""
    path, data = desk.folder / "export", desk.data.copy()
    data.loc[0, "baseline"] = 777.0
    titled = [[], [np.nan, "Export"], *([np.nan, *row] for row in rows_of(data))]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        sheet = book.create_sheet("trial")
        for row in titled:
            sheet.append([None if cell != cell else cell for cell in row])
        sheet["G4"].number_format = '"<"0'
        book.save(path)
    elif kind == "ods":
        write_ods(path, titled)
        shown = '"777.0"><text:p>&lt;777</text:p></table:table-cell>'
        rezipped(path, lambda name, xml: (name, xml.replace('"777.0"/>', shown, 1)))
    else:
        write_xml_spreadsheet(data, path)
        style = '<Style ss:ID="a"><NumberFormat ss:Format="&quot;&lt;&quot;0"/></Style><Worksheet'
        cell = '><Data ss:Type="Number">777.0'
        xml = path.read_text("utf-8").replace("<Worksheet", style)
        path.write_text(xml.replace(cell, f' ss:StyleID="a"{cell}', 1), "utf-8")


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xml"])
def test_a_sign_that_only_the_format_shows(desk, kind):
    with_sign_in_format(desk, kind)
    np.testing.assert_array_equal(
        desk.subjects("export").predictor, [388.5, *desk.data.baseline[1:]]
    )


def test_a_sign_in_the_format_of_an_old_workbook_is_refused(desk):
    record = struct.pack("<HHHHB", 0x41E, 9, 164, 4, 0) + b'"<"0'
    (desk.folder / "t.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(508) + record + bytes(99))
    assert 'has the number format "<"0' in desk.refusal("t.xls")


WORKSPACE = """
trial <- read.csv("trial.csv", colClasses = c(id = "character"), na.strings = "",
  encoding = "UTF-8")
trial$id <- as.character(seq_len(nrow(trial)) + 1000L)
trial$start <- strptime(trial$start, "%Y-%m-%d", tz = "Asia/Tokyo")
trial$notes <- as.list(seq_len(nrow(trial)))
twice <- compiler::cmpfun(function(x) { for (i in 1:2) x <- (function(y) y + i)(x); quote(a + b) })
fit <- glm(event ~ arm, binomial, trial)
place <- new.env(); place$self <- place; delayedAssign("later", stop(), assign.env = place)
long <- 1:1e9; bytes <- as.raw(1:3); turn <- 1i; add <- sum
save.image("binary.RData")
save(twice, fit, trial, file = "text.RData", ascii = TRUE, version = 2)
"""


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_a_workspace_as_r_saves_it(desk, clean):
    desk.csv(dated(desk.data))
    subprocess.run(["Rscript", "-e", WORKSPACE], cwd=desk.folder, check=True, capture_output=True)
    for name in ("binary.RData", "text.RData"):
        assert desk.estimates(name, DATED) == clean


def test_posixlt(desk):
    data = dated(desk.data)
    end = pd.DatetimeIndex(data.end)
    parts = [
        [0.0],
        [30],
        [23],
        end.day.tolist(),
        (end.month - 1).tolist(),
        (end.year - 1900).tolist(),
    ]
    column = r_vector(map(r_vector, parts), class_=["POSIXlt", "POSIXt"])
    write_r(desk.folder / "t.rds", r_frame(data, end=column))
    np.testing.assert_array_equal(desk.subjects("t.rds", DATED).time, desk.data.time)


def as_instants(desk, zone, hours=0):
    """The end is an instant in UTC, and the start a plain date. Returns the days between them."""
    start = pd.Timestamp("2021-09-01") + pd.to_timedelta(np.arange(500) % 90, "D")
    days = 100 + np.arange(500)
    local = start + pd.to_timedelta(days, "D") + pd.to_timedelta(hours, "h")
    end = local.tz_localize(zone).tz_convert("UTC")
    return desk.data.assign(start=start.strftime("%Y-%m-%d"), end=end), days


def write_instants(desk, data, kind):
    path = desk.folder / "export"
    if kind == "R":
        seconds = [moment.timestamp() for moment in data.end]
        write_r(path, r_frame(data, end=r_vector(seconds, class_=["POSIXct"], tzone=[""])))
    elif kind == "Parquet":
        data.to_parquet(path)
    else:
        data.assign(end=data.end.dt.strftime(kind)).to_csv(path, index=False)


@pytest.mark.parametrize("kind", ["R", "Parquet", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+00"])
def test_instants_from_a_zone_that_the_file_does_not_name(desk, kind):
    for zone in ("Europe/London", "Asia/Kolkata", "America/New_York", "Pacific/Auckland"):
        data, days = as_instants(desk, zone)
        write_instants(desk, data, kind)
        read = desk.subjects("export", DATED)
        np.testing.assert_array_equal(read.time, days, zone)
        assert "time_zone_assumed" in str(read.reading.notices)

    data, days = as_instants(desk, "Asia/Manila", hours=7 + np.arange(500) % 9)
    write_instants(desk, data, kind)
    assert "may be a day off" in str(desk.subjects("export", DATED).reading.notices)
    read = desk.subjects({"path": "export", "timezone": "Asia/Manila"}, DATED)
    np.testing.assert_array_equal(read.time, days)
    assert "time_zone_assumed" not in str(read.reading.notices)


def test_times_whose_day_is_plain(desk):
    for zone, hours, kind in (
        ("UTC", 0, "%Y-%m-%dT%H:%M:%SZ"),
        ("UTC", 14 + np.arange(500) % 7 // 4, "%Y-%m-%d %H:%M"),
        ("UTC", 23, "%Y-%m-%dT%H:%M:%S-05:00"),
    ):
        data, days = as_instants(desk, zone, hours)
        write_instants(desk, data, kind)
        read = desk.subjects("export", DATED)
        np.testing.assert_array_equal(read.time, days)
        assert "time_zone_assumed" not in str(read.reading.notices)
    data, days = as_instants(desk, "Europe/Berlin")
    write_instants(desk, data, "%Y-%m-%d %H:%M")  # summer time gives the lost zone away
    np.testing.assert_array_equal(desk.subjects("export", DATED).time, days)
    data, days = as_instants(desk, "Asia/Kolkata")
    write_instants(desk, data, "%Y-%m-%d %H:%M")
    assert "may be a day early" in str(desk.subjects("export", DATED).reading.notices)
    read = desk.subjects({"path": "export", "timezone": "Asia/Kolkata"}, DATED)
    np.testing.assert_array_equal(read.time, days)
    assert "not a known time zone" in desk.refusal({"path": "export", "timezone": "../Mars"})


@pytest.mark.parametrize(
    ("codes", "warned"),
    [
        ([-95, -96, -97, -98], True),
        ([995, 996, 997], True),
        ([777, 888], True),
        ([-1, -2], True),
        ([999.9, 999.9], True),
        ([88, 95, 96, 97, 98], False),
    ],
)
def test_a_run_of_codes_for_no_value(desk, codes, warned):
    age = np.array([*codes, *np.resize(np.arange(18, 86), 500 - len(codes))])
    read = desk.subjects(desk.csv(desk.data.assign(age=age)), analysis={"covariates": "age"})
    assert [notice.code for notice in read.reading.notices] == (
        ["possible_missing_code"] if warned else []
    )
