"""What the appendix has of an analysis: its coefficients, its checks and its other curves."""

from collections.abc import Iterator

from vecurve.report import (
    correlates,
    curves,
    diagnostics,
    labels,
    level_tables,
    observed,
    rise_answer,
    tables,
)
from vecurve.report.assumptions import assumptions
from vecurve.report.blocks import Block, Section, Text, beside
from vecurve.report.content import AnalysisContent
from vecurve.report.entries import Entry
from vecurve.report.numbers import fixed, number, p_equals, percent, risk, with_ci
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.inference.efficacy import Curve
from vecurve.stats.summary import Summary


def chapters(entry: Entry) -> list[Section]:
    name, content = entry.name, entry.content
    found = {
        "Risk among vaccinees": list(_among_vaccinees(name, content.summary)),
        "The model of VE(s)": list(_model(name, content)),
        "The assumptions and the fit of VE(s)": list(_trust(name, content)),
    }
    return [Section(title, blocks) for title, blocks in found.items() if blocks]


def essentials(entry: Entry) -> Iterator[Block]:
    """Those that are shown for an analysis outside the primary family."""
    content = entry.content
    if content.summary.verdict and content.evidence:
        yield tables.coefficients(entry.name, content)
        yield assumptions(entry.name, content.summary, content.evidence)


def _among_vaccinees(name: str, summary: Summary) -> Iterator[Block]:
    found, alpha = summary.correlates, summary.settings.questions.alpha
    if found is None:
        return
    if summary.control == "placebo" and any(row.arm == "placebo" for row in found.immunogenicity):
        yield correlates.immunogenicity(name, summary, found, "placebo")
    pictures = beside(
        observed.reverse_cumulative(name, summary, found),
        curves.controlled_risk(name, summary, found),
    )
    if pictures.parts:
        yield pictures
    if found.association is None:
        return
    yield correlates.hazard_ratios(name, summary, found)
    yield Text(correlates.confounding(summary, found))
    if found.adjusted_placebo_risk and found.adjusted_vaccine_risk and labels.adjusted_for(summary):
        placebo, vaccine = (
            with_ci(arm, risk, alpha)
            for arm in (found.adjusted_placebo_risk, found.adjusted_vaccine_risk)
        )
        yield Text(f"The adjusted risks are {placebo} with placebo and {vaccine} with vaccine.")
    if summary.verdict and found.landmarks:
        yield level_tables.controlled(name, summary)
    if found.thresholds:
        yield correlates.at_or_above(name, summary, found.thresholds)
    if not summary.verdict and (table := level_tables.thresholds(name, summary)):
        yield table


def _model(name: str, content: AnalysisContent) -> Iterator[Block]:
    summary, curve, risks = content.summary, content.curve, content.risk
    if not (curve and risks and summary.tests):
        return
    if summary.verdict is None:
        yield Text(
            "These estimates are for the record only, since there is no verdict. Tests, "
            "thresholds, risks, predictions and the coefficients' intervals are left out."
        )
        yield beside(curves.unreliable(name, summary, curve), tables.coefficients(name, content))
        return
    yield beside(
        curves.two_ratios(name, summary, curve, risks), tables.tests(name, summary, summary.tests)
    )
    yield tables.coefficients(name, content)
    if table := level_tables.thresholds(name, summary):
        yield table
    yield beside(
        *curves.risks(name, summary, summary.free.risks if summary.free else risks),
        curves.surface(name, summary, content.surface) if content.surface else None,
    )
    if summary.correlates is None and labels.adjusted_for(summary):
        yield Text(
            "The version that made these results averaged risk over the whole cohort's covariates, "
            "not over those of people with that response. A new run corrects these risks, the "
            "total gain and any bridging.",
            "alert",
        )
    yield Text(_total_gain(summary))


def _total_gain(summary: Summary) -> str:
    if gain := summary.total_gain:
        shown = with_ci(gain, lambda value: number(value, 2), summary.settings.questions.alpha)
        return (
            f"The standardised total gain is {shown}. It measures how much the risk difference "
            "varies with the response, and is 0 if it does not vary. It is above 0 even when "
            "efficacy is constant, if risk itself depends on the response."
        )
    if summary.settings.marker_model.noisy:
        return "The standardised total gain is not given: error in the readings would inflate it."
    return "The standardised total gain is not defined: the risk is not lower with vaccine overall."


def _trust(name: str, content: AnalysisContent) -> Iterator[Block]:
    summary, evidence = content.summary, content.evidence
    if not (evidence and content.curve and summary.overall):
        return
    yield assumptions(name, summary, evidence)
    if summary.verdict and summary.sensitivity:
        yield from _sensitivity(name, summary, evidence, summary.sensitivity, content.curve)
    overall, bins = summary.overall, evidence.prediction
    yield beside(
        diagnostics.incidence(name, summary, evidence, overall.time),
        tables.intervals(name, summary, evidence),
    )
    yield Text(
        "The model implies an overall efficacy, as one minus the ratio of cumulative incidence"
        f"{labels.by_time(summary, overall.time)}, of {percent(overall.implied)}. Kaplan–Meier's "
        f"is {percent(overall.observed.estimate)}."
    )
    pictures = []
    if fit := [level for level in evidence.marker_fit if len(level.marker)]:
        pictures.append(diagnostics.marker_fit(name, summary, fit))
    if bins and summary.predictor:
        pictures.append(diagnostics.prediction(name, bins, summary.marker, summary.predictor))
    yield beside(*pictures)
    if comparison := evidence.comparison:
        yield tables.comparison(name, summary, comparison)
        yield Text(
            "The two differ beyond chance and by enough to matter, so there is no verdict."
            if comparison.disagrees
            else "A difference both beyond chance and large enough to matter would have withheld "
            "the verdict. There is no such difference here."
        )
    elif reason := evidence.unavailable.get("flexible"):
        yield Text(f"The normal model was not compared with a flexible one: {reason}.")
    yield tables.numerics(name, summary, evidence)


def _sensitivity(
    name: str, summary: Summary, evidence: Evidence, found: Sensitivity, curve: Curve
) -> Iterator[Block]:
    parts: list[Block] = []
    if relaxed := found.a4_relaxed:
        said = (
            "If the predictor may affect risk (A4 relaxed), the one-sided test of a rise gives "
            f"{p_equals(relaxed.test.p_value)}."
        )
        both = {
            "Main analysis": (curve.marker, curve.ve, None, None),
            "A4 relaxed": (curve.marker, relaxed.ve, relaxed.lower, relaxed.upper),
        }
        caption = "The model of VE(s) with the predictor's own effect on risk, and its interval."
        say = labels.vocabulary(summary)
        parts.append(curves.compared(f"{name}/a4_relaxed", summary.marker, both, caption, say))
    else:
        said = f"A4 was not relaxed: {evidence.unavailable['A4']}."
    yield Text(f"{said} {_closeout_shifts(summary, evidence, found)}")
    if found.refits:
        parts.append(tables.refits(name, found))
    yield beside(*parts)
    if found.closeout_shifted:
        yield tables.closeout_shifts(name, found)
    if found.correlations:
        yield tables.correlations(name, summary, found)
    elif reason := evidence.unavailable.get("joint"):
        yield Text(f"Other correlations of the two responses were not tried: {reason}.")


def _closeout_shifts(summary: Summary, evidence: Evidence, found: Sensitivity) -> str:
    if shift := rise_answer.tipping(summary):
        return f"The unadjusted test would come out the other way if the closeout values {shift}."
    if shifts := [fixed(2)(row.shift_in_sd or 0) for row in found.closeout_shifted]:
        return (
            f"No shift of the closeout values from {shifts[0]} to {shifts[-1]} standard deviations "
            "changes the outcome of the unadjusted test."
        )
    return f"Closeout values were not shifted: {evidence.unavailable['A5']}."
