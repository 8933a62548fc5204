"""One simulated trial. The defaults are the paper's, with "large" missingness."""

from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist
from typing import Literal

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.inference.efficacy import GRID_POINTS
from vecurve.stats.model.shape import Shape

LANDMARKS = np.array([0.1, 0.5, 0.9])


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

    def subjects(self, predictor: bool = True, closeout: bool = True) -> Subjects:
        """The data that an analysis with or without the predictor and the closeout would see."""
        baseline = np.where(self.has_predictor, self.predictor, np.nan)
        return Subjects(
            ids=np.empty(0, dtype=str),
            vaccine=self.vaccine,
            time=self.time,
            event=self.event,
            marker=np.where(self.has_marker[:, None], self.readings, np.nan),
            marker_scale=Scale("marker", "marker"),
            closeout=np.where(self.has_closeout[:, None], self.readings, np.nan)
            if closeout
            else None,
            predictor=baseline if predictor else None,
            predictor_scale=Scale("predictor", "predictor") if predictor else None,
        )


@dataclass(frozen=True)
class Scenario:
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

    @property
    def visits(self) -> tuple[float, ...]:
        return tuple(self.early_period + k for k in range(self.intervals + 1))

    def simulate(self, random: np.random.Generator) -> Trial:
        n, start, end = self.size, self.visits[0], self.visits[-1]
        vaccine = np.arange(n) < round(n * self.allocation)
        predictor, noise = random.standard_normal((2, n))
        predictor += self.imbalance * vaccine
        marker = self._marker(predictor, noise)
        infected = self._infection_times(vaccine, marker, predictor, random.standard_exponential(n))
        left = start + random.standard_exponential(n) / max(self._dropout_rate, 1e-12)
        if self.timing == "at_visits":  # an infection is found only by a visit that is attended
            infected = start + np.ceil(np.maximum(infected - start, 0))
            left = start + np.floor(left - start)
        event = infected <= np.minimum(left, end)
        time = np.where(event, infected, np.minimum(left, end))

        chance, extra_chance = random.random((2, n))
        has_marker = vaccine & (time > start) & (event | (chance < self.marker_fraction))
        has_closeout = ~vaccine & ~event & (time == end) & (chance < self.closeout_fraction)
        has_predictor = has_marker | has_closeout
        for arm in (vaccine, ~vaccine):
            so_far = has_predictor[arm].mean()
            top_up = (self.predictor_fraction - so_far) / max(1 - so_far, 1e-12)
            has_predictor[arm] |= extra_chance[arm] < top_up

        errors = np.sqrt(self.assay_error) * random.standard_normal((n, self.readings))
        readings = (marker + self.closeout_shift * ~vaccine)[:, None] + errors
        predictor = (
            _levels(predictor, self.predictor_levels)
            if self.predictor_levels
            else np.sqrt(self.marker_variance) * predictor
        )
        return Trial(
            vaccine,
            time,
            event,
            marker,
            readings,
            predictor,
            has_marker,
            has_closeout,
            has_predictor,
        )

    def log_hazard_ratio(self, marker: Floats) -> Floats:
        """The true log(1 − VE(s))."""
        line = self.beta[0] + self.beta[2] * marker
        if not self.bend:
            return line
        # The natural cubic spline that is 0 at the outer landmarks and 1 at the middle one.
        spline = Shape("spline", tuple(self.landmarks))
        at_landmarks = np.vstack([np.ones(3), spline.basis(self.landmarks)]).T
        bump = np.linalg.solve(at_landmarks, [0.0, 1.0, 0.0])
        return np.asarray(line + self.bend * (bump[0] + bump[1:] @ spline.basis(marker)))

    def true_curve(self) -> tuple[Floats, Floats]:
        """The marker's levels, or values from its 1st percentile to its 99th, and VE at each."""
        low, high = np.quantile(self._population[0], [0.01, 0.99])
        marker = np.linspace(low, high, GRID_POINTS)
        if self.marker_levels:
            marker = np.arange(float(self.marker_levels))
        return marker, -np.expm1(self.log_hazard_ratio(marker))

    @cached_property
    def landmarks(self) -> Floats:
        """The marker's 10th, 50th and 90th percentiles."""
        return np.asarray(np.quantile(self._population[0], LANDMARKS, method="inverted_cdf"))

    def placebo_risk_at(self, marker: float) -> float:
        """The true risk from the first visit to the last, without dropout."""
        return float(-np.expm1(-self.baseline * self.intervals * np.exp(self.beta[1] * marker)))

    @cached_property
    def baseline(self) -> float:
        """The hazard per interval at which `placebo_risk` of that arm is seen to be infected.

        It is infinite if dropout hides too many infections for that.
        """
        marker, predictor = self._population
        ratio = np.exp(self.beta[1] * marker + self.predictor_effect * predictor)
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

    @cached_property
    def _population(self) -> tuple[Floats, Floats]:
        """Equally likely (marker, standardised predictor) pairs, on an even lattice."""
        size, step = 10946, 6765  # consecutive Fibonacci numbers spread the pairs most evenly
        predictor = _even_normal(size)
        return self._marker(predictor, predictor[np.arange(size) * step % size]), predictor

    def _marker(self, predictor: Floats, noise: Floats) -> Floats:
        if self.skew:  # lognormal, shifted and scaled to mean 0 and variance 1
            spread = np.sqrt(np.expm1(self.skew**2)) * np.sign(self.skew)
            noise = np.expm1(self.skew * noise - self.skew**2 / 2) / spread
        score: Floats = self.rho * predictor + np.sqrt(1 - self.rho**2) * noise
        if self.marker_levels:
            return _levels(score, self.marker_levels)
        return score * float(np.sqrt(self.marker_variance))

    def _infection_times(
        self, vaccine: Flags, marker: Floats, predictor: Floats, exposure: Floats
    ) -> Floats:
        """Invert a hazard that is constant before the first visit and in each half after it."""
        eta = self.beta[1] * marker + self.predictor_effect * predictor
        effect = vaccine * self.log_hazard_ratio(marker)
        periods = (
            (self.early_period, float(self.early_protection)),
            (self.intervals / 2, 1.0),
            (np.inf, 1 - self.waning),
        )
        time = np.zeros(len(vaccine))
        for length, protection in periods:
            hazard = self.baseline * np.exp(eta + protection * effect)
            spent = np.minimum(exposure / hazard, length)
            time += spent
            exposure = np.maximum(exposure - spent * hazard, 0) * (spent == length)
        return time


def _normal_quantiles(probabilities: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(p) for p in probabilities])


@cache
def _even_normal(size: int) -> Floats:
    return _normal_quantiles((np.arange(size) + 0.5) / size)


def _levels(score: Floats, levels: int) -> Floats:
    """Cut a standard normal score into equally likely levels 0, 1, 2, ..."""
    return np.searchsorted(_normal_quantiles(np.arange(1, levels) / levels), score).astype(float)
