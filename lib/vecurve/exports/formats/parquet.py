"""Parquet."""

from pathlib import Path

import numpy as np

from vecurve.exports.formats.export import Content, Request, check_expansion
from vecurve.exports.formats.typed import of_arrow


def read_parquet(path: Path, request: Request) -> Content:
    from pyarrow.parquet import ParquetFile

    with path.open("rb") as raw:
        file = ParquetFile(raw, page_checksum_verification=True)
        header, layout = file.schema_arrow.names, file.metadata
        names = {key: header[k] for key, k in request.positions(header).items()}
        request.check_rows(layout.num_rows)
        unpacked = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
        check_expansion(unpacked, path.stat().st_size)
        table = file.read(list(names.values()), use_threads=False)
    columns = {key: of_arrow(table[name], name) for key, name in names.items()}
    return Content("Parquet", header, columns, np.arange(1, len(table) + 1))
