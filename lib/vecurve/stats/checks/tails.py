"""Whether those beyond an assay's limit look like the normal tail that is assumed for them.

Nobody sees that tail. But if they are a group of their own, as non-responders can be, few people
lie just inside the limit.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from vecurve.stats.nuisance.base import NuisanceModel
from vecurve.stats.nuisance.flexible import Flexible
from vecurve.stats.numerics.regression import effective_size

# The share of the values between the limits that counts as near one.
NEAR = 0.2
# A gap has under this share of the people expected, and is this many standard errors short.
FEW, BEYOND_CHANCE = 0.7, 2.8
# A smaller share of vaccinees beyond a limit has little hold on the curve.
ENOUGH_TO_MATTER = 0.1


@dataclass(frozen=True)
class Gap:
    """The shares of the values between the limits that lie near the one on this `side`."""

    side: int
    observed: float
    expected: float


def gaps(model: NuisanceModel) -> Iterator[Gap]:
    model = model.of_vaccinees
    if not (isinstance(model, Flexible) and model.tails):
        return
    members, weights = model.samples[-1].members, model.regressors.usual_weights[-1]
    marker, side = model.cohort.marker[members], model.cohort.censoring[members]
    edges = {-1: -np.inf, 1: np.inf} | {tail.side: tail.edge for tail in model.tails}
    cuts = model.bounds[(model.sides[:-1] == 0) & (model.sides[1:] == 0)]
    if not (len(cuts) and (seen := side == 0).any()):
        return
    low, *inner, high = model.censored_below(np.r_[edges[-1], cuts, edges[1]])[:, seen]
    shares = weights[seen] / weights[seen].sum()
    expected = (np.array(inner) - low) / np.maximum(high - low, 1e-9) @ shares
    observed = (marker[seen] < cuts[:, None]) @ shares
    for tail in model.tails:
        near, due = (1 - share if tail.side > 0 else share for share in (observed, expected))
        k = np.argmin(np.abs(due - NEAR))
        se = np.sqrt(due[k] * (1 - due[k]) / effective_size(shares))
        many = weights @ (side == tail.side) > ENOUGH_TO_MATTER * weights.sum()
        if many and near[k] < min(FEW * due[k], due[k] - BEYOND_CHANCE * se):
            yield Gap(tail.side, float(near[k]), float(due[k]))
