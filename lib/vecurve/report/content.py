"""What the pages are made from. All of it has been read back from stored files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vecurve.serial import from_plain
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.subjects import Count
from vecurve.stats.families import Overview
from vecurve.stats.inference.efficacy import Curve
from vecurve.stats.inference.modification import Surface
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.summary import Summary


@dataclass(frozen=True)
class AnalysisContent:
    """Where VE(s) has no estimate, there is the summary alone."""

    summary: Summary
    evidence: Evidence | None = None
    curve: Curve | None = None
    risk: RiskCurve | None = None
    surface: Surface | None = None


@dataclass(frozen=True)
class ExportName:
    name: str
    sha256: str


@dataclass(frozen=True)
class Provenance:
    """`tables` are the lock's exports in the config's order; `other_exports` are for bridging."""

    tables: tuple[ExportName, ...]
    other_exports: tuple[ExportName, ...]
    versions: dict[str, str]
    code_digest: str


@dataclass(frozen=True)
class Place:
    """An analysis's place in the plan, in labels. Those without a family form one together."""

    endpoint: str = ""
    population: str = ""
    family: str | None = None


@dataclass(frozen=True)
class Spent:
    """The spending function, its total, and the information before this lock and at it."""

    function: str
    alpha: float
    start: float
    information: float


@dataclass(frozen=True)
class LockContent:
    study: str
    lock: str
    cutoff: str | None
    analyses: dict[str, AnalysisContent]
    places: dict[str, Place]
    overview: Overview
    provenance: Provenance
    spending: Spent | None = None


def places_of(settings: Mapping[str, Any]) -> dict[str, Place]:
    stored = settings.get("places", {})
    return {name: Place(**stored.get(name, {})) for name in settings["analyses"]}


def lock_content(
    settings: Mapping[str, Any], analyses: dict[str, AnalysisContent], overview: Overview
) -> LockContent:
    """From the settings of a lock's report job, of which an earlier release has fewer."""
    spending = settings.get("spending")
    return LockContent(
        study=settings["study"],
        lock=settings["lock"],
        cutoff=settings["cutoff"],
        analyses=analyses,
        places=places_of(settings),
        overview=overview,
        provenance=from_plain(Provenance, settings["provenance"]),
        spending=from_plain(Spent, spending) if spending else None,
    )


@dataclass(frozen=True)
class DataChanges:
    analysis: str
    from_lock: str
    to_lock: str
    counts: tuple[Count, ...]
    settings: tuple[str, ...]
    not_compared: tuple[str, ...]


@dataclass(frozen=True)
class LocksContent:
    """`results` and `places` are by analysis, then by lock, oldest first."""

    study: str
    results: dict[str, dict[str, AnalysisContent]]
    places: dict[str, dict[str, Place]]
    changes: tuple[DataChanges, ...]
    spending: bool
