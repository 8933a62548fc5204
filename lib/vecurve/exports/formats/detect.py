"""Choose a file's reader by its first bytes, since its name can say anything."""

import re
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats import statistical
from vecurve.exports.formats.compression import compression_of, unpacked
from vecurve.exports.formats.dataset_json import read_dataset_json
from vecurve.exports.formats.delimited import read_delimited
from vecurve.exports.formats.export import Content, Request, locked
from vecurve.exports.formats.header import without_labels
from vecurve.exports.formats.isolation import Reader, isolated
from vecurve.exports.formats.markup import read_markup
from vecurve.exports.formats.parquet import read_parquet
from vecurve.exports.formats.r import read_r
from vecurve.exports.formats.spreadsheet import OLE, ZIP, read_workbook
from vecurve.exports.formats.text import marked_encoding

_SAS7BDAT = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_WORKBOOK, _R, _MARKUP = "a spreadsheet", "an R file", "a web page"

_BINARY: dict[str, tuple[bytes, Reader]] = {
    _WORKBOOK: (re.escape(ZIP) + b"|" + re.escape(OLE), read_workbook),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", statistical.read_transport),
    "sas7bdat": (re.escape(_SAS7BDAT), statistical.read_sas7bdat),
    # Before Stata 13: the release, the byte order, then 1 and 0.
    "Stata": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00", statistical.read_stata),
    "SPSS": (rb"\$FL[23]", statistical.read_spss),
    "SPSS portable": (rb".{456,480}SPSSPORT", statistical.read_portable),
    "Parquet": (rb"PAR1[\x15\x19]", read_parquet),
}
# These may be compressed as a whole, and the last two are text in any encoding.
_PACKABLE: dict[str, tuple[bytes, Reader]] = {
    _R: (rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n", read_r),
    "Dataset-JSON": (rb'\s*(\[\s*)?\{\s*"', read_dataset_json),
    _MARKUP: (rb"(?i)\s*<(!doctype|!--|\?xml|html|head|meta|style|body|div|table)", read_markup),
}


def read_export(path: Path, request: Request) -> Content:
    return without_labels(_read(path, request), request)


def _read(path: Path, request: Request) -> Content:
    try:
        with unpacked(path) as stream:
            start = stream.read(1024)
        _refuse_unreadable(start)
        formats = _PACKABLE if compression_of(path) else _BINARY | _PACKABLE
        starts = [start]
        if encoding := marked_encoding(start):
            starts.append(start.decode(encoding, "ignore").encode("ascii", "ignore"))
        fitting = (k for k, (m, _) in formats.items() for s in starts if re.match(m, s, re.DOTALL))
        kind = next(fitting, None)
        if request.sheet is not None and kind not in (_WORKBOOK, _R, _MARKUP):
            raise InputError("is not a spreadsheet. Remove the table's `sheet`")
        if kind is None:
            return read_delimited(path, request)
        return isolated(kind, formats[kind][1], path, request)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"cannot be read ({reason}). Check the path, which is relative to the config"
        ) from None


def _refuse_unreadable(start: bytes) -> None:
    if start.startswith(b"**COMPRESSED**"):
        raise InputError("is from PROC CPORT, which only SAS reads. Use the XPORT engine")
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        raise InputError("is compressed with zstd. Unpack it, or save it with gzip, bzip2 or xz")
    if start.startswith(b"\x1c\0\0\0\0\0\0\0ENCRYPTED"):  # by SPSS
        raise locked()
