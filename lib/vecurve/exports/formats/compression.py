"""Files that are compressed as a whole."""

import bz2
import gzip
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from vecurve.exports.formats.export import check_expansion, damaged

_BLOCK = 2**20
_KINDS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % size for size in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\0",), lzma.open),
}


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(10)
    return next((kind for kind, (marks, _) in _KINDS.items() if start.startswith(marks)), None)


@contextmanager
def _streams(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    kind = compression_of(path)
    with path.open("rb") as raw, _KINDS[kind][1](raw) if kind else raw as stream:
        try:
            yield raw, stream
        except (EOFError, zlib.error, lzma.LZMAError) as error:
            raise damaged(str(kind), error) from None


@contextmanager
def unpacked(path: Path) -> Iterator[IO[bytes]]:
    with _streams(path) as (_, stream):
        yield stream


def blocks(path: Path) -> Iterator[bytes]:
    """The whole content, unless it is a decompression bomb."""
    with _streams(path) as (raw, stream):
        size = 0
        while block := stream.read(_BLOCK):
            check_expansion(size := size + len(block), raw.tell())
            yield block
