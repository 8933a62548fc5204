"""What a report shows, read back from a published lock of this version or an earlier one."""

from pathlib import Path

from vecurve.config.loading import validated
from vecurve.config.study import Study
from vecurve.files import read_json
from vecurve.report.content import LockContent, Place, Provenance
from vecurve.report.stored import OVERVIEW, read_analysis
from vecurve.serial import from_plain
from vecurve.stats.families import Overview, adjusted
from vecurve.storage import load


def read_lock(folder: Path) -> LockContent:
    manifest = read_json(folder / "manifest.json")
    study = validated(Study, manifest["config"], str(folder / "manifest.json"))
    ((lock, source),) = study.locks.items()
    (settings,) = (step["settings"] for step in manifest["steps"] if step["stage"] == "report")
    places = {
        name: Place(planned.endpoint, planned.population, planned.family)
        for name, planned in study.analyses_at(lock).items()
    }
    analyses = {
        name: read_analysis(folder / name / "summary.json", folder / name / "evidence.json")
        for name in settings["analyses"]
    }
    if OVERVIEW in manifest["files"]:
        overview = load(Overview, folder / OVERVIEW)
    else:
        summaries = {name: analysis.summary for name, analysis in analyses.items()}
        overview = Overview(adjusted(summaries, dict.fromkeys(summaries)))
    return LockContent(
        study=study.study,
        lock=lock,
        cutoff=source.cutoff.isoformat() if source.cutoff else None,
        analyses=analyses,
        places=places,
        overview=overview,
        provenance=from_plain(Provenance, settings["provenance"]),
    )
