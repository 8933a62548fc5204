"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.formats.export import Content, Request, check_expansion
from vecurve.exports.formats.grid import Row, holds, named_columns, read_grid
from vecurve.exports.formats.typed import of_objects
from vecurve.exports.ledger import choices, quoted
from vecurve.limits import MAX_SHEET_CELLS, MAX_TITLE_ROWS

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# Calamine gives both of these as empty cells.
_ERROR = re.compile(rb' t="e"')
_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def read_workbook(path: Path, request: Request) -> Content:
    from python_calamine import CalamineWorkbook

    with path.open("rb") as file:
        cautions = _inspect_archive(path) if file.read(4) == ZIP else {}
        file.seek(0)
        sheet = _chosen_sheet(CalamineWorkbook.from_filelike(file), request)
    how = f"spreadsheet, sheet {quoted(sheet.name)}"
    content = read_grid(how, _from_header(sheet, request.anchor), request, of_objects)
    return replace(content, cautions=cautions)


def _inspect_archive(path: Path) -> dict[str, tuple[int, str]]:
    """Refuse a bomb before anything is kept, and count the cells whose value cannot be had."""
    unpacked = valueless = 0
    with zipfile.ZipFile(path) as archive:
        if not any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            raise InputError("is a zip archive but not a workbook. Unpack it, and name the table")
        for member in archive.infolist():
            check_expansion(unpacked := unpacked + member.file_size, path.stat().st_size)
            with archive.open(member) as stream:  # its checksum fails if its size was a lie
                while block := stream.read(2**22):
                    if member.filename.startswith("xl/worksheets/"):
                        valueless += sum(len(p.findall(block)) for p in (_ERROR, _UNCALCULATED))
    message = (
        "cells of the workbook hold an error such as #DIV/0!, or a formula with no "
        "stored value. Any in the columns that are used were read as missing."
    )
    return {"spreadsheet_errors": (valueless, message)}


def _chosen_sheet(workbook: Any, request: Request) -> Any:
    names = workbook.sheet_names
    if request.sheet is not None:
        names = [name for name in names if label_key(name) == label_key(request.sheet)]
        if not names:
            raise InputError(
                f"has no sheet {request.sheet!r}. Set `sheet` to one of "
                f"{choices(workbook.sheet_names)}"
            )
    sheets = [sheet for sheet in map(workbook.get_sheet_by_name, names) if sheet.height]
    if any(sheet.height * sheet.width > MAX_SHEET_CELLS for sheet in sheets):
        raise InputError(f"a sheet spans over {MAX_SHEET_CELLS:,} cells. Export it as text")
    fitting = [s for s in sheets if any(holds(row, request.anchor) for row in _top(s))] or sheets
    if len(fitting) > 1:
        listed = choices(sheet.name for sheet in fitting)
        raise InputError(f"has several sheets that could be meant. Set `sheet` to one of {listed}")
    if not fitting:
        raise InputError("has no rows. Export it again, or check `sheet`")
    return fitting[0]


def _top(sheet: Any) -> list[Row]:
    return list(islice(sheet.iter_rows(), MAX_TITLE_ROWS + 1))


def _from_header(sheet: Any, anchor: str) -> Iterator[tuple[int, Row]]:
    ranks = [(holds(row, anchor), named_columns(row)) for row in _top(sheet)]
    if not max(ranks)[1]:
        raise InputError(f"has no header in its first {MAX_TITLE_ROWS} rows. Move the table up")
    return islice(enumerate(sheet.iter_rows(), 1), ranks.index(max(ranks)), None)
