"""What changed in one analysis's data from one lock to the next."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Count, Subjects

Values = NDArray[Any]
ALWAYS_COUNTED = {
    "subjects": ("new subjects", "subjects removed"),
    "follow-up": ("new cases", "cases withdrawn"),
}


@dataclass(frozen=True)
class Change:
    subject: str
    change: str
    before: str | float | None
    after: str | float | None


def changes(before: Subjects, after: Subjects, unlike: Collection[str] = ()) -> list[Change]:
    """Longer follow-up of someone without an event is expected, and is not listed.

    The kinds of data in `unlike` were read with other settings, so their differences are left out.
    """
    ids, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    added = ~np.isin(after.ids, ids)
    whole = {
        "new subjects": after.ids[added],
        "subjects removed": before.ids[~np.isin(before.ids, ids)],
        "new cases": after.ids[added & after.event & ("follow-up" not in unlike)],
    }
    found = [
        Change(id_, kind, None, None)
        for kind, who in whole.items()
        for id_ in who.tolist()
        if "subjects" not in unlike
    ]

    def note(kind: str, who: Flags, was: Values, now: Values) -> None:
        rows = zip(ids[who].tolist(), was[who].tolist(), now[who].tolist(), strict=True)
        found.extend(Change(id_, kind, earlier, later) for id_, earlier, later in rows)

    if "follow-up" not in unlike:
        was_case, is_case = before.event[old], after.event[new]
        times = before.time[old], after.time[new]
        note("new cases", ~was_case & is_case, *times)
        note("cases withdrawn", was_case & ~is_case, *times)
        note("event times revised", was_case & is_case & (times[0] != times[1]), *times)
        note("follow-up shortened", ~was_case & (times[1] < times[0]), *times)

    earlier = {name: values for _, name, values in _values(before)}
    for kind, name, values in _values(after):
        if kind in unlike or (name not in earlier and kind != "closeout"):
            continue
        was, now = earlier.get(name, np.full(len(before.ids), np.nan))[old], values[new]
        if was.dtype.kind == now.dtype.kind == "f":
            had, has = ~np.isnan(was), ~np.isnan(now)
            note(f"{name} added", ~had & has, was, now)
            note(f"{name} removed", had & ~has, was, now)
            note(f"{name} revised", had & has & ~np.isclose(was, now, 1e-9, 0), was, now)
        else:
            note(f"{name} revised", was.astype(str) != now.astype(str), was, now)
    return found


def count_changes(found: list[Change], unlike: Collection[str] = ()) -> tuple[Count, ...]:
    always = (
        name for kind, names in ALWAYS_COUNTED.items() if kind not in unlike for name in names
    )
    counts = Counter(dict.fromkeys(always, 0))
    counts.update(change.change for change in found)
    return tuple(Count(*item) for item in counts.items())


def _values(subjects: Subjects) -> Iterator[tuple[str, str, Values]]:
    """Each variable's kind, name and values, as exported so that a new transform is no revision."""
    yield "arm", "arm", np.where(subjects.vaccine, "vaccine", "placebo")
    marker, scale = subjects.marker, subjects.marker_scale
    if subjects.baseline is not None:
        marker = marker + subjects.baseline.values[:, None]
        yield from _readings("marker", "baseline", subjects.baseline.values[:, None], scale)
    yield from _readings("marker", "marker", marker, scale)
    if subjects.closeout is not None:
        yield from _readings("closeout", "closeout", subjects.closeout, scale)
    for k, predictor in enumerate(subjects.predictors):
        name = f"predictor {predictor.scale.column}" if k else "predictor"
        yield from _readings("predictor", name, predictor.values[:, None], predictor.scale)
    for other in subjects.other_markers:
        name = f"marker {other.scale.column}"
        yield from _readings("other_markers", name, other.values[:, None], other.scale)
    if subjects.covariate_values is not None:
        for covariate, values in zip(subjects.covariates, subjects.covariate_values.T, strict=True):
            shown = np.array(covariate.levels)[values.astype(int)] if covariate.levels else values
            yield "covariates", f"covariate {covariate.name}", shown
    if subjects.stratum is not None and subjects.stratum_names:
        yield "strata", "stratum", np.array(subjects.stratum_names)[subjects.stratum]
    if risk := subjects.risk_strata:
        yield "strata", "risk stratum", np.array(risk.levels)[risk.codes]
    if cluster := subjects.cluster:
        yield "cluster", "cluster", np.array(cluster.levels)[cluster.codes]
    if subjects.weight is not None:
        yield "weight", "weight", subjects.weight
    if subjects.subcohort is not None:
        yield "subcohort", "subcohort flag", np.where(subjects.subcohort, "yes", "no")


def _readings(
    kind: str, name: str, values: Floats, scale: Scale
) -> Iterator[tuple[str, str, Values]]:
    for k, column in enumerate(scale.to_assay(values).T):
        yield kind, f"{name} replicate {k} values" if k else f"{name} values", column
