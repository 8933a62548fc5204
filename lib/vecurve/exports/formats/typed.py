"""Cells from sources whose values have types: Arrow arrays, Python objects and DataFrames."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Request, check_columns
from vecurve.exports.formats.header import without_labels
from vecurve.exports.formats.stored import repeated


def of_arrow(array: Any, name: str) -> Cells:
    if isinstance(array, pa.ChunkedArray):
        array = array.combine_chunks()
    if pa.types.is_dictionary(array.type):
        if "string" in str(array.type.value_type):
            return repeated(
                array.dictionary, array.indices.cast(pa.int64()).fill_null(-1).to_numpy()
            )
        array = array.dictionary_decode()
    kind = array.type
    if pa.types.is_boolean(kind):
        return Cells.of_text(pc.if_else(array, "TRUE", "FALSE"))
    if pa.types.is_float64(kind):
        return Cells.of_numbers(array.to_numpy(zero_copy_only=False))
    if pa.types.is_duration(kind) or pa.types.is_nested(kind):
        raise InputError(f"column {name} holds {kind}. Export it as numbers, text or dates")
    try:
        text = array.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(f"column {name} holds {kind} that is not text. Export it again") from None
    if not (pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)):
        return Cells.of_text(text)
    # Through text, a single-precision 0.1 is the 0.1 that was entered and not 0.100000001.
    number = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return (
        Cells(text.fill_null(""), number) if pa.types.is_integer(kind) else Cells.of_numbers(number)
    )


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if value is None or value is pd.NA or value is pd.NaT or isinstance(value, float):
        return ""
    return value.isoformat() if isinstance(value, date) else str(value)


def of_objects(values: Sequence[Any]) -> Cells:
    """Values of mixed types, as in a spreadsheet's column."""
    numbers = Cells.of_numbers(np.array([v if isinstance(v, float) else np.nan for v in values]))
    others = Cells.of_text([v if isinstance(v, str) else _text(v) for v in values])
    return Cells(pc.if_else(np.isnan(numbers.number), others.text, numbers.text), numbers.number)


def _of_series(series: "pd.Series[Any]") -> Cells:
    try:
        return of_arrow(pa.array(series, from_pandas=True), str(series.name))
    except (pa.ArrowException, OverflowError):
        return of_objects(series.tolist())


def read_data_frame(frame: pd.DataFrame, request: Request) -> Content:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"got a {type(frame).__name__}. Pass a pandas DataFrame")
    request.check_rows(len(frame))
    if named := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(level=named)
    check_columns(len(frame.columns))
    header = list(map(str, frame.columns))
    positions = request.positions(header, frame.head(SAMPLED_ROWS).to_numpy(object).tolist())
    columns = request.columns(positions, lambda k: _of_series(frame.iloc[:, k]))
    content = Content("DataFrame", header, columns, np.arange(1, len(frame) + 1))
    return without_labels(content, request)
