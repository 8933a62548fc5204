"""Tell a lock that the earlier release made from one that only has other code digests.

Whatever verification excuses, it excuses for such a lock alone.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from vecurve.audit.manifest import Manifest
from vecurve.files import digest_of, read_json
from vecurve.serial import from_plain

# What every version has written for an analysis. With bridging there is bridging.npz too.
ANALYSIS_FILES = (
    *("subjects.npz", "cohort.npz", "nuisance.npz", "fit.npz", "bootstrap.npz", "evidence.json"),
    *("summary.json", "estimates.csv", "ve_curve.csv", "risk_curve.csv"),
)


@dataclass(frozen=True)
class Release:
    """
    Attributes
    ----------
    libraries, kernel, sources
        What its report stage's code digest was made from, besides the user's own versions.
    previews
        That digest itself, for builds from shortly before it whose results are kept.
    fields
        The keys or columns of its result files, separated by spaces.
    """

    version: str
    libraries: tuple[str, ...]
    kernel: str
    sources: dict[str, str]
    previews: tuple[str, ...]
    fields: dict[str, str]

    def report_digests(self, environment: dict[str, str]) -> set[str]:
        versions = [environment.get(name) for name in ("python", *self.libraries)]
        built = digest_of([self.sources, versions, [environment.get("compiler"), self.kernel]])
        return {built, *self.previews}


@cache
def _release() -> Release:
    return from_plain(Release, read_json(Path(__file__).with_name("release.json")))


def release_of(manifest: Manifest) -> Release | None:
    """The release whose code drew the lock's report, if the lock has just that release's files."""
    release, analyses = _release(), manifest.config.get("analyses", {})
    drawn_by = {step.code for step in manifest.steps if step.stage == "report"}
    results = {name for name in manifest.files if not is_page(name)}
    written = {
        f"{name}/{file}"
        for name, analysis in analyses.items()
        for file in ANALYSIS_FILES + ("bridging.npz",) * bool(analysis.get("bridging"))
    }
    known = drawn_by and drawn_by <= release.report_digests(manifest.environment)
    return release if known and is_older(manifest) and results <= written else None


def is_older(manifest: Manifest) -> bool:
    """Whether a lock's recorded config is laid out as in the first release, whatever its code."""
    return "endpoints" not in manifest.config


def is_page(name: str) -> bool:
    """Whether a lock's file is part of its report. No analysis may have one of these names."""
    return name.partition("/")[0] in ("report", "report.html", "report.docx")
