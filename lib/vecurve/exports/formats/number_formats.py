"""A cell may store 10 and show <10, because the sign is part of its number format."""

import re
from operator import eq, ge, gt, le, lt, ne

_PART = re.compile(r'"[^"]*"?|\\.|\[[^\[\]]*\]|[_*].|General|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+(?:\.\d+)?)\]")
_COMPARE = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}
_DIGIT = re.compile(r"[0#?]|General", re.IGNORECASE)
_BEYOND = re.compile(r"[<>≤≥]|[ab]l+o?q|below|above", re.IGNORECASE)
_LONGEST = 255


def _sections(code: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for part in _PART.findall(code[:_LONGEST]):
        if part == ";":
            sections.append([])
        else:
            sections[-1].append(part)
    return sections[:3]


def _written(section: list[str], number: str) -> str:
    """The section's own text, with the whole number in place of its first digit."""
    text, placed = "", False
    for part in section:
        if _DIGIT.fullmatch(part):
            text, placed = text if placed else text + number, True
        elif part[0] in '"\\':
            text += part[1:].removesuffix('"')
        elif part[0] not in "[_*.,":
            text += part
    return text.strip()


def shows_a_limit(code: str) -> bool:
    return any(_BEYOND.match(_written(section, "1")) for section in _sections(code))


def shown_beyond_limit(value: float, code: str) -> str | None:
    """What a cell shows under this format, if that is a result beyond a limit."""
    sections = _sections(code)
    usual = [value > 0 or (value == 0 and len(sections) < 3), value < 0, True]
    conditions = [next(filter(None, map(_CONDITION.fullmatch, s)), None) for s in sections]
    for number, (section, condition) in enumerate(zip(sections, conditions, strict=True)):
        if condition:
            applies = _COMPARE[condition[1]](value, float(condition[2]))
        else:
            applies = usual[number] or number == len(sections) - 1
        if applies:
            text = _written(section, f"{value:.15g}")
            return text if _BEYOND.match(text) else None
    return None
