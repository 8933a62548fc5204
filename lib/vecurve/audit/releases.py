"""The table of releases, and which of them made a lock.

Whatever verification excuses, it excuses for the lock of a known release alone. `make release`
adds a row to tables/releases.json.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from vecurve.audit.manifest import Manifest
from vecurve.files import read_json
from vecurve.jobs.code import Code, code_of
from vecurve.serial import from_plain

TABLES = Path(__file__).with_name("tables")
RELEASES = TABLES / "releases.json"
# What every version has written for an analysis.
ANALYSIS_FILES = (
    *("subjects.npz", "cohort.npz", "nuisance.npz", "fit.npz", "bootstrap.npz", "evidence.json"),
    *("summary.json", "estimates.csv", "ve_curve.csv", "risk_curve.csv"),
)


@dataclass(frozen=True)
class Release:
    """
    Attributes
    ----------
    code
        What the stages that draw its pages ran. With a lock's own versions, it gives their digests.
    fields
        The fields of each result file that it wrote. A file is named as `kind_of` names it, and
        `*` stands for a key that comes from the data.
    warnings
        The codes that it could raise.
    previews
        The digests of pages from builds shortly before it, whose results are kept.
    """

    version: str
    commit: str
    code: dict[str, Code]
    fields: dict[str, tuple[str, ...]]
    warnings: tuple[str, ...]
    previews: tuple[str, ...] = ()

    @property
    def installation(self) -> str:
        return f"`git checkout {self.commit} && make install`, in a clone of vecurve"

    def made(self, manifest: Manifest) -> bool:
        """Whether its code drew the pages, and the folder has no result that it did not write."""
        pages = [step for step in manifest.steps if step.stage in self.code]
        drew = all(
            step.code in (self.code[step.stage].digest(manifest.environment), *self.previews)
            for step in pages
        )
        results = {kind_of(name, manifest) for name in manifest.files if not is_page(name)}
        return bool(pages) and drew and results <= self.fields.keys()


@cache
def releases() -> dict[str, Release]:
    """By version, oldest first."""
    rows = from_plain(tuple[Release, ...], read_json(RELEASES)["releases"])
    return {release.version: release for release in rows}


def release_of(manifest: Manifest) -> Release | None:
    """The known release that made a folder, unless that is the code which is running now."""
    release = releases().get(manifest.environment.get("vecurve", ""))
    if release is None or not release.made(manifest):
        return None
    digests = {step.stage: step.code for step in manifest.steps}
    return None if _is_running(digests, manifest.environment) else release


def _is_running(digests: Mapping[str, str], versions: Mapping[str, str]) -> bool:
    return all(code_of(stage).digest(versions) == digest for stage, digest in digests.items())


def kind_of(name: str, manifest: Manifest) -> str:
    """A result file's name in the tables: without its analysis, or under `simulation/`."""
    file = Path(name).name
    return file if "analyses" in manifest.config else f"simulation/{file}"


def is_first_layout(manifest: Manifest) -> bool:
    """Whether a lock's recorded config is laid out as in the first release, whatever its code."""
    return "endpoints" not in manifest.config


def is_page(name: str) -> bool:
    """Whether a lock's file is made for reading. No analysis may have one of these names."""
    return name.partition("/")[0] in ("report", "report.html", "report.docx", "about.txt")
