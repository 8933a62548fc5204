"""The jobs' own folders: keep those that can be trusted, and clear out the rest."""

import os
import shutil
from pathlib import Path
from typing import Any

from vecurve.audit.integrity import damaged_files
from vecurve.audit.manifest import Manifest, read_manifest
from vecurve.audit.runlog import SUPERSEDED
from vecurve.errors import VecurveError
from vecurve.files import holds, holds_participants, keep_from_others, read_json, write_json
from vecurve.jobs.plan import RECEIPT, WORK, Bundle, Job, Plan


def published(results: Path, bundle: Bundle) -> Manifest | None:
    try:
        return read_manifest(results / bundle.scope)
    except VecurveError:
        return None


def is_current(results: Path, bundle: Bundle) -> bool:
    """Whether the published folder is intact, and is what this plan would make."""
    manifest = published(results, bundle)
    if manifest is None or manifest.key != bundle.key:
        return False
    return not damaged_files(results / bundle.scope, manifest)


def published_name(job: Job, bundle: Bundle, name: str) -> str:
    """Where one of a job's outputs stands, relative to the bundle's folder."""
    return os.path.relpath(f"{job.scope}/{name}", bundle.scope)


def is_scratch(job: Job) -> bool:
    """Shards are not published: the job that gathers them keeps all that they hold."""
    return job.is_shard


def sound_receipts(results: Path, bundle: Bundle) -> dict[str, dict[str, Any]]:
    """By key, for the finished jobs whose outputs are intact and agree with their inputs'."""
    receipts = {}
    made: dict[str, str] = {}
    for job in bundle.jobs[:-1]:
        try:
            receipt = read_json(results / job.file(RECEIPT))
            outputs = {job.file(name): digest for name, digest in receipt["outputs"].items()}
            # Shards come last among a job's inputs, and their number can differ from run to run.
            used = dict(zip(job.inputs, receipt["inputs"], strict=False))
        except (VecurveError, OSError, KeyError):
            continue
        follows = all(made.get(path, digest) == digest for path, digest in used.items())
        if follows and all(holds(results / path, digest) for path, digest in outputs.items()):
            receipts[job.key] = receipt
            made |= {} if is_scratch(job) else outputs
    return receipts


def tidy(results: Path, plan: Plan) -> None:
    """Leave a folder for exactly those jobs that need not run."""
    for bundle in plan.bundles:
        sound = sound_receipts(results, bundle)
        if manifest := published(results, bundle):
            _restore(
                results, bundle, manifest, [job for job in bundle.jobs if job.key not in sound]
            )
            sound = sound_receipts(results, bundle)
        for job in bundle.jobs:
            if job.key not in sound:
                shutil.rmtree(results / job.folder, ignore_errors=True)
        if is_current(results, bundle):
            write_json(results / bundle.jobs[-1].file(RECEIPT), {})


def _restore(results: Path, bundle: Bundle, manifest: Manifest, jobs: list[Job]) -> None:
    """Take back from the published folder what it has intact, rather than compute it again."""
    steps, folder = {step.key: step for step in manifest.steps}, results / bundle.scope
    for job in jobs:
        step = steps.get(job.key)
        if step is None or not all(holds(folder / name, d) for name, d in step.outputs.items()):
            continue
        own = {os.path.relpath(f"{bundle.scope}/{name}", job.scope): name for name in step.outputs}
        for name, source in own.items():
            copy_durably(folder / source, results / job.file(name))
        receipt = {
            "inputs": list(step.inputs.values()),
            "outputs": {name: step.outputs[source] for name, source in own.items()},
            "instruction_sets": step.instruction_sets,
        }
        write_json(results / job.file(RECEIPT), receipt)


def copy_durably(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target)
    if holds_participants(source):
        keep_from_others(target)
    with target.open("rb") as file:
        os.fsync(file.fileno())


def restrict_earlier_results(results: Path) -> None:
    """Earlier releases left participant-level files open to everyone."""
    for folder in ("*", f"{SUPERSEDED}/*/*"):
        for pattern in ("*/*.npz", "changes.csv"):
            for path in results.glob(f"{folder}/{pattern}"):
                keep_from_others(path)


def prune(results: Path, bundle: Bundle) -> None:
    """Remove the folders of jobs that are no longer planned. Their results have been archived."""
    planned = {results / job.folder for job in bundle.jobs}
    pattern = "*-" + "[0-9a-f]" * len(bundle.key)
    for folder in list((results / WORK / bundle.scope).rglob(pattern)):
        if not any(job.is_relative_to(folder) for job in planned):
            shutil.rmtree(folder, ignore_errors=True)
