"""The cheapest design, and sampling fractions, that reach a power."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import InputError
from vecurve.simulation.large_sample import PLACEBO, VACCINE, Fractions, LargeSample
from vecurve.simulation.trial import Scenario
from vecurve.simulation.truth import crossing

Augmented = Literal["BIP", "CPV", "BIP+CPV"]
DESIGNS: tuple[Augmented, ...] = ("BIP", "CPV", "BIP+CPV")
PERCENTS = {
    "marker_fraction": (0.2, 0.5, *range(1, 10), *range(10, 30, 2), *range(30, 101, 5)),
    "predictor_fraction": (1, *range(2, 101, 2)),
    "closeout_fraction": (2, 5, 10, 15, 20, 25, *range(30, 101, 10)),
}
# Large-sample theory is not trusted with fewer measured non-cases than this.
FEWEST_SAMPLED = 100
# Options are listed at about this step in power, and one this near the most is as good as it.
STEP, AS_GOOD = 0.01, 0.005
MOST_GROWTH = 1000.0


@dataclass(frozen=True)
class Costs:
    marker: float
    predictor: float
    closeout: float


@dataclass(frozen=True)
class Option:
    """One way to sample, with the people who are expected to have each assay.

    `power` is the search's, from large-sample theory.
    """

    design: Augmented
    marker_fraction: float
    predictor_fraction: float
    closeout_fraction: float
    cost: float
    power: float
    marker_assays: float
    predictor_assays: float
    closeout_assays: float

    @property
    def assays(self) -> float:
        return self.marker_assays + self.predictor_assays + self.closeout_assays

    def scenario(self, story: Scenario) -> Scenario:
        return replace(
            story,
            marker_fraction=self.marker_fraction,
            predictor_fraction=self.predictor_fraction,
            closeout_fraction=self.closeout_fraction,
        )


@dataclass(frozen=True)
class AtCorrelation:
    """If the predictor's correlation were `rho`: the chosen option's power, and the best option."""

    rho: float
    power: float
    best: Option


@dataclass(frozen=True)
class Search:
    """A *best* option is the cheapest that reaches the target, or failing that the most powerful.

    Attributes
    ----------
    options
        For each design, in order of cost, those that nothing cheaper matches in power.
    best, chosen
        The best of each design, and the best of all.
    rival, rival_at_same_cost
        The best option with closeout if the chosen has none, or without if it has; and the most
        powerful of that kind that costs no more than the chosen.
    growth
        If nothing reaches the target, how many times as large a trial would, with the same risks.
    case_cohort
        The best option if the predictor were assayed only in the cases and the sample.
    """

    target: float
    costs: Costs
    options: tuple[Option, ...]
    best: tuple[Option, ...]
    chosen: Option
    rival: Option | None
    rival_at_same_cost: Option | None
    growth: float | None
    case_cohort: Option | None
    across_correlations: tuple[AtCorrelation, ...] = ()

    def reaches(self, option: Option) -> bool:
        return option.power >= self.target

    def table(self, power: float | None, error: float | None) -> dict[str, list[Any]]:
        """With the chosen option's confirmed power, and its Monte Carlo error."""
        rows = []
        for option in self.options:
            values, chosen = vars(option).copy(), option == self.chosen
            assays = {name: values.pop(name) for name in list(values) if name.endswith("_assays")}
            confirmed = {
                "recommended": chosen and self.reaches(option),
                "confirmed_power": power if chosen else None,
                "confirmed_power_mcse": error if chosen else None,
            }
            rows.append(values | confirmed | assays)
        return {name: [row[name] for row in rows] for name in rows[0]}


class Searcher:
    """`held` has the fractions that are not to be searched over."""

    def __init__(
        self,
        scenario: Scenario,
        target: float,
        costs: Costs,
        alpha: float,
        held: Mapping[str, float],
    ) -> None:
        self.scenario, self.target, self.costs = scenario, target, costs
        self.alpha, self.held = alpha, held
        self.theory = LargeSample(scenario)
        self.critical = NormalDist().inv_cdf(1 - alpha)

    def under(self, scenario: Scenario) -> "Searcher":
        return Searcher(scenario, self.target, self.costs, self.alpha, self.held)

    def _tried(self, key: str, among: float = np.inf) -> Floats:
        """The values of one fraction, which samples from `among` people."""
        if key in self.held:
            return np.array([self.held[key]])
        fractions = np.array(PERCENTS[key]) / 100
        return np.asarray(fractions[(fractions * among >= FEWEST_SAMPLED) | (fractions == 1)])

    def _candidates(self, design: Augmented) -> Fractions:
        theory, none = self.theory, np.zeros(1)
        marker = self._tried("marker_fraction", theory.at_risk[VACCINE] - theory.cases[VACCINE])
        predictor = np.ones(1) if self.scenario.case_cohort else self._tried("predictor_fraction")
        closeout = self._tried("closeout_fraction", theory.completers)
        uses_predictor, uses_closeout = "BIP" in design, "CPV" in design
        if (uses_predictor and not predictor.any()) or (uses_closeout and not closeout.any()):
            marker = np.empty(0)
        grid = np.meshgrid(
            marker, predictor if uses_predictor else none, closeout if uses_closeout else none
        )
        fractions = Fractions(*(axis.ravel() for axis in grid))
        if not uses_predictor or len(predictor) == 1:
            return fractions
        # Everyone with a marker or a closeout value has the predictor, so no less can be asked.
        assays = theory.assays(fractions)
        least = np.maximum(
            assays.marker / theory.at_risk[VACCINE], assays.closeout / theory.at_risk[PLACEBO]
        )
        return Fractions(*(values[fractions.predictor >= least - 1e-9] for values in fractions))

    def _evaluated(self, design: Augmented, fractions: Fractions) -> list[Option]:
        """The efficient ones, in order of cost."""
        if len(fractions.marker) == 0:
            return []
        assays, costs = self.theory.assays(fractions), self.costs
        cost = (costs.marker * assays.marker + costs.closeout * assays.closeout) * (
            self.scenario.readings
        )
        cost = (cost + costs.predictor * assays.predictor).round(2)
        power = self.theory.power(fractions, self.critical).round(4)
        if self.scenario.case_cohort:  # the predictor's fraction is then a result
            share = (assays.predictor / self.theory.at_risk.sum()).round(4)
            fractions = fractions._replace(predictor=share)
        rows = np.column_stack([*fractions, cost, power, *np.round(assays, 1)])
        return [Option(design, *row) for row in rows[_efficient(cost, power)].tolist()]

    def frontiers(self) -> dict[Augmented, list[Option]]:
        found = {design: self._evaluated(design, self._candidates(design)) for design in DESIGNS}
        return {design: options for design, options in found.items() if options}

    def option(self, marker: float, predictor: float, closeout: float) -> Option:
        design: Augmented = "BIP+CPV" if predictor and closeout else "BIP" if predictor else "CPV"
        return self._evaluated(design, Fractions(*np.array([[marker], [predictor], [closeout]])))[0]

    def best_of(self, options: list[Option]) -> Option:
        most = max(option.power for option in options)
        if most == 0:  # none gets a verdict, and the fullest comes nearest
            return max(options, key=lambda option: option.cost)
        enough = self.target if most >= self.target else most - AS_GOOD
        reaching = (option for option in options if option.power >= enough)
        return min(reaching, key=lambda option: (option.cost, -option.power))

    def best(self) -> Option:
        return self.best_of([option for own in self.frontiers().values() for option in own])

    def growth(self, option: Option) -> float | None:
        """How many times as large a trial must be for these fractions to reach the target."""
        chosen = (option.marker_fraction, option.predictor_fraction, option.closeout_fraction)
        fractions = Fractions(*np.array(chosen)[:, None])

        def power(growth: float) -> float:
            return float(self.theory.power(fractions, self.critical, growth)[0])

        if power(MOST_GROWTH) < self.target:
            return None
        return round(crossing(power, self.target, 1, MOST_GROWTH), 3)


def _efficient(cost: Floats, power: Floats) -> Ints:
    """Those that nothing cheaper matches in power, and the last before any gets a verdict."""
    order = np.lexsort([-power, cost])
    record = np.maximum.accumulate(power[order])
    kept = np.append(True, record[1:] > record[:-1])
    kept[np.flatnonzero(record == 0)[-1:]] = True
    return np.asarray(order[kept])


def _thinned(options: list[Option], kept: set[Option]) -> list[Option]:
    thinned = options[:1]
    for option in options[1:]:
        gains = option.power >= thinned[-1].power + STEP
        if gains or option.power == 0 or option in kept or option is options[-1]:
            thinned.append(option)
    return thinned


def search(searcher: Searcher, other_stories: tuple[Scenario, ...] = ()) -> Search:
    """`other_stories` differ from the searcher's in the predictor's correlation."""
    if searcher.theory.slope > -1e-3 / searcher.scenario.marker_sd:
        raise InputError(
            "efficacy does not rise with the marker in this scenario, so no design can show that "
            "it does: make efficacy higher at a high response than at a low one"
        )
    frontiers = searcher.frontiers()
    if not frontiers:
        raise InputError("with no predictor and no closeout there is no design: free one of them")
    everything = [option for options in frontiers.values() for option in options]
    best = tuple(searcher.best_of(options) for options in frontiers.values())
    chosen = searcher.best_of(everything)
    marker, predictor = chosen.marker_fraction, chosen.predictor_fraction

    rivals = [o for o in everything if bool(o.closeout_fraction) != bool(chosen.closeout_fraction)]
    affordable = [option for option in rivals if option.cost <= chosen.cost]
    case_cohort = None
    if not (searcher.scenario.case_cohort or "predictor_fraction" in searcher.held):
        case_cohort = searcher.under(replace(searcher.scenario, case_cohort=True)).best()
    across = []
    for story in other_stories:
        other = searcher.under(story)
        power = other.option(marker, predictor, chosen.closeout_fraction).power
        across.append(AtCorrelation(story.rho, power, other.best()))

    listed = (_thinned(options, {*best, chosen}) for options in frontiers.values())
    return Search(
        target=searcher.target,
        costs=searcher.costs,
        options=tuple(option for options in listed for option in options),
        best=best,
        chosen=chosen,
        rival=searcher.best_of(rivals) if rivals else None,
        rival_at_same_cost=max(affordable, key=lambda option: option.power, default=None),
        growth=None if chosen.power >= searcher.target else searcher.growth(chosen),
        case_cohort=case_cohort,
        across_correlations=tuple(across),
    )
