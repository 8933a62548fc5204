"""Overall efficacy in groups outside the trial, predicted from their markers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from vecurve.arrays import Floats
from vecurve.notices import Notice
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroup, Reading
from vecurve.stats.inference.risk import Risks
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


@dataclass(frozen=True)
class Bridged:
    """A new group, set beside the trial. `columns` are its own covariates, coded as the trial's."""

    name: str
    markers: Floats
    columns: Floats | None
    outside_range: int
    reading: Reading

    def record(self, ve: Interval, own_covariates: bool) -> Bridge:
        people = len(self.markers)
        return Bridge(self.name, people, self.outside_range, ve, self.reading, own_covariates)


def _outside(cohort: Cohort, markers: Floats, by_level: bool) -> int:
    """A curve with a term for each level says nothing between them."""
    seen, scale = cohort.marker[cohort.has_marker & cohort.vaccine], cohort.marker_scale
    if by_level:
        return int(np.sum(~np.isin(markers, seen)))
    inside = (seen.min(initial=np.inf) <= markers) & (markers <= seen.max(initial=-np.inf))
    return int(np.sum(~inside & ~np.isin(scale.side(markers), np.setdiff1d(scale.side(seen), 0))))


def _other_unit(cohort: Cohort, group: NewGroup) -> bool:
    return len({cohort.marker_scale.unit, group.unit} - {None}) > 1


def bridgeable(cohort: Cohort, groups: Mapping[str, NewGroup], by_level: bool) -> Iterator[Bridged]:
    for name, group in groups.items():
        outside, columns = _outside(cohort, group.markers, by_level), _own_columns(cohort, group)
        if not (outside and by_level) and not _other_unit(cohort, group):
            usable = None if isinstance(columns, str) else columns
            yield Bridged(name, group.markers, usable, outside, group.reading)


def bridges(risks: Risks, groups: Mapping[str, NewGroup], alpha: float) -> Iterator[Bridge]:
    for group in bridgeable(risks.cohort, groups, risks.terms.shape.kind == "factor"):
        ve = risks.bridge(group.markers, group.columns, group.name, alpha)
        yield group.record(ve, own_covariates=group.columns is not None)


def notices(
    cohort: Cohort, groups: Mapping[str, NewGroup], predicted: set[str]
) -> Iterator[Notice]:
    """`predicted` names the groups for which either curve gives an efficacy."""
    for name, group in groups.items():
        yield from (Notice(n.code, f"In {name}: {n.message}") for n in group.reading.notices)
        if _other_unit(cohort, group):
            yield Notice.of(
                "bridging_units_differ",
                f"The markers in {name} are in {group.unit}, and the trial's in "
                f"{cohort.marker_scale.unit}, so nothing is predicted for it.",
            )
            continue
        if outside := _outside(cohort, group.markers, bool(cohort.marker_scale.levels)):
            result = "the curve is extrapolated" if name in predicted else "nothing is predicted"
            yield Notice.of(
                "bridging_extrapolates",
                f"{outside} of the {len(group.markers)} markers in {name} are outside what the "
                f"trial's vaccinees showed, so for this group {result}.",
            )
        if name not in predicted:
            finding = f"Nothing is predicted for {name} under bridging: no curve here covers it."
            yield Notice.of("setting_unused", finding)
        elif isinstance(reason := _own_columns(cohort, group), str):
            yield Notice.of(
                "bridging_covariates_unused",
                f"The covariates of {name} are not used, because {reason}. Its people are taken "
                "to be like the trial's.",
            )
        elif reason is not None and cohort.risk_strata:
            yield Notice.of(
                "bridging_covariates_unused",
                f"The controlled curve does not use the covariates of {name}, because its people "
                "have no risk stratum. They are taken to be like the trial's.",
            )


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
