"""The files of SAS, Stata and SPSS.

pandas's own SAS reader is not used: it turns a transport file's zeros into 5.4e-79.
"""

import mmap
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from vecurve.arrays import Flags, Floats
from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Habits, Request, check_columns
from vecurve.exports.formats.stored import DAY, annotated, as_entered, of_clock, of_moments
from vecurve.exports.formats.text import ASSUMED_ENCODING
from vecurve.exports.formats.typed import of_arrow, of_objects
from vecurve.limits import MAX_EXPANSION

_RECORD = 80
_SAS = ("xport", "sas7bdat")

# By package: its day zero; then its formats of dates, of moments and of times of day, without
# their widths, each with the seconds in a stored unit. What a format shows can differ from what it
# is given: SAS's DTDATE shows a date, and takes a moment.
_CALENDARS = {
    "sas": (
        "1960-01-01",
        (
            r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|JULIAN|MONYY|YYMON"
            r"|(WEEK|WORD)DAT[EX]|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO",
            DAY,
        ),
        (
            r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(E|B|IS)8601(D[NTXZ]|LX)"
            r"|NLDATM[A-Z]*|[A-Z]{3}DFDT",
            1,
        ),
        (r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601(T[MXZ]|LZ)|NLTIM[A-Z]*", 1),
    ),
    "stata": ("1960-01-01", (r"%-?T?D.*", DAY), (r"%-?TC.*", 0.001), ("", 1)),
    "spss": (
        "1582-10-14",
        (r"[AEJS]?DATE|MOYR|QYR|WKYR", 1),
        (r"DATETIME|YMDHMS", 1),
        (r"[DM]?TIME", 1),
    ),
}


def read_sas7bdat(path: Path, request: Request) -> Content:
    return _read("sas7bdat", "SAS data set", path, request)[0]


def read_stata(path: Path, request: Request) -> Content:
    return _read("dta", "Stata", path, request)[0]


def read_spss(path: Path, request: Request) -> Content:
    return _read("sav/zsav", "SPSS", path, request)[0]


def read_portable(path: Path, request: Request) -> Content:
    return _read("por", "SPSS portable", path, request)[0]


def read_transport(path: Path, request: Request) -> Content:
    """The format has no row count, so a file that was cut short would read as a smaller trial."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        start = raw.find(b"HEADER RECORD*******OBS") + _RECORD
        if raw.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise InputError("holds several data sets. Export each to a file of its own")
        version = 8 if raw[20:25] == b"LIBV8" else 5
        content, layout = _read("xport", f"SAS transport v{version}", path, request)
        end = start + len(content.rows) * sum(layout.variable_storage_width.values())
        if len(raw) % _RECORD or raw[end:].strip(b" \0"):
            raise InputError("ends in the middle of a row, so it was cut short. Copy it again")
    return content


def _parse(kind: str, path: Path, encoding: str | None, **options: Any) -> tuple[Any, Any]:
    """pyreadstat's read_xport and read_por only call this, and lack its `user_missing`.

    Dates are converted here, since pyreadstat misses many formats and fails on one odd date.
    """
    from pyreadstat._readstat_parser import parser_entry_point

    options |= {"user_missing": True, "disable_datetime_conversion": True, "output_format": "dict"}
    data, layout = parser_entry_point(path, kind, encoding=encoding, **options)
    return data, layout


def _read(kind: str, how: str, path: Path, request: Request) -> tuple[Content, Any]:
    from pyreadstat import ReadstatError

    head = []
    with suppress(UnicodeDecodeError, ReadstatError):
        _check_size(_parse(kind, path, "Latin1", metadataonly=True)[1], path, request)
        head = list(zip(*_parse(kind, path, None, row_limit=SAMPLED_ROWS)[0].values(), strict=True))
    # SAS writes text in the encoding that it runs in, and a transport file does not say which.
    for encoding in [request.encoding] if request.encoding else [None, ASSUMED_ENCODING, "Latin1"]:
        try:
            _, whole = _parse(kind, path, encoding, metadataonly=True)
            header = whole.column_names
            names = {key: header[k] for key, k in request.positions(header, head).items()}
            wanted = {"usecols": list(set(names.values())), "row_limit": request.most_rows + 1}
            data, layout = _parse(kind, path, encoding, **wanted)
            break
        except (UnicodeDecodeError, ReadstatError) as error:
            if isinstance(error, ReadstatError) and "encoding" not in str(error):
                raise
    else:
        raise InputError(
            f"its text is not {request.encoding or 'readable'}. Set the table's `encoding`, such "
            "as utf-8, windows-1252 or shift_jis"
        )
    columns = {key: _cells(list(data[name]), name, kind, layout) for key, name in names.items()}
    request.check_rows(rows := len(next(iter(columns.values()))))
    assumed = encoding is not None and request.encoding is None
    how += f", {encoding}{' assumed' if assumed else ''}" if encoding else ""
    habits = Habits(encoding_assumed=assumed)
    return Content(how, header, columns, np.arange(1, rows + 1), habits), whole


def _check_size(layout: Any, path: Path, request: Request) -> None:
    """pyreadstat makes room for as many rows as the file declares."""
    check_columns(len(layout.column_names))
    request.check_rows(rows := layout.number_rows or 0)
    if rows > MAX_EXPANSION * path.stat().st_size:
        raise InputError(f"declares {rows:,} rows, which it cannot hold. Export it again")


def _cells(values: list[Any], name: str, kind: str, layout: Any) -> Cells:
    ranges = layout.missing_ranges.get(name, [])
    labels = layout.variable_value_labels.get(name, {})
    if layout.readstat_variable_types[name] == "string":
        coded = np.array([any(v == r["lo"] for r in ranges) for v in values], dtype=bool)
        return annotated(of_objects(values), {k.strip(): v for k, v in labels.items()}, None, coded)

    tags = None
    if name in layout.missing_user_values:  # they come as letters among the numbers
        tags = [f".{value}" if isinstance(value, str) else "" for value in values]
        values = [None if isinstance(value, str) else value for value in values]
    numbers = np.array(values, dtype=float)
    within: Flags = np.zeros(len(numbers), dtype=bool)
    for each in ranges:
        within |= ~(numbers < each["lo"]) & ~(numbers > each["hi"]) & ~np.isnan(numbers)

    def text_of(code: Any) -> str:
        if isinstance(code, str):
            return f".{code}"
        return _of_numbers(np.array([code], dtype=float), name, kind, layout)[0]

    labels = {text_of(code): label for code, label in labels.items()}
    return annotated(_of_numbers(numbers, name, kind, layout), labels, tags, within)


def _of_numbers(numbers: Floats, name: str, kind: str, layout: Any) -> Cells:
    single, width = layout.readstat_variable_types[name] == "float", 8
    if kind in _SAS:
        width = layout.variable_storage_width[name]
    bits = 24 if single else 8 * width - 11

    package = "sas" if kind in _SAS else "stata" if kind == "dta" else "spss"
    zero, *formats = _CALENDARS[package]
    shown = re.sub(r"[\d.]*$", "", (layout.original_variable_types[name] or "").upper())
    fitting = [
        k for k, (pattern, _) in enumerate(formats) if shown and re.fullmatch(pattern, shown)
    ]
    if fitting:
        seconds = numbers * formats[fitting[0]][1]
        if fitting[0] == 2:
            return of_clock(seconds)
        if fitting[0] == 1:  # few bits leave midnight on the day before
            midnight = np.round(seconds / DAY) * DAY
            near = np.abs(seconds - midnight) <= np.abs(seconds) * 2.0 ** (1 - bits)
            seconds = np.where(near, midnight, seconds)
        return of_moments(seconds, zero, dates=fitting[0] == 0)
    if single:
        return of_arrow(pa.array(numbers, pa.float32(), safe=False), name)
    return Cells.of_numbers(as_entered(numbers, bits) if width < 8 else numbers)
