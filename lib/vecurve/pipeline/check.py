"""Read a lock's exports and find everything that is wrong with them, before any job starts."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from vecurve.config.study import Study
from vecurve.errors import EstimationError, InputError, NoEstimate
from vecurve.exports.ingest import read_lock, read_new_group
from vecurve.pipeline.analysis import Evaluation
from vecurve.pipeline.locks import lock_settings
from vecurve.stats.checks.identification import Identification, identification
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import NewGroup, NewGroups, Subjects
from vecurve.stats.estimators.choice import checked_estimator

T = TypeVar("T")
Known = dict[str, Any]

FIRST_REPLICATES = 10


@dataclass(frozen=True)
class Checked:
    """Either `identification`, or the `no_estimate` with which the analysis will be published."""

    subjects: Subjects
    cohort: Cohort
    identification: Identification | None
    new_groups: dict[str, NewGroup]
    no_estimate: NoEstimate | None = None


def check_locks(study: Study, locks: list[str], folder: Path) -> dict[str, dict[str, Checked]]:
    """For `vecurve check`: each analysis is fitted too, as a run would fit it."""
    return _each_analysis(study, locks, folder, _fitted)


def read_locks(study: Study, locks: list[str], folder: Path) -> dict[str, dict[str, Known]]:
    """For a run: the values of the stages that read exports, and the settings."""
    return _each_analysis(study, locks, folder, lambda known, cohort: known)


def _each_analysis(
    study: Study, locks: list[str], folder: Path, keep: Callable[[Known, Cohort], T]
) -> dict[str, dict[str, T]]:
    """By lock, then by analysis. Raises one InputError with the problems of them all."""
    kept: dict[str, dict[str, T]] = {}
    problems = []
    for lock in locks:
        source, analyses = study.locks[lock], study.analyses_at(lock)
        extracts = {name: planned.extract for name, planned in analyses.items()}
        try:
            read = read_lock(source, extracts, folder)
        except InputError as error:
            problems += [f"lock {lock}: {problem}" for problem in error.problems]
            continue
        for name, planned in analyses.items():
            analysis = planned.analysis
            known = lock_settings(study, lock, name) | {"ingest": read[name]}
            try:
                groups = {
                    group: read_new_group(table, analysis, folder)
                    for group, table in analysis.bridging.items()
                }
                known["bridging"] = NewGroups(groups) if groups else None
                cohort = select_cohort(read[name], known["design"])
                with suppress(EstimationError):  # which is a result, and stops nothing
                    checked_estimator(cohort, known["marker_model"], known["risk_model"])
                kept.setdefault(lock, {})[name] = keep(known, cohort)
            except InputError as error:
                place = f"lock {lock} ({source.data[0].path}), analysis {name}"
                problems += [f"{place}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    return kept


def _fitted(known: Known, cohort: Cohort) -> Checked:
    groups = known["bridging"].by_name if known["bridging"] else {}
    first = Evaluation(known | {"cohort": cohort, "replicates": FIRST_REPLICATES})
    # A run's replicates begin with these. Only if too few of them succeed do the rest matter.
    if isinstance(estimate := first["gather"], NoEstimate):
        estimate = Evaluation(known | {"cohort": cohort, "fit": first["fit"]})["gather"]
    if isinstance(estimate, NoEstimate):
        return Checked(known["ingest"], cohort, None, groups, estimate)
    return Checked(
        known["ingest"],
        cohort,
        identification(cohort, known["marker_model"], estimate.shape),
        groups,
    )
