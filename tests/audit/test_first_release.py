"""Locks that vecurve 0.1.0 made, whose results later versions correct in part."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from tests.audit.forging import cover_up, recompute, swap
from tests.commands import vecurve
from vecurve.audit.first_release.corrections import SETTLED_EM
from vecurve.audit.first_release.report import untrue_in_report
from vecurve.audit.manifest import read_manifest
from vecurve.audit.releases import release_of
from vecurve.audit.sharing import share
from vecurve.errors import VecurveError
from vecurve.simulation.outcomes import Outcomes
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.storage import load, save

RELEASED = Path(__file__).with_name("release-0.1.0")


@pytest.fixture(scope="module")
def reruns(once):
    def build(study):
        shutil.copytree(RELEASED, study, dirs_exist_ok=True)
        vecurve("run", study / "config.yaml", "--results", study / "again")

    return once("reruns", build) / "again"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "old") / "results"


def test_corrections_are_named_and_all_else_is_checked(old, reruns):
    said = ""
    for lock in ("interim", "final"):
        found = recompute(old / lock, reruns / lock)
        assert found.problems == []
        assert "NOT CHECKED: in primary/risk_curve.csv" in "\n".join(found.lines())
        assert not [text for text in found.unchecked if re.search("estimates|ve_curve|fit", text)]
        said += "\n".join(found.notes)
    for words in (
        "covariates",
        "cell in which",
        "strata that predict",
        "are kept",
        "after the cutoff",
    ):
        assert re.search(f"corrected since: .*{words}", said)


@pytest.mark.parametrize("lock", ["interim", "final"])
def test_a_falsified_estimate_still_fails(old, reruns, lock):
    swap(old / lock / "primary/estimates.csv", "vaccine,-", "vaccine,-1")
    summary = json.loads((old / lock / "primary/summary.json").read_text())
    summary["verdict"]["efficacy_rises"] = True
    (old / lock / "primary/summary.json").write_text(json.dumps(summary))
    cover_up(old / lock)
    said = "\n".join(recompute(old / lock, reruns / lock).problems)
    assert "recomputed differently: primary/estimates.csv, at estimate[0]" in said
    assert "primary/summary.json, at verdict.efficacy_rises" in said


def test_nothing_is_excused_for_code_that_was_never_released(old, reruns):
    cover_up(old / "final", code="0" * 64)
    said = "\n".join(recompute(old / "final", reruns / "final").problems)
    assert "recomputed differently: primary/risk_curve.csv" in said
    assert "neither this version's nor a known release's" in said


def test_a_release_is_known_under_the_versions_that_it_ran_with(old):
    manifest = read_manifest(old / "final")
    release, elsewhere = release_of(manifest), manifest.environment | {"python": "3.12.1"}
    digest = release.code["report"].digest(elsewhere)
    cover_up(old / "final", environment=elsewhere)
    assert release_of(read_manifest(old / "final")) is None
    cover_up(old / "final", code=digest)
    assert release_of(read_manifest(old / "final")) == release


@pytest.mark.parametrize(
    ("name", "true", "false", "fault"),
    [
        ("report.html", "Efficacy is 56%", "Efficacy is 59%", "the interval 59% (95% CI 36% to"),
        ("report.html", "56% (95% CI 36% to 73%)", "59% (95% CI 16% to 79%)", "at a low response"),
        ("report.html", "p = 0.38", "p = 0.038", "p = 0.038 is none"),
        ("report.html", "The data do not show that efficacy", "Efficacy", "is not the verdict"),
        ("report.html", "which biases the curve", "which is harmless", "informative_sampling"),
        ("report.html", "From 900 people", "From 9,000 people", "the number 9,000"),
        ("report/primary/coefficients.csv", "vaccine,-0.", "vaccine,-1.", "the number −1."),
    ],
)
def test_its_report_is_held_to_its_results(old, name, true, false, fault):
    lock = old / "final"
    assert list(untrue_in_report(lock, read_manifest(lock))) == []
    swap(lock / name, true, false)
    assert fault in "\n".join(untrue_in_report(lock, read_manifest(lock)))


def test_a_simulation_of_that_release_is_recomputed(old):
    folder = old / "simulations/small"
    said = vecurve("verify", folder, "--recompute", "--keep", old / "kept")
    assert "NOT CHECKED: report.html" in said
    swap(folder / "performance.json", '"size": 600', '"size": 6000')
    cover_up(folder)
    (problem,) = recompute(folder, old / "kept/results/simulations/small").problems
    assert "size: 6000 became 600" in problem


def test_acems_replicates_may_have_moved_a_little_and_no_more(tmp_path):
    old = shutil.copytree(RELEASED.with_name("release-0.1.0-acem"), tmp_path / "old")
    vecurve("run", old / "config.yaml", "--results", old / "again")
    for name, file, key in (
        ("final", "acem/bootstrap.npz", "draws"),
        ("simulations/em", "trials.npz", "quantities"),
    ):
        lock, again = old / "results" / name, old / "again" / name
        found = recompute(lock, again)
        assert found.problems == []
        assert SETTLED_EM in "\n".join(found.notes)
        stored = load(Estimate if key == "draws" else Outcomes, lock / file)
        moved = getattr(stored, key).copy()
        moved[:, len(stored.terms) if key == "draws" else 0 :] += 0.05  # of the draws, log γ alone
        (lock / file).unlink()
        save(lock / file, replace(stored, **{key: moved}))
        cover_up(lock)
        assert f"differently: {file}" in "\n".join(recompute(lock, again).problems)


def test_its_lock_with_a_cutoff_is_not_shared(old, tmp_path):
    with pytest.raises(VecurveError, match="events after the cutoff"):
        share(old / "interim", tmp_path / "out")
