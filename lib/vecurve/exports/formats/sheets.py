"""Files that hold several tables, of which `sheet` or the id column picks one."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.formats.export import Request
from vecurve.exports.formats.grid import Row, holds, named_columns
from vecurve.exports.ledger import choices
from vecurve.limits import MAX_TITLE_ROWS

Sheet = Callable[[], Iterable[Row]]


def named_sheets(names: Collection[str], request: Request) -> list[str]:
    if request.sheet is None:
        return list(names)
    if found := [name for name in names if label_key(name) == label_key(request.sheet)]:
        return found
    raise InputError(f"has no sheet {request.sheet!r}. Set `sheet` to one of {choices(names)}")


def chosen_sheet(sheets: Mapping[str, Sheet], request: Request) -> str:
    names = named_sheets(sheets, request)
    fitting = [n for n in names if any(holds(row, request.anchor) for row in _top(sheets[n]))]
    if len(fitting := fitting or names) > 1:
        raise InputError(
            f"has several sheets that could be meant. Set `sheet` to one of {choices(fitting)}"
        )
    if not fitting:
        raise InputError("has no rows. Export it again, or check `sheet`")
    return fitting[0]


def _top(sheet: Sheet) -> list[Row]:
    return list(islice(sheet(), MAX_TITLE_ROWS + 1))


def from_header(sheet: Sheet, anchor: str) -> Iterator[tuple[int, Row]]:
    ranks = [(holds(row, anchor), named_columns(row)) for row in _top(sheet)]
    if not max(ranks)[1]:
        raise InputError(f"has no header in its first {MAX_TITLE_ROWS} rows. Move the table up")
    return islice(enumerate(sheet(), 1), ranks.index(max(ranks)), None)
