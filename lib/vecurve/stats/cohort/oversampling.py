"""Undo the oversampling of people who were assayed for an event that does not count here.

Weights could not: the likelihood takes the measured to be a fair sample of all with their outcome.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.notices import Notice
from vecurve.stats.cohort.followup import FollowUp
from vecurve.stats.cohort.strata import crossed
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.settings import Design

# An assay was subsampled if under this share of an arm's non-cases have it.
SUBSAMPLED = 0.9
# Fewer people than this lack it by accident.
FEWEST = 5
# A share that is this many standard errors too high is no accident.
BEYOND_CHANCE = 2.5
# So small a share of strays, or difference in weights, does not count.
NEGLIGIBLE = 0.05
GOLDEN = (np.sqrt(5) - 1) / 2


def is_subsample(measured: Flags, among: Flags) -> bool:
    """Whether so many of them lack the assay that it was meant for a sample."""
    return bool(measured[among].sum() < SUBSAMPLED * among.sum())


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


class _Sampling:
    """`ordinary` people had no later event and no other endpoint's. `level` is the stratum."""

    def __init__(self, subjects: Subjects, followed: FollowUp, assays: list[Floats]) -> None:
        self._subjects, n = subjects, len(subjects.vaccine)
        at_risk, case = followed.at_marker_visit, followed.case
        self.late = at_risk & followed.late_case
        other = False if subjects.other_event is None else subjects.other_event
        self.elsewhere: Flags = at_risk & ~self.late & other
        self.ordinary = at_risk & ~self.late & ~self.elsewhere
        self.groups = [
            arm & own for arm in (subjects.vaccine, ~subjects.vaccine) for own in (~case, case)
        ]
        self.level: Ints = np.zeros(n, dtype=np.int64)
        if subjects.strata:
            self.level = reduce(crossed, subjects.strata).codes + 1
        kinds = (self.level, case, subjects.vaccine, self.late, self.elsewhere)
        order = np.lexsort([followed.time, *reversed(assays), *kinds])
        self._chance = np.empty(n)
        self._chance[order] = (0.5 + GOLDEN * np.arange(n)) % 1

    def surplus(self, values: Floats, suspects: Flags) -> Iterator[tuple[Flags, Flags]]:
        """For each arm and outcome that was subsampled: its suspects, and the excess of them."""
        measured, subcohort = ~np.isnan(values), self._subjects.subcohort
        for group in self.groups:
            ordinary, who = self.ordinary & group, suspects & group
            missing = np.sum(ordinary & ~measured)
            if not measured[group].any() or missing < max(
                FEWEST, (1 - SUBSAMPLED) * ordinary.sum()
            ):
                continue
            sample, rate = measured & ordinary, _means(self.level, measured, ordinary)
            found, due = measured[who].sum(), rate[who].sum()
            if subcohort is not None and np.sum(sample & ~subcohort) <= NEGLIGIBLE * sample.sum():
                yield who, who & measured & ~subcohort
            elif found > due + BEYOND_CHANCE * np.sqrt(rate[who] @ (1 - rate[who])):
                yield who, who & measured & (self._chance * found / who.sum() >= rate)
            else:
                yield who, np.zeros_like(who)


def fairly_sampled(
    subjects: Subjects, followed: FollowUp, design: Design, notices: list[Notice]
) -> Subjects:
    """For another endpoint's cases, and for later cases' values of a predictor that affects risk.

    They keep an assay if they are in its subcohort. Without that flag as many keep it as among the
    ordinary people of their arm, outcome and stratum, chosen evenly in the order of their values.
    """
    predictors = subjects.predictors
    assays = [np.fmax.reduce(subjects.marker, axis=1), *(p.values for p in predictors)]
    affecting = [False, *map(design.affects_risk, range(len(predictors)))]
    if subjects.other_event is None and not any(affecting):
        return subjects
    sampling = _Sampling(subjects, followed, assays)
    surplus = np.zeros((len(assays), len(subjects.vaccine)), dtype=bool)
    thinned, subsampled = np.zeros_like(subjects.vaccine), False
    for row, values, affects in zip(surplus, assays, affecting, strict=True):
        if affects or subjects.other_event is not None:
            for who, extra in sampling.surplus(
                values, sampling.elsewhere | sampling.late & affects
            ):
                row |= extra
                thinned, subsampled = thinned | who & extra.any(), True

    weight = subjects.weight
    for group in sampling.groups:
        if weight is None or not np.any(thinned & group):
            continue
        given = sampling.ordinary & group & (weight > 0)
        usual = _means(sampling.level, weight, given)
        if np.any(np.abs(weight - usual)[given] > NEGLIGIBLE * usual[given]):
            notices += _not_undone(weight, given, thinned & group)
            return subjects
        weight = np.where(thinned & group & given.any(), usual, weight)
    cut_off = subjects.is_cut_off  # a count would then tell of later events
    if subsampled if cut_off else surplus.any():
        count = "" if cut_off else f" That is {surplus.any(axis=0).sum()} people."
        message = (
            "Anyone with a later event, or another endpoint's, may have been assayed for it. Their "
            f"values outside the subcohort, or beyond a fair share, are set aside.{count}"
        )
        notices.append(Notice.of("assayed_for_another_event", message))
    marker = np.where(surplus[0, :, None], np.nan, subjects.marker)
    kept = [
        replace(predictor, values=np.where(extra, np.nan, predictor.values))
        for predictor, extra in zip(predictors, surplus[1:], strict=True)
    ]
    return replace(subjects, marker=marker, weight=weight).with_predictors(kept)


def _not_undone(weight: Floats, ordinary: Flags, suspects: Flags) -> Iterator[Notice]:
    """Unequal weights do not say what chance a suspect would have had without their event."""
    own, certain = weight[suspects & (weight > 0)], (1 + NEGLIGIBLE) * weight[weight > 0].min()
    if len(own) and own.mean() < certain < weight[ordinary].mean():
        yield Notice.of(
            "oversampled_for_another_event",
            "Some people were assayed because of a later event, or another endpoint's. The "
            "weights allow for that in the correlates, but VE(s) is biased.",
        )
