"""Whether two versions of a stored file say the same, within a tolerance."""

import csv
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from vecurve.storage import CONTENTS

# Numbers agree if they differ by at most this much, plus this share of their size.
TOLERANCE = 1e-5
# How a fit was reached, or stored, is no part of its result.
IGNORED_KEYS = {"format", "iterations"}


def difference(stored: Path, recomputed: Path) -> str | None:
    """Where the first disagreement is, or None. Fields that a later release adds do not count."""
    return _first_difference(_content(stored), _content(recomputed), "")


def _content(path: Path) -> Any:
    if path.suffix == ".json":
        return json.loads(path.read_bytes())
    if path.suffix == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            return json.loads(
                archive[CONTENTS],
                object_hook=lambda fields: {
                    key: archive[value]
                    if isinstance(value, str) and value in archive.zip.namelist()
                    else value
                    for key, value in fields.items()
                },
            )
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".csv":
        header, *rows = csv.reader(text.splitlines(keepends=True))
        return {name: [_number(row[k]) for row in rows] for k, name in enumerate(header)}
    # A page or figure: its words and printed numbers, without drawing, styles or provenance.
    text = re.sub(r'<style.*?</style>|<section id="provenance".*?</section>', "", text, flags=re.S)
    return re.sub(r"<[^>]*>", " ", text).split()


def _number(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell


def _first_difference(old: Any, new: Any, place: str) -> str | None:
    if isinstance(old, dict) and isinstance(new, dict):
        parts = [(old[k], new.get(k), f"{place}.{k}") for k in old if k not in IGNORED_KEYS]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = [(a, b, f"{place}[{k}]") for k, (a, b) in enumerate(zip(old, new, strict=True))]
    elif _equal(old, new):
        return None
    else:
        shown = f": {old!s} became {new!s}" if np.isscalar(old) and np.isscalar(new) else ""
        return f"{place.removeprefix('.') or 'its length'}{shown}"
    return next(filter(None, (_first_difference(*part) for part in parts)), None)


def _equal(old: Any, new: Any) -> bool:
    if isinstance(old, list | dict) or isinstance(new, list | dict):
        return False
    old, new = np.asarray(old), np.asarray(new)
    if old.shape != new.shape:
        return False
    if old.dtype.kind == new.dtype.kind == "f":
        return bool(np.allclose(old, new, TOLERANCE, TOLERANCE, equal_nan=True))
    return bool(np.all(old == new))
