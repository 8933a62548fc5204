"""What an earlier study says about the marker: its distribution, its limits and its predictor."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.errors import InputError
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.subjects import Assayed, Reading
from vecurve.stats.numerics.wald import critical_value

FEWEST_BETWEEN_LIMITS = 20
MOST_BEYOND_A_LIMIT = 0.8
MOST_SKEW = 1.5
STRONGEST = 0.995
# A scenario's values choose its random numbers, so they must not hang on an optimiser's last steps.
DIGITS = 3


@dataclass(frozen=True)
class PilotFit:
    """On the analysed scale, and of the responses as they would be without the assay's limits.

    `rho` is the marker's correlation with the predictor, and has a 95% interval. `below` and
    `above` are the shares of the people beyond each limit.
    """

    people: int
    scale: Scale
    predictor: str
    mean: float
    sd: float
    skew: float
    below: float
    above: float
    rho: float
    rho_lower: float
    rho_upper: float
    reading: Reading

    def scenario_keys(self) -> dict[str, float]:
        return {
            "marker_variance": self.sd**2,
            "skew": self.skew,
            "below_lloq": self.below,
            "above_uloq": self.above,
            "rho": self.rho,
        }


def fit_pilot(marker: Assayed, predictor: Assayed, reading: Reading) -> PilotFit:
    """A censored regression on the predictor. Its residual is skewed only if the data show it."""
    from scipy.optimize import minimize  # only a config with a pilot waits for SciPy

    side = marker.scale.side(marker.values)
    between = marker.values[side == 0]
    _require_enough(between, side, predictor.values)
    values = marker.values.copy()
    for beyond in np.unique(side[side != 0]).tolist():
        values[side == beyond] = marker.scale.edge(beyond, between)
    centre, unit = values.mean(), values.std()
    response = (values - centre) / unit
    regressor = (predictor.values - predictor.values.mean()) / predictor.values.std()

    def deviance(parameters: Floats) -> float:
        intercept, slope, log_sd, *skew = parameters
        residual = (response - intercept - slope * regressor) / np.exp(log_sd)
        loglik = _log_likelihood(residual, side, skew[0] if skew else 0.0)
        return float(-2 * (loglik - len(between) * log_sd))

    options: Any = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 5000, "maxfev": 5000}
    normal = minimize(deviance, np.zeros(3), method="Nelder-Mead", options=options)
    start = np.append(normal.x, 0.0)
    simplex = {"initial_simplex": np.vstack([start, start + 0.05 * np.eye(4)])}
    skewed = minimize(deviance, start, method="Nelder-Mead", options=options | simplex)
    z = critical_value(0.05)
    intercept, slope, log_sd, skew = skewed.x if normal.fun - skewed.fun > z**2 else start

    spread = np.hypot(slope, np.exp(log_sd))
    if abs(slope / spread) > STRONGEST:
        raise InputError("the predictor all but equals the marker: name one taken at baseline")
    # Fisher's interval. Counting only the values between the limits errs on the wide side.
    reach = z / np.sqrt(len(between) - 3) * np.array([0, -1, 1])
    rho, lower, upper = np.tanh(np.arctanh(slope / spread) + reach).round(DIGITS).tolist()
    return PilotFit(
        people=len(side),
        scale=marker.scale,
        predictor=predictor.scale.label,
        mean=float(f"{centre + unit * intercept:.6g}"),
        sd=float(f"{unit * spread:.{DIGITS}g}"),
        skew=round(float(skew), DIGITS - 1),
        below=round(float(np.mean(side < 0)), DIGITS),
        above=round(float(np.mean(side > 0)), DIGITS),
        rho=rho,
        rho_lower=lower,
        rho_upper=upper,
        reading=reading,
    )


def _require_enough(between: Floats, side: Ints, predictor: Floats) -> None:
    if len(between) < FEWEST_BETWEEN_LIMITS:
        raise InputError(
            f"only {len(between)} rows have the predictor and a marker between the assay's limits, "
            f"where {FEWEST_BETWEEN_LIMITS} are needed. Check the columns and `where`, or give rho"
        )
    if np.ptp(between) == 0 or np.ptp(predictor) == 0:
        raise InputError("the marker or the predictor never varies. Check the columns and `where`")
    if np.mean(side != 0) > MOST_BEYOND_A_LIMIT:
        raise InputError(
            f"{np.mean(side != 0):.0%} of the markers are beyond the assay's limits. Check lloq "
            "and uloq, and use `where` to keep the vaccinees alone"
        )


def _log_likelihood(residual: Floats, side: Ints, skew: float) -> float:
    """Of residuals with mean 0 and variance 1, which are lognormal as a story's are."""
    from scipy.special import log_ndtr

    score, log_slope = residual, np.zeros(len(residual))
    if abs(skew) > MOST_SKEW:
        return -np.inf
    if abs(skew) > 1e-6:
        spread = np.sqrt(np.expm1(skew**2)) * np.sign(skew)
        lognormal = np.maximum(1 + spread * residual, 1e-300)
        score = (np.log(lognormal) + skew**2 / 2) / skew
        log_slope = np.log(spread / skew) - np.log(lognormal)
    measured = log_slope - score**2 / 2
    return float(np.where(side == 0, measured, log_ndtr(-side * score)).sum())
