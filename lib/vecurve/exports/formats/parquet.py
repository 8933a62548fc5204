"""Parquet."""

from pathlib import Path
from typing import Any

import numpy as np

from vecurve.exports.formats.export import (
    SAMPLED_ROWS,
    Content,
    Request,
    check_columns,
    check_expansion,
)
from vecurve.exports.formats.typed import of_arrow


def read_parquet(path: Path, request: Request) -> Content:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as raw:
        layout = ParquetFile(raw).metadata
        request.check_rows(layout.num_rows)
        check_columns(layout.num_columns)
        groups = [layout.row_group(k) for k in range(layout.num_row_groups)]
        request.check_rows(sum(group.num_rows for group in groups))
        check_expansion(sum(group.total_byte_size for group in groups), path.stat().st_size)
        schema = layout.schema.to_arrow_schema()
        header, texts = schema.names, [column.name for column in schema if _is_text(column.type)]
        # As dictionaries, so that their size is known before they are written out.
        file = ParquetFile(raw, page_checksum_verification=True, read_dictionary=texts)
        positions = request.positions(header, _head(file))
        table = file.read(list({header[k] for k in positions.values()}), use_threads=False)
    columns = request.columns(positions, lambda k: of_arrow(table[header[k]], header[k]))
    return Content("Parquet", header, columns, np.arange(1, len(table) + 1))


def _is_text(kind: Any) -> bool:
    return "string" in str(kind) and not kind.num_fields


def _head(file: Any) -> list[tuple[Any, ...]]:
    """The first rows, in the columns of numbers and of text."""
    schema = file.schema_arrow
    names = [
        column.name
        for column in schema
        if _is_text(column.type) or str(column.type).startswith(("int", "uint", "float", "double"))
    ]
    if not names or len(set(schema.names)) < len(schema.names):
        return []
    batch = next(file.iter_batches(SAMPLED_ROWS, columns=names, use_threads=False), None)
    if batch is None:
        return []
    read = {name: batch[name].to_pylist() for name in names}
    return list(zip(*(read.get(name, [...] * len(batch)) for name in schema.names), strict=True))
