"""Covariates as columns of numbers."""

import numpy as np

from vecurve.arrays import Flags, Floats, Ints
from vecurve.errors import InputError
from vecurve.limits import MAX_COVARIATES
from vecurve.notices import Notice
from vecurve.stats.cohort.subjects import Covariate, Subjects


def coded_covariates(
    subjects: Subjects, included: Flags, notices: list[Notice]
) -> tuple[tuple[Covariate, ...], Floats, tuple[str, ...], tuple[bool, ...]]:
    """Those that vary, their (n, p) columns, and each column's name and whether it is a level."""
    variables, names, is_indicator, columns = [], [], [], [np.empty((len(included), 0))]
    for index, covariate in enumerate(subjects.covariates):
        assert subjects.covariate_values is not None
        values = subjects.covariate_values[:, [index]]
        present = np.unique(values[included])
        if len(present) < 2:
            message = f"{covariate.name} is the same for everyone at risk, so it has no term."
            notices.append(Notice.of("covariate_constant", message))
            continue
        labels = [covariate.levels[int(level)] for level in present] if covariate.levels else []
        variables.append(Covariate(covariate.name, tuple(labels)))
        names += [f"{covariate.name}[{label}]" for label in labels[1:]] or [covariate.name]
        if len(names) > 4 * MAX_COVARIATES:
            raise InputError(
                f"covariates: with the levels of {covariate.name} they make more than "
                f"{4 * MAX_COVARIATES} terms, which is the limit. Pool levels, or list sites "
                "under risk_strata"
            )
        is_indicator += [True] * len(labels[1:]) or [False]
        columns.append(1.0 * (values == present[1:]) if labels else values)
    return tuple(variables), np.hstack(columns), tuple(names), tuple(is_indicator)


def categories(subjects: Subjects, included: Flags) -> tuple[Ints, tuple[str, ...]]:
    """The joint level of the categorical covariates, and the levels' names."""
    category = np.zeros(len(included), dtype=np.int64)
    names = [""]
    for index, covariate in enumerate(subjects.covariates):
        if subjects.covariate_values is None or not covariate.levels:
            continue
        size = len(covariate.levels)
        joint = category * size + subjects.covariate_values[:, index].astype(np.int64)
        present, category[included] = np.unique(joint[included], return_inverse=True)
        names = [
            f"{names[code // size]}, {covariate.name}={covariate.levels[code % size]}"
            for code in present
        ]
    return category, tuple(name.removeprefix(", ") for name in names)
