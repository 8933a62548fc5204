"""Say how two recorded configs, or parts of them, differ."""

from collections.abc import Iterator
from typing import Any

# A setting, as an earlier release recorded it and as the same config is recorded now.
_RESPELLED: list[tuple[str, Any, Any]] = [("columns.arm.placebo", ["0"], [])]
_ENDS = ("min", "above", "max", "below")


def setting_changes(then: Any, now: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each key that differs, and a phrase that says how."""
    aligned = isinstance(then, list) and isinstance(now, list) and len(then) == len(now)
    if aligned and all(isinstance(item, dict) for item in then):
        then, now = dict(enumerate(then, 1)), dict(enumerate(now, 1))
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            inner = f"{key}.{name}".removeprefix(".")
            if name in then and name in now:
                yield from setting_changes(then[name], now[name], inner)
            else:
                yield inner, f"{inner} was {'removed' if name in then else 'added'}"
    elif then != now and (key, then, now) not in _RESPELLED:
        before, after = _shown(then), _shown(now)
        brief = before and after and before != after
        yield key, f"{key} changed from {before} to {after}" if brief else f"{key} changed"


def _shown(value: Any) -> str | None:
    """A value in a few words, if there are any. A column goes by its name, a range by its ends."""
    if value is None or value == []:
        return "nothing"
    if isinstance(value, dict):
        ends = [f"{end} {value[end]}" for end in _ENDS if isinstance(value.get(end), float | str)]
        return value.get("column") or " and ".join(ends) or None
    if not isinstance(value, list):
        return str(value)
    items = [_shown(item) for item in value]
    if len(items) > 10:  # which may be participants' ids
        return f"{len(items)} values"
    return None if None in items else f"[{', '.join(map(str, items))}]"
