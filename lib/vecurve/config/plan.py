"""The sections that multiply a few analyses into a study's plan, and one analysis of that plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

from pydantic import field_validator, model_validator

from vecurve.config.analysis import Analysis, Schedule
from vecurve.config.base import Section
from vecurve.config.data import Columns, Extract, Flag, Name, Time, Where


class SharedColumns(Columns):
    """The top-level `columns`, which may leave the outcome to the endpoints."""

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        _refuse_two_outcomes(self.event, self.censored)
        return self


class Endpoint(Section):
    label: Name | None = None
    time: Time | None = None
    event: Flag | None = None
    censored: Flag | None = None
    schedule: Schedule | None = None

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        _refuse_two_outcomes(self.event, self.censored)
        return self

    def overrides(self) -> dict[str, Any]:
        """The keys of `columns` that it replaces. A binary endpoint inherits no times."""
        binary = self.schedule is not None and self.schedule.events == "binary"
        outcome = {"event": self.event, "censored": self.censored}
        time = {"time": self.time} if self.time or binary else {}
        return time | (outcome if self.event or self.censored else {})


ONE_OUTCOME = (
    "give exactly one of event (1 is the event) and censored (0 is the event, as in ADaM's CNSR)"
)


def _refuse_two_outcomes(event: Flag | None, censored: Flag | None) -> None:
    if event and censored:
        raise ValueError(ONE_OUTCOME)


class Population(Section):
    label: Name | None = None
    where: Where = {}


class Entry(Analysis):
    """An entry of `analyses`. It stands for one analysis of each endpoint in each population."""

    endpoint: Name | list[Name] | None = None
    population: Name | list[Name] | None = None
    family: Name | None = None

    @field_validator("endpoint", "population")
    @classmethod
    def _not_empty(cls, names: str | list[str] | None) -> str | list[str] | None:
        if names == []:
            raise ValueError("an empty list makes no analysis: name one or more, or remove it")
        return names

    def expanded(self, name: str) -> list[tuple[str, Self]]:
        """Any list adds to the name, so that lengthening a list of one renames nothing."""
        endpoints, populations = (
            [(f"-{item}", item) for item in given] if isinstance(given, list) else [("", given)]
            for given in (self.endpoint, self.population)
        )
        return [
            (name + first + last, self.model_copy(update={"endpoint": endpoint, "population": who}))
            for (first, endpoint), (last, who) in product(endpoints, populations)
        ]


@dataclass(frozen=True)
class Planned:
    """One analysis, of one endpoint in one population, which it gives by their labels.

    The analyses of a lock that have no `family` are adjusted together.
    """

    extract: Extract
    analysis: Entry
    schedule: Schedule
    endpoint: str
    population: str
    family: str | None


def inherit(default: Any, own: Any) -> Any:
    """`own` with the keys of `default` that it lacks, at every depth. Both are as they were typed.

    A default that names a column describes that column alone, so it lends nothing to another. One
    that names none lends its keys to each item of a list. Null switches a default off.
    """
    if isinstance(default, str) and isinstance(own, Mapping):
        default = {"column": default}
    if not isinstance(default, Mapping):
        return own
    if isinstance(own, list):
        return [inherit(default, item) for item in own]
    keys = {"column": own} if isinstance(own, str) else own
    if not isinstance(keys, Mapping):
        return own
    if "column" in default and keys.get("column", default["column"]) != default["column"]:
        return own
    merged = {**default, **{key: inherit(default.get(key), item) for key, item in keys.items()}}
    return {key: item for key, item in merged.items() if item is not None or key not in default}
