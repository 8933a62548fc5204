"""Damaged and oversized files, for the parsers that are written here."""

import gzip
import random
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from tests.exports.test_formats import WRITERS, rows_of
from tests.exports.writers import r_pairs, r_vector, rezipped, write_ods, write_r
from vecurve.errors import InputError
from vecurve.exports.formats import detect, r_stream
from vecurve.exports.formats.export import Request
from vecurve.exports.formats.number_formats import shown_beyond_limit
from vecurve.exports.formats.tags import tags_and_text

REQUEST = Request("id", frozenset(["id", "titre"]), 2_000_000, results=frozenset(["titre"]))
SMALL = pd.DataFrame({"id": list("abcd"), "titre": [5.0, 10, 20, 40], "sign": ["<", "=", "=", "="]})
PIECES = [
    *(b"<", b">", b'"', b"'", b"=", b",", b"\n", b"[", b"{", b"\\", b"&#", b"\0", b"\xff" * 4),
    *(b"<!--", b"<![CDATA[", b"<table>", b"</table>", b"<tr>", b"<style>", b"<b hidden>", b"EOF"),
    *(b" colspan=99999", b" rowspan=99999", b' ss:Index="99999"', b"9" * 30, b"\x7f\xff\xff\xff"),
    *(struct.pack(">i", kind) for kind in (2, 4, 16, 19, 21, 238, 244, 511, 1026)),
]


def mutated(whole, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(whole) + 1)
        start = chance.randrange(len(whole) + 1)
        piece = chance.choice([chance.choice(PIECES), whole[start : start + 40], b""])
        whole = whole[:at] + piece + whole[at + chance.choice([0, 1, len(piece), 30]) :]
    return whole


def outcome(path, monkeypatch):
    """The refusal, or None, and the most memory that Python took. No child process hides either."""

    def in_this_process(kind, reader, path, request):
        try:
            return reader(path, request)
        except (MemoryError, InputError):
            raise
        except Exception as error:
            raise InputError(f"damaged: {error}") from None

    monkeypatch.setattr(detect, "isolated", in_this_process)
    tracemalloc.start()
    try:
        content = detect.read_export(path, REQUEST)
        assert {len(cells) for cells in content.columns.values()} == {len(content.rows)}
        return None, tracemalloc.get_traced_memory()[1]
    except InputError as error:
        return str(error), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["tab", "HTML", "XML spreadsheet", "Dataset-JSON", "R data frame"])
def test_a_damaged_file_is_read_or_refused_in_little_memory(tmp_path, monkeypatch, kind):
    path, chance = tmp_path / "export", random.Random(kind)
    WRITERS[kind](SMALL, path)
    whole = gzip.decompress(path.read_bytes()) if kind == "R data frame" else path.read_bytes()
    refusals = []
    for _ in range(100):
        path.write_bytes(mutated(whole, chance))
        refusal, memory = outcome(path, monkeypatch)
        refusals.append(refusal)
        assert memory < 2**24, path.read_bytes()
    assert None in refusals
    assert any(refusals)


def test_any_text_has_its_tags_and_any_format_its_reading():
    chance = random.Random(1)
    for _ in range(2000):
        text = b"".join(chance.choices([*PIECES, b"a", b" ", b"0", b";"], k=12)).decode("latin-1")
        with suppress(InputError):
            assert sum(len(part) for part in tags_and_text(text) if isinstance(part, str)) <= len(
                text
            )
        shown = shown_beyond_limit(10.0, text)
        assert shown is None or shown[0] in "<>"


def test_r_s_stream_never_makes_more_than_it_holds():
    chance, start = random.Random(2), b"X\n" + struct.pack(">iii", 2, 0x40400, 0x20300)
    for _ in range(2000):
        words = chance.choices(
            [0, 1, 2, 3, 9, 13, 14, 16, 19, 21, 24, 238, 254, 2**31 - 1, -1], k=9
        )
        with suppress(InputError, ValueError, LookupError, TypeError, struct.error):
            node = r_stream.unserialised(start + struct.pack(">9i", *words), REQUEST)
            assert node.value is None or len(node.value) <= 36


def page(body):
    return lambda path: path.write_text(f"<html><table><tr><td>id<td>titre{body}")


def r_sequence(length):
    """The compact form of 1:length."""

    def symbol(name):
        return struct.pack(">iiii", 2, 1, 9, len(name)) + name

    info = symbol(b"compact_intseq") + symbol(b"base") + struct.pack(">i", 2) + r_vector([13])
    end = struct.pack(">i", 254)
    return struct.pack(">i", 238) + info + end + r_vector([float(length), 1.0, 1.0]) + end


def r_file(column):
    attributes = r_pairs({"names": ["id"], "class": ["data.frame"]})
    return lambda path: write_r(path, struct.pack(">ii", 19 | 512, 1) + column + attributes)


def ods(old, new):
    def write(path):
        write_ods(path, rows_of(SMALL))
        rezipped(path, lambda name, xml: (name, xml.replace(old, new)))

    return write


def far_cell(path):
    WRITERS["spreadsheet"](SMALL, path)
    rezipped(path, lambda name, xml: (name, xml.replace('r="B5"', 'r="ZZ200000"')))


def shared_text(path):
    cells = '<c r="A1" t="s"><v>0</v></c>' * 50_000
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("book.xml", "<workbook />")
        archive.writestr("strings.xml", f"<sst ><si><t>{'x' * 30_000}</t></si></sst>")
        archive.writestr("sheet.xml", f"<worksheet >{cells}</worksheet>")


def declared_rows(path):
    pyreadstat.write_sav(SMALL, path)
    raw = path.read_bytes()
    path.write_bytes(raw[:80] + struct.pack("<i", 1_900_000) + raw[84:])


def long_labels(path):
    ids = pa.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 10**4])
    pq.write_table(pa.table({"id": ids}), path, store_schema=False)


def many_json_rows(path):
    text = b'{"columns": [{"name": "id"}], "rows": [' + b"[1]," * 2_001_000 + b"[1]]}"
    path.write_bytes(gzip.compress(text, 1))


OVERSIZED = {
    "wide cells": (page("<tr><td colspan=2000000000>" * 2000 + "</table>"), "too many cells"),
    "a wide row": (page("<td colspan=2000000000>" * 2000 + "</table>"), "20,000 columns"),
    "tall cells": (
        page("<tr>" + f"<td rowspan=99999>{'x' * 5000}" * 20 + "<tr>" * 2000 + "</table>"),
        "too many cells",
    ),
    "a far index": (page('<tr><Cell ss:Index="19999">' * 2000 + "</table>"), "too many cells"),
    "open comments": (page("<!--" * 300_000), "comment that is never closed"),
    "open sections": (page("<![CDATA[" * 100_000), "never closed"),
    "open tags": (page("<a " * 30_000), "cut short"),
    "open quotes": (page('<a x="' * 30_000), "cut short"),
    "a sequence in R": (r_file(r_sequence(2 * 10**9)), "declares 2,000,000,000 rows"),
    "text in R": (r_file(struct.pack(">ii", 16, 2 * 10**9)), "over 2,000,000 rows"),
    "numbers in R": (r_file(struct.pack(">ii", 14, 2 * 10**9)), "ends before them"),
    "shared text": (shared_text, "repeats its text"),
    "a far cell": (far_cell, "span over 60,000,000 cells"),
    "repeated rows": (
        ods("<table:table-row>", '<table:table-row table:number-rows-repeated="9000000">'),
        "span over",
    ),
    "repeated spaces": (
        ods("</table:table>", '<text:s text:c="2000000000"/></table:table>'),
        "repeats its text",
    ),
    "rows that SPSS declares": (declared_rows, "declares 1,900,000 rows"),
    "long labels": (long_labels, "labels come to over"),
    "rows of JSON": (many_json_rows, "over 2,000,000 rows"),
    "a zlib bomb": (lambda path: path.write_bytes(zlib.compress(b"id\n" + bytes(2**27))), "bomb"),
    "a wide header": (lambda path: path.write_text("id," * 30_000), "20,000 columns"),
}


@pytest.mark.parametrize("kind", OVERSIZED)
def test_a_limit_is_applied_before_the_room_is_taken(tmp_path, monkeypatch, kind):
    write, expected = OVERSIZED[kind]
    write(tmp_path / "export")
    refusal, memory = outcome(tmp_path / "export", monkeypatch)
    assert expected in refusal
    assert memory < 2**26
