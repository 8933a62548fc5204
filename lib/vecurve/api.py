"""One analysis of a DataFrame, for notebooks. It gives the numbers that the pipeline gives."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from vecurve.config.data import Extract
from vecurve.config.loading import validated
from vecurve.config.study import Trial
from vecurve.errors import InputError
from vecurve.exports.ingest import read_frame, read_new_group
from vecurve.stats.checks.collect import collect_evidence
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.inference.bootstrap import Streams, bootstrap, gather
from vecurve.stats.summary import Summary, conclude


@dataclass(frozen=True)
class Result:
    """What the pipeline stores as estimates.csv, ve_curve.csv, risk_curve.csv and two JSON files.

    Read `summary.warnings` first. `summary.verdict` is None where the data support none.
    """

    estimates: pd.DataFrame
    ve_curve: pd.DataFrame
    risk_curve: pd.DataFrame
    summary: Summary
    evidence: Evidence

    def __repr__(self) -> str:
        warnings = [f"{notice.code}: {notice.message}" for notice in self.summary.warnings]
        table = self.estimates.to_string(index=False)
        return "\n".join([f"Design: {self.summary.design}", *warnings, table])


def analyse(
    data: pd.DataFrame,
    *,
    columns: Mapping[str, Any],
    schedule: Mapping[str, Any],
    analysis: Mapping[str, Any],
    report: Mapping[str, Any] | None = None,
    name: str = "primary",
    replicates: int = 2000,
    seed: int = 1,
    alpha: float = 0.05,
) -> Result:
    """Estimate VE(s) from one row per subject.

    Parameters
    ----------
    columns, schedule, report
        As those sections of a config.
    analysis
        As one entry of a config's `analyses`. Bridging files are relative to the working folder.
    name
        The analysis's name, which with `seed` picks the bootstrap's resamples.

    Raises
    ------
    InputError
        If the settings or the data cannot be used.
    EstimationError
        If they can, but no estimate exists.
    """
    if not 0 < alpha < 0.5:
        raise InputError(f"alpha: {alpha} is not between 0 and 0.5; 0.05 gives 95% intervals")
    sections = {"columns": columns, "schedule": schedule, "analyses": {name: analysis}}
    options = {"seed": seed, "bootstrap": {"replicates": replicates}, "report": report or {}}
    trial = validated(Trial, sections | options, "analyse()")
    chosen, streams = trial.analyses[name], Streams(trial.seed, name)
    marker_model, risk_model = chosen.marker_model(), chosen.risk_model()
    new_groups = {
        group: read_new_group(table, chosen.marker, Path())
        for group, table in chosen.bridging.items()
    }

    subjects = read_frame(data, Extract(columns=trial.columns, measurements=chosen))
    cohort = select_cohort(subjects, chosen.design(trial.schedule))
    estimator = checked_estimator(cohort, marker_model, risk_model)
    fit = estimator.fit()
    resamples = bootstrap(estimator, fit, streams, range(trial.bootstrap.replicates))
    estimate = gather(estimator, fit, resamples)
    evidence = collect_evidence(estimator, fit, streams)
    questions = trial.report.questions(alpha)
    findings = conclude(
        cohort, fit, estimate, evidence, marker_model, risk_model, questions, streams, new_groups
    )
    return Result(
        estimates=pd.DataFrame(findings.estimates()),
        ve_curve=pd.DataFrame(asdict(findings.curve)),
        risk_curve=pd.DataFrame(asdict(findings.risk)),
        summary=findings.summary,
        evidence=evidence,
    )
