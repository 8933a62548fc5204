"""Tables and sentences on the responses, the correlate of risk and mediation."""

from collections.abc import Iterator, Sequence
from math import isnan

from vecurve.report import labels
from vecurve.report.blocks import Block, Text
from vecurve.report.judgement import warned_of
from vecurve.report.numbers import count, number, on_assay, p_value, percent, ratio, risk, with_ci
from vecurve.report.risk_answer import hazard_ratio, is_line
from vecurve.report.table import Column, Table, figures, limits_of, with_limits, words
from vecurve.report.tables import ci
from vecurve.stats.correlates.record import Correlates, RiskGroup
from vecurve.stats.summary import Summary

_MEASURES = {
    "geometric_mean": "Geometric mean",
    "mean": "Mean",
    "share_at_or_above_lloq": "At or above the lower limit",
    "geometric_mean_fold_rise": "Geometric mean fold rise",
    "share_2_fold_rise": "At least a 2-fold rise",
    "share_4_fold_rise": "At least a 4-fold rise",
}


def immunogenicity(name: str, summary: Summary, found: Correlates, arm: str) -> Table:
    rows = {(row.group, row.measure): row for row in found.immunogenicity if row.arm == arm}
    groups, measures = (list(dict.fromkeys(key[k] for key in rows)) for k in (0, 1))
    sizes = {measure: [rows[group, measure].n for group in groups] for measure in measures}
    most = sizes[measures[0]]
    titles = []
    for measure in measures:
        title = _MEASURES.get(measure, measure.removeprefix("share[").removesuffix("]"))
        if sizes[measure] != most:
            title += f" (n = {', '.join(map(count, sizes[measure]))})"
        titles.append(title)
    formats = [percent if measure.startswith("share") else number for measure in measures]
    columns = (
        with_limits(
            f"{labels.capital(group)} (n = {count(n)})",
            (limits_of(rows[group, measure]) for measure in measures),
            formats,
        )
        for group, n in zip(groups, most, strict=True)
    )
    return Table(
        f"{name}/immunogenicity_{arm}",
        f"Responses of {labels.PEOPLE[arm].lower()}, weighted to the cohort {ci(summary)}",
        [words("Measure", titles), *columns],
    )


def responses(name: str, summary: Summary, found: Correlates) -> Iterator[Block]:
    """Of each arm that was vaccinated."""
    for arm in dict.fromkeys(row.arm for row in found.immunogenicity):
        if arm == "vaccine" or summary.control == "comparator":
            yield immunogenicity(name, summary, found, arm)
    if found.mean_ratio:
        shown = with_ci(found.mean_ratio, ratio, summary.settings.questions.alpha)
        yield Text(f"The ratio of geometric means, vaccine over comparator, is {shown}.")
    notes = []
    if any(isnan(row.estimate) for row in found.immunogenicity):
        notes.append("A dash stands where a figure could disclose the values of a few people.")
    if any("fold_rise" in row.measure for row in found.immunogenicity):
        notes.append(f"Fold rises are from {found.fold_rise_from}.")
    if summary.fold_rise_from:
        notes.append("The other rows are of the value after vaccination.")
    if notes:
        yield Text(" ".join(notes), "note")


def hazard_ratios(name: str, summary: Summary, found: Correlates) -> Table:
    slope = found.association
    assert slope
    response = "Response" if is_line(summary) else "Response, on average from low to high"
    rows = [
        (f"{response}, {labels.per_unit(summary.marker)}", hazard_ratio(slope), slope.p_value),
        (f"{response}, per standard deviation", found.per_sd, slope.p_value),
    ]
    scales = {scale.column: scale for scale in labels.predictors(summary)}
    for term, row in found.coefficients.items():
        if term == "marker" and is_line(summary):
            continue
        title = f"{scales[term].label}, {labels.per_unit(scales[term])}" if term in scales else term
        rows.append((title, hazard_ratio(row), row.p_value))
    terms, ratios, p_values = zip(*rows, strict=True)
    return Table(
        f"{name}/correlate_of_risk",
        "Hazard ratios among vaccinees",
        [
            words("Term", terms),
            with_limits(f"Hazard ratio {ci(summary)}", map(limits_of, ratios), ratio),
            figures("p", p_values, p_value),
        ],
    )


def _observed(summary: Summary, rows: Sequence[RiskGroup]) -> list[Column]:
    columns = [
        figures("Share of vaccinees", (row.share for row in rows), percent),
        figures("Measured", (row.measured for row in rows), count),
        figures("Cases", (row.cases for row in rows), count),
        with_limits(
            f"Risk{labels.by_time(summary)} {ci(summary)}", (limits_of(r.risk) for r in rows), risk
        ),
    ]
    if any(row.adjusted_risk for row in rows):
        columns.append(
            with_limits("Adjusted risk", (limits_of(r.adjusted_risk) for r in rows), risk)
        )
    return columns


def groups(name: str, summary: Summary, rows: Sequence[RiskGroup]) -> Table:
    scale = summary.marker
    ratios = with_limits(
        f"Hazard ratio {ci(summary)}", (limits_of(row.hazard_ratio) for row in rows), ratio
    )
    ratios.cells[0] = "reference"
    kind = "level" if scale.levels else "tertile, as nearly as ties allow"
    columns = [words(scale.label, labels.ranges(scale, rows)), *_observed(summary, rows), ratios]
    return Table(f"{name}/tertiles", f"Vaccinees by {kind}", columns)


def at_or_above(name: str, summary: Summary, rows: Sequence[RiskGroup]) -> Table:
    scale, caption = (
        summary.marker,
        "Vaccinees at or above a threshold, without a model of the response",
    )
    starts = (
        "Any" if labels.side_of(scale, row.low) < 0 else on_assay(scale, row.low) for row in rows
    )
    columns = [words("At or above", starts), *_observed(summary, rows)]
    if summary.control != "none":
        caption += ", against all placebo recipients"
        heading = f"One minus the risk ratio {ci(summary)}"
        columns.append(with_limits(heading, (limits_of(row.ve) for row in rows), percent))
    if any(row.adjusted_ve for row in rows):
        columns.append(
            with_limits("The same, adjusted", (limits_of(r.adjusted_ve) for r in rows), percent)
        )
    return Table(f"{name}/at_or_above", caption, columns)


def confounding(summary: Summary, found: Correlates) -> str:
    if (tried := found.confounding) is None:
        return "There is no E-value, because the highest or the lowest group has no cases."
    estimate = with_ci(tried.risk_ratio, ratio, summary.settings.questions.alpha)
    said = (
        f"The adjusted risk ratio of the highest group to the lowest is {estimate}. Its E-value is "
        f"{ratio(tried.e_value)}"
    )
    if tried.e_value_limit <= 1:
        return f"{said}, but its interval already holds 1."
    return f"{said}, and {ratio(tried.e_value_limit)} for the limit nearer 1."


def mediation(summary: Summary, found: Correlates, confounded: bool) -> str:
    """Nothing, where there is no model or no control arm."""
    if summary.control == "none" or found.no_model:
        return ""
    if (share := found.proportion_mediated) is None:
        return f"The proportion mediated is not given, because {found.no_mediation}."
    shown = with_ci(share, percent, summary.settings.questions.alpha)
    if share.lower > 1 or warned_of(summary, "mediation_exceeds_all"):
        return (
            f"The estimate of the proportion mediated, {shown}, exceeds 100% beyond chance. That "
            "points to confounding, and does not mean that more than all of the effect is mediated."
        )
    said = (
        f"The proportion mediated is {shown}: the share of the vaccine's effect, on the log scale, "
        "that would be lost if nobody responded."
    )
    if confounded:
        return f"{said} It comes from the controlled curve, so here it is likely to be overstated."
    said += " That assumes that nothing hidden affects both response and risk."
    if not (share.lower >= 0 and share.upper <= 1):
        said += " By chance, an estimate can lie outside 0 to 100%."
    return said
