"""Undo the oversampling of people who are cases of another endpoint, but not of this one.

Weights could not: the likelihood takes the measured non-cases to be a fair sample of them all.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.followup import FollowUp
from vecurve.stats.cohort.strata import crossed
from vecurve.stats.cohort.subjects import Notice, Subjects

# An assay was subsampled if under this share of an arm's non-cases have it.
SUBSAMPLED = 0.9
# A share that is this many standard errors too high is no accident.
BEYOND_CHANCE = 2.5
GOLDEN = (np.sqrt(5) - 1) / 2


def cases_elsewhere(subjects: Subjects, followed: FollowUp) -> Flags:
    """Those at risk who have another endpoint's event, and never this one's."""
    well = followed.at_marker_visit & ~followed.case & ~followed.late_case
    elsewhere: Flags = well & (False if subjects.other_event is None else subjects.other_event)
    return elsewhere


def _means(level: Ints, values: Floats | Flags, among: Flags) -> Floats:
    """(n,) in each person's level, or overall if nobody of that level is `among` them."""
    people = np.bincount(level, among)
    totals = np.bincount(level, np.where(among, values, 0))
    overall = np.full(len(people), totals.sum() / max(people.sum(), 1))
    return np.asarray(np.divide(totals, people, out=overall, where=people > 0)[level])


def fairly_sampled(subjects: Subjects, followed: FollowUp, notices: list[Notice]) -> Subjects:
    """Such people keep their assays if they are in the subcohort.

    Without that flag as many keep them as among the other non-cases of their stratum, chosen
    evenly along the order of their values.
    """
    if subjects.other_event is None:
        return subjects
    elsewhere, n = cases_elsewhere(subjects, followed), len(subjects.vaccine)
    others = followed.at_marker_visit & ~followed.case & ~followed.late_case & ~elsewhere
    stratum = reduce(crossed, subjects.strata).codes + 1 if subjects.strata else np.zeros(n, int)
    level = 2 * stratum + subjects.vaccine
    predictors = [subjects.predictor, *(other.values for other in subjects.other_predictors)]
    assays = [np.fmax.reduce(subjects.marker, axis=1), *(p for p in predictors if p is not None)]
    order = np.lexsort([followed.time, *reversed(assays), level, ~elsewhere])
    chance = np.empty(n)
    chance[order] = (0.5 + GOLDEN * np.arange(n)) % 1

    surplus, reweighted = np.zeros((len(assays), n), dtype=bool), np.zeros(n, dtype=bool)
    subsampled = False
    for row, values in zip(surplus, assays, strict=True):
        measured = ~np.isnan(values)
        for arm in (subjects.vaccine, ~subjects.vaccine):
            if not 0 < measured[others & arm].sum() < SUBSAMPLED * np.sum(others & arm):
                continue
            subsampled, who = True, elsewhere & arm
            rate = _means(level, measured, others & arm)[who]
            found, due = measured[who].sum(), rate.sum()
            if found > due + BEYOND_CHANCE * np.sqrt(rate @ (1 - rate)):
                reweighted |= who
                row[who] = measured[who] & (chance[who] * found / len(rate) >= rate)
            if subjects.subcohort is not None:
                reweighted |= who
                row[who] = measured[who] & ~subjects.subcohort[who]

    cut_off = subjects.later_event is not None  # a count would then tell of later events
    if subsampled if cut_off else surplus.any():
        kept = (
            "all but a fair share" if subjects.subcohort is None else "those outside the subcohort"
        )
        message = (
            "Some non-cases are cases of another endpoint, and may have been assayed for that "
            f"reason. The values of {kept} are set aside"
        )
        count = "" if cut_off else f": {surplus.any(axis=0).sum()} of {elsewhere.sum()} people"
        notices.append(Notice("cases_of_another_endpoint", f"{message}{count}."))

    weight = subjects.weight
    if weight is not None:
        weight = np.where(reweighted, _means(level, weight, others & (weight > 0)), weight)
    _, *thinned = np.where(surplus, np.nan, assays)
    return replace(
        subjects,
        marker=np.where(surplus[0, :, None], np.nan, subjects.marker),
        predictor=thinned[0] if thinned else None,
        other_predictors=tuple(
            replace(other, values=values)
            for other, values in zip(subjects.other_predictors, thinned[1:], strict=True)
        ),
        weight=weight,
    )
