"""Read a lock's exports and find everything that is wrong with them, before any job starts."""

from dataclasses import dataclass
from pathlib import Path

from vecurve.config.data import Extract
from vecurve.config.study import Study
from vecurve.errors import InputError
from vecurve.exports.ingest import read_lock, read_new_group
from vecurve.stats.checks.identification import Identification, identification
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import NewGroup
from vecurve.stats.estimators.choice import checked_estimator


@dataclass(frozen=True)
class Checked:
    cohort: Cohort
    identification: Identification
    new_groups: dict[str, NewGroup]


def check_locks(study: Study, locks: list[str], folder: Path) -> dict[str, dict[str, Checked]]:
    """By lock, then by analysis. Raises one InputError with the problems of them all."""
    checked: dict[str, dict[str, Checked]] = {}
    problems = []
    for lock in locks:
        source, analyses = study.locks[lock], study.analyses_at(lock)
        extracts = {n: Extract(columns=study.columns, measurements=a) for n, a in analyses.items()}
        try:
            read = read_lock(source, extracts, folder)
        except InputError as error:
            problems += [f"lock {lock}: {problem}" for problem in error.problems]
            continue
        for name, analysis in analyses.items():
            try:
                groups = {
                    group: read_new_group(table, analysis.marker, folder)
                    for group, table in analysis.bridging.items()
                }
                cohort = select_cohort(read[name], analysis.design(study.schedule, source.closeout))
                estimator = checked_estimator(
                    cohort, analysis.marker_model(), analysis.risk_model()
                )
            except InputError as error:
                place = f"lock {lock} ({source.data[0].path}), analysis {name}"
                problems += [f"{place}: {problem}" for problem in error.problems]
                continue
            found = identification(cohort, estimator.marker_model, estimator.terms.shape)
            checked.setdefault(lock, {})[name] = Checked(cohort, found, groups)
    if problems:
        raise InputError(*problems)
    return checked
