"""From subjects to the cohort: who is at risk, and whose measurements may be used."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.covariates import categories, coded_covariates
from vecurve.stats.cohort.followup import FollowUp, follow_up, misdescribed
from vecurve.stats.cohort.oversampling import SUBSAMPLED, cases_elsewhere, fairly_sampled
from vecurve.stats.cohort.people import ByArm, Cohort, Tally
from vecurve.stats.cohort.strata import baseline_stratum, renumbered, taken
from vecurve.stats.cohort.subjects import Assayed, Notice, Subjects
from vecurve.stats.settings import Design

# Closeout values survive this share of placebo events after the last visit, or one.
MOST_LATE_EVENTS = 0.02
# With fewer closeout values due in a group, it could have none by chance.
FEWEST_DUE = 5


def select_cohort(subjects: Subjects, design: Design) -> Cohort:
    """Raises InputError if the schedule does not fit the times."""
    return _select(subjects, design)[0]


def cohort_order(subjects: Subjects, design: Design) -> Ints:
    """Each member of the cohort's place among the subjects."""
    return _select(subjects, design)[1]


def _select(subjects: Subjects, design: Design) -> tuple[Cohort, Ints]:
    followed = follow_up(subjects, design)
    n, vaccine = len(subjects.vaccine), subjects.vaccine
    included = followed.at_marker_visit | design.early_infections
    notices: list[Notice] = []

    assayed = _measured(subjects.marker, n)
    subjects = fairly_sampled(subjects, followed, design, notices)
    usable = _usable_markers(subjects, followed, design, notices)
    from_marker, from_placebo = usable & vaccine, usable & ~vaccine
    from_closeout = _usable_closeouts(subjects, followed, design, notices)
    marker, readings, scatter = _responses(subjects, from_marker, from_closeout)
    placebo_marker = _responses(subjects, from_placebo, np.zeros(n, dtype=bool))[0]
    predictor = np.full(n, np.nan) if subjects.predictor is None else subjects.predictor
    predictor, *others = (
        _known_by_cutoff(values, subjects)
        for values in (predictor, *(other.values for other in subjects.other_predictors))
    )
    notices += misdescribed(followed, included, vaccine, from_marker, design)
    if followed.pending.any():
        message = (
            f"For {followed.pending.sum()} people the cutoff falls within a visit's window. That "
            "interval is left out for all of them, because the visit may be still to come; "
            f"{np.sum(followed.pending & subjects.event)} events had been found in it."
        )
        notices.append(Notice("visit_pending", message))

    variables, covariates, names, is_indicator = coded_covariates(subjects, included, notices)
    category, category_names = categories(subjects, included)
    cell, cell_names = _sampling_cells(subjects, followed)
    weight = np.ones(n) if subjects.weight is None else np.where(from_marker, subjects.weight, 1.0)
    peers = _peers(subjects, followed, cell)

    # Sorting by content makes the bootstrap blind to the export's row order and to its ids.
    factors = [f.codes for f in (*subjects.strata, subjects.risk_strata) if f]
    predicted = ~np.all(np.isnan([predictor, *others]), axis=0)
    sampled = usable | predicted
    supplied = None if subjects.weight is None else np.where(sampled, subjects.weight, np.nan)
    baseline = np.where(usable, subjects.baseline.values, np.nan) if subjects.baseline else None
    keys = (
        *(values for values in (supplied, baseline) if values is not None),
        *(placebo_marker, *others, *factors, peers),
        *(weight, scatter, readings, cell, *covariates.T, predictor, marker, followed.time),
    )
    varying = (key for key in keys if (key != key[0]).any() and (key == key).any())
    order = np.lexsort([*varying, followed.case, vaccine])
    order = order[included[order]]

    def by_arm(who: Flags) -> ByArm:
        return ByArm.count(who, vaccine)

    early = ~followed.at_marker_visit
    unfinished = included & ~followed.case & (followed.interval == 0)
    # Under a cutoff, a count of what was set aside would tell of the events after it.
    told = early | (subjects.later_event is None)
    used = from_marker | (from_placebo & (design.joint_correlation is not None))
    tally = Tally(
        subjects=by_arm(np.ones(n, dtype=bool)),
        early_events=by_arm(early & subjects.event),
        early_censored=by_arm(early & ~subjects.event),
        at_risk=by_arm(included),
        cases=by_arm(included & followed.case),
        late_events=by_arm(included & followed.late_case & subjects.event),
        no_interval_completed=by_arm(unfinished),
        moved_onto_visit=by_arm(followed.moved),
        markers_used=by_arm(from_marker | from_closeout),
        markers_unused=by_arm(assayed & ~used & told),
        closeouts_unused=int(np.sum(_measured(subjects.closeout, n) & ~from_closeout & told)),
        predictors=by_arm(included & predicted),
    )
    risk_strata = subjects.risk_strata and taken(subjects.risk_strata, order)
    modelled = [category[order], *([risk_strata.codes] if risk_strata else [])]
    stratum = baseline_stratum(
        [
            taken(column, order)
            for column in subjects.strata
            if not _is_predictor(column.name, subjects)
        ],
        vaccine[order],
        (followed.case | followed.late_case)[order],
        modelled,
    )
    # A line through the markers between the limits takes two values to draw.
    between = from_marker & (subjects.marker_scale.side(marker) == 0)
    censored = design.censored and len(np.unique(marker[between])) > 1
    cohort = Cohort(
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
        design=replace(design, censored=censored),
        tally=tally,
        reading=subjects.reading,
        notices=(*subjects.reading.notices, *notices),
        other_predictors=tuple(
            Assayed(values[order], other.scale)
            for values, other in zip(others, subjects.other_predictors, strict=True)
        ),
        variables=variables,
        stratum=stratum,
        risk_strata=risk_strata,
        peers=renumbered(peers[order])[1],
        supplied=None if supplied is None else supplied[order],
        placebo_marker=placebo_marker[order] if from_placebo.any() else None,
        baseline=replace(subjects.baseline, values=baseline[order])
        if subjects.baseline and baseline is not None
        else None,
    )
    if further := tuple(_of_stand_ins(cohort)):
        cohort = replace(cohort, notices=cohort.notices + further)
    return cohort, order


def _of_stand_ins(cohort: Cohort) -> Iterator[Notice]:
    known = cohort.in_risk_model
    if lost := np.sum(cohort.has_marker & ~known):
        yield Notice(
            "markers_without_predictor",
            f"{lost} people with a marker or closeout value lack the predictor that affects risk, "
            "so others stand for them in the risk model.",
        )
    if cohort.supplied is None or known.all():
        return
    if lacking := np.sum(known & ~cohort.case & ~(cohort.supplied > 0)):
        yield Notice(
            "weights_missing",
            f"{lacking} non-cases with the predictor that affects risk have no weight, and are "
            "taken for a simple random sample of their arm and stratum. If they are not, the "
            "curve is biased: fill in their weights, or name columns.strata.",
        )


def _is_predictor(name: str, subjects: Subjects) -> bool:
    scales = (subjects.predictor_scale, *(other.scale for other in subjects.other_predictors))
    return any(scale and scale.column.casefold() == name.casefold() for scale in scales)


def _measured(values: Floats | None, n: int) -> Flags:
    return np.zeros(n, dtype=bool) if values is None else np.any(~np.isnan(values), axis=1)


def _measured_for_later_event(
    measured: Flags, arm: Flags, subjects: Subjects, followed: FollowUp
) -> Flags | None:
    """Who may have been measured only because they became a case after the analysis ends.

    It is None if the arm was not subsampled. A few lost samples are not subsampling, and setting
    the late cases aside would then only add bias.
    """
    others = arm & followed.at_marker_visit & ~followed.case & ~followed.late_case
    if measured[others].sum() >= SUBSAMPLED * others.sum():
        return None
    late = measured & arm & followed.at_marker_visit & followed.late_case
    return late if subjects.subcohort is None else late & ~subjects.subcohort


def _usable_markers(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Flags:
    """In both arms."""
    vaccine, cut_off = subjects.vaccine, subjects.later_event is not None
    measured = _measured(subjects.marker, len(vaccine))
    usable = measured & followed.at_marker_visit
    late = usable & vaccine & followed.late_case
    dropped, from_placebo = (
        _measured_for_later_event(measured, arm, subjects, followed) for arm in (vaccine, ~vaccine)
    )
    if from_placebo is not None:
        usable &= ~from_placebo
    placebo = np.sum((usable if cut_off else measured) & ~vaccine)
    if placebo and design.joint_correlation is None:
        message = (
            f"{placebo} placebo recipients have a value in the marker column. That is their "
            "response to placebo, not to vaccine, so it is described but not modelled."
        )
        notices.append(Notice("placebo_markers_unused", message))
    if dropped is None or not (late.any() or cut_off):
        return usable

    message = (
        "Any vaccinees who became cases after the analysis ends count as non-cases. The marker was "
        "subsampled, so they may have been measured because of that event: their markers are set "
        "aside, unless columns.subcohort flags them."
    )
    if not cut_off:
        message += f" That sets aside {dropped.sum()} of {late.sum()}."
    if subjects.subcohort is None:
        message += " With no such flag, the curve is biased if these are many."
    elif subjects.weight is not None:
        message += " Check that the supplied weights of those kept are non-cases' weights."
    notices.append(Notice("late_cases", message))
    return usable & ~dropped


def _known_by_cutoff(values: Floats, subjects: Subjects) -> Floats:
    """Under a cutoff, without the values that only a later event can have caused to be assayed."""
    if subjects.later_event is None or subjects.subcohort is None:
        return values
    outside = ~np.isnan(values) & ~subjects.subcohort & ~subjects.event
    for arm in (subjects.vaccine, ~subjects.vaccine):
        if not np.any(outside & arm & ~subjects.later_event):
            values = np.where(outside & arm, np.nan, values)
    return values


def _usable_closeouts(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Flags:
    measured = _measured(subjects.closeout, len(subjects.vaccine))
    late, cases = (
        int(np.sum(who & ~subjects.vaccine)) for who in (followed.late_case, followed.case)
    )
    elsewhere = cases_elsewhere(subjects, followed) & ~subjects.vaccine
    due = elsewhere.sum() * measured.sum() / max(int(np.sum(~subjects.vaccine)) - cases, 1)
    passed_over = elsewhere.sum() * (measured[elsewhere].sum() < due / 4 and due > FEWEST_DUE)
    dropped = None
    if design.closeout_pending:
        message = "This lock has no closeout data yet, so it uses the baseline predictor alone."
        notices.append(Notice("closeout_not_collected", message))
    elif subjects.closeout is not None and subjects.later_event is not None:
        dropped = "Closeout values are not used, because the analysis stops at a cutoff."
    elif subjects.closeout is not None and not measured.any():
        message = "The closeout column is empty, so the analysis uses no closeout data."
        notices.append(Notice("closeout_empty", message))
    elif measured.any() and late > max(1, MOST_LATE_EVENTS * cases):
        dropped = (
            f"{measured.sum()} closeout values are not used, because {late} placebo events fall "
            "after the schedule's last visit."
        )
    elif passed_over > max(1, MOST_LATE_EVENTS * cases):
        dropped = (
            f"{measured.sum()} closeout values are not used, because {passed_over} placebo "
            "non-cases are cases of another endpoint."
        )
    elif measured.any() and late:
        message = (
            f"Closeout values are used, although {late} of {late + cases} placebo events fall "
            "after the schedule's last visit. That can bias the marker's effect in the placebo "
            "arm by about the same share."
        )
        notices.append(Notice("closeout_after_late_events", message))
    if dropped:
        reason = (
            "They exist only for people who stayed uninfected until closeout, so using them would "
            "select on later outcomes."
        )
        notices.append(Notice("closeout_dropped", f"{dropped} {reason}"))
    return measured & followed.at_marker_visit & (not dropped)


def _responses(
    subjects: Subjects, from_marker: Flags, from_closeout: Flags
) -> tuple[Floats, Ints, Floats]:
    """Each person's mean reading, number of readings, and sum of squares about that mean."""
    n = len(subjects.vaccine)
    mean, readings, scatter = np.full(n, np.nan), np.zeros(n, dtype=np.int64), np.zeros(n)
    for values, who in ((subjects.marker, from_marker), (subjects.closeout, from_closeout)):
        if values is not None and len(people := np.flatnonzero(who)):
            own = values.take(people, axis=0).T
            seen = own == own
            readings[people] = count = seen.sum(axis=0)
            mean[people] = centre = np.where(seen, own, 0).sum(axis=0) / count
            scatter[people] = np.where(seen, (own - centre) ** 2, 0).sum(axis=0)
    return mean, readings, scatter


def _peers(subjects: Subjects, followed: FollowUp, cell: Ints) -> Ints:
    """The sampling cells, and cells like them for everyone else.

    Those who completed follow-up are apart, since only they can be sampled at closeout.
    """
    completed = followed.interval == len(followed.edges) - 1
    kind = np.where(
        cell >= 0, 6 + followed.case, 3 * subjects.vaccine + followed.case + 2 * completed
    )
    return np.asarray(kind + (0 if subjects.stratum is None else 8 * subjects.stratum), np.int64)


def _sampling_cells(subjects: Subjects, followed: FollowUp) -> tuple[Ints, tuple[str, ...]]:
    """Case status × stratum, among vaccinees who reached the marker visit."""
    eligible = subjects.vaccine & followed.at_marker_visit
    joint = followed.case + (0 if subjects.stratum is None else 2 * subjects.stratum)
    cell = np.full(len(eligible), -1)
    present, cell[eligible] = renumbered(joint[eligible])
    strata = [f" with {name}" for name in subjects.stratum_names] or [""]
    kinds = ("vaccinated non-cases", "vaccinated cases")
    return cell, tuple(kinds[code % 2] + strata[code // 2] for code in present)
