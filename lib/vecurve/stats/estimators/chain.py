"""A whole replicate of the paper's model in one call to C. native/replicate.h is the contract.

It runs the same routines as `Mel.refit` does: the weights, the marker's regressions, a first step
from each person's influence, and Newton's method. Calling them from Python takes half the time.
"""

from typing import Any

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats
from vecurve.stats.estimators.base import REPLICATE_TOLERANCE
from vecurve.stats.estimators.influence import Influence
from vecurve.stats.model.likelihood import Likelihood
from vecurve.stats.nuisance.normal import Normal
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import Search
from vecurve.stats.numerics.quadrature import normal_rules


class Chain(Struct):
    """It writes in the likelihood's kernel, which must be loaded again before any other use."""

    def __init__(self, likelihood: Likelihood, model: Normal, start: Influence, nodes: int) -> None:
        self._kernel, self._n = likelihood.kernel, len(model.cohort)
        self._point_size = likelihood.terms.offsets.stop
        self.search = Search(likelihood.size)
        self.search.c.tolerance = REPLICATE_TOLERANCE

        # Each replicate scales the standard normal rule by its own SDs, into the kernel's nodes.
        standard, self._weights = normal_rules(np.ones(model.n_distributions), nodes)
        self._nodes = standard[:, None].copy()
        # C holds pointers into these, so they must live as long as the chain.
        self._model = model
        self._distributions = [
            _distribution(likelihood, model, k) for k in range(model.n_distributions)
        ]
        slope, offset = likelihood.terms.linear_scale
        most_weights = len(model.samples[0].members)
        super().__init__(
            "vc_refit",
            n_distributions=model.n_distributions,
            distributions=ffi.new("vc_distribution[]", self._distributions),
            rows=likelihood.rows.merge,
            events=likelihood.rows.cases,
            influence=start,
            model=likelihood,
            search=self.search,
            slope=slope,
            offset=offset,
            standard=doubles(standard),
            nodes=doubles(self._nodes),
            means=doubles(self._kernel.features),
            scratch=doubles(np.empty(most_weights + 2 * model.cohort.n_intervals)),
        )

    def __call__(self, counts: Floats) -> Floats | None:
        """Where `search` ended, or None for a replicate that needs one of Python's decisions."""
        if self._kernel.nodes is not self._nodes:
            self._kernel.set_rules(self._nodes, self._weights)
        point = np.empty(self._point_size)
        searched = lib.vc_replicate(self.c, doubles(counts, self._n), doubles(point))
        return point if searched else None


def _distribution(likelihood: Likelihood, model: Normal, k: int) -> tuple[Any, ...]:
    """The fields of a `vc_distribution`: its sample's weights, its regression, and its rows."""
    rows = likelihood.rows
    people = rows.person[rows.starts[k] : rows.starts[k + 1]]
    regressors, factors = model.regressors.of(k, people)
    weighting = ffi.NULL if model.repeats_sample[k] else model.samples[k].c
    of_rows = len(people), doubles(regressors.T), indices(factors.levels, factors.n_levels)
    return weighting, model.regressions[k].c, of_rows
