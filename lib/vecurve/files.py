"""Writing files whole or not at all, and telling what is in them."""

import hashlib
import json
import os
import stat
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar

from vecurve.errors import VecurveError

T = TypeVar("T")

# The version of everything that vecurve stores. A release reads all versions up to its own.
FORMAT = 1
# The files that have a row for each participant.
_PARTICIPANT_LEVEL = ("*.npz", "*.xpt", "analysis_data.csv", "across*/changes.csv")


def holds_participants(path: Path) -> bool:
    return any(path.match(pattern) for pattern in _PARTICIPANT_LEVEL)


def keep_from_others(path: Path) -> None:
    """Leave a file or a folder to its owner and its group at most."""
    with suppress(OSError):  # it may be a colleague's, or on a file system without modes
        if (mode := stat.S_IMODE(path.stat().st_mode)) & stat.S_IRWXO:
            path.chmod(mode & ~stat.S_IRWXO)


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """Write under another name, flush, then rename: a kill leaves the old file or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}.partial")
    try:
        with partial.open("wb") as file:
            if holds_participants(path):
                keep_from_others(partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


def write_each(write: Callable[[Path, T], None], contents: Mapping[Path, T]) -> None:
    """Several at a time, so that they share their waits for the disk."""
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(write, contents, contents.values()))


def json_text(content: dict[str, Any]) -> str:
    stamped = {"format": FORMAT} | content
    return json.dumps(stamped, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def write_json(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json_text(content))


def parse_json(text: bytes, origin: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(text)
        newer = content["format"] > FORMAT
    except (ValueError, KeyError, TypeError) as error:
        raise VecurveError(f"{origin} is damaged: it is not a vecurve result") from error
    if newer:
        raise VecurveError(
            f"{origin} has format {content['format']}, and this vecurve reads up to {FORMAT}: "
            "upgrade vecurve"
        )
    return content


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(path.read_bytes(), path)


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def holds(path: Path, digest: str) -> bool:
    return path.is_file() and sha256(path) == digest


def digest_of(content: Any) -> str:
    """The SHA-256 of plain JSON values. The order of a mapping's keys counts."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
