"""Edit a lock as someone would who knows how its manifest and its seal are written."""

import shutil
from dataclasses import replace

from vecurve.audit.manifest import read_manifest
from vecurve.audit.verification import verify
from vecurve.files import json_text, sha256
from vecurve.pipeline.replay import replay


def swap(path, old, new):
    text = path.read_text()
    assert old in text
    path.chmod(0o644)
    path.write_text(text.replace(old, new, 1))


def cover_up(lock, code=None, **fields):
    """Make the manifest agree with the folder. `code` is the report step's new code digest."""
    manifest = read_manifest(lock)

    def as_now(files):
        exports = {export.path for export in manifest.exports}
        return {
            name: digest if name in exports else sha256(lock / name)
            for name, digest in files.items()
            if name in exports or (lock / name).exists()
        }

    steps = tuple(
        replace(
            step,
            inputs=as_now(step.inputs),
            outputs=as_now(step.outputs),
            code=code if code and step.stage == "report" else step.code,
        )
        for step in manifest.steps
    )
    forged = replace(manifest, **{"files": as_now(manifest.files), "steps": steps} | fields)
    (lock / "manifest.json").write_text(forged.text())
    if (lock / "seal.json").exists():
        (lock / "seal.json").write_text(
            json_text({"manifest_sha256": sha256(lock / "manifest.json")})
        )


def recompute(lock, rerun, **options):
    """Verify with a rerun that was made before, which saves running the pipeline for each edit."""

    def runner(config, results):
        shutil.copytree(rerun, results / read_manifest(rerun).name)

    return verify(lock, runner=runner, replay=replay, **options)
