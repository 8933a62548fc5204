"""The paper's model's replicates, each in one call. native/replicate.h is the contract."""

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
        rows, kernel, x = likelihood.rows, likelihood.kernel, model.regressors
        self._kernel, self._search, self._n = kernel, Search(likelihood.size), len(model.cohort)
        self._search.c.tolerance, self._size = (
            REPLICATE_TOLERANCE,
            likelihood.size + len(kernel.offsets),
        )
        standard, self._weights = normal_rules(np.ones(model.n_laws), nodes)
        self._nodes, self._model = standard[:, None].copy(), model
        self._laws, sizes = [], [len(sample.members) for sample in model.samples]
        for law, people in enumerate(np.split(rows.person, rows.starts[1:])[:-1]):
            matrix, factors = x.of(law, people)
            # A pattern's sample is part of the first's, so one as large is the same.
            same = law and sizes[law] == sizes[law - 1] == sizes[0]
            own = len(people), doubles(matrix.T), indices(factors.levels, factors.n_levels)
            self._laws.append(
                (ffi.NULL if same else model.samples[law].c, x.regressions[law].c, own)
            )
        slope, offset = likelihood.terms.linear_scale
        super().__init__(
            "vc_refit",
            n_laws=model.n_laws,
            laws=ffi.new("vc_law[]", self._laws),
            rows=rows.merge,
            events=rows.cases,
            influence=start,
            model=likelihood,
            search=self._search,
            slope=slope,
            offset=offset,
            standard=doubles(standard),
            nodes=doubles(self._nodes),
            means=doubles(kernel.features),
            scratch=doubles(np.empty(sizes[0] + 2 * model.cohort.n_intervals)),
        )

    def __call__(self, counts: Floats) -> Floats | None:
        """The point, unless the replicate is one that needs Python's decisions."""
        if self._kernel.nodes is not self._nodes:
            self._kernel.set_rules(self._nodes, self._weights)
        point = np.empty(self._size)
        done = lib.vc_replicate(self.c, doubles(counts, self._n), doubles(point))
        return point if done and self._search.converged else None
