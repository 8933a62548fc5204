"""The kernel by a model's own parameters, maximised in C. native/model.h is its contract."""

from collections.abc import Sequence

import numpy as np

from vecurve._likelihood import lib
from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError
from vecurve.stats.model.kernel import Kernel
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import Evaluation, Maximum, Search, rescue


class LinearModel(Struct):
    """`sums` (d, size) has a 1 where one of the kernel's parameters has the model's in its sum.

    A point may go on with an offset for each of the kernel's levels. These are profiled out.

    Attributes
    ----------
    slopes : (levels, size)
        How the offsets move with the other parameters, at the last evaluation.
    shift : (d,)
        A constant in each of those sums.
    """

    def __init__(self, kernel: Kernel, sums: Floats) -> None:
        self.kernel, self.size, self._terms = kernel, sums.shape[1], np.nonzero(sums)
        if len(sums) != kernel.dimension:
            raise ValueError("the sums do not fit the kernel")
        moves = np.zeros((len(kernel.offsets), 1 + self.size))
        self.slopes, self.shift = moves[:, 1:], np.zeros(kernel.dimension)
        self.search = Search(self.size)
        super().__init__(
            "vc_model",
            isa=kernel.isa,
            data=kernel.data,
            size=self.size,
            n_terms=len(self._terms[0]),
            terms=indices(np.column_stack(self._terms), max(sums.shape)),
            shift=doubles(self.shift),
            moves=doubles(moves),
        )
        self.set("scratch", doubles(np.zeros(lib.vc_model_scratch_size(self.c))))

    def kernel_point(self, point: Floats) -> Floats:
        theirs, ours = self._terms
        return self.shift + np.bincount(theirs, point[ours], self.kernel.dimension)

    def set_counts(self, counts: Floats) -> None:
        """By row. In the kernel, those of a level whose offset is not finite will become 0."""
        self.kernel.count[:] = self._counts = counts

    def _open(self, start: Floats, tolerance: float) -> None:
        if len(offsets := self.kernel.offsets):
            self.kernel.count[:] = self._counts
            offsets[:] = start[self.size :] if len(start) > self.size else np.nan
            lib.vc_open(self.c, tolerance)

    def __call__(self, point: Floats) -> Evaluation:
        """With levels, a point without offsets goes on from those of the last evaluation."""
        if len(point) > self.size:
            self._open(point, 1e-6)
        gradient, hessian = np.empty(self.size), np.empty((self.size, self.size))
        arrays = doubles(point, self.size), doubles(gradient), doubles(hessian)
        return Evaluation(lib.vc_evaluate(self.c, *arrays), gradient, hessian)

    def maximum(self, start: Floats, names: Sequence[str], tolerance: float) -> Maximum:
        """As `maximise`."""
        found = self._climb(start, tolerance)
        if self.search.converged:
            return found
        return self.rescue(self.search, start, found.point, names)

    def rescue(
        self, search: Search, start: Floats, stopped: Floats, names: Sequence[str]
    ) -> Maximum:
        """After a search in C has `stopped` short of a maximum."""
        self._open(start, tolerance := search.c.tolerance)
        rescued = rescue(search, self, start[: self.size], stopped[: self.size], names)
        if not len(self.kernel.offsets):
            return rescued
        found = self._climb(np.append(rescued.point, self.kernel.offsets), tolerance)
        if not self.search.converged:
            raise EstimationError(
                Cause.NOT_CONVERGED, "the risk strata's hazards did not settle. Pool small strata"
            )
        return found

    def _climb(self, start: Floats, tolerance: float) -> Maximum:
        search, point = self.search, np.empty(self.size + len(self.slopes))
        self._open(start, tolerance)
        search.trial[:], search.c.tolerance = start[: self.size], tolerance
        lib.vc_climb(self.c, search.c, doubles(point))
        return Maximum(point, search.c.value, search.c.iterations)
