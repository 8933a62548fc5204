"""Files that hold several tables, of which `sheet` or the id column picks one."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice

from vecurve.config.data import label_key
from vecurve.errors import InputError
from vecurve.exports.formats.export import Request
from vecurve.exports.formats.grid import Row
from vecurve.exports.formats.header import USUAL_TITLE_ROWS, HeaderSearch
from vecurve.exports.ledger import choices

Sheet = Callable[[], Iterable[Row]]


def named_sheets(names: Collection[str], request: Request) -> list[str]:
    if request.sheet is None:
        return list(names)
    if found := [name for name in names if label_key(name) == label_key(request.sheet)]:
        return found
    raise InputError(f"has no sheet {request.sheet!r}. Set `sheet` to one of {choices(names)}")


def _searched(rows: Iterable[Row], request: Request) -> HeaderSearch:
    search = HeaderSearch(request)
    for row in rows:
        search.consider({"": row})
        if search.is_over:
            break
    return search


def chosen_sheet(sheets: Mapping[str, Sheet], request: Request) -> str:
    names = fitting = named_sheets(sheets, request)
    for depth in (USUAL_TITLE_ROWS, None) if len(names) > 1 else ():
        if found := [n for n in names if _searched(islice(sheets[n](), depth), request).anchored]:
            fitting = found
            break
    if len(fitting) > 1:
        raise InputError(
            f"has several sheets that could be meant. Set `sheet` to one of {choices(fitting)}"
        )
    if not fitting:
        raise InputError("has no rows. Export it again, or check `sheet`")
    return fitting[0]


def from_header(sheet: Sheet, request: Request) -> Iterator[tuple[int, Row]]:
    start, _ = _searched(sheet(), request).found()
    return islice(enumerate(sheet(), 1), start, None)
