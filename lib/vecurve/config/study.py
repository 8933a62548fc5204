"""The config as a whole."""

from collections.abc import Iterable
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from vecurve.config.analysis import Analysis, Bootstrap, Report, Schedule
from vecurve.config.base import FolderName, Section
from vecurve.config.data import Columns, Source, label_key
from vecurve.config.loading import read_yaml, validated
from vecurve.config.simulation import Simulation
from vecurve.errors import InputError

# Names that vecurve itself uses beside the locks' folders, and beside the analyses' folders.
RESERVED_FOR_LOCKS = {"logs", "superseded", "simulations", "across-locks", "runs.jsonl"}
RESERVED_FOR_ANALYSES = {"report", "report.html", "manifest.json", "seal.json"}


class Lock(Source):
    alpha: float = Field(0.05, gt=0, lt=0.5)
    analyses: list[str] | None = Field(None, min_length=1)


class Trial(Section):
    """The sections that describe a real trial's analysis."""

    columns: Columns
    schedule: Schedule
    analyses: dict[FolderName, Analysis] = Field(min_length=1)
    seed: int = Field(1, ge=0)
    bootstrap: Bootstrap = Bootstrap()
    report: Report = Report()

    def problems(self) -> list[str]:
        found = _name_clashes("analyses", self.analyses, RESERVED_FOR_ANALYSES)
        for name, analysis in self.analyses.items():
            found += [f"analyses.{name}: {text}" for text in analysis.problems(self.schedule)]
            if analysis.method == "full" and not self._sampling_is_modelled(analysis):
                found.append(
                    f"analyses.{name}: method: full uses no weights, so it is biased unless "
                    "whatever decided the sampling is in the model: remove columns.weight and list "
                    "every column of columns.strata in covariates, or use method: mel"
                )
        if self.schedule.events == "binary":
            if self.columns.time is not None:
                found.append("columns.time: a binary endpoint has no times: remove it")
        elif self.columns.time is None:
            found.append(
                "columns.time: missing. Name the follow-up time, or set schedule.events: binary"
            )
        found += self._risk_time_problems()
        return found

    def _sampling_is_modelled(self, analysis: Analysis) -> bool:
        modelled = {label_key(column.column) for column in analysis.covariates}
        strata = {label_key(column.column) for column in self.columns.strata}
        return self.columns.weight is None and strata <= modelled

    def _risk_time_problems(self) -> list[str]:
        time, visits = self.report.risk_time, self.schedule.visits
        if time is None or time in visits[1:]:
            return []
        if self.schedule.events == "exact" and visits[0] < time < visits[-1]:
            return []
        return [
            "report.risk_time: choose a visit after the first (with exact events, any time "
            "between the first and the last visit), or remove it"
        ]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if found := self.problems():
            raise InputError(*found)
        return self


class Project(Section):
    """The sections that every config may have."""

    study: str = "Vaccine trial"
    results: str = "results"
    seed: int = Field(1, ge=0)
    simulations: dict[FolderName, Simulation] = {}

    @field_validator("simulations")
    @classmethod
    def _distinct_folders(cls, simulations: dict[str, Simulation]) -> dict[str, Simulation]:
        if found := _name_clashes("simulations", simulations, set()):
            raise InputError(*found)
        return simulations


class Study(Trial, Project):
    locks: dict[FolderName, Lock] = Field(min_length=1)

    def analyses_at(self, lock: str) -> dict[str, Analysis]:
        chosen = self.locks[lock].analyses
        return {name: a for name, a in self.analyses.items() if chosen is None or name in chosen}

    def problems(self) -> list[str]:
        found = super().problems() + _name_clashes("locks", self.locks, RESERVED_FOR_LOCKS)
        for name, lock in self.locks.items():
            found += [
                f"locks.{name}.analyses: there is no analysis {unknown!r}; "
                f"choose from {', '.join(self.analyses)}"
                for unknown in lock.analyses or []
                if unknown not in self.analyses
            ]
        return found


def load_config(path: Path) -> Project:
    """A `Study`, unless the file holds simulations alone."""
    raw = read_yaml(path)
    alone = raw.get("simulations") and not {"locks", "columns", "analyses"}.intersection(raw)
    return validated(Project if alone else Study, raw, str(path))


def _name_clashes(section: str, names: Iterable[str], reserved: set[str]) -> list[str]:
    """Names become folders, and some file systems ignore case."""
    taken = set(reserved)
    found = []
    for name in names:
        if name.casefold() in taken:
            found.append(f"{section}.{name}: that folder name is already in use: choose another")
        taken.add(name.casefold())
    return found
