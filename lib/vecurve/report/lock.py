"""The report of one lock."""

from dataclasses import dataclass

from vecurve.report import curves, diagnostics, numbers, sentences, tables
from vecurve.report.assumptions import assumptions
from vecurve.report.content import AnalysisContent, LockContent
from vecurve.report.methods import methods
from vecurve.report.page import render
from vecurve.report.plotting import Picture
from vecurve.report.table import Table, figures, with_limits, words
from vecurve.stats.checks.verdict import WITHHOLDING
from vecurve.stats.summary import Summary


@dataclass(frozen=True)
class Section:
    """One analysis, as the template sees it."""

    name: str
    content: AnalysisContent

    @property
    def summary(self) -> Summary:
        return self.content.summary

    def fit_pictures(self) -> list[Picture]:
        evidence, summary = self.content.evidence, self.summary
        pictures = []
        if evidence.prediction and summary.predictor:
            bins = evidence.prediction
            pictures.append(
                diagnostics.prediction(self.name, bins, summary.marker, summary.predictor)
            )
        if evidence.residuals:
            pictures.append(diagnostics.residuals(self.name, evidence.residuals))
        return pictures

    def sensitivity_pictures(self) -> list[Picture]:
        curve, scale, found = self.content.curve, self.summary.marker, self.summary.sensitivity
        main, pictures = {"Main analysis": (curve.marker, curve.ve, None, None)}, []
        if relaxed := found.a4_relaxed:
            other = {"A4 relaxed": (curve.marker, relaxed.ve, relaxed.lower, relaxed.upper)}
            caption = "Efficacy with the predictor in the risk model, and its interval."
            pictures.append(
                curves.compared(f"{self.name}/a4_relaxed", scale, main | other, caption)
            )
        if found.closeout_shifted:
            shifted = {
                f"{row.shift_in_sd:+g} SD".replace("-", "−"): (curve.marker, row.ve, None, None)
                for row in found.closeout_shifted
                if row.shift_in_sd in (-0.5, -0.2, 0.2, 0.5)
            }
            caption = "Efficacy with a shift added to every closeout value."
            pictures.append(
                curves.compared(f"{self.name}/closeout_shifts", scale, main | shifted, caption)
            )
        return pictures


def _markers_table(content: LockContent) -> Table:
    summaries = {name: analysis.summary for name, analysis in content.analyses.items()}
    shown = {name: summary if summary.verdict else None for name, summary in summaries.items()}
    ratios = (s.high_against_low if s else None for s in shown.values())
    level = numbers.level(next(iter(summaries.values())).settings.questions.alpha)
    return Table(
        "markers",
        "The test for a rise in efficacy, adjusted by Holm's method for the number of analyses",
        [
            words("Analysis", summaries),
            with_limits(
                f"Ratio, high to low ({level} CI)",
                ((r.estimate, r.lower, r.upper) if r else None for r in ratios),
                lambda ratio: numbers.number(ratio, 2),
            ),
            figures(
                "p",
                (s.tests.sufficiency.p_value if s else None for s in shown.values()),
                numbers.p_value,
            ),
            figures(
                "Holm p",
                (content.holm[k] if s else None for k, s in shown.items()),
                numbers.p_value,
            ),
        ],
    )


def lock_report(content: LockContent, cores: int = 1) -> dict[str, str]:
    sections = [Section(name, analysis) for name, analysis in content.analyses.items()]
    several = len(sections) > 1
    caption = "Below 1, the vaccine works better at a high response than at a low one."
    return render(
        "lock.html",
        cores,
        lock=content,
        sections=sections,
        alpha=sections[0].summary.settings.questions.alpha,
        forest=several and curves.forest("markers", {s.name: s.summary for s in sections}, caption),
        markers=several and _markers_table(content),
        assumptions=assumptions,
        curves=curves,
        diagnostics=diagnostics,
        methods=methods,
        sentences=sentences,
        tables=tables,
        withholding=WITHHOLDING,
    )
