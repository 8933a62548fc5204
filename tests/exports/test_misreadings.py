"""Columns that would give a plausible wrong answer, and sound ones that look a little like them."""

import math
import struct
from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.exports.test_formats import WRITERS, rows_of, workbook
from tests.exports.test_spellings import DATED, dated
from tests.exports.writers import r_frame, r_vector, write_ods, write_r

TITRES = [5, 10, 20, 40, 80, 160, 320, 640, 1280]
LIMITED = {"transform": "log10", "lloq": 10}


def holding(desk, values):
    """The trial with these markers over and over, and no closeout."""
    cycled = pd.Series([values[k % len(values)] for k in desk.data.index])
    return desk.data.drop(columns="closeout").assign(marker=cycled.where(desk.data.marker.notna()))


def analysis(column="marker", **keys):
    return {"marker": {"column": column, **keys}, "closeout": None, "covariates": None}


def assert_read_as(desk, name, values, **keys):
    read = desk.subjects(name, analysis=analysis(**keys))
    expected = holding(desk, values).marker.astype(float)
    np.testing.assert_allclose(read.marker_scale.to_assay(read.marker[:, 0]), expected, rtol=1e-9)
    return read


@pytest.mark.parametrize(
    "values",
    [
        [(60 + t) / 1440 for t in TITRES],
        [round((60 + t) / 1440, 4) for t in TITRES[2:]],
        [(60 + t) / 1440 for t in range(11, 900, 37)],
        ["1:20", "1:40", "0.097222222"],
        ["1:20:00 AM", "1:40:00 AM", "2:20:00 AM"],
        ["01:20", "02:20"],
        [1 / t for t in TITRES],
        [round(1 / t, 4) for t in TITRES[:7]],
        ["<1/10", 0.05],
        [5, *((60 + t) / 1440 for t in TITRES[1:])],
        [5, *(round(1 / t, 3) for t in TITRES[1:])],
        [1 / 2**k for k in range(1, 9)],
        ["1/160", 14611, 29221],
        ["1/160", "Jan-40", "10-Jan"],
    ],
    ids=range(14),
)
def test_titres_that_a_spreadsheet_converted(desk, values):
    refusal = desk.refusal(desk.csv(holding(desk, values)), analysis=analysis(transform="log10"))
    assert "a spreadsheet makes of titres" in refusal


def test_titres_stored_as_times(desk):
    spans = [pd.Timedelta(minutes=60 + t) for t in (20, 40, 2560)]
    write_ods(desk.folder / "t.ods", rows_of(holding(desk, [*spans, "<1:10"])))
    workbook(desk.folder / "t.xlsx", trial=rows_of(holding(desk, [time(1, 40), timedelta(1.5)])))
    seconds = holding(desk, [4800.0, 6000.0])
    pyreadstat.write_xport(seconds, desk.folder / "t.xpt", variable_format={"marker": "TIME5."})
    pyreadstat.write_sav(seconds, desk.folder / "t.sav", variable_format={"marker": "TIME8"})
    clock = r_vector(seconds.marker.tolist(), class_=["hms", "difftime"])
    write_r(desk.folder / "t.rds", r_frame(seconds, marker=clock))
    for name in ("t.ods", "t.xlsx", "t.xpt", "t.sav", "t.rds"):
        assert "a spreadsheet makes of titres" in desk.refusal(name, analysis=analysis())


@pytest.mark.parametrize(
    "values",
    [
        [k / 36 for k in range(2, 36)],
        [k / 12 for k in range(1, 200)],
        [0.0625, 0.125, 0.25, 0.5, 1, 2, 4],
        [0.01, 0.03, 0.04, 0.07, 0.12, 0.2],
        np.random.default_rng(1).lognormal(0, 1, 300).round(3).tolist(),
    ],
    ids=["proportions", "months", "concentrations", "small", "densities"],
)
def test_sound_small_numbers(desk, values):
    name = desk.csv(holding(desk, values))
    assert not assert_read_as(desk, name, values, transform="log10").reading.notices


def test_numbers_can_be_confirmed_as_they_are(desk):
    values = [0.025, 0.05, 0.1, 0.2]
    assert_read_as(desk, desk.csv(holding(desk, values)), values, exported_as="none")


def short_transport(data, path, width):
    """The marker, moved to the end, keeps its first bytes, as under SAS's LENGTH statement."""
    pyreadstat.write_xport(
        data[[*data.columns.drop("marker"), "marker"]], path, file_format_version=5
    )
    raw = bytearray(path.read_bytes())
    raw[raw.index(b"marker  ") - 3] = width
    start = raw.index(b"HEADER RECORD*******OBS") + 80
    size = (len(raw) - start) // len(data)
    rows = (raw[start + k * size :][: size - 8 + width] for k in range(len(data)))
    body = b"".join(rows)
    path.write_bytes(raw[:start] + body + b" " * (-len(body) % 80))


SINGLE = {
    "Stata": lambda d, path: d.astype({"marker": "f4"}).to_stata(path, write_index=False),
    "Parquet": lambda d, path: d.astype({"marker": "f4"}).to_parquet(path),
    "widened": lambda d, path: d.astype({"marker": "f4"}).astype({"marker": float}).to_csv(path),
    "SAS, 4 bytes": lambda d, path: short_transport(d, path, 4),
    "SAS, 3 bytes": lambda d, path: short_transport(d, path, 3),
}


@pytest.mark.parametrize("kind", SINGLE)
def test_few_bits_at_a_limit_a_cut_or_the_end_of_a_range(desk, kind):
    data = holding(desk, [0.69, 0.7, 1.3, 2.6])
    SINGLE[kind](data, desk.folder / "export")
    read = desk.subjects("export", analysis=analysis(lloq=0.7, uloq=2.6, exported_as="none"))
    values, measured = read.marker[:, 0], data.marker.notna()
    np.testing.assert_array_equal(values < read.marker_scale.lloq, data.marker < 0.7)
    np.testing.assert_array_equal(values >= read.marker_scale.uloq, data.marker == 2.6)
    levels = desk.subjects("export", analysis=analysis(cuts=[0.7, 1.3, 2.6])).marker[measured, 0]
    np.testing.assert_array_equal(levels, data.index[measured] % 4)
    data["marker"] = np.resize([0.69, 0.7, 1.3, 2.6], 500)
    SINGLE[kind](data, desk.folder / "export")
    kept = desk.subjects("export", analysis=analysis(), where={"marker": {"min": 0.7}})
    assert len(kept.ids) == 375


def half_converted(day):
    return date(day.year, day.day, day.month) if day.day <= 12 else f"{day:%d/%m/%Y}"


@pytest.mark.parametrize("kind", ["spreadsheet", "tab"])
@pytest.mark.parametrize("dates", [None, "dmy"])
def test_dates_of_which_a_spreadsheet_swapped_some(desk, kind, dates):
    data = dated(desk.data)
    WRITERS[kind](data.assign(start=data.start.map(half_converted)), desk.folder / "export")
    table = {"path": "export"} | ({"dates": dates} if dates else {})
    assert "may have swapped them" in desk.refusal(table, DATED)


def test_a_few_dates_typed_among_stored_ones(desk, clean):
    data = dated(desk.data)
    data.loc[[3, 20], "start"] = ["04/01/2024", "21/01/2024"]
    WRITERS["spreadsheet"](data, desk.folder / "t.xlsx")
    assert desk.estimates("t.xlsx", DATED) == clean


def test_another_assays_results_are_no_reason_to_refuse(desk):
    data = holding(desk, TITRES).assign(other=np.resize(["<10", "20", "40", "80"], 500))
    assert_read_as(desk, desk.csv(data), TITRES)


def declared(desk, kind, labels):
    """The code for below the limit comes first, and then that for not measured."""
    path, codes = desk.folder / "export", (-9.0, -8.0) if kind in ("sav", "por", "rds") else "bn"
    data = holding(desk, [codes[0], *map(float, TITRES[1:])]).fillna({"marker": codes[1]})
    named = {"marker": dict(zip(codes, labels, strict=False))} if labels else None
    tags = {"missing_user_values": {"marker": list(codes)}}
    if kind == "sav":
        ranges = {"marker": [{"lo": -9, "hi": -1}]}
        pyreadstat.write_sav(data, path, missing_ranges=ranges, variable_value_labels=named)
    elif kind == "por":
        pyreadstat.write_por(data.drop(columns="region").assign(region=data.index % 2), path)
        text = "".join(path.read_text().splitlines())
        at = text.index("6/MARKER") + len("6/MARKER5/8/2/5/8/2/")
        text = f"{text[:at]}8-9/8-8/{text[at:]}{'Z' * 72}"
        path.write_text("".join(f"{text[k : k + 80]}\n" for k in range(0, len(text), 80)))
    elif kind == "rds":
        more = {"labels": r_vector(codes, names=labels)} if labels else {}
        write_r(path, r_frame(data, marker=r_vector(data.marker, na_values=codes, **more)))
    elif kind == "haven":
        na = {c: struct.pack(">Q", 0x7FF00000000007A2 | ord(c) << 32) for c in codes}
        values = [na.get(value, value) for value in data.marker]
        vector = struct.pack(">ii", 14, 500)
        vector += b"".join(v if isinstance(v, bytes) else struct.pack(">d", v) for v in values)
        write_r(path, r_frame(data, marker=vector))
    elif kind == "dta":
        pyreadstat.write_dta(data, path, variable_value_labels=named, **tags)
    elif kind == "xpt":
        pyreadstat.write_xport(data.replace({"b": 7.0, "n": 9.0}).astype({"marker": float}), path)
        raw = path.read_bytes().replace(b"Ap" + bytes(6), b"B" + bytes(7))
        path.write_bytes(raw.replace(b"A\x90" + bytes(6), b"N" + bytes(7)))
    else:
        data.replace({"b": ".B", "n": ".N"}).to_csv(path, index=False)
    return [f".{code}" if isinstance(code, str) else int(code) for code in codes]


@pytest.mark.parametrize("kind", ["sav", "por", "rds", "haven", "dta", "xpt", "csv"])
def test_declared_codes_without_labels_need_the_config(desk, kind):
    below, missing = declared(desk, kind, [])
    assert "a code that the file calls missing" in desk.refusal(
        "export", analysis=analysis(**LIMITED)
    )
    assert_read_as(desk, "export", TITRES, **LIMITED, below=[below], missing=[missing])


@pytest.mark.parametrize("kind", ["sav", "rds", "dta"])
def test_declared_codes_are_read_by_their_labels(desk, kind):
    declared(desk, kind, ["Below the limit of detection", "Not sampled"])
    assert_read_as(desk, "export", TITRES, **LIMITED)
    declared(desk, kind, ["Seronegativ", "Not done"])
    assert "('Seronegativ')" in desk.refusal("export", analysis=analysis(**LIMITED))
    assert_read_as(desk, "export", TITRES, **LIMITED, below="Seronegativ")


def test_a_declared_code_beside_results_below_the_limit_is_missing(desk):
    data = holding(desk, TITRES).fillna({"marker": -99})
    pyreadstat.write_sav(data, desk.folder / "t.sav", missing_ranges={"marker": [-99]})
    assert not assert_read_as(desk, "t.sav", TITRES, **LIMITED).reading.notices


def test_words_for_beyond_a_limit(desk):
    name = desk.csv(
        holding(desk, ["Negative", "NA", "-1", "20", "too high"]).fillna({"marker": ""})
    )
    assert "under `below` or `above`" in desk.refusal(name, analysis=analysis(**LIMITED))
    words = {"below": ["NEGATIVE", "NA", -1], "above": "Too high", "uloq": 640}
    assert_read_as(desk, name, [5, 5, 5, 20, 640], **LIMITED, **words)
    assert "set lloq" in desk.refusal(name, analysis=analysis(below="NEGATIVE"))


@pytest.mark.parametrize(("scale", "log"), [("log10", np.log10), ("log2", np.log2), ("ln", np.log)])
def test_a_column_that_is_exported_logged(desk, scale, log):
    titres = [t / 100 for t in TITRES]
    lloq, uloq = float(log(0.1)), float(log(6.4))
    name = desk.csv(holding(desk, [f"<{lloq}", *log([0.02, *titres[1:]])]))
    expected = [0.05, *np.minimum(titres, 6.4)]
    for more in ({}, {"transform": "log10"}, {"transform": "none"}):
        read = assert_read_as(desk, name, expected, exported_as=scale, lloq=lloq, uloq=uloq, **more)
        own = read.marker_scale
        assert own.transform == more.get("transform", scale)
        assert own.to_assay(np.array([own.negative, own.lloq])) == pytest.approx([0.05, 0.1])
        assert np.nanmax(read.marker) == own.uloq

    name = desk.csv(holding(desk, log(TITRES).round(5).tolist()))
    for keys in ({"lloq": round(float(log(10)), 5)}, {"transform": "ln"}, LIMITED):
        assert "`exported_as`" in desk.refusal(name, analysis=analysis(**keys))
    natural = desk.csv(holding(desk, TITRES))
    assert "too far from 0" in desk.refusal(natural, analysis=analysis(exported_as=scale))


@pytest.mark.parametrize(("exported", "configured"), [(5, 3), (2, 5), (9, 5)])
def test_a_logged_limit_that_is_rounded_otherwise_than_the_values(desk, exported, configured):
    titres = np.array([10, 20, 50, 100])
    name = desk.csv(holding(desk, np.log10(titres).round(exported).tolist()))
    limits = {"lloq": round(math.log10(20), configured), "uloq": round(math.log10(50), configured)}
    read = desk.subjects(name, analysis=analysis(exported_as="log10", **limits))
    marker = holding(desk, titres).marker
    np.testing.assert_array_equal(read.marker[:, 0] < read.marker_scale.lloq, marker < 20)
    np.testing.assert_array_equal(read.marker[:, 0] >= read.marker_scale.uloq, marker >= 50)


def test_logarithms_that_only_their_name_or_their_span_gives_away(desk):
    data = holding(desk, np.random.default_rng(1).uniform(0.8, 3.5, 200).tolist())
    for keys in ({"lloq": 1}, {"transform": "log10"}):
        read = desk.subjects(desk.csv(data), analysis=analysis(**keys))
        assert [notice.code for notice in read.reading.notices] == ["possibly_logged"]
        named = desk.csv(data.rename(columns={"marker": "logNAb"}))
        assert "its name says so" in desk.refusal(named, analysis=analysis("logNAb", **keys))
    assert not desk.subjects(named, analysis=analysis("logNAb")).reading.notices
