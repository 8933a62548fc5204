"""R's .rds and .rda files.

rdata's parser gives a tree of plain values, and only the vectors of a data frame are taken from it.
Functions, promises and environments are never looked at.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vecurve.arrays import Floats
from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.compression import blocks
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Habits, Request
from vecurve.exports.formats.sheets import chosen_sheet
from vecurve.exports.formats.stored import DAY, annotated, of_clock, of_moments
from vecurve.exports.formats.text import ASSUMED_ENCODING
from vecurve.exports.ledger import quoted

_LATIN1, _UTF8 = 4, 8
_DAY_ZERO = "1970-01-01"
_VECTORS = ("STR", "LGL", "INT", "REAL")


def read_r(path: Path, request: Request) -> Content:
    from rdata.parser import parse_data

    with warnings.catch_warnings(action="ignore"):
        parsed = parse_data(b"".join(blocks(path)))
    reader = _Reader(request.encoding)
    frames = reader.frames(parsed.object)
    if not frames:
        raise InputError("holds no data frame. Save one, with saveRDS or save")
    headers = {name: reader.strings(_attributes(f).get("names")) for name, f in frames.items()}
    name = chosen_sheet({name: [names].__iter__ for name, names in headers.items()}, request)
    header, vectors = headers[name], frames[name].value
    firsts = [reader.first_values(vector) for vector in vectors]
    positions = request.positions(header, list(zip(*firsts, strict=False)))
    reader.assumed = False
    columns = {key: reader.cells(vectors[k], header[k]) for key, k in positions.items()}
    (rows,) = set(map(len, columns.values()))
    request.check_rows(rows)
    how = f"R data frame {quoted(name)}" if name else "R data frame"
    habits = Habits(encoding_assumed=reader.assumed)
    return Content(how, header, columns, np.arange(1, rows + 1), habits)


def _kind(node: Any) -> str:
    return str(node.info.type.name)


def _pairs(node: Any) -> dict[str, Any]:
    """A tagged list, as attributes and the objects of an .rda are."""
    pairs = {}
    while node is not None and _kind(node) == "LIST" and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        pairs[symbol.value.value.decode(errors="replace")], node = node.value
    return pairs


def _attributes(node: Any) -> dict[str, Any]:
    return _pairs(node.attributes)


def _numbers(node: Any) -> Floats:
    if _kind(node) == "REAL":  # R's NA is a signalling NaN
        return np.where(np.isnan(node.value), np.nan, node.value)
    return np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan)


def _tags(node: Any) -> list[str]:
    """haven keeps SAS's and Stata's .a to .z in a byte of the NA."""
    if _kind(node) != "REAL":
        return [""] * len(node.value)
    letters = (node.value.view(np.uint64) >> 32 & 0xFF) * np.isnan(node.value)
    return [f".{chr(letter)}" if letter else "" for letter in letters.tolist()]


def _wall_clock(seconds: Floats, zone: str) -> Floats:
    """R stores a moment in UTC, and its date is that of the zone in which it is shown."""
    if zone:
        sane = np.abs(seconds) < 9e9
        moments = pd.to_datetime(np.where(sane, seconds, 0), unit="s", utc=True)
        offset = moments.tz_convert(zone).tz_localize(None) - moments.tz_localize(None)
        return np.asarray(seconds + offset.total_seconds())
    # With no zone, one time of day, or two as summer time makes, is midnight where it was saved.
    times = np.unique(seconds[np.isfinite(seconds)] % DAY)
    if not 0 < len(times) <= 2:
        return seconds
    return np.asarray((np.round((seconds - times[0]) / DAY) + (times[0] > DAY / 2)) * DAY)


class _Reader:
    """Remembers whether it had to guess an encoding."""

    def __init__(self, encoding: str | None) -> None:
        self.encoding, self.assumed = encoding, False

    def frames(self, root: Any) -> dict[str, Any]:
        """By name: the file's one object, its objects, or the members of its one list."""
        objects = _pairs(root) or {"": root}
        if _kind(root) == "VEC" and not self._is_frame(root):
            objects = dict(
                zip(self.strings(_attributes(root).get("names")), root.value, strict=False)
            )
        return {name: node for name, node in objects.items() if self._is_frame(node)}

    def _is_frame(self, node: Any) -> bool:
        return _kind(node) == "VEC" and "data.frame" in self.strings(_attributes(node).get("class"))

    def strings(self, node: Any, most: int | None = None) -> list[str]:
        return [] if node is None else list(map(self._string, node.value[:most]))

    def _string(self, node: Any) -> str:
        raw: bytes = node.value or b""
        marked = (
            ASSUMED_ENCODING if node.info.gp & _LATIN1 else "utf-8" * bool(node.info.gp & _UTF8)
        )
        try:
            return raw.decode(marked or self.encoding or "utf-8")
        except UnicodeDecodeError:
            self.assumed = True
            return raw.decode(ASSUMED_ENCODING, "backslashreplace")

    def first_values(self, node: Any) -> list[Any]:
        if _kind(node) == "STR":
            return self.strings(node, SAMPLED_ROWS)
        if _kind(node) not in _VECTORS:
            return [None] * SAMPLED_ROWS
        values = _numbers(node)[:SAMPLED_ROWS].tolist()
        levels = dict(enumerate(self.strings(_attributes(node).get("levels")), 1))
        return [levels.get(value, value) for value in values]

    def cells(self, node: Any, name: str) -> Cells:
        attributes = _attributes(node)
        # scale() makes a matrix of one column.
        wide = "dim" in attributes and attributes["dim"].value[0] != len(node.value)
        if _kind(node) not in _VECTORS or wide:
            raise InputError(
                f"column {name} is a list or a matrix. Save it as numbers, text or dates"
            )
        cells, labels = self._plain(node), {}
        if given := attributes.get("labels"):
            codes = self._plain(given).series()
            names = self.strings(_attributes(given).get("names"))
            labels = {t or c: n for t, c, n in zip(_tags(given), codes, names, strict=False)}
        coded = np.zeros(len(cells), dtype=bool)
        if "na_values" in attributes:
            coded |= cells.coded_as(self._plain(attributes["na_values"]).series().tolist())
        if "na_range" in attributes:
            low, high = _numbers(attributes["na_range"])
            coded |= (cells.number >= low) & (cells.number <= high)
        tags = np.where(cells.empty, _tags(node), "").tolist()
        return annotated(cells, labels, tags, coded)

    def _plain(self, node: Any) -> Cells:
        if _kind(node) == "STR":
            return Cells.of_text(self.strings(node))
        attributes, numbers = _attributes(node), _numbers(node)
        classes = self.strings(attributes.get("class"))
        if _kind(node) == "LGL" or "factor" in classes:
            levels = (
                ["FALSE", "TRUE"]
                if _kind(node) == "LGL"
                else ["", *self.strings(attributes["levels"])]
            )
            return Cells.of_text(levels).take(np.nan_to_num(numbers, nan=-1).astype(np.int64))
        if "Date" in classes:
            return of_moments(numbers * DAY, _DAY_ZERO, dates=True)
        if "POSIXct" in classes:
            zone = [*self.strings(attributes.get("tzone")), ""][0]
            return of_moments(_wall_clock(numbers, zone), _DAY_ZERO, dates=False)
        if "hms" in classes:
            return of_clock(numbers)
        if "integer64" in classes:
            whole = node.value.view(np.int64).tolist()
            return Cells.of_text(["" if n == -(2**63) else str(n) for n in whole])
        return Cells.of_numbers(numbers)
