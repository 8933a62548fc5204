"""What a bundle would tell about a person: grounds to refuse it, and its small cells."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vecurve.audit.manifest import Manifest
from vecurve.audit.releases import is_first_layout
from vecurve.config.data import label_key
from vecurve.errors import VecurveError
from vecurve.files import read_json

# Fewer people than this make a small cell.
FEW = 5
# The whole numbers in the results that do not count people.
_NOT_PEOPLE = {
    *("format", "settings", "numerics", "shape", "marker", "predictor", "other_predictors"),
    *("side", "df", "replicates", "failures", "adjusted", "visits", "edges", "risk_time", "knots"),
}
# The keys, besides those of a `where`, whose labels pick people.
_PICKING = ("yes", "no", "vaccine", "placebo", "comparator", "exclude")
# The keys that say which row of a table a count belongs to.
_ROW_NAMES = ("arm", "group", "period", "cell", "what", "population", "level")


def refuse_disclosure(lock: Path, manifest: Manifest, with_data: bool) -> None:
    (source,) = manifest.config["locks"].values()
    if source["cutoff"] and is_first_layout(manifest):
        raise VecurveError(
            f"{lock} was not shared: it has a cutoff, and the version that made it reported events "
            "after the cutoff, by arm. Run it again, under a new name if it is sealed"
        )
    if with_data:  # which hands on the ids and the values on purpose
        return
    analyses = manifest.config["analyses"]
    summaries = {name: read_json(lock / name / "summary.json") for name in analyses}
    if place := next(_identifying_lists(manifest.config, summaries), None):
        raise VecurveError(
            f"{lock} was not shared: the config in its manifest picks participants by {place}, "
            "whose values single them out. Pick them by a flag in the export instead"
        )
    for name, summary in summaries.items():
        if group := next(_recoverable_groups(summary), None):
            raise VecurveError(
                f"{lock} was not shared: in {name}, the responses of the {group} are left blank, "
                "as they are so few, but follow by subtraction from the other groups'. Run it "
                "again with this version, under a new name if it is sealed"
            )


def _identifying_lists(config: dict[str, Any], summaries: dict[str, Any]) -> Iterator[str]:
    """The lists whose values stand for fewer than FEW people each, whatever their column's name.

    A list of ids is about as long as the number of people that it picks. One of sites is not.
    """
    (source,) = config["locks"].values()
    named = [config["columns"]["id"] or {}, *({"column": t.get("id")} for t in source["data"])]
    ids = {_unqualified(each["column"]) for each in named if each.get("column")}
    for place, values in _lists(config):
        people = _people_picked(place, config, summaries)
        is_where = place[-2] == "where"
        few_each = len(values) >= FEW and people < FEW * len(values)
        one_each = is_where and 0 < people <= len(values)
        if few_each or one_each or (is_where and _unqualified(place[-1]) in ids):
            yield place[-1] if is_where else ".".join(map(str, place))


def _unqualified(column: str) -> str:
    return label_key(column).rpartition(".")[2]


def _lists(content: Any, place: tuple[Any, ...] = ()) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Every list of labels that picks rows, with the keys that lead to it."""
    picking = len(place) > 1 and (place[-2] == "where" or place[-1] in _PICKING)
    if isinstance(content, list) and picking:
        yield place, content
    elif isinstance(content, list | dict):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _lists(item, (*place, key))


def _people_picked(
    place: tuple[Any, ...], config: dict[str, Any], summaries: dict[str, Any]
) -> int:
    """The most people that the list at this place can have picked, as the results show it."""
    match place:
        case ("populations", population, *_):
            users = (n for n, a in config["analyses"].items() if a["population"] == population)
            summaries = {name: summaries[name] for name in users} or summaries
        case ("analyses", name, "bridging", group, *_):
            correlates = summaries[name].get("correlates") or {}
            bridges = (*summaries[name]["bridging"], *correlates.get("bridging", ()))
            if sizes := [bridge["people"] for bridge in bridges if bridge["group"] == group]:
                return int(max(sizes))
        case ("locks", lock, "data", int(table), *_) if table > 0:
            blind = bool(config["locks"][lock]["cutoff"])
            return max(_in_table(summary, table, blind) for summary in summaries.values())
    return max(_subjects(summary) for summary in summaries.values())


def _subjects(summary: dict[str, Any]) -> int:
    return int(sum(summary["tally"]["subjects"].values()))


def _in_table(summary: dict[str, Any], table: int, blind: bool) -> int:
    """A table after the first may have few of the subjects, and many rows for each."""
    reading, tally = summary["reading"], summary["tally"]
    if blind:  # under a cutoff its rows are not counted, and those with an assay stand in
        return int(max(sum(tally[key].values()) for key in ("markers_used", "predictors")))
    absent = f"subjects with no row in table {table + 1}"
    lacking = sum(count["number"] for count in reading["recoded"] if count["what"] == absent)
    return int(min(reading["tables"][0]["kept"] - lacking, reading["tables"][table]["kept"]))


def _recoverable_groups(summary: dict[str, Any]) -> Iterator[str]:
    """The groups that are not described, while the whole arm and the rest of it are."""
    correlates = summary.get("correlates") or {}
    shown: dict[tuple[str, str], dict[str, int]] = {}
    for row in correlates.get("immunogenicity", ()):
        if row["estimate"] is not None:
            shown.setdefault((row["arm"], row["measure"]), {})[row["group"]] = row["n"]
    for row in correlates.get("distributions", ()):
        shown.setdefault((row["arm"], ""), {})[row["group"]] = row["n"]
    for (arm, _), sizes in shown.items():
        for group, other in (("cases", "non-cases"), ("non-cases", "cases")):
            if (
                group not in sizes
                and {"all", other} <= sizes.keys()
                and sizes["all"] > sizes[other]
            ):
                yield f"{arm} {group}"


def small_cells(lock: Path, manifest: Manifest) -> list[str]:
    """Every count of 1 to 4 people in the results that the pages are made from."""
    names = [
        f"{analysis}/{file}"
        for analysis in manifest.config["analyses"]
        for file in ("summary.json", "evidence.json")
    ]
    if "overview.json" in manifest.files:
        names.append("overview.json")
    cells = (f"{name}: {cell}" for name in names for cell in _small(read_json(lock / name), ""))
    return list(dict.fromkeys(cells))


def _small(content: Any, place: str) -> Iterator[str]:
    if isinstance(content, dict):
        for key, item in content.items():
            if key not in _NOT_PEOPLE:
                yield from _small(item, f"{place}.{key}".removeprefix("."))
    elif isinstance(content, list):
        for position, item in enumerate(content, 1):
            labels = [item.get(key) for key in _ROW_NAMES] if isinstance(item, dict) else []
            row = ", ".join(label for label in labels if label and isinstance(label, str))
            yield from _small(item, f"{place}[{row or position}]")
    elif type(content) is int and 0 < content < FEW:
        yield f"{place} = {content}"
