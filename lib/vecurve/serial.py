"""Frozen dataclasses to plain JSON values and back, guided by their type annotations.

Arrays are recognised without importing NumPy, which the Snakefile does not need.
"""

from collections.abc import Callable
from dataclasses import Field, fields, is_dataclass
from functools import cache
from importlib import import_module
from math import isfinite
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

T = TypeVar("T")


def _key(field: Field[Any]) -> str:
    """A field that was renamed keeps its key, by `field(metadata={"stored_as": "old_name"})`."""
    return str(field.metadata.get("stored_as", field.name))


def to_plain(value: Any, array: Callable[[Any], Any] | None = None) -> Any:
    """JSON has no NaN or infinity, so they become None. `array` may store arrays elsewhere."""
    if is_dataclass(value):
        return {_key(field): to_plain(getattr(value, field.name), array) for field in fields(value)}
    if hasattr(value, "tolist"):
        return array(value) if array and value.ndim else to_plain(value.tolist())
    if isinstance(value, dict):
        return {key: to_plain(item, array) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item, array) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def from_plain(kind: type[T], plain: Any, array: Callable[[Any], Any] | None = None) -> T:
    """The inverse of `to_plain`. A None where only a float can stand comes back as NaN."""
    value: T = _rebuild(kind, plain, array)
    return value


_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def _unaliased(kind: Any) -> Any:
    """What an alias made by a `type` statement stands for. NumPy's `NDArray` is one from 2.5."""
    while hasattr(alias := get_origin(kind) or kind, "__value__"):
        kind = alias.__value__[get_args(kind)] if get_args(kind) else alias.__value__
    return kind


def _rebuild(kind: Any, plain: Any, array: Callable[[Any], Any] | None) -> Any:
    kind = _unaliased(kind)
    origin, arguments = get_origin(kind), get_args(kind)
    if plain is None:
        return float("nan") if kind is float else None
    if origin in (UnionType, Union):
        options = [option for option in arguments if option is not NoneType]
        # The only unions besides `X | None` offer a number or a tuple, in that order.
        return _rebuild(options[-1 if isinstance(plain, list) else 0], plain, array)
    if is_dataclass(kind):
        hints = _hints(kind)
        stored = ((field.name, _key(field)) for field in fields(kind) if _key(field) in plain)
        parts = {name: _rebuild(hints[name], plain[key], array) for name, key in stored}
        return kind(**parts)  # type: ignore[operator]
    if origin is tuple:
        return tuple(_rebuild(arguments[0], item, array) for item in plain)
    if origin is dict:
        return {key: _rebuild(arguments[1], item, array) for key, item in plain.items()}
    if hasattr(origin or kind, "tolist"):
        return (array or import_module("numpy").array)(plain)
    return plain
