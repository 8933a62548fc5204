"""Each column's numbers as they were read, in which a statistician sees one that was misread."""

from collections.abc import Iterator

import numpy as np

from vecurve.arrays import Floats
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import NewGroup, Subjects

_HEADER = ("", "", "values", "least", "Q1", "median", "Q3", "most", "<lloq", ">=uloq")


def quartile_table(subjects: Subjects, groups: dict[str, NewGroup]) -> list[str]:
    """Its lines. Assays are on their own scale, with their limits substituted."""
    control = "placebo" if subjects.comparator is None else "comparator"
    arms = {control: ~subjects.vaccine, "vaccine": subjects.vaccine}
    rows: list[tuple[str, ...]] = [_HEADER]
    for name, values, scale in _columns(subjects):
        rows += [(name, arm, *_described(values[who], scale)) for arm, who in arms.items()]
    for name, group in groups.items():
        rows.append((f"new group {name}", "", *_described(group.markers, subjects.marker_scale)))
    rows = [row for row in rows if len(row) > 2]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.rjust(width) if k > 1 else cell.ljust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]


def _columns(subjects: Subjects) -> Iterator[tuple[str, Floats, Scale]]:
    plain, marker = Scale("", ""), subjects.marker_scale
    for name, readings in ((marker.label, subjects.marker), ("closeout", subjects.closeout)):
        for k, values in enumerate(() if readings is None else readings.T, 1):
            yield name if k == 1 else f"{name}, reading {k}", values, marker
    for other in filter(None, (*subjects.other_markers, *subjects.predictors, subjects.baseline)):
        yield other.scale.label, other.values, other.scale
    for k, covariate in enumerate(subjects.covariates):
        if subjects.covariate_values is not None and not covariate.levels:
            yield covariate.name, subjects.covariate_values[:, k], plain
    yield "time of event", np.where(subjects.event, subjects.time, np.nan), plain
    yield "time of censoring", np.where(subjects.event, np.nan, subjects.time), plain


def _described(values: Floats, scale: Scale) -> list[str]:
    """Nothing if there are no values. Quartiles are values that occur, so a titre's are titres."""
    known = values[~np.isnan(values)]
    if not known.size:
        return []
    quartiles = np.quantile(known, [0, 0.25, 0.5, 0.75, 1], method="inverted_cdf")
    if scale.levels:
        shown = list(map(scale.show, quartiles))
    else:
        shown = [f"{float(f'{value:.4g}'):g}" for value in scale.to_assay(quartiles)]
    low = "" if scale.lloq is None else f"{np.mean(known < scale.lloq):.1%}"
    high = "" if scale.uloq is None else f"{np.mean(known >= scale.uloq):.1%}"
    return [str(known.size), *shown, low, high]
