"""p(w | s): who the people with each response are, in whatever else bears on their risk.

It is the cohort, weighted by Bayes's rule with a flexible model of the marker given those
variables. That model is fitted once, whichever the analysis itself uses.
"""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed
from vecurve.stats.cohort.weights import cohort_weights, stand_ins
from vecurve.stats.nuisance.base import NuisanceModel
from vecurve.stats.nuisance.flexible import Flexible
from vecurve.stats.nuisance.joint import Joint
from vecurve.stats.nuisance.regressors import MOST_INDICATORS
from vecurve.stats.numerics.buffers import Totals
from vecurve.stats.numerics.quadrature import Rules, fixed_normals, mixture_rules

# A larger cohort is thinned evenly to about this.
MOST_PEOPLE = 20_000


class Population:
    """People who are alike in all that bears on risk are one of its N *kinds*.

    Attributes
    ----------
    columns : (N, p)
        The risk model's features after the marker's, on the user's scale.
    level : (N,), optional
        The risk stratum.
    person : (N,)
        One of the cohort's people of each kind.
    """

    def __init__(self, cohort: Cohort, model: NuisanceModel, offsets: Floats) -> None:
        predictors, everyone = cohort.predictors_that(affect_risk=True), np.ones(len(cohort))
        people = np.flatnonzero(cohort.has_all(predictors))
        self._people = people = people[:: 1 + len(people) // MOST_PEOPLE]
        self._stand_ins, self._scale = stand_ins(cohort), cohort.marker_scale
        self.columns = cohort.risk_covariates()[1][people]
        self.level = cohort.risk_strata.codes[people] if cohort.risk_strata else None

        if cohort.risk_strata and len(offsets) > MOST_INDICATORS:
            # Each has few markers, whose mean alone would understate how they go with its risk.
            own = offsets.clip(
                offsets[offsets > -np.inf].min(), np.quantile(offsets, 0.99, method="lower")
            )
            predictors.append(Assayed(own[cohort.risk_strata.codes], Scale("offset", "")))
        if isinstance(model, Joint):  # nobody shows both responses, so each is given a pair
            scores = fixed_normals(2, len(people))[:, None]
            self._pairs = pairs = np.full((2, len(cohort)), np.nan)
            pairs[:, people] = model.pairs(people, blind=True)(model.estimate(everyone), scores)[
                :, 0
            ]
            self.columns = np.column_stack([pairs[1, people], self.columns])
            predictors.append(Assayed(pairs[1], Scale("placebo_marker", "")))
            self._weights = weight = cohort_weights(cohort)
            cohort = replace(cohort, marker=pairs[0], cell=0 * cohort.cell, weight=weight)
        design = replace(cohort.design, censored=False, joint_correlation=None)
        cohort = replace(cohort, stratum=None, design=design.with_affecting([]))
        flexible = Flexible(cohort.with_predictors(predictors))
        self._atoms, self._sides = flexible.atoms, flexible.sides

        described = (
            self.columns if self.level is None else np.column_stack([self.columns, self.level])
        )
        _, first, kind = np.unique(described, axis=0, return_index=True, return_inverse=True)
        self._by_kind, self._sizes = (
            Totals(len(cohort), people, kind, len(first)),
            np.bincount(kind),
        )
        self.columns, self.level = (
            self.columns[first],
            None if self.level is None else self.level[first],
        )
        self.person = people[first]
        self._likelihood = flexible.prior_masses(flexible.usual, self.person)

    def mean(self, values: Floats, among: Flags) -> float:
        """Of a value for each kind, over the people of some kinds."""
        return float(np.average(values, weights=np.where(among, self._sizes, 1e-300)))

    def rules(self, counts: Floats, values: Floats, size: int) -> Rules:
        """For each of the marker's atoms, a rule that averages over its people's `values`, by kind.

        The nodes are (size,), and the weights (atoms, size).
        """
        weights = self._by_kind(self._stand_ins(counts))
        nodes, totals = mixture_rules(values, self._likelihood, weights, size)
        return Rules(nodes, totals / (self._likelihood @ weights)[:, None])

    def placebo_marker(self, who: Flags, marker: Floats) -> Floats:
        """In a joint model, the line of a group's responses to placebo on those to vaccine."""
        mine = self._people[who[self._people]]
        mine = mine if len(mine) > 2 else self._people
        seen, unseen = self._pairs[:, mine]
        slope, intercept = np.polyfit(seen, unseen, 1, w=np.sqrt(self._weights[mine])).tolist()
        return float(intercept) + float(slope) * marker

    def mixing(self, marker: Floats) -> Floats:
        """(atoms, len(marker)) weights on the atoms. A value beyond a limit has that limit's."""
        place, side = np.empty(len(marker)), self._scale.side(marker)
        for own in (-1, 0, 1):
            atoms = np.flatnonzero(self._sides == own if own in self._sides else self._sides < 2)
            place[side == own] = np.interp(marker[side == own], self._atoms[atoms], atoms)
        return np.asarray(1 - np.abs(np.arange(len(self._atoms))[:, None] - place)).clip(0)
