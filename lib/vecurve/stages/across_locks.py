"""Every lock's subjects and results → report.html, and changes.csv with the rows that changed"""

from dataclasses import fields

from vecurve.files import write_text
from vecurve.report.across_locks import across_locks_report
from vecurve.report.content import AnalysisContent, DataChanges, LocksContent, Place
from vecurve.report.plan_record import Mark
from vecurve.serial import from_plain
from vecurve.stages._results import analysis_content
from vecurve.stages.task import Task
from vecurve.stats.cohort.revisions import Change, changes, count_changes
from vecurve.stats.cohort.subjects import Subjects
from vecurve.storage import load, write_csv


def run(task: Task) -> None:
    results: dict[str, dict[str, AnalysisContent]] = {}
    places: dict[str, dict[str, Place]] = {}
    marks: dict[str, dict[str, Mark | None]] = {}
    counted, rows = [], []
    latest: dict[str, tuple[str, Subjects]] = {}
    for position, entry in enumerate(task.settings["results"]):
        lock, analysis = entry["lock"], entry["analysis"]
        results.setdefault(analysis, {})[lock] = analysis_content(task, position)
        places.setdefault(analysis, {})[lock] = Place.of(**entry["place"])
        mark = entry.get("mark")
        marks.setdefault(analysis, {})[lock] = from_plain(Mark, mark) if mark else None
        subjects = load(Subjects, task.named("subjects.npz")[position])
        if analysis in latest:
            earlier, before = latest[analysis]
            unlike = () if entry["same_data"] else tuple(entry["unlike"])
            found = [] if entry["same_data"] else changes(before, subjects, unlike)
            counts, settings = count_changes(found, unlike), tuple(entry["settings"])
            counted.append(DataChanges(analysis, earlier, lock, counts, settings, unlike))
            rows += [(analysis, earlier, lock, *vars(change).values()) for change in found]
        latest[analysis] = lock, subjects

    header = ["analysis", "from_lock", "to_lock", *(field.name for field in fields(Change))]
    columns = {name: [row[k] for row in rows] for k, name in enumerate(header)}
    write_csv(task.output("changes.csv"), columns)
    content = LocksContent(
        task.settings["study"], results, places, tuple(counted), task.settings["spending"], marks
    )
    for name, text in across_locks_report(content).items():
        write_text(task.output(name), text)
