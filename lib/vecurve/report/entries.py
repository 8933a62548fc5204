"""A lock's analyses in the report's order, and what to call one or several of them."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from vecurve.report import labels
from vecurve.report.content import AnalysisContent, LockContent, Place
from vecurve.report.findings import Headline, headline
from vecurve.report.plan_record import Mark
from vecurve.stats.families import Adjusted
from vecurve.stats.summary import Summary

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Entry:
    """One analysis. It is `primary` if its family is."""

    name: str
    anchor: str
    content: AnalysisContent
    place: Place
    primary: bool
    mark: Mark | None
    adjusted: Adjusted
    headline: Headline

    @property
    def summary(self) -> Summary:
        return self.content.summary

    @property
    def trial(self) -> Hashable:
        """Analyses that have this in common compare the same arms over the same time."""
        summary = self.summary
        return str(self.place), summary.at_risk, summary.cases, summary.risk_time


def primary_family(places: Iterable[Place]) -> str | None:
    """The family that is named primary, or else that of the plan's first analysis."""
    families = [place.family for place in places]
    return next((name for name in families if name and name.casefold() == "primary"), families[0])


def entries(lock: LockContent) -> list[Entry]:
    """The primary family first. Within a family, by endpoint and population in the plan's order."""
    places = list(dict.fromkeys(lock.places[name] for name in lock.analyses))
    primary = primary_family(places)
    families = list(dict.fromkeys([primary, *(place.family for place in places)]))
    places.sort(key=lambda place: families.index(place.family))
    found = []
    for number, name in enumerate(
        sorted(lock.analyses, key=lambda name: places.index(lock.places[name])), 1
    ):
        content, place, adjusted = (
            lock.analyses[name],
            lock.places[name],
            lock.overview.adjusted[name],
        )
        found.append(
            Entry(
                name=name,
                anchor=f"analysis-{number}",
                content=content,
                place=place,
                primary=place.family == primary,
                mark=lock.plan.marks.get(name) if lock.plan else None,
                adjusted=adjusted,
                headline=headline(content.summary, adjusted),
            )
        )
    return found


def grouped(rows: Iterable[Entry], key: Callable[[Entry], Key]) -> dict[Key, list[Entry]]:
    found: dict[Key, list[Entry]] = {}
    for row in rows:
        found.setdefault(key(row), []).append(row)
    return found


def sharing(
    rows: Iterable[Entry], keys: Callable[[Entry], Iterable[Key]]
) -> dict[Key, list[Entry]]:
    """Each thing that some analysis has, with all that have it."""
    found: dict[Key, list[Entry]] = {}
    for row in rows:
        for key in dict.fromkeys(keys(row)):
            found.setdefault(key, []).append(row)
    return found


def setting(entry: Entry, among: Sequence[Entry]) -> str:
    """Whichever of its endpoint and population the others do not all share."""
    parts = []
    if len({row.place.endpoint for row in among}) > 1:
        parts.append(entry.place.endpoint or "The main endpoint")
    if len({row.place.population for row in among}) > 1:
        parts.append(entry.place.population or "All participants")
    return "; ".join(parts)


def _is_joint(entry: Entry) -> bool:
    return entry.summary.settings.design.joint_correlation is not None


def title(entry: Entry, among: Sequence[Entry]) -> str:
    """Its marker, and as much more as tells it from the others."""
    label, parts = entry.summary.marker.label, [setting(entry, among)]
    twins = [
        row
        for row in among
        if row.summary.marker.label == label and str(row.place) == str(entry.place)
    ]
    if sum(_is_joint(row) == _is_joint(entry) for row in twins) > 1:
        parts.append(f"analysis {entry.name}")
    elif len(twins) > 1 and _is_joint(entry):
        parts.append("allowing for its level with placebo")
    more = "; ".join(filter(None, parts))
    return f"{label} ({more})" if more else label


def which(some: Sequence[Entry], among: Sequence[Entry]) -> str:
    """Such as "every analysis", "the analyses of Severe disease", or a list of names."""
    if len(some) == len(among):
        return "every analysis"
    if len(some) > 1:
        traits: list[Callable[[Entry], str]] = [
            lambda row: row.summary.marker.label,
            lambda row: row.place.endpoint,
            lambda row: row.place.population,
            lambda row: str(row.place),
        ]
        for trait in traits:
            for value, rows in grouped(among, trait).items():
                if value and rows == list(some):
                    return f"the analyses of {value}"
    if len(among) - len(some) < len(some) / 2:
        return f"every analysis but {labels.listed(row.name for row in among if row not in some)}"
    names = labels.listed(row.name for row in some)
    return f"the analysis {names}" if len(some) == 1 else f"the analyses {names}"
