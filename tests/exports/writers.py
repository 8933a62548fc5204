"""Files of the formats that no library at hand writes as their own programs do."""

import gzip
import html
import json
import math
import struct
import zipfile
from datetime import date

import pandas as pd


def r_vector(values, **attributes):
    """R's serialised form of a vector: of floats, integers, booleans, strings, or other vectors."""
    values = list(values)
    first = next(value for value in values if value is not None)
    kind = {bool: 10, int: 13, float: 14, str: 16, bytes: 19}[type(first)]
    out = struct.pack(">ii", kind | 512 * bool(attributes), len(values))
    for value in values:
        if kind == 14:
            out += value if isinstance(value, bytes) else struct.pack(">d", value)
        elif kind < 14:
            out += struct.pack(">i", -(2**31) if value is None else value)
        else:
            out += value if kind == 19 else _r_string(value)
    return out + (r_pairs(attributes) if attributes else b"")


def _r_string(text):
    if text is None:
        return struct.pack(">ii", 9, -1)
    return struct.pack(">ii", 9 | 8 << 12, len(text.encode())) + text.encode()


def r_pairs(pairs):
    out = b""
    for name, value in pairs.items():
        out += struct.pack(">ii", 2 | 1024, 1) + _r_string(name.rstrip("_"))
        out += value if isinstance(value, bytes) else r_vector(value)
    return out + struct.pack(">i", 254)


def r_frame(data, **columns):
    """`columns` are already serialised, and take the place of the data's own."""
    for name in data:
        if name not in columns:
            numeric = pd.api.types.is_numeric_dtype(data[name])
            texts = (None if pd.isna(value) else str(value) for value in data[name])
            columns[name] = r_vector(map(float, data[name]) if numeric else texts)
    return r_vector(columns.values(), names=list(columns), class_=["tbl_df", "data.frame"])


def write_r(path, content, start=b"", pack=gzip.compress):
    path.write_bytes(pack(start + b"X\n" + struct.pack(">iii", 2, 0x40400, 0x20300) + content))


def _plain_rows(data):
    def plain(cell):
        return cell.isoformat() if isinstance(cell, date) else None if pd.isna(cell) else cell

    return [list(map(plain, row)) for row in data.astype(object).to_numpy().tolist()]


def write_json(data, path, lines=False, **options):
    columns = [{"itemOID": f"IT.{name}", "name": name, "dataType": "string"} for name in data]
    rows = _plain_rows(data)
    for k, name in enumerate(data):
        if data[name].dtype == float:
            columns[k] |= {"dataType": "decimal", "targetDataType": "decimal"}
            for row in rows:
                row[k] = None if row[k] is None else repr(row[k])
    head = {"datasetJSONVersion": "1.1.0", "records": len(rows), "columns": columns}
    parts = [head, *rows] if lines else [head | {"rows": rows}]
    path.write_text("".join(json.dumps(part, **options) + "\n" for part in parts))


def html_table(data):
    def line(row):
        cells = ("&nbsp;" if cell is None else html.escape(str(cell)) for cell in row)
        return "<tr>" + "".join(f"<td><span>{cell}</span></td>" for cell in cells) + "</tr>"

    return f"<table>{''.join(map(line, [list(data), *_plain_rows(data)]))}</table>"


def write_xml_spreadsheet(data, path):
    def line(row):
        cells = (
            f'<Cell ss:Index="{k}"><Data ss:Type="{"String" if isinstance(v, str) else "Number"}">'
            f"{html.escape(str(v))}</Data></Cell>"
            for k, v in enumerate(row, 1)
            if v is not None
        )
        return f"<Row>{''.join(cells)}</Row>\n"

    rows = "".join(map(line, [list(data), *_plain_rows(data)]))
    sheet = f'<Worksheet ss:Name="trial"><Table>{rows}</Table></Worksheet>'
    path.write_text(f'<?xml version="1.0"?><Workbook xmlns:ss="s">{sheet}</Workbook>', "utf-8")


def write_ods(path, rows):
    """A `pd.Timedelta` is stored as a time."""

    def cell(value):
        if isinstance(value, pd.Timedelta):
            hours, minutes = divmod(int(value.total_seconds()) // 60, 60)
            keys = f'"time" office:time-value="PT{hours:02}H{minutes:02}M00S"'
        elif isinstance(value, str):
            keys = f'"string" office:string-value="{html.escape(value)}"'
        elif math.isnan(value):
            return "<table:table-cell/>"
        else:
            keys = f'"float" office:value="{value}"'
        return f"<table:table-cell office:value-type={keys}/>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content xmlns:office="o"><table:table table:name="trial">'
            f"{body}</table:table></office:document-content>",
        )


def rezipped(path, change):
    """`change` takes a part's name and content, and gives them anew."""
    with zipfile.ZipFile(path) as archive:
        parts = [change(name, archive.read(name).decode()) for name in archive.namelist()]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts:
            archive.writestr(name, content)
