"""Files that are compressed as a whole."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from vecurve.exports.formats.export import check_expansion, damaged

_BLOCK = 2**20


class _Inflating(io.RawIOBase):
    """A bare zlib stream, which is what compressed Dataset-JSON is."""

    def __init__(self, raw: IO[bytes]) -> None:
        self.raw, self.inflater = raw, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.inflater.eof:
            packed = self.inflater.unconsumed_tail or self.raw.read(2**14)
            if block := self.inflater.decompress(packed, len(buffer)):
                buffer[: len(block)] = block
                return len(block)
            if not packed:
                raise EOFError("it ends before its last block")
        return 0


_KINDS: dict[str, tuple[tuple[bytes, ...], Callable[[IO[bytes]], Any]]] = {
    "gzip": ((b"\x1f\x8b",), gzip.open),
    "bzip2": (tuple(b"BZh%d1AY&SY" % size for size in range(1, 10)), bz2.open),
    "xz": ((b"\xfd7zXZ\0",), lzma.open),
    "zlib": ((b"x\x01", b"x\x9c", b"x\xda"), lambda raw: io.BufferedReader(_Inflating(raw))),
}


def compression_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"x^"):  # zlib's fourth mark, which could also start a line of text
        with suppress(zlib.error):
            if zlib.decompressobj().decompress(start, 100).lstrip().startswith(b"{"):
                return "zlib"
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
