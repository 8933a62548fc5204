"""What changed in one analysis's data from one lock to the next."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Count, Subjects

Values = NDArray[Any]
ALWAYS_COUNTED = ("new subjects", "subjects removed", "new cases", "cases withdrawn")


@dataclass(frozen=True)
class Change:
    subject: str
    change: str
    before: str | float | None
    after: str | float | None


def changes(before: Subjects, after: Subjects) -> list[Change]:
    """Longer follow-up of someone without an event is expected, and is not listed."""
    ids, old, new = np.intersect1d(before.ids, after.ids, return_indices=True)
    added = ~np.isin(after.ids, ids)
    whole = {
        "new subjects": after.ids[added],
        "subjects removed": before.ids[~np.isin(before.ids, ids)],
        "new cases": after.ids[added & after.event],
    }
    found = [Change(id_, kind, None, None) for kind, who in whole.items() for id_ in who.tolist()]

    def note(kind: str, who: Flags, was: Values, now: Values) -> None:
        rows = zip(ids[who].tolist(), was[who].tolist(), now[who].tolist(), strict=True)
        found.extend(Change(id_, kind, earlier, later) for id_, earlier, later in rows)

    was_case, is_case = before.event[old], after.event[new]
    times = before.time[old], after.time[new]
    note("new cases", ~was_case & is_case, *times)
    note("cases withdrawn", was_case & ~is_case, *times)
    note("event times revised", was_case & is_case & (times[0] != times[1]), *times)
    note("follow-up shortened", ~was_case & (times[1] < times[0]), *times)

    earlier = dict(_values(before))
    for name, values in _values(after):
        if name not in earlier and values.dtype.kind != "f":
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


def count_changes(found: list[Change]) -> tuple[Count, ...]:
    counts = Counter(dict.fromkeys(ALWAYS_COUNTED, 0))
    counts.update(change.change for change in found)
    return tuple(Count(*item) for item in counts.items())


def _values(subjects: Subjects) -> Iterator[tuple[str, Values]]:
    """Each variable on the export's own scale, so that a new transform is not a revision."""
    yield "arm", np.where(subjects.vaccine, "vaccine", "placebo")
    yield from _readings("marker", subjects.marker, subjects.marker_scale)
    if subjects.closeout is not None:
        yield from _readings("closeout", subjects.closeout, subjects.marker_scale)
    if subjects.predictor is not None and subjects.predictor_scale is not None:
        yield from _readings("predictor", subjects.predictor[:, None], subjects.predictor_scale)
    if subjects.covariate_values is not None:
        for covariate, values in zip(subjects.covariates, subjects.covariate_values.T, strict=True):
            labels = np.array(covariate.levels)
            yield (
                f"covariate {covariate.name}",
                labels[values.astype(int)] if len(labels) else values,
            )
    if subjects.stratum is not None and subjects.stratum_names:
        yield "stratum", np.array(subjects.stratum_names)[subjects.stratum]
    if subjects.weight is not None:
        yield "weight", subjects.weight
    if subjects.subcohort is not None:
        yield "subcohort flag", np.where(subjects.subcohort, "yes", "no")


def _readings(name: str, values: Floats, scale: Scale) -> Iterator[tuple[str, Values]]:
    for k, column in enumerate(scale.to_assay(values).T):
        yield f"{name} replicate {k} values" if k else f"{name} values", column
