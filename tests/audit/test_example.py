"""The example plan, from its run to those who have only what was handed to them."""

import shutil

from tests.audit.test_analysis_data import assert_refits
from tests.commands import ROOT, vecurve
from vecurve.audit.sharing import share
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
    share(adam / "results/final", tmp_path, with_data=True)
    analyses = [path.parent for path in tmp_path.glob("*/analysis_data.csv")]
    assert len(analyses) == 16
    for analysis in analyses:
        assert_refits(analysis, "exact")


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
