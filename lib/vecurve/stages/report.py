"""Every analysis's results at one lock → overview.json, report.html, and report/ with its parts"""

from collections.abc import Iterator, Mapping

from vecurve.arrays import Texts
from vecurve.files import write_each, write_text
from vecurve.report.content import Place, lock_content, places_of
from vecurve.report.lock_page import lock_report
from vecurve.report.stored import OVERVIEW
from vecurve.stages._results import analysis_content
from vecurve.stages.task import Task
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import cohort_order
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.correlates.between import Correlations, correlations
from vecurve.stats.families import Overview, adjusted
from vecurve.stats.summary import Summary
from vecurve.storage import load


def run(task: Task) -> None:
    names = task.settings["analyses"]
    analyses = {name: analysis_content(task, k) for k, name in enumerate(names)}
    summaries = {name: analysis.summary for name, analysis in analyses.items()}
    places = places_of(task.settings)
    overview = Overview(
        adjusted(summaries, {name: places[name].family for name in names}),
        tuple(_correlations(task, summaries, places)),
    )
    task.save(OVERVIEW, overview)
    files = lock_report(lock_content(task.settings, analyses, overview))
    write_each(write_text, {task.output(name): text for name, text in files.items()})


def _correlations(
    task: Task, summaries: Mapping[str, Summary], places: Mapping[str, Place]
) -> Iterator[Correlations]:
    """Analyses of one column share a marker, whatever the transform. Its fold rise is another."""
    markers: dict[str, dict[tuple[str, str | None], tuple[str, int]]] = {}
    for position, (name, summary) in enumerate(summaries.items()):
        marker = summary.marker.column.casefold(), summary.fold_rise_from
        markers.setdefault(places[name].population, {}).setdefault(marker, (name, position))
    for population, chosen in markers.items():
        if len(chosen) > 1:
            yield correlations(population, {name: _cohort(task, k) for name, k in chosen.values()})


def _cohort(task: Task, position: int) -> tuple[Cohort, Texts]:
    cohort = load(Cohort, task.named("cohort.npz")[position])
    subjects = load(Subjects, task.named("subjects.npz")[position])
    return cohort, subjects.ids[cohort_order(subjects, cohort.design)]
