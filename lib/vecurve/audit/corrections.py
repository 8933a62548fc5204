"""The table of corrections: the released numbers that this version computes differently, and why.

tables/corrections.yaml holds the rows, and explains their keys.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import numpy as np
import yaml

from vecurve.audit.comparison import TOLERANCE, Difference
from vecurve.audit.releases import TABLES, Release, releases

Plain = Mapping[str, Any]
Fields = Mapping[str, Iterable[str]]

_ROW_KEYS = {"release", "reason", "fields", "when", "carries", "in_a_bundle", "bounds"}


@dataclass(frozen=True)
class Case:
    """A lock's recorded config, and one analysis's entry and stored and recomputed summary.

    A simulation has no `analysis`, and its performance.json stands for the summary.
    """

    config: Plain
    analysis: Plain | None
    stored: Plain
    recomputed: Plain


@dataclass(frozen=True)
class Correction:
    """A row of the table whose condition holds.

    Attributes
    ----------
    fields
        By file, patterns for the fields that may differ.
    carries
        Whether later stages' results change with it. They are then recomputed from the stored
        files instead, and so are still checked.
    in_a_bundle
        The later fields that may differ where those stored files are withheld.
    bounds
        By file, what must still hold between the stored content and the recomputed.
    """

    reason: str
    fields: Fields
    carries: bool = False
    in_a_bundle: Fields = field(default_factory=dict)
    bounds: Mapping[str, Callable[[Plain, Plain], bool]] = field(default_factory=dict)

    def covers(self, file: str, difference: Difference) -> bool:
        patterns = (p for name, each in self.fields.items() if name in (file, "*") for p in each)
        return any(matches(pattern, difference.field) for pattern in patterns)


def matches(pattern: str, name: str) -> bool:
    """Whether a field is the one that a pattern names, or lies within it.

    `*` stands for any part of one key and `**` for any keys. After `$`, nothing within it counts.
    """
    return bool(_expression(pattern).fullmatch(name))


@cache
def _expression(pattern: str) -> re.Pattern[str]:
    within = "" if pattern.endswith("$") else r"(\..*)?"
    text = re.escape(pattern.removesuffix("$"))
    for wildcard, meaning in ((r"\*\*\.", r"(.*\.)?"), (r"\*\*", ".*"), (r"\*", "[^.]*")):
        text = text.replace(wildcard, meaning)
    return re.compile(text + within, re.DOTALL)


@cache
def table() -> dict[str, Any]:
    content: dict[str, Any] = yaml.safe_load((TABLES / "corrections.yaml").read_bytes())
    for row in content["corrections"]:
        assert {"release", "reason", "fields"} <= row.keys() <= _ROW_KEYS, row
    return content


def is_wording(difference: Difference) -> bool:
    """Whether only the words differ of a message, of a description, or of why a thing is absent."""
    texts = isinstance(difference.old, str) and isinstance(difference.new, str)
    return texts and any(matches(pattern, difference.field) for pattern in table()["wording"])


def corrections_for(release: Release, case: Case) -> list[Correction]:
    """Those made since this release that can touch this analysis or simulation."""
    order = list(releases())
    return [
        Correction(
            row["reason"],
            row["fields"],
            row.get("carries", False),
            row.get("in_a_bundle", {}),
            {file: BOUNDS[name] for file, name in row.get("bounds", {}).items()},
        )
        for row in table()["corrections"]
        if order.index(release.version) <= order.index(row["release"])
        and any(_holds(condition, case) for condition in row.get("when", [{}]))
    ]


def _holds(condition: Plain, case: Case) -> bool:
    for path, wanted in condition.items():
        root, *keys = path.split(".")
        values = list(_values(getattr(case, root), keys))
        if isinstance(wanted, bool):
            held = any(values) == wanted
        else:
            held = any(_is_like(value, each) for value in values for each in wanted)
        if not held:
            return False
    return True


def _is_like(value: Any, wanted: Any) -> bool:
    if isinstance(value, str) and isinstance(wanted, str):
        return fnmatchcase(value, wanted)
    return bool(value == wanted)


def _values(content: Any, keys: list[str]) -> Iterator[Any]:
    """All that stands under these keys, in every item of any list on the way."""
    if isinstance(content, list):
        for item in content:
            yield from _values(item, keys)
    elif not keys:
        yield content
    elif isinstance(content, Mapping):
        for key, item in content.items():
            if keys[0] in (key, "*"):
                yield from _values(item, keys[1:])


def _shared_replicates(old: Plain, new: Plain) -> bool:
    """Whether the replicates that succeed in both agree, and the stored give its covariance."""
    _, then, now = np.intersect1d(old["numbers"], new["numbers"], return_indices=True)
    pairs = [(old["draws"][then], new["draws"][now])]
    if not old["pooled"]:
        pairs.append((np.cov(old["draws"][:, : len(old["terms"])].T), old["covariance"]))
    agree = all(np.allclose(a, b, TOLERANCE, TOLERANCE, equal_nan=True) for a, b in pairs)
    return agree and 2 * len(then) > len(old["numbers"])


def _shared_trials(old: Plain, new: Plain) -> bool:
    """Whether the simulated trials that have an estimate in both have the same one."""
    then, now = old["quantities"][..., 0], new["quantities"][..., 0]
    if then.shape != now.shape:
        return False
    both = np.isfinite(then + now)
    return bool(np.allclose(then[both], now[both], TOLERANCE, TOLERANCE))


def _moved_landmarks(old: Plain, new: Plain) -> bool:
    """Whether two summaries give their low and high responses at different markers."""
    then, now = ([landmark["marker"] for landmark in each["landmarks"]] for each in (old, new))
    return len(then) != len(now) or not np.allclose(then, now, TOLERANCE, TOLERANCE)


def _same_e_value(old: Plain, new: Plain) -> bool:
    """Whether the two limits come from risk ratios that agree but for their last digits."""
    keys = ["confounding", "e_value_limit"]
    found = [*_values([each.get("correlates", each) for each in (old, new)], keys)]
    if len(found) != 2 or not all(isinstance(e, float) and e >= 1 for e in found):
        return False
    then, now = (e**2 / (2 * e - 1) for e in found)
    return bool(np.isclose(then, now, 10 * TOLERANCE, 0))


# What a row's `bounds` can name.
BOUNDS = {
    "shared_trials": _shared_trials,
    "shared_replicates": _shared_replicates,
    "moved_landmarks": _moved_landmarks,
    "same_e_value": _same_e_value,
}
