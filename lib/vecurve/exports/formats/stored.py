"""What statistical packages keep beside a number: its precision, calendar, label or absence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.exports.cells import Cells, Declared, trimmed
from vecurve.limits import MAX_REPEATED_BYTES

DAY = 86400


def as_entered(stored: Floats, bits: int) -> Floats:
    """The shortest decimals that give these numbers when cut to so many significant bits."""
    values, index = np.unique(stored, return_inverse=True)
    # Whole numbers are codes, counts or dates, and exact.
    for k in np.flatnonzero(np.isfinite(values) & (values != np.floor(values))):
        size = abs(float(values[k]))
        step = 2.0 ** (int(np.frexp(size)[1]) - bits)
        tries = (float(f"{size + step / 2:.{digits}e}") for digits in range(17))
        values[k] = np.copysign(next((t for t in tries if 0 <= t - size < step), size), values[k])
    return values[index]


def of_moments(seconds: Floats, zero: str, *, dates: bool) -> Cells:
    """Seconds since the day `zero`, as ISO text. One that no calendar holds stays a number."""
    sane = np.abs(seconds) < 1e12
    moments = np.datetime64(zero) + np.floor(np.where(sane, seconds, 0)).astype("timedelta64[s]")
    text = np.datetime_as_string(moments, "D" if dates else "s")
    return Cells.of_text(pc.if_else(sane, text, Cells.of_numbers(seconds).text))


def of_clock(seconds: Floats) -> Cells:
    """Times of day as text, so that a titre which became one is no number."""
    whole = [round(s) if np.isfinite(s) else None for s in seconds.tolist()]
    return Cells.of_text(
        ["" if s is None else f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}" for s in whole]
    )


def repeated(texts: Any, index: Ints) -> Cells:
    """Labels by their codes, or -1. A few long ones, many times over, could fill the memory."""
    labels = Cells.of_text(texts)
    lengths = np.append(pc.binary_length(labels.text).to_numpy(), 0)
    if lengths[index].sum() > MAX_REPEATED_BYTES:
        raise InputError(
            f"has a column whose labels come to over {MAX_REPEATED_BYTES // 2**30} GiB, the limit. "
            "Shorten the labels"
        )
    return labels.take(index)


def annotated(
    cells: Cells, labels: Mapping[str, str], tags: Sequence[str] | None, coded: Flags
) -> Cells:
    """With value labels and declared missing values.

    A labelled code is its label and no number, so that regions 1, 2, 3 are not a quantity.

    Parameters
    ----------
    labels
        By the text of a value, or by a tag such as ".a".
    tags
        Each cell's tag, or "".
    coded
        The cells whose values the file calls missing.
    """
    codes = Cells.of_text(
        pc.if_else(coded, cells.text, "" if tags is None else Cells.of_text(tags).text)
    )
    cells = cells.blanked(~codes.empty)
    if labels:
        index, texts = cells.distinct()
        named = repeated([text and labels.get(text, "") for text in texts], index)
        text = pc.if_else(named.empty, cells.text, named.text)
        cells = Cells(text, np.where(named.empty, cells.number, np.nan), cells.text)
    if codes.empty.all():
        return cells
    index, texts = codes.distinct()
    declarations = tuple(Declared(code, trimmed(labels.get(code, ""))) for code in texts)
    return replace(cells, declared=np.where(codes.empty, -1, index), declarations=declarations)
