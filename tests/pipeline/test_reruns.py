"""Which jobs each kind of edit makes due."""

import os
import re
import shutil
import sys

import pytest

from tests import trials
from tests.commands import ROOT, contents, run, vecurve
from vecurve.audit import runlog
from vecurve.jobs import code
from vecurve.pipeline.run import open_run

FROM_FIT = {"fit", "bootstrap", "gather", "evidence", "inference", "report", "publish"}
EVERYTHING = FROM_FIT | {"ingest", "cohort", "nuisance", "correlates"}


def due_jobs(study):
    """A shard is due only if its gather is. Opening a run does the ingest jobs that are due."""
    ingested = set(study.glob("results/.work/*/*/ingest-*"))
    opened = open_run(study / "config.yaml", None, cores=2)
    opened.claim.close()
    fresh = set(study.glob("results/.work/*/*/ingest-*")) - ingested
    folders = ((job, opened.results / job.folder) for job in opened.plan.jobs)
    jobs = [job for job, folder in folders if folder in fresh or not folder.exists()]
    gathering = {job.scope for job in jobs if job.stage == "gather"}
    return [job for job in jobs if job.stage != "bootstrap" or job.scope in gathering]


def due(study):
    return {job.stage for job in due_jobs(study)}


def analysis(**keys):
    return {"analyses": {"primary": trials.ANALYSIS | keys}}


@pytest.mark.parametrize(
    ("sections", "expected"),
    [
        ({}, set()),
        ({"bootstrap": {"replicates": 40, "shards": 3}}, set()),
        ({"study": "A new title"}, {"report", "publish"}),
        ({"report": {"targets": [0.6]}}, {"correlates", "inference", "report", "publish"}),
        (
            {"locks": {"final": {"data": "trial.csv", "alpha": 0.01}}},
            {"correlates", "inference", "report", "publish"},
        ),
        ({"bootstrap": {"replicates": 50}}, FROM_FIT - {"fit", "evidence"} | {"correlates"}),
        ({"seed": 2}, FROM_FIT - {"fit"} | {"correlates"}),
        (analysis(method="full"), FROM_FIT | {"correlates"}),
        (analysis(nuisance="residual"), FROM_FIT | {"nuisance"}),
        ({"schedule": trials.SCHEDULE | {"window": 0.1}}, EVERYTHING - {"ingest"}),
        (analysis(closeout=None), EVERYTHING),
    ],
)
def test_a_setting(study, sections, expected):
    trials.write_config(study, **sections)
    assert due(study) == expected


def test_what_changes_no_content_reruns_nothing(study):
    before = contents(study / "results/final")
    (study / "moved").mkdir()
    shutil.copyfile(study / "trial.csv", study / "moved/trial.csv")
    config = trials.write_config(study, locks={"final": {"data": "moved/trial.csv"}})
    config.write_text(f"# A comment\n{config.read_text()}")
    for folder in (".snakemake", ".work"):
        shutil.rmtree(study / "results" / folder)
    vecurve("run", config)
    assert "Nothing to be done" in (study / "results/logs/snakemake.log").read_text()
    assert contents(study / "results/final") == before


def test_a_stages_code_includes_what_it_imports_relatively(tmp_path, monkeypatch):
    package = tmp_path / "vecurve"
    sources = {
        "stages/new.py": "from . import _near\nfrom ..stats.deep import (\n    far,\n)\n",
        "stages/_near.py": "",
        "stats/deep/__init__.py": "from .inner import thing\n",
        "stats/deep/inner.py": "",
        "stats/deep/far.py": "def later():\n    from ...files import sha256\n",
        "files.py": "",
    }
    for name, text in (sources | {"stats/unused.py": ""}).items():
        (package / name).parent.mkdir(parents=True, exist_ok=True)
        (package / name).write_text(text)
    monkeypatch.setattr(code, "PACKAGE", package)
    monkeypatch.setattr(code, "_source", code._source.__wrapped__)  # without what it has cached
    assert code.code_of.__wrapped__("new").sources.keys() == sources.keys()


def test_with_nothing_to_do_no_export_is_parsed_and_nothing_is_started(study):
    timed = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}  # which child processes would obey too
    said = vecurve("run", study / "config.yaml", env=timed)
    imported = set(re.findall(r"^import time:.*\| +(\w+)", said, re.MULTILINE))
    assert "pydantic" in imported
    assert not imported & {"pandas", "pyarrow", "scipy", "matplotlib", "snakemake"}
    assert "Lock final: primary" in said
    assert runlog.entries(study / "results")[-1]["outcome"] == "success"


def test_a_changed_export_with_its_old_time_and_size_reruns_all_and_keeps_the_old(study):
    path, before = study / "trial.csv", contents(study / "results/final")
    with path.open("a") as file:  # past the size up to which Snakemake takes checksums
        file.write("\n" * 2_000_000)
    vecurve("run", study / "config.yaml")
    was = path.stat()
    path.write_text(path.read_text().replace(",0.5", ",0.6", 1))
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))
    assert due(study) == EVERYTHING
    (kept,) = (study / "results/superseded/final").glob("v1-*")
    assert contents(kept) == before


def test_a_new_lock_or_analysis_computes_only_what_is_new(study):
    trials.write_config(study, locks={name: {"data": "trial.csv"} for name in ("final", "later")})
    assert {job.scope for job in due_jobs(study)} == {"later", "later/primary", "across-locks"}
    trials.write_config(study, analyses=dict.fromkeys(("primary", "second"), trials.ANALYSIS))
    assert {job.scope for job in due_jobs(study)} == {"final", "final/second"}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("simulation/trial.py", set()),
        ("report/templates/style.css", {"report", "publish"}),
        ("stats/summary.py", {"inference", "report", "publish"}),
        ("stats/numerics/newton.py", EVERYTHING - {"ingest", "cohort"}),
        ("exports/dates.py", EVERYTHING),
    ],
)
def test_changed_code(study, tmp_path, source, expected):
    package = shutil.copytree(ROOT / "lib", tmp_path / "lib") / "vecurve"
    with (package / source).open("a") as file:
        file.write("\n")
    script = (
        f"from {__name__} import due; import pathlib; print(*due(pathlib.Path({str(study)!r})))"
    )
    said = run(
        sys.executable, "-c", script, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(package.parent)}
    )
    assert set(said.split()) == expected
