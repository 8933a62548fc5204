"""A bundle's finished jobs → its folder in the results, with a manifest"""

from pathlib import Path

from vecurve.audit.publishing import publish
from vecurve.jobs.plan import Plan
from vecurve.stages.task import Task


def run(task: Task) -> None:
    publish(Plan.load(Path()), task.settings["scope"], Path())
