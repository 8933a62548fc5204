"""What the pages are made from. All of it has been read back from stored files."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vecurve.report.plan_record import History, Mark, PlanRecord
from vecurve.serial import from_plain
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.subjects import Count
from vecurve.stats.families import Overview, adjusted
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
    """An analysis's place in the plan, in labels. Those without a family form one together.

    A label is empty where the config gives none.
    """

    endpoint: str = ""
    population: str = ""
    family: str | None = None

    @classmethod
    def of(cls, endpoint: str = "", population: str = "", family: str | None = None) -> "Place":
        """From a plan's labels, without those that it makes up for a config that has none."""
        if endpoint.startswith("Event recorded in "):
            endpoint = ""
        return cls(endpoint, "" if population == "All participants" else population, family)

    def __str__(self) -> str:
        return "; ".join(filter(None, [self.endpoint, self.population]))


@dataclass(frozen=True)
class Spent:
    """The spending function, its total, and the information before this lock and at it."""

    function: str
    alpha: float
    start: float
    information: float


@dataclass(frozen=True)
class LockContent:
    """An analysis of a DataFrame has no `lock` or `provenance`. Only Word gives the `history`."""

    study: str
    lock: str
    cutoff: str | None
    analyses: dict[str, AnalysisContent]
    places: dict[str, Place]
    overview: Overview
    provenance: Provenance | None
    spending: Spent | None = None
    plan: PlanRecord | None = None
    history: History | None = None


def places_of(settings: Mapping[str, Any]) -> dict[str, Place]:
    stored = settings.get("places", {})
    return {name: Place.of(**stored.get(name, {})) for name in settings["analyses"]}


def lock_content(
    settings: Mapping[str, Any], analyses: dict[str, AnalysisContent], overview: Overview
) -> LockContent:
    """From the settings of a lock's report job, of which an earlier release has fewer."""
    spending, plan = settings.get("spending"), settings.get("plan")
    return LockContent(
        study=settings["study"],
        lock=settings["lock"],
        cutoff=settings["cutoff"],
        analyses=analyses,
        places=places_of(settings),
        overview=overview,
        provenance=from_plain(Provenance, settings["provenance"]),
        spending=from_plain(Spent, spending) if spending else None,
        plan=from_plain(PlanRecord, plan) if plan else None,
    )


def lock_of_one(name: str, content: AnalysisContent, place: Place) -> LockContent:
    """An analysis that belongs to no lock, as a family of its own."""
    overview = Overview(adjusted({name: content.summary}, {name: None}))
    return LockContent(
        content.summary.marker.label, "", None, {name: content}, {name: place}, overview, None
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
    """`results`, `places` and `marks` are by analysis, then by lock, oldest first."""

    study: str
    results: dict[str, dict[str, AnalysisContent]]
    places: dict[str, dict[str, Place]]
    changes: tuple[DataChanges, ...]
    spending: bool
    marks: dict[str, dict[str, Mark | None]]
