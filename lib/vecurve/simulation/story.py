"""The story of a simulated trial: who is in it, how they respond, and what sets their risk."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.simulation.scores import (
    Scores,
    even_normal,
    even_scores,
    levels,
    normal_quantile,
    scrambled,
    unequal_groups,
)
from vecurve.stats.model.shape import Shape

LANDMARKS = np.array([0.1, 0.5, 0.9])
# Seronegative people's responses are this many SDs lower, and this many times as spread out.
NAIVE_DROP, NAIVE_SPREAD = 1.0, 1.6
# A value below the lower limit is reported this much lower, as half the limit is under log10.
HALVED = 0.301
# Where people fail to respond at random, every response is at least this many SDs from the mean.
LEAST_RESPONSE = -2.5
# The size of the largest group over that of the smallest.
SITE_RATIO, STRATUM_RATIO, RACE_RATIO = 4, 8, 200
USUAL_SUBGROUP = 1 / 3


@dataclass(frozen=True)
class Protection:
    """Efficacy that starts at 0 and rises to `ceiling`. `midpoint` is on the marker's scale."""

    curve: Literal["logistic", "step", "flat"] = "logistic"
    ceiling: float = 1.0
    midpoint: float = 0.0
    steepness: float = 0.0

    def log_hazard_ratio(self, marker: Floats) -> Floats:
        if self.curve == "flat":
            return np.full(marker.shape, np.log1p(-self.ceiling))
        if self.curve == "step":
            return np.where(marker >= self.midpoint, np.log1p(-self.ceiling), 0.0)
        odds = np.exp(np.minimum(self.steepness * (marker - self.midpoint), 100))
        return np.asarray(np.log1p((1 - self.ceiling) * odds) - np.log1p(odds))


class People(NamedTuple):
    """Each is (n,). `marker` is the response that a person would have to the vaccine.

    The predictors and `age` are standardised. `frailty` is what a person adds to the log hazard in
    either arm, apart from their marker.
    """

    marker: Floats
    predictor: Floats
    second: Floats
    placebo_marker: Floats
    other_marker: Floats
    age: Floats
    female: Flags
    race: Ints
    site: Ints
    stratum: Ints
    subgroup: Flags
    frailty: Floats


@dataclass(frozen=True)
class Story:
    """A population and a trial design. docs/simulation.md describes each field."""

    size: int = 5000
    allocation: float = 0.5
    placebo_risk: float = 0.1336
    beta: tuple[float, float, float] = (-0.996, -1.109, -0.7)
    intervals: int = 6
    dropout: float = 0.1
    timing: Literal["at_visits", "dated"] = "at_visits"
    marker_variance: float = 0.4
    skew: float = 0.0
    marker_levels: int | None = None
    rho: float = 0.6
    predictor_levels: int | None = None
    marker_fraction: float = 0.25
    predictor_fraction: float = 0.5
    closeout_fraction: float = 0.25
    assay_error: float = 0.0
    readings: int = 1
    bend: float = 0.0
    early_period: float = 0.0
    early_protection: bool = True
    predictor_effect: float = 0.0
    closeout_shift: float = 0.0
    waning: float = 0.0
    imbalance: float = 0.0
    below_lloq: float = 0.0
    above_uloq: float = 0.0
    non_responders: float = 0.0
    seronegative: float = 0.0
    plateau: float = 0.0
    second_predictor: float = 0.0
    fold_rise: bool = False
    age_response: float = 0.0
    age_risk: float = 0.0
    sites: int = 1
    site_response: float = 0.0
    site_risk: float = 0.0
    strata: int = 1
    stratum_response: float = 0.0
    matched: bool = False
    case_cohort: bool = False
    late_events: int = 0
    subgroup_effect: float | None = None
    late_effect: float | None = None
    placebo_beta: tuple[float, float] | None = None
    placebo_rho: float = 0.8
    joint_correlation: float = 0.0
    protection: Protection | None = None
    random_non_response: bool = False
    non_responder_risk: float = 0.0
    subgroup_share: float | None = None
    subgroup_response: float = 0.0
    subgroup_risk: float = 0.0
    subgroup_delay: float = 0.0
    subgroup_leaving: float = 0.0
    sex_response: float = 0.0
    sex_risk: float = 0.0
    races: int = 1
    cluster_size: int = 1
    cluster_response: float = 0.0
    cluster_risk: float = 0.0
    cluster_randomised: bool = False
    other_marker_rho: float | None = None
    other_marker_effect: float = 0.0
    other_marker_interaction: float = 0.0
    bridging_shift: float | None = None

    @property
    def visits(self) -> tuple[float, ...]:
        return tuple(self.early_period + k for k in range(self.intervals + 1))

    @property
    def marker_sd(self) -> float:
        return float(np.sqrt(self.marker_variance))

    def people(self, scores: Scores) -> People:
        people = self._with_raw_marker(scores)
        centre, spread = self._raw_moments
        standard = (people.marker - centre) / spread
        if self.other_marker_rho is not None:
            other = _mixed(self.other_marker_rho, standard, scores.other_marker)
            people = people._replace(other_marker=self.marker_sd * other)
        if self.marker_levels:
            return people._replace(marker=levels(standard, self.marker_levels))

        marker, least = standard * self.marker_sd, self._least_response
        if self.random_non_response:
            fails = scores.non_response < normal_quantile(self.non_responders)
            marker = np.maximum(marker, least)
        else:
            fails = marker < least
        return people._replace(
            marker=np.where(fails, least - HALVED, marker),
            frailty=people.frailty + self.non_responder_risk * fails,
        )

    def _with_raw_marker(self, scores: Scores) -> People:
        """People whose marker has only about mean 0 and variance 1, and who all respond."""
        site = unequal_groups(scores.site, self.sites, SITE_RATIO)
        stratum = unequal_groups(scores.stratum, self.strata, STRATUM_RATIO)
        female = scores.sex > 0

        # Where there is more infection, the predictor and the marker differ too.
        exposure = even_normal(self.sites)[scrambled(self.sites)][site]
        local = self.site_response * exposure
        predictor = (scores.predictor + local) / np.hypot(1, self.site_response)
        naive = predictor < normal_quantile(self.seronegative)
        predictor = np.where(naive, normal_quantile(self.seronegative) - 0.5, predictor)
        if self.seronegative:
            subgroup = naive
        else:
            subgroup = scores.subgroup < normal_quantile(self.subgroup_share or USUAL_SUBGROUP)

        noise = self._skewed(scores.marker)
        marker = self._response(predictor, scores.second_predictor, noise, naive)
        marker += self.age_response * scores.age + local - NAIVE_DROP * naive
        marker += self.stratum_response * even_normal(self.strata)[stratum]
        marker += self.subgroup_response * subgroup + self.sex_response * female
        marker += self.cluster_response * scores.cluster_response

        unexplained = _mixed(self.joint_correlation, noise, scores.placebo_marker)
        placebo_marker = _mixed(self.placebo_rho, scores.predictor, unexplained) * self.marker_sd

        frailty = self.predictor_effect * predictor + self.age_risk * scores.age
        frailty += self.site_risk * exposure
        frailty += self.subgroup_risk * subgroup + self.sex_risk * female
        frailty += self.cluster_risk * scores.cluster_risk
        if self.placebo_beta:
            frailty += self.placebo_beta[0] * placebo_marker
        return People(
            marker=marker,
            predictor=predictor,
            second=scores.second_predictor,
            placebo_marker=placebo_marker,
            other_marker=scores.other_marker,
            age=scores.age,
            female=female,
            race=unequal_groups(scores.race, self.races, RACE_RATIO),
            site=site,
            stratum=stratum,
            subgroup=subgroup,
            frailty=frailty,
        )

    def _skewed(self, noise: Floats) -> Floats:
        """Lognormal, shifted and scaled to mean 0 and variance 1."""
        if not self.skew:
            return noise
        spread = np.sqrt(np.expm1(self.skew**2)) * np.sign(self.skew)
        return np.asarray(np.expm1(self.skew * noise - self.skew**2 / 2) / spread)

    def _response(self, predictor: Floats, second: Floats, noise: Floats, naive: Flags) -> Floats:
        """What the predictors and chance give to the marker."""
        rise, spread = predictor, np.where(naive, NAIVE_SPREAD, 1.0)
        if self.plateau:
            rise = -np.expm1(-self.plateau * np.maximum(predictor, -2)) / self.plateau
            spread = spread * np.exp(-self.plateau * predictor.clip(-2, 2) / 2)
        left = np.sqrt(1 - self.rho**2 - self.second_predictor**2)
        return np.asarray(self.rho * rise + self.second_predictor * second + left * spread * noise)

    @cached_property
    def _raw_markers(self) -> Floats:
        return self._with_raw_marker(even_scores()).marker

    @cached_property
    def _raw_moments(self) -> tuple[float, float]:
        """The raw marker's mean and SD."""
        altering = (
            self.seronegative,
            self.plateau,
            self.age_response,
            self.site_response,
            self.stratum_response,
            self.subgroup_response,
            self.sex_response,
            self.cluster_response,
        )
        if not any(altering):
            return 0.0, 1.0
        return float(self._raw_markers.mean()), float(self._raw_markers.std())

    @cached_property
    def _least_response(self) -> float:
        """A marker below this is no response."""
        if not self.non_responders:
            return -np.inf
        if self.random_non_response:
            return LEAST_RESPONSE * self.marker_sd
        centre, spread = self._raw_moments
        standard = (np.quantile(self._raw_markers, self.non_responders) - centre) / spread
        return float(standard * self.marker_variance**0.5)

    def responds(self, marker: Floats) -> Flags:
        return marker >= self._least_response

    def reformulated(self, marker: Floats) -> Floats:
        """The same people's responses to the new formulation that is bridged to."""
        shifted = marker + (self.bridging_shift or 0.0)
        responds = self.responds(marker) & self.responds(shifted)
        return np.where(responds, shifted, self._least_response - HALVED)

    @cached_property
    def population(self) -> People:
        """Equally likely people."""
        return self.people(even_scores())

    @cached_property
    def limits(self) -> tuple[float | None, float | None]:
        """The assay's lower and upper limit."""
        lloq = uloq = None
        if self.non_responders:
            lloq = self._least_response
        elif self.below_lloq:
            lloq = float(np.quantile(self.population.marker, self.below_lloq))
        if self.above_uloq:
            uloq = float(np.quantile(self.population.marker, 1 - self.above_uloq))
        return lloq, uloq

    @cached_property
    def percentiles(self) -> Floats:
        """The true marker's 10th, 50th and 90th: a low, a middle and a high response."""
        return np.asarray(np.quantile(self.population.marker, LANDMARKS, method="inverted_cdf"))

    @cached_property
    def landmarks(self) -> Floats:
        """Those percentiles, or the assay's limit if that is nearer."""
        return np.asarray(np.clip(self.percentiles, *self.limits))

    def log_hazard_ratio(self, marker: Floats) -> Floats:
        """The true log(1 − VE(s)), early on, outside the subgroup, and where s0 is 0."""
        if self.protection:
            return np.where(self.responds(marker), self.protection.log_hazard_ratio(marker), 0.0)
        line = self.beta[0] + self.beta[2] * marker
        if not self.bend:
            return line
        # The natural cubic spline that is 0 at the outer landmarks and 1 at the middle one.
        spline = Shape("spline", tuple(self.landmarks))
        at_landmarks = np.vstack([np.ones(3), spline.basis(self.landmarks)]).T
        bump = np.linalg.solve(at_landmarks, [0.0, 1.0, 0.0])
        return np.asarray(line + self.bend * (bump[0] + bump[1:] @ spline.basis(marker)))

    def modification(self, people: People) -> Floats:
        """What each person's subgroup, response to placebo and other marker add to that."""
        added: Floats = np.where(people.subgroup, self.subgroup_effect or 0.0, 0.0)
        if self.placebo_beta:
            added = added + self.placebo_beta[1] * people.placebo_marker
        if self.other_marker_rho is not None:
            slope = self.other_marker_effect + self.other_marker_interaction * people.marker
            added = added + slope * people.other_marker
        return added


def _mixed(correlation: float, shared: Floats, own: Floats) -> Floats:
    """A score that has this correlation with `shared`."""
    return np.asarray(correlation * shared + np.sqrt(1 - correlation**2) * own)
