"""A lock's analyses taken together. `Overview` is the content of overview.json."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from vecurve.stats.correlates.between import Correlations
from vecurve.stats.numerics.wald import false_discovery_rate, holm
from vecurve.stats.summary import Summary


@dataclass(frozen=True)
class Adjusted:
    """One analysis's p-values, adjusted within its family for that many `tests`.

    `risk` is about the correlate of risk, and `rise` the rise in VE(s). An analysis without the
    one or the other counts with p = 1. `rise_holm` is None if it was never meant to have a rise.
    """

    risk_holm: float
    risk_fdr: float
    risk_tests: int
    rise_holm: float | None
    rise_tests: int


@dataclass(frozen=True)
class Overview:
    adjusted: dict[str, Adjusted]
    correlations: tuple[Correlations, ...] = ()


def _risk_p(summary: Summary) -> float:
    slope = summary.correlates.association if summary.correlates else None
    return slope.p_value if slope else 1.0


def _rise_p(summary: Summary) -> float:
    return summary.tests.sufficiency.p_value if summary.verdict and summary.tests else 1.0


def adjusted(
    summaries: Mapping[str, Summary], families: Mapping[str, str | None]
) -> dict[str, Adjusted]:
    found = {}
    for family in dict.fromkeys(families.values()):
        members = [name for name in summaries if families[name] == family]
        asked = [name for name in members if summaries[name].seeks_curve]
        risks = np.array([_risk_p(summaries[name]) for name in members])
        rises = holm(np.array([_rise_p(summaries[name]) for name in asked])).tolist()
        by_name = dict(zip(asked, rises, strict=True))
        both = holm(risks).tolist(), false_discovery_rate(risks).tolist()
        for name, strict, lenient in zip(members, *both, strict=True):
            found[name] = Adjusted(strict, lenient, len(members), by_name.get(name), len(asked))
    return found
