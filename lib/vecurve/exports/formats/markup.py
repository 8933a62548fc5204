"""The "Excel exports" of data systems that are really HTML, or Excel 2003's XML."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.compression import unpacked
from vecurve.exports.formats.export import Content, Request, check_columns
from vecurve.exports.formats.grid import Row, read_grid
from vecurve.exports.formats.hiding import Hiding
from vecurve.exports.formats.number_formats import shown_beyond_limit, shows_a_limit
from vecurve.exports.formats.sheets import chosen_sheet, from_header
from vecurve.exports.formats.tags import Tag, tags_and_text
from vecurve.exports.formats.text import TextFile
from vecurve.exports.formats.typed import of_objects
from vecurve.exports.ledger import quoted
from vecurve.limits import MAX_SHEET_CELLS

_ROWS, _CELLS, _GROUPS = ("tr", "row"), ("td", "th", "cell"), ("thead", "tbody", "tfoot")
_WITHOUT_END = ("br", "img", "input", "hr", "wbr", "col", "meta", "link")
# Or 10³ would be 103, and a 20 that is struck out beside a 40 would be 2040.
_BREAKS = {"br": " ", "p": " ", "div": " ", "sup": "^", "sub": "_"}
_BREAKS |= dict.fromkeys(("del", "s", "strike"), "(struck out) ")
# Browsers heed no wider span.
_WIDEST_SPAN = 1000
# Spans may make this many cells, and a few more for each character of the page.
_FREE_CELLS, _CELLS_PER_CHARACTER = 1_000_000, 10


class _Hidden(str):
    """The text of a cell that is itself hidden."""


@dataclass
class _Room:
    """How many more cells the page may fill."""

    left: int

    def take(self, cells: int) -> None:
        self.left -= cells
        if self.left < 0:
            raise InputError(
                "its tables span too many cells for a page of its size, through colspan, rowspan "
                "or Index. Export it as a workbook, or as text"
            )


def _count(keys: dict[str, str], key: str) -> int:
    given = keys.get(key, "").strip()
    return int(given[:12]) if given.isdecimal() else 0


@dataclass
class _Table:
    """`spans` has, by column, the last row that a cell above covers, and its value.

    `hiders` are the open elements of the cell, from the outermost that is hidden.
    """

    name: str
    room: _Room
    rows: list[list[str | float]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_group: bool = False
    spans: dict[int, tuple[int, str | float]] = field(default_factory=dict)
    cell: dict[str, str] | None = None
    text: list[str] = field(default_factory=list)
    hiders: list[str] = field(default_factory=list)

    def cover(self) -> None:
        while self.rows and self.spans.get(len(self.rows[-1]), (0,))[0] >= len(self.rows):
            value = self.spans[len(self.rows[-1])][1]
            self.room.take(1 + len(str(value)) // 50)
            self.rows[-1].append(value)

    def _value(self, cell: dict[str, str]) -> str | float:
        text = " ".join("".join(self.text).split())
        if cell.get("type") == "Number" and text:
            shown = "format" in cell and shown_beyond_limit(float(text), cell["format"])
            return shown or float(text)
        return _Hidden(text) if "unseen" in cell else text

    def end_cell(self) -> None:
        if self.cell is not None and self.rows:
            cell, row, value = self.cell, self.rows[-1], self._value(self.cell)
            before = max(_count(cell, "index") - 1 - len(row), 0)
            after = max(min(_count(cell, "colspan"), _WIDEST_SPAN) - 1, _count(cell, "mergeacross"))
            check_columns(len(row) + before + 1 + after)
            self.room.take(before + 1 + after)
            row += [""] * before
            if (down := _count(cell, "rowspan")) > 1:
                self.spans[len(row)] = (len(self.rows) + down - 1, value)
            row += [value, *[""] * after]
        self.cell, self.text, self.hiders = None, [], []
        self.cover()


class _Page:
    """End tags of rows and cells are optional, so each start ends the one before."""

    def __init__(self, text: str) -> None:
        self.room = _Room(min(_FREE_CELLS + _CELLS_PER_CHARACTER * len(text), MAX_SHEET_CELLS))
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self.sheet, self.sparse, self.hiding = "", False, Hiding()
        self.style, self.formats = "", dict[str, str]()
        for part in tags_and_text(text):
            if isinstance(part, Tag):
                (self._end if part.is_end else self._start)(part)
            elif self.open and not self.open[-1].hiders:
                self.open[-1].text.append(part)

    def _start(self, tag: Tag) -> None:
        name, keys = tag.name, tag.keys
        if name == "style":
            self.style = keys.get("id", "")
            self.hiding.add(tag.body)
        elif name == "numberformat" and shows_a_limit(keys.get("format", "")):
            self.formats[self.style] = keys["format"]
        elif name == "worksheet":
            self.sheet, self.sparse = keys.get("name", ""), True
        elif name == "table":
            self.tables.append(_Table(self.sheet or str(len(self.tables) + 1), self.room))
            self.open.append(self.tables[-1])
        elif self.open:
            self._start_in(self.open[-1], tag)

    def _start_in(self, table: _Table, tag: Tag) -> None:
        name, keys = tag.name, tag.keys
        # A workbook's hidden rows are data, whatever form it is saved in.
        hidden = name == "comment" if self.sparse else self.hiding.hides(tag)
        if name in _GROUPS:
            table.hidden_group = hidden
        elif name in _ROWS:
            table.end_cell()
            table.rows.append([])
            if hidden or table.hidden_group:
                table.hidden_rows.add(len(table.rows))
        elif name in _CELLS:
            table.end_cell()
            table.cell = keys | ({"unseen": ""} if hidden else {})
            if keys.get("styleid") in self.formats:
                table.cell["format"] = self.formats[keys["styleid"]]
        elif table.hiders or hidden:
            if name not in _WITHOUT_END and table.hiders[:1] in ([], [name]):
                table.hiders.append(name)
        elif name == "data" and table.cell is not None:
            table.cell |= keys
        elif name == "input" and keys.get("type", "text") in ("text", "number", "date"):
            table.text.append(keys.get("value", ""))
        else:
            table.text.append(_BREAKS.get(name, ""))

    def _end(self, tag: Tag) -> None:
        if not self.open:
            return
        table = self.open[-1]
        if tag.name in (*_ROWS, *_CELLS, "table"):
            table.end_cell()
            if tag.name == "table":
                self.open.pop()
        elif tag.name in _GROUPS:
            table.hidden_group = False
        elif table.hiders[-1:] == [tag.name]:
            table.hiders.pop()


def _declared_encoding(path: Path) -> str | None:
    """Many pages claim UTF-8 or Latin-1 wrongly, and those two are told apart without help."""
    with unpacked(path) as stream:
        found = re.search(rb"(?i)(?:charset|encoding)=[\"']?([\w-]+)", stream.read(4096))
    try:
        name = codecs.lookup(found[1].decode()).name if found else "utf-8"
    except LookupError:
        return None
    return None if name.startswith(("utf", "ascii")) or name in ("iso8859-1", "cp1252") else name


def _as_shown(table: _Table, rows: Iterator[tuple[int, Row]]) -> Iterator[tuple[int, Row]]:
    """A column that is hidden with its header is still a column. Other hidden cells are none."""
    number, header = next(rows)
    yield number, header
    for number, row in rows:
        if number in table.hidden_rows and any(row):
            raise InputError(
                f"row {number} is hidden, so it may be a participant who was filtered out or no "
                "data at all. Show the hidden rows, or delete them"
            )
        if len(row) > len(header):
            row = [
                cell
                for k, cell in enumerate(row)
                if not isinstance(cell, _Hidden)
                or isinstance(header[min(k, len(header) - 1)], _Hidden)
            ]
        yield number, row


def read_markup(path: Path, request: Request) -> Content:
    file = TextFile.examined(path, request.encoding or _declared_encoding(path))
    with file.opened() as stream:
        page = _Page(stream.read())
    if page.open:
        raise InputError("ends in the middle of a table, so it was cut short. Copy it again")
    tables = {table.name: table for table in page.tables if table.rows}
    if not tables:
        raise InputError("is HTML or XML with no table in it. Export it as a workbook, or as text")
    table = tables[chosen_sheet({name: t.rows.__iter__ for name, t in tables.items()}, request)]
    if page.sparse:  # this XML leaves out empty cells
        width = max(map(len, table.rows))
        page.room.take(sum(width - len(row) for row in table.rows))
        for row in table.rows:
            row += [""] * (width - len(row))
    kind = "XML spreadsheet, sheet" if page.sparse else "HTML, table"
    rows = _as_shown(table, from_header(table.rows.__iter__, request))
    content = read_grid(f"{kind} {quoted(table.name)}{file.how}", rows, request, of_objects)
    return replace(content, habits=replace(content.habits, encoding_assumed=file.assumed))
