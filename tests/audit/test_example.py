"""The example plan, from its run to those who have only what was handed to them."""

import shutil

from tests.audit.test_analysis_data import assert_refits
from tests.commands import ROOT, vecurve
from vecurve.audit.analysis_data import write_analysis_data
from vecurve.config.study import load_config

EXAMPLE = ROOT / "config/examples/adam"


def test_the_example_is_a_whole_plan_in_under_60_lines():
    study = load_config(EXAMPLE / "config.yaml")
    planned = study.analyses_at("final").values()
    crossed = {(p.analysis.marker.column, p.endpoint, p.population) for p in planned}
    assert [len(set(part)) for part in zip(*crossed, strict=True)] == [4, 2, 2]
    assert (len(crossed), len(study.locks)) == (16, 2)
    assert len((EXAMPLE / "config.yaml").read_text().splitlines()) < 60


def test_statsmodels_refits_each_of_the_examples_analyses(adam, tmp_path):
    analyses = [path.parent for path in adam.glob("results/final/*/correlate_of_risk.csv")]
    assert len(analyses) == 16
    for analysis in analyses:
        write_analysis_data(analysis, tmp_path)
        shutil.copy(analysis / "correlate_of_risk.csv", tmp_path)
        assert_refits(tmp_path, "exact")


def test_the_bundle_and_the_exports_are_all_that_an_auditor_needs(adam, tmp_path):
    lock = shutil.copytree(adam / "results/interim", tmp_path / "sponsor/interim")
    digest = vecurve("seal", lock, "--as-is").split()[-1]
    vecurve("share", lock, tmp_path / "bundle", "--with-data")
    shutil.rmtree(lock.parent)
    shutil.copytree(EXAMPLE, tmp_path / "exports", ignore=shutil.ignore_patterns("*.yaml"))
    options = ("--digest", digest, "--exports", "exports", "--recompute")
    said = vecurve("verify", "bundle", *options, cwd=tmp_path)
    assert said.endswith("bundle is verified\n")
    assert "withheld from this bundle: each analysis's subjects.npz" in said
