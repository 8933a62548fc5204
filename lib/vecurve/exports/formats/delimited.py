"""Text with commas, tabs, semicolons, bars or spaces between its values."""

import csv
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Request, check_columns
from vecurve.exports.formats.grid import is_end_mark, read_grid
from vecurve.exports.formats.header import USUAL_TITLE_ROWS, HeaderSearch
from vecurve.exports.formats.text import TextFile, lines_of
from vecurve.limits import MAX_COLUMNS

_DELIMITERS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
_MOST_CHARACTERS_SEARCHED = 10_000_000


def read_delimited(path: Path, request: Request) -> Content:
    file = TextFile.examined(path, request.encoding)
    with file.opened() as stream:
        lines = lines_of(stream)
        top, start, delimiter = _find_header(lines, request)
        how = f"{_DELIMITERS[delimiter]}-separated text{file.how}"
        rows = _rows(chain(top[start:], lines), delimiter, start)
        number, header = next(rows)
        check_columns(len(header))
        head = list(islice(rows, SAMPLED_ROWS))
        quoted = all(line.startswith('"') for line in top[start : start + 2])
        filled = [row for _, row in head if any(row) and not is_end_mark(row)]
        if _has_row_names(header, filled, quoted):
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


def _find_header(lines: Iterator[str], request: Request) -> tuple[list[str], int, str]:
    """The lines that were searched, how many of them stand above the header, and its delimiter."""
    search, top, size = HeaderSearch(request), [], 0
    for line in lines:
        top.append(line)
        splittings = {}
        if search.rows <= USUAL_TITLE_ROWS or search.anchor in label_key(line):
            for delimiter in _DELIMITERS:
                with suppress(InputError):
                    splittings[delimiter] = next(_rows([line], delimiter, 0), (0, []))[1]
        search.consider(splittings)
        if search.is_over or (size := size + len(line)) > _MOST_CHARACTERS_SEARCHED:
            break
    return top, *search.found()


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
            # One column over the limit is enough for a refusal.
            yield above + done + 1, row if len(row) <= MAX_COLUMNS else row[: MAX_COLUMNS + 1]
            done = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"row {above + done + 1}: a quotation mark is out of place ({error}). Close it, or "
            "double it within a quoted value"
        ) from None


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    """Two stray quotes, as ditto marks are, join the rows between them into one valid value."""
    return any("\n" in cell and cell.count(delimiter) >= len(row) - 1 for cell in row)
