"""An analysis's results, read back from its files, whichever version stored them."""

from pathlib import Path

from vecurve.report.content import AnalysisContent
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.inference.efficacy import Curve
from vecurve.stats.inference.modification import Surface
from vecurve.stats.inference.risk import RiskCurve
from vecurve.stats.summary import Summary
from vecurve.storage import load, load_numbers

OVERVIEW = "overview.json"


def read_analysis(summary_file: Path, evidence_file: Path) -> AnalysisContent:
    """The tables lie beside the summary."""
    summary, folder = load(Summary, summary_file), summary_file.parent
    if summary.tests is None:
        return AnalysisContent(summary)
    joint = summary.settings.design.joint_correlation is not None
    return AnalysisContent(
        summary,
        load(Evidence, evidence_file),
        load_numbers(Curve, folder / "ve_curve.csv"),
        load_numbers(RiskCurve, folder / "risk_curve.csv"),
        load_numbers(Surface, folder / "ve_surface.csv") if joint else None,
    )
