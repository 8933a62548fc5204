"""One analysis in a report: its findings, then the chapters behind them."""

from collections.abc import Iterable, Iterator

from vecurve.report import correlates, curves, diagnostics, labels, sentences, tables
from vecurve.report.assumptions import assumptions
from vecurve.report.blocks import Beside, Block, Flow, Section, Text, Warnings, beside
from vecurve.report.content import AnalysisContent
from vecurve.report.methods import methods
from vecurve.report.numbers import count, fixed, number, p_equals, percent, with_ci
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.checks.sensitivity import Sensitivity
from vecurve.stats.families import Adjusted
from vecurve.stats.inference.efficacy import Curve
from vecurve.stats.summary import Summary


def analysis(name: str, content: AnalysisContent, adjusted: Adjusted) -> Iterator[Block]:
    summary, found = content.summary, content.summary.correlates
    if harms := sentences.harms(summary):
        yield Text(" ".join(harms), "alert", sentences.HARM)
    answers, basis = sentences.answers(summary, adjusted), Text(sentences.overall(summary), "note")
    picture = curves.efficacy(name, content)
    if picture:
        yield Beside([answers, [picture, basis]])
    else:
        yield from answers
        yield basis
    if notices := sentences.further_warnings(summary):
        yield Warnings(notices)
    chapters: dict[str, Iterable[Block]] = {
        "The responses": correlates.responses(name, summary, found) if found else (),
        "Risk among vaccinees, and controlled efficacy": (
            correlates.risk_among_vaccinees(name, summary, found) if found else ()
        ),
        "VE(s): efficacy by the response that a person would have": _efficacy(name, content),
        "The assumptions and the fit of VE(s)": _trust(name, content),
        "Who was analysed": _people(name, content),
        "Methods": _methods(name, content),
    }
    for title, chapter in chapters.items():
        if blocks := list(chapter):
            yield Section(title, blocks, folded=True)


def _efficacy(name: str, content: AnalysisContent) -> Iterator[Block]:
    summary, curve, risk = content.summary, content.curve, content.risk
    if not (curve and risk and summary.tests):
        return
    if summary.verdict is None:
        yield Text(
            "These estimates are for the record only, since there is no verdict. Tests, "
            "thresholds, risks, predictions and the coefficients' intervals are left out."
        )
        yield beside(curves.unreliable(name, summary, curve), tables.coefficients(name, content))
        return
    yield beside(curves.two_ratios(name, summary, curve, risk), tables.efficacy(name, summary))
    if summary.thresholds:
        yield tables.thresholds(name, summary)
    if summary.groups:
        yield Text(" ".join(sentences.modification(summary)))
        yield beside(*curves.by_group(name, summary))
        yield tables.groups(name, summary)
    if content.surface:
        yield beside(curves.surface(name, summary, content.surface))
    yield beside(*curves.risks(name, summary, risk))
    if summary.correlates is None and labels.adjusted_for(summary):
        yield Text(
            "The version that made these results averaged risk over the whole cohort's covariates, "
            "not over those of people with that response. A new run corrects these risks, the "
            "total gain and any bridging.",
            "alert",
        )
    yield Text(_total_gain(summary))
    if summary.bridging:
        yield tables.bridging(name, summary)
        yield Text(
            "Bridging assumes that, at a given response on the same assay, both efficacy and the "
            "risk without vaccine are in the new group what they were in this trial. The trial "
            "cannot test that. The interval includes the error in the curve and the sampling of "
            "the new group."
        )
    yield tables.coefficients(name, content)
    yield tables.tests(name, summary, summary.tests)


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
    return "The standardised total gain is not defined: the vaccine does not lower risk overall."


def _trust(name: str, content: AnalysisContent) -> Iterator[Block]:
    summary, evidence = content.summary, content.evidence
    if not (evidence and content.curve and summary.overall):
        return
    yield assumptions(name, summary, evidence)
    if summary.verdict and summary.sensitivity:
        yield from _sensitivity(name, summary, evidence, summary.sensitivity, content.curve)
    overall, bins, alpha = summary.overall, evidence.prediction, summary.settings.questions.alpha
    yield beside(
        diagnostics.incidence(name, summary, evidence, overall.time),
        tables.intervals(name, summary, evidence),
    )
    # The findings give the correlates' own interval for the same estimate.
    observed = with_ci(overall.observed, percent, alpha)
    if summary.correlates and not summary.settings.design.early_infections:
        observed = percent(overall.observed.estimate)
    yield Text(
        "The model implies an overall efficacy, as one minus the ratio of cumulative incidence"
        f"{labels.by_time(summary, overall.time)}, of {percent(overall.implied)}. Kaplan–Meier's "
        f"is {observed}."
    )
    fit = [level for level in evidence.marker_fit if len(level.marker)]
    yield beside(
        diagnostics.marker_fit(name, summary, fit) if fit else None,
        diagnostics.prediction(name, bins, summary.marker, summary.predictor)
        if bins and summary.predictor
        else None,
    )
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


def _sensitivity(
    name: str, summary: Summary, evidence: Evidence, found: Sensitivity, curve: Curve
) -> Iterator[Block]:
    assert summary.verdict
    parts: list[Block] = []
    if relaxed := found.a4_relaxed:
        rises = relaxed.test.p_value < summary.settings.questions.alpha
        said = (
            "If the predictor may affect risk (A4 relaxed), the test for a rise gives "
            f"{p_equals(relaxed.test.p_value)}, so the conclusion "
            f"{'stands' if rises == summary.verdict.efficacy_rises else 'changes'}."
        )
        if rises and "predictor_affects_risk" in (summary.verdict.fragile_to or ()):
            said += " The rise is still called fragile, because the check of A4 failed."
        both = {
            "Main analysis": (curve.marker, curve.ve, None, None),
            "A4 relaxed": (curve.marker, relaxed.ve, relaxed.lower, relaxed.upper),
        }
        caption = "VE(s) with the predictor in the risk model, and its interval."
        parts.append(curves.compared(f"{name}/a4_relaxed", summary.marker, both, caption))
    else:
        said = f"A4 was not relaxed: {evidence.unavailable['A4']}."
    yield Text(f"{said} {_closeout_shifts(evidence, found)}")
    if found.closeout_shifted:
        parts.append(tables.closeout_shifts(name, found))
    yield beside(*parts)
    if found.correlations:
        yield tables.correlations(name, summary, found)
    elif reason := evidence.unavailable.get("joint"):
        yield Text(f"Other correlations of the two responses were not tried: {reason}.")


def _closeout_shifts(evidence: Evidence, found: Sensitivity) -> str:
    two = fixed(2)
    if found.tipping_shift is not None and found.tipping_shift_in_sd is not None:
        return (
            "The conclusion changes if every closeout value is shifted by about "
            f"{two(found.tipping_shift_in_sd)} standard deviations of the response, which is "
            f"{number(found.tipping_shift, 2)} on the analysed scale."
        )
    if shifts := [row.shift_in_sd or 0 for row in found.closeout_shifted]:
        return (
            f"No shift of the closeout values from {two(shifts[0])} to {two(shifts[-1])} standard "
            "deviations changes the conclusion."
        )
    return f"Closeout values were not shifted: {evidence.unavailable['A5']}."


def _people(name: str, content: AnalysisContent) -> Iterator[Block]:
    summary, reading = content.summary, content.summary.reading
    left_out = [f"{count(row.number)} left out: {row.what}" for row in reading.left_out]
    boxes = [(f"{count(reading.tables[0].rows)} exported rows", left_out)]
    for title, lines in tables.flow_steps(summary).items():
        for arm in ("placebo", "vaccine") if lines else ():
            own = [f"{count(n)} {line}" for line, v in lines.items() if (n := getattr(v, arm))]
            boxes.append((title if len(boxes) > 2 else arm.capitalize(), own or ["nobody"]))
    yield Flow(boxes, tables.flow(name, summary))
    if reading.recoded:
        yield tables.recoded(name, summary)
    cells = summary.cells or (content.evidence.cells if content.evidence else ())
    if cells:
        yield tables.weights(name, summary, cells)
    if empty := sum(not cell.with_marker for cell in cells):
        yield Text(
            f"Cells without a measurement: {empty} of {len(cells)}. The people of such a cell are "
            "shared among the measured cells of the same case status, in proportion to their "
            "sizes. The same rule holds within each bootstrap replicate."
        )


def _methods(name: str, content: AnalysisContent) -> Iterator[Block]:
    yield from map(Text, methods(content.summary))
    if content.evidence:
        yield tables.numerics(name, content.summary, content.evidence)
