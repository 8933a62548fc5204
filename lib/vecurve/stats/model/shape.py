"""How the log hazard depends on the marker: a line, a step for each level, or a spline."""

from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.errors import Cause, EstimationError, InputError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.weights import marker_distribution, weighted_quantiles
from vecurve.stats.numerics.spline import knot_probabilities, natural_splines
from vecurve.stats.settings import RiskModel, ShapeKind

MAX_FACTOR_LEVELS = 9


@dataclass(frozen=True)
class Shape:
    """`points` are a factor's levels or a spline's knots, on the analysed scale."""

    kind: ShapeKind = "linear"
    points: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return max(len(self.points) - 1, 1)

    @property
    def is_line(self) -> bool:
        return self.kind == "linear"

    def basis(self, marker: Floats) -> Floats:
        """The marker's terms, (size, *marker.shape)."""
        if self.kind == "linear":
            return marker[None]
        if self.kind == "factor":
            return np.array([marker == level for level in self.points[1:]], dtype=float)
        return natural_splines(self.points)(marker)

    def names(self, scale: Scale) -> list[str]:
        if self.kind == "factor":
            return [f"marker[{scale.show(level)}]" for level in self.points[1:]]
        return ["marker", *(f"marker[spline {k}]" for k in range(1, self.size))]


@dataclass(frozen=True)
class LineWithStep(Shape):
    """A line, and a term of its own for the markers below `step`."""

    step: float = 0.0

    @property
    def size(self) -> int:
        return 2

    @property
    def is_line(self) -> bool:
        return False

    def basis(self, marker: Floats) -> Floats:
        return np.array([marker, marker < self.step], dtype=float)

    def names(self, scale: Scale) -> list[str]:
        return ["marker", "marker[no response]"]


def choose_shape(cohort: Cohort, model: RiskModel) -> Shape:
    """Fix the levels or knots once, from all the data, so that every replicate shares them."""
    if model.shape == "linear":
        return Shape()
    values, weights = marker_distribution(cohort)
    if model.shape == "factor":
        levels = np.unique(values)
        if len(levels) > MAX_FACTOR_LEVELS:
            raise InputError(
                f"shape: factor takes at most {MAX_FACTOR_LEVELS} levels, and the marker has "
                f"{len(levels)}. Pool them with marker.cuts"
            )
        if len(unseen := np.setdiff1d(cohort.marker[cohort.has_closeout], levels)):
            raise InputError(
                f"shape: factor: closeout values have the level "
                f"{cohort.marker_scale.show(unseen[0])}, which no vaccinee has. Pool it with "
                "its neighbour"
            )
        return Shape("factor", tuple(levels.tolist()))
    if isinstance(model.knots, int):
        between = (cohort.marker_scale.side(values) == 0) | (not cohort.design.censored)
        probabilities = knot_probabilities(model.knots)
        knots = weighted_quantiles(values[between], weights[between], probabilities)
        if len(distinct := np.unique(values[between])) < model.knots:
            raise EstimationError(
                Cause.TOO_FEW_LEVELS,
                f"a spline with {model.knots} knots needs as many values of the marker, and there "
                f"are {len(distinct)}. Use a simpler shape",
            )
        if not np.all(np.diff(knots) > 0):  # as with twofold titres
            knots = np.quantile(distinct, probabilities)
    else:
        with np.errstate(all="ignore"):
            knots = cohort.marker_scale.from_assay(np.array(model.knots, dtype=float))
    if not (np.all(np.diff(knots) > 0) and values.min() <= knots[0] and knots[-1] <= values.max()):
        shown = cohort.marker_scale.show
        raise InputError(
            f"knots: they must be distinct and within the marker's range, {shown(values.min())} to "
            f"{shown(values.max())}, but fall at {', '.join(map(shown, knots))}. List them on the "
            "assay's scale, or ask for fewer"
        )
    return Shape("spline", tuple(knots.tolist()))


def predictor_suffices(cohort: Cohort, shape: Shape) -> bool:
    """Each of its values shows one placebo risk, and the shape has one more unknown than terms."""
    known = [p.values[~np.isnan(p.values)] for p in cohort.predictors]
    return any(
        sum(max(len(np.unique(values[:first])) - 1, 0) for values in known) >= shape.size
        for first in (50, None)  # a few people nearly always settle it
    )
