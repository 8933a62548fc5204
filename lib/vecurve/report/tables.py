"""The tables of VE(s), and of who was analysed."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vecurve.report import labels, numbers
from vecurve.report.content import AnalysisContent
from vecurve.report.numbers import count, number, on_assay, p_value, percent, plain
from vecurve.report.table import Column, Table, figures, limits_of, with_limits, words
from vecurve.stats.checks.description import Cell
from vecurve.stats.checks.evidence import Comparison, Evidence
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.inference import efficacy as curves
from vecurve.stats.summary import Summary, Tests


def ci(summary: Summary) -> str:
    return f"({numbers.level(summary.settings.questions.alpha)} CI)"


def _efficacies(summary: Summary, rows: Sequence[curves.Efficacy | None], what: str) -> Column:
    return with_limits(f"{what} {ci(summary)}", (limits_of(row, "ve") for row in rows), percent)


def efficacy(name: str, summary: Summary) -> Table:
    scale, as_risk = summary.marker, {row.marker: row for row in summary.risk_landmarks}
    rows = [(0, on_assay(scale, r.marker), r, as_risk.get(r.marker)) for r in summary.landmarks]
    for group in summary.censored:
        rows.append((group.side, labels.capital(labels.beyond(scale, group)), group.efficacy, None))
    _, places, hazards, risks = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
    columns = [words(scale.label, places), _efficacies(summary, hazards, "Efficacy")]
    if as_risk:
        columns.append(
            _efficacies(summary, risks, f"One minus the risk ratio{labels.by_time(summary)}")
        )
    caption = "VE(s) from a low response to a high one. Efficacy is one minus the hazard ratio"
    return Table(f"{name}/efficacy", caption, columns)


def thresholds(name: str, summary: Summary) -> Table:
    rows = [("Efficacy as one minus the hazard ratio", row) for row in summary.thresholds]
    as_risk = f"Efficacy as one minus the risk ratio{labels.by_time(summary)}"
    rows += [(as_risk, row) for row in summary.risk_thresholds]

    def column(heading: str, part: str) -> Column:
        places = (getattr(row, part) for _, row in rows)
        return words(heading, (numbers.crossing(summary.marker, place) for place in places))

    level = numbers.level(summary.settings.questions.alpha)
    return Table(
        f"{name}/thresholds",
        "The response from which VE(s) stays at or above a target",
        [
            words("Target", (f"{100 * row.target:g}%" for _, row in rows)),
            column("Response", "estimate"),
            column(f"Lower {level} limit", "lower"),
            column(f"Upper {level} limit", "upper"),
        ],
        words("Measure", (measure for measure, _ in rows)),
    )


def groups(name: str, summary: Summary) -> Table:
    rows, scale = summary.groups, summary.marker
    columns = [
        words("Group or period", (labels.group_label(summary, row) for row in rows)),
        words("Median response", (on_assay(scale, row.typical.marker) for row in rows)),
        _efficacies(summary, [row.typical for row in rows], "VE(s) there"),
    ]
    if any(row.harm for row in rows):
        places = (on_assay(scale, row.harm.marker) if row.harm else "nowhere" for row in rows)
        columns.append(words("Harm shown at", places))
        columns.append(_efficacies(summary, [row.harm for row in rows], "VE(s) at that response"))
    return Table(f"{name}/groups", "VE(s) by group or period", columns)


def correlations(name: str, summary: Summary, found: Sensitivity) -> Table:
    rows = found.correlations
    return Table(
        f"{name}/joint_correlations",
        "The findings if the responses to vaccine and to placebo had another correlation",
        [
            figures("Correlation", (row.correlation for row in rows), numbers.fixed(2)),
            figures("One-sided p for a rise", (row.test.p_value for row in rows), p_value),
            _efficacies(summary, [r.unmoved for r in rows], "Efficacy with an unmoved response"),
        ],
    )


def comparison(name: str, summary: Summary, found: Comparison) -> Table:
    return Table(
        f"{name}/marker_models",
        "VE(s) under two models of the responses' distribution",
        [
            words(summary.marker.label, (on_assay(summary.marker, at) for at in found.marker)),
            figures("Normal", curves.efficacy(found.normal), percent),
            figures("Flexible", curves.efficacy(found.flexible), percent),
        ],
    )


def bridging(name: str, summary: Summary) -> Table:
    rows = summary.bridging
    notes = (
        "; ".join(f"{c.what}: {c.number}" for c in (*r.reading.left_out, *r.reading.recoded))
        for r in rows
    )
    return Table(
        f"{name}/bridging",
        "Predicted overall efficacy in new groups",
        [
            words("Group", (row.group for row in rows)),
            figures("People", (row.people for row in rows), count),
            figures("Outside the trial's range", (row.outside_range for row in rows), count),
            with_limits(
                f"Efficacy {ci(summary)}",
                ((r.ve.estimate, r.ve.lower, r.ve.upper) for r in rows),
                percent,
            ),
            words("Covariates", ("its own" if r.own_covariates else "the trial's" for r in rows)),
            words("Left out or recoded", (note or "nothing" for note in notes)),
        ],
    )


def coefficients(name: str, content: AnalysisContent) -> Table:
    summary, sandwich = content.summary, content.evidence.sandwich_se if content.evidence else None
    rows, scale = summary.coefficients.values(), summary.marker
    unit = "" if scale.transform == "none" else f", with the marker on the {scale.transform} scale"
    source = "Rubin's" if summary.settings.risk_model.method == "imputation" else "Bootstrap"
    return Table(
        f"{name}/coefficients",
        f"Coefficients, as log hazard ratios{unit}",
        [
            words("Term", summary.coefficients),
            with_limits(
                f"Estimate {ci(summary)}", ((r.estimate, r.lower, r.upper) for r in rows), number
            )
            if summary.verdict
            else figures("Estimate", (row.estimate for row in rows), number),
            figures(f"{source} SE", (row.se for row in rows), number),
            *([] if sandwich is None else [figures("Sandwich SE", sandwich, number)]),
            *(
                [figures("Two-sided p", (r.p_value for r in rows), p_value)]
                if summary.verdict
                else []
            ),
        ],
    )


def tests(name: str, summary: Summary, found: Tests) -> Table:
    joint = summary.settings.design.joint_correlation is not None
    without = "where vaccine does not move the response" if joint else "without a response"
    made = {
        "Sufficiency: efficacy rises with the response (one-sided)": found.sufficiency,
        f"Necessity: there is an effect {without} (two-sided)": found.necessity,
        "Efficacy is not constant": found.constant_ve,
        "The log hazard ratio is not linear in the response": found.linearity,
        **{
            f"Efficacy differs by {labels.label_of(summary, modifier)}": test
            for modifier, test in found.modifiers.items()
        },
        "Efficacy differs by period": found.waning,
    }
    rows = {question: test.p_value for question, test in made.items() if test}
    columns = [words("Alternative to the null", rows), figures("p", rows.values(), p_value)]
    return Table(f"{name}/tests", "Tests", columns)


def flow_steps(summary: Summary) -> dict[str, dict[str, ByArm]]:
    """The flow diagram's boxes after the arms have parted, each with its lines."""
    tally, early = summary.tally, summary.settings.design.early_infections
    steps = {
        "Subjects": {"in the arm": tally.subjects},
        f"By the marker visit, {'kept' if early else 'left out'}": {
            "had the event": tally.early_events,
            "left follow-up": tally.early_censored,
        },
        "Analysed": {
            "at risk": tally.at_risk,
            "cases": tally.cases,
            "censored at the last visit before a later event": tally.late_events,
            "censored in the first interval": tally.no_interval_completed,
            "with a time moved onto a visit": tally.moved_onto_visit,
        },
        "Measured": {
            "with the marker": ByArm(0, tally.markers_used.vaccine),
            "with a closeout value": ByArm(tally.markers_used.placebo, 0),
            "with the predictor": tally.predictors,
            "with a marker that is not used": tally.markers_unused,
            "with a closeout value that is not used": ByArm(tally.closeouts_unused, 0),
        },
    }
    return {title: {k: v for k, v in lines.items() if v.total} for title, lines in steps.items()}


def flow(name: str, summary: Summary) -> Table:
    reading = summary.reading
    rows: list[tuple[str, int, int | None, int | None]] = [
        ("Exported rows", reading.tables[0].rows, None, None),
        *((f"Left out: {c.what}", c.number, None, None) for c in reading.left_out),
        *(
            (f"{title}: {line}", arms.total, arms.placebo, arms.vaccine)
            for title, lines in flow_steps(summary).items()
            for line, arms in lines.items()
        ),
    ]
    steps, *counts = zip(*rows, strict=True)
    columns = [
        figures(k, v, count) for k, v in zip(("All", "Placebo", "Vaccine"), counts, strict=True)
    ]
    return Table(
        f"{name}/flow", "From exported rows to each subset", [words("Step", steps), *columns]
    )


def recoded(name: str, summary: Summary) -> Table:
    rows = summary.reading.recoded
    columns = [words("What", (r.what for r in rows)), figures("n", (r.number for r in rows), count)]
    return Table(f"{name}/recoded", "While reading the exports", columns)


def intervals(name: str, summary: Summary, evidence: Evidence) -> Table:
    events, heading = summary.settings.design.events, labels.time_label(summary, "Interval")
    spans = [f"{plain(a)}–{plain(b)}" for a, b in pairwise(evidence.edges)]
    columns = [words(heading, ["all"] if events == "binary" else spans)]
    for label, arm in (("Placebo", evidence.placebo), ("Vaccine", evidence.vaccine)):
        columns += [
            figures(f"{label} at risk", arm.at_risk, count),
            figures(f"{label} events", arm.events, count),
        ]
    note = ", leaving out those censored within it" * (events == "at_visits")
    return Table(f"{name}/intervals", f"People at risk and events in each interval{note}", columns)


def weights(name: str, summary: Summary, cells: Sequence[Cell]) -> Table:
    means = figures("Mean weight", (cell.weight for cell in cells), numbers.fixed(2))
    means.cells[:] = [
        t if c.with_marker else "pooled" for t, c in zip(means.cells, cells, strict=True)
    ]
    columns = [
        words("Cell", (cell.cell for cell in cells)),
        figures("At risk", (cell.at_risk for cell in cells), count),
        figures("With the marker", (cell.with_marker for cell in cells), count),
        means,
    ]
    if summary.predictor:
        both = (cell.with_marker_and_predictor for cell in cells)
        columns.append(figures("With the predictor too", both, count))
    return Table(f"{name}/weights", "Sampling weights", columns)


def closeout_shifts(name: str, found: Sensitivity) -> Table:
    rows = found.closeout_shifted
    return Table(
        f"{name}/closeout_shifts",
        "The test for a rise in efficacy when a shift is added to every closeout value",
        [
            figures("Shift in SDs", (row.shift_in_sd for row in rows), numbers.fixed(2)),
            figures("Shift as analysed", (row.shift for row in rows), number),
            figures("Slope", (row.test.slope for row in rows), numbers.fixed(3)),
            figures("SE", (row.test.se for row in rows), numbers.fixed(3)),
            figures("One-sided p", (row.test.p_value for row in rows), p_value),
        ],
    )


def numerics(name: str, summary: Summary, evidence: Evidence) -> Table:
    found, strength, two = summary.numerics, summary.identification, numbers.fixed(2)
    assert found
    assert strength
    assert summary.loglik is not None
    failures = ", ".join(f"{n:,} from {cause}" for cause, n in found.failures.items())
    needed = f"; a verdict needs {strength.needed:g}"
    rows = {
        "Convergence": f"reached in {found.iterations} iterations",
        "Log-likelihood": numbers.fixed(3)(summary.loglik),
        "Bootstrap replicates": count(found.replicates),
        "Failed replicates": failures or "none",
        "Monte Carlo error of the standard errors": f"at most {percent(found.se_error, 1)} of each",
    }
    if summary.settings.marker_model.kind == "normal":
        rows["Quadrature"] = (
            f"{found.nodes} nodes; doubling them moves a standardised coefficient by "
            f"{max(found.quadrature_error, np.finfo(float).eps):.0e}"
        )
    if strength.joint_cases is None:
        rows["Effective placebo cases"] = (
            f"{strength.effective_cases:.1f}: {strength.from_predictor:.1f} from the predictor and "
            f"{strength.from_closeout:.1f} from closeout values{needed}"
        )
    else:
        rows["Effective cases with both responses"] = f"{strength.joint_cases:.1f}{needed}"
    if strength.explained is not None:
        rows["Marker's variance that the predictor explains"] = percent(strength.explained)
    if shape := evidence.residuals:
        rows["Residuals of the marker's regression"] = (
            f"skewness {two(shape.skewness)}, excess kurtosis {two(shape.excess_kurtosis)}"
        )
    if evidence.error_variance is not None:
        rows["Variance of the assay's error"] = number(evidence.error_variance)
    columns = [words("Check", rows), words("Result", rows.values())]
    return Table(
        f"{name}/numerics", "Numerical checks of VE(s), and the design's strength", columns
    )
