"""The story of a simulated trial: who is in it, how they respond, and what sets their risk."""

from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.quadrature import fixed_normals

LANDMARKS = np.array([0.1, 0.5, 0.9])
# The independent normal scores behind a person, besides the predictor's and the marker's.
FURTHER_SCORES = 6
# Seronegative people's responses are this many SDs lower, and this many times as spread out.
NAIVE_DROP, NAIVE_SPREAD = 1.0, 1.6
# A value below the lower limit is reported this much lower, as half the limit is under log10.
HALVED = 0.301


class People(NamedTuple):
    """`predictor` and `second` are standardised. `frailty` is the rest of η, beside the marker."""

    marker: Floats
    predictor: Floats
    second: Floats
    placebo_marker: Floats
    age: Floats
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

    @property
    def visits(self) -> tuple[float, ...]:
        return tuple(self.early_period + k for k in range(self.intervals + 1))

    def _score(self, predictor: Floats, noise: Floats, further: Floats) -> People:
        """People whose marker is still a score, of about mean 0 and variance 1."""
        age, second, own, *chances = further
        if self.skew:  # lognormal, shifted and scaled to mean 0 and variance 1
            spread = np.sqrt(np.expm1(self.skew**2)) * np.sign(self.skew)
            noise = np.expm1(self.skew * noise - self.skew**2 / 2) / spread
        unexplained = self.joint_correlation * noise + np.sqrt(1 - self.joint_correlation**2) * own
        placebo = self.placebo_rho * predictor + np.sqrt(1 - self.placebo_rho**2) * unexplained

        # Sites and strata differ in size, the largest by four and by eight to one.
        site, stratum = _unequal(chances[0], self.sites, 4), _unequal(chances[1], self.strata, 8)
        exposure = _even_normal(self.sites)[_scrambled(self.sites)][site]
        local = self.site_response * exposure  # where there is more infection, titres differ too
        predictor = (predictor + local) / np.hypot(1, self.site_response)
        naive = predictor < _normal_quantile(self.seronegative)
        subgroup = naive if self.seronegative else chances[2] < _normal_quantile(1 / 3)
        predictor = np.where(naive, _normal_quantile(self.seronegative) - 0.5, predictor)

        rise, spread = predictor, np.where(naive, NAIVE_SPREAD, 1.0)
        if self.plateau:
            rise = -np.expm1(-self.plateau * np.maximum(predictor, -2)) / self.plateau
            spread = spread * np.exp(-self.plateau * predictor.clip(-2, 2) / 2)
        left = np.sqrt(1 - self.rho**2 - self.second_predictor**2)
        score = self.rho * rise + self.second_predictor * second + left * spread * noise
        score += self.age_response * age + local - NAIVE_DROP * naive
        score += self.stratum_response * _even_normal(self.strata)[stratum]
        frailty = (
            self.predictor_effect * predictor + self.age_risk * age + self.site_risk * exposure
        )
        placebo = placebo * np.sqrt(self.marker_variance)
        if self.placebo_beta:
            frailty = frailty + self.placebo_beta[0] * placebo
        return People(score, predictor, second, placebo, age, site, stratum, subgroup, frailty)

    def people(self, predictor: Floats, noise: Floats, further: Floats) -> People:
        """From standard normal scores: (n,), (n,) and (FURTHER_SCORES, n)."""
        people = self._score(predictor, noise, further)
        centre, spread, lowest = self._standard
        score = (people.marker - centre) / spread
        if self.marker_levels:
            return people._replace(marker=levels(score, self.marker_levels))
        marker = score * float(np.sqrt(self.marker_variance))
        return people._replace(marker=np.where(marker < lowest, lowest - HALVED, marker))

    @cached_property
    def _standard(self) -> tuple[float, float, float]:
        """The score's mean and SD where the story alters them, and the lowest true response."""
        score, centre, spread = self._score(*_lattice()).marker, 0.0, 1.0
        added = (self.age_response, self.site_response, self.stratum_response)
        if self.seronegative or self.plateau or any(added):
            centre, spread = float(score.mean()), float(score.std())
        lowest = (np.quantile(score, self.non_responders) - centre) / spread
        return (
            centre,
            spread,
            lowest * self.marker_variance**0.5 if self.non_responders else -np.inf,
        )

    @cached_property
    def population(self) -> People:
        """Equally likely people."""
        return self.people(*_lattice())

    @cached_property
    def limits(self) -> tuple[float | None, float | None]:
        """The assay's."""
        lloq, uloq = np.quantile(
            self.population.marker, [self.below_lloq, 1 - self.above_uloq]
        ).tolist()
        if self.non_responders:
            lloq = self._standard[2]
        return (
            lloq if self.below_lloq or self.non_responders else None,
            uloq if self.above_uloq else None,
        )

    @cached_property
    def landmarks(self) -> Floats:
        """The marker's 10th, 50th and 90th percentiles, or the assay's limit if that is nearer."""
        found = np.quantile(self.population.marker, LANDMARKS, method="inverted_cdf")
        return np.asarray(np.clip(found, *self.limits))

    def log_hazard_ratio(self, marker: Floats) -> Floats:
        """The true log(1 − VE(s)), early on, outside the subgroup, and where s0 is 0."""
        line = self.beta[0] + self.beta[2] * marker
        if not self.bend:
            return line
        # The natural cubic spline that is 0 at the outer landmarks and 1 at the middle one.
        spline = Shape("spline", tuple(self.landmarks))
        at_landmarks = np.vstack([np.ones(3), spline.basis(self.landmarks)]).T
        bump = np.linalg.solve(at_landmarks, [0.0, 1.0, 0.0])
        return np.asarray(line + self.bend * (bump[0] + bump[1:] @ spline.basis(marker)))

    def modification(self, people: People) -> Floats:
        """What each person's subgroup and response to placebo add to that."""
        on_placebo = self.placebo_beta[1] if self.placebo_beta else 0.0
        return (self.subgroup_effect or 0.0) * people.subgroup + on_placebo * people.placebo_marker


def _normal_quantile(probability: float) -> float:
    return NormalDist().inv_cdf(probability) if probability else -np.inf


@cache
def _even_normal(size: int) -> Floats:
    return np.array([_normal_quantile((k + 0.5) / size) for k in range(size)])


def _scrambled(size: int) -> Ints:
    return np.argsort(np.arange(size) * 0.618034 % 1)


def _lattice() -> tuple[Floats, Floats, Floats]:
    size, step = 10946, 6765  # consecutive Fibonacci numbers spread the pairs most evenly
    predictor = _even_normal(size)
    return predictor, predictor[np.arange(size) * step % size], fixed_normals(FURTHER_SCORES, size)


@cache
def _cuts(count: int, ratio: float) -> Floats:
    sizes = np.geomspace(1, ratio, count)
    return np.array([_normal_quantile(p) for p in sizes.cumsum()[:-1] / sizes.sum()])


def _unequal(score: Floats, count: int, ratio: float) -> Ints:
    return np.searchsorted(_cuts(count, ratio), score)


def levels(score: Floats, count: int) -> Floats:
    """Cut a standard normal score into equally likely levels 0, 1, 2, ..."""
    return _unequal(score, count, 1).astype(float)
