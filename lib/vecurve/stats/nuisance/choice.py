"""The model that the settings ask for."""

import numpy as np

from vecurve.errors import Cause, EstimationError
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.base import NuisanceModel
from vecurve.stats.nuisance.flexible import Flexible
from vecurve.stats.nuisance.joint import Joint
from vecurve.stats.nuisance.normal import Noisy, Normal, Residual
from vecurve.stats.nuisance.tabulated import Tabulated
from vecurve.stats.settings import MarkerModel


def nuisance_model(cohort: Cohort, settings: MarkerModel) -> NuisanceModel:
    if cohort.design.joint_correlation is not None:
        values = np.empty(0) if cohort.placebo_marker is None else cohort.placebo_marker
        if len(np.unique(values[~np.isnan(values)])) < 2:
            raise EstimationError(
                Cause.EMPTY_CELL,
                "no placebo recipient has a value in the marker column, or all have the same, and "
                "the joint model needs their responses. Check the column, or remove joint",
            )
        arm = Flexible if settings.kind == "flexible" else Normal
        return Joint(arm(cohort), arm(cohort.of_placebo()))
    if settings.kind == "flexible":
        return Flexible(cohort)
    if settings.noisy:
        return Noisy(cohort, settings.error_variance)
    if settings.kind in ("discrete", "empirical"):
        return Tabulated(cohort, settings.kind)
    return Residual(cohort) if settings.kind == "residual" else Normal(cohort)
