"""The markers of groups outside the trial, from their files."""

from pathlib import Path

from vecurve.config import data
from vecurve.exports.ingest import read_new_group
from vecurve.stages._exports import confirm_unchanged, located
from vecurve.stages.task import Task
from vecurve.stats.cohort.subjects import NewGroups

FILES = ("bridging.npz",)


def run(task: Task) -> None:
    named, keys = task.settings["groups"], data.Measurements.model_fields
    measurements = data.Measurements(**{k: v for k, v in task.settings.items() if k in keys})
    groups = {
        name: read_new_group(data.NewGroup.model_validate(table), measurements, Path())
        for name, table in zip(named, located(task, list(named.values())), strict=True)
    }
    confirm_unchanged(task)
    task.save(FILES[0], NewGroups(groups))
