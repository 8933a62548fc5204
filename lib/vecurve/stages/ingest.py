"""One checked row for each subject, from the lock's exports."""

from pathlib import Path

from vecurve.config.data import Extract, Source
from vecurve.exports.ingest import read_lock
from vecurve.stages._exports import confirm_unchanged, located
from vecurve.stages.task import Task

FILES = ("subjects.npz",)


def run(task: Task) -> None:
    described = task.settings["source"]
    source = Source.model_validate(described | {"data": located(task, described["data"])})
    extract = Extract.model_validate({k: task.settings[k] for k in Extract.model_fields})
    (subjects,) = read_lock(source, {task.folder.parent.name: extract}, Path()).values()
    confirm_unchanged(task)
    task.save(FILES[0], subjects)
