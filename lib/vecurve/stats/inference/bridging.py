"""Overall efficacy in groups outside the trial, predicted from their markers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroup, Notice, Reading
from vecurve.stats.inference.efficacy import marker_grid
from vecurve.stats.inference.risk import Risks
from vecurve.stats.model.shape import Shape
from vecurve.stats.numerics.percentile import Interval


@dataclass(frozen=True)
class Bridge:
    """A new group's predicted efficacy, as one minus a risk ratio.

    `outside_range` counts its markers that lie beyond all of the trial's. Without
    `own_covariates`, VE(s) takes its people to be like the trial's with the same marker. The
    controlled curve gives its markers to the trial's own vaccinees, in the order of their own.
    """

    group: str
    people: int
    outside_range: int
    ve: Interval
    reading: Reading
    own_covariates: bool = False


def bridges(
    cohort: Cohort, risks: Risks, shape: Shape, groups: Mapping[str, NewGroup], alpha: float
) -> tuple[tuple[Bridge, ...], list[Notice]]:
    found, notices, grid = [], [], marker_grid(cohort)
    for name, group in groups.items():
        markers = group.markers
        notices += [Notice(n.code, f"In {name}: {n.message}") for n in group.reading.notices]
        inside = (grid[0] <= markers) & (markers <= grid[-1])
        inside |= np.isin(cohort.marker_scale.side(markers), [tail.side for tail in risks.tails])
        if shape.kind == "factor":
            inside = np.isin(markers, shape.points)
        if outside := int(np.sum(~inside)):
            result = "no VE is predicted" if shape.kind == "factor" else "VE is extrapolated"
            message = (
                f"{outside} of the {len(markers)} markers in {name} are outside what the trial's "
                f"vaccinees showed, so for this group {result}."
            )
            notices.append(Notice("bridging_extrapolates", message))
        columns = _own_columns(cohort, group)
        if isinstance(columns, str):
            message = (
                f"The covariates of {name} are not used, because {columns}. Its people are taken "
                "to be like the trial's with the same marker."
            )
            notices.append(Notice("bridging_covariates_unused", message))
            columns = None
        if not (outside and shape.kind == "factor"):
            ve = risks.bridge(markers, columns, name, alpha)
            found.append(
                Bridge(name, len(markers), outside, ve, group.reading, columns is not None)
            )
    return tuple(found), notices


def _own_columns(cohort: Cohort, group: NewGroup) -> Floats | str | None:
    """The group's covariates, coded as the trial's; or why they cannot be."""
    if group.covariate_values is None:
        return None
    if cohort.design.joint_correlation is not None:
        return "the joint model would need its responses to placebo too"
    names, known = cohort.risk_covariates()[0], {v.name: v.levels for v in cohort.variables}
    columns: dict[str, Floats] = {}
    for covariate, values in zip(group.covariates, group.covariate_values.T, strict=True):
        if covariate.name not in known or not known[covariate.name]:
            columns |= {} if covariate.levels else {covariate.name: values}
            continue
        labels = [level.casefold() for level in covariate.levels]
        if not labels or not set(labels) <= {level.casefold() for level in known[covariate.name]}:
            return f"{covariate.name} has a level there that the trial does not"
        for level in known[covariate.name]:
            own = np.array(labels)[values.astype(int)] == level.casefold()
            columns[f"{covariate.name}[{level}]"] = 1.0 * own
    if absent := [name for name in names if name not in columns]:
        return f"{absent[0]} is not of the same kind there"
    return np.column_stack([columns[name] for name in names]) if names else None
