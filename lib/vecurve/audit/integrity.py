"""Compare a published folder with its manifest and its seal."""

from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.manifest import MANIFEST, SEAL, Manifest, read_manifest
from vecurve.errors import VecurveError
from vecurve.files import holds, json_text, sha256


def seal_text(digest: str) -> str:
    """Its format stays 1 for good, so that a later release recognises the same bytes."""
    return json_text({"format": 1, "manifest_sha256": digest})


def damaged_files(folder: Path, manifest: Manifest) -> list[str]:
    return [
        f"{'changed' if (folder / name).exists() else 'missing'}: {name}"
        for name, digest in manifest.files.items()
        if not holds(folder / name, digest)
    ]


def problems_in(folder: Path) -> list[str]:
    """Each changed, missing or extra file."""
    try:
        manifest = read_manifest(folder)
    except VecurveError as error:
        return [str(error)]
    present = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    extra = {path.relative_to(folder).as_posix() for path in present} - {MANIFEST, SEAL}
    problems = damaged_files(folder, manifest)
    problems += [f"extra: {name}" for name in sorted(extra.difference(manifest.files))]

    digest, logged = sha256(folder / MANIFEST), runlog.sealed_digest(folder)
    if logged not in (None, digest):
        problems.append(f"changed: {MANIFEST} is not the one that the run log records as sealed")
    if (folder / SEAL).exists():
        if (folder / SEAL).read_bytes() != seal_text(digest).encode():
            problems.append(f"changed: {SEAL} and {MANIFEST} do not match")
    elif logged:
        problems.append(f"missing: {SEAL}")
    return problems
