"""What of a config is its analysis plan: all that decides what is estimated and how.

How a file is read is no part of it, and nor are labels. Nor is what only the course of the trial
decides: a lock's cutoff, and its information under a spending function.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

from pydantic import BaseModel

from vecurve.audit.settings import setting_changes
from vecurve.config.data import Assay, Column, Table
from vecurve.config.study import Study
from vecurve.files import digest_of

Plain = dict[str, Any]

# The keys of each kind of section that only say how it is read or shown.
_READING = {
    Table: {*Table.model_fields, "fold_rise"} - {"where"},
    Assay: {"label", "exported_as", "below", "above"},
    Column: {"missing"},
}
_NOT_PLANNED = {"id", "endpoint", "unit", "partial", "shards"}
# A longer list may name participants, so the plan holds its digest.
_LONGEST_LIST = 20


@dataclass(frozen=True)
class Specification:
    """One analysis's plan, as plain JSON. `chosen` is the same without the settings' defaults."""

    settings: Plain
    chosen: Plain

    def changes_since(self, frozen: Plain) -> tuple[str, ...]:
        then, now = _aligned(frozen, self.settings, self.chosen)
        return tuple(text for _, text in setting_changes(then, now))


def lock_plan(study: Study, lock: str) -> dict[str, Specification]:
    """By analysis, each with the settings that it shares with the others.

    An endpoint or a population is given by what it is, and not by its name.
    """
    source, spending = study.locks[lock], study.spending if study.locks[lock].information else None
    selections = sorted(({"where": t.where} for t in source.data if t.where), key=_order)
    specifications = {}
    for name, planned in study.analyses_at(lock).items():
        rest = {
            "population": planned.extract.where,
            "columns": planned.extract.columns,
            "schedule": planned.schedule,
            "tables": selections or [{"where": {}}],
            "alpha": spending.alpha if spending else study.alpha_at(lock),
            "spending": spending.function if spending else None,
            "seed": study.seed,
            "uses_closeout": source.closeout,
            "bootstrap": study.bootstrap,
            "report": study.report,
        }
        settings, chosen = (
            _plain(planned.analysis, defaults) | _plain(rest, defaults)
            for defaults in (True, False)
        )
        specifications[name] = Specification(settings, chosen)
    return specifications


def _order(selection: Plain) -> str:
    return str(_plain(selection, True))


def _plain(value: Any, defaults: bool) -> Any:
    if isinstance(value, BaseModel):
        reading = (keys for kind, keys in _READING.items() if isinstance(value, kind))
        kept = value.model_dump(exclude_defaults=not defaults).keys() - _NOT_PLANNED.union(*reading)
        return {key: _plain(item, defaults) for key, item in value if key in kept}
    if isinstance(value, dict):
        return {key: _plain(value[key], defaults) for key in sorted(value)}
    if not isinstance(value, list):
        return value.isoformat() if isinstance(value, date) else value
    if len(value) > _LONGEST_LIST and all(isinstance(item, str) for item in value):
        return f"{len(value)} values with the digest {digest_of(sorted(value))[:16]}"
    return [_plain(item, defaults) for item in value]


def _aligned(then: Any, now: Any, chosen: Any, key: str = "") -> tuple[Any, Any]:
    """Ready to compare. A setting that a later version added, and that has its default, is gone."""
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        items = zip(then, now, chosen or [None] * len(now), strict=True)
        pairs = [_aligned(*each) for each in items]
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return then, now
    chosen = chosen or {}
    absent = "any value" if key in ("population", "where") else None
    both = {
        name: _aligned(then.get(name, absent), now.get(name, absent), chosen.get(name), name)
        for name in then | chosen
    }
    return {k: pair[0] for k, pair in both.items()}, {k: pair[1] for k, pair in both.items()}
