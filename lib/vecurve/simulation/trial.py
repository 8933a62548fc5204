"""One simulated trial. The defaults are the paper's, with "large" missingness."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.simulation.story import FURTHER_SCORES, HALVED, People, Story, levels
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed, Covariate, Factor, Subjects


@dataclass(frozen=True)
class Trial:
    """What happened to n people, and who was measured. Times are in intervals from randomisation.

    `marker` is everyone's true response to vaccine; `readings` (n, r) is what an assay would show.
    """

    vaccine: Flags
    time: Floats
    event: Flags
    marker: Floats
    readings: Floats
    predictor: Floats
    has_marker: Flags
    has_closeout: Flags
    has_predictor: Flags
    people: People
    story: Story

    def subjects(
        self,
        predictor: bool = True,
        closeout: bool = True,
        covariates: Sequence[str] = (),
        by_site: bool = False,
    ) -> Subjects:
        """The data that an analysis with or without the predictor and the closeout would see."""
        people, story, (lloq, uloq) = self.people, self.story, self.story.limits
        baseline = Assayed(
            np.where(self.has_predictor, self.predictor, np.nan), Scale("predictor", "predictor")
        )
        second = Assayed(people.second, Scale("second", "second predictor"))
        site = Factor("site", tuple(map(str, range(story.sites))), people.site)
        stratum = Factor("stratum", tuple(map(str, range(story.strata))), people.stratum)
        columns = {
            "age": (Covariate("age"), people.age),
            "site": (Covariate("site", site.levels), people.site),
            "subgroup": (Covariate("subgroup", ("no", "yes")), people.subgroup),
        }

        def reported(values: Floats, who: Flags) -> Floats:
            values = np.where(who[:, None], values, np.nan)
            if lloq is not None:
                values = np.where(values < lloq, lloq - HALVED, values)
            return values if uloq is None else np.minimum(values, uloq)

        marker = reported(self.readings, self.has_marker)
        if story.placebo_beta:
            on_placebo = reported(people.placebo_marker[:, None], self.has_predictor)
            marker = np.where(self.vaccine[:, None], marker, on_placebo)
        stratified = story.strata > 1
        return Subjects(
            ids=np.empty(0, dtype=str),
            vaccine=self.vaccine,
            time=self.time,
            event=self.event,
            marker=marker,
            marker_scale=Scale("marker", "marker", "none", (), lloq and lloq - HALVED, lloq, uloq),
            closeout=reported(self.readings, self.has_closeout) if closeout else None,
            predictor=baseline.values if predictor else None,
            predictor_scale=baseline.scale if predictor else None,
            other_predictors=(second,) if predictor and story.second_predictor else (),
            covariates=tuple(columns[name][0] for name in covariates),
            covariate_values=np.array([columns[name][1] for name in covariates], float).T
            if covariates
            else None,
            stratum=stratum.codes if stratified else None,
            stratum_names=tuple(f"stratum={level}" for level in stratum.levels) * stratified,
            strata=(stratum,) * stratified,
            risk_strata=site if by_site else None,
            baseline=baseline if story.fold_rise else None,
        )


@dataclass(frozen=True)
class Scenario(Story):
    """A story, and the trials that it gives."""

    def simulate(self, random: np.random.Generator) -> Trial:
        n, start, end = self.size, self.visits[0], self.visits[-1]
        vaccine = np.arange(n) < round(n * self.allocation)
        # A stream of its own, so that what a story adds leaves the rest of a trial as it is.
        jumped = cast(np.random.PCG64, random.bit_generator).jumped()
        further = np.random.Generator(jumped).standard_normal((FURTHER_SCORES, n))
        predictor, noise = random.standard_normal((2, n))
        people = self.people(predictor + self.imbalance * vaccine, noise, further)
        marker, predictor = people.marker, people.predictor
        infected = self._infection_times(vaccine, people, random.standard_exponential(n))
        left = start + random.standard_exponential(n) / max(self._dropout_rate, 1e-12)
        if self.timing == "at_visits":  # an infection is found only by a visit that is attended
            infected = start + np.ceil(np.maximum(infected - start, 0))
            left = start + np.floor(left - start)
        event = infected <= np.minimum(left, end)
        time = np.where(event, infected, np.minimum(left, end))

        # The placebo recipients who were next to be infected are, just after the last visit.
        if self.late_events:
            well = np.flatnonzero(~vaccine & ~event & (time == end))
            late = well[np.argsort(infected[well], kind="stable")[: self.late_events]]
            event[late], time[late] = True, end + 0.5

        chance, extra_chance = random.random((2, n))
        sampled = chance < self._sampling(people, vaccine & event)
        has_marker = vaccine & (time > start) & (event | sampled)
        has_closeout = ~vaccine & ~event & (time == end) & (chance < self.closeout_fraction)
        has_predictor = has_marker | has_closeout | (self.case_cohort & (event | sampled))
        for arm in () if self.case_cohort else (vaccine, ~vaccine):
            so_far = has_predictor[arm].mean()
            top_up = (self.predictor_fraction - so_far) / max(1 - so_far, 1e-12)
            has_predictor[arm] |= extra_chance[arm] < top_up

        errors = np.sqrt(self.assay_error) * random.standard_normal((n, self.readings))
        readings = (marker + self.closeout_shift * ~vaccine)[:, None] + errors
        predictor = (
            levels(predictor, self.predictor_levels)
            if self.predictor_levels
            else np.sqrt(self.marker_variance) * predictor
        )
        measured = has_marker, has_closeout, has_predictor
        return Trial(vaccine, time, event, marker, readings, predictor, *measured, people, self)

    def _sampling(self, people: People, vaccine_case: Flags) -> Floats | float:
        """Each non-case's chance: as many from every stratum, or if matched, by its cases."""
        if self.strata == 1:
            return self.marker_fraction
        wanted = np.bincount(people.stratum, vaccine_case * self.matched, self.strata) + 0.1
        sizes = np.bincount(people.stratum, minlength=self.strata).clip(1)
        return np.asarray(self.marker_fraction * self.size * wanted / wanted.sum() / sizes)[
            people.stratum
        ]

    @cached_property
    def baseline(self) -> float:
        """The hazard per interval at which `placebo_risk` of that arm is seen to be infected.

        It is infinite if dropout hides too many infections for that.
        """
        ratio = np.exp(self.beta[1] * self.population.marker + self.population.frailty)
        leaving = self._dropout_rate

        def seen(baseline: float) -> float:
            hazard = baseline * ratio
            either = hazard + leaving
            share = hazard / either
            if self.timing == "at_visits":
                share = np.expm1(-hazard) * np.exp(-leaving) / np.expm1(-either)
            reaching = np.exp((hazard.min() - hazard) * self.early_period)
            return float(np.average(-share * np.expm1(-either * self.intervals), weights=reaching))

        low, high = 1e-9, 10.0
        if not seen(high) > self.placebo_risk:
            return np.inf
        for _ in range(32):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if seen(middle) < self.placebo_risk else (low, middle)
        return float(high)

    @property
    def _dropout_rate(self) -> float:
        return -float(np.log1p(-self.dropout)) / self.intervals

    def hazards(self, vaccine: Flags | bool, people: People) -> Floats:
        """(3, n) per interval: before the first visit, then in each half of follow-up."""
        eta = self.beta[1] * people.marker + people.frailty
        effect = self.log_hazard_ratio(people.marker) + self.modification(people)
        late = (1 - self.waning) * effect + (self.late_effect or 0.0)
        hazards: Floats = self.baseline * np.exp(
            eta + vaccine * np.array([self.early_protection * effect, effect, late])
        )
        return hazards

    def _infection_times(self, vaccine: Flags, people: People, exposure: Floats) -> Floats:
        time, lengths = np.zeros(len(vaccine)), (self.early_period, self.intervals / 2, np.inf)
        for length, hazard in zip(lengths, self.hazards(vaccine, people), strict=True):
            spent = np.minimum(exposure / hazard, length)
            time += spent
            exposure = np.maximum(exposure - spent * hazard, 0) * (spent == length)
        return time
