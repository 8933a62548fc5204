"""The job that compares the locks, and which of their differences the settings account for."""

import re
from pathlib import Path
from typing import Any

from vecurve.audit.manifest import read_manifest
from vecurve.audit.settings import setting_changes
from vecurve.config.study import Study
from vecurve.jobs.graph import analysis_stages
from vecurve.jobs.plan import Bundle
from vecurve.pipeline.amendments import recorded_study
from vecurve.pipeline.jobs import make_bundle, make_job
from vecurve.pipeline.locks import files_of

ACROSS_LOCKS = "across-locks"
COMPARED_FEEDS = ("ingest", "evidence", "inference")

_EVERYTHING = r"columns\.id|data\.\d+\.(missing|pivot|id)|data\.(?!1\.)\d+\.where"
_ASSAY = r"(\.\d+)?(?!(\.\d+)?\.(label|report_at|transform|negative|error_variance|affects_risk))"
# The settings that decide how each kind of data is read, by a pattern for the start of their keys.
_READ_BY = {
    "subjects": r"population|columns\.arm|data\.1\.where",
    "arm": r"columns\.arm",
    "follow-up": r"columns\.(time|event|censored)",
    "marker": f"marker{_ASSAY}",
    "closeout": f"closeout(?!.drift)|marker{_ASSAY}",
    "predictor": f"predictor{_ASSAY}",
    "covariates": "covariates|modifiers",
    "strata": r"columns\.strata|risk_strata",
    "weight": r"columns\.weight",
    "subcohort": r"columns\.subcohort",
}


def across_locks(
    study: Study, locks: list[str], planned: dict[str, Bundle], results: Path
) -> Bundle:
    """A sealed lock is read where it was published. It keeps its key, so sealing reruns nothing."""
    entries, keys = [], []
    feeds: dict[str, list[str]] = {feed: [] for feed in COMPARED_FEEDS}
    latest: dict[str, tuple[dict[str, Any], set[str]]] = {}
    for lock in locks:
        if lock in planned:
            alone, key = study.alone(lock), planned[lock].key
            report = next(job.settings for job in planned[lock].jobs if job.stage == "report")
            exports = {export.sha256 for export in planned[lock].exports.values()}
            for feed, paths in feeds.items():
                paths += files_of(job for job in planned[lock].jobs if job.stage == feed)
        else:
            manifest = read_manifest(results / lock)
            alone, key = recorded_study(manifest), manifest.key
            report = next(step.settings for step in manifest.steps if step.stage == "report")
            exports = {export.sha256 for export in manifest.exports}
            for feed, paths in feeds.items():  # an earlier release wrote fewer files
                names = analysis_stages()[feed].files
                held = (f"{analysis}/{name}" for analysis in alone.analyses for name in names)
                paths += [f"{lock}/{name}" for name in held if name in manifest.files]
        for name, each in alone.analyses_at(*alone.locks).items():
            now = _settings(alone, name), exports
            place = {
                "endpoint": each.endpoint,
                "population": each.population,
                "family": each.family,
            }
            mark = report["plan"]["marks"][name] if report.get("plan") else None
            entry = {"lock": lock, "analysis": name, "place": place, "mark": mark}
            entries.append(entry | _since(*latest.get(name, now), *now))
            latest[name] = now
        keys.append(key)
    settings = {"study": study.study, "spending": study.spending is not None, "results": entries}
    job = make_job("across_locks", ACROSS_LOCKS, settings, feeds, follows=keys)
    return make_bundle(ACROSS_LOCKS, {}, {}, [job])


def _settings(alone: Study, name: str) -> dict[str, Any]:
    """All that decides one analysis at a lock, except its files' names and its alpha."""
    planned, (lock,) = alone.plan_of(name), alone.locks.values()
    extract = planned.extract.model_dump(mode="json")
    unplaced: Any = {"__all__": {"path", "name"}}
    left_out: Any = {"endpoint": True, "population": True, "bridging": unplaced}
    return {
        "data": [table.model_dump(mode="json", exclude={"path"}) for table in lock.data],
        "lock": lock.model_dump(mode="json", include={"cutoff", "closeout"}),
        "columns": extract["columns"],
        "population": {"where": extract["where"]},
        "schedule": planned.schedule.model_dump(mode="json"),
        **planned.analysis.model_dump(mode="json", exclude=left_out),
    }


def _since(
    then: dict[str, Any], old_exports: set[str], now: dict[str, Any], exports: set[str]
) -> dict[str, Any]:
    """The settings that changed, and the kinds of data that they make it wrong to compare."""
    # Exports that are laid out anew are new data, and only tables that are in both are compared.
    before, after = ({t["name"]: t for t in each["data"]} for each in (then, now))
    pairs = [(before.get(name, table), table) for name, table in after.items()]
    if len(before) == len(after) and before.keys() != after.keys():
        pairs = list(zip(before.values(), after.values(), strict=True))
    tables = ([pair[k] | {"name": ""} for pair in pairs] for k in (0, 1))
    changed = dict(setting_changes(then | {"data": next(tables)}, now | {"data": next(tables)}))
    numbered = not (then["columns"]["id"] and now["columns"]["id"])  # a row's number is nobody
    return {
        "settings": list(changed.values()),
        "same_data": old_exports == exports and "lock.cutoff" not in changed,
        "unlike": [
            kind
            for kind, keys in _READ_BY.items()
            if numbered or any(re.match(f"{keys}|{_EVERYTHING}", key) for key in changed)
        ],
    }
