"""Choose a file's reader by its first bytes, since its name can say anything."""

from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.delimited import read_delimited
from vecurve.exports.formats.export import Content, Request
from vecurve.exports.formats.text import GZIP


def read_export(path: Path, request: Request) -> Content:
    try:
        with path.open("rb") as file:
            start = file.read(128)
        return read_delimited(path, request, start.startswith(GZIP))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})") from None
