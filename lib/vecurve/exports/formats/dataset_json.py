"""CDISC Dataset-JSON: one object, or its NDJSON form, with a line for each row after that."""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from vecurve.errors import InputError
from vecurve.exports.formats.export import Content, Request, check_columns
from vecurve.exports.formats.grid import Row, read_grid
from vecurve.exports.formats.text import TextFile
from vecurve.exports.formats.typed import of_objects

_LISTS_BESIDE_ROWS = 100


def read_dataset_json(path: Path, request: Request) -> Content:
    file = TextFile.examined(path, request.encoding)
    with file.opened() as stream:
        first = stream.readline().removeprefix("\ufeff")
        try:
            described = _loaded(first, request)
        except ValueError:
            described = _loaded(first + stream.read(), request)
        columns, rows, records = _parts(described)
        check_columns(len(columns))
        request.check_rows(records or 0)
        lines = (_loaded(line, request) for line in stream if line.strip())
        header = (1, [column["name"] for column in columns])
        body = _rows(chain(rows, lines), columns, records)
        content = read_grid(f"Dataset-JSON{file.how}", chain([header], body), request, of_objects)
    return replace(content, habits=replace(content.habits, encoding_assumed=file.assumed))


def _loaded(text: str, request: Request) -> Any:
    """Its rows are counted first, since each takes far more room as a list than as text."""
    if len(text) > request.most_rows:
        request.check_rows(min(text.count("["), text.count("],")) - _LISTS_BESIDE_ROWS)
    return json.loads(text)


def _parts(described: Any) -> tuple[list[Any], list[Any], int | None]:
    """The columns, the rows, and how many there should be."""
    if isinstance(described, dict):
        if "columns" in described and all(isinstance(c, dict) for c in described["columns"]):
            return described["columns"], described.get("rows", []), described.get("records")
        # Version 1.0 nests the data set.
        study = described.get("clinicalData") or described.get("referenceData") or {}
        if len(groups := list(study.get("itemGroupData", {}).values())) == 1:
            return groups[0]["items"], groups[0]["itemData"], groups[0].get("records")
    raise InputError(
        "is JSON, but not one data set in CDISC's Dataset-JSON. Export it as that, or as "
        "delimited text"
    )


def _rows(
    rows: Iterable[Any], columns: list[Any], records: int | None
) -> Iterator[tuple[int, Row]]:
    # These are numbers written as text, so that no digit is lost.
    decimals = [k for k, c in enumerate(columns) if c.get("dataType", c.get("type")) == "decimal"]
    number = 0
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise InputError(
                f"row {number} is not a list of {len(columns)} values. Export it again"
            )
        cells = ["" if cell is None else cell for cell in row]
        for k in decimals:
            with suppress(ValueError):
                cells[k] = float(cells[k])
        yield number, cells
    if records not in (None, number):
        raise InputError(
            f"has {number:,} rows where it declares {records}, so it was cut short or edited. "
            "Export it again"
        )
