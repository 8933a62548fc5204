"""Which elements of a page a browser would not show."""

import re

from vecurve.exports.formats.tags import Tag

_HIDING = re.compile(
    r"display *: *none|visibility *: *(?:hidden|collapse)|mso-hide *: *all"
    r"|(?<![\w-])(?:font-size|opacity) *: *0(?:\.0*)?[a-z%]* *(?:;|!|$)",
    re.IGNORECASE,
)
# Their style sheets are seldom saved with the page.
_USUAL_CLASSES = ("hidden", "hide", "d-none", "sortkey", "sort-key", "sr-only", "visually-hidden")
_NEVER_SHOWN = ("template", "comment", "title", "noscript")
_LAST_PART = re.compile(r"([a-z][a-z\d]*|\*)?((?:[.#][\w-]+)*)", re.IGNORECASE)
_MOST_RULES = 200


class Hiding:
    """Of a style sheet's selector only the last part is heeded, such as `span.key`."""

    def __init__(self) -> None:
        self.rules = {("", frozenset([f".{name}"])) for name in _USUAL_CLASSES}

    def add(self, sheet: str) -> None:
        depth = 0
        sheet = "".join(part.rpartition("*/")[2] for part in sheet.split("/*"))
        for rule in sheet.split("}"):
            *openings, body = rule.split("{")
            # A rule within @media is for print, or for narrow screens.
            if len(openings) == 1 and depth == 0 and _HIDING.search(body.strip()):
                for selector in openings[0].replace("<!--", "").split(","):
                    self._add_selector(selector.replace(">", " ").split())
            depth = max(depth + len(openings) - 1, 0)

    def _add_selector(self, parts: list[str]) -> None:
        found = _LAST_PART.fullmatch(parts[-1]) if parts else None
        if found and len(self.rules) < _MOST_RULES:
            name, marks = (found[1] or "").strip("*").lower(), re.findall(r"[.#][\w-]+", found[2])
            if marks or (len(parts) == 1 and name) or parts[:-1] in (["td"], ["table", "td"]):
                self.rules.add((name, frozenset(marks)))

    def hides(self, tag: Tag) -> bool:
        keys = tag.keys
        if tag.name in _NEVER_SHOWN or _HIDING.search(keys.get("style", "").strip()):
            return True
        if keys.get("hidden", "0") != "0":
            return True
        marks = {f"#{keys.get('id')}", *(f".{name}" for name in keys.get("class", "").split())}
        return any(name in ("", tag.name) and needed <= marks for name, needed in self.rules)
