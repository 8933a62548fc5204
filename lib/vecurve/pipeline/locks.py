"""The jobs of a data lock."""

import os
from collections.abc import Mapping, Sequence
from math import ceil
from pathlib import Path
from typing import Any

from vecurve.config.analysis import Analysis
from vecurve.config.data import Measurements, Source, Table
from vecurve.config.study import Study
from vecurve.files import sha256
from vecurve.jobs.code import environment
from vecurve.jobs.plan import Bundle, Export, Job, numbers_digest
from vecurve.pipeline.jobs import make_bundle, make_job, ranges, seconds_per_fit

RESULT_FILES = {
    "inference": ("summary.json", "ve_curve.csv", "risk_curve.csv"),
    "evidence": ("evidence.json",),
}
# A shard is at least worth starting Python for, and at most what one would care to lose.
SHORTEST_SHARD, LONGEST_SHARD = 0.3, 300.0
EVIDENCE_FITS = 2500


def tables_of(study: Study, lock: str) -> list[Table]:
    """The lock's own tables, then the bridging files."""
    analyses = study.analyses_at(lock).values()
    return [*study.locks[lock].data, *(g for a in analyses for g in a.bridging.values())]


def location(table: Table, folder: Path) -> str:
    return str(folder.absolute() / table.path)


def fingerprint(table: Table, folder: Path) -> Export:
    path = Path(location(table, folder))
    return Export(os.path.relpath(path, folder), sha256(path), path.stat().st_size)


def _unplaced(table: Table) -> dict[str, Any]:
    """With the file's name alone, so that moving an export changes no key."""
    return table.model_dump(mode="json") | {"path": Path(table.path).name}


def resolved_config(study: Study, lock: str) -> dict[str, Any]:
    """A complete config for this lock alone, without what cannot change its results."""
    left_out: Any = {"results": True, "simulations": True, "bootstrap": {"shards"}}
    config = study.model_dump(mode="json", exclude=left_out)
    data = [_unplaced(table) for table in study.locks[lock].data]
    config["locks"] = {lock: config["locks"][lock] | {"data": data, "analyses": None}}
    config["analyses"] = {
        name: config["analyses"][name]
        | {"bridging": {group: _unplaced(table) for group, table in analysis.bridging.items()}}
        for name, analysis in study.analyses_at(lock).items()
    }
    return config


class LockPlanner:
    """`people` is each analysis's size, and `cores` how many shards can run at once."""

    def __init__(
        self, study: Study, lock: str, folder: Path, people: Mapping[str, int], cores: int
    ) -> None:
        self.study, self.lock, self.folder = study, lock, folder
        self.people, self.cores = people, cores
        self.exports = {location(t, folder): fingerprint(t, folder) for t in tables_of(study, lock)}

    def bundle(self) -> Bundle:
        jobs = [
            job
            for name, analysis in self.study.analyses_at(self.lock).items()
            for job in self._analysis_jobs(name, analysis)
        ]
        config = resolved_config(self.study, self.lock)
        return make_bundle(self.lock, config, self.exports, [*jobs, self._report_job(jobs)])

    def _reading_job(
        self, stage: str, name: str, tables: Sequence[Table], settings: dict[str, Any]
    ) -> Job:
        paths = [location(table, self.folder) for table in tables]
        exports = [self.exports[path] for path in paths]
        settings = settings | {"sha256": [export.sha256 for export in exports]}
        # A wide or compressed export takes more memory to read than its people suggest.
        people = max(self.people[name], sum(export.bytes for export in exports) // 500)
        scope = f"{self.lock}/{name}"
        return make_job(
            stage, scope, settings, paths, follows=[], people=people, seconds=people / 2e4
        )

    def _analysis_jobs(self, name: str, analysis: Analysis) -> list[Job]:
        study, source, people = self.study, self.study.locks[self.lock], self.people[name]
        models = {"marker_model": analysis.marker_model(), "risk_model": analysis.risk_model()}
        streams = {"streams": {"seed": study.seed, "name": name}}
        per_fit = seconds_per_fit(people, analysis.marker_model(), analysis.risk_model())
        jobs: list[Job] = []

        def add(
            stage: str, settings: dict[str, Any], *inputs: str, fits: float = 50, **more: Any
        ) -> Job:
            size: dict[str, Any] = {"people": people, "seconds": fits * per_fit}
            jobs.append(make_job(stage, f"{self.lock}/{name}", settings, inputs, **size, **more))
            return jobs[-1]

        read = {
            "source": source.model_dump(mode="json", include=set(Source.model_fields))
            | {"data": [_unplaced(table) for table in source.data]},
            "columns": study.columns.model_dump(mode="json"),
            "measurements": analysis.model_dump(
                mode="json", include=set(Measurements.model_fields)
            ),
        }
        jobs.append(self._reading_job("ingest", name, source.data, read))
        design = {"design": analysis.design(study.schedule, source.closeout)}
        cohort = add("cohort", design, jobs[0].file("subjects.npz")).file("cohort.npz")
        nuisance = add("nuisance", {"marker_model": analysis.marker_model()}, cohort)
        fit = add("fit", models, cohort, nuisance.file("nuisance.npz")).file("fit.npz")

        replicates = study.bootstrap.replicates
        shards = [
            add(
                "bootstrap", models | streams | {"range": part}, cohort, fit, fits=part[1] - part[0]
            )
            for part in ranges(
                replicates, study.bootstrap.shards or self._shards(replicates * per_fit)
            )
        ]
        # How the replicates are split changes nothing, so the shards' keys stay out of this one.
        gathered = add(
            "gather",
            models | streams | {"replicates": replicates},
            *(cohort, fit, *(shard.file("shard.npz") for shard in shards)),
            follows=[cohort, fit, shards[0].code],
        )
        evidence = add("evidence", models | streams, cohort, fit, fits=EVIDENCE_FITS)
        inputs = [cohort, fit, gathered.file("bootstrap.npz"), evidence.file("evidence.json")]
        if analysis.bridging:
            groups = {group: _unplaced(table) for group, table in analysis.bridging.items()}
            read = {"marker": analysis.marker.model_dump(mode="json"), "groups": groups}
            jobs.append(self._reading_job("bridging", name, list(analysis.bridging.values()), read))
            inputs.append(jobs[-1].file("bridging.npz"))
        questions = {"questions": study.report.questions(source.alpha)}
        add("inference", models | streams | questions, *inputs, fits=EVIDENCE_FITS)
        return jobs

    def _shards(self, seconds: float) -> int:
        return max(ceil(seconds / LONGEST_SHARD), min(self.cores, int(seconds / SHORTEST_SHARD)))

    def _report_job(self, jobs: list[Job]) -> Job:
        source, versions = self.study.locks[self.lock], environment()
        named = [
            {
                "name": Path(table.path).name,
                "sha256": self.exports[location(table, self.folder)].sha256,
            }
            for table in tables_of(self.study, self.lock)
        ]
        settings = {
            "study": self.study.study,
            "lock": self.lock,
            "cutoff": source.cutoff and source.cutoff.isoformat(),
            "analyses": list(self.study.analyses_at(self.lock)),
            "provenance": {
                "tables": named[: len(source.data)],
                "other_exports": named[len(source.data) :],
                "versions": {
                    k: versions[k] for k in ("vecurve", "python", "numpy", "scipy", "pandas")
                },
                "code_digest": numbers_digest(jobs),
            },
        }
        inputs = [job.file(name) for job in jobs for name in RESULT_FILES.get(job.stage, ())]
        return make_job("report", self.lock, settings, inputs)
