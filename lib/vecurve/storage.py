"""The stages' files: NumPy archives and JSON for dataclasses, CSV for tables. No pickles."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from vecurve.files import atomic, json_text, parse_json, read_json, write_json, write_text
from vecurve.serial import from_plain, to_plain

T = TypeVar("T")

# An archive's member that holds its format, and every field that is not an array.
CONTENTS = "contents.json"


def save(path: Path, value: Any) -> None:
    """Store a dataclass as .json or .npz. Equal values give equal bytes."""
    if path.suffix == ".json":
        write_json(path, to_plain(value))
        return
    with atomic(path) as file, zipfile.ZipFile(file, "w") as archive:

        def store(array: Any) -> str:
            name = f"{len(archive.filelist)}.npy"
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)
            return name

        archive.writestr(zipfile.ZipInfo(CONTENTS), json_text(to_plain(value, store)))


def load(kind: type[T], path: Path) -> T:
    if path.suffix == ".json":
        return from_plain(kind, read_json(path))
    with np.load(path, allow_pickle=False) as archive:
        return from_plain(kind, parse_json(archive[CONTENTS], path), archive.__getitem__)


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # a spreadsheet would run it as a formula
    return value


def csv_text(columns: Mapping[str, Iterable[Any]]) -> str:
    """Numbers keep every digit; None and NaN are empty."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    for row in zip(*columns.values(), strict=True):
        writer.writerow(map(_cell, to_plain(row)))
    return text.getvalue()


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    write_text(path, csv_text(columns))


def load_numbers(kind: type[T], path: Path) -> T:
    """A dataclass of float arrays, from a CSV file with a column for each."""
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    columns = np.array([[float(cell or "nan") for cell in row] for row in rows]).T
    return kind(**dict(zip(header, columns, strict=True)))
