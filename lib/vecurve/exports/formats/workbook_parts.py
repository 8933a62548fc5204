"""What a workbook's own parts tell before Calamine opens it, or that Calamine does not tell.

Calamine lays out a whole sheet at once, and gives a cell's value without its format.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import unescape
from pathlib import Path, PurePosixPath
from typing import IO
from xml.parsers import expat

from vecurve.errors import InputError
from vecurve.exports.formats.export import check_expansion, locked
from vecurve.exports.formats.number_formats import shown_beyond_limit, shows_a_limit
from vecurve.limits import MAX_REPEATED_BYTES

_BLOCK = 2**22
_PLACE_BYTES = 500
_LONG = 200
# A workbook's parts may lie anywhere in it, so they are told by how they start.
_ROOTS = ("workbook", "worksheet", "styleSheet", "sst", "Relationships", "document-content")
_ROOT = re.compile(rb"<(?:\w+:)?(%s)\s" % "|".join(_ROOTS).encode())
# Calamine gives both of these as empty cells.
_ERROR = re.compile(rb' t="e"')
_UNCALCULATED = re.compile(rb"</(?:\w+:)?f>(?:<[\w:]+ ?/>|<[\w:]+></[\w:]+>)?</(?:\w+:)?c>")
_PLACE = re.compile(rb""" r=["']([A-Z]{1,7})(\d{1,10})["'][^<>/]{0,200}+><(?!/)""")
_SHARED_TEXT = re.compile(rb""" t=["']s["'][^<>]{0,200}+><(?:\w+:)?v>(\d{1,10})<""")
_NUMBER_CELL = re.compile(
    rb"<(?:\w+:)?c( [^<>]{0,200}+)>(?:<(?:\w+:)?f[^<>]*+>(?:[^<>]*+</(?:\w+:)?f>)?)?"
    rb"<(?:\w+:)?v>([-+.\deE]{1,30})<"
)
_BEYOND = re.compile(r"\s*(?:[<>≤≥]|[ab]l+o?q|below|above)", re.IGNORECASE)
# A format's record in .xls, then in .xlsb: its number, the length of its code, and the code.
_BINARY_FORMATS = (
    (re.compile(rb"\x1e\x04..[\xa4-\xff].(?P<n>.)\0\0(?=(?P<code>.{1,60}))", re.DOTALL), "latin-1"),
    (
        re.compile(rb"\x1e\x04..[\xa4-\xff].(?P<n>.)\0\1(?=(?P<code>.{1,120}))", re.DOTALL),
        "utf-16-le",
    ),
    (re.compile(rb"\x2c.[\xa4-\xff].(?P<n>.)\0\0\0(?=(?P<code>.{1,120}))", re.DOTALL), "utf-16-le"),
)


@dataclass
class SheetParts:
    """The last row and column with a value, from 1; and by place, cells that show a limit."""

    rows: int = 0
    columns: int = 0
    shown: dict[tuple[int, int], str] = field(default_factory=dict)


@dataclass
class BookParts:
    """`valueless` counts the cells whose value cannot be had.

    An OpenDocument is `read_whole` when it is opened, and Excel's sheets are read one by one.
    """

    sheets: dict[str, SheetParts] = field(default_factory=dict)
    read_whole: bool = False
    valueless: int = 0
    text: int = 0

    def count_text(self, size: int) -> None:
        """For bytes that the file does not hold, but only asks to be repeated."""
        self.text += abs(size)
        if self.text > MAX_REPEATED_BYTES:
            raise InputError(
                f"repeats its text to over {MAX_REPEATED_BYTES // 2**30} GiB, the limit. Export it "
                "without its long notes"
            )


def refuse_signs_in_binary_formats(raw: bytes) -> None:
    """The binary workbooks are not taken apart here, so it is not known which cells have them."""
    for pattern, encoding in _BINARY_FORMATS:
        for found in pattern.finditer(raw):
            code = found["code"].decode(encoding, "replace")[: found["n"][0]]
            if code.isprintable() and re.search("[0#]|General", code) and shows_a_limit(code):
                raise InputError(
                    f"has the number format {code}, under which a cell that stores a plain number "
                    "shows a result beyond a limit. Save it as .xlsx, where that can be read"
                )


def _attributes(tag: bytes) -> dict[str, str]:
    pairs = re.findall(r"""(\w++)=(?:"([^"]*+)"|'([^']*+)')""", tag.decode(errors="replace"))
    return {key: unescape(double or single) for key, double, single in pairs}


def _elements(xml: bytes, name: bytes) -> list[dict[str, str]]:
    tags = re.findall(rb"""<(?:\w+:)?%s((?:\s(?:"[^"<]*+"|[^<>])*+)?)>""" % name, xml)
    return list(map(_attributes, tags))


def _file_name(path: str) -> str:
    return PurePosixPath(path.replace("\\", "/")).name.lower()


def inspected(path: Path) -> BookParts:
    """Refuses a bomb before anything is kept, and an archive that is locked or is no workbook."""
    with zipfile.ZipFile(path) as archive:
        parts = _sorted_parts(archive, path.stat().st_size)
        if parts["document-content"]:
            with archive.open(parts["document-content"][0]) as stream:
                return _OpenDocument(stream).book
        if parts["binary"]:
            for member in archive.namelist():
                if member.endswith("styles.bin"):
                    refuse_signs_in_binary_formats(archive.read(member))
            return BookParts()
        if not parts["workbook"]:
            raise InputError("is a zip archive but not a workbook. Unpack it, and name the table")
        return _excel(archive, parts)


def _sorted_parts(archive: zipfile.ZipFile, packed: int) -> dict[str, list[zipfile.ZipInfo]]:
    parts: dict[str, list[zipfile.ZipInfo]] = {root: [] for root in (*_ROOTS, "binary")}
    check_expansion(sum(member.file_size for member in archive.infolist()), packed)
    for member in archive.infolist():
        if member.flag_bits & 1 or member.filename == "encrypted-package":
            raise locked()
        with archive.open(member) as stream:
            block = stream.read(_BLOCK)
            if member.filename.endswith("manifest.xml") and b"encryption-data" in block:
                raise locked()
            if root := _ROOT.search(block, 0, 1024):
                parts[root[1].decode()].append(member)
            elif member.filename.endswith("workbook.bin"):
                parts["binary"].append(member)
            while stream.read(_BLOCK):  # its checksum fails if its size was a lie
                pass
    # A chart inside a spreadsheet is a document too.
    parts["document-content"].sort(key=lambda member: len(member.filename))
    return parts


def _excel(archive: zipfile.ZipFile, parts: dict[str, list[zipfile.ZipInfo]]) -> BookParts:
    def elements(root: str, name: bytes) -> list[dict[str, str]]:
        return [each for member in parts[root] for each in _elements(archive.read(member), name)]

    files = {
        each.get("Id"): _file_name(each.get("Target", ""))
        for each in elements("Relationships", b"Relationship")
        if each.get("Type", "").endswith("/worksheet")
    }
    names = {files.get(each.get("id")): each.get("name") for each in elements("workbook", b"sheet")}
    formats: dict[str, str] = {}
    for member in parts["styleSheet"]:
        formats |= _formats_with_limits(archive.read(member))
    # Each cell gets a copy of the text that it shares, so the long ones are added up.
    texts = (re.split(rb"<(?:\w+:)?si[ />]", archive.read(member))[1:] for member in parts["sst"])
    long = {k: len(text) for each in texts for k, text in enumerate(each) if len(text) > _LONG}
    book = BookParts()
    for member in parts["worksheet"]:
        sheet = SheetParts()
        book.sheets[names.get(_file_name(member.filename)) or member.filename] = sheet
        with archive.open(member) as stream:
            for block in _whole_cells(stream):
                book.valueless += len(_ERROR.findall(block)) + len(_UNCALCULATED.findall(block))
                _measure(sheet, block)
                if long:
                    book.count_text(sum(long.get(int(k), 0) for k in _SHARED_TEXT.findall(block)))
                if formats:
                    sheet.shown |= _shown(block, formats)
    return book


def _formats_with_limits(styles: bytes) -> dict[str, str]:
    """By the number of the cell style that has them."""
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in _elements(styles, b"numFmt")}
    signed = {number: code for number, code in codes.items() if shows_a_limit(code)}
    conditional = styles[styles.find(b"dxfs") : styles.rfind(b"dxfs")]
    for each in _elements(conditional, b"numFmt"):
        if shows_a_limit(code := each.get("formatCode", "")):
            raise InputError(
                f"has a conditional format, {code}, under which a cell that stores a plain number "
                "may show a result beyond a limit. Save the sheet as text instead"
            )
    of_cells = _elements(styles[styles.find(b"cellXfs") : styles.rfind(b"cellXfs")], b"xf")
    numbers = (style.get("numFmtId") for style in of_cells)
    return {str(k): signed[number] for k, number in enumerate(numbers) if number in signed}


def _whole_cells(stream: IO[bytes]) -> Iterator[bytes]:
    """Blocks that end where a cell does."""
    rest = b""
    while block := stream.read(_BLOCK):
        block = rest + block
        end = max(block.rfind(b"</c>"), block.rfind(b":c>") - 1)
        end = end + 4 if end >= 0 else len(block)
        yield block[:end]
        rest = block[end:]
    yield rest


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters)))


def _measure(sheet: SheetParts, block: bytes) -> None:
    if places := _PLACE.findall(block):
        columns, rows = map(set, zip(*places, strict=True))
        sheet.rows = max(sheet.rows, *map(int, rows))
        sheet.columns = max(sheet.columns, *(_column_number(c.decode()) for c in columns))


def _shown(block: bytes, formats: dict[str, str]) -> dict[tuple[int, int], str]:
    shown = {}
    for tag, value in _NUMBER_CELL.findall(block):
        cell = _attributes(tag)
        if cell.get("t", "n") == "n" and (code := formats.get(cell.get("s", "0"))):
            place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
            if place is None:
                raise InputError(
                    f"has cells whose format, {code}, shows a limit. Open it and save it again"
                )
            if text := shown_beyond_limit(float(value), code):
                shown[int(place[2]), _column_number(place[1])] = text
    return shown


class _OpenDocument:
    """Its cells have no addresses. One may stand for many, and keeps the text that it shows."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.book, self.sheet = BookParts(read_whole=True), SheetParts()
        self.rows = self.columns = range(1, 1)
        self.text: list[str] | None = None
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        parser.ParseFile(stream)

    def _start(self, name: str, keys: dict[str, str]) -> None:
        if name == "table:table":
            self.sheet = self.book.sheets[keys.get("table:name", "")] = SheetParts()
            self.rows = range(1, 1)
        elif name == "table:table-row":
            repeats = int(keys.get("table:number-rows-repeated", 1))
            self.rows, self.columns = range(self.rows.stop, self.rows.stop + repeats), range(1, 1)
        elif name in ("table:table-cell", "table:covered-table-cell"):
            repeats = int(keys.get("table:number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            self.text = [] if "office:value" in keys else None
            self._repeat(len(keys.get("office:string-value", "")))
            if any(key.startswith("office:") for key in keys):
                self.sheet.rows = max(self.sheet.rows, self.rows.stop - 1)
                self.sheet.columns = max(self.sheet.columns, self.columns.stop - 1)
        elif name == "text:s":
            self._repeat(int(keys.get("text:c", 1)))

    def _repeat(self, size: int) -> None:
        self.book.count_text(size * max(len(self.rows) * len(self.columns), 1))

    def _characters(self, text: str) -> None:
        self._repeat(len(text.strip()))
        if self.text is not None:
            self.text.append(text)

    def _end(self, name: str) -> None:
        if name == "office:annotation" and self.text:
            self.text = []
        elif name == "table:table-cell" and self.text:
            text, self.text = "".join(self.text).strip(), None
            if _BEYOND.match(text):
                self._repeat(_PLACE_BYTES)
                self.sheet.shown |= {(r, c): text for r in self.rows for c in self.columns}
