"""The tags and the text of a page, in time that is proportional to its length.

Python's own HTML parser starts again at every comment or tag that is never closed.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from html import unescape

from vecurve.errors import InputError

# A writer that does not escape <10 does not escape <LLOQ, so a tag must end before the next begins.
_MARKUP = re.compile(
    r"""<(?:(?P<section>!--|!\[CDATA\[)|[!?][^<>]*+>|(?P<end>/?)(?P<name>[a-z][\w:.-]*+)"""
    r"""(?P<keys>(?:[^<>=]++|=\s*+(?:"[^"]{0,4000}+"|'[^']{0,4000}+')?+){0,100}+)>)""",
    re.IGNORECASE,
)
_ATTRIBUTE = re.compile(r"""([\w:.-]++)(?:\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|(\S*+)))?""")
_CLOSINGS = {"!--": "-->", "![cdata[": "]]>"}
_UNPARSED = {name: re.compile(f"</{name}", re.IGNORECASE) for name in ("script", "style")}


@dataclass(slots=True)
class Tag:
    """Names have no prefix, and are in lower case. A script or style sheet is a `body`."""

    name: str
    keys: dict[str, str]
    is_end: bool = False
    body: str = ""


def _local(name: str) -> str:
    return name.rpartition(":")[2].lower()


def _unclosed(what: str) -> InputError:
    return InputError(f"has a {what} that is never closed, so it was cut short. Copy it again")


def tags_and_text(page: str) -> Iterator[Tag | str]:
    at = 0
    while found := _MARKUP.search(page, at):
        if found.start() > at:
            yield unescape(page[at : found.start()])
        at = found.end()
        if section := found["section"]:
            end = page.find(_CLOSINGS[section.lower()], at)
            if end < 0:
                raise _unclosed("comment")
            if section != "!--":
                yield page[at:end]
            at = end + 3
        elif found["name"]:
            pairs = _ATTRIBUTE.findall(found["keys"])
            keys = {_local(key): unescape("".join(value)) for key, *value in pairs}
            tag = Tag(_local(found["name"]), keys, bool(found["end"]))
            empty = found["keys"].endswith("/")
            # Excel's XML has Style elements, which are no style sheets.
            if tag.name in _UNPARSED and not (tag.is_end or empty or "ss:ID" in found["keys"]):
                closing = _UNPARSED[tag.name].search(page, at)
                if closing is None:
                    raise _unclosed(tag.name)
                tag.body, at = page[at : closing.start()], closing.start()
            yield tag
            if empty and not tag.is_end:
                yield Tag(tag.name, {}, is_end=True)
    yield unescape(page[at:])
