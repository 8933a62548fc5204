"""Groups of people that are known at baseline: the values of a covariate or a predictor."""

from typing import NamedTuple

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.weights import cohort_weights, weighted_quantiles

# A number with more values than this is shown at a low, a middling and a high one.
FEW_VALUES = 4


class Group(NamedTuple):
    """`values` are those of the variable's columns in the risk model, and `who` (n,) has them."""

    label: str
    values: Floats
    who: Flags


def categorical_variables(cohort: Cohort) -> list[str]:
    """The variables of the risk model that have levels, or just two values."""
    names = [variable.name for variable in cohort.variables]
    names += [predictor.scale.column for predictor in cohort.predictors_that(affect_risk=True)]
    values = cohort.risk_covariates()[1]
    return [name for name in names if has_two_values(values[:, cohort.columns_of(name)[0]])]


def has_two_values(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    if not len(known):
        return False
    low, high = known.min(), known.max()
    return bool(low < high and np.all((known == low) | (known == high)))


def groups_of(cohort: Cohort, name: str) -> list[Group]:
    """A variable's levels. For a number with many values, those near each of three percentiles."""
    values = cohort.risk_covariates()[1][:, cohort.columns_of(name)]
    if levels := next((v.levels for v in cohort.variables if v.name == name), ()):
        indicators = np.eye(len(levels))[:, 1:]
        return [
            Group(f"{name}={level}", row, np.all(values == row, axis=1))
            for level, row in zip(levels, indicators, strict=True)
        ]

    scale = next((p.scale for p in cohort.predictors if p.scale.column == name), Scale(name, name))
    values = values[:, 0]
    known = ~np.isnan(values)
    shown = np.unique(values[known])
    if len(shown) > FEW_VALUES:
        weights, percentiles = cohort_weights(cohort)[known], np.array([0.1, 0.5, 0.9])
        shown = np.unique(weighted_quantiles(values[known], weights, percentiles))
    nearest = np.searchsorted((shown[1:] + shown[:-1]) / 2, values)
    return [
        Group(f"{name}={scale.show(value)}", np.array([value]), known & (nearest == k))
        for k, value in enumerate(shown.tolist())
    ]
