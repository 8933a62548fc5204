"""The sections that say where the data are and what their columns mean."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date
from itertools import pairwise
from math import isfinite
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidationInfo,
    field_validator,
    model_validator,
)

from vecurve.config.base import NoneOrMore, OneOrMore, Section
from vecurve.limits import (
    MAX_COVARIATES,
    MAX_LEVELS,
    MAX_OTHER_MARKERS,
    MAX_PREDICTORS,
    MAX_TABLES,
)
from vecurve.stats.cohort.scale import LOGARITHMS, Transform

DecimalMark = Literal["point", "comma"]
DateStyle = Literal["dmy", "mdy", "excel", "sas"]

# From the full-width forms that East Asian keyboards type, to ASCII.
NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_ISO_DATE = r"\d{4}-\d\d-\d\d"
# No assay's logarithm, to any base, lies further from 0.
LARGEST_LOGARITHM = 25
_SIDES = ("min", "above"), ("max", "below")


def label_key(label: str) -> str:
    """What is compared of a header or a label: not its case or spacing, and 1.0 is 1."""
    key = " ".join(unicodedata.normalize("NFC", label).translate(NARROW).casefold().split())
    whole = re.fullmatch(r"(-?\d+)[.,](0|00|0000+)", key)  # 1.000 may be a thousand
    return whole[1] if whole else key


def _as_text(value: Any) -> Any:
    """A notebook gives labels as Python values, and YAML gives None for an empty one."""
    if value is None:
        return ""
    return str(value) if isinstance(value, bool | date) else value


def _require_distinct(labels: Iterable[str], remedy: str) -> None:
    seen = set()
    for label in labels:
        if label_key(label) in seen:
            raise ValueError(f"{label!r} is listed twice: {remedy}")
        seen.add(label_key(label))


Name = Annotated[str, Field(pattern=r"\S")]
Labels = Annotated[list[Annotated[str, BeforeValidator(_as_text)]], OneOrMore]


def _bound(value: Any) -> Any:
    """Pydantic would take a number for a date, and explain a typing slip as both."""
    if re.fullmatch(_ISO_DATE, str(value)):
        return date.fromisoformat(str(value))
    if not _is_number(str(value)):
        raise ValueError(f"{value!r} is neither a number nor a date such as 2025-06-30")
    return float(value)


Bound = Annotated[float | date, BeforeValidator(_bound)]


class Range(Section):
    """Numbers or dates. `min` and `max` are within it, and `above` and `below` are not."""

    min: Bound | None = None
    max: Bound | None = None
    above: Bound | None = None
    below: Bound | None = None

    @property
    def bounds(self) -> dict[str, float | date]:
        return {key: bound for key, bound in self if bound is not None}

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        bounds: dict[str, Any] = self.bounds
        lower, upper = ([bounds[k] for k in side if k in bounds] for side in _SIDES)
        if not bounds or len(lower) > 1 or len(upper) > 1:
            raise ValueError("give a lower end (min or above), an upper (max or below), or both")
        if len(set(map(type, bounds.values()))) > 1:
            raise ValueError("give both ends as numbers, or both as dates")
        if lower and upper and (lower > upper or (lower == upper and {*bounds} != {"min", "max"})):
            raise ValueError("nothing lies in this range: put the lower end under the upper")
        return self


def _form_of_condition(value: Any) -> str:
    return "(range)" if isinstance(value, dict | Range) else "(labels)"


Where = dict[
    Name,
    Annotated[
        Annotated[Labels, Field(min_length=1), Tag("(labels)")] | Annotated[Range, Tag("(range)")],
        Discriminator(_form_of_condition),
    ],
]


class Pivot(Section):
    names: Annotated[list[Name], OneOrMore, Field(min_length=1)]
    values: Name


class Table(Section):
    shorthand = "path"
    path: Name
    name: str = ""
    id: Name | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dates: DateStyle | None = None
    timezone: str | None = None
    missing: Labels = []
    ignore: Annotated[list[Name], NoneOrMore] = []
    where: Where = {}
    pivot: Pivot | None = None

    @field_validator("name")
    @classmethod
    def _named_after_file(cls, name: str, info: ValidationInfo) -> str:
        """Fixed here, so that a sealed config still reads an export that was renamed since."""
        return name or PurePath(info.data.get("path", "")).name.partition(".")[0]

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"{encoding!r} is not a known encoding: use a name such as utf-8, windows-1252 "
                "or shift_jis"
            ) from None
        return encoding

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, zone: str | None) -> str | None:
        if zone is not None:
            try:
                ZoneInfo(zone)
            except (LookupError, ValueError, OSError):
                raise ValueError(
                    f"{zone!r} is not a known time zone: use a name such as Africa/Nairobi or UTC"
                ) from None
        return zone


class Source(Section):
    """The part of a lock that decides what is read."""

    data: Annotated[list[Table], Field(min_length=1, max_length=MAX_TABLES), OneOrMore]
    closeout: bool = True
    cutoff: date | None = None

    @field_validator("cutoff", mode="before")
    @classmethod
    def _written_as_date(cls, cutoff: Any) -> Any:
        """Pydantic would take a number for seconds since 1970."""
        if cutoff is None or re.fullmatch(_ISO_DATE, str(cutoff)):
            return cutoff
        raise ValueError(f"{cutoff!r} is not a date as year-month-day: write it like 2025-06-30")


class Column(Section):
    shorthand = "column"
    column: Name
    missing: Labels = []


class Arm(Column):
    """Where only `vaccine` is listed, 0 is placebo if the column has it, and there may be none."""

    vaccine: Annotated[Labels, Field(min_length=1)] = ["1"]
    placebo: Labels = ["0"]
    comparator: Labels = []
    exclude: Labels = []

    @model_validator(mode="before")
    @classmethod
    def _placebo_may_be_absent(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and ("vaccine" in given or given.get("comparator")):
            return {"placebo": [], **given}
        return given

    @model_validator(mode="after")
    def _one_arm_each(self) -> Self:
        if self.placebo and self.comparator:
            raise ValueError(
                "an analysis has one control arm: give placebo or comparator, and list the labels "
                "of the other under exclude"
            )
        _require_distinct(
            (*self.vaccine, *self.placebo, *self.comparator, *self.exclude),
            "put it in one of vaccine (by default 1), placebo (0), comparator, exclude",
        )
        return self

    @property
    def control(self) -> list[str]:
        """The labels that the control arm has, if there is one."""
        if self.placebo or self.comparator:
            return self.placebo or self.comparator
        return [] if "0" in map(label_key, (*self.vaccine, *self.exclude)) else ["0"]


def _increasing(cuts: list[float]) -> list[float]:
    if any(a >= b for a, b in pairwise(cuts)):
        raise ValueError("list the cuts in increasing order, each once")
    return cuts


Cuts = Annotated[
    list[float], Field(max_length=MAX_LEVELS - 1), OneOrMore, AfterValidator(_increasing)
]


class Stratum(Column):
    """`categorical` confirms that its many numbers are codes, such as those of sites."""

    cuts: Cuts = []
    categorical: bool = False

    @model_validator(mode="after")
    def _codes_or_quantities(self) -> Self:
        if self.cuts and self.categorical:
            raise ValueError("cuts are for a quantity, and categorical for codes: remove one")
        return self


class Flag(Column):
    """A yes/no column. Without `yes` and `no`, the usual spellings of each are understood."""

    yes: Labels = []
    no: Labels = []

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if bool(self.yes) != bool(self.no):
            raise ValueError("list both yes and no, so that a code in neither can be refused")
        _require_distinct((*self.yes, *self.no), "put it in either yes or no")
        return self


class Dates(Section):
    """Follow-up in days: end minus start, plus 1 if `inclusive`."""

    start: Column
    end: Column
    inclusive: bool = False


def _form_of_time(value: Any) -> str:
    dated = isinstance(value, dict) and "column" not in value
    return "(dates)" if dated or isinstance(value, Dates) else "(column)"


Time = Annotated[
    Annotated[Column, Tag("(column)")] | Annotated[Dates, Tag("(dates)")],
    Discriminator(_form_of_time),
]


class Columns(Section):
    id: Column | None = None
    arm: Arm | None = None
    time: Time | None = None
    event: Flag | None = None
    censored: Flag | None = None
    strata: Annotated[list[Stratum], OneOrMore] = []
    weight: Column | None = None
    subcohort: Flag | None = None
    cluster: Column | None = None

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if (self.event is None) == (self.censored is None):
            raise ValueError(
                "give exactly one of event (1 is the event) and censored (0 is the event, as in "
                "ADaM's CNSR)"
            )
        return self


class Assay(Column):
    transform: Transform = "none"
    label: str | None = None
    exported_as: Transform | None = None
    lloq: float | None = None
    uloq: float | None = None
    below: Labels = []
    above: Labels = []
    units: dict[str, Annotated[float, Field(gt=0)]] = {}
    levels: Labels = Field([], max_length=MAX_LEVELS)
    cuts: Cuts = []

    @model_validator(mode="before")
    @classmethod
    def _analysed_as_exported(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("exported_as") and not given.get("cuts"):
            return {"transform": given["exported_as"]} | given
        return given

    @model_validator(mode="after")
    def _one_scale(self) -> Self:
        _require_distinct(self.levels, "list each level once, lowest first")
        _require_distinct((*self.below, *self.above), "put it in either below or above")
        limited = self.lloq is not None or self.uloq is not None
        logged = self.exported_as in LOGARITHMS
        lowest = 0 if self.lloq is None and self.transform != "none" and not logged else self.lloq
        faults = {
            "lloq must be positive, unless the column is already logged: then set exported_as": (
                self.lloq is not None and self.lloq <= 0 and not logged
            ),
            "uloq must be above lloq, and positive under a transform": self.uloq is not None
            and lowest is not None
            and self.uloq <= lowest,
            "below needs the limit that its words are below: set lloq": self.below
            and self.lloq is None,
            "above needs the limit that its words are above: set uloq": self.above
            and self.uloq is None,
            "list two or more levels, lowest first": len(self.levels) == 1,
            f"the cuts make {len(self.cuts) + 1} levels: give that many labels in levels": self.cuts
            and len(self.levels) not in (0, len(self.cuts) + 1),
            "levels are analysed as 0, 1, 2, ... and cuts are on the exported scale: remove "
            "transform": (self.levels or self.cuts) and self.transform != "none",
            "a column of labels has no unit: remove units": self.units
            and self.levels
            and not self.cuts,
            "a column of labels has no limits: remove lloq and uloq, or give cuts": limited
            and self.levels
            and not self.cuts,
        }
        if found := [remedy for remedy, broken in faults.items() if broken]:
            raise ValueError("; ".join(found))
        return self


class Marker(Assay):
    fold_rise_from: Column | None = None
    negative: float | str | None = None
    report_at: Annotated[list[float | str], Field(max_length=MAX_LEVELS), NoneOrMore] = []
    replicates: Annotated[list[Column], OneOrMore] = []
    error_variance: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _a_rise_is_a_ratio(self) -> Self:
        if self.fold_rise_from and self.transform not in LOGARITHMS:
            raise ValueError(
                "a fold rise is a difference of logarithms: set transform to log10, log2 or ln, "
                "without levels or cuts"
            )
        if self.fold_rise_from and (self.replicates or self.error_variance is not None):
            raise ValueError(
                "measurement error is not modelled for a fold rise, whose baseline has an error "
                "too: remove replicates and error_variance, or fold_rise_from"
            )
        return self

    @field_validator("negative")
    @classmethod
    def _negative_on_scale(cls, given: float | str | None, info: ValidationInfo) -> Any:
        return None if given is None else _on_the_scale(given, info.data)

    @field_validator("report_at")
    @classmethod
    def _levels_on_scale(cls, given: list[float | str], info: ValidationInfo) -> Any:
        return [_on_the_scale(level, info.data) for level in given]


def _on_the_scale(given: float | str, marker: Mapping[str, Any]) -> float | str:
    """A level's label comes back as that label, and anything else as a number."""
    if not {"levels", "cuts", "lloq", "transform"} <= marker.keys():
        return given  # one of those keys is wrong, and is reported
    levels, cuts = marker["levels"], marker["cuts"]
    named = [level for level in levels if label_key(level) == label_key(str(given))]
    if named and (not cuts or not _is_number(given)):
        return str(named[0])
    if levels and not (cuts and _is_number(given)):
        raise ValueError(f"{given!r} is not one of the levels: choose from {', '.join(levels)}")
    if not _is_number(given):
        raise ValueError(f"{given!r} is not a number: give a value on the exported scale")
    value, transform = float(given), marker["transform"]
    usable = transform == "none" or value > 0 or (value == 0 and transform == "sqrt")
    if marker.get("fold_rise_from"):
        if not usable:
            raise ValueError(f"{value:g} is not a fold: give 1 for no rise, or 4 for fourfold")
    elif not (usable or marker["lloq"] or marker.get("exported_as") in LOGARITHMS):
        raise ValueError(
            f"{value:g} has no {transform}: give it on the exported scale, or set lloq"
        )
    elif marker.get("exported_as") in LOGARITHMS and abs(value) > LARGEST_LOGARITHM:
        raise ValueError(
            f"{value:g} is too far from 0 to be a {marker['exported_as']}: give it on the "
            "exported scale, as the limits are"
        )
    return value


def _is_number(value: float | str) -> bool:
    try:
        return isfinite(float(value))
    except ValueError:
        return False


class OtherMarker(Assay):
    interacts: bool = False


class Closeout(Column):
    replicates: Annotated[list[Column], OneOrMore] = []
    drift: float | None = Field(None, gt=0)


class Predictor(Assay):
    affects_risk: bool = False


class Covariate(Column):
    categorical: bool | None = None
    impute: bool = False


class Measurements(Section):
    """The part of an analysis that decides what is read."""

    marker: Marker
    other_markers: Annotated[
        list[OtherMarker], Field(max_length=MAX_OTHER_MARKERS), NoneOrMore
    ] = []
    closeout: Closeout | None = None
    predictor: Annotated[list[Predictor], Field(max_length=MAX_PREDICTORS), NoneOrMore] = []
    covariates: Annotated[list[Covariate], Field(max_length=MAX_COVARIATES), OneOrMore] = []
    modifiers: Annotated[list[Covariate], Field(max_length=MAX_COVARIATES), OneOrMore] = []
    risk_strata: Annotated[list[Column], OneOrMore] = []

    @model_validator(mode="after")
    def _measured_once(self) -> Self:
        roles = {label_key(column.column): "a covariate" for column in self.adjusted_for()}
        roles[label_key(self.marker.column)] = "the marker"
        for other in self.other_markers:
            if role := roles.get(label_key(other.column)):
                raise ValueError(
                    f"other_markers: {other.column} is already {role}, and no model can tell a "
                    "column from itself: remove it from one of the two"
                )
            roles[label_key(other.column)] = "in the list"
        predictors = {label_key(predictor.column) for predictor in self.predictor}
        for modifier in self.modifiers:
            if modifier.impute and label_key(modifier.column) in predictors:
                raise ValueError(
                    f"modifiers: {modifier.column} is a predictor, whose missing values are never "
                    "filled in: remove impute"
                )
        if self.closeout and self.closeout.drift == 1 and self.marker.transform in LOGARITHMS:
            raise ValueError(
                "closeout.drift: for a logged marker it is a fold, and 1 is no shift at all: give "
                "the most that two batches may differ, such as 1.2"
            )
        return self

    def adjusted_for(self) -> list[Covariate]:
        """The covariates that `risk_strata` does not absorb, then the other modifiers."""
        modifiers = {label_key(column.column): column for column in self.modifiers}
        strata = {label_key(column.column) for column in self.risk_strata}
        listed = {label_key(column.column) for column in (*self.covariates, *self.predictor)}
        columns = []
        for column in (*self.covariates, *(m for k, m in modifiers.items() if k not in listed)):
            key = label_key(column.column)
            if key in modifiers:
                categorical = key in strata or modifiers[key].categorical
                merged = Covariate(
                    column=column.column,
                    missing=[*column.missing, *modifiers[key].missing],
                    categorical=column.categorical if categorical is None else categorical,
                    impute=column.impute or modifiers[key].impute,
                )
                columns.append(merged)
            elif key not in strata:
                columns.append(column)
        return columns


class Outcome(Section):
    flag: Flag
    is_event: bool


class Extract(Section):
    """All that one analysis takes from a lock's exports.

    `where` is its population. `outcomes` are those of the study's other endpoints.
    `need_placebo` names the analysis's keys that have no meaning without a control arm.
    """

    columns: Columns
    where: Where = {}
    measurements: Measurements
    outcomes: list[Outcome] = []
    need_placebo: list[str] = []


class NewGroup(Table):
    """A file of marker values from a group outside the trial."""

    column: Name
    fold_rise: bool | None = None

    @field_validator("pivot")
    @classmethod
    def _not_pivoted(cls, pivot: Pivot | None) -> Pivot | None:
        if pivot is not None:
            raise ValueError("one column is read, so pick its rows with where and remove pivot")
        return pivot

    @field_validator("id")
    @classmethod
    def _not_joined(cls, name: str | None) -> str | None:
        if name is not None:
            raise ValueError("a new group is joined to no other table: remove id")
        return name
