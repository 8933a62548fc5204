"""Compare a published folder with its manifest and its seal."""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.manifest import (
    LINE_ENDINGS,
    MANIFEST,
    SEAL,
    Manifest,
    read_manifest,
    read_record,
)
from vecurve.audit.releases import ANALYSIS_FILES, is_first_layout
from vecurve.errors import VecurveError
from vecurve.files import holds, json_text, sha256
from vecurve.report.plan_record import History

# What a file manager, an office program or a file server leaves in a folder that is only looked at.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|(eh)?thumbs\.db(:.*)?|desktop\.ini|\.directory|Icon\r|.*:Zone\.Identifier"
    r"|~\$.*|\.~lock\..*#|\.nfs[0-9a-f]+|\.fuse_hidden[0-9a-f]+",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Seal:
    """The first release recorded the manifest's digest alone. The second stopped at `as_is`."""

    manifest_sha256: str
    by: str | None = None
    reason: str | None = None
    as_is: bool | None = None
    time: str | None = None
    history: History | None = None

    def __str__(self) -> str:
        if self.as_is is None:
            return "Its seal does not record who made it, why, or whether --as-is was used"
        reason = f"reason: {self.reason!r}" if self.reason else "no reason given"
        how = (
            "with --as-is, so its config or exports may have changed since it was run"
            if self.as_is
            else "without --as-is"
        )
        date = f"on {self.time}" if self.time else "on a date that it does not record"
        return f"Sealed by {self.by!r}; {reason}; {how}; {date}"


def read_seal(folder: Path, manifest: Manifest) -> Seal:
    digest = sha256(folder / MANIFEST)
    bare = json_text({"format": 1, "manifest_sha256": digest}).encode()
    if (folder / SEAL).read_bytes() == bare and is_first_layout(manifest):
        return Seal(digest)
    seal = read_record(Seal, folder / SEAL)
    if seal.manifest_sha256 != digest:
        raise VecurveError(f"changed: {SEAL} and {MANIFEST} do not match")
    return seal


def differs_in_line_endings(path: Path, digest: str) -> bool:
    if not path.is_file():
        return False
    content = path.read_bytes()
    plain = content.replace(b"\r\n", b"\n")
    versions = {plain, plain.replace(b"\n", b"\r\n"), plain.replace(b"\r", b"\n")} - {content}
    return any(hashlib.sha256(version).hexdigest() == digest for version in versions)


def damaged_files(folder: Path, manifest: Manifest) -> list[str]:
    return _damaged(folder, manifest.files)


def _damaged(folder: Path, files: Mapping[str, str]) -> list[str]:
    problems = []
    for name, digest in files.items():
        if not holds(folder / name, digest):
            state = "changed" if (folder / name).exists() else "missing"
            cause = f" ({LINE_ENDINGS})" if differs_in_line_endings(folder / name, digest) else ""
            problems.append(f"{state}: {name}{cause}")
    return problems


def unlisted_files(folder: Path, listed: Collection[str]) -> tuple[list[str], list[str]]:
    """Those that someone put there, and the litter of the programs that showed the folder."""
    present = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    names = sorted({path.relative_to(folder).as_posix() for path in present}.difference(listed))
    litter = [name for name in names if _LITTER.fullmatch(name.rpartition("/")[2])]
    return [name for name in names if name not in litter], litter


def _left_out(manifest: Manifest) -> list[str]:
    """The files that the config calls for, or that a step made or used, and that are not listed."""
    analyses = manifest.config.get("analyses", ())
    needed = ["report.html", *(f"{name}/{file}" for name in analyses for file in ANALYSIS_FILES)]
    exports = {export.path for export in manifest.exports}
    for step in manifest.steps:
        needed += step.outputs
        needed += [name for name in step.inputs if analyses and name not in exports]
    return [name for name in dict.fromkeys(needed) if name not in manifest.files]


def problems_in(folder: Path, files: Mapping[str, str] | None = None) -> list[str]:
    """Each changed, missing or extra file. It should hold `files`, by default the manifest's."""
    try:
        manifest = read_manifest(folder)
    except VecurveError as error:
        return [str(error)]
    files = manifest.files if files is None else files
    problems = _damaged(folder, files)
    problems += [f"missing: {name}, even from {MANIFEST}" for name in _left_out(manifest)]
    problems += [f"extra: {name}" for name in unlisted_files(folder, [*files, MANIFEST, SEAL])[0]]
    return problems + _seal_problems(folder, manifest)


def _seal_problems(folder: Path, manifest: Manifest) -> list[str]:
    logged = runlog.sealing_of(folder)
    problems = []
    if logged and logged.get("digest") != sha256(folder / MANIFEST):
        problems.append(f"changed: {MANIFEST} is not the one that the run log records as sealed")
    if not (folder / SEAL).is_file():
        return [*problems, f"missing: {SEAL}"] if logged else problems
    try:
        read_seal(folder, manifest)
    except VecurveError as error:
        return [*problems, str(error)]
    if logged.get("seal") not in (None, sha256(folder / SEAL)):
        problems.append(f"changed: {SEAL} is not the one that the run log records")
    return problems
