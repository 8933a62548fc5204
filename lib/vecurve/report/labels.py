"""What a reader calls times, levels, groups and predictors."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from vecurve.report.numbers import on_assay, percent, plain
from vecurve.report.vocabulary import Vocabulary
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.record import RiskGroup
from vecurve.stats.inference.efficacy import Crossing
from vecurve.stats.inference.free_curve import CensoredGroup
from vecurve.stats.inference.modification import GroupCurve
from vecurve.stats.summary import Summary

PEOPLE = {
    "vaccine": "Vaccinees",
    "placebo": "Placebo recipients",
    "comparator": "Placebo recipients",  # which the vocabulary rewords
}


def listed(items: Iterable[str], last: str = "and") -> str:
    *others, final = list(items) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number:,} {one if number == 1 else several or one + 's'}"


def vocabulary(summary: Summary, *more_labels: str) -> Vocabulary:
    scales = [summary.marker, *predictors(summary)]
    own = [scale.label for scale in scales] + list(summary.marker.levels)
    return Vocabulary(summary.comparator, (*own, *summary.covariates, *more_labels))


def times(summary: Summary, *values: float, last: str = "and") -> str:
    """Such as "180 days". Without a unit, the numbers are those of the export's time column."""
    text = listed((plain(float(f"{value:.5g}")) for value in values), last)
    return f"{text} {summary.settings.design.time_unit or 'units of time'}"


def by_time(summary: Summary, time: float | None = None) -> str:
    """To follow a risk. A yes/no endpoint has no time."""
    design, time = summary.settings.design, time or summary.risk_time
    if design.events == "binary":
        return ""
    if design.time_unit is None and time == summary.visits[-1]:
        return (
            " by the last visit" if summary.tally.late_events.total else " by the end of follow-up"
        )
    return f" by {times(summary, time)}"


def time_label(summary: Summary, what: str = "Time") -> str:
    unit = summary.settings.design.time_unit
    return f"{what} ({unit})" if unit else what


def side_of(scale: Scale, value: float) -> int:
    return int(scale.side(np.array([value]))[0])


def response(scale: Scale, value: float) -> str:
    """A value beyond a limit stands for all that lies there."""
    side = side_of(scale, value)
    if side == 0:
        return on_assay(scale, value)
    limit = on_assay(scale, scale.limit(side))
    return f"under {limit}" if side < 0 else f"{limit} or more"


def value_range(scale: Scale, low: float, high: float) -> str:
    if side_of(scale, low) < 0 <= side_of(scale, high):
        return f"up to {on_assay(scale, high)}"
    if side_of(scale, low) == 0 < side_of(scale, high):
        return f"{on_assay(scale, low)} or more"
    return " to ".join(dict.fromkeys(response(scale, end) for end in (low, high)))


def ranges(scale: Scale, groups: Sequence[RiskGroup]) -> list[str]:
    """Of tertiles or levels. The outer ends stay open, since each is one person's value."""
    said = [value_range(scale, group.low, group.high) for group in groups]
    if len(groups) > 1 and not scale.levels:
        if " to " in said[0]:
            said[0] = f"up to {on_assay(scale, groups[0].high)}"
        if " to " in said[-1]:
            said[-1] = f"{on_assay(scale, groups[-1].low)} or more"
    return said if scale.levels else [capital(text) for text in said]


def crossing(scale: Scale, place: Crossing) -> str:
    if place.marker is not None:
        return response(scale, place.marker)
    return "the lowest studied" if place.side == "below" else "beyond the range studied"


def beyond(scale: Scale, group: CensoredGroup) -> str:
    side, limit = "below" if group.side < 0 else "at or above", on_assay(scale, group.limit)
    share = percent(group.share) if group.share >= 0.005 else "under 1%"
    return f"{side} the assay's limit of {limit} ({share} of vaccinees)"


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
    scales = [summary.predictor, *summary.other_predictors] if summary.predictor else []
    design = summary.settings.design
    return [s for k, s in enumerate(scales) if affect_risk in (None, design.affects_risk(k))]


def label_of(summary: Summary, column: str) -> str:
    return next((scale.label for scale in predictors(summary) if scale.column == column), column)


def adjusted_for(summary: Summary) -> str:
    """What the risk models hold besides the response, with each covariate once; or nothing."""
    covariates = (name.partition("[")[0] or name for name in summary.covariates)
    affecting = (scale.label for scale in predictors(summary, affect_risk=True))
    return listed(dict.fromkeys(filter(None, [*covariates, *affecting, summary.risk_strata])))


def baseline_group(summary: Summary, group: str) -> str:
    """From "SEROSTATUS=negative" to "SEROSTATUS negative", and "titre<10" to "titre under 10"."""

    def in_words(part: re.Match[str]) -> str:
        name, value = label_of(summary, part["name"]), part["value"]
        forms = {"<": f"{name} under {value}", "≥": f"{name} of {value} or more"}
        return forms.get(part["sign"], f"{name} {value}")

    return re.sub(r"(?P<name>[^,\s].*?)(?P<sign>[≥<=])(?P<value>[^,]*)", in_words, group)


def group_label(summary: Summary, row: GroupCurve) -> str:
    design, parts = summary.settings.design, []
    if design.modifiers:
        parts.append(baseline_group(summary, row.group))
    if design.waning:
        parts.append(times(summary, row.start, row.end, last="to"))
    return ", ".join(parts)
