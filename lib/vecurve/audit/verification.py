"""`vecurve verify`: check a lock's files, its exports, and if asked, recompute it."""

import json
import re
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from copy import deepcopy
from pathlib import Path

from vecurve.audit.earlier import Replay
from vecurve.audit.exports import find_converted, find_export, usual_places
from vecurve.audit.integrity import problems_in, read_seal, unlisted_files
from vecurve.audit.manifest import LINE_ENDINGS, MANIFEST, SEAL, Manifest, read_manifest
from vecurve.audit.outcome import Verification
from vecurve.audit.recomputation import UNREADABLE, Comparison
from vecurve.audit.sealing import is_sealed, require_result
from vecurve.audit.sharing import Share, read_share, withheld_files, write_additions
from vecurve.errors import InputError, VecurveError
from vecurve.files import sha256

# Runs a config into a results folder.
Runner = Callable[[Path, Path], None]


def verify(
    lock: Path,
    *,
    digest: str | None = None,
    exports: Sequence[Path] = (),
    runner: Runner | None = None,
    replay: Replay | None = None,
    scratch: Path | None = None,
) -> Verification:
    """With a `runner` the lock is recomputed, in `scratch` if that is to be kept."""
    require_result(lock)
    digest = digest and digest.strip().lower().removeprefix("sha256:")
    if digest is not None and not re.fullmatch("[0-9a-f]{64}", digest):
        raise InputError("--digest: give all 64 characters that `vecurve seal` printed")
    if absent := [place for place in exports if not place.exists()]:
        raise InputError(f"--exports: {absent[0]} does not exist")
    try:
        manifest = read_manifest(lock)
        share = read_share(lock)
    except VecurveError as error:
        return Verification([str(error)])
    found = Verification(problems_in(lock, share.files(lock, manifest) if share else None))
    _describe(lock, manifest, digest, found)
    if share:
        _describe_share(share, manifest, runner is not None, found)

    located = _locate_exports(lock, manifest, exports, bool(exports or runner), found)
    if runner is None:
        return found
    if not manifest.config:
        raise InputError(f"{lock} is made from the locks. Recompute those instead")
    if len(located) < len(manifest.exports):
        return found
    if scratch and scratch.exists() and any(scratch.iterdir()):
        raise InputError(f"--keep: {scratch} is not empty. Name a new folder")
    keeping = nullcontext(scratch) if scratch else tempfile.TemporaryDirectory(prefix="vecurve-")
    with keeping as folder:
        if _rerun(Path(folder), manifest, located, runner, found):
            fresh = Path(folder, "results", manifest.name)
            added = _additions(share, lock, fresh, found) if share else {}
            earlier = bool(share and share.is_earlier(manifest))
            Comparison(lock, manifest, fresh, found, replay).run(added, earlier)
    return found


def _describe(lock: Path, manifest: Manifest, digest: str | None, found: Verification) -> None:
    actual = sha256(lock / MANIFEST)
    state = "sealed" if is_sealed(lock) else "not sealed"
    found.notes.append(f"{manifest.name}: {len(manifest.files)} files, {state}, digest {actual}")
    digests = [None, actual]
    with suppress(VecurveError, OSError):  # a seal that is damaged or missing is among the problems
        seal = read_seal(lock, manifest)
        digests.append(sha256(lock / SEAL))
        found.notes.append(f"{seal}. The seal's digest is {digests[-1]}")
        if digest == actual and seal.as_is is not None:
            found.notes.append(
                "The digest given covers the results. The seal's covers who and why too"
            )
    if digest not in digests:
        found.problems.append(f"changed: {MANIFEST} does not have the digest {digest}")
    if litter := unlisted_files(lock, manifest.files)[1]:
        found.notes.append(f"ignored, as left by a file manager: {', '.join(litter)}")


def _describe_share(
    share: Share, manifest: Manifest, recomputed: bool, found: Verification
) -> None:
    withheld = f"withheld from this bundle: {withheld_files(manifest)}"
    (found.notes if recomputed else found.unchecked).append(withheld)
    if not recomputed:
        kinds = ", ".join(dict.fromkeys(Path(name).name for name in share.added))
        found.unchecked.append(f"that these follow from the lock, as --recompute shows: {kinds}")


def _additions(share: Share, bundle: Path, fresh: Path, found: Verification) -> dict[str, Path]:
    """Where each file that the bundle adds, or should, is made again."""
    folder = fresh.parents[1] / "added"
    try:
        made = write_additions(share, bundle, fresh, folder)
    except UNREADABLE as error:
        found.problems.append(f"not recomputed: what the bundle adds to its lock ({error!r})")
        return {}
    return {name: folder / name for name in (*made, *share.added)}


def _rerun(
    folder: Path, manifest: Manifest, located: dict[str, Path], runner: Runner, found: Verification
) -> bool:
    try:
        config = _write_config(folder, manifest, located)
    except (LookupError, TypeError, ValueError, StopIteration):
        found.problems.append(f"changed: in {MANIFEST}, the config, steps and exports disagree")
        return False
    try:
        runner(config, folder / "results")
    except InputError as error:
        found.problems.append(
            f"not recomputed: this version refuses its config or exports. {error}"
        )
        return False
    return True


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
        elif path := find_converted(export, given or present[:1]):
            found.problems.append(f"changed: export {path} ({LINE_ENDINGS}). Get it as binary")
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
            found.unchecked.append(f"export {export.path}, which was not found; see --exports")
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
