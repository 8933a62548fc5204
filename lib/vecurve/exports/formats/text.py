"""The lines of a text file, whatever its compression and encoding."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.compression import blocks, compression_of, unpacked
from vecurve.limits import MAX_LINE_CHARACTERS

ASSUMED_ENCODING = "Windows-1252"
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_NOT_WESTERN = "[^\0-\u017f\u2010-\u2265\ufeff\udc80-\udcff]"
# Fixed-width fields end in a few zero bytes. A damaged disk leaves hundreds.
_PADDING = r"(?<!\0)\0{1,255}(?=[\",;|\t\n])"


def _as_assumed(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(ASSUMED_ENCODING), error.end


codecs.register_error(ASSUMED_ENCODING, _as_assumed)


@dataclass(frozen=True)
class TextFile:
    """`mixed` is UTF-8 with stray bytes of the assumed encoding, as joining two files leaves."""

    path: Path
    encoding: str = "UTF-8"
    assumed: bool = False
    mixed: bool = False

    @classmethod
    def examined(cls, path: Path, stated: str | None) -> "TextFile":
        """One quick pass settles the encoding, and finds a bomb before anything is kept."""
        utf8, marked = codecs.getincrementaldecoder("utf-8")("surrogateescape"), None
        invalid = multibyte = foreign = False
        for number, block in enumerate(blocks(path)):
            marked = marked if number else marked_encoding(block)
            if not block.isascii():
                text = utf8.decode(block)
                valid = text.encode("utf-8", "ignore")
                invalid |= len(valid) < len(text.encode("utf-8", "surrogateescape"))
                multibyte |= not valid.isascii()
                foreign = foreign or bool(re.search(_NOT_WESTERN, text))
        if marked or stated or not (invalid or utf8.getstate()[0]):
            return cls(path, marked or stated or "UTF-8")
        if foreign:
            raise InputError(
                "only part of it is UTF-8, so one label may be spelt in two ways. Set the table's "
                "`encoding`, such as windows-1252 or shift_jis, or export it as UTF-8"
            )
        return cls(path, "UTF-8" if multibyte else ASSUMED_ENCODING, True, multibyte)

    @property
    def how(self) -> str:
        """What follows the format's name."""
        packed = compression_of(self.path)
        packing = {None: "", "gzip": ", gzipped"}.get(packed, f", {packed}")
        mixed = f" with {ASSUMED_ENCODING}" if self.mixed else ""
        return f"{packing}, {self.encoding}{mixed}{' assumed' if self.assumed else ''}"

    @contextmanager
    def opened(self) -> Iterator[io.TextIOBase]:
        errors = ASSUMED_ENCODING if self.mixed else "strict"
        with unpacked(self.path) as stream:
            try:
                yield io.TextIOWrapper(stream, self.encoding, errors)
            except UnicodeError:
                raise InputError(
                    f"is not {self.encoding} text. Set the table's `encoding`, such as utf-8, "
                    "windows-1250 or shift_jis, or export it as UTF-8"
                ) from None


def marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without its mark shows in the zero byte of each Latin character.
    even, odd = start[:200:2], start[1:200:2]
    for zeros, others, encoding in ((odd, even, "UTF-16-LE"), (even, odd, "UTF-16-BE")):
        if zeros.count(0) > len(zeros) / 2 and 0 not in others:
            return encoding
    return None


def lines_of(stream: io.TextIOBase) -> Iterator[str]:
    number = 0
    while line := stream.readline(MAX_LINE_CHARACTERS):
        number += 1
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"line {number} reaches {MAX_LINE_CHARACTERS:,} characters, the limit. Export the "
                "table with one row to a line"
            )
        if "\0" in line and "\0" in (line := re.sub(_PADDING, "", line)):
            raise InputError(
                f"line {number} is not text. Export the table as delimited text, Excel, SAS (.xpt, "
                ".sas7bdat), Stata, SPSS, R, Dataset-JSON or Parquet; of these only text may be "
                "gzipped"
            )
        if line[0] == "`" and re.fullmatch(r"```\w*\s*", line):  # pasted from Markdown
            line = "\n"
        # Neither a byte-order mark nor DOS's end-of-file mark is data.
        yield line.removeprefix("\ufeff").removesuffix("\x1a")
