"""One simulated trial. The defaults are the paper's, with "large" missingness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.simulation.scores import Scores, levels
from vecurve.simulation.story import HALVED, People, Story
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed, Covariate, Factor, NewGroup, Reading, Subjects

OTHER_MARKER = "other"
NEW_GROUP_SIZE = 200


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
    cluster: Ints

    def subjects(
        self,
        predictor: bool = True,
        closeout: bool = True,
        covariates: Sequence[str] = (),
        by_site: bool = False,
        by_cluster: bool = False,
        clustered: bool = False,
        other_marker: bool = False,
    ) -> Subjects:
        """The data that an analysis with or without the predictor and the closeout would see.

        `by_site` and `by_cluster` give risk strata. `clustered` names the clusters to resample.
        """
        people, story = self.people, self.story
        lloq, uloq = story.limits
        floor = None if lloq is None else lloq - HALVED
        baseline = Assayed(
            np.where(self.has_predictor, self.predictor, np.nan), Scale("predictor", "predictor")
        )
        second = Assayed(people.second, Scale("second", "second predictor"))
        other = Assayed(
            np.where(self.has_marker, people.other_marker, np.nan),
            Scale(OTHER_MARKER, "other marker"),
        )

        marker = self._assayed(self.readings, self.has_marker)
        if story.placebo_beta:
            on_placebo = self._assayed(people.placebo_marker[:, None], self.has_predictor)
            marker = np.where(self.vaccine[:, None], marker, on_placebo)

        chosen = [self._covariate(name) for name in covariates]
        values = np.array([column for _, column in chosen], float).T if chosen else None
        stratum = _numbered("stratum", story.strata, people.stratum) if story.strata > 1 else None
        risk_strata = None
        if by_site:
            risk_strata = _numbered("site", story.sites, people.site)
        elif by_cluster:
            risk_strata = self._clusters()
        return Subjects(
            ids=np.empty(0, dtype=str),
            vaccine=self.vaccine,
            time=self.time,
            event=self.event,
            marker=marker,
            marker_scale=Scale("marker", "marker", "none", (), floor, lloq, uloq),
            closeout=self._assayed(self.readings, self.has_closeout) if closeout else None,
            predictor=baseline.values if predictor else None,
            predictor_scale=baseline.scale if predictor else None,
            other_predictors=(second,) if predictor and story.second_predictor else (),
            covariates=tuple(covariate for covariate, _ in chosen),
            covariate_values=values,
            stratum=stratum.codes if stratum else None,
            stratum_names=tuple(f"stratum={level}" for level in stratum.levels) if stratum else (),
            strata=(stratum,) if stratum else (),
            risk_strata=risk_strata,
            baseline=baseline if story.fold_rise else None,
            cluster=self._clusters() if clustered else None,
            other_markers=(other,) if other_marker else (),
            interacting=(OTHER_MARKER,) if other_marker and story.other_marker_interaction else (),
        )

    def _assayed(self, values: Floats, who: Flags) -> Floats:
        return as_reported(np.where(who[:, None], values, np.nan), self.story)

    def _clusters(self) -> Factor:
        return _numbered("cluster", int(self.cluster.max()) + 1, self.cluster)

    def _covariate(self, name: str) -> tuple[Covariate, Floats | Ints | Flags]:
        people, story = self.people, self.story
        columns: dict[str, tuple[tuple[str, ...], Floats | Ints | Flags]] = {
            "age": ((), people.age),
            "sex": (("male", "female"), people.female),
            "race": (_numbers(story.races), people.race),
            "site": (_numbers(story.sites), people.site),
            "subgroup": (("no", "yes"), people.subgroup),
        }
        names, values = columns[name]
        return Covariate(name, names), values


def as_reported(values: Floats, story: Story) -> Floats:
    """Readings as the laboratory gives them, within its limits."""
    lloq, uloq = story.limits
    if lloq is not None:
        values = np.where(values < lloq, lloq - HALVED, values)
    return values if uloq is None else np.minimum(values, uloq)


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


def _numbered(name: str, count: int, codes: Ints) -> Factor:
    return Factor(name, _numbers(count), codes)


class Measured(NamedTuple):
    marker: Flags
    closeout: Flags
    predictor: Flags


@dataclass(frozen=True)
class Scenario(Story):
    """A story, and the trials that it gives."""

    def simulate(self, random: np.random.Generator) -> Trial:
        # A stream of its own, so that what a story adds leaves the rest of a trial as it is.
        jumped = cast(np.random.PCG64, random.bit_generator).jumped()
        further = np.random.Generator(jumped)
        others = further.standard_normal((len(Scores._fields) - 2, self.size))
        scores = Scores(*random.standard_normal((2, self.size)), *others)

        vaccine, cluster = self._randomise(further)
        people = self.people(
            scores._replace(
                predictor=scores.predictor + self.imbalance * vaccine,
                cluster_risk=scores.cluster_risk[cluster],
                cluster_response=scores.cluster_response[cluster],
            )
        )
        time, event = self._follow(vaccine, people, random)
        measured = self._choose_assays(vaccine, people, time, event, random)

        errors = np.sqrt(self.assay_error) * random.standard_normal((self.size, self.readings))
        readings = (people.marker + self.closeout_shift * ~vaccine)[:, None] + errors
        if self.predictor_levels:
            predictor = levels(people.predictor, self.predictor_levels)
        else:
            predictor = self.marker_sd * people.predictor
        return Trial(
            vaccine=vaccine,
            time=time,
            event=event,
            marker=people.marker,
            readings=readings,
            predictor=predictor,
            has_marker=measured.marker,
            has_closeout=measured.closeout,
            has_predictor=measured.predictor,
            people=people,
            story=self,
            cluster=cluster,
        )

    def new_group(self, random: np.random.Generator) -> NewGroup:
        """The markers of people like the trial's who are given the new formulation."""
        markers = self.reformulated(self.people(Scores.draw(random, NEW_GROUP_SIZE)).marker)
        errors = np.sqrt(self.assay_error / self.readings) * random.standard_normal(len(markers))
        return NewGroup(np.sort(as_reported(markers + errors, self)), Reading())

    @cached_property
    def without_limits(self) -> "Scenario":
        return replace(self, below_lloq=0.0, above_uloq=0.0)

    def _randomise(self, random: np.random.Generator) -> tuple[Flags, Ints]:
        """Each person's arm and cluster."""
        order = np.arange(self.size)
        cluster = order // self.cluster_size
        if self.cluster_randomised:
            return cluster < round((cluster[-1] + 1) * self.allocation), cluster
        if self.cluster_size > 1:
            cluster = random.permutation(cluster)
        return order < round(self.size * self.allocation), cluster

    def _follow(
        self, vaccine: Flags, people: People, random: np.random.Generator
    ) -> tuple[Floats, Flags]:
        """Each person's time, and whether it ends in an infection that is seen."""
        start, end = self.visits[0], self.visits[-1]
        infected = self._infection_times(vaccine, people, random.standard_exponential(self.size))
        leaving = np.maximum(self.leaving_rate(vaccine, people), 1e-12)
        left = start + random.standard_exponential(self.size) / leaving
        if self.timing == "at_visits":  # an infection is found only by a visit that is attended
            infected = start + np.ceil(np.maximum(infected - start, 0))
            left = start + np.floor(left - start)
        last_seen = np.minimum(left, start + self.intervals_followed(people))
        event = infected <= last_seen
        time = np.where(event, infected, last_seen)

        # The placebo recipients who were next to be infected are, just after the last visit.
        if self.late_events:
            well = np.flatnonzero(~vaccine & ~event & (time == end))
            late = well[np.argsort(infected[well], kind="stable")[: self.late_events]]
            event[late] = True
            time[late] = end + 0.5
        return time, event

    def leaving_rate(self, vaccine: Flags | bool, people: People) -> Floats:
        """Per interval. Placebo recipients in the subgroup may have a further reason to leave."""
        anyone = -float(np.log1p(-self.dropout)) / self.intervals
        further = -float(np.log1p(-self.subgroup_leaving)) / self.intervals
        return np.where(people.subgroup & np.logical_not(vaccine), anyone + further, anyone)

    def intervals_followed(self, people: People) -> Floats:
        """Before the trial ends. A subgroup that joins late has fewer."""
        followed = np.where(people.subgroup, self.intervals - self.subgroup_delay, self.intervals)
        return np.floor(followed) if self.timing == "at_visits" else followed

    def _choose_assays(
        self,
        vaccine: Flags,
        people: People,
        time: Floats,
        event: Flags,
        random: np.random.Generator,
    ) -> Measured:
        start, end = self.visits[0], self.visits[-1]
        chance, extra_chance = random.random((2, self.size))
        sampled = chance < self._sampling(people, vaccine & event)
        marker = vaccine & (time > start) & (event | sampled)
        closeout = ~vaccine & ~event & (time == end) & (chance < self.closeout_fraction)
        predictor = marker | closeout
        if self.case_cohort:
            return Measured(marker, closeout, predictor | event | sampled)
        for arm in (vaccine, ~vaccine):
            so_far = predictor[arm].mean()
            top_up = (self.predictor_fraction - so_far) / max(1 - so_far, 1e-12)
            predictor[arm] |= extra_chance[arm] < top_up
        return Measured(marker, closeout, predictor)

    def _sampling(self, people: People, vaccine_case: Flags) -> Floats | float:
        """Each non-case's chance: as many from every stratum, or if matched, by its cases."""
        if self.strata == 1:
            return self.marker_fraction
        wanted = np.full(self.strata, 0.1)
        if self.matched:
            wanted += np.bincount(people.stratum, vaccine_case, self.strata)
        sizes = np.bincount(people.stratum, minlength=self.strata).clip(1)
        chances: Floats = self.marker_fraction * self.size * wanted / wanted.sum() / sizes
        return chances[people.stratum]

    @cached_property
    def baseline(self) -> float:
        """The hazard per interval at which `placebo_risk` of that arm is seen to be infected.

        It is infinite if dropout hides too many infections for that.
        """
        people = self.population
        ratio = np.exp(self.beta[1] * people.marker + people.frailty)
        leaving, followed = self.leaving_rate(False, people), self.intervals_followed(people)

        def seen(baseline: float) -> float:
            hazard = baseline * ratio
            either = hazard + leaving
            # Of those who are infected or leave in an interval, the share seen to be infected.
            if self.timing == "at_visits":
                share = np.expm1(-hazard) * np.exp(-leaving) / np.expm1(-either)
            else:
                share = hazard / either
            reaching = np.exp((hazard.min() - hazard) * self.early_period)
            return float(np.average(-share * np.expm1(-either * followed), weights=reaching))

        low, high = 1e-9, 10.0
        if not seen(high) > self.placebo_risk:
            return np.inf
        for _ in range(32):
            middle = np.sqrt(low * high)
            if seen(middle) < self.placebo_risk:
                low = middle
            else:
                high = middle
        return float(high)

    def hazards(
        self, vaccine: Flags | bool, people: People, log_ratio: Floats | None = None
    ) -> Floats:
        """(3, n) per interval: before the first visit, then in each half of follow-up.

        `log_ratio` takes the place of the story's own log(1 − VE) at each person's marker.
        """
        if log_ratio is None:
            log_ratio = self.log_hazard_ratio(people.marker)
        effect = log_ratio + self.modification(people)
        early = effect if self.early_protection else np.zeros_like(effect)
        late = (1 - self.waning) * effect + (self.late_effect or 0.0)
        on_placebo = self.beta[1] * people.marker + people.frailty
        added = np.where(vaccine, [early, effect, late], 0.0)
        return np.asarray(self.baseline * np.exp(on_placebo + added))

    def risk(self, vaccine: bool, people: People, log_ratio: Floats | None = None) -> Floats:
        """Each person's, from the first visit to the last, if nobody left."""
        hazard = self.hazards(vaccine, people, log_ratio)[1:].mean(axis=0) * self.intervals
        return np.asarray(-np.expm1(-hazard))

    def _infection_times(self, vaccine: Flags, people: People, exposure: Floats) -> Floats:
        """When each person's cumulative hazard reaches their `exposure`."""
        time, lengths = np.zeros(len(vaccine)), (self.early_period, self.intervals / 2, np.inf)
        for length, hazard in zip(lengths, self.hazards(vaccine, people), strict=True):
            spent = np.minimum(exposure / hazard, length)
            time += spent
            remaining = np.maximum(exposure - spent * hazard, 0)
            exposure = np.where(spent == length, remaining, 0.0)
        return time
