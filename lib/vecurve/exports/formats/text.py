"""The lines of a text file, whatever its compression and encoding."""

import codecs
import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.export import check_expansion
from vecurve.limits import MAX_LINE_CHARACTERS

GZIP = b"\x1f\x8b"
ASSUMED_ENCODING = "Windows-1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_BLOCK = 2**20


@dataclass(frozen=True)
class TextFile:
    path: Path
    gzipped: bool
    encoding: str = "UTF-8"
    assumed: bool = False

    @classmethod
    def examined(cls, path: Path, gzipped: bool, stated: str | None) -> "TextFile":
        """One quick pass settles the encoding, and finds a bomb before anything is kept."""
        utf8, marked = codecs.getincrementaldecoder("utf-8")(), None
        invalid = multibyte = False
        with path.open("rb") as raw, gzip.open(raw) if gzipped else raw as stream:
            size = 0
            while block := stream.read(_BLOCK):
                marked = marked if size else _marked_encoding(block)
                check_expansion(size := size + len(block), raw.tell())
                if not block.isascii():
                    utf8.errors = "surrogateescape"
                    text = utf8.decode(block)
                    valid = text.encode("utf-8", "ignore")
                    invalid |= len(valid) < len(text.encode("utf-8", "surrogateescape"))
                    multibyte |= not valid.isascii()
            invalid |= bool(utf8.getstate()[0])
        if marked or stated or not invalid:
            return cls(path, gzipped, marked or stated or "UTF-8")
        if multibyte:
            raise InputError(
                "only part of it is UTF-8, so one label may be spelt in two ways. Set the table's "
                "`encoding`, such as windows-1252 or shift_jis, or export it as UTF-8"
            )
        return cls(path, gzipped, ASSUMED_ENCODING, assumed=True)

    @contextmanager
    def lines(self) -> Iterator[Iterator[str]]:
        with gzip.open(self.path) if self.gzipped else self.path.open("rb") as stream:
            try:
                yield _bounded(io.TextIOWrapper(stream, self.encoding))
            except UnicodeError:
                raise InputError(
                    f"is not {self.encoding} text. Set the table's `encoding`, such as utf-8, "
                    "windows-1250 or shift_jis, or export it as UTF-8"
                ) from None


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without its mark shows in the zero byte of each Latin character.
    even, odd = start[:200:2], start[1:200:2]
    for zeros, others, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def _bounded(stream: io.TextIOBase) -> Iterator[str]:
    number = 0
    while line := stream.readline(MAX_LINE_CHARACTERS):
        number += 1
        if "\0" in line:
            raise InputError(
                f"line {number} is not text. Export the table as delimited text, Excel (.xlsx, "
                ".xls), SAS (.xpt, .sas7bdat), Stata, SPSS or Parquet; only text may be gzipped"
            )
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"line {number} reaches {MAX_LINE_CHARACTERS:,} characters, the limit. Export the "
                "table with one row to a line"
            )
        # Neither a byte-order mark nor DOS's end-of-file mark is data.
        yield line.removeprefix("\ufeff").removesuffix("\x1a")
