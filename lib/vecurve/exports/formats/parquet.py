"""Parquet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Request, check_expansion
from vecurve.exports.formats.typed import of_arrow


def read_parquet(path: Path, request: Request) -> Content:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as raw:
        file = ParquetFile(raw, page_checksum_verification=True)
        header, layout = file.schema_arrow.names, file.metadata
        request.check_rows(layout.num_rows)
        unpacked = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
        check_expansion(unpacked, path.stat().st_size)
        names = {key: header[k] for key, k in request.positions(header).items()}
        names |= {
            key: header[k] for key, k in request.positions(header, _head(file, names)).items()
        }
        table = file.read(list(set(names.values())), use_threads=False)
    columns = {key: of_arrow(table[name], name) for key, name in names.items()}
    return Content("Parquet", header, columns, np.arange(1, len(table) + 1))


def _head(file: Any, wanted: Mapping[str, str]) -> list[list[Any]]:
    """The first rows, in the columns that are wanted or are text."""
    schema = file.schema_arrow
    names = {c.name for c in schema if "string" in str(c.type) and not c.type.num_fields}
    if not names - set(wanted.values()):
        return []
    batches = file.iter_batches(
        SAMPLED_ROWS, columns=list({*names, *wanted.values()}), use_threads=False
    )
    batch = next(batches, None)
    if batch is None or len(set(schema.names)) < len(schema.names):
        return []
    texts = {name: of_arrow(batch[name], name).text.to_pylist() for name in batch.schema.names}
    return [[texts[n][k] if n in texts else None for n in schema.names] for k in range(len(batch))]
