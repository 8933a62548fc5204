"""Sharing a study's alpha among its locks, by a Lan–DeMets spending function."""

from math import e, erfc, log1p, sqrt
from statistics import NormalDist
from typing import Literal

from pydantic import Field

from vecurve.config.base import Section


class Spending(Section):
    """`start` is the information of the last lock before those of this config."""

    function: Literal["obrien_fleming", "pocock"]
    alpha: float = Field(gt=0, lt=0.5)
    start: float = Field(0, ge=0, le=1)

    def spent_by(self, information: float) -> float:
        if information == 0:
            return 0.0
        if self.function == "pocock":
            spent = self.alpha * log1p((e - 1) * information)
        else:
            spent = erfc(-NormalDist().inv_cdf(self.alpha / 2) / sqrt(2 * information))
        # Machines differ in the last digits of these functions, and a lock's alpha must not.
        return float(f"{spent:.10g}")
