"""Merge people with identical data into rows, and rows into the kernel's blocks."""

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.model.kernel import Kernel
from vecurve.stats.numerics.buffers import Totals


class Rows:
    """Rows in order of distribution, so that the first `integrated` of them are those with a rule.

    Parameters
    ----------
    distribution, sets : (n,)
        Each person's distribution (`n_distributions` for a known marker) and coefficient set.
    distinguishing : (n, d)
        The other values that must be equal for two people to merge.
    counted : (n,), optional
        Who can have a count. The others get no row of their own.

    Attributes
    ----------
    row : (n,)
        Each person's row.
    person : (rows,)
        One person from each row.
    starts : (n_distributions + 1,)
        Distribution k has the rows from starts[k] to starts[k + 1].
    merge, cases
        They sum people's counts (n,) by row, and those of the cases by arm and interval.
    """

    def __init__(
        self,
        cohort: Cohort,
        distribution: Ints,
        n_distributions: int,
        sets: Ints,
        distinguishing: Floats,
        counted: Flags | None = None,
    ) -> None:
        self._cohort = cohort
        outcome = 2 * cohort.interval + cohort.case
        block = (distribution * (sets.max() + 1) + sets) * (outcome.max() + 1) + outcome
        strata = [cohort.risk_strata.codes] if cohort.risk_strata else []
        times = [] if cohort.fraction is None else [cohort.fraction]
        varying = [key for key in (*strata, *distinguishing.T, *times) if (key != key[0]).any()]
        keys = [*varying, block]
        order = np.lexsort(keys)
        if counted is not None:
            order = order[counted[order]]
        opens_row = np.zeros(len(order), dtype=bool)
        for key in keys:
            opens_row |= _changes(key[order])
        self.row = np.zeros(len(cohort), dtype=np.int64)
        self.row[order] = np.cumsum(opens_row) - 1
        self.person = order[opens_row]
        self.distribution = distribution[self.person]
        self.starts = np.searchsorted(self.distribution, np.arange(n_distributions + 1))
        self.integrated = int(self.starts[-1])

        first = np.flatnonzero(_changes(block[self.person]))
        who = self.person[first]
        rule = np.where(distribution[who] < n_distributions, distribution[who], -1)
        size = np.diff(first, append=len(self.person))
        self._blocks = np.column_stack(
            [first, size, sets[who], rule, cohort.interval[who], cohort.case[who]]
        )
        n, cases = len(cohort), np.flatnonzero(cohort.case)
        self.merge = Totals(n, order, self.row[order], len(self.person))
        cell = cohort.vaccine[cases] * cohort.n_intervals + cohort.interval[cases]
        self.cases = Totals(n, cases, cell, 2 * cohort.n_intervals)

    def kernel(
        self, features: Floats, n_sets: int, n_node_features: int, own_baselines: bool = False
    ) -> Kernel:
        """`features` is (features, rows)."""
        fraction, strata = self._cohort.fraction, self._cohort.risk_strata
        return Kernel(
            self._blocks,
            features,
            None if fraction is None else fraction[self.person],
            n_sets=n_sets,
            n_intervals=self._cohort.n_intervals,
            n_node_features=n_node_features,
            own_baselines=own_baselines,
            level=strata.codes[self.person] if strata else None,
        )

    def events(self, counts: Floats) -> Floats:
        """(2, K) cases by arm and interval."""
        return self.cases(counts).reshape(2, -1)


def require_cases(cases_by_arm: Floats) -> None:
    if not cases_by_arm.all():
        raise EstimationError(
            Cause.ARM_WITHOUT_CASES,
            f"the {'vaccine' if cases_by_arm[0] else 'placebo'} arm has no cases in the analysed "
            "intervals, so the hazard ratio has no finite estimate. Check the event column and "
            "the schedule, or wait for a later lock",
        )


def _changes(values: Floats | Ints) -> Flags:
    return np.concatenate([[True], values[1:] != values[:-1]])
