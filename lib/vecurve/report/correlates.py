"""The chapters on the responses, the correlate of risk and the controlled effects."""

from collections.abc import Iterator, Sequence

from vecurve.report import curves, diagnostics, labels, sentences
from vecurve.report.blocks import Block, Text, beside
from vecurve.report.numbers import count, number, on_assay, p_value, percent, ratio, risk, with_ci
from vecurve.report.table import Column, Table, figures, limits_of, with_limits, words
from vecurve.report.tables import ci
from vecurve.stats.correlates.immunogenicity import FEWEST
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


def _immunogenicity(name: str, summary: Summary, found: Correlates, arm: str) -> Table:
    rows = {(row.group, row.measure): row for row in found.immunogenicity if row.arm == arm}
    groups, measures = (list(dict.fromkeys(key[k] for key in rows)) for k in (0, 1))
    sizes = {measure: [rows[group, measure].n for group in groups] for measure in measures}
    most = sizes[measures[0]]
    titles = (
        _MEASURES.get(measure, measure.removeprefix("share[").removesuffix("]"))
        + f" (n = {', '.join(map(count, sizes[measure]))})" * (sizes[measure] != most)
        for measure in measures
    )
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
    for arm in dict.fromkeys(row.arm for row in found.immunogenicity):
        yield _immunogenicity(name, summary, found, arm)
    notes = [f"n counts those measured, and fewer than {FEWEST} are not described."]
    if any("fold_rise" in row.measure for row in found.immunogenicity):
        notes.append(f"Fold rises are from {found.fold_rise_from}.")
    if summary.fold_rise_from:
        notes.append("The other rows are of the value after vaccination.")
    yield Text(" ".join(notes), "note")
    yield beside(*diagnostics.responses(name, summary.marker, found.distributions))


def _hazard_ratios(name: str, summary: Summary, found: Correlates) -> Table:
    (_, slope), *others = found.coefficients.items()
    rows = {
        f"Response, {labels.per_unit(summary.marker)}": sentences.hazard_ratio(slope),
        "Response, per standard deviation": found.per_sd,
    }
    scales = {scale.column: scale for scale in labels.predictors(summary)}
    terms = [
        f"{scales[term].label}, {labels.per_unit(scales[term])}" if term in scales else term
        for term, _ in others
    ]
    ratios = [*rows.values(), *(sentences.hazard_ratio(row) for _, row in others)]
    return Table(
        f"{name}/correlate_of_risk",
        "Hazard ratios among vaccinees",
        [
            words("Term", [*rows, *terms]),
            with_limits(f"Hazard ratio {ci(summary)}", map(limits_of, ratios), ratio),
            figures("p", (row.p_value for row in (slope, slope, *dict(others).values())), p_value),
        ],
    )


def _observed(summary: Summary, rows: Sequence[RiskGroup]) -> list[Column]:
    return [
        figures("Share of vaccinees", (row.share for row in rows), percent),
        figures("Measured", (row.measured for row in rows), count),
        figures("Cases", (row.cases for row in rows), count),
        with_limits(
            f"Risk{labels.by_time(summary)} {ci(summary)}", (limits_of(r.risk) for r in rows), risk
        ),
    ]


def _groups(name: str, summary: Summary, rows: Sequence[RiskGroup]) -> Table:
    scale = summary.marker
    ratios = with_limits(
        f"Hazard ratio {ci(summary)}", (limits_of(row.hazard_ratio) for row in rows), ratio
    )
    ratios.cells[0] = "reference"
    kind = "level" if scale.levels else "tertile, as nearly as ties allow"
    return Table(
        f"{name}/tertiles",
        f"Vaccinees by {kind}",
        [
            words(scale.label, (labels.value_range(scale, row.low, row.high) for row in rows)),
            *_observed(summary, rows),
            ratios,
        ],
    )


def _thresholds(name: str, summary: Summary, rows: Sequence[RiskGroup]) -> Table:
    return Table(
        f"{name}/at_or_above",
        "Vaccinees at or above a threshold, against all placebo recipients, without a model or "
        "adjustment",
        [
            words("At or above", (on_assay(summary.marker, row.low) for row in rows)),
            *_observed(summary, rows),
            with_limits(
                f"One minus the risk ratio {ci(summary)}", (limits_of(r.ve) for r in rows), percent
            ),
        ],
    )


def _controlled(name: str, summary: Summary, found: Correlates) -> Table:
    rows = found.landmarks
    return Table(
        f"{name}/controlled",
        f"Controlled risk and efficacy{labels.by_time(summary)}",
        [
            words("Response set to", (on_assay(summary.marker, row.marker) for row in rows)),
            with_limits(f"Risk {ci(summary)}", (limits_of(row.risk) for row in rows), risk),
            with_limits(f"Efficacy {ci(summary)}", (limits_of(row.ve) for row in rows), percent),
        ],
    )


def _mediation(summary: Summary, found: Correlates) -> str:
    if (share := found.proportion_mediated) is None:
        return f"The proportion mediated is not given, because {found.no_mediation}."
    return (
        f"The proportion mediated is {with_ci(share, percent, summary.settings.questions.alpha)}. "
        "If nothing unmeasured confounds response and risk, that is the share of the vaccine's "
        "effect, on the log scale, that would be lost if nobody responded."
        + " It can lie outside 0 to 100%, by chance or where the model fails."
        * (not (share.lower >= 0 and share.upper <= 1))
    )


def risk_among_vaccinees(name: str, summary: Summary, found: Correlates) -> Iterator[Block]:
    alpha, arms = summary.settings.questions.alpha, (found.placebo_risk, found.vaccine_risk)
    if arms[0] and arms[1]:
        placebo, vaccine = (with_ci(arm, risk, alpha) for arm in (arms[0], arms[1]))
        yield Text(
            f"Risk{labels.by_time(summary)} is {placebo} with placebo, and {vaccine} with vaccine."
        )
    if found.curve is None:
        yield Text(f"There is no more, because {found.no_model}.")
        return
    yield _hazard_ratios(name, summary, found)
    yield _groups(name, summary, found.groups)
    yield Text(sentences.confounding(summary, found))
    yield beside(
        curves.controlled_risk(name, summary, found.curve), _controlled(name, summary, found)
    )
    yield Text(_mediation(summary, found))
    yield _thresholds(name, summary, found.thresholds)
