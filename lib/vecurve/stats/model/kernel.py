"""The C likelihood and the arrays that it reads. native/likelihood.h is its contract."""

from typing import Any

import numpy as np

from vecurve._likelihood import ffi, lib
from vecurve.arrays import Floats, Ints
from vecurve.stats.numerics.buffers import Struct, doubles, indices
from vecurve.stats.numerics.newton import Evaluation
from vecurve.stats.numerics.processor import instruction_code
from vecurve.stats.numerics.tilt import Tilts


class Kernel:
    """Buffers for one layout of rows. Write `count`, `features` and `offsets`, then `evaluate`.

    Parameters
    ----------
    blocks : (blocks, 6)
        The fields of `vc_block`.
    features : (features, rows)
    fraction, level : (rows,), optional
    """

    def __init__(
        self,
        blocks: Ints,
        features: Floats,
        fraction: Floats | None,
        *,
        n_sets: int,
        n_intervals: int,
        n_node_features: int,
        own_baselines: bool = False,
        level: Ints | None = None,
    ) -> None:
        first, rows, sets, rule, interval, failed = blocks.T
        # C trusts every index, so they are checked here, once.
        if not (
            np.all(blocks[:, [0, 1, 2, 4]] >= 0)
            and np.all(first + rows <= features.shape[1])
            and np.all(sets < n_sets)
            and np.all(interval + (failed != 0) <= n_intervals)
            and 1 <= n_node_features <= lib.VC_MAX_NODE_FEATURES
            and n_intervals > 0
            and (level is None or level.shape == features.shape[1:])
            and (fraction is None or fraction.shape == features.shape[1:])
        ):
            raise ValueError("the blocks do not fit the arrays")
        self._rules_needed = int(rule.max(initial=-1)) + 1
        self._rows_with_rules = int((first + rows)[rule >= 0].max(initial=0))
        self.isa = instruction_code()

        self.features = np.array(features, dtype=float, order="C")
        self.count = np.ones(features.shape[1])
        gammas = n_intervals * (n_sets if own_baselines else 1)
        self.dimension = dimension = n_sets * (1 + len(features) + n_node_features) + gammas
        self.offsets = np.zeros(0 if level is None else level.max() + 1)
        by_level = np.zeros((len(self.offsets), 1 + dimension + gammas))
        self.by_level = by_level[:, : 1 + dimension]
        self._theta, self._gradient = np.zeros(dimension), np.zeros(dimension)
        self._hessian = np.zeros((dimension, dimension))
        self._outputs = [doubles(array) for array in (self._theta, self._gradient, self._hessian)]
        self.data = Struct(
            "vc_data",
            n_blocks=len(blocks),
            n_rows=len(self.count),
            n_sets=n_sets,
            n_intervals=n_intervals,
            n_features=len(features),
            n_node_features=n_node_features,
            own_baselines=own_baselines,
            ruled_rows=self._rows_with_rules,
            n_levels=len(self.offsets),
            blocks=ffi.from_buffer("vc_block[]", np.array(blocks, dtype=np.int32, order="C")),
            count=doubles(self.count),
            features=doubles(self.features),
            fraction=ffi.NULL if fraction is None else doubles(fraction),
            level=ffi.NULL if level is None else indices(level, len(self.offsets)),
            offsets=doubles(self.offsets),
            by_level=doubles(by_level),
        )
        self.nodes: Floats | None = None
        self._make_room()

    def _make_room(self) -> None:
        self.data.set("scratch", doubles(np.zeros(lib.vc_scratch_size(self.data.c))))

    def set_rules(
        self, nodes: Floats, weights: Floats, personal: bool = False, tilts: Tilts | None = None
    ) -> None:
        """`weights` is (rules, J). `nodes` is (rules, q, J), or (q, rows, J) if `personal`."""
        (rules, size), data, rows = weights.shape, self.data.c, self._rows_with_rules
        q, k = data.n_node_features, 0 if tilts is None else len(tilts.own)
        arrays = {"nodes": nodes, "weights": weights}
        fitting = nodes.shape == ((q, rows, size) if personal else (rules, q, size))
        if tilts is not None:
            arrays |= {"tilt_slopes": tilts.slopes, "tilts": tilts.own}
            fitting &= (tilts.slopes.shape, tilts.own.shape) == ((rules, size, 1 + k), (k, rows))
        if not fitting or rules < self._rules_needed or k > lib.VC_MAX_TILTS:
            raise ValueError("the rules do not fit the blocks")
        for name, array in arrays.items():
            self.data.set(name, doubles(array))
        self.nodes, data.own_nodes, data.n_tilts = nodes, personal, k
        if size != data.n_nodes:
            data.n_nodes = size
            self._make_room()

    def evaluate(self, theta: Floats) -> Evaluation:
        """The next call overwrites the gradient and the Hessian."""
        return self._pass(theta, ffi.NULL)

    def scores(self, theta: Floats) -> Floats:
        """(rows, 3 + q), as the header describes; 0 for rows whose count is 0."""
        scores = np.zeros((len(self.count), 3 + self.data.c.n_node_features))
        self._pass(theta, doubles(scores))
        return scores

    def _pass(self, theta: Floats, scores: Any) -> Evaluation:
        self._theta[:] = theta
        value = lib.vc_loglik(self.isa, self.data.c, *self._outputs, scores)
        return Evaluation(value, self._gradient, self._hessian)
