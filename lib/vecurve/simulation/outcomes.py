"""What each simulated trial gave, as trials.npz stores it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vecurve.arrays import Floats, Ints, Texts

PER_QUANTITY = ("estimate", "se", "sandwich_se", "covers", "complete")
CHECKS = ("A2", "A3", "A4", "A5", "PH")

# These four name the columns of stored arrays, so they never change. All else is stored by name.
QUANTITIES = (
    *("vaccine", "marker", "vaccine:marker"),
    *("log_hr_10", "log_hr_50", "log_hr_90", "log_risk"),
)
FURTHER = (
    *("log_hr_below", "log_hr_above", "log_hr_subgroup", "log_hr_late", "log_hr_unmoved"),
    *("vaccine:placebo_marker", "log_risk_10", "log_risk_90", "bridged_ve", "correlate_log_hr"),
    *("controlled_ve_10", "controlled_ve_50", "controlled_ve_90", "proportion_mediated"),
)
PER_TRIAL = (
    *("placebo_cases", "vaccine_cases", "marker_assays", "predictor_assays", "effective_cases"),
    *("p_sufficiency", "p_constant", "p_linear", "band_covers", "withheld", "failed_replicates"),
    *CHECKS,
)
FURTHER_FACTS = ("firm", "disagrees", "p_modifier", "p_waning", "p_unmoved", "p_correlate")

Facts = dict[str, float | None]


class Row(NamedTuple):
    """One trial under one approach. Each quantity has a value for each of PER_QUANTITY."""

    cell: str
    approach: str
    trial: int
    cause: str
    quantities: dict[str, Floats]
    facts: Facts


@dataclass(frozen=True)
class Outcomes:
    """A row for each trial and approach, NaN where a value does not exist.

    Read it with `quantity` and `fact`. `cause` is empty unless there was no estimate.
    """

    cell: Texts
    approach: Texts
    trial: Ints
    cause: Texts
    quantities: Floats
    facts: Floats
    further: Floats | None = None
    further_facts: Floats | None = None
    named_quantities: dict[str, Floats] = field(default_factory=dict)
    named_facts: dict[str, Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Outcomes":
        absent = np.full(len(PER_QUANTITY), np.nan)

        def quantity(name: str) -> Floats:
            return np.array([row.quantities.get(name, absent) for row in rows])

        def fact(name: str) -> Floats:
            return np.array([row.facts.get(name) for row in rows], dtype=float)

        quantities = {name for row in rows for name in row.quantities} - {*QUANTITIES, *FURTHER}
        facts = {name for row in rows for name in row.facts} - {*PER_TRIAL, *FURTHER_FACTS}
        return cls(
            cell=np.array([row.cell for row in rows]),
            approach=np.array([row.approach for row in rows]),
            trial=np.array([row.trial for row in rows]),
            cause=np.array([row.cause for row in rows]),
            quantities=np.stack([quantity(name) for name in QUANTITIES], axis=1),
            facts=np.stack([fact(name) for name in PER_TRIAL], axis=1),
            further=np.stack([quantity(name) for name in FURTHER], axis=1),
            further_facts=np.stack([fact(name) for name in FURTHER_FACTS], axis=1),
            named_quantities={name: quantity(name) for name in sorted(quantities)},
            named_facts={name: fact(name) for name in sorted(facts)},
        )

    @classmethod
    def join(cls, shards: Iterable["Outcomes"]) -> "Outcomes":
        parts = list(shards)
        quantities = sorted({name for part in parts for name in part.named_quantities})
        facts = sorted({name for part in parts for name in part.named_facts})
        arrays = (name for name in vars(parts[0]) if not name.startswith("named_"))
        return cls(
            **{name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays},
            named_quantities={
                k: np.concatenate([p.quantity(k) for p in parts]) for k in quantities
            },
            named_facts={k: np.concatenate([p.fact(k) for p in parts]) for k in facts},
        )

    def quantity(self, name: str) -> Floats:
        """(rows, PER_QUANTITY)"""
        if name in QUANTITIES:
            return self.quantities[:, QUANTITIES.index(name)]
        if name in FURTHER and self.further is not None:
            return self.further[:, FURTHER.index(name)]
        absent = np.full((len(self.trial), len(PER_QUANTITY)), np.nan)
        return self.named_quantities.get(name, absent)

    def fact(self, name: str) -> Floats:
        """(rows,)"""
        if name in PER_TRIAL:
            return self.facts[:, PER_TRIAL.index(name)]
        if name in FURTHER_FACTS and self.further_facts is not None:
            return self.further_facts[:, FURTHER_FACTS.index(name)]
        return self.named_facts.get(name, np.full(len(self.trial), np.nan))
