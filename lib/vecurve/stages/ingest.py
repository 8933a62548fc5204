"""Exports → subjects.npz"""

from pathlib import Path

from vecurve.config.data import Columns, Measurements, Source
from vecurve.exports.ingest import read_lock
from vecurve.stages._exports import confirm_unchanged, located
from vecurve.stages.task import Task


def run(task: Task) -> None:
    described = task.settings["source"]
    source = Source.model_validate(described | {"data": located(task, described["data"])})
    columns = Columns.model_validate(task.settings["columns"])
    measurements = Measurements.model_validate(task.settings["measurements"])
    (subjects,) = read_lock(
        source, columns, {task.folder.parent.name: measurements}, Path()
    ).values()
    confirm_unchanged(task)
    task.save("subjects.npz", subjects)
