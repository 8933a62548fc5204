"""Choose a file's reader by its first bytes, since its name can say anything."""

from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats import statistical
from vecurve.exports.formats.delimited import read_delimited
from vecurve.exports.formats.export import Content, Request
from vecurve.exports.formats.isolation import Reader, isolated
from vecurve.exports.formats.parquet import read_parquet
from vecurve.exports.formats.spreadsheet import OLE, ZIP, read_workbook
from vecurve.exports.formats.text import GZIP

_SAS7BDAT = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
# Before Stata 13: the release, the byte order, then 1 and 0.
_OLD_STATA = tuple(bytes([release, order, 1, 0]) for release in range(104, 116) for order in (1, 2))
_WORKBOOK = "a spreadsheet"

_BINARY: dict[str, tuple[tuple[bytes, ...], Reader]] = {
    _WORKBOOK: ((ZIP, OLE), read_workbook),
    "SAS transport": ((b"HEADER RECORD*******LIB",), statistical.read_transport),
    "sas7bdat": ((_SAS7BDAT,), statistical.read_sas7bdat),
    "Stata": ((b"<stata_dta>", *_OLD_STATA), statistical.read_stata),
    "SPSS": ((b"$FL2", b"$FL3"), statistical.read_spss),
    "Parquet": ((b"PAR1\x15", b"PAR1\x19"), read_parquet),
}


def read_export(path: Path, request: Request) -> Content:
    try:
        with path.open("rb") as file:
            start = file.read(128)
        if start.startswith(b"**COMPRESSED**"):
            raise InputError("is from PROC CPORT, which only SAS reads. Use the XPORT engine")
        kind = next((k for k, (marks, _) in _BINARY.items() if start.startswith(marks)), None)
        if request.sheet is not None and kind != _WORKBOOK:
            raise InputError("is not a spreadsheet. Remove the table's `sheet`")
        if kind is None:
            return read_delimited(path, request, start.startswith(GZIP))
        return isolated(kind, _BINARY[kind][1], path, request)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"cannot be read ({reason}). Check the path, which is relative to the config"
        ) from None
