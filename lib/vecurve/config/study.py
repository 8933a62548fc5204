"""The config as a whole."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from vecurve.config.analysis import Bootstrap, Report, Schedule
from vecurve.config.base import FolderName, Section, folder_name
from vecurve.config.data import Columns, Dates, Extract, Measurements, Outcome, Source, label_key
from vecurve.config.loading import read_yaml, validated
from vecurve.config.plan import (
    ONE_OUTCOME,
    Endpoint,
    Entry,
    Planned,
    Population,
    SharedColumns,
    inherit,
)
from vecurve.config.simulation import Simulation
from vecurve.config.spending import Spending
from vecurve.errors import InputError

# Names that vecurve itself uses beside the locks' folders, and beside the analyses' folders.
RESERVED_FOR_LOCKS = {"logs", "superseded", "simulations", "across-locks", "runs.jsonl"}
RESERVED_FOR_ANALYSES = {
    "report",
    "report.html",
    "report.docx",
    "manifest.json",
    "seal.json",
    "ro-crate-metadata.json",
    "overview.json",
    "bundle.json",
    "requirements.txt",
    "plan.json",
    "about.txt",
}
EVERYONE = "All participants"
USUAL_ALPHA = 0.05
# Below this, 1 − alpha has too few digits left for a critical value.
SMALLEST_ALPHA = 1e-13


class Lock(Source):
    alpha: float | None = Field(None, gt=0, lt=0.5)
    information: float | None = Field(None, gt=0, le=1)
    analyses: list[str] | None = Field(None, min_length=1)


class Trial(Section):
    """The sections that describe a real trial's analysis."""

    columns: SharedColumns
    schedule: Schedule | None = None
    endpoints: dict[FolderName, Endpoint] = {}
    populations: dict[FolderName, Population] = {}
    defaults: dict[str, Any] = {}
    analyses: dict[FolderName, Entry] = Field(min_length=1)
    seed: int = Field(1, ge=0)
    bootstrap: Bootstrap = Bootstrap()
    report: Report = Report()

    @model_validator(mode="before")
    @classmethod
    def _hand_down_defaults(cls, raw: Any) -> Any:
        """They are used up here: a recorded config that kept them would apply them twice."""
        if not isinstance(raw, Mapping):
            return raw
        defaults, analyses = raw.get("defaults"), raw.get("analyses")
        if not (isinstance(defaults, Mapping) and isinstance(analyses, Mapping)):
            return raw
        merged = {
            name: inherit(defaults, own or {}) if isinstance(own, Mapping | None) else own
            for name, own in analyses.items()
        }
        return {**raw, "defaults": {}, "analyses": merged}

    def planned(self) -> dict[str, Planned]:
        """Every analysis, by the name of its folder, which also picks its bootstrap resamples."""
        return {name: self._plan(entry) for name, entry in self._expanded()}

    def plan_of(self, name: str) -> Planned:
        return self._plan(dict(self._expanded())[name])

    def _expanded(self) -> list[tuple[str, Entry]]:
        return [each for name, entry in self.analyses.items() for each in entry.expanded(name)]

    def _outcome(self, entry: Entry) -> tuple[SharedColumns, Schedule | None]:
        endpoint = self.endpoints[str(entry.endpoint)] if entry.endpoint else Endpoint()
        columns = self.columns.model_copy(update=endpoint.overrides())
        schedule = endpoint.schedule or self.schedule
        if schedule and schedule.unit is None and isinstance(columns.time, Dates):
            schedule = schedule.model_copy(update={"unit": "days"})
        return columns, schedule

    def _plan(self, entry: Entry) -> Planned:
        columns, schedule = self._outcome(entry)
        outcome = columns.event or columns.censored
        assert schedule is not None
        assert outcome is not None
        endpoint, population, where = f"Event recorded in {outcome.column}", EVERYONE, {}
        if isinstance(entry.endpoint, str):
            endpoint = self.endpoints[entry.endpoint].label or entry.endpoint
        if isinstance(entry.population, str):
            chosen = self.populations[entry.population]
            population, where = chosen.label or entry.population, chosen.where
        measured = {key: getattr(entry, key) for key in Measurements.model_fields}
        # Assays may have been sampled by another endpoint's cases.
        others: list[SharedColumns | Endpoint] = [self.columns, *self.endpoints.values()]
        outcomes = {
            flag.column: Outcome(flag=flag, is_event=other.event is not None)
            for other in others
            if (flag := other.event or other.censored) and flag.column != outcome.column
        }
        extract = Extract(
            columns=Columns(**dict(columns)),
            where=where,
            measurements=Measurements(**measured),
            outcomes=[outcomes[name] for name in sorted(outcomes)],
            need_placebo=[key for key in ("closeout", "joint") if getattr(entry, key)],
        )
        return Planned(extract, entry, schedule, endpoint, population, entry.family)

    def problems(self) -> list[str]:
        names = [name for name, _ in self._expanded()]
        found = _name_clashes("analyses", names, RESERVED_FOR_ANALYSES)
        for name, entry in self.analyses.items():
            for folder, each in entry.expanded(name):
                unknown = self._unknown_names(name, folder, each)
                found += unknown or self._outcome_problems(each) or self._conflicts(name, each)
        return found

    def _unknown_names(self, name: str, folder: str, entry: Entry) -> list[str]:
        sections: dict[str, Mapping[str, Section]] = {
            "endpoint": self.endpoints,
            "population": self.populations,
        }
        found = [
            f"analyses.{name}.{key}: there is no {key} {getattr(entry, key)!r}; "
            + (f"choose from {', '.join(known)}" if known else f"define it under {key}s")
            for key, known in sections.items()
            if getattr(entry, key) not in (None, *known)
        ]
        try:
            folder_name(folder)
        except ValueError as error:
            found.append(f"analyses.{name}: {error}")
        return found

    def _outcome_problems(self, entry: Entry) -> list[str]:
        columns, schedule = self._outcome(entry)
        place = f"endpoints.{entry.endpoint}" if entry.endpoint else "columns"
        could_name = self.endpoints and not entry.endpoint
        unnamed = ", or give every analysis an endpoint" if could_name else ""
        found = [] if columns.event or columns.censored else [f"{place}: {ONE_OUTCOME}{unnamed}"]
        if schedule is None:
            return [*found, f"schedule: missing. Add it{unnamed}"]
        if schedule.events == "binary" and columns.time is not None:
            found.append(f"{place}.time: a binary endpoint has no times: remove it")
        if schedule.events != "binary" and columns.time is None:
            found.append(
                f"{place}.time: missing. Name the follow-up time, or set schedule.events: binary"
            )
        if remedy := _unusable_risk_time(self.report.risk_time, schedule):
            whose = f" of {place}" if entry.endpoint else ""
            found.append(f"report.risk_time: {remedy}{whose}, or remove it")
        return found

    def _conflicts(self, name: str, entry: Entry) -> list[str]:
        planned, arm = self._plan(entry), self.columns.arm
        found = [f"analyses.{name}: {text}" for text in entry.problems(planned.schedule)]
        if arm is None or not arm.control:
            found += [
                f"analyses.{name}.{key}: needs a placebo arm, and here everyone is a vaccinee. "
                f"Remove {key}, or name that arm in columns.arm"
                for key in planned.extract.need_placebo
            ]
        elif arm.comparator and entry.closeout:
            found.append(
                f"analyses.{name}.closeout: the comparator arm has had a vaccine, so a dose at "
                "closeout gives a boosted response, and not the response to the trial's vaccine "
                "alone. Remove closeout, and name a baseline predictor if there is one"
            )
        if entry.method == "full" and not self._sampling_is_modelled(entry):
            found.append(
                f"analyses.{name}: method: full uses no weights, so it is biased unless "
                "whatever decided the sampling is in the model: remove columns.weight and list "
                "every column of columns.strata in covariates, or use method: mel"
            )
        return found

    def _sampling_is_modelled(self, entry: Entry) -> bool:
        modelled = {label_key(column.column) for column in entry.covariates}
        strata = {label_key(column.column) for column in self.columns.strata}
        return self.columns.weight is None and strata <= modelled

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
    spending: Spending | None = None

    def analyses_at(self, lock: str) -> dict[str, Planned]:
        """A lock may choose an entry of `analyses`, or one of the analyses that it stands for."""
        chosen, selected = self.locks[lock].analyses, self.locks[lock].data[0].where
        planned = {
            folder: self._plan(each)
            for name, entry in self.analyses.items()
            for folder, each in entry.expanded(name)
            if chosen is None or name in chosen or folder in chosen
        }
        everyone = f"{EVERYONE} selected by {', '.join(selected)}" if selected else EVERYONE
        return {
            name: each if each.analysis.population else replace(each, population=everyone)
            for name, each in planned.items()
        }

    def alpha_at(self, lock: str) -> float:
        """Under `spending`, what is spent since the lock before."""
        information = self.locks[lock].information
        if self.spending is None or information is None:
            return self.locks[lock].alpha or USUAL_ALPHA
        before = self.spending.spent_by(self._information_before(lock))
        return float(f"{self.spending.spent_by(information) - before:.10g}")

    def _information_before(self, lock: str) -> float:
        earlier = list(self.locks.values())[: list(self.locks).index(lock)]
        start = self.spending.start if self.spending else 0.0
        return max([start, *(each.information or 0 for each in earlier)])

    def alone(self, lock: str) -> Self:
        """The study of this lock only, with the same results, and nothing left to expand."""
        analyses = {name: each.analysis for name, each in self.analyses_at(lock).items()}
        populations = [entry.population for entry in analyses.values()]
        source, spending = self.locks[lock], None
        if self.spending and source.information:
            spending = self.spending.model_copy(update={"start": self._information_before(lock)})
        own = {"analyses": None, "alpha": None if spending else self.alpha_at(lock)}
        sections = {
            "locks": {lock: source.model_copy(update=own)},
            "spending": spending,
            "populations": {k: v for k, v in self.populations.items() if k in populations},
            "analyses": analyses,
        }
        return self.model_copy(update=sections)

    def problems(self) -> list[str]:
        found = super().problems() + _name_clashes("locks", self.locks, RESERVED_FOR_LOCKS)
        known = [*self.analyses, *(name for name, _ in self._expanded())]
        for name, lock in self.locks.items():
            found += [
                f"locks.{name}.analyses: there is no analysis {unknown!r}; "
                f"choose from {', '.join(dict.fromkeys(known))}"
                for unknown in lock.analyses or []
                if unknown not in known
            ]
            if self.columns.id is None and any(table.id for table in lock.data):
                found.append(
                    f"locks.{name}.data: a table's id is its own name for columns.id, which is "
                    "missing. Add that"
                )
            if problem := self._spending_problem(name):
                found.append(f"locks.{name}.{problem}")
        return found

    def _spending_problem(self, name: str) -> str | None:
        lock, before = self.locks[name], self._information_before(name)
        if self.spending is None:
            return (
                "information: has no use without spending. Add that" if lock.information else None
            )
        if before == 1:
            if lock.alpha and not lock.information:
                return None
            return (
                "alpha: all of it was spent by an earlier lock, at information 1. Give this one "
                "an alpha of its own, outside the plan, and no information"
            )
        if lock.alpha:
            return "alpha: spending sets it. Remove it, and give the lock's information"
        if lock.information is None:
            return "information: missing. Give the share of the final information, up to 1"
        if lock.information <= before:
            return (
                f"information: must be above the {before:g} before it. List locks oldest first. To "
                "amend a sealed lock, use a config of its own, with that lock's alpha"
            )
        if self.alpha_at(name) < SMALLEST_ALPHA:
            return (
                f"information: {lock.information:g} leaves an alpha under {SMALLEST_ALPHA:g}, at "
                "which nothing can be tested. Analyse later, or use function: pocock"
            )
        return None


def load_config(path: Path) -> Project:
    """A `Study`, unless the file holds simulations alone."""
    raw = read_yaml(path)
    alone = raw.get("simulations") and not {"locks", "columns", "analyses"}.intersection(raw)
    return validated(Project if alone else Study, raw, str(path))


def _unusable_risk_time(time: float | None, schedule: Schedule) -> str | None:
    """What to choose instead, if risks cannot be given at this time."""
    visits = schedule.visits
    if time is None or time in visits[1:]:
        return None
    if schedule.events != "exact":
        return "choose a visit after the first"
    if not visits:
        return None if time > 0 else "choose a time after the start"
    if visits[0] < time < visits[-1]:
        return None
    return "choose a time between the first and the last visit"


def _name_clashes(section: str, names: Iterable[str], reserved: set[str]) -> list[str]:
    """Names become folders, and some file systems ignore case."""
    taken = set(reserved)
    found = []
    for name in names:
        if name.casefold() in taken:
            found.append(f"{section}.{name}: that folder name is already in use: choose another")
        taken.add(name.casefold())
    return found
