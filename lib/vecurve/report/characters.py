"""Characters that a label may hold, but that no page, figure, document or terminal can."""

import re

# Control characters other than tab and newline, lone surrogates, and Unicode's two non-characters.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)
