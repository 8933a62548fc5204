"""Every lock's subjects and results → report.html, and changes.csv with the rows that changed"""

from dataclasses import fields

from vecurve.files import write_text
from vecurve.report.across_locks import across_locks_report
from vecurve.report.content import AnalysisContent, DataChanges, LocksContent
from vecurve.stages._results import analysis_content
from vecurve.stages.task import Task
from vecurve.stats.cohort.revisions import Change, changes, count_changes
from vecurve.stats.cohort.subjects import Subjects
from vecurve.storage import load, write_csv


def run(task: Task) -> None:
    results: dict[str, dict[str, AnalysisContent]] = {}
    counted, rows = [], []
    latest: dict[str, tuple[str, Subjects]] = {}
    for position, (lock, analysis) in enumerate(task.settings["results"]):
        results.setdefault(analysis, {})[lock] = analysis_content(task, position)
        subjects = load(Subjects, task.named("subjects.npz")[position])
        if analysis in latest:
            earlier, before = latest[analysis]
            found = changes(before, subjects)
            counted.append(DataChanges(analysis, earlier, lock, count_changes(found)))
            rows += [(analysis, earlier, lock, *vars(change).values()) for change in found]
        latest[analysis] = lock, subjects

    header = ["analysis", "from_lock", "to_lock", *(field.name for field in fields(Change))]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(header)}
    write_csv(task.output("changes.csv"), columns)
    content = LocksContent(task.settings["study"], results, tuple(counted))
    for name, text in across_locks_report(content).items():
        write_text(task.output(name), text)
