import json
import os
import shutil
from pathlib import Path

import pytest

from tests.commands import contents, vecurve
from vecurve.audit.comparison import differences
from vecurve.audit.manifest import read_manifest
from vecurve.audit.sealing import seal
from vecurve.audit.verification import verify
from vecurve.files import sha256
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.estimators.base import Fit
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.summary import Summary
from vecurve.storage import load

FORMAT_1 = Path(__file__).with_name("format-1")


def test_the_manifest_accounts_for_every_file_and_what_made_it(study):
    lock = study / "results/final"
    manifest = read_manifest(lock)
    assert manifest.files == {
        name: sha256(lock / name) for name in contents(lock) if name != "manifest.json"
    }
    known = {"trial.csv": sha256(study / "trial.csv")}
    for step in manifest.steps:
        assert step.inputs
        assert step.inputs.items() <= known.items()
        known |= step.outputs
    assert {"vecurve", "python", "numpy", "compiler"} < manifest.environment.keys()
    assert manifest.environment["instruction_set"] in ("avx2", "portable")


def test_each_file_is_named_when_changed_or_missing(study):
    lock = study / "results/final"
    seal(lock)
    assert verify(lock).problems == []
    for name, content in contents(lock).items():
        (lock / name).unlink()
        assert verify(lock).problems == [f"missing: {name}"]
        (lock / name).write_bytes(content + b" ")
        assert [name in problem and "changed" in problem for problem in verify(lock).problems] == [
            True
        ]
        (lock / name).write_bytes(content)


def test_an_extra_file_and_a_changed_export_fail_the_command(study):
    (study / "results/final/primary/notes.txt").touch()
    with (study / "trial.csv").open("a") as export:
        export.write("\n")
    said = vecurve("verify", study / "results/final", "--exports", study, status=1)
    assert "extra: primary/notes.txt" in said
    assert "missing: export trial.csv" in said
    assert "changed: export" in vecurve("verify", study / "results/final", status=1)


def test_a_forgery_with_a_matching_manifest_fails_the_digest_and_the_recomputation(study):
    lock, name = study / "results/final", "primary/estimates.csv"
    filed, manifest = sha256(lock / "manifest.json"), read_manifest(lock)
    (lock / name).write_text((lock / name).read_text().replace("vaccine,-", "vaccine,"))
    manifest.files[name] = sha256(lock / name)
    (lock / "manifest.json").write_text(manifest.text())
    assert "does not have the digest" in vecurve("verify", lock, "--digest", filed, status=1)
    assert f"recomputed differently: {name}, at estimate[0]" in vecurve(
        "verify", lock, "--recompute", status=1
    )


def test_a_moved_lock_is_recomputed_from_renamed_exports(study, tmp_path):
    lock = shutil.move(study / "results/final", tmp_path / "submitted")
    (tmp_path / "archive").mkdir()
    (study / "trial.csv").rename(tmp_path / "archive/0001.dat")
    said = vecurve("verify", lock, "--recompute", "--exports", tmp_path / "archive")
    assert f"{len(read_manifest(lock).files)} files have the same bytes" in said


def test_another_instruction_set_agrees_within_the_tolerance(study):
    if read_manifest(study / "results/final").environment["instruction_set"] == "portable":
        pytest.skip("this machine has one instruction set")
    said = vecurve(
        "verify",
        study / "results/final",
        "--recompute",
        env=os.environ | {"VECURVE_ISA": "portable"},
    )
    assert "instruction_set was avx2, and is portable" in said
    assert "agree within 1e-05" in said


def test_the_tolerance(tmp_path):
    for name, value in (("old", 2.0), ("close", 2.00002), ("far", 2.0001)):
        (tmp_path / f"{name}.json").write_text(json.dumps({"se": [value]}))
    assert differences(tmp_path / "old.json", tmp_path / "close.json") == []
    (difference,) = differences(tmp_path / "old.json", tmp_path / "far.json")
    assert str(difference) == "se[0]: 2.0 became 2.0001"


def test_a_sealed_lock_of_format_1_opens_verifies_and_recomputes():
    """This lock stands for every result that users have stored. It is never made again."""
    folder, digest = FORMAT_1 / "results/final", (FORMAT_1 / "digest.txt").read_text()
    kinds = {
        "subjects.npz": Subjects,
        "cohort.npz": Cohort,
        "nuisance.npz": Nuisance,
        "fit.npz": Fit,
    }
    kinds |= {"bootstrap.npz": Estimate, "evidence.json": Evidence, "summary.json": Summary}
    opened = {name: load(kind, folder / "primary" / name) for name, kind in kinds.items()}
    assert (
        opened["summary.json"].coefficients["vaccine"].estimate == opened["fit.npz"].parameters[0]
    )
    assert "is verified" in vecurve("verify", folder, "--digest", digest, "--recompute")


def test_a_study_goes_on_from_a_sealed_lock_of_format_1(tmp_path):
    study = shutil.copytree(FORMAT_1, tmp_path / "study")
    config = study / "config.yaml"
    config.write_text(
        config.read_text().replace("columns:", "  later: {data: trial.csv}\ncolumns:")
    )
    said = vecurve("run", config)
    assert "Lock final, sealed" in said
    assert "amendment" not in said
    assert contents(study / "results/final") == contents(FORMAT_1 / "results/final")
    assert (study / "results/across-locks/report.html").exists()
