"""Nothing that a bundle suppresses can be worked out from the rest of it.

Two trials differ only in the suppressed values. If their bundles are the same, then no table,
figure or JSON file can tell one from the other, by subtraction or in any other way.
"""

import numpy as np
import pytest

from tests import trials
from tests.commands import contents, vecurve
from vecurve.audit.comparison import differences
from vecurve.audit.sharing import share
from vecurve.files import sha256
from vecurve.storage import save

# These hold the digests of other files, or the history of the results folder.
RECORDS = {"manifest.json", "bundle.json", "ro-crate-metadata.json", "about.txt"}


def assay(column):
    return {"column": column, "transform": "log10", "lloq": 10}


def trial(fold):
    """`one` is measured in one case of each arm. `three` is in three, whose mean stays the same."""
    data = trials.frame(size=600, marker_fraction=1.0, predictor_fraction=1.0)
    data["baseline"] = (10 ** (2 + data.baseline)).round(2)
    titre = (10 ** (2 + data.marker)).round(2).fillna(data.baseline)
    case = (data.event == 1) & (data.time > 0)
    vaccine, placebo = (data.index[case & (data.arm == arm)] for arm in (1, 0))
    data["one"] = titre.mask(case)
    data.loc[[vaccine[0], placebo[0]], "one"] = 123.456 * fold
    data["three"] = titre.mask(case).where(data.arm == 1)
    data.loc[vaccine[:3], "three"] = np.array([50 * fold, 200, 300 / fold])
    return data


@pytest.fixture(scope="module")
def studies(once):
    analyses = {"one": {"marker": assay("one"), "predictor": assay("baseline")}}

    def build(folder):
        for name, fold in {"low": 1.0, "high": 1.7}.items():
            vecurve("run", trials.write_study(folder / name, trial(fold), analyses=analyses))
            said = share(folder / name / "results/final", folder / name / "bundle")
            (folder / name / "said.txt").write_text("\n".join(said))

    return once("disclosure", build)


def test_the_bundle_is_the_same_whatever_the_suppressed_values(studies):
    low, high = studies / "low", studies / "high"
    names = contents(low / "bundle").keys()
    assert names == contents(high / "bundle").keys()
    assert {"report.docx", "report.html", "one/summary.json", "one/immunogenicity.csv"} < names
    export = {sha256(low / "trial.csv"): sha256(high / "trial.csv")}
    found = {
        name: sorted({difference.field for difference in each})
        for name in names - RECORDS
        if (each := differences(low / "bundle" / name, high / "bundle" / name, export))
    }
    assert found == {}


def test_of_three_cases_nothing_is_told_but_their_mean(tmp_path):
    """The whole arm's interval depends on them too, as on the hundreds of others in it."""
    for fold in (1.0, 1.7):
        result = trials.analysed(trial(fold), marker=assay("three"), predictor=None, closeout=None)
        save(tmp_path / f"{fold}.json", result.summary)
    rows = result.summary.correlates.immunogenicity
    for difference in differences(tmp_path / "1.0.json", tmp_path / "1.7.json"):
        _, table, row, column = difference.path
        assert (table, rows[row].group) == ("immunogenicity", "all")
        assert column in ("lower", "upper")
    mean = next(row for row in rows if row.group == "cases")
    assert mean.estimate == pytest.approx((50 * 200 * 300) ** (1 / 3))
    assert np.isnan([mean.lower, mean.upper]).all()


def test_share_lists_the_small_cells_that_remain(studies):
    said = (studies / "low/said.txt").read_text()
    about = (studies / "low/bundle/about.txt").read_text()
    assert "not anonymised" in said
    assert "one/summary.json: correlates.immunogenicity[vaccine, cases].n = 1" in about
    assert "one/summary.json: cells[vaccinated cases].with_marker = 1" in about
    listed = [line.strip() for line in said.splitlines() if " = " in line]
    assert listed
    assert all(cell in " ".join(about.split()) for cell in listed)
