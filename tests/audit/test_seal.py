import shutil

import pytest

from tests import trials
from tests.commands import contents, snakemake, vecurve
from vecurve.files import sha256


@pytest.fixture
def sealed(study):
    """The sealed lock's folder. Whatever a test does, it must end as it began."""
    lock = study / "results/final"
    assert vecurve("seal", lock).split()[-1] == sha256(lock / "manifest.json")
    before = contents(lock), {path: path.stat().st_mtime_ns for path in lock.rglob("*")}
    yield lock
    assert (contents(lock), {path: path.stat().st_mtime_ns for path in lock.rglob("*")}) == before


def test_nothing_that_snakemake_is_told_reaches_it(study, sealed):
    for folder in (".snakemake", ".work"):
        shutil.rmtree(study / "results" / folder)
    config = study / "config.yaml"
    assert "Lock final, sealed" in vecurve("run", config, "--", "--forceall")
    for option in ("--forceall", "--delete-all-output", "--touch"):
        snakemake("--configfile", config, option)


def test_an_amendment_is_described_and_not_made(study, sealed):
    config = trials.write_study(study, trials.frame(seed=2), seed=5)
    said = " ".join(vecurve("run", config).split())
    assert "seed changed from 1 to 5" in said
    assert "trial.csv has other content" in said
    assert "needs a new lock name" in said


def test_later_locks_run_when_its_exports_are_archived(study, sealed):
    (study / "trial.csv").rename(study / "later.csv")
    locks = {"final": {"data": "trial.csv"}, "later": {"data": "later.csv"}}
    said = vecurve("run", trials.write_config(study, locks=locks))
    assert "Lock later: primary" in said
    assert "amendment" not in said
    assert "final" in (study / "results/across-locks/report.html").read_text()


def test_removing_the_seal_does_not_reopen_it(study):
    vecurve("seal", study / "results/final")
    (study / "results/final/seal.json").unlink()
    before = contents(study / "results/final")
    assert "never recomputed" in " ".join(
        vecurve("run", trials.write_config(study, seed=2), status=1).split()
    )
    assert contents(study / "results/final") == before


def test_a_lock_whose_config_has_changed_is_sealed_only_on_purpose(study):
    vecurve("run", study / "config.yaml")
    trials.write_config(study, seed=2)
    assert "seed changed from 1 to 2" in vecurve("seal", study / "results/final", status=1)
    vecurve("seal", study / "results/final", "--as-is")
    assert "needs a new lock name" in vecurve("check", study / "config.yaml")


def test_only_a_finished_and_intact_lock_is_sealed(study):
    assert "not a finished lock" in vecurve("seal", study / "results/interim", status=2)
    (study / "results/final/report.html").write_text("edited")
    assert "changed: report.html" in vecurve("seal", study / "results/final", status=1)
