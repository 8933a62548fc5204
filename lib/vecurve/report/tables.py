"""The tables of one analysis."""

from itertools import pairwise

import numpy as np

from vecurve.report import numbers
from vecurve.report.content import AnalysisContent
from vecurve.report.numbers import count, number, on_assay, p_value, percent
from vecurve.report.table import Column, Table, figures, with_limits, words
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.summary import Summary


def _ci(summary: Summary) -> str:
    return f"({numbers.level(summary.settings.questions.alpha)} CI)"


def efficacy(name: str, summary: Summary) -> Table:
    rows = summary.landmarks
    return Table(
        f"{name}/efficacy",
        "Efficacy at a low, a middling and a high response",
        [
            words(summary.marker.label, (on_assay(summary.marker, row.marker) for row in rows)),
            with_limits(
                f"Efficacy {_ci(summary)}", ((r.ve, r.lower, r.upper) for r in rows), percent
            ),
        ],
    )


def thresholds(name: str, summary: Summary) -> Table:
    def column(heading: str, part: str) -> Column:
        places = (getattr(row, part) for row in summary.thresholds)
        return words(heading, (numbers.crossing(summary.marker, place) for place in places))

    level = numbers.level(summary.settings.questions.alpha)
    return Table(
        f"{name}/thresholds",
        "The response from which efficacy stays at or above a target",
        [
            words("Target", (f"{100 * row.target:g}%" for row in summary.thresholds)),
            column("Response", "estimate"),
            column(f"Lower {level} limit", "lower"),
            column(f"Upper {level} limit", "upper"),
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
                f"Efficacy {_ci(summary)}",
                ((r.ve.estimate, r.ve.lower, r.ve.upper) for r in rows),
                percent,
            ),
            words("Left out or recoded", (note or "nothing" for note in notes)),
        ],
    )


def coefficients(name: str, content: AnalysisContent) -> Table:
    summary, sandwich = content.summary, content.evidence.sandwich_se
    rows, scale = summary.coefficients.values(), summary.marker
    unit = "" if scale.transform == "none" else f", with the marker on the {scale.transform} scale"
    source = "Rubin's" if summary.settings.risk_model.method == "imputation" else "Bootstrap"
    return Table(
        f"{name}/coefficients",
        f"Coefficients, as log hazard ratios{unit}",
        [
            words("Term", summary.coefficients),
            with_limits(
                f"Estimate {_ci(summary)}", ((r.estimate, r.lower, r.upper) for r in rows), number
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


def tests(name: str, summary: Summary) -> Table:
    found = summary.tests
    made = {
        "Sufficiency: efficacy rises with the response (one-sided)": found.sufficiency,
        "Necessity: there is an effect without a response (two-sided)": found.necessity,
        "Efficacy is not constant": found.constant_ve,
        "The log hazard ratio is not linear in the response": found.linearity,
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
        *((c.what, c.number, None, None) for c in reading.recoded),
    ]
    steps, *counts = zip(*rows, strict=True)
    columns = [
        figures(k, v, count) for k, v in zip(("All", "Placebo", "Vaccine"), counts, strict=True)
    ]
    return Table(
        f"{name}/flow", "From exported rows to each subset", [words("Step", steps), *columns]
    )


def intervals(name: str, content: AnalysisContent) -> Table:
    evidence, events = content.evidence, content.summary.settings.design.events
    spans = [f"{a:g}–{b:g}" for a, b in pairwise(evidence.edges)]
    columns = [Column("Interval", spans, {"Interval": spans})]
    for label, arm in (("Placebo", evidence.placebo), ("Vaccine", evidence.vaccine)):
        columns += [
            figures(f"{label} at risk", arm.at_risk, count),
            figures(f"{label} events", arm.events, count),
        ]
    note = ", leaving out those censored within it" * (events == "at_visits")
    return Table(f"{name}/intervals", f"People at risk and events in each interval{note}", columns)


def weights(name: str, evidence: Evidence) -> Table:
    cells = evidence.cells
    return Table(
        f"{name}/weights",
        "Sampling weights",
        [
            words("Cell", (cell.cell for cell in cells)),
            figures("At risk", (cell.at_risk for cell in cells), count),
            figures("With the marker", (cell.with_marker for cell in cells), count),
            figures("Mean weight", (cell.weight for cell in cells), numbers.fixed(2)),
            figures("With the predictor too", (c.with_marker_and_predictor for c in cells), count),
        ],
    )


def closeout_shifts(name: str, summary: Summary) -> Table:
    rows = summary.sensitivity.closeout_shifted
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


def numerics(name: str, content: AnalysisContent) -> Table:
    summary, found = content.summary, content.summary.numerics
    failures = ", ".join(f"{n:,} from {cause}" for cause, n in found.failures.items())
    strength = summary.identification
    rows = {
        "Convergence": f"reached in {found.iterations} iterations",
        "Log-likelihood": numbers.fixed(3)(summary.loglik),
        "Quadrature": f"{found.nodes} nodes; doubling them moves a standardised coefficient by "
        f"{max(found.quadrature_error, np.finfo(float).eps):.0e}",
        "Bootstrap replicates": count(found.replicates),
        "Failed replicates": failures or "none",
        "Monte Carlo error of the standard errors": f"at most {percent(found.se_error, 1)} of each",
        "Effective placebo cases": f"{strength.effective_cases:.1f}: {strength.from_predictor:.1f} "
        f"from the predictor and {strength.from_closeout:.1f} from closeout values; a verdict "
        f"needs {strength.needed:g}",
    }
    if strength.explained is not None:
        rows["Marker's variance that the predictor explains"] = percent(strength.explained)
    if content.evidence.error_variance is not None:
        rows["Variance of the assay's error"] = number(content.evidence.error_variance)
    columns = [words("Check", rows), words("Result", rows.values())]
    return Table(f"{name}/numerics", "Numerical checks and the design's strength", columns)
