"""The "Excel exports" of data systems that are really HTML, or Excel 2003's XML."""

import codecs
import re
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.compression import unpacked
from vecurve.exports.formats.export import Content, Request
from vecurve.exports.formats.grid import read_grid
from vecurve.exports.formats.sheets import chosen_sheet, from_header
from vecurve.exports.formats.text import TextFile
from vecurve.exports.formats.typed import of_objects
from vecurve.exports.ledger import quoted
from vecurve.limits import MAX_COLUMNS

_ROWS, _CELLS = ("tr", "row"), ("td", "th", "cell")
_UNSEEN = ("script", "style", "comment")
# A writer that does not escape <10 does not escape <LLOQ, which then looks like a tag.
_NO_TAG = re.compile(r"<(?=[a-z][^<>]*<)", re.IGNORECASE)


@dataclass
class _Table:
    """`spans` has, by column, the last row that a cell above covers, and its value."""

    name: str
    rows: list[list[str | float]] = field(default_factory=list)
    spans: dict[int, tuple[int, str | float]] = field(default_factory=dict)
    cell: dict[str, str] | None = None
    text: list[str] = field(default_factory=list)

    def cover(self) -> None:
        while self.rows and self.spans.get(len(self.rows[-1]), (0,))[0] >= len(self.rows):
            self.rows[-1].append(self.spans[len(self.rows[-1])][1])

    def end_cell(self) -> None:
        if self.cell is not None and self.rows:
            cell, row, text = self.cell, self.rows[-1], " ".join("".join(self.text).split())
            value = float(text) if cell.get("type") == "Number" and text else text
            index, across, down = (
                min(int(cell[key]), MAX_COLUMNS) if cell.get(key, "").isdecimal() else 0
                for key in ("index", "colspan", "rowspan")
            )
            row += [""] * (index - 1 - len(row))
            if down > 1:
                self.spans[len(row)] = (len(self.rows) + down - 1, value)
            row += [value, *[""] * (across - 1)]
        self.cell, self.text = None, []
        self.cover()


class _Page(HTMLParser):
    """End tags of rows and cells are optional, so each start ends the one before."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.sheet, self.unseen, self.sparse = "", False, False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag, keys = _local(tag), {_local(key): value or "" for key, value in attrs}
        self.unseen |= tag in _UNSEEN
        if tag == "worksheet":
            self.sheet, self.sparse = keys.get("name", ""), True
        elif tag == "table":
            self.tables.append(_Table(self.sheet or str(len(self.tables) + 1)))
            self.open.append(self.tables[-1])
        elif self.open:
            table = self.open[-1]
            if tag in _ROWS:
                table.end_cell()
                table.rows.append([])
            elif tag in _CELLS:
                table.end_cell()
                if keys.get("mergeacross", "").isdecimal():
                    keys["colspan"] = str(int(keys["mergeacross"]) + 1)
                table.cell = keys
            elif tag == "data" and table.cell is not None and not self.unseen:
                table.cell |= keys
            else:  # or 10³ would be 103
                table.text.append({"br": " ", "p": " ", "div": " ", "sup": "^"}.get(tag, ""))

    def handle_endtag(self, tag: str) -> None:
        tag = _local(tag)
        self.unseen &= tag not in _UNSEEN
        if self.open and tag in (*_ROWS, *_CELLS, "table"):
            (self.open.pop() if tag == "table" else self.open[-1]).end_cell()

    def handle_data(self, data: str) -> None:
        if self.open and not self.unseen:
            self.open[-1].text.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))


def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _declared_encoding(path: Path) -> str | None:
    """Many pages claim UTF-8 or Latin-1 wrongly, and those two are told apart without help."""
    with unpacked(path) as stream:
        found = re.search(rb"(?i)(?:charset|encoding)=[\"']?([\w-]+)", stream.read(4096))
    try:
        name = codecs.lookup(found[1].decode()).name if found else "utf-8"
    except LookupError:
        return None
    return None if name.startswith(("utf", "ascii")) or name in ("iso8859-1", "cp1252") else name


def read_markup(path: Path, request: Request) -> Content:
    file, page = TextFile.examined(path, request.encoding or _declared_encoding(path)), _Page()
    with file.opened() as stream:
        page.feed(_NO_TAG.sub("&lt;", stream.read()))
    page.close()
    if page.open:
        raise InputError("ends in the middle of a table, so it was cut short. Copy it again")
    tables = {table.name: table.rows for table in page.tables if table.rows}
    if not tables:
        raise InputError("is HTML or XML with no table in it. Export it as a workbook, or as text")
    name = chosen_sheet({name: rows.__iter__ for name, rows in tables.items()}, request)
    if page.sparse:  # this XML leaves out empty cells
        width = max(map(len, tables[name]))
        tables[name] = [row + [""] * (width - len(row)) for row in tables[name]]
    how = f"{'XML spreadsheet, sheet' if page.sparse else 'HTML, table'} {quoted(name)}{file.how}"
    content = read_grid(
        how, from_header(tables[name].__iter__, request.anchor), request, of_objects
    )
    return replace(content, habits=replace(content.habits, encoding_assumed=file.assumed))
