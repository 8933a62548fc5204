"""The sections that say where the data are and what their columns mean."""

from datetime import date
from typing import Annotated

from pydantic import Field

from vecurve.config.base import OneOrMore, Section
from vecurve.limits import MAX_COVARIATES
from vecurve.stats.scale import Transform


class Table(Section):
    shorthand = "path"
    path: str


class Source(Section):
    """The part of a lock that decides what is read."""

    data: Annotated[list[Table], OneOrMore, Field(min_length=1)]
    closeout: bool = True
    cutoff: date | None = None


class Column(Section):
    shorthand = "column"
    column: str


class Arm(Column):
    vaccine: Annotated[list[str], OneOrMore] = ["1"]
    placebo: Annotated[list[str], OneOrMore] = ["0"]


class Columns(Section):
    id: Column
    arm: Arm
    time: Column | None = None
    event: Column | None = None
    censored: Column | None = None
    strata: Annotated[list[Column], OneOrMore] = []
    weight: Column | None = None
    subcohort: Column | None = None


class Assay(Column):
    transform: Transform = "none"
    label: str | None = None
    lloq: float | None = None
    uloq: float | None = None
    levels: list[str] = []
    cuts: list[float] = []


class Marker(Assay):
    negative: float | str | None = None
    replicates: Annotated[list[Column], OneOrMore] = []
    error_variance: float | None = Field(None, ge=0)


class Closeout(Column):
    replicates: Annotated[list[Column], OneOrMore] = []


class Predictor(Assay):
    affects_risk: bool = False


class Measurements(Section):
    """The part of an analysis that decides what is read."""

    marker: Marker
    closeout: Closeout | None = None
    predictor: Predictor | None = None
    covariates: Annotated[list[Column], OneOrMore, Field(max_length=MAX_COVARIATES)] = []


class NewGroup(Table):
    """A file of marker values from a group outside the trial."""

    column: str
