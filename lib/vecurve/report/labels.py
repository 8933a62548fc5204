"""What a reader calls times, groups and predictors."""

from collections.abc import Iterable

import numpy as np

from vecurve.report.numbers import on_assay, percent, plain
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.inference.modification import GroupCurve
from vecurve.stats.summary import CensoredGroup, Summary

PEOPLE = {"vaccine": "Vaccinees", "placebo": "Placebo recipients"}


def listed(items: Iterable[str], last: str = "and") -> str:
    *others, final = list(items) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def times(summary: Summary, *values: float, last: str = "and") -> str:
    """Such as "180 days", or "time 180" where the unit is not known."""
    unit, text = summary.settings.design.time_unit, listed(map(plain, values), last)
    return f"{text} {unit}" if unit else f"time {text}"


def by_time(summary: Summary, time: float | None = None) -> str:
    """To follow a risk. A yes/no endpoint has no time."""
    if summary.settings.design.events == "binary":
        return ""
    return f" by {times(summary, time or summary.risk_time)}"


def time_label(summary: Summary, what: str = "Time") -> str:
    unit = summary.settings.design.time_unit
    return f"{what} ({unit})" if unit else what


def value_range(scale: Scale, low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(on_assay(scale, end) for end in (low, high)))


def response(scale: Scale, value: float) -> str:
    """A value below the limit only stands for whatever lies there."""
    below = scale.side(np.array([value]))[0] < 0
    return on_assay(scale, value) + " (below the assay's limit)" * bool(below)


def beyond(scale: Scale, group: CensoredGroup) -> str:
    side, limit = "below" if group.side < 0 else "at or above", on_assay(scale, group.limit)
    return f"{side} the assay's limit of {limit} ({percent(group.share)} of vaccinees)"


def per_unit(scale: Scale) -> str:
    if scale.levels:
        return "per level"
    return {
        "log10": "per 10-fold increase",
        "log2": "per doubling",
        "ln": "per 2.72-fold increase",
        "sqrt": "per unit of the square root",
        "none": "per unit",
    }[scale.transform]


def predictors(summary: Summary, affect_risk: bool | None = None) -> list[Scale]:
    design = summary.settings.design
    flags = (design.predictor_affects_risk, *design.others_affect_risk)
    scales = [summary.predictor, *summary.other_predictors] if summary.predictor else []
    return [s for k, s in enumerate(scales) if affect_risk in (None, any(flags[k : k + 1]))]


def label_of(summary: Summary, column: str) -> str:
    return next((scale.label for scale in predictors(summary) if scale.column == column), column)


def adjusted_for(summary: Summary) -> str:
    """What the risk models hold besides the response, with each covariate once; or nothing."""
    covariates = (name.partition("[")[0] or name for name in summary.covariates)
    affecting = (scale.label for scale in predictors(summary, affect_risk=True))
    return listed(dict.fromkeys(filter(None, [*covariates, *affecting, summary.risk_strata])))


def group_label(summary: Summary, row: GroupCurve) -> str:
    design, group = summary.settings.design, f", {row.group}"
    for column in design.modifiers:
        group = group.replace(f", {column}=", f", {label_of(summary, column)} ")
    period = times(summary, row.start, row.end, last="to") if design.waning else ""
    return ", ".join(filter(None, [group[2:] * bool(design.modifiers), period]))
