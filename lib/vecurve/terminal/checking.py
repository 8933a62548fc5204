"""`vecurve check`"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from vecurve.arrays import Floats
from vecurve.audit.freezing import plan_beside
from vecurve.audit.sealing import is_sealed
from vecurve.config.study import Study, load_config
from vecurve.pipeline.check import Checked, check_locks
from vecurve.pipeline.locks import LockPlanner, location, tables_of
from vecurve.pipeline.run import refuse_what_would_stop
from vecurve.stats.checks.warnings import advised_replicates
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.cohort.selection import cohort_order
from vecurve.stats.cohort.subjects import Assayed, Subjects
from vecurve.terminal.quartiles import quartile_table
from vecurve.terminal.simulations import print_simulation


def print_check(config: Path) -> None:
    project = load_config(config)
    if isinstance(project, Study):
        results, frozen = config.parent / project.results, plan_beside(config)
        archived = [lock for lock in project.locks if _archived(project, lock, config.parent)]
        for lock in archived:
            print(f"Lock {lock} is sealed, and its exports are no longer here.\n")
        locks = [lock for lock in project.locks if lock not in archived]
        for lock, analyses in check_locks(project, locks, config.parent).items():
            print(f"Lock {lock}")
            print(f"  Its alpha is {(alpha := project.alpha_at(lock)):g}.")
            if project.bootstrap.replicates < (advised := advised_replicates(alpha)):
                print(f"  few_replicates: set bootstrap.replicates to at least {advised}.")
            if is_sealed(results / lock):
                print("  It is sealed.")
            elif frozen:
                record = LockPlanner(project, lock, config.parent, 1, frozen).record
                assert record is not None
                for name, mark in record.marks.items():
                    print(f"  {name}: {mark.sentence()}")
                if record.dropped:
                    print(f"  Planned and not run: {', '.join(record.dropped)}.")
            tables = next(iter(analyses.values())).cohort.reading.tables
            for table, read in zip(project.locks[lock].data, tables, strict=True):
                print(f"  {table.path}: {read.how}; {read.rows} rows, {read.kept} selected")
            for name, checked in analyses.items():
                _print_analysis(name, checked)
            print()
    for name in project.simulations:
        print_simulation(project, name, config.parent)
    for note in refuse_what_would_stop(project, config).notes:
        print(f"! {note}")
    print("Nothing stops a run. Read what is above before you start one.")


def _archived(study: Study, lock: str, folder: Path) -> bool:
    present = all(Path(location(table, folder)).exists() for table in tables_of(study, lock))
    return not present and is_sealed(folder / study.results / lock)


def _known_by_cutoff(checked: Checked) -> Subjects:
    """Under a cutoff, without anyone's assays that were set aside: they tell of later events."""
    subjects, cohort = checked.subjects, checked.cohort
    if subjects.later_event is None:
        return subjects
    order = cohort_order(subjects, cohort.design)

    def placed(values: Floats) -> Floats:
        found = np.full(len(subjects.vaccine), np.nan)
        found[order] = values
        return found

    def put_back(assays: Iterable[Assayed]) -> tuple[Assayed, ...]:
        return tuple(replace(assay, values=placed(assay.values)) for assay in assays)

    used = cohort.has_marker
    if cohort.placebo_marker is not None:
        used = used | ~np.isnan(cohort.placebo_marker)
    is_used = placed(used.astype(float)) == 1
    return replace(
        subjects.with_predictors(put_back(cohort.predictors)),
        marker=np.where(is_used[:, None], subjects.marker, np.nan),
        closeout=None,
        other_markers=put_back(cohort.other_markers),
        baseline=put_back([cohort.baseline])[0] if cohort.baseline else None,
    )


def _print_analysis(name: str, checked: Checked) -> None:
    cohort, tally, found = checked.cohort, checked.cohort.tally, checked.identification
    design = f"design {cohort.design_name}" if cohort.identifies_curve else "correlates alone"
    print(f"\n  Analysis {name}: {design}, {cohort.n_intervals} intervals")
    for count in (*cohort.reading.left_out, *cohort.reading.recoded):
        print(f"    {count.what}: {count.number}")
    rows = {
        "subjects": tally.subjects,
        "event by the marker visit": tally.early_events,
        "censored by the marker visit": tally.early_censored,
        "at risk": tally.at_risk,
        "cases": tally.cases,
        "events after the last visit": tally.late_events,
        "with a marker or closeout value": tally.markers_used,
        "cases with a marker": ByArm.count(cohort.has_marker & cohort.case, cohort.vaccine),
        "with the predictor": tally.predictors,
        "cases with the predictor": ByArm.count(cohort.has_predictor & cohort.case, cohort.vaccine),
    }
    has_control = cohort.control != "none"
    if not has_control:
        print("    There is no control arm, so risks are given but no efficacy.")
    print(f"    {'':34}{cohort.control if has_control else '':>10}{'vaccine':>9}")
    for label, arms in rows.items():
        print(f"    {label:34}{arms.placebo if has_control else '':>10}{arms.vaccine:9}")
    print(
        "",
        *(f"    {line}" for line in quartile_table(_known_by_cutoff(checked), checked.new_groups)),
        "",
        sep="\n",
    )
    if found:
        verdict = "enough for a verdict on VE(s)"
        if found.weak:
            verdict = "weak_identification: there will be no verdict"
        print(f"    effective placebo cases: {found.effective_cases:.1f} ({verdict})")
    if checked.no_estimate and not cohort.identifies_curve:
        print(f"    {checked.no_estimate.message}")
    elif checked.no_estimate:
        print(f"    VE(s) will be published as not estimable. {checked.no_estimate.message}")
    for notice in cohort.notices:
        print(f"    {notice.code}: {notice.message}")
    for group, read in checked.new_groups.items():
        print(f"    New group {group}: {read.reading.tables[0].how}; {len(read.markers)} markers")
        for count in (*read.reading.left_out, *read.reading.recoded):
            print(f"      {count.what}: {count.number}")
        for notice in read.reading.notices:
            print(f"      {notice.code}: {notice.message}")
