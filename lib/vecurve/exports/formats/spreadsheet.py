"""Excel and OpenDocument workbooks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.formats.export import Content, Request, locked
from vecurve.exports.formats.grid import Row, read_grid
from vecurve.exports.formats.sheets import chosen_sheet, from_header, named_sheets
from vecurve.exports.formats.typed import of_objects
from vecurve.exports.formats.workbook_parts import (
    BookParts,
    SheetParts,
    inspected,
    refuse_signs_in_binary_formats,
)
from vecurve.exports.ledger import quoted
from vecurve.limits import MAX_SHEET_CELLS

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_VALUELESS = (
    "cells of the workbook hold an error such as #DIV/0!, or a formula with no stored value. Any "
    "in the columns that are used were read as missing."
)


def read_workbook(path: Path, request: Request) -> Content:
    from python_calamine import CalamineWorkbook, PasswordError

    with path.open("rb") as file:
        parts = inspected(path) if file.read(4) == ZIP else _inspected_binary(path)
        only = label_key(request.sheet) if request.sheet and not parts.read_whole else None
        _check_cells(
            sum(
                sheet.rows * sheet.columns
                for name, sheet in parts.sheets.items()
                if only in (None, label_key(name))
            )
        )
        file.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(file)
        except PasswordError:
            raise locked() from None
        sheets = [book.get_sheet_by_name(n) for n in named_sheets(book.sheet_names, request)]
    _check_cells(sum(sheet.height * sheet.width for sheet in sheets))
    filled = {
        sheet.name: partial(_as_shown, sheet, parts.sheets.get(sheet.name, SheetParts()))
        for sheet in sheets
        if sheet.height
    }
    name = chosen_sheet(filled, replace(request, sheet=None))
    rows = from_header(filled[name], request)
    content = read_grid(f"spreadsheet, sheet {quoted(name)}", rows, request, of_objects)
    signed = len(parts.sheets.get(name, SheetParts()).shown)
    return replace(
        content,
        skipped={**content.skipped, "numbers read with the sign that their format shows": signed},
        cautions={"spreadsheet_errors": (parts.valueless, _VALUELESS)},
    )


def _inspected_binary(path: Path) -> BookParts:
    raw = path.read_bytes()
    if "EncryptedPackage".encode("utf-16-le") in raw:
        raise locked()
    refuse_signs_in_binary_formats(raw)
    return BookParts()


def _check_cells(cells: int) -> None:
    if cells > MAX_SHEET_CELLS:
        raise InputError(
            f"its sheets span over {MAX_SHEET_CELLS:,} cells, the limit. Delete stray cells far "
            "from the table, or export it as text"
        )


def _as_shown(sheet: Any, parts: SheetParts) -> Iterator[Row]:
    """Calamine's rows start with the sheet's first, and at the first column that has a value."""
    shown: dict[int, list[tuple[int, str]]] = {}
    for (number, column), text in parts.shown.items():
        shown.setdefault(number, []).append((column - 1 - sheet.start[1], text))
    for number, row in enumerate(sheet.iter_rows(), 1):
        for position, text in shown.get(number, ()):
            row[position] = text
        yield row
