"""Put a bundle's finished outputs in place, all at once.

The new folder is built aside and renamed in. The one that it replaces moves, whole, to
superseded/. So a published folder always matches its manifest, whenever a run stops.
"""

import hashlib
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from vecurve.audit.manifest import FROZEN_PLAN, MANIFEST, Manifest, Step
from vecurve.audit.runlog import SUPERSEDED
from vecurve.audit.sealing import is_sealed
from vecurve.audit.workspace import (
    copy_durably,
    is_current,
    is_scratch,
    prune,
    published_name,
    sound_receipts,
)
from vecurve.errors import VecurveError
from vecurve.files import holds, sha256, write_each, write_text
from vecurve.jobs.code import code_digest, commit
from vecurve.jobs.plan import WORK, Bundle, Plan, numbers_digest


def publish(plan: Plan, scope: str, results: Path) -> None:
    (bundle,) = (bundle for bundle in plan.bundles if bundle.scope == scope)
    target = results / scope
    if is_sealed(target):
        raise VecurveError(f"{scope} is sealed, and is never rewritten")
    if changed := sorted({job.stage for job in bundle.jobs if job.code != code_digest(job.stage)}):
        for job in bundle.jobs:  # which of them ran the old code and which the new is unknown
            if job.stage in changed:
                shutil.rmtree(results / job.folder, ignore_errors=True)
        raise VecurveError(f"the code of {', '.join(changed)} changed during the run. Run again")
    if edited := bundle.edited_exports():
        raise VecurveError(
            f"{', '.join(edited)} changed during the run, so {scope} was not published. Run again "
            "once it is at rest"
        )
    receipts = sound_receipts(results, bundle)
    kept = [job for job in bundle.jobs[:-1] if not is_scratch(job)]
    if unsound := [job.folder for job in kept if job.key not in receipts]:
        raise VecurveError(f"{', '.join(unsound)} changed during the run. Run again")

    manifest = _manifest(plan, bundle, receipts)
    same_files = all(holds(target / name, digest) for name, digest in manifest.files.items())
    if not (same_files and is_current(results, bundle)):
        for stale in (results / WORK / scope).glob(".staging-*"):
            shutil.rmtree(stale, ignore_errors=True)
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=results / WORK / scope) as aside:
            staged = Path(aside, "new")
            sources = {
                staged / published_name(job, bundle, name): results / job.file(name)
                for job in kept
                for name in receipts[job.key]["outputs"]
            }
            write_each(lambda path, source: copy_durably(source, path), sources)
            if bundle.frozen_plan:
                write_text(staged / FROZEN_PLAN, bundle.frozen_plan)
            write_text(staged / MANIFEST, manifest.text())
            target.parent.mkdir(exist_ok=True)
            archive(results, scope)
            staged.rename(target)
    prune(results, bundle)


def archive_name(results: Path, scope: str) -> Path:
    """Versions are numbered in order, and named for the start of their manifest's SHA-256."""
    versions, manifest = results / SUPERSEDED / scope, results / scope / MANIFEST
    earlier = (path.name[1:].partition("-")[0] for path in versions.glob("v*-*"))
    number = 1 + max((int(text) for text in earlier if text.isdigit()), default=0)
    return versions / f"v{number}-{sha256(manifest)[:12] if manifest.is_file() else 'no-manifest'}"


def archive(results: Path, scope: str) -> None:
    if (results / scope).exists():
        target = archive_name(results, scope)
        target.parent.mkdir(parents=True, exist_ok=True)
        (results / scope).rename(target)


def _manifest(plan: Plan, bundle: Bundle, receipts: dict[str, dict[str, Any]]) -> Manifest:
    by_folder = {job.folder: job for job in plan.jobs}

    def recorded_path(path: str) -> str | None:
        if path in bundle.exports:
            return bundle.exports[path].path
        folder, _, name = path.rpartition("/")
        if maker := by_folder.get(folder):
            return None if is_scratch(maker) else published_name(maker, bundle, name)
        return os.path.relpath(path, bundle.scope)

    steps = []
    for job in bundle.jobs[:-1]:
        if is_scratch(job):
            continue
        receipt = receipts[job.key]
        used = zip(map(recorded_path, job.inputs), receipt["inputs"], strict=False)
        outputs = {published_name(job, bundle, k): v for k, v in receipt["outputs"].items()}
        inputs = {path: digest for path, digest in used if path}
        sets = tuple(receipt["instruction_sets"])
        steps.append(Step(job.stage, job.key, job.code, job.settings, inputs, outputs, sets))
    files = {name: digest for step in steps for name, digest in step.outputs.items()}
    if bundle.frozen_plan:
        files[FROZEN_PLAN] = hashlib.sha256(bundle.frozen_plan.encode()).hexdigest()
    used_sets = sorted({name for step in steps for name in step.instruction_sets})
    environment = bundle.environment | {"instruction_set": ", ".join(used_sets)}
    if known := commit():
        environment["commit"] = known
    return Manifest(
        name=bundle.scope,
        key=bundle.key,
        seed=bundle.config.get("seed"),
        code_digest=numbers_digest(bundle.jobs),
        environment=environment,
        config=bundle.config,
        exports=tuple(bundle.exports.values()),
        files=files,
        steps=tuple(steps),
    )
