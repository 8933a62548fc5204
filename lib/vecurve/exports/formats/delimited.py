"""Text with commas, tabs, semicolons, bars or spaces between its values."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Request
from vecurve.exports.formats.grid import holds, named_columns, read_grid
from vecurve.exports.formats.text import TextFile, lines_of
from vecurve.limits import MAX_TITLE_ROWS

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}


def read_delimited(path: Path, request: Request) -> Content:
    file = TextFile.examined(path, request.encoding)
    with file.opened() as stream:
        lines = lines_of(stream)
        top = list(islice(lines, MAX_TITLE_ROWS + 1))
        start, delimiter = _find_header(top, request.anchor)
        how = f"{_DELIMITERS[delimiter]}-separated text{file.how}"
        rows = _rows(chain(top[start:], lines), delimiter, start)
        (number, header), *head = islice(rows, SAMPLED_ROWS)
        quoted = all(line.startswith('"') for line in top[start : start + 2])
        if _has_row_names(header, [row for _, row in head if any(row)], quoted):
            header, how = ["", *header], f"{how}, with row names"
        content = read_grid(how, chain([(number, header)], head, rows), request, Cells.of_text)
    habits = replace(content.habits, semicolons=delimiter == ";", encoding_assumed=file.assumed)
    return replace(content, habits=habits)


def _has_row_names(header: list[str], head: list[list[str]], quoted: bool) -> bool:
    """R's write.table starts each row with its name, and gives that column no header."""
    if any(len(row) != len(header) + 1 for row in head) or not any(row[-1] for row in head):
        return False
    names = {row[0] for row in head}
    return len(names) == len(head) and (quoted or all(map(str.isdecimal, names)))


def _find_header(head: list[str], anchor: str) -> tuple[int, str]:
    """The line and delimiter that give the most names, among those that give `anchor` as one."""
    best, found = (False, False, 0), (0, ",")
    for start, line in enumerate(head):
        for delimiter in _DELIMITERS:
            with suppress(InputError):
                _, row = next(_rows([line], delimiter, 0), (0, []))
                names, anchored = named_columns(row), holds(row, anchor)
                # A title, or a name with a space in it, splits at spaces as well.
                rank = (anchored, names > 1 and delimiter != " ", names)
                if not anchored:  # the first row that looks like a table's will name its columns
                    rank = (False, rank[1], min(names, 3))
                if rank > best:
                    best, found = rank, (start, delimiter)
    if not best[2]:
        raise InputError(f"has no header in its first {MAX_TITLE_ROWS} rows. Export it again")
    return found


def _rows(lines: Iterable[str], delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """Each row with the number of the line on which it starts."""
    if delimiter == " ":
        lines = (f"{line.strip()}\n".replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        for row in reader:
            if reader.line_num > done + 1 and _swallows_rows(row, delimiter):
                raise csv.Error("a quoted value runs on over what look like other rows")
            yield above + done + 1, row
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"row {above + done + 1}: a quotation mark is out of place ({error}). Close it, or "
            "double it within a quoted value"
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Two stray quotes, as ditto marks are, join the rows between them into one valid value."""
    return any("\n" in cell and cell.count(delimiter) >= len(row) - 1 for cell in row)
