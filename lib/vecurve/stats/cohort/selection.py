"""From subjects to the cohort: who is at risk, and whose measurements may be used."""

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.limits import MAX_COVARIATES
from vecurve.stats.cohort.followup import FollowUp, follow_up, misdescribed
from vecurve.stats.cohort.people import ByArm, Cohort, Tally
from vecurve.stats.cohort.subjects import Notice, Subjects
from vecurve.stats.settings import Design

# Markers were subsampled if under this share of the vaccinated non-cases have one.
SUBSAMPLED = 0.9


def select_cohort(subjects: Subjects, design: Design) -> Cohort:
    """Raises InputError if the schedule does not fit the times or VE(s) is not identified."""
    followed = follow_up(subjects, design)
    n, vaccine = len(subjects.vaccine), subjects.vaccine
    included = followed.at_marker_visit | design.early_infections
    notices: list[Notice] = []

    from_marker = _usable_markers(subjects, followed, notices)
    from_closeout = _usable_closeouts(subjects, followed, design, notices)
    marker, readings, scatter = _responses(subjects, from_marker, from_closeout)
    predictor = np.full(n, np.nan) if subjects.predictor is None else subjects.predictor
    if not (from_closeout | (included & ~vaccine & ~np.isnan(predictor))).any():
        raise InputError(
            "VE(s) is not identified: no placebo recipient has a baseline predictor or a usable "
            "closeout value, and it takes one or the other. Name a predictor, or leave this "
            "analysis out of the lock with locks.<name>.analyses. "
            + " ".join(notice.message for notice in notices if notice.code.startswith("closeout"))
        )
    notices += misdescribed(followed, included, vaccine, from_marker, design)
    if followed.pending.any():
        message = (
            f"For {followed.pending.sum()} people the cutoff falls within a visit's window. That "
            "interval is left out for all of them, because the visit may be still to come; "
            f"{np.sum(followed.pending & subjects.event)} events had been found in it."
        )
        notices.append(Notice("visit_pending", message))

    covariates, names, is_indicator = _coded_covariates(subjects, included)
    category, category_names = _categories(subjects, included)
    cell, cell_names = _sampling_cells(subjects, followed)
    weight = np.ones(n) if subjects.weight is None else np.where(from_marker, subjects.weight, 1.0)

    # Sorting by content makes the bootstrap blind to the export's row order and to its ids.
    keys = (weight, scatter, readings, cell, *covariates.T, predictor, marker, followed.time)
    order = np.lexsort([*(key for key in keys if np.any(key != key[0])), followed.case, vaccine])
    order = order[included[order]]

    def by_arm(who: Flags) -> ByArm:
        return ByArm.count(who, vaccine)

    early = ~followed.at_marker_visit
    unfinished = included & ~followed.case & (followed.interval == 0)
    tally = Tally(
        subjects=by_arm(np.ones(n, dtype=bool)),
        early_events=by_arm(early & subjects.event),
        early_censored=by_arm(early & ~subjects.event),
        at_risk=by_arm(included),
        cases=by_arm(included & followed.case),
        late_events=by_arm(included & followed.late_case),
        no_interval_completed=by_arm(unfinished),
        moved_onto_visit=by_arm(followed.moved),
        markers_used=by_arm(from_marker | from_closeout),
        markers_unused=by_arm(_measured(subjects.marker, n) & ~from_marker),
        closeouts_unused=int(np.sum(_measured(subjects.closeout, n) & ~from_closeout)),
        predictors=by_arm(included & ~np.isnan(predictor)),
    )
    return Cohort(
        vaccine=vaccine[order],
        case=followed.case[order],
        time=followed.time[order],
        interval=followed.interval[order],
        fraction=None if followed.fraction is None else followed.fraction[order],
        edges=followed.edges,
        marker=marker[order],
        readings=readings[order],
        scatter=scatter[order],
        predictor=predictor[order],
        covariates=covariates[order],
        covariate_names=names,
        is_indicator=is_indicator,
        category=category[order],
        category_names=category_names,
        cell=cell[order],
        cell_names=cell_names,
        weight=weight[order],
        marker_scale=subjects.marker_scale,
        predictor_scale=subjects.predictor_scale,
        design=design,
        tally=tally,
        reading=subjects.reading,
        notices=(*subjects.reading.notices, *notices),
    )


def _measured(values: Floats | None, n: int) -> Flags:
    return np.zeros(n, dtype=bool) if values is None else np.any(~np.isnan(values), axis=1)


def _usable_markers(subjects: Subjects, followed: FollowUp, notices: list[Notice]) -> Flags:
    measured = _measured(subjects.marker, len(subjects.vaccine))
    if placebo := np.sum(measured & ~subjects.vaccine):
        message = (
            f"{placebo} placebo recipients have a value in the marker column. That is their "
            "response to placebo, not to vaccine, so it is not used."
        )
        notices.append(Notice("placebo_markers_unused", message))

    eligible = subjects.vaccine & followed.at_marker_visit
    usable = eligible & measured
    late = usable & followed.late_case
    others = eligible & ~followed.case & ~followed.late_case
    # A few lost samples are not subsampling, and setting the late cases aside would only add bias.
    if late.any() and measured[others].sum() < SUBSAMPLED * others.sum():
        dropped = late if subjects.subcohort is None else late & ~subjects.subcohort
        usable &= ~dropped
        message = (
            f"{late.sum()} vaccinees with a marker became cases after the analysis ends, and count "
            "as non-cases. The marker was subsampled, so they may have been measured because of "
            f"that event: {dropped.sum()} of their markers are set aside, and only those that "
            "columns.subcohort flags are kept."
        )
        if subjects.subcohort is None:
            message += " With no such flag, the curve is biased if these are many."
        if subjects.weight is not None and (late & ~dropped).any():
            message += " Check that the supplied weights of those kept are non-cases' weights."
        notices.append(Notice("late_cases", message))
    return usable


def _usable_closeouts(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Flags:
    measured = _measured(subjects.closeout, len(subjects.vaccine))
    if design.closeout_pending:
        message = "This lock has no closeout data yet, so it uses the baseline predictor alone."
        notices.append(Notice("closeout_not_collected", message))
    elif subjects.closeout is not None and subjects.later_event is not None:
        message = (
            "Closeout values are not used, because the analysis stops at a cutoff. They exist only "
            "for people who stayed uninfected until closeout."
        )
        notices.append(Notice("closeout_dropped", message))
        return np.zeros_like(measured)
    elif subjects.closeout is not None and not measured.any():
        message = "The closeout column is empty, so the analysis uses no closeout data."
        notices.append(Notice("closeout_empty", message))

    late_events = np.sum(followed.late_case & ~subjects.vaccine)
    if measured.any() and late_events:
        reason = f"{late_events} placebo events fall after the schedule's last visit"
        message = (
            f"{measured.sum()} closeout values are not used, because {reason}. They exist only for "
            "people who stayed uninfected until closeout, so using them would select on later "
            "outcomes."
        )
        notices.append(Notice("closeout_dropped", message))
        return np.zeros_like(measured)
    return measured & followed.at_marker_visit


def _responses(
    subjects: Subjects, from_marker: Flags, from_closeout: Flags
) -> tuple[Floats, Ints, Floats]:
    """Each person's mean reading, number of readings, and sum of squares about that mean."""
    n = len(subjects.vaccine)
    mean, readings, scatter = np.full(n, np.nan), np.zeros(n, dtype=np.int64), np.zeros(n)
    for values, who in ((subjects.marker, from_marker), (subjects.closeout, from_closeout)):
        if values is not None:
            readings[who] = np.sum(~np.isnan(values[who]), axis=1)
            mean[who] = np.nansum(values[who], axis=1) / readings[who]
            scatter[who] = np.nansum((values[who] - mean[who, None]) ** 2, axis=1)
    return mean, readings, scatter


def _coded_covariates(
    subjects: Subjects, included: Flags
) -> tuple[Floats, tuple[str, ...], tuple[bool, ...]]:
    names, is_indicator, columns = [], [], [np.empty((len(included), 0))]
    for index, covariate in enumerate(subjects.covariates):
        assert subjects.covariate_values is not None
        values = subjects.covariate_values[:, [index]]
        present = np.unique(values[included])
        if len(present) < 2:
            raise InputError(
                f"collinear_covariates: {covariate.name} is the same for everyone at risk. "
                "Remove it from covariates"
            )
        levels = present[1:] if covariate.levels else present[:0]
        names += [f"{covariate.name}[{covariate.levels[int(level)]}]" for level in levels]
        names += [] if covariate.levels else [covariate.name]
        if len(names) > 4 * MAX_COVARIATES:
            raise InputError(
                f"covariates: with the levels of {covariate.name} they make more than "
                f"{4 * MAX_COVARIATES} terms, which is the limit. Pool levels, or use fewer"
            )
        is_indicator += [True] * len(levels) or [False]
        columns.append(1.0 * (values == levels) if covariate.levels else values)
    return np.hstack(columns), tuple(names), tuple(is_indicator)


def _categories(subjects: Subjects, included: Flags) -> tuple[Ints, tuple[str, ...]]:
    category = np.zeros(len(included), dtype=np.int64)
    names = [""]
    for index, covariate in enumerate(subjects.covariates):
        if subjects.covariate_values is None or not covariate.levels:
            continue
        size = len(covariate.levels)
        joint = category * size + subjects.covariate_values[:, index].astype(np.int64)
        present, category[included] = np.unique(joint[included], return_inverse=True)
        names = [
            f"{names[code // size]}, {covariate.name}={covariate.levels[code % size]}"
            for code in present
        ]
    return category, tuple(name.removeprefix(", ") for name in names)


def _sampling_cells(subjects: Subjects, followed: FollowUp) -> tuple[Ints, tuple[str, ...]]:
    """Case status × stratum, among vaccinees who reached the marker visit."""
    eligible = subjects.vaccine & followed.at_marker_visit
    joint = followed.case + (0 if subjects.stratum is None else 2 * subjects.stratum)
    cell = np.full(len(eligible), -1)
    present, cell[eligible] = np.unique(joint[eligible], return_inverse=True)
    strata = [f" with {name}" for name in subjects.stratum_names] or [""]
    kinds = ("vaccinated non-cases", "vaccinated cases")
    return cell, tuple(kinds[code % 2] + strata[code // 2] for code in present)
