"""`vecurve verify`: check a lock's files, its exports, and if asked, recompute it."""

import json
import re
import shutil
import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from copy import deepcopy
from pathlib import Path

from vecurve.audit.about import alpha_lines, history_lines, plan_lines
from vecurve.audit.earlier import Replay
from vecurve.audit.exports import find_converted, find_export, usual_places
from vecurve.audit.freezing import plan_file, plan_record, read_plan, stored_record
from vecurve.audit.history import history_of, lock_run
from vecurve.audit.integrity import problems_in, read_seal, unlisted_files
from vecurve.audit.manifest import (
    FROZEN_PLAN,
    LINE_ENDINGS,
    MANIFEST,
    SEAL,
    SHARE,
    Manifest,
    read_manifest,
)
from vecurve.audit.outcome import Verification
from vecurve.audit.recomputation import UNREADABLE, Comparison
from vecurve.audit.sealing import is_sealed, require_result
from vecurve.audit.sharing import Share, read_share, withheld_files, write_additions
from vecurve.config.loading import validated
from vecurve.config.study import Study
from vecurve.errors import InputError, VecurveError
from vecurve.files import keep_from_others, read_json, sha256

# Runs a config into a results folder.
Runner = Callable[[Path, Path], None]


def verify(
    lock: Path,
    *,
    digest: str | Sequence[str] | None = None,
    exports: Sequence[Path] = (),
    runner: Runner | None = None,
    replay: Replay | None = None,
    scratch: Path | None = None,
) -> Verification:
    """With a `runner` the lock is recomputed, in `scratch` if that is to be kept."""
    require_result(lock)
    given = [digest] if isinstance(digest, str) else digest or []
    digests = [each.strip().lower().removeprefix("sha256:") for each in given]
    if not all(re.fullmatch("[0-9a-f]{64}", each) for each in digests):
        raise InputError("--digest: give all 64 characters that `vecurve seal` or `freeze` printed")
    if absent := [place for place in exports if not place.exists()]:
        raise InputError(f"--exports: {absent[0]} does not exist")
    try:
        manifest = read_manifest(lock)
        share = read_share(lock)
    except VecurveError as error:
        return Verification([str(error)])
    found = Verification(problems_in(lock, share.files(lock, manifest) if share else None))
    _describe(lock, manifest, share, found)
    _check_digests(lock, manifest, digests, found)
    if _claims_a_plan(manifest) and not found.problems:
        found.problems += _plan_problems(lock, manifest)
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
        Path(folder).mkdir(parents=True, exist_ok=True)
        keep_from_others(Path(folder))
        if FROZEN_PLAN in manifest.files and (lock / FROZEN_PLAN).is_file():
            shutil.copyfile(lock / FROZEN_PLAN, plan_file(Path(folder, "config.yaml")))
        if _rerun(Path(folder), manifest, located, runner, found):
            fresh = Path(folder, "results", manifest.name)
            earlier = bool(share and share.is_earlier(manifest))
            added = _additions(share, lock, fresh, earlier, found) if share else {}
            Comparison(lock, manifest, fresh, found, replay).run(added, earlier)
    return found


def _describe(lock: Path, manifest: Manifest, share: Share | None, found: Verification) -> None:
    state, digest = "sealed" if is_sealed(lock) else "not sealed", sha256(lock / MANIFEST)
    found.notes.append(f"{manifest.name}: {len(manifest.files)} files, {state}, digest {digest}")
    sealed_history = None
    with suppress(VecurveError, OSError):  # a seal that is damaged or missing is among the problems
        seal = read_seal(lock, manifest)
        sealed_history = seal.history
        found.notes.append(f"{seal}. The seal's digest is {sha256(lock / SEAL)}")
    if "locks" in manifest.config:
        with suppress(*UNREADABLE):  # a manifest that was rewritten fails its other checks
            history = sealed_history or (share.history if share else history_of(lock, manifest))
            found.notes += [*plan_lines(manifest), *alpha_lines(manifest), *history_lines(history)]
    if share and sealed_history not in (None, share.history):
        found.problems.append(f"changed: {SHARE} and {SEAL} tell of different earlier runs")
    if litter := unlisted_files(lock, manifest.files)[1]:
        found.notes.append(f"ignored, as left by a file manager: {', '.join(litter)}")


def _check_digests(lock: Path, manifest: Manifest, given: list[str], found: Verification) -> None:
    """Each must be that of the results, of the seal, or of an entry in the frozen plan."""
    of_results, of_seal, of_plan = sha256(lock / MANIFEST), None, []
    with suppress(VecurveError, OSError):  # damage to either is among the problems
        seal = read_seal(lock, manifest)
        of_seal = sha256(lock / SEAL)
        if of_results in given and of_seal not in given and seal.as_is is not None:
            found.notes.append(
                "The digest given covers the results. The seal's covers who, when and why too"
            )
    with suppress(VecurveError):
        of_plan = [entry.digest for entry in read_plan(lock / FROZEN_PLAN).entries]
    for digest in given:
        if digest in of_plan:
            number = of_plan.index(digest)
            entry = f"amendment {number} of the plan" if number else "the plan as first frozen"
            found.notes.append(f"The digest {digest[:12]}… is that of {entry}")
        elif digest not in (of_results, of_seal):
            others = f", nor does any entry of {FROZEN_PLAN}" if of_plan else ""
            found.problems.append(f"changed: {MANIFEST} does not have the digest {digest}{others}")
    if given and set(given) <= set(of_plan):
        found.unchecked.append("that these are the sealed results: give that digest too")


def _claims_a_plan(manifest: Manifest) -> bool:
    settings = (step.settings for step in manifest.steps)
    marked = any(each.get("plan") or each.get("prespecified") for each in settings)
    return marked or FROZEN_PLAN in manifest.files


def _plan_problems(lock: Path, manifest: Manifest) -> list[str]:
    """The record must hold together, and give each analysis the mark that its results have."""
    try:
        plan = read_plan(lock / FROZEN_PLAN)
    except VecurveError as error:
        return [str(error)]
    try:
        data = lock_run(manifest.key, manifest.config, manifest.steps).data
        study = validated(Study, manifest.config, MANIFEST)
        due, told = plan_record(plan, study, manifest.name, data), stored_record(manifest)
        wrong = [
            name
            for name, mark in due.marks.items()
            if told is None
            or (told.freezes, told.dropped) != (due.freezes, due.dropped)
            or told.marks[name].status != mark.status
            or read_json(lock / name / "summary.json")["prespecified"]
            is not (mark.status == "prespecified")
        ]
    except UNREADABLE as error:
        return [f"changed: {FROZEN_PLAN} and {MANIFEST} do not fit together ({error!r})"]
    return [f"changed: {name} is not marked as {FROZEN_PLAN} has it" for name in wrong]


def _describe_share(
    share: Share, manifest: Manifest, recomputed: bool, found: Verification
) -> None:
    withheld = f"withheld from this bundle: {withheld_files(manifest)}"
    (found.notes if recomputed else found.unchecked).append(withheld)
    if not recomputed:
        kinds = ", ".join(dict.fromkeys(Path(name).name for name in share.added))
        found.unchecked.append(f"that these follow from the lock, as --recompute shows: {kinds}")


def _additions(
    share: Share, bundle: Path, fresh: Path, earlier: bool, found: Verification
) -> dict[str, Path]:
    """Where each file that the bundle adds, or should, is made again."""
    folder = fresh.parents[1] / "added"
    try:
        made = write_additions(share, bundle, fresh, folder, earlier)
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
        elif step.stage == "performance" and "sha256" in step.settings:
            tables = [each["scenario"]["pilot"] for each in config["simulations"].values()]
        else:
            continue
        for table, digest in zip(tables, step.settings["sha256"], strict=True):
            table["path"] = f"exports/{digest[:16]}/{Path(table['path']).name}"
            if not (link := folder / table["path"]).exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(located[by_digest[digest]])
    (folder / "config.yaml").write_text(json.dumps(config, indent=1, ensure_ascii=False), "utf-8")
    return folder / "config.yaml"
