"""The reference studies, through the whole pipeline, against an independent implementation."""

import json

import pandas as pd
import pytest

from tests.commands import vecurve


@pytest.mark.parametrize("study", ["trial", "actg175", "hvtn505"])
def test_the_expected_answers(shared, tmp_path, study):
    vecurve("run", shared / "reference" / f"{study}.yaml", "--results", tmp_path)
    (report,) = tmp_path.glob("*/report.html")
    for analysis, expected in json.loads((shared / "reference/expected.json").read_text())[
        study
    ].items():
        summary = json.loads((report.parent / analysis / "summary.json").read_text())
        estimates = pd.read_csv(report.parent / analysis / "estimates.csv", index_col="term")
        found = {
            **{key: summary[key] for key in ("at_risk", "cases", "markers_used", "loglik")},
            "estimate": estimates.estimate.to_dict(),
            "bootstrap_se": estimates.se.to_dict(),
        }
        allowed = {
            "loglik": {"abs": 0.005},
            "estimate": {"abs": 0.0005},
            "bootstrap_se": {"rel": 0.15},
        }
        for key in expected.keys() - {"warning"}:
            assert found[key] == pytest.approx(expected[key], **allowed.get(key, {"abs": 0})), key
        if "warning" in expected:
            assert expected["warning"] in [warning["code"] for warning in summary["warnings"]]
            page = report.read_text()
            assert '<p class="finding">No verdict: the data say too little' in page
            assert "Weak identification" in page
            assert "Efficacy rises" not in page
        assert (summary["verdict"] is None) == ("warning" in expected)
