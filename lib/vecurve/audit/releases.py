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
SIMULATION_FILES = ("trials.npz", "performance.json", "estimates.csv", "designs.csv")


@dataclass(frozen=True)
class Release:
    """
    Attributes
    ----------
    libraries, kernel, sources
        What the code digests of its pages were made from, besides the user's own versions.
    unused_by
        The sources that each of those stages did without.
    previews
        The digest itself, for builds from shortly before it whose results are kept.
    fields
        The keys or columns of its result files, separated by spaces.
    """

    version: str
    libraries: tuple[str, ...]
    kernel: str
    sources: dict[str, str]
    unused_by: dict[str, tuple[str, ...]]
    previews: tuple[str, ...]
    fields: dict[str, str]

    def digest_of(self, stage: str, environment: dict[str, str]) -> str:
        sources = {k: v for k, v in self.sources.items() if k not in self.unused_by[stage]}
        versions = [environment.get(name) for name in ("python", *self.libraries)]
        return digest_of([sources, versions, [environment.get("compiler"), self.kernel]])


@cache
def _release() -> Release:
    return from_plain(Release, read_json(Path(__file__).with_name("release.json")))


def release_of(manifest: Manifest) -> Release | None:
    """The release whose code drew the report, if the folder has no file that it did not write."""
    release, analyses = _release(), manifest.config.get("analyses", {})
    pages = [step for step in manifest.steps if step.stage in release.unused_by]
    known = pages and all(
        step.code in (release.digest_of(step.stage, manifest.environment), *release.previews)
        for step in pages
    )
    written = {
        f"{name}/{file}"
        for name, analysis in analyses.items()
        for file in ANALYSIS_FILES + ("bridging.npz",) * bool(analysis.get("bridging"))
    }
    results = {name for name in manifest.files if not is_page(name)}
    alike = results <= (written or {*SIMULATION_FILES})
    return release if known and is_older(manifest) and alike else None


def is_older(manifest: Manifest) -> bool:
    """Whether a lock's recorded config is laid out as in the first release, whatever its code."""
    return "endpoints" not in manifest.config


def is_page(name: str) -> bool:
    """Whether a lock's file is part of its report. No analysis may have one of these names."""
    return name.partition("/")[0] in ("report", "report.html", "report.docx")
