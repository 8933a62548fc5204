"""The tables of VE(s)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from vecurve.report import labels, numbers
from vecurve.report.content import AnalysisContent
from vecurve.report.numbers import count, number, on_assay, p_value, percent, plain
from vecurve.report.table import ABSENT, Column, Table, figures, limits_of, with_limits, words
from vecurve.stats.checks.evidence import Comparison, Evidence
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.inference import efficacy as curves
from vecurve.stats.summary import Summary, Tests


def ci(summary: Summary) -> str:
    return f"({numbers.level(summary.settings.questions.alpha)} CI)"


def _efficacies(summary: Summary, rows: Sequence[curves.Efficacy | None], what: str) -> Column:
    return with_limits(f"{what} {ci(summary)}", (limits_of(row, "ve") for row in rows), percent)


def groups(name: str, summary: Summary) -> Table:
    rows, scale = summary.groups, summary.marker
    columns = [
        words(
            "Group or period", (labels.capital(labels.group_label(summary, row)) for row in rows)
        ),
        words("Median response", (labels.response(scale, row.typical.marker) for row in rows)),
        _efficacies(summary, [row.typical for row in rows], "VE(s) there"),
    ]
    # An earlier release called it harm without the randomised comparison.
    if summary.free and any(row.harm for row in rows):
        places = (labels.response(scale, row.harm.marker) if row.harm else ABSENT for row in rows)
        columns.append(words("Harm clearest at", places))
        columns.append(_efficacies(summary, [row.harm for row in rows], "VE(s) at that"))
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


def coefficients(name: str, content: AnalysisContent) -> Table:
    summary, sandwich = content.summary, content.evidence.sandwich_se if content.evidence else None
    rows, scale = summary.coefficients.values(), summary.marker
    unit = "" if scale.transform == "none" else f", with the marker on the {scale.transform} scale"
    source = "Rubin's" if summary.settings.risk_model.method == "imputation" else "Bootstrap"
    columns = [words("Term", summary.coefficients)]
    if summary.verdict:
        columns.append(with_limits(f"Estimate {ci(summary)}", map(limits_of, rows), number))
    else:
        columns.append(figures("Estimate", (row.estimate for row in rows), number))
    columns.append(figures(f"{source} SE", (row.se for row in rows), number))
    if sandwich is not None:
        columns.append(figures("Sandwich SE", sandwich, number))
    if summary.verdict:
        columns.append(figures("Two-sided p", (row.p_value for row in rows), p_value))
    caption = f"The coefficients of VE(s), as log hazard ratios{unit}"
    return Table(f"{name}/coefficients", caption, columns)


def refits(name: str, found: Sensitivity) -> Table:
    rows = found.refits
    columns = [
        words("Refit", (labels.capital(row.change) for row in rows)),
        figures("One-sided p", (row.test.p_value if row.test else None for row in rows), p_value),
    ]
    return Table(
        f"{name}/refits", "The test of a rise under each doubt. A dash is no estimate", columns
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
    return Table(f"{name}/tests", "Tests of VE(s), before any adjustment for the family", columns)


def intervals(name: str, summary: Summary, evidence: Evidence) -> Table:
    events, heading = summary.settings.design.events, labels.time_label(summary, "Interval")
    spans = [
        f"{plain(round(a, 2))}–{plain(round(b, 2))}" for a, b in pairwise(evidence.edges.tolist())
    ]
    columns = [words(heading, ["all"] if events == "binary" else spans)]
    for label, arm in (("Placebo", evidence.placebo), ("Vaccine", evidence.vaccine)):
        columns += [
            figures(f"{label} at risk", arm.at_risk, count),
            figures(f"{label} events", arm.events, count),
        ]
    note = ", leaving out those censored within it" if events == "at_visits" else ""
    return Table(f"{name}/intervals", f"People at risk and events in each interval{note}", columns)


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
    failures = ", ".join(
        f"{n:,} from {cause.replace('_', ' ')}" for cause, n in found.failures.items()
    )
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
