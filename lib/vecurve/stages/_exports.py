"""What the stages that read exports share."""

from typing import Any

from vecurve.errors import InputError
from vecurve.stages.task import Task


def located(task: Task, tables: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Settings hold only an export's name, so that moving it reruns nothing."""
    return [table | {"path": str(path)} for table, path in zip(tables, task.inputs, strict=True)]


def confirm_unchanged(task: Task) -> None:
    for path, planned in zip(task.inputs, task.settings["sha256"], strict=True):
        if not (path.is_file() and task.digest(path) == planned):
            raise InputError(f"{path} changed after the run began. Run again once it is at rest")
