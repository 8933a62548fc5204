"""The files of SAS, Stata and SPSS.

pandas's own SAS reader is not used: it turns a transport file's zeros into 5.4e-79.
"""

import mmap
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.compute as pc

from vecurve.errors import InputError
from vecurve.exports.cells import Cells, trimmed
from vecurve.exports.formats.export import Content, Habits, Request
from vecurve.exports.formats.text import ASSUMED_ENCODING
from vecurve.exports.formats.typed import of_objects

_RECORD = 80


def read_sas7bdat(path: Path, request: Request) -> Content:
    return _read("read_sas7bdat", "SAS data set", path, request)[0]


def read_stata(path: Path, request: Request) -> Content:
    return _read("read_dta", "Stata", path, request)[0]


def read_spss(path: Path, request: Request) -> Content:
    return _read("read_sav", "SPSS", path, request)[0]


def read_transport(path: Path, request: Request) -> Content:
    """The format has no row count, so a file that was cut short would read as a smaller trial."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
        start = raw.find(b"HEADER RECORD*******OBS") + _RECORD
        if raw.find(b"HEADER RECORD*******MEMB", start) >= 0:
            raise InputError("holds several data sets. Export each to a file of its own")
        version = 8 if raw[20:25] == b"LIBV8" else 5
        content, layout = _read("read_xport", f"SAS transport v{version}", path, request)
        end = start + len(content.rows) * sum(layout.variable_storage_width.values())
        if len(raw) % _RECORD or raw[end:].strip(b" \0"):
            raise InputError("ends in the middle of a row, so it was cut short. Copy it again")
    return content


def _read(function: str, how: str, path: Path, request: Request) -> tuple[Content, Any]:
    import pyreadstat

    # SAS writes text in the encoding that it runs in, and a transport file does not say which.
    for encoding in [request.encoding] if request.encoding else [None, ASSUMED_ENCODING, "Latin1"]:
        options = {"encoding": encoding, "output_format": "dict"}
        try:
            _, layout = getattr(pyreadstat, function)(path, metadataonly=True, **options)
            header = layout.column_names
            names = {key: header[k] for key, k in request.positions(header).items()}
            data, _ = getattr(pyreadstat, function)(
                path, usecols=list(names.values()), row_limit=request.most_rows + 1, **options
            )
            break
        except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
            if isinstance(error, pyreadstat.ReadstatError) and "encoding" not in str(error):
                raise
    else:
        raise InputError(
            f"its text is not {request.encoding or 'readable'}. Set the table's `encoding`, such "
            "as utf-8, windows-1252 or shift_jis"
        )
    labels = layout.variable_value_labels
    columns = {key: _cells(list(data[name]), labels.get(name)) for key, name in names.items()}
    request.check_rows(rows := len(next(iter(columns.values()))))
    assumed = encoding is not None and request.encoding is None
    how += f", {encoding}{' assumed' * assumed}" if encoding else ""
    habits = Habits(encoding_assumed=assumed)
    return Content(how, header, columns, np.arange(1, rows + 1), habits), layout


def _cells(values: list[Any], labels: dict[Any, str] | None) -> Cells:
    """A labelled code is its label and no number, so that regions 1, 2, 3 are not a quantity."""
    cells = of_objects(values)
    if not labels:
        return cells
    named = Cells.of_text([trimmed(labels.get(value, "")) for value in values])
    text = pc.if_else(named.empty, cells.text, named.text)
    return replace(
        cells, text=text, number=np.where(named.empty, cells.number, np.nan), code=cells.text
    )
