"""`vecurve verify`: check a lock's files, its exports, and if asked, recompute it."""

import json
import re
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path

from vecurve.audit.comparison import TOLERANCE, difference
from vecurve.audit.exports import find_export, usual_places
from vecurve.audit.integrity import problems_in
from vecurve.audit.manifest import MANIFEST, Manifest, read_manifest
from vecurve.audit.sealing import is_sealed, require_result
from vecurve.errors import InputError, VecurveError
from vecurve.files import holds, sha256

# Runs a config into a results folder.
Runner = Callable[[Path, Path], None]


@dataclass
class Verification:
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verify(
    lock: Path,
    *,
    digest: str | None = None,
    exports: Sequence[Path] = (),
    runner: Runner | None = None,
    scratch: Path | None = None,
) -> Verification:
    """With a `runner` the lock is recomputed, in `scratch` if that is to be kept."""
    require_result(lock)
    digest = digest and digest.strip().lower().removeprefix("sha256:")
    if digest is not None and not re.fullmatch("[0-9a-f]{64}", digest):
        raise InputError("--digest: give all 64 characters that `vecurve seal` printed")
    if absent := [place for place in exports if not place.exists()]:
        raise InputError(f"--exports: {absent[0]} does not exist")
    found = Verification(problems_in(lock))
    try:
        manifest = read_manifest(lock)
    except VecurveError:
        return found
    actual = sha256(lock / MANIFEST)
    state = "sealed" if is_sealed(lock) else "not sealed"
    found.notes.append(f"{manifest.name}: {len(manifest.files)} files, {state}, digest {actual}")
    if digest not in (None, actual):
        found.problems.append(f"changed: {MANIFEST} does not have the digest {digest}")

    located = _locate_exports(lock, manifest, exports, bool(exports or runner), found)
    if runner is None:
        return found
    if not manifest.config:
        raise InputError(f"{lock} is made from the locks. Recompute those instead")
    if len(located) == len(manifest.exports):
        if scratch and scratch.exists() and any(scratch.iterdir()):
            raise InputError(f"--keep: {scratch} is not empty. Name a new folder")
        keeping = (
            nullcontext(scratch) if scratch else tempfile.TemporaryDirectory(prefix="vecurve-")
        )
        with keeping as folder:
            runner(_write_config(Path(folder), manifest, located), Path(folder, "results"))
            _compare(lock, manifest, Path(folder, "results", manifest.name), found)
    return found


def _locate_exports(
    lock: Path, manifest: Manifest, given: Sequence[Path], needed: bool, found: Verification
) -> dict[str, Path]:
    """By recorded path. An export that is nowhere may just have been archived."""
    located = {}
    for export in manifest.exports:
        usual = usual_places(lock, export)
        present = [path for path in usual if path.is_file()]
        if path := find_export(export, given or present[:1]):
            located[export.path] = path
            found.notes.append(f"export {export.path} matches {path}")
        elif present and not given:
            found.problems.append(
                f"changed: export {present[0]}. If the original is elsewhere, use --exports"
            )
        elif needed:
            found.problems.append(
                f"missing: export {export.path} (SHA-256 {export.sha256}). Say where it is with "
                "--exports"
            )
        else:
            found.notes.append(f"export {export.path} was not found, so not checked; see --exports")
    return located


def _write_config(folder: Path, manifest: Manifest, located: dict[str, Path]) -> Path:
    """The recorded config, beside links that give the exports their recorded names."""
    config, by_digest = deepcopy(manifest.config), {e.sha256: e.path for e in manifest.exports}
    lock = config.get("locks", {}).get(manifest.name)
    for step in manifest.steps:
        if step.stage == "ingest":
            tables = lock["data"]
        elif step.stage == "bridging":
            analysis = Path(next(iter(step.outputs))).parent.name
            tables = config["analyses"][analysis]["bridging"].values()
        else:
            continue
        for table, digest in zip(tables, step.settings["sha256"], strict=True):
            table["path"] = f"exports/{digest[:16]}/{Path(table['path']).name}"
            if not (link := folder / table["path"]).exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(located[by_digest[digest]])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps(config, indent=1, ensure_ascii=False), "utf-8")
    return folder / "config.yaml"


def _compare(lock: Path, manifest: Manifest, fresh: Path, found: Verification) -> None:
    again = read_manifest(fresh)
    then, now = (m.environment | {"code digest": m.code_digest} for m in (manifest, again))
    found.notes += [
        f"environment differs: {name} was {then.get(name)}, and is {now.get(name)}"
        for name in then | now
        if then.get(name) != now.get(name)
    ]
    page_code = [{s.code for s in m.steps if s.stage.endswith("report")} for m in (manifest, again)]
    pages = {name for s in manifest.steps if s.stage.endswith("report") for name in s.outputs}
    # The processor is part of the environment too, but NumPy's choice of code for it is not
    # recorded. So agreement within the tolerance is accepted, and reported as just that.
    identical, close, redrawn = 0, 0, 0
    for name in manifest.files:
        if not (lock / name).is_file():
            continue
        if holds(fresh / name, sha256(lock / name)):
            identical += 1
        elif name in pages and page_code[0] != page_code[1]:
            redrawn += 1
        elif not (fresh / name).is_file():
            found.problems.append(f"not recomputed: {name}")
        elif place := _difference(lock / name, fresh / name):
            found.problems.append(f"recomputed differently: {name}, at {place}")
        else:
            close += 1
    found.notes.append(f"recomputed: {identical} files have the same bytes")
    if close:
        found.notes.append(f"recomputed: {close} files agree within {TOLERANCE:g}")
    if redrawn:
        found.notes.append(
            f"not compared: {redrawn} pages, figures and their tables, which this version draws "
            "differently. The results that they show were compared; --keep saves the new pages"
        )


def _difference(stored: Path, recomputed: Path) -> str | None:
    try:
        return difference(stored, recomputed)
    except Exception as error:  # a damaged file can break its parser in any way
        return f"its start, as it cannot be read ({type(error).__name__})"
