"""The jobs of a data lock."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

from vecurve.audit.freezing import FrozenPlan, plan_record
from vecurve.audit.history import data_digest
from vecurve.config.data import Measurements, Source, Table
from vecurve.config.plan import Planned
from vecurve.config.study import Study
from vecurve.files import sha256
from vecurve.jobs.code import environment
from vecurve.jobs.graph import SHARD, analysis_stages, earlier_than
from vecurve.jobs.plan import Bundle, Export, Job, numbers_digest
from vecurve.pipeline.analysis import settings_of
from vecurve.pipeline.jobs import make_bundle, make_job, ranges, seconds_per_fit
from vecurve.report.plan_record import PlanRecord

REPORT_FEEDS = ("ingest", "cohort", "evidence", "inference")
# A shard is at least worth a job, and at most what one would care to lose.
SHORTEST_SHARD, LONGEST_SHARD = 0.1, 300.0
# On a cluster, analyses of fewer seconds than this share a job.
SHORT_ANALYSIS = 30.0


def lock_settings(
    study: Study, lock: str, name: str, record: PlanRecord | None = None
) -> dict[str, Any]:
    settings = settings_of(study, name, study.alpha_at(lock), study.locks[lock].closeout)
    if record:
        settings["prespecified"] = record.marks[name].status == "prespecified"
    return settings


def tables_of(study: Study, lock: str) -> list[Table]:
    """The lock's own tables, then the bridging files."""
    analyses = [planned.analysis for planned in study.analyses_at(lock).values()]
    return [*study.locks[lock].data, *(g for a in analyses for g in a.bridging.values())]


def location(table: Table, folder: Path) -> str:
    return str(folder.absolute() / table.path)


def fingerprint(table: Table, folder: Path) -> Export:
    path = Path(location(table, folder))
    if not (path.is_file() and os.access(path, os.R_OK)):  # its reader will say what is wrong
        return Export(table.path, "", 0)
    return Export(os.path.relpath(path, folder), sha256(path), path.stat().st_size)


def _unplaced(table: Table) -> dict[str, Any]:
    """With the file's name alone, so that moving an export changes no key."""
    return table.model_dump(mode="json") | {"path": Path(table.path).name}


def resolved_config(study: Study, lock: str) -> dict[str, Any]:
    """A complete config for this lock alone, without what cannot change its results."""
    left_out: Any = {"results": True, "simulations": True, "bootstrap": {"shards"}}
    study = study.alone(lock)
    config = study.model_dump(mode="json", exclude=left_out)
    data = [_unplaced(table) for table in study.locks[lock].data]
    config["locks"] = {lock: config["locks"][lock] | {"data": data}}
    config["analyses"] = {
        name: config["analyses"][name]
        | {"bridging": {group: _unplaced(table) for group, table in analysis.bridging.items()}}
        for name, analysis in study.analyses.items()
    }
    return config


class LockPlanner:
    """`cores` is how many shards can run at once. `people` has the analyses' sizes, by scope."""

    def __init__(
        self, study: Study, lock: str, folder: Path, cores: int, frozen: FrozenPlan | None = None
    ) -> None:
        self.study, self.lock, self.folder, self.cores = study, lock, folder, cores
        self.planned = study.analyses_at(lock)
        tables = {location(table, folder): table for table in tables_of(study, lock)}
        self.exports = {path: fingerprint(table, folder) for path, table in tables.items()}
        source = study.locks[lock]
        digests = (self.exports[location(table, folder)].sha256 for table in source.data)
        self.data = data_digest(digests, source.cutoff.isoformat() if source.cutoff else None)
        self.frozen = frozen
        self.record = plan_record(frozen, study, lock, self.data) if frozen else None

    def bundle(self, people: Mapping[str, int]) -> Bundle:
        """Sizes change forecasts and the split into shards, and never the bundle's key."""
        # An export that has not been read is guessed at from its bytes.
        guess = max(export.bytes for export in self.exports.values()) // 50
        jobs = [
            job
            for name in self.planned
            for job in self._analysis_jobs(name, people.get(f"{self.lock}/{name}", guess))
        ]
        config = resolved_config(self.study, self.lock)
        bundle = make_bundle(self.lock, config, self.exports, [*jobs, self._report_job(jobs)])
        # The report's settings hold the plan's digests, so the bundle's key covers this text.
        return replace(bundle, frozen_plan=self.frozen.text() if self.frozen else None)

    def _readings(self, planned: Planned) -> dict[str, tuple[list[Table], dict[str, Any]]]:
        """The tables and the settings of each stage that reads exports."""
        source, analysis = self.study.locks[self.lock], planned.analysis
        ingest = {
            "source": source.model_dump(mode="json", include=set(Source.model_fields))
            | {"data": [_unplaced(table) for table in source.data]},
            **planned.extract.model_dump(mode="json"),
        }
        bridging = {
            **analysis.model_dump(mode="json", include=set(Measurements.model_fields)),
            "groups": {group: _unplaced(table) for group, table in analysis.bridging.items()},
        }
        return {
            "ingest": (list(source.data), ingest),
            "bridging": (list(analysis.bridging.values()), bridging),
        }

    def _reading_jobs(
        self, stage: str, scope: str, tables: list[Table], settings: dict[str, Any], people: int
    ) -> list[Job]:
        paths = [location(table, self.folder) for table in tables]
        exports = [self.exports[path] for path in paths]
        settings = settings | {"sha256": [export.sha256 for export in exports]}
        # A wide or compressed export takes more memory to read than its people suggest.
        people = max(people, sum(export.bytes for export in exports) // 500)
        size: dict[str, Any] = {"people": people, "seconds": people / 2e4}
        job = make_job(stage, scope, settings, {"exports": paths}, follows=[], **size)
        return [job] if tables else []

    def _analysis_jobs(self, name: str, people: int) -> list[Job]:
        scope = f"{self.lock}/{name}"
        known = lock_settings(self.study, self.lock, name, self.record)
        per_fit = seconds_per_fit(people, known["marker_model"], known["risk_model"])
        made = {
            stage: self._reading_jobs(stage, scope, *reading, people)
            for stage, reading in self._readings(self.planned[name]).items()
        }
        # How replicates are split changes nothing, so what follows sees them as one whole shard.
        keys = {stage: [job.key for job in jobs] for stage, jobs in made.items()}
        for stage in analysis_stages().values():
            if stage.reads_exports:
                continue
            in_order = sorted(stage.feeds, key=lambda feed: analysis_stages()[feed].is_sharded)
            feeds = {feed: files_of(made[feed]) for feed in in_order}
            parts = [(0, known["replicates"])]
            if stage.is_sharded:
                parts += ranges(known["replicates"], self._shards(known["replicates"] * per_fit))
            whole, *shards = (
                make_job(
                    stage.name,
                    scope,
                    {key: (known | {SHARD: part})[key] for key in stage.settings},
                    feeds,
                    follows=[keys[feed] for feed in stage.feeds],
                    people=people,
                    seconds=per_fit * (part[1] - part[0] if stage.is_sharded else stage.fits),
                )
                for part in parts
            )
            made[stage.name], keys[stage.name] = shards or [whole], [whole.key]
        return _grouped([job for jobs in made.values() for job in jobs])

    def _shards(self, seconds: float) -> int:
        if chosen := self.study.bootstrap.shards:
            return chosen
        cores = ceil(self.cores / len(self.planned))
        return max(ceil(seconds / LONGEST_SHARD), min(cores, int(seconds / SHORTEST_SHARD)))

    def _report_job(self, jobs: list[Job]) -> Job:
        source, versions = self.study.locks[self.lock], environment()
        named = [
            {
                "name": Path(table.path).name,
                "sha256": self.exports[location(table, self.folder)].sha256,
            }
            for table in tables_of(self.study, self.lock)
        ]
        spending = self.study.alone(self.lock).spending
        settings = {
            "spending": spending and spending.model_dump() | {"information": source.information},
            "plan": self.record,
            "study": self.study.study,
            "lock": self.lock,
            "cutoff": source.cutoff and source.cutoff.isoformat(),
            "analyses": list(self.planned),
            "places": {
                name: {"endpoint": p.endpoint, "population": p.population, "family": p.family}
                for name, p in self.planned.items()
            },
            "provenance": {
                "tables": named[: len(source.data)],
                "other_exports": named[len(source.data) :],
                "versions": {
                    k: versions[k] for k in ("vecurve", "python", "numpy", "scipy", "pandas")
                },
                "code_digest": numbers_digest(jobs),
            },
        }
        feeds = {feed: files_of(j for j in jobs if j.stage == feed) for feed in REPORT_FEEDS}
        return make_job("report", self.lock, settings, feeds)


def _grouped(jobs: list[Job]) -> list[Job]:
    """An analysis is one cluster job, unless it has shards to run side by side."""
    stages, shards = analysis_stages(), [job.stage for job in jobs if job.is_shard]
    if len(shards) == len(set(shards)):
        short = sum(job.seconds for job in jobs) < SHORT_ANALYSIS
        return [replace(job, group="short" if short else "analysis") for job in jobs]
    groups = {name: "prepare" for stage in shards for name in earlier_than(stage)}
    groups |= {name: "conclude" for name in stages if earlier_than(name).intersection(shards)}
    return [job if job.is_shard else replace(job, group=groups.get(job.stage)) for job in jobs]


def files_of(jobs: Iterable[Job]) -> list[str]:
    return [job.file(name) for job in jobs for name in analysis_stages()[job.stage].files]
