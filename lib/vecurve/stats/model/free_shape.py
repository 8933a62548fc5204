"""The terms of the free curve, from which every statement about a level comes.

The line says whether efficacy rises with the marker. The free curve says how much a level brings.
See "The free curve" in docs/method.md.
"""

from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.weights import Sample, weighted_quantiles
from vecurve.stats.numerics.spline import knot_probabilities, natural_splines

# The measured vaccine cases between the assay's limits that a spline needs, by its knots.
CASES_FOR_KNOTS = {4: 40, 3: 20}
# The group beyond a limit has its own term if this many cases and non-cases in it are measured.
FEWEST_FOR_OWN_TERM = 5


@dataclass(frozen=True)
class Beyond:
    """The vaccinees below (`side` -1) or above (1) an assay's limit.

    The group begins at `edge`, and its members' markers are all `reported` as one value.
    """

    side: int
    edge: float
    reported: float
    own_term: bool

    def holds(self, marker: Floats) -> Flags:
        return np.asarray((marker == self.reported) | (self.side * (marker - self.edge) > 1e-9))


@dataclass(frozen=True)
class FreeShape:
    """What the free curve adds to the analysis's own shape.

    Attributes
    ----------
    knots
        Of a natural cubic spline, on the analysed scale. It is empty if no spline is added.
    on_line
        Why the levels between the limits rest on a straight line, as a clause that can follow
        "because". It is None if they do not.
    """

    knots: tuple[float, ...] = ()
    beyond: tuple[Beyond, ...] = ()
    on_line: str | None = None

    @property
    def names(self) -> list[str]:
        """Of the added terms."""
        bends = [f"marker[spline {k}]" for k in range(1, len(self.knots) - 1)]
        sides = [group.side for group in self.beyond if group.own_term]
        return bends + ["marker[below]" if side < 0 else "marker[above]" for side in sides]

    def capped(self, marker: Floats) -> Floats:
        """With a value beyond the upper limit as the laboratory would have reported it."""
        for group in self.beyond:
            if group.side > 0:
                marker = np.where(group.holds(marker), group.reported, marker)
        return marker

    def basis(self, marker: Floats) -> Floats:
        """(len(names), len(marker)) the added terms."""
        bends = list(natural_splines(self.knots)(self.capped(marker))[1:]) if self.knots else []
        groups = [group.holds(marker) for group in self.beyond if group.own_term]
        return np.array([*bends, *groups], dtype=float).reshape(-1, len(marker))


def free_shapes(cohort: Cohort) -> list[FreeShape]:
    """The shapes that the cases can carry, the freest first. The last adds no spline.

    They are fixed once from all the data, so that every replicate shares them.
    """
    sample = Sample(cohort, cohort.in_risk_model)
    marker, case = cohort.marker[sample.members], cohort.case[sample.members]
    weights = sample.weights(np.ones(len(cohort)), strict=False)
    between = cohort.marker_scale.side(marker) == 0
    values, cases = np.unique(marker[between]), int(np.sum(case & between))
    line = FreeShape(beyond=groups_beyond(cohort))
    if len(values) == 2:  # a line passes through two values as any curve would
        return [line]
    if len(values) < 2:
        return [_through_groups(cohort, line.beyond, len(values))]

    splines = [
        replace(line, knots=_knots(marker[between], weights[between], case[between], count))
        for count, needed in CASES_FOR_KNOTS.items()
        if cases >= needed and count <= len(values)
    ]
    if splines:
        reason = "a curve with bends could not be estimated"
    else:
        within = " between the assay's limits" if line.beyond else ""
        reason = (
            f"{cases} vaccine cases have a marker{within}, and a curve with bends needs "
            f"{min(CASES_FOR_KNOTS.values())}"
        )
    return [*splines, replace(line, on_line=reason)]


def _through_groups(cohort: Cohort, beyond: tuple[Beyond, ...], values: int) -> FreeShape:
    """With one value between the limits or none, a line takes two points, and a term a third."""
    if values + len(beyond) < 3:
        return adding_nothing(cohort)
    if not any(group.own_term for group in beyond):
        return adding_nothing(cohort, "the groups beyond the limits have too few cases")
    lower, upper = beyond
    return FreeShape(beyond=(lower, replace(upper, own_term=not lower.own_term)))


def adding_nothing(cohort: Cohort, on_line: str | None = None) -> FreeShape:
    beyond = tuple(replace(group, own_term=False) for group in groups_beyond(cohort))
    return FreeShape((), beyond, on_line)


def groups_beyond(cohort: Cohort) -> tuple[Beyond, ...]:
    """Those that have measured vaccinees, the lower first."""
    members, scale = Sample(cohort, cohort.in_risk_model).members, cohort.marker_scale
    marker, case = cohort.marker[members], cohort.case[members]
    sides = scale.side(marker)
    groups = []
    for side in (-1, 1):
        if (who := sides == side).any():
            enough = min(np.sum(who & case), np.sum(who & ~case)) >= FEWEST_FOR_OWN_TERM
            edge = scale.edge(side, marker[sides == 0])
            groups.append(Beyond(side, edge, float(np.median(marker[who])), bool(enough)))
    return tuple(groups)


def _knots(marker: Floats, weights: Floats, case: Flags, count: int) -> tuple[float, ...]:
    """Percentiles of an equal mixture of the vaccinees and their cases, so each piece has cases."""
    mixture = weights / weights.sum() + weights * case / weights[case].sum()
    probabilities = knot_probabilities(count)
    knots = weighted_quantiles(marker, mixture, probabilities)
    if not np.all(np.diff(knots) > 0):  # as with twofold titres
        knots = np.quantile(np.unique(marker), probabilities)
    return tuple(knots.tolist())
