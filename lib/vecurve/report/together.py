"""Several markers in one model of risk."""

from vecurve.report import labels
from vecurve.report.blocks import Answer
from vecurve.report.judgement import warned_of
from vecurve.report.numbers import level, p_equals, p_value, percent, ratio
from vecurve.report.risk_answer import hazard_ratio
from vecurve.report.table import Table, figures, limits_of, with_limits, words
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.record import Together
from vecurve.stats.summary import Summary

QUESTION = "Does each marker add to the others?"


def _scales(summary: Summary, found: Together) -> dict[str, Scale]:
    return {"marker": summary.marker} | {other.column: other for other in found.others}


def answer(summary: Summary, found: Together) -> Answer:
    scales, alpha = _scales(summary, found), summary.settings.questions.alpha
    others = labels.listed(other.label for other in found.others)
    if found.no_model:
        said = f"There is no model with {others} too, because {found.no_model}."
        return Answer(QUESTION, said, "No model")

    adds = [scales[name].label for name, test in found.tests.items() if test.p_value < alpha]
    rest = [scales[name].label for name, test in found.tests.items() if not test.p_value < alpha]
    if not adds:
        outcome = "no marker is shown to predict risk given the rest"
    elif not rest:
        outcome = "each marker predicts risk given the rest"
    else:
        verb, other_verb = (
            "predicts" if len(adds) == 1 else "predict",
            "is" if len(rest) == 1 else "are",
        )
        outcome = (
            f"{labels.listed(adds)} {verb} risk given the rest, and {labels.listed(rest)} "
            f"{other_verb} not shown to"
        )
    finding = [f"With the markers in one model, {outcome}."]
    details = [
        f"The model with {others} has {found.measured:,} vaccinees with every marker, of whom "
        f"{found.cases:,} "
        "are "
        "cases. Its tests are not adjusted for the number of analyses."
    ]
    for other in found.others:
        if (product := found.coefficients.get(f"marker:{other.column}")) is None:
            continue
        test = p_equals(product.p_value)
        if product.p_value < alpha:
            where = "low" if product.estimate > 0 else "high"
            finding.append(
                f"They appear to interact: a higher {summary.marker.label} is more favourable "
                f"where {other.label} is {where} ({test})."
            )
        else:
            details.append(f"The data do not show an interaction with {other.label} ({test}).")
    if warned_of(summary, "markers_collinear"):
        finding.append("The markers are too correlated to be told apart well.")
    return Answer(QUESTION, " ".join(finding), "", details=tuple(details))


def tests(name: str, summary: Summary, found: Together) -> Table:
    scales = _scales(summary, found)
    return Table(
        f"{name}/markers_given_others",
        "Does each marker predict risk, given the others? Its interactions are tested with it",
        [
            words("Marker", (scales[marker].label for marker in found.tests)),
            figures("p", (test.p_value for test in found.tests.values()), p_value),
            figures(
                "Variance that the others explain", map(found.explained.get, found.tests), percent
            ),
        ],
    )


def hazard_ratios(name: str, summary: Summary, found: Together) -> Table:
    scales, rows = _scales(summary, found), found.coefficients.values()
    terms = {name: f"{scale.label}, {labels.per_unit(scale)}" for name, scale in scales.items()}
    for other in found.others:
        terms[f"marker:{other.column}"] = f"{summary.marker.label} × {other.label}"
    caption = "Hazard ratios with all the markers in one model"
    if found.interactions:
        caption += ". An interacting marker's own ratio holds where the other is 0 as analysed"
    heading = f"Hazard ratio ({level(summary.settings.questions.alpha)} CI)"
    return Table(
        f"{name}/markers_together",
        caption,
        [
            words("Term", (terms.get(term, term) for term in found.coefficients)),
            with_limits(heading, (limits_of(hazard_ratio(row)) for row in rows), ratio),
            figures("p", (row.p_value for row in rows), p_value),
        ],
    )
