"""The stages' files: NumPy archives and JSON for dataclasses, CSV for tables. No pickles."""

import csv
import io
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from vecurve.errors import NoEstimate, VecurveError
from vecurve.files import atomic, json_text, parse_json, read_json, write_json, write_text
from vecurve.serial import from_plain, to_plain

T = TypeVar("T")

# An archive's member that holds its format, and every field that is not an array.
CONTENTS = "contents.json"
NO_ESTIMATE = "no_estimate"


def save(path: Path, value: Any) -> None:
    """Store a dataclass as .json or .npz. Equal values give equal bytes."""
    if isinstance(value, NoEstimate):
        value = {NO_ESTIMATE: value}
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


def load_outcome(kind: type[T], path: Path) -> T | NoEstimate:
    """What a stage stored: its result, or why it has none."""
    with ExitStack() as stack:
        if path.suffix == ".json":
            plain, array = read_json(path), None
        else:
            archive = stack.enter_context(np.load(path, allow_pickle=False))
            plain, array = parse_json(archive[CONTENTS], path), archive.__getitem__
        if plain.keys() == {"format", NO_ESTIMATE}:
            return from_plain(NoEstimate, plain[NO_ESTIMATE])
        return from_plain(kind, plain, array)


def load(kind: type[T], path: Path) -> T:
    value = load_outcome(kind, path)
    if isinstance(value, NoEstimate):
        raise VecurveError(f"{path} holds no estimate: {value.message}")
    return value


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
