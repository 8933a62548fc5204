"""Run one stage of a finished lock again, outside the workflow, on the files that it is given."""

from pathlib import Path

from vecurve.audit.freezing import stored_record
from vecurve.audit.manifest import Manifest
from vecurve.jobs.graph import SHARD
from vecurve.pipeline.amendments import recorded_study
from vecurve.pipeline.locks import lock_settings
from vecurve.serial import to_plain
from vecurve.stages._runner import run_job
from vecurve.stages.task import Task


def replay(manifest: Manifest, analysis: str, stage: str, inputs: list[Path], into: Path) -> None:
    settings = lock_settings(
        recorded_study(manifest), manifest.name, analysis, stored_record(manifest)
    )
    run_job(stage, Task(into, to_plain(settings | {SHARD: (0, settings["replicates"])}), inputs))
