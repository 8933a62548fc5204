"""An arm's risk under a Cox model, averaged over the vaccinees' covariates.

With the marker's terms set to one value, that is the controlled risk r(s). See "Controlled risk and
efficacy" in docs/correlates.md.
"""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.strata import determines
from vecurve.stats.cohort.weights import Weighting, standing_for
from vecurve.stats.correlates.cox import Cox
from vecurve.stats.correlates.resamples import Batch
from vecurve.stats.correlates.risk_sets import Clock, RiskSets, ratio
from vecurve.stats.numerics.quadrature import interpolating_rules
from vecurve.stats.numerics.regression import centre_and_scale, whitening

COVARIATE_NODES = 12
# A person's log hazard counts as no farther than this below the highest.
FARTHEST = 12.0
# A small risk stratum in which everyone fails has no finite log hazard, and gets this one.
CERTAIN = 3.0
# Newton's last step gains less than this, for the data and for a resample.
EXACTLY, NEARLY = 1e-12, 1e-3


class Vaccinees:
    """The people over whom every risk is averaged, so that two risks describe the same people.

    Those who are alike in their covariates and risk stratum are one *kind*.

    Attributes
    ----------
    sample
        The vaccinees at risk who have every covariate, and stand for the rest.
    names, columns : (p,) and (p, n)
        The covariates, then the predictors that affect risk; standardised.
    kind : (n,)
        Of each of the sample's members.
    level, covariates : (kinds,) and (p, kinds)
    """

    def __init__(self, cohort: Cohort, until: float) -> None:
        self.cohort, self.until, known = cohort, until, cohort.in_risk_model
        self.sample = standing_for(cohort, cohort.cell >= 0, known)
        self.clock, people = Clock.of(cohort, stratified=True), self.sample.members
        self.names, values = cohort.risk_covariates()
        self.centre, self.scale = centre_and_scale(values[people])
        self.columns = ((values - self.centre) / self.scale).T

        described = np.vstack([self.clock.level(self.clock.key[people]), self.columns[:, people]])
        kinds, kind = np.unique(described, axis=1, return_inverse=True)
        self.level, self.covariates = kinds[0].astype(np.int64), kinds[1:]
        self.kind = np.full(len(cohort), -1)
        self.kind[people] = kind
        self._order = np.argsort(kind, kind="stable")
        self._starts = np.searchsorted(kind[self._order], np.arange(len(self.level)))
        self._last: tuple[Batch, Floats] | None = None

    @property
    def differ(self) -> bool:
        """Whether there is anything to adjust for."""
        return bool(self.names or self.cohort.risk_strata)

    def shares(self, batch: Batch) -> Floats:
        """(R, kinds)"""
        if self._last is None or self._last[0] is not batch:
            weights = batch.weights(self.sample).take(self._order, axis=1)
            kinds = np.add.reduceat(weights, self._starts, axis=1)
            self._last = batch, kinds / kinds.sum(axis=1, keepdims=True)
        return self._last[1]


class Fitted(NamedTuple):
    """A model's fit to each resample of a batch.

    Attributes
    ----------
    of_terms, of_covariates : (R, k) and (R, p)
        The coefficients, for the centred terms and the standardised covariates. A covariate that
        the model leaves out has 0.
    finite : (R, k + covariates in the model)
        As in `Solution`.
    unsettled : (R, 1)
        NaN where Newton's method did not settle, and otherwise 0.
    log_baseline : (R, kinds)
        The log of each kind's cumulative baseline hazard, before its covariates count.
    """

    of_terms: Floats
    of_covariates: Floats
    finite: Flags
    unsettled: Floats
    log_baseline: Floats


def _running_totals(jumps: Floats) -> Floats:
    totals = np.zeros((len(jumps), 1 + jumps.shape[1]))
    np.cumsum(jumps, axis=1, out=totals[:, 1:])
    return totals


class _Extension:
    """For a risk stratum whose follow-up in an arm ends early, as a region's that opened late does.

    Its hazard goes on to the time of the risks in proportion to that of the strata that reach it.
    """

    def __init__(self, vaccinees: Vaccinees, arm: Ints, events: Ints) -> None:
        clock = vaccinees.clock
        level, time = clock.level(clock.key[arm]), clock.time(clock.key[arm])
        ends = np.zeros(int(clock.level(clock.key).max()) + 1)
        np.maximum.at(ends, level, time)
        event_times, event_levels = clock.time(events), clock.level(events)
        reaches = ends >= event_times.max(initial=0)
        self._order = np.argsort(event_times, kind="stable")
        sizes = np.bincount(level, minlength=len(ends))
        self._weights = np.where(reaches, sizes, 0)[event_levels][self._order]
        self._seen = np.searchsorted(event_times[self._order], ends[vaccinees.level], "right")

    def __call__(self, jumps: Floats) -> Floats:
        """From the baseline's (R, E) jumps to each kind's factor (R, kinds)."""
        totals = _running_totals(jumps.take(self._order, axis=1).clip(max=1) * self._weights)
        return ratio(totals[:, -1:], totals[:, self._seen], otherwise=1.0)


class ArmModel:
    """A Cox model among a `sample` of one `arm`, of some (k, m) `terms` and the covariates.

    Its baseline hazard comes from every case in the arm, sampled or not. Terms that are nearly
    `parallel`, as a spline's are, are fitted on a scale on which they are uncorrelated.
    """

    def __init__(
        self,
        vaccinees: Vaccinees,
        arm: Ints,
        sample: Weighting,
        terms: Floats,
        parallel: bool = False,
        without: tuple[str, ...] = (),
    ) -> None:
        self._vaccinees, self.sample, members = vaccinees, sample, sample.members
        cohort, clock = vaccinees.cohort, vaccinees.clock
        level = clock.level(clock.key[members])
        self.varying = [
            k
            for k, (name, column) in enumerate(zip(vaccinees.names, vaccinees.columns, strict=True))
            if name not in without and not determines(level, column[members])
        ]
        self._centre, scale = centre_and_scale(terms.T)
        self._to_fit = whitening(terms.T) if parallel else np.diag(1 / scale)
        fitted_terms = self._to_fit @ (terms - self._centre[:, None])
        self._design = np.vstack([fitted_terms, vaccinees.columns[self.varying][:, members]])
        self._cox = Cox(cohort, members, self._design) if len(self._design) else None

        events = clock.events(arm, vaccinees.until)
        self._all, self._sampled = (RiskSets(clock, who, events) for who in (arm, members))
        self._first, self._stop = (
            np.searchsorted(clock.level(events), vaccinees.level, side)
            for side in ("left", "right")
        )
        self._extension = _Extension(vaccinees, arm, events) if cohort.risk_strata else None
        self._start = np.zeros(len(self._design))
        self._start = np.nan_to_num(self._solve(Batch.of_data(cohort), EXACTLY)[0][0])

    def _solve(self, batch: Batch, enough: float) -> tuple[Floats, Flags]:
        if self._cox is None:
            return np.empty((len(batch.counts), 0)), np.empty((len(batch.counts), 0), dtype=bool)
        weights, counts = batch.weights(self.sample), batch.counts_of(self.sample)
        return self._cox.fit(weights, counts, self._start, enough)

    def fit(self, batch: Batch, enough: float = NEARLY) -> Fitted:
        found, finite = self._solve(batch, enough)
        beta, size = np.nan_to_num(found), len(self._to_fit)
        of_covariates = np.zeros((len(beta), len(self._vaccinees.names)))
        of_covariates[:, self.varying] = beta[:, size:]
        return Fitted(
            of_terms=beta[:, :size] @ self._to_fit,
            of_covariates=of_covariates,
            finite=finite & ~np.isnan(found),
            unsettled=np.where(np.isnan(found).any(axis=1, keepdims=True), np.nan, 0.0),
            log_baseline=self._log_baseline(batch, beta @ self._design),
        )

    def _log_baseline(self, batch: Batch, eta: Floats) -> Floats:
        """H0 sums 1 / (Y·m) over cases: Y are at risk, and m is the sample's mean of e^η then."""
        failing = ratio(*self._all.totals(batch.counts))
        sets = self._sampled
        weights = batch.weights(self.sample).take(sets.order, axis=1)
        hazard = np.exp(eta.take(sets.order, axis=1))
        risk, total = weights * hazard, sets.at_risk(weights)
        # Where nobody who was measured is at risk, everyone who was measured stands in.
        overall = risk.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        mean = ratio(sets.at_risk(risk), total, overall).clip(1e-300)
        if self._vaccinees.cohort.fraction is None:
            # The jump under which that share fails, if e^η is gamma with its mean and variance.
            spread = (ratio(sets.at_risk(risk * hazard), total) / mean**2 - 1).clip(1e-9, 20)
            failing = np.expm1(-spread * np.log1p(-failing.clip(0, 1 - 1e-9))) / spread
        jumps = failing / mean
        totals = _running_totals(jumps)
        baseline = totals[:, self._stop] - totals[:, self._first]
        if self._extension:
            baseline *= self._extension(jumps)
        return np.asarray(np.log(baseline.clip(1e-300)))

    def coefficients(self, fitted: Fitted) -> Floats:
        """(R, terms and the covariates that vary) on the user's scale."""
        of_covariates = (fitted.of_covariates / self._vaccinees.scale)[:, self.varying]
        return np.hstack([fitted.of_terms, of_covariates]) + fitted.unsettled

    @property
    def covariate_names(self) -> list[str]:
        return [self._vaccinees.names[k] for k in self.varying]

    def effects(self, fitted: Fitted, terms: Floats) -> Floats:
        """(R, G) what G sets of values of the terms (k, G) add to η."""
        return np.asarray((fitted.of_terms @ (terms - self._centre[:, None])).clip(-200, 200))

    def log_hazards(self, fitted: Fitted) -> Floats:
        """(R, kinds) cumulative hazards, before the terms count."""
        return np.asarray(fitted.log_baseline + fitted.of_covariates @ self._vaccinees.covariates)

    def risks(self, batch: Batch, fitted: Fitted, terms: Floats) -> Floats:
        """(R, G) the vaccinees' mean risk if all had each set of values of the terms (k, G)."""
        nodes, masses = self.log_hazards(fitted), self._vaccinees.shares(batch)
        if self._vaccinees.cohort.risk_strata:
            nodes = nodes.clip(max=CERTAIN)
        if min(nodes.shape[1], terms.shape[1]) > COVARIATE_NODES:
            nodes = np.where(nodes > nodes.max(axis=1, keepdims=True) - FARTHEST, nodes, -np.inf)
            nodes, masses = interpolating_rules(nodes, masses[:, None], COVARIATE_NODES)
        ratios = np.exp(self.effects(fitted, terms))
        hazards = ratios[:, :, None] * np.exp(nodes.clip(-700, 200))[:, None]
        risks: Floats = -np.expm1(-hazards) @ masses.reshape(len(nodes), -1, 1)
        return risks[:, :, 0].clip(0, 1) + fitted.unsettled
