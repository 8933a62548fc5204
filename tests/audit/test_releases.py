"""The one rule for earlier releases, held to what each release since 0.2.0 has stored."""

import json
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.audit.forging import cover_up, recompute, swap
from tests.audit.release import KINDS, released_fields
from tests.commands import ROOT, contents, vecurve
from vecurve.audit import corrections
from vecurve.audit.manifest import read_manifest
from vecurve.audit.releases import releases
from vecurve.audit.sharing import share
from vecurve.config.study import load_config
from vecurve.errors import NoEstimate
from vecurve.pipeline.amendments import changes_since_run, recorded_study
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.storage import load, load_outcome, save

VERSIONS = list(releases())[1:]
REWORDING = """
from vecurve.notices import Notice
_as_it_was = Notice.__init__
Notice.__init__ = lambda self, code, message: _as_it_was(self, code, f"Take note. {message}")
"""


def stored(version):
    return Path(__file__).with_name(f"release-{version}")


@pytest.fixture(scope="module", params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture(scope="module")
def reruns(once, version):
    def build(study):
        shutil.copytree(stored(version), study, dirs_exist_ok=True)
        vecurve("run", study / "config.yaml", "--results", study / "again")

    return once(f"reruns-{version}", build) / "again"


@pytest.fixture
def old(version, tmp_path):
    return shutil.copytree(stored(version), tmp_path / "old")


@pytest.fixture
def lock(old):
    """Without its seal, which would show every edit."""
    (old / "results/final/seal.json").unlink()
    return old / "results/final"


def edit(lock, name, change):
    content = json.loads((lock / name).read_text())
    change(content)
    (lock / name).write_text(json.dumps(content))
    cover_up(lock)


@pytest.fixture
def add_row(monkeypatch, version):
    def add(**row):
        table = corrections.table()
        rows = [*table["corrections"], {"release": version, "reason": "It was wrong"} | row]
        monkeypatch.setattr(corrections, "table", lambda: table | {"corrections": rows})

    return add


@pytest.mark.parametrize("name", ["results/final", "bundle", "results/simulations/small"])
def test_what_it_stored_verifies_and_recomputes(old, reruns, name):
    """If this fails after a change to a number, tables/corrections.yaml lacks a row."""
    options = {} if "simulations" in name else {"digest": (old / "digest.txt").read_text()}
    rerun = reruns / read_manifest(old / name).name
    found = recompute(old / name, rerun, exports=[old], **options)
    assert found.problems == []
    assert not [text for text in found.unchecked if "titre/estimates.csv" in text]


def test_its_results_open_and_its_config_means_what_it_did(old):
    lock, manifest = old / "results/final", read_manifest(old / "results/final")
    for path in (path for path in old.glob("results/**/*") if path.name in KINDS):
        assert not isinstance(load_outcome(KINDS[path.name], path), NoEstimate)
    assert list(recorded_study(manifest).analyses_at("final")) == list(manifest.config["analyses"])
    assert changes_since_run(load_config(old / "config.yaml"), lock.name, old, manifest) == ""


def test_no_field_that_it_stored_has_gone(old, version):
    now = released_fields(old)
    for kind, names in releases()[version].fields.items():
        assert set(names) <= set(now[kind])


def test_its_lock_is_shared_by_this_version(old, reruns, tmp_path, version):
    share(old / "results/final", tmp_path / "out", with_data=True)
    assert f"git checkout {releases()[version].commit}" in (
        (tmp_path / "out/requirements.txt").read_text()
    )
    assert recompute(tmp_path / "out", reruns / "final", exports=[old]).problems == []


def test_a_later_version_may_add_a_field_and_reword_a_sentence(tmp_path):
    old, version = stored(VERSIONS[-1]), VERSIONS[-1]
    for part in ("lib", "workflow"):
        shutil.copytree(ROOT / part, tmp_path / part)
    shutil.copy(ROOT / "Snakefile", tmp_path)
    package = tmp_path / "lib/vecurve"
    swap(package / "stats/summary.py", "    tally: Tally\n", "    tally: Tally\n    new: int = 7\n")
    with (package / "stats/checks/warnings.py").open("a") as source:
        source.write(REWORDING)
    swap(package / "report/templates/base.html", "</body>", "<p>A new sentence.</p></body>")
    before = contents(old)
    said = vecurve(
        *("verify", old / "results/final", "--recompute", "--keep", tmp_path / "kept"),
        env=os.environ | {"PYTHONPATH": str(package.parent)},
    )
    again = tmp_path / "kept/results/final"
    assert json.loads((again / "titre/summary.json").read_text())["new"] == 7
    assert "A new sentence." in (again / "report.html").read_text()
    assert re.search("NOT CHECKED: in titre/summary.json.*the wording of warnings", said)
    assert re.search(f"NOT CHECKED: report.html.*git checkout {releases()[version].commit}", said)
    assert "is verified" in said
    assert contents(old) == before


def as_earlier(lock, rerun):
    """A release's own code compares its lock strictly. These tests are about any later code."""
    cover_up(lock)
    steps = read_manifest(lock).steps
    cover_up(lock, steps=(replace(steps[0], code="0" * 64), *steps[1:]))
    return recompute(lock, rerun)


@pytest.mark.parametrize(
    ("name", "change", "fault"),
    [
        ("titre/summary.json", lambda s: s["cases"].update(vaccine=1), "cases.vaccine: 1 became"),
        ("titre/summary.json", lambda s: s["warnings"].clear(), "at warnings."),
        ("titre/summary.json", lambda s: s["coefficients"].pop("age"), "coefficients.age, which"),
        ("titre/summary.json", lambda s: s["verdict"].pop("efficacy_rises"), "efficacy_rises, wh"),
        ("titre/summary.json", lambda s: s.update(valid=True), "valid, which is only in the"),
        ("titre/evidence.json", lambda s: s["checks"].pop("A5"), "checks.A5, which"),
        ("titre/correlates.json", lambda s: s["confounding"].update(e_value_limit=7.5), "e_value"),
        ("overview.json", lambda s: s["adjusted"]["titre"].update(rise_tests=1), "rise_tests: 1"),
    ],
)
def test_a_forged_or_deleted_result_fails(lock, reruns, name, change, fault):
    edit(lock, name, change)
    (problem,) = as_earlier(lock, reruns / "final").problems
    assert problem.startswith(f"recomputed differently: {name}")
    assert fault in problem


def test_a_deleted_file_fails(lock, reruns):
    (lock / "titre/immunogenicity.csv").unlink()
    cover_up(lock)
    assert "missing: titre/immunogenicity.csv" in as_earlier(lock, reruns / "final").problems[0]


def test_a_correction_excuses_its_own_field_where_its_condition_holds(lock, reruns, add_row):
    for analysis in ("titre", "spline"):
        edit(lock, f"{analysis}/summary.json", lambda summary: summary.update(loglik=-1.0))
    assert len(as_earlier(lock, reruns / "final").problems) == 2
    add_row(when=[{"analysis.shape": ["spline"]}], fields={"summary.json": ["loglik", "at_risk"]})
    found = as_earlier(lock, reruns / "final")
    (problem,) = found.problems
    assert "titre/summary.json, at loglik" in problem
    (line,) = (text for text in found.unchecked if "spline/summary.json" in text)
    assert "loglik" in line
    assert "at_risk" not in line
    assert "corrected since: It was wrong. A new run differs in spline/summary.json" in found.notes


def test_a_correction_does_not_serve_later_releases(lock, reruns, add_row):
    edit(lock, "titre/summary.json", lambda summary: summary.update(loglik=-1.0))
    add_row(release="0.1.0", fields={"summary.json": ["loglik"]})
    assert "at loglik" in as_earlier(lock, reruns / "final").problems[0]


def test_after_a_correction_that_carries_later_stages_are_held_to_the_stored_files(
    lock, reruns, add_row
):
    """As if one replicate had failed then. The intervals were not made without it, so they fail."""
    path = lock / "by_sex/bootstrap.npz"
    estimate = load(Estimate, path)
    draws = estimate.draws[5:]
    covariance = np.cov(draws[:, : len(estimate.terms)].T)
    fewer = replace(estimate, draws=draws, numbers=estimate.numbers[5:], covariance=covariance)
    save(path, fewer)
    swap(lock / "by_sex/estimates.csv", "vaccine,-", "vaccine,-1")
    cover_up(lock)
    fields = {"bootstrap.npz": ["**"]}
    add_row(fields=fields, carries=True, bounds={"bootstrap.npz": "shared_replicates"})
    said = "\n".join(as_earlier(lock, reruns / "final").problems)
    assert "by_sex/estimates.csv, at estimate[0]" in said
    assert "bootstrap.npz" not in said
    save(path, replace(fewer, draws=draws + 0.01))
    assert "by_sex/bootstrap.npz" in "\n".join(as_earlier(lock, reruns / "final").problems)


@pytest.mark.parametrize(
    ("pattern", "named", "others"),
    [
        ("landmarks", ["landmarks", "landmarks.ve"], ["risk_landmarks", "landmarks_2"]),
        ("checks.*.p_value", ["checks.A2.p_value"], ["checks.p_value", "checks.A2.x.p_value"]),
        ("**.lower", ["lower", "a.b.lower"], ["band_lower"]),
        ("relaxed$", ["relaxed"], ["relaxed.slope"]),
    ],
)
def test_patterns(pattern, named, others):
    assert [name for name in named + others if corrections.matches(pattern, name)] == named


def test_every_row_names_fields_that_its_release_stored():
    """A misspelt field would excuse nothing, and only a user's lock would show it."""
    bundled = {"analysis_data.csv", "analysis_data.xpt", "data_dictionary.csv", "*"}
    for row in corrections.table()["corrections"]:
        released = releases()[row["release"]].fields
        for file, patterns in [*row["fields"].items(), *row.get("in_a_bundle", {}).items()]:
            names = released.get(file, ())
            assert names or file in bundled, file
            for pattern in patterns if names else ():
                keyed = re.sub(r"(warnings|notices)\.[\w*]+$", r"\1", pattern)
                assert any(
                    corrections.matches(keyed, name) or corrections.matches(f"{name}$", keyed)
                    for name in names
                ), (file, pattern)
