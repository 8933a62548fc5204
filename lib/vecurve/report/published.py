"""What a report shows, read back from a published lock of this version or an earlier one."""

from pathlib import Path
from typing import Any

from vecurve.files import read_json
from vecurve.report.content import LockContent, lock_content
from vecurve.report.stored import OVERVIEW, read_analysis
from vecurve.stats.families import Overview, adjusted
from vecurve.storage import load


def report_settings(folder: Path) -> dict[str, Any]:
    """Those that the lock's report was made with, as its manifest records them."""
    steps = read_json(folder / "manifest.json")["steps"]
    (settings,) = (step["settings"] for step in steps if step["stage"] == "report")
    return dict(settings)


def read_lock(folder: Path) -> LockContent:
    settings = report_settings(folder)
    analyses = {
        name: read_analysis(folder / name / "summary.json", folder / name / "evidence.json")
        for name in settings["analyses"]
    }
    if "places" in settings:
        overview = load(Overview, folder / OVERVIEW)
    else:  # release 0.1.0 had one family, and stored no adjusted p-values
        summaries = {name: analysis.summary for name, analysis in analyses.items()}
        overview = Overview(adjusted(summaries, dict.fromkeys(summaries)))
    return lock_content(settings, analyses, overview)
