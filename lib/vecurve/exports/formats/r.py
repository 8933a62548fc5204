"""The data frame in an .rds file or an R workspace."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from vecurve.arrays import Floats
from vecurve.errors import InputError
from vecurve.exports.cells import Cells
from vecurve.exports.formats.compression import blocks
from vecurve.exports.formats.export import SAMPLED_ROWS, Content, Habits, Request, check_columns
from vecurve.exports.formats.r_stream import (
    NA_INTEGER,
    Kind,
    Node,
    expanded,
    objects_of,
    unserialised,
)
from vecurve.exports.formats.sheets import chosen_sheet
from vecurve.exports.formats.stored import DAY, annotated, of_clock, of_moments, repeated
from vecurve.exports.formats.text import ASSUMED_ENCODING
from vecurve.exports.ledger import quoted

_DAY_ZERO = "1970-01-01"
_VECTORS = (Kind.STRINGS, Kind.LOGICAL, Kind.INTEGER, Kind.REAL)


def read_r(path: Path, request: Request) -> Content:
    reader = _Reader(request)
    frames = reader.frames(_parsed(path, request))
    if not frames:
        raise InputError("holds no data frame. Save one, with saveRDS or save")
    headers = {name: reader.strings(f.attributes.get("names")) for name, f in frames.items()}
    name = chosen_sheet({name: [names].__iter__ for name, names in headers.items()}, request)
    header, vectors = headers[name], frames[name].value
    check_columns(len(vectors))
    firsts = [reader.first_values(vector) for vector in vectors]
    positions = request.positions(header, list(zip(*firsts, strict=False)))
    reader.assumed = False
    columns = request.columns(positions, lambda k: reader.cells(vectors[k], header[k]))
    rows, *others = set(map(len, columns.values()))
    if others:
        raise InputError("has columns of different lengths, so it is damaged. Save it again")
    how = f"R data frame {quoted(name)}" if name else "R data frame"
    habits = Habits(encoding_assumed=reader.assumed)
    return Content(how, header, columns, np.arange(1, rows + 1), habits)


def _parsed(path: Path, request: Request) -> Node:
    try:
        return unserialised(b"".join(blocks(path)), request)
    except (ValueError, LookupError, TypeError, RecursionError, struct.error) as error:
        raise InputError(
            f"cannot be read as an R file ({str(error)[:100]}). It may be damaged: save the data "
            "frame again, alone, with saveRDS"
        ) from None


def _tags(node: Node) -> list[str]:
    """haven keeps SAS's and Stata's .a to .z in a byte of the NA."""
    if node.kind != Kind.REAL:
        return [""] * len(node.value)
    letters = (node.value.view(np.uint64) >> 32 & 0xFF) * np.isnan(node.value)
    return [f".{chr(letter)}" if letter else "" for letter in letters.tolist()]


def _of_instants(seconds: Floats, zone: str) -> Cells:
    """R stores a moment in UTC. Its date is that of its zone, if the column names one."""
    if zone not in ("", "UTC", "GMT"):
        sane = np.abs(seconds) < 9e9
        moments = pd.to_datetime(np.where(sane, seconds, 0), unit="s", utc=True)
        try:
            offset = moments.tz_convert(zone).tz_localize(None) - moments.tz_localize(None)
        except (LookupError, ValueError):  # such as Windows's own names for zones
            pass
        else:
            return of_moments(np.asarray(seconds + offset.total_seconds()), _DAY_ZERO, dates=False)
    return of_moments(seconds, _DAY_ZERO, dates=False).replaced(r"(:\d\d)$", r"\1Z")


class _Reader:
    """Remembers whether it had to guess an encoding."""

    def __init__(self, request: Request) -> None:
        self.request, self.assumed = request, False

    def _whole(self, node: Node) -> Node:
        return expanded(node, self.request.most_rows)

    def frames(self, root: Node) -> dict[str, Node]:
        """By name: the file's one object, its objects, or the members of its one list."""
        objects = objects_of(root)
        if root.kind == Kind.LIST and not self._is(root, "data.frame"):
            objects = dict(
                zip(self.strings(root.attributes.get("names")), root.value, strict=False)
            )
        frames = {name: node for name, node in objects.items() if self._is(node, "data.frame")}
        lists = {name: self._whole(node) for name, node in frames.items()}
        return {name: node for name, node in lists.items() if node.kind == Kind.LIST}

    def _is(self, node: Node, name: str) -> bool:
        return name in self.strings(node.attributes.get("class"))

    def strings(self, node: Node | None, most: int | None = None) -> list[str]:
        if node is None or (node := self._whole(node)).kind != Kind.STRINGS:
            return []
        return [self._string(raw or b"", marked) for raw, marked in node.value[:most]]

    def _string(self, raw: bytes, marked: str | None) -> str:
        try:
            return raw.decode(marked or self.request.encoding or "utf-8")
        except UnicodeDecodeError:
            self.assumed = True
            return raw.decode(ASSUMED_ENCODING, "backslashreplace")

    def _numbers(self, node: Node, most: int | None = None) -> Floats:
        values = self._whole(node).value[:most]
        # R's NA is a signalling NaN, or the lowest integer.
        absent = np.isnan(values) if values.dtype == float else values == NA_INTEGER
        return np.where(absent, np.nan, values)

    def first_values(self, node: Node) -> list[Any]:
        node = expanded(node, SAMPLED_ROWS, first=True)
        if node.kind == Kind.STRINGS:
            return self.strings(node, SAMPLED_ROWS)
        if node.kind not in _VECTORS:
            return [...] * SAMPLED_ROWS
        values = self._numbers(node, SAMPLED_ROWS).tolist()
        levels = dict(enumerate(self.strings(node.attributes.get("levels")), 1))
        return [levels.get(value, value) for value in values]

    def cells(self, node: Node, name: str) -> Cells:
        node = self._whole(node)
        attributes = node.attributes
        if node.kind == Kind.LIST and self._is(node, "POSIXlt"):
            return self._of_clock_readings(node)
        # scale() makes a matrix of one column.
        if node.kind not in _VECTORS or (
            "dim" in attributes and self._numbers(attributes["dim"])[0] != len(node.value)
        ):
            raise InputError(
                f"column {name} is a list or a matrix. Save it as numbers, text or dates"
            )
        self.request.check_rows(len(node.value))
        cells, labels = self._plain(node), {}
        if "labels" in attributes:
            given = self._whole(attributes["labels"])
            codes, names = self._plain(given).series(), self.strings(given.attributes.get("names"))
            labels = {t or c: n for t, c, n in zip(_tags(given), codes, names, strict=False)}
        coded = np.zeros(len(cells), dtype=bool)
        if "na_values" in attributes:
            listed = self._plain(self._whole(attributes["na_values"]))
            coded |= cells.coded_as(listed.series().tolist())
        if "na_range" in attributes:
            low, high = self._numbers(attributes["na_range"])
            coded |= (cells.number >= low) & (cells.number <= high)
        tags = np.where(cells.empty, _tags(node), "").tolist()
        return annotated(cells, labels, tags, coded)

    def _of_clock_readings(self, node: Node) -> Cells:
        """A POSIXlt is a list of the parts of a local time, which may overflow into each other."""
        second, minute, hour, day, month, year = map(self._numbers, node.value[:6])
        self.request.check_rows(len(year))
        months = 12 * (year - 70) + month
        known = np.abs(months) < 1e6
        first = np.where(known, months, 0).astype("datetime64[M]").astype("datetime64[D]")
        days = np.where(known, first.astype(np.int64), np.nan) + day - 1
        cells = of_moments(days * DAY + 3600 * hour + 60 * minute + second, _DAY_ZERO, dates=False)
        return Cells.of_text(pc.if_else(known, cells.text, ""))

    def _plain(self, node: Node) -> Cells:
        if node.kind == Kind.STRINGS:
            return Cells.of_text(self.strings(node))
        numbers = self._numbers(node)
        if node.kind == Kind.LOGICAL or self._is(node, "factor"):
            levels = ["", *self.strings(node.attributes.get("levels"))]
            levels = ["FALSE", "TRUE"] if node.kind == Kind.LOGICAL else levels
            return repeated(levels, np.nan_to_num(numbers, nan=-1).astype(np.int64))
        if self._is(node, "Date"):
            return of_moments(numbers * DAY, _DAY_ZERO, dates=True)
        if self._is(node, "POSIXct"):
            return _of_instants(numbers, [*self.strings(node.attributes.get("tzone")), ""][0])
        if self._is(node, "hms"):
            return of_clock(numbers)
        if self._is(node, "integer64"):
            whole = node.value.view(np.int64).tolist()
            return Cells.of_text(["" if n == -(2**63) else str(n) for n in whole])
        return Cells.of_numbers(numbers)
