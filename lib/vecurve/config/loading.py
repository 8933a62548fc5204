"""From a YAML file to a validated section, with every mistake explained."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from vecurve.errors import InputError
from vecurve.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES

M = TypeVar("M", bound=BaseModel)
Place = Sequence[int | str]

_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"
_MOST_PROBLEMS = 100


class _Composer(yaml.SafeLoader):
    """Builds the node graph, and stops at one that is too deep or too large to write out."""

    depth = 0
    values = 0

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.sizes: dict[yaml.Node | None, int] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        before = self.values
        self.depth += 1
        self._check_size()
        alias = self.check_event(yaml.AliasEvent)
        node = super().compose_node(parent, index)
        self.depth -= 1
        # An alias of a node that is not finished contains itself, and so has no end.
        self.values += self.sizes.get(node, MAX_CONFIG_VALUES + 1) if alias else 1
        self.sizes.setdefault(node, self.values - before)
        self._check_size()
        return node

    def _check_size(self) -> None:
        if self.depth > MAX_CONFIG_DEPTH:
            raise _too_deep(self.line)
        if self.values > MAX_CONFIG_VALUES:
            raise InputError(
                f"line {self.line + 1}: with its aliases written out, the config has over "
                f"{MAX_CONFIG_VALUES:,} values, which is the limit. Use fewer aliases, or split it"
            )


def _too_deep(line: int) -> InputError:
    return InputError(
        f"line {line + 1}: nested over {MAX_CONFIG_DEPTH} deep, which no key needs. "
        "Check the brackets and the indentation"
    )


def read_yaml(path: Path) -> dict[str, Any]:
    """Scalars stay as typed: `no`, `007` and `2024-06-30` are text until a key gives a type."""
    problems: list[str] = []
    try:
        root = _Composer(_text_of(path)).get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError("a config is a list of `key: value` lines; `vecurve init` writes one")
        config = _mapping(root, problems, 0)
    except InputError as error:
        problems += error.problems
    except yaml.YAMLError as error:
        problems.append(_syntax_problem(error))
    except (ValueError, OverflowError):  # PyYAML hands any \U escape to chr()
        problems.append("a backslash in double quotes starts an escape: use single quotes")
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems[:_MOST_PROBLEMS]))
    return config


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the config's path") from None
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(
            f"is over {MAX_CONFIG_BYTES // 1024} KiB, the limit for a config. Name the config, "
            "not an export"
        )
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line}: is not UTF-8 text. Save the config as UTF-8") from None


def _syntax_problem(error: yaml.YAMLError) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return "holds characters that are not text. Save the config as UTF-8"
    said = ", ".join(filter(None, (error.context, error.problem)))
    return (
        f"line {error.problem_mark.line + 1}: not valid YAML ({said}). Indent with spaces, close "
        "every bracket, and put text that holds : # [ { * or \\ in single quotes"
    )


def _plain(node: yaml.Node, problems: list[str], depth: int) -> Any:
    if depth > MAX_CONFIG_DEPTH:  # aliases can be deeper than the text that they stand in
        raise _too_deep(node.start_mark.line)
    if not node.tag.startswith("tag:yaml.org,2002:") or "python/" in node.tag:
        line = node.start_mark.line + 1
        problems.append(f"line {line}: tags such as {node.tag} have no meaning here. Quote it")
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, problems, depth)
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, problems, depth + 1) for item in node.value]
    return None if node.tag == _NULL else node.value


def _mapping(node: yaml.MappingNode, problems: list[str], depth: int) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for key, item in node.value:
        line, value = key.start_mark.line + 1, _plain(item, problems, depth + 1)
        if not isinstance(key, yaml.ScalarNode):
            problems.append(f"line {line}: a key must be plain text. Check the brackets")
            continue
        if key.value in lines:
            problems.append(
                f"line {line}: the key {key.value!r} is already on line {lines[key.value]}. "
                "Keep one of them"
            )
        lines.setdefault(key.value, line)
        parts = value if isinstance(value, list) else [value]
        if key.tag == _MERGE and all(isinstance(part, dict) for part in parts):
            merged = {name: v for part in reversed(parts) for name, v in part.items()}
        else:
            own[key.value] = value
    return merged | own


def validated(model: type[M], raw: Mapping[str, Any], origin: str) -> M:
    """Raises one InputError that gives each problem with `origin`, its key and its remedy."""
    try:
        return model.model_validate(raw)
    except InputError as error:
        problems = error.problems
    except ValidationError as error:
        details = _most_telling(error.errors(include_url=False))
        problems = [_explained(model, raw, detail) for detail in details[:_MOST_PROBLEMS]]
        if len(details) > _MOST_PROBLEMS:
            problems.append(f"and {len(details) - _MOST_PROBLEMS} more problems")
    raise InputError(*(f"{origin}: {problem}" for problem in problems))


def _is_branch(step: int | str) -> bool:
    """Pydantic puts the name of a union's branch among the keys."""
    return isinstance(step, str) and (step in ("int", "float", "str") or step.endswith(("]", ")")))


def _most_telling(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """Every branch of a union fails. One that fails on the value's shape says the least."""
    inside = {detail["loc"][:n] for detail in details for n in range(len(detail["loc"]))}
    parsed = {detail["loc"][:-1] for detail in details if not detail["type"].endswith("_type")}
    parsed |= {place[:-1] for place in inside if place and _is_branch(place[-1])}
    return [
        detail
        for detail in details
        if not (detail["loc"] and _is_branch(detail["loc"][-1]) and detail["loc"][:-1] in parsed)
        or not detail["type"].endswith("_type")
    ]


def _keys_at(kind: Any, place: Place) -> Iterator[str]:
    """The keys of every section that can stand at `place` within the type `kind`."""
    origin, arguments = get_origin(kind), get_args(kind)
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if not place:
            yield from kind.model_fields
        elif place[0] in kind.model_fields:
            yield from _keys_at(kind.model_fields[str(place[0])].annotation, place[1:])
        elif _is_branch(place[0]):
            yield from _keys_at(kind, place[1:])
    elif origin in (dict, list):
        yield from _keys_at(arguments[-1], place[1:])
    else:
        for argument in arguments:
            yield from _keys_at(argument, place)


def _key_path(place: Place) -> str:
    steps = (f"[{s + 1}]" if isinstance(s, int) else f".{s}" for s in place if not _is_branch(s))
    return "".join(steps).removeprefix(".")


def _depth(given: Any, place: Place) -> int:
    """How many of the keys of `place` were typed, one inside the other."""
    typed = bool(place) and isinstance(given, Mapping) and place[0] in given
    return 1 + _depth(given[place[0]], place[1:]) if typed else 0


def _as_typed(raw: Mapping[str, Any], place: Place) -> Place:
    """A key that an analysis inherited stands under `defaults`."""
    keys = [step for step in place[2:] if isinstance(step, str) and not _is_branch(step)]
    if keys and place[0] == "analyses":
        own = _depth(raw["analyses"].get(place[1]), keys)
        if own < len(keys) and _depth(raw.get("defaults"), keys) > own:
            return ("defaults", *place[2:])
    return place


def _explained(model: type[BaseModel], raw: Mapping[str, Any], detail: ErrorDetails) -> str:
    place, kind, given = detail["loc"], detail["type"], detail["input"]
    if kind == "extra_forbidden":
        keys = list(dict.fromkeys(_keys_at(model, place[:-1])))
        near = get_close_matches(str(place[-1]).lower(), keys, n=1, cutoff=0.5)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        text = f"unknown key. {hint}The keys here are {', '.join(keys)}"
    elif kind == "missing":
        text = "missing. Add it"
    elif kind == "value_error":
        text = detail["msg"].removeprefix("Value error, ")
    elif given is None or kind == "string_pattern_mismatch":
        text = "is empty. Give it a value, or remove it"
    elif kind in ("model_type", "dict_type"):
        keys = list(dict.fromkeys(_keys_at(model, place)))
        text = "should be `key: value` pairs"
        if keys:
            text += f" with keys from {', '.join(keys)}"
    else:
        shown = "" if isinstance(given, dict | list) else f", not {str(given)[:60]!r}"
        wanted = detail["msg"].removeprefix("Input ").partition(", unable")[0]
        text = f"{wanted[0].lower()}{wanted[1:]}{shown}".replace(" after validation", "")
    typed = place if kind == "missing" else _as_typed(raw, place)
    return f"{_key_path(typed)}: {text}".removeprefix(": ")
