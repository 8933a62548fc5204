"""From subjects to the cohort: who is at risk, and what is known of them.

These are the paper's subsets: IC_V, the vaccinees with a marker; IC_P, the placebo recipients with
a closeout value; and IB, those with a predictor. See "The cohort" in docs/method.md.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.notices import Notice
from vecurve.stats.cohort import measurements
from vecurve.stats.cohort.covariates import categories, coded_covariates
from vecurve.stats.cohort.followup import follow_up, misdescribed, with_visits
from vecurve.stats.cohort.order import Key, content_order, in_order_of_content
from vecurve.stats.cohort.oversampling import fairly_sampled, is_subsample
from vecurve.stats.cohort.people import ByArm, Cohort, Tally
from vecurve.stats.cohort.strata import baseline_stratum, renumbered, taken
from vecurve.stats.cohort.subjects import Assayed, Factor, Subjects
from vecurve.stats.settings import Design

# Resamples of fewer clusters than the first say nothing of the uncertainty, and of fewer than the
# second understate it.
FEWEST_CLUSTERS, FEW_CLUSTERS = 5, 20


def select_cohort(subjects: Subjects, design: Design) -> Cohort:
    """Raises InputError if the schedule does not fit the times."""
    return _Selection(subjects, design).cohort()


def cohort_order(subjects: Subjects, design: Design) -> Ints:
    """Each member of the cohort's place among the subjects."""
    return _Selection(subjects, design).order


class _Selection:
    """Its arrays are in the subjects' order. `order` picks the cohort from them."""

    def __init__(self, subjects: Subjects, design: Design) -> None:
        self.design = design = with_visits(design, subjects)
        self.followed = follow_up(subjects, design)
        self.included = self.followed.at_marker_visit | design.early_infections
        self.notices: list[Notice] = []

        self.assayed = measurements.has_reading(subjects.marker, len(subjects.vaccine))
        self.subjects = fairly_sampled(subjects, self.followed, design, self.notices)
        self._choose_measurements()
        self.notices += misdescribed(
            self.followed, self.included, subjects, self.from_marker, design
        )

        self.variables, self.covariates, self.covariate_names, self.is_indicator = coded_covariates(
            subjects, self.included, self.notices
        )
        self._assign_cells()
        self._sort()

    def _choose_measurements(self) -> None:
        subjects, n = self.subjects, len(self.subjects.vaccine)
        given = subjects, self.followed, self.design, self.notices
        usable = measurements.usable_markers(*given)
        self.from_marker, self.from_placebo = usable & subjects.vaccine, usable & ~subjects.vaccine
        self.from_closeout = measurements.usable_closeouts(*given)
        self.readings = measurements.readings_of(
            n, (subjects.marker, self.from_marker), (subjects.closeout, self.from_closeout)
        )
        self.placebo_marker = measurements.readings_of(n, (subjects.marker, self.from_placebo)).mean

        def of(assay: Assayed, who: Flags) -> Assayed:
            return replace(assay, values=np.where(who, assay.values, np.nan))

        self.baseline = subjects.baseline and of(subjects.baseline, usable)
        self.other_markers = [of(other, self.from_marker) for other in subjects.other_markers]
        self.predictors = [
            replace(predictor, values=measurements.known_by_cutoff(predictor.values, subjects))
            for predictor in subjects.predictors
        ]
        self.has_predictor = np.zeros(n, dtype=bool)
        for predictor in self.predictors:
            self.has_predictor |= ~np.isnan(predictor.values)

        self.weight = np.ones(n)
        self.supplied: Floats | None = None
        if subjects.weight is not None:
            self.weight = np.where(self.from_marker, subjects.weight, 1.0)
            self.supplied = np.where(usable | self.has_predictor, subjects.weight, np.nan)

    def _assign_cells(self) -> None:
        """A sampling cell is case status × stratum, among vaccinees at the marker visit."""
        subjects, followed = self.subjects, self.followed
        stratum = 0 if subjects.stratum is None else subjects.stratum
        eligible = subjects.vaccine & followed.at_marker_visit
        self.cell = np.full(len(eligible), -1)
        present, self.cell[eligible] = renumbered((2 * stratum + followed.case)[eligible])
        strata = [f" with {name}" for name in subjects.stratum_names] or [""]
        kinds = ("vaccinated non-cases", "vaccinated cases")
        self.cell_names = tuple(kinds[code % 2] + strata[code // 2] for code in present)

        # Everyone else gets a like cell. Those who completed follow-up are apart, since only they
        # can be sampled at closeout. That makes three kinds in each arm, before the two above.
        completed = followed.interval == len(followed.edges) - 1
        outcome = np.select([followed.case, completed], [1, 2], 0)
        kind = np.where(eligible, 6 + followed.case, 3 * subjects.vaccine + outcome)
        self.arm_cell = np.asarray(8 * stratum + kind, np.int64)

    def _sort(self) -> None:
        """The keys' order is part of the stored format, since it decides the resamples."""
        subjects, (marker, number, scatter) = self.subjects, self.readings
        predictors = [predictor.values for predictor in self.predictors]
        optional = [self.supplied, self.baseline.values if self.baseline else None]
        keys: list[Key] = [
            *(values for values in optional if values is not None),
            self.placebo_marker,
            *predictors[1:],
            *(factor.codes for factor in (*subjects.strata, subjects.risk_strata) if factor),
            *(self.arm_cell, self.weight, scatter, number, self.cell, *self.covariates.T),
            *predictors[:1],
            *(marker, self.followed.time, self.followed.case, subjects.vaccine),
        ]
        self.cluster = subjects.cluster and in_order_of_content(subjects.cluster, keys)
        # These only break ties, so that naming other markers changes no other result.
        last = [other.values for other in self.other_markers]
        order = content_order([*last, *([self.cluster.codes] if self.cluster else []), *keys])
        self.order = order[self.included[order]]

    def cohort(self) -> Cohort:
        subjects, followed, order = self.subjects, self.followed, self.order
        category, category_names = categories(subjects, self.included)
        risk_strata = subjects.risk_strata and taken(subjects.risk_strata, order)
        cohort = Cohort(
            vaccine=subjects.vaccine[order],
            case=followed.case[order],
            time=followed.time[order],
            interval=followed.interval[order],
            fraction=None if followed.fraction is None else followed.fraction[order],
            edges=followed.edges,
            marker=self.readings.mean[order],
            readings=self.readings.number[order],
            scatter=self.readings.scatter[order],
            predictor=np.full(len(order), np.nan),
            covariates=self.covariates[order],
            covariate_names=self.covariate_names,
            is_indicator=self.is_indicator,
            category=category[order],
            category_names=category_names,
            cell=self.cell[order],
            cell_names=self.cell_names,
            weight=self.weight[order],
            marker_scale=subjects.marker_scale,
            predictor_scale=None,
            design=self.design,
            tally=self._tally(),
            reading=subjects.reading,
            notices=(),
            variables=self.variables,
            stratum=self._baseline_stratum(category[order], risk_strata),
            risk_strata=risk_strata,
            arm_cell=renumbered(self.arm_cell[order])[1],
            supplied=None if self.supplied is None else self.supplied[order],
            placebo_marker=self.placebo_marker[order] if self.from_placebo.any() else None,
            baseline=self.baseline and self.baseline.taken(order),
            cluster=self.cluster and taken(self.cluster, order),
            other_markers=tuple(other.taken(order) for other in self.other_markers),
            interacting=subjects.interacting,
            comparator=subjects.comparator,
            closeout_drift=subjects.closeout_drift,
        ).with_predictors([predictor.taken(order) for predictor in self.predictors])
        if self.design.censored:
            cohort = cohort.with_censoring()
        further = (*_of_stand_ins(cohort), *_of_clusters(cohort))
        return replace(cohort, notices=(*subjects.reading.notices, *self.notices, *further))

    def _tally(self) -> Tally:
        subjects, followed, included = self.subjects, self.followed, self.included

        def by_arm(who: Flags) -> ByArm:
            return ByArm.count(who, subjects.vaccine)

        early = ~followed.at_marker_visit
        # Under a cutoff, a count of what was set aside would tell of the events after it.
        told = early | (not subjects.is_cut_off)
        used = self.from_marker | (self.from_placebo & (self.design.joint_correlation is not None))
        closeouts = measurements.has_reading(subjects.closeout, len(early))
        return Tally(
            subjects=by_arm(np.ones(len(early), dtype=bool)),
            early_events=by_arm(early & subjects.event),
            early_censored=by_arm(early & ~subjects.event),
            at_risk=by_arm(included),
            cases=by_arm(included & followed.case),
            late_events=by_arm(included & followed.late_case & subjects.event),
            no_interval_completed=by_arm(included & ~followed.case & (followed.interval == 0)),
            moved_onto_visit=by_arm(followed.moved),
            markers_used=by_arm(self.from_marker | self.from_closeout),
            markers_unused=by_arm(self.assayed & ~used & told),
            closeouts_unused=int(np.sum(closeouts & ~self.from_closeout & told)),
            predictors=by_arm(included & self.has_predictor),
        )

    def _baseline_stratum(self, category: Ints, risk_strata: Factor | None) -> Factor | None:
        subjects, followed, order = self.subjects, self.followed, self.order
        predictors = {predictor.scale.column.casefold() for predictor in self.predictors}
        columns = [taken(c, order) for c in subjects.strata if c.name.casefold() not in predictors]
        modelled = [category, risk_strata.codes] if risk_strata else [category]
        event = followed.case | followed.late_case
        return baseline_stratum(columns, subjects.vaccine[order], event[order], modelled)


def _of_stand_ins(cohort: Cohort) -> Iterator[Notice]:
    known = cohort.in_risk_model
    if lost := np.sum(cohort.has_marker & ~known):
        yield Notice.of(
            "markers_without_predictor",
            f"{lost} people with a marker or closeout value lack the predictor that affects risk, "
            "so others stand for them in the risk model.",
        )
    if cohort.supplied is None or not is_subsample(known, ~cohort.case):
        return
    if lacking := np.sum(known & ~cohort.case & ~(cohort.supplied > 0)):
        yield Notice.of(
            "weights_missing",
            f"{lacking} non-cases with the predictor that affects risk have no weight, and are "
            "taken for a simple random sample of their arm and stratum. If they are not, the "
            "curve is biased.",
        )


def _of_clusters(cohort: Cohort) -> Iterator[Notice]:
    if cohort.cluster is None:
        return
    fewest = min(len(np.unique(cohort.cluster.codes[arm])) for arm in cohort.arms)
    counted = f"an arm has only {fewest} clusters in {cohort.cluster.name}"
    if fewest < FEWEST_CLUSTERS:
        raise InputError(
            f"columns.cluster: {counted}, and it takes {FEWEST_CLUSTERS} to show how they vary. "
            "List a few sites or regions under covariates or risk_strata instead"
        )
    if fewest < FEW_CLUSTERS:
        finding = (
            f"With fewer than {FEW_CLUSTERS} clusters intervals are too narrow, and {counted}."
        )
        yield Notice.of("few_clusters", finding)
