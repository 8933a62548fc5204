"""One analysis of a DataFrame, for notebooks. It gives the numbers that the pipeline gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from vecurve.config.loading import validated
from vecurve.config.study import Trial
from vecurve.errors import Cause, InputError, NoEstimate
from vecurve.exports.ingest import read_frame, read_new_group
from vecurve.pipeline.analysis import Evaluation, settings_of
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.summary import Summary


@dataclass(frozen=True)
class Result:
    """What the pipeline stores. Each CSV file is an attribute: `estimates`, `ve_curve` and so on.

    Read `summary.warnings` first. `summary.verdict` is None where the data support none.
    """

    tables: dict[str, pd.DataFrame]
    summary: Summary
    evidence: Evidence | None

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"a Result has no {name!r}; its tables are {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        warnings = [f"{notice.code}: {notice.message}" for notice in self.summary.warnings]
        table = self.estimates.to_string(index=False)
        return "\n".join([f"Design: {self.summary.design}", *warnings, table])


def analyse(
    data: pd.DataFrame,
    *,
    columns: Mapping[str, Any],
    analysis: Mapping[str, Any],
    schedule: Mapping[str, Any] | None = None,
    endpoints: Mapping[str, Any] | None = None,
    populations: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    report: Mapping[str, Any] | None = None,
    name: str = "primary",
    replicates: int = 2000,
    seed: int = 1,
    alpha: float = 0.05,
) -> Result:
    """Estimate VE(s) from one row per subject.

    Parameters
    ----------
    columns, schedule, endpoints, populations, defaults, report
        As those sections of a config.
    analysis
        As one entry of a config's `analyses`, with one endpoint and one population at most.
        Bridging files are relative to the working folder.
    name
        The analysis's name, which with `seed` picks the bootstrap's resamples.

    Raises
    ------
    InputError
        If the settings or the data cannot be used.
    EstimationError
        If they can, but no estimate exists. Its `result` has what could still be worked out.
    """
    if not 0 < alpha < 0.5:
        raise InputError(f"alpha: {alpha} is not between 0 and 0.5; 0.05 gives 95% intervals")
    sections = {"columns": columns, "schedule": schedule, "analyses": {name: analysis}}
    options = {"seed": seed, "bootstrap": {"replicates": replicates}, "report": report or {}}
    plan = {"endpoints": endpoints, "populations": populations, "defaults": defaults}
    trial = validated(
        Trial, sections | options | {k: v or {} for k, v in plan.items()}, "analyse()"
    )
    (name, planned), *others = trial.planned().items()
    if others:
        raise InputError(
            "analysis: its lists make several analyses. Call analyse() for each endpoint and "
            f"population, with a name such as {name!r} to get the pipeline's resamples"
        )
    chosen = planned.analysis
    groups = {
        group: read_new_group(table, chosen, Path()) for group, table in chosen.bridging.items()
    }
    subjects = read_frame(data, planned.extract)
    read = {"ingest": subjects, "bridging": NewGroups(groups)}
    return _result(Evaluation(settings_of(trial, name, alpha) | read))


def _result(stages: Evaluation) -> Result:
    findings, estimate, evidence = stages["inference"], stages["gather"], stages["evidence"]
    if isinstance(findings, NoEstimate):
        raise stages.errors[findings]
    tables = {name: pd.DataFrame(columns) for name, columns in findings.tables().items()}
    result = Result(tables, findings.summary, evidence if isinstance(evidence, Evidence) else None)
    for value in (estimate, evidence):
        if isinstance(value, NoEstimate) and value.cause != Cause.NOT_IDENTIFIED:
            stages.errors[value].result = result
            raise stages.errors[value]
    return result
