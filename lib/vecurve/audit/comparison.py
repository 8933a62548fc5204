"""Where two versions of a stored file differ, beyond a tolerance."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from vecurve.storage import CONTENTS

# Numbers agree if they differ by at most this much, plus this share of their size.
TOLERANCE = 1e-5
# A figure's coordinates are in points, and agree if no eye could part them.
DRAWING_TOLERANCE = 0.05
# How a fit was reached, or stored, is no part of its result.
IGNORED_KEYS = {"format", "iterations"}
# Lists of notices and of counts are matched by the first of these keys, whatever their order.
_LISTED_BY = (("code", "message"), ("what", "number"))


@dataclass(frozen=True)
class Difference:
    """`added` is in the recomputed file only, and `removed` in the stored one only."""

    kind: Literal["changed", "added", "removed"]
    path: tuple[str | int, ...]
    old: Any = None
    new: Any = None

    @property
    def field(self) -> str:
        """Its keys alone, such as "landmarks.ve". A key's own full stops are left out."""
        return ".".join(step.replace(".", "") for step in self.path if isinstance(step, str))

    def __str__(self) -> str:
        steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in self.path)
        place = "".join(steps).removeprefix(".") or "its length"
        if self.kind != "changed":
            return (
                f"{place}, which is {'not' if self.kind == 'added' else 'only'} in the stored file"
            )
        shown = np.isscalar(self.old) and np.isscalar(self.new)
        return f"{place}: {self.old!s:.200} became {self.new!s:.200}" if shown else place


def differences(
    stored: Path, recomputed: Path, reworded: Mapping[str, str] | None = None
) -> list[Difference]:
    """A page has `words` and a `drawing`. In a stored one, `reworded` texts are replaced first."""
    try:
        old = content(stored, reworded)
    except Exception as error:  # a damaged file can break its parser in any way
        return [
            Difference("changed", (f"its start, as it cannot be read ({type(error).__name__})",))
        ]
    return list(_differences(old, content(recomputed), ()))


def content(path: Path, reworded: Mapping[str, str] | None = None) -> Any:
    if path.suffix == ".json":
        return json.loads(path.read_bytes(), object_pairs_hook=_fields)
    if path.suffix == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            members = set(archive.zip.namelist())
            return json.loads(
                archive[CONTENTS],
                object_pairs_hook=lambda pairs: _fields(
                    [
                        (k, archive[v] if isinstance(v, str) and v in members else v)
                        for k, v in pairs
                    ]
                ),
            )
    if path.suffix == ".docx":
        return _document(path, reworded or {})
    if path.suffix == ".xpt":
        import pyreadstat

        return pyreadstat.read_xport(path, encoding="utf-8", output_format="dict")[0]
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".txt":
        comments = re.findall("^#.*", text, re.MULTILINE)
        lines = [line for line in text.splitlines() if not line.startswith("#")]
        return {"description": "\n".join(comments), "lines": lines}
    if path.suffix == ".csv":
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        columns = zip(header, *rows, strict=True)
        return _fields([(name, list(map(_number, cells))) for name, *cells in columns])
    return _page(text, reworded or {})


def _fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key is kept apart, since another reader might take either value."""
    fields: dict[str, Any] = {}
    for key, value in pairs:
        while key in fields:
            key += " again"
        fields[key] = value
    return fields


def _number(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell


def _page(text: str, reworded: Mapping[str, str]) -> dict[str, Any]:
    for old, new in reworded.items():
        text = text.replace(old, new)
    prose = re.sub(r"<svg.*?</svg>", "<svg>", text, flags=re.S)
    figures = "".join(re.findall("<svg.*?</svg>", text, re.S))
    # The numbers within tags are coordinates. Those between tags are words.
    parts = re.split(r"(-?\d+(?:\.\d+)?)(?![^<>]*<)", figures)
    drawing = {"marks": " ".join(parts[::2]).split(), "places": np.array(parts[1::2], dtype=float)}
    return {"words": re.findall(r"<[^<>]*>|[^<\s]+|<", prose), "drawing": drawing}


def _document(path: Path, reworded: Mapping[str, str]) -> dict[str, Any]:
    from PIL import Image

    words, pictures = {}, {}
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith((".png", ".jpeg")):
                with archive.open(name) as member, Image.open(member) as image:
                    pictures[name] = np.asarray(image.convert("L").reduce(4)) / 255
            else:
                words[name] = _page(archive.read(name).decode(errors="replace"), reworded)
    return {"words": words, "drawing": pictures}


def _by_name(items: Any, other: Any) -> Any:
    """A list of notices or of counts as a mapping, and anything else as it is."""
    if not (isinstance(items, list) and isinstance(other, list) and (items or other)):
        return items
    for key, value in _LISTED_BY:
        if all(isinstance(item, dict) and {key, value} <= item.keys() for item in items + other):
            return _fields([(str(item[key]), item) for item in items])
    return items


def _differences(old: Any, new: Any, path: tuple[str | int, ...]) -> Iterator[Difference]:
    old, new = _by_name(old, new), _by_name(new, old)
    if isinstance(old, dict) and isinstance(new, dict):
        for key in (key for key in old | new if key not in IGNORED_KEYS):
            if key in old and key in new:
                yield from _differences(old[key], new[key], (*path, key))
            else:
                kind: Any = "removed" if key in old else "added"
                yield Difference(kind, (*path, key), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list):
        if _is_flat(old) and _is_flat(new) and old == new:  # which is quick, and the usual case
            return
        for k, (a, b) in enumerate(zip(old, new, strict=False)):
            yield from _differences(a, b, (*path, k))
        if len(old) != len(new):
            yield Difference("changed", path)
    elif not _equal(old, new, DRAWING_TOLERANCE if "drawing" in path else TOLERANCE):
        yield Difference("changed", path, old, new)


def _is_flat(items: list[Any]) -> bool:
    return not any(isinstance(item, dict | list | np.ndarray) for item in items)


def _equal(old: Any, new: Any, tolerance: float) -> bool:
    if isinstance(old, list | dict) or isinstance(new, list | dict):
        return False
    old, new = np.asarray(old), np.asarray(new)
    if old.shape != new.shape:
        return False
    if old.dtype.kind == new.dtype.kind == "f":
        return bool(np.allclose(old, new, TOLERANCE, tolerance, equal_nan=True))
    return bool(np.all(old == new))
