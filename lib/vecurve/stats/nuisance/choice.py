"""The model that the settings ask for."""

from vecurve.stats.cohort.people import Cohort
from vecurve.stats.nuisance.base import NuisanceModel
from vecurve.stats.nuisance.normal import Noisy, Normal, Residual
from vecurve.stats.nuisance.tabulated import Tabulated
from vecurve.stats.settings import MarkerModel


def nuisance_model(cohort: Cohort, settings: MarkerModel) -> NuisanceModel:
    if settings.noisy:
        return Noisy(cohort, settings.error_variance)
    if settings.kind in ("discrete", "empirical"):
        return Tabulated(cohort, settings.kind)
    return Residual(cohort) if settings.kind == "residual" else Normal(cohort)
