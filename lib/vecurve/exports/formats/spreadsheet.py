"""Excel and OpenDocument workbooks."""

import mmap
import re
import zipfile
from dataclasses import replace
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.export import Content, Request, check_expansion, locked
from vecurve.exports.formats.grid import read_grid
from vecurve.exports.formats.sheets import chosen_sheet, from_header, named_sheets
from vecurve.exports.formats.typed import of_objects
from vecurve.exports.ledger import quoted
from vecurve.limits import MAX_SHEET_CELLS

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# A workbook's parts may lie anywhere in it, so they are told by how they start.
_BOOK = re.compile(rb"<(?:\w+:)?workbook\s|<office:document-content\s")
_SHEET = re.compile(rb"<(?:\w+:)?worksheet\s")
# Calamine gives both of these as empty cells.
_ERROR = re.compile(rb' t="e"')
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>(?:<[\w:]+ ?/>|<[\w:]+></[\w:]+>)?</(?:\w+:)?c>")


def read_workbook(path: Path, request: Request) -> Content:
    from python_calamine import CalamineWorkbook, PasswordError

    with path.open("rb") as file:
        if file.read(4) == ZIP:
            cautions = _inspect_archive(path)
        else:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as raw:
                if raw.find("EncryptedPackage".encode("utf-16-le")) >= 0:
                    raise locked()
            cautions = {}
        file.seek(0)
        try:
            book = CalamineWorkbook.from_filelike(file)
        except PasswordError:
            raise locked() from None
        sheets = [book.get_sheet_by_name(n) for n in named_sheets(book.sheet_names, request)]
    if any(sheet.height * sheet.width > MAX_SHEET_CELLS for sheet in sheets):
        raise InputError(f"a sheet spans over {MAX_SHEET_CELLS:,} cells. Export it as text")
    filled = {sheet.name: sheet.iter_rows for sheet in sheets if sheet.height}
    name = chosen_sheet(filled, replace(request, sheet=None))
    rows = from_header(filled[name], request.anchor)
    content = read_grid(f"spreadsheet, sheet {quoted(name)}", rows, request, of_objects)
    return replace(content, cautions=cautions)


def _inspect_archive(path: Path) -> dict[str, tuple[int, str]]:
    """Refuse a bomb before anything is kept, and count the cells whose value cannot be had."""
    unpacked = valueless = 0
    is_book = False
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            check_expansion(unpacked := unpacked + member.file_size, path.stat().st_size)
            if member.flag_bits & 1 or member.filename == "encrypted-package":
                raise locked()
            with archive.open(member) as stream:  # its checksum fails if its size was a lie
                block = stream.read(2**22)
                if member.filename.endswith("manifest.xml") and b"encryption-data" in block:
                    raise locked()
                is_book |= member.filename.endswith("workbook.bin")
                is_book |= bool(_BOOK.search(block, 0, 1024))
                patterns = (_ERROR, _UNCALCULATED) if _SHEET.search(block, 0, 1024) else ()
                while block:
                    valueless += sum(len(pattern.findall(block)) for pattern in patterns)
                    block = stream.read(2**22)
    if not is_book:
        raise InputError("is a zip archive but not a workbook. Unpack it, and name the table")
    message = (
        "cells of the workbook hold an error such as #DIV/0!, or a formula with no stored value. "
        "Any in the columns that are used were read as missing."
    )
    return {"spreadsheet_errors": (valueless, message)}
