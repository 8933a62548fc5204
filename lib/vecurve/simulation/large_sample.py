"""The large-sample power of the test of a rise, for thousands of ways to sample at once.

MEL is a two-step estimator, so its variance is a sum over people of their squared influence. A
person's influence depends on their arm, their outcome and what was assayed, and the sampling
fractions only say how many there are of each kind. The sums for each kind are taken once, over the
scenario's equally likely people. docs/planning.md gives the formula and what it leaves out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.simulation.scores import even_scores, levels
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import crossing, fates
from vecurve.stats.checks.identification import FEWEST_EFFECTIVE_CASES

PREDICTOR_BANDS = 40
TINY = 1e-12
PLACEBO, VACCINE = 0, 1
COMPLETES, LEAVES, CASE = 0, 1, 2
# What is known of a person. With the marker, the predictor adds nothing.
MARKER, PREDICTOR, NOTHING = 0, 1, 2


class Fractions(NamedTuple):
    """(m,) each, as a scenario has them. A design without an assay has a fraction of 0 for it."""

    marker: Floats
    predictor: Floats
    closeout: Floats


class Assays(NamedTuple):
    """(m,) the people who are expected to have each assay."""

    marker: Floats
    predictor: Floats
    closeout: Floats


@dataclass(frozen=True)
class _Arm:
    """Sums for one person of an arm. Each is indexed by outcome, and then by what is known.

    Attributes
    ----------
    slope
        Of the log hazard in the marker, for the line that fits the truth best.
    information : (3, 3, 2, 2)
        On the line's intercept and slope.
    sensitivity : (3, 3, 2, 5)
        The derivative of their scores by the parameters of the marker's distributions.
    moments : (3, 3, 12, 12)
        Second moments of the two scores, of the influence on those five parameters that the
        outcome alone implies, and of the rest of that influence.
    """

    slope: float
    information: Floats
    sensitivity: Floats
    moments: Floats


class LargeSample:
    """Unless it `reads_closeout`, the closeout sample has only the predictor, as in BIP."""

    def __init__(self, scenario: Scenario, reads_closeout: bool = True) -> None:
        self.scenario, self.reads_closeout = scenario, reads_closeout
        # The first person has the lowest of both scores, which is far rarer than one among so few.
        marker, predictor = (values[1:] for values in _as_analysed(scenario))
        band = _bands(predictor)
        self.explained = float(np.corrcoef(marker, _means(marker, band))[0, 1] ** 2)
        tilts = _tilts(marker, _means(predictor, band), band)

        followed = [_followed(scenario, vaccine) for vaccine in (False, True)]
        placebo, vaccine = (_arm(marker, band, tilts, *own) for own in followed)
        self.arms = placebo, vaccine
        # Efficacy would be flat if the placebo arm had the vaccine arm's slope.
        true, staying = followed[PLACEBO]
        flat = _with_slope(marker, vaccine.slope, true[CASE].sum() / true.sum(), staying)
        self._arms_if_flat = _arm(marker, band, tilts, flat, staying), vaccine

        # (arm, outcome) the people who are expected, of those who reach the marker visit.
        sizes = scenario.size * np.array([[1 - scenario.allocation], [scenario.allocation]])
        self.people = sizes * [true.mean(axis=1) for true, _ in followed]
        self.at_risk, self.cases = self.people.sum(axis=1), self.people[:, CASE]
        self.completers = self.people[PLACEBO, COMPLETES]

    @property
    def slope(self) -> float:
        """Of the log hazard ratio in the marker. It is negative if efficacy rises."""
        return self.arms[VACCINE].slope - self.arms[PLACEBO].slope

    def _chances(self, fractions: Fractions) -> Floats:
        """(m, arm, outcome, known): the chance of each state of knowledge."""
        marker = np.zeros((len(fractions.marker), 2, 3))
        marker[:, VACCINE] = fractions.marker[:, None]
        marker[:, VACCINE, CASE] = 1
        marker[:, PLACEBO, COMPLETES] = fractions.closeout

        if self.scenario.case_cohort:
            predictor = np.maximum(marker, fractions.marker[:, None, None])
            predictor[:, :, CASE] = 1
        else:  # everyone with a marker, and others at random up to the fraction of each arm
            so_far = (marker * self.people).sum(axis=2) / self.at_risk
            top_up = (fractions.predictor[:, None] - so_far) / np.maximum(1 - so_far, 1e-12)
            predictor = marker + (1 - marker) * top_up.clip(0, 1)[:, :, None]
        predictor = np.where(fractions.predictor[:, None, None] > 0, predictor, marker)
        if not self.reads_closeout:
            marker[:, PLACEBO] = 0
        return np.stack([marker, predictor - marker, 1 - predictor], axis=-1)

    def assays(self, fractions: Fractions) -> Assays:
        people = (self._chances(fractions) * self.people[:, :, None]).sum(axis=2)
        either = people[:, :, [MARKER, PREDICTOR]].sum(axis=(1, 2))
        return Assays(
            marker=people[:, VACCINE, MARKER],
            predictor=np.where(fractions.predictor > 0, either, 0.0),
            closeout=people[:, PLACEBO, MARKER],
        )

    def standard_error(self, fractions: Fractions) -> Floats:
        """(m,) of the estimated `slope`."""
        return self._errors(self._chances(fractions), self.arms)[0]

    def _errors(self, chances: Floats, arms: tuple[_Arm, _Arm]) -> tuple[Floats, Floats]:
        """The standard error, and the placebo arm's share of the risk model's variance."""
        people = chances * self.at_risk[:, None, None]

        # What one unit of each score, and of each parameter of the marker, does to the estimate.
        by_score, by_parameter = [], np.zeros((len(people), 5))
        for arm, sign in ((PLACEBO, -1), (VACCINE, 1)):
            information = np.tensordot(people[:, arm], arms[arm].information, 2)
            by_score.append(sign * np.linalg.inv(information + 1e-9 * np.eye(2))[:, 1])
            sensitivity = np.tensordot(people[:, arm], arms[arm].sensitivity, 2)
            by_parameter += np.einsum("mi,mij->mj", by_score[arm], sensitivity)
        by_parameter /= self.at_risk[VACCINE]

        variance = np.zeros(len(people))
        for arm, outcome, known in np.ndindex(2, 3, 3):
            effects = np.zeros((len(people), 12))
            effects[:, :2] = by_score[arm]
            if arm == VACCINE:  # the marker's distributions come from vaccinees, with weights
                effects[:, 2:7] = by_parameter
                if known == MARKER:
                    effects[:, 7:] = by_parameter / chances[:, arm, outcome, known, None]
            squared = np.sum(effects @ arms[arm].moments[outcome, known] * effects, axis=1)
            variance += people[:, arm, outcome, known] * squared
        on_placebo, on_vaccine = (np.abs(effect[:, 1]) for effect in by_score)
        return np.sqrt(variance), on_placebo / (on_placebo + on_vaccine)

    def effective_cases(self, fractions: Fractions, growth: float = 1.0) -> Floats:
        """(m,) what `identification` would find, in a trial that is `growth` times as large."""
        assays, chances = self.assays(fractions), self._chances(fractions)
        cases, at_risk = growth * self.cases[PLACEBO], growth * self.at_risk[PLACEBO]
        # Vaccine cases are all measured, so they count for little in the weighted sample.
        measured = growth * fractions.marker * self.at_risk[VACCINE]
        doubt = 2 * (1 - self.explained) / np.sqrt(np.maximum(measured, 1))
        assured = np.maximum(np.sqrt(self.explained) - doubt, 0) ** 2
        from_predictor = cases * chances[:, PLACEBO, CASE, PREDICTOR] * assured
        closeouts, markers = growth * assays.closeout, growth * assays.marker
        odds = cases / (at_risk - cases)
        from_closeout = np.minimum(odds**2 * closeouts * markers / (closeouts + markers), cases)
        return np.asarray(from_predictor + from_closeout)

    def power(self, fractions: Fractions, critical: float, growth: float = 1.0) -> Floats:
        """(m,) of the one-sided test. A design that would get no verdict has none."""
        from scipy.special import ndtr  # only a config with a search waits for SciPy

        # A percentile test sees the standard error that holds half way from the truth to no rise.
        # The placebo arm's slope would go its share of that way, and the error depends on it.
        chances = self._chances(fractions)
        error, placebo_share = self._errors(chances, self.arms)
        if_flat, _ = self._errors(chances, self._arms_if_flat)
        half_way = error * (if_flat / error) ** (placebo_share / 2)
        expected_z = -self.slope / half_way * np.sqrt(growth)
        gets_verdict = self.effective_cases(fractions, growth) >= FEWEST_EFFECTIVE_CASES
        return np.where(gets_verdict, ndtr(expected_z - critical), 0.0)


def _as_analysed(scenario: Scenario) -> tuple[Floats, Floats]:
    """Each person's marker and predictor. Those beyond a limit have that group's mean marker."""
    people = scenario.population
    error = np.sqrt(scenario.assay_error / scenario.readings) * even_scores().other_marker
    marker = people.marker + error
    lloq, uloq = scenario.limits
    if lloq is not None:
        marker[marker < lloq] = marker[marker < lloq].mean()
    if uloq is not None:
        marker[marker >= uloq] = marker[marker >= uloq].mean()

    predictor = people.predictor
    if scenario.predictor_levels:
        predictor = levels(predictor, scenario.predictor_levels)
    if scenario.second_predictor:
        both = np.column_stack([predictor - predictor.mean(), people.second])
        predictor = both @ np.linalg.lstsq(both, marker)[0]
    return marker, predictor


def _followed(scenario: Scenario, vaccine: bool) -> tuple[Floats, float]:
    """(3, n) each person's chance of each outcome, and the share who would stay to the end."""
    at_risk, case, completes = (chance[1:] for chance in fates(scenario, vaccine))
    uninfected = at_risk * (1 - scenario.risk(vaccine, scenario.population)[1:])
    staying = float(np.clip(completes.sum() / uninfected.sum(), TINY, 1 - TINY))
    return np.array([completes, at_risk - completes - case, case]).clip(TINY), staying


def _bands(predictor: Floats) -> Ints:
    edges = np.quantile(predictor, np.arange(1, PREDICTOR_BANDS) / PREDICTOR_BANDS)
    return np.unique(np.searchsorted(edges, predictor), return_inverse=True)[1]


def _means(values: Floats, group: Ints, weights: Floats | None = None) -> Floats:
    """For each person, the mean in their group. `values` is (n,) or (k, n)."""
    weights = np.ones(len(group)) if weights is None else weights
    totals = np.array([np.bincount(group, weights * row) for row in np.atleast_2d(values)])
    means: Floats = (totals / np.bincount(group, weights))[:, group]
    return means.reshape(values.shape)


def _tilts(marker: Floats, predictor: Floats, band: Ints) -> Floats:
    """(5, n) scores of the marker's distribution given the predictor (3), and overall (2).

    They are a normal model's, and stand in for any other's. Each set is scaled to be uncorrelated
    with variance 1, so that a person's influence on the parameters is just their score.
    """
    given = np.array([marker, marker * predictor, marker**2])
    overall = np.array([marker, marker**2])
    scaled = []
    for scores in (given - _means(given, band), overall - overall.mean(axis=1, keepdims=True)):
        variances, axes = np.linalg.eigh(np.cov(scores))
        # A marker with two levels has no score for its spread.
        variances[variances < 1e-9 * variances.max()] = np.inf
        scaled.append(axes.T @ scores / np.sqrt(variances)[:, None])
    return np.vstack(scaled)


def _outcomes(log_hazard: Floats, staying: float) -> tuple[Floats, Floats]:
    """(3, n) the model's chance of each outcome, and the derivative of its log by the log hazard.

    A share `staying` would stay to the end, and the others would leave half way.
    """
    hazard = np.exp(np.clip(log_hazard, -20, 3))
    completes, leaves = staying * np.exp(-hazard), (1 - staying) * np.exp(-hazard / 2)
    case = 1 - completes - leaves
    derivatives = [-hazard, -hazard / 2, hazard * (completes + leaves / 2) / case]
    return np.array([completes, leaves, case]), np.array(derivatives)


def _with_slope(marker: Floats, slope: float, risk: float, staying: float) -> Floats:
    """(3, n) the chances of the outcomes under a line that gives this risk on average."""

    def chances(intercept: float) -> Floats:
        return _outcomes(intercept + slope * marker, staying)[0]

    return chances(crossing(lambda intercept: chances(intercept)[CASE].mean(), risk, -40, 40))


def _best_line(regressors: Floats, true: Floats, staying: float) -> Floats:
    """The log hazard's intercept and slope that data with these chances would tend to."""
    line = np.array([np.log(-np.log1p(-true[CASE].mean())), 0.0])
    for _ in range(100):
        modelled, derivatives = _outcomes(line @ regressors, staying)
        information = (regressors * np.sum(modelled * derivatives**2, axis=0)) @ regressors.T
        step = np.linalg.solve(information, regressors @ np.sum(true * derivatives, axis=0))
        line += step / max(1, np.abs(step @ regressors).mean())
        if np.abs(step).max() < 1e-8:
            break
    return line


def _arm(marker: Floats, band: Ints, tilts: Floats, true: Floats, staying: float) -> _Arm:
    """`true` (3, n) is each person's chance of each outcome."""
    n, true = len(marker), true / true.sum(axis=0)
    everyone, regressors = np.zeros(n, dtype=np.int64), np.array([np.ones(n), marker])
    line = _best_line(regressors, true, staying)
    modelled, derivatives = _outcomes(line @ regressors, staying)
    # Who cannot be told apart, and the parameters of the distribution that is assumed for them.
    states = (
        (MARKER, np.arange(n), slice(0, 0)),
        (PREDICTOR, band, slice(0, 3)),
        (NOTHING, everyone, slice(3, 5)),
    )
    information, sensitivity = np.zeros((3, 3, 2, 2)), np.zeros((3, 3, 2, 5))
    moments = np.zeros((3, 3, 12, 12))
    for outcome in (COMPLETES, LEAVES, CASE):
        complete, weights = derivatives[outcome] * regressors, modelled[outcome]
        by_outcome = _means(tilts, everyone, true[outcome])
        for known, group, parameters in states:
            # A score with the marker unknown is the mean of the scores that it could have had.
            score = _means(complete, group, weights)
            information[outcome, known] = (score * weights) @ score.T / n
            covariance = ((complete - score) * weights) @ tilts[parameters].T / n
            sensitivity[outcome, known, :, parameters] = covariance
            terms = np.vstack([score, by_outcome, tilts - by_outcome])
            moments[outcome, known] = (terms * true[outcome]) @ terms.T / n
    return _Arm(float(line[1]), information, sensitivity, moments)
