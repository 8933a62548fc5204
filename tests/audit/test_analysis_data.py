"""What a second programmer is given, and can do with it."""

import re
import shutil

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import statsmodels.api as sm

from tests import trials
from tests.audit.forging import recompute, swap
from tests.commands import ROOT, contents, vecurve
from vecurve.audit.analysis_data import Variable, transport_file
from vecurve.audit.manifest import record_text
from vecurve.audit.sharing import read_share, share
from vecurve.files import sha256


def refit(data, events):
    """The correlate of risk, from nothing but an analysis data set."""
    rows = data[data.measured == 1]
    terms = ["marker", *(name for name in rows if name.startswith("covariate:"))]
    stratum = rows.get("risk_stratum", 0 * rows.case)
    if events == "exact":
        fitted = efron(rows.time, rows.case == 1, stratum, rows.weight, rows[terms].to_numpy())
    else:
        rows = rows.assign(stratum=stratum).loc[rows.index.repeat(rows.interval)]
        period = rows.groupby("id").cumcount() + 1
        baseline = pd.get_dummies(100 * rows.stratum + period, dtype=float)
        failed = rows.case * (period == rows.interval)
        family = sm.families.Binomial(sm.families.links.CLogLog())
        design = np.column_stack([rows[terms], baseline])
        fitted = sm.GLM(failed.to_numpy(), design, family, var_weights=rows.weight.to_numpy())
        fitted = fitted.fit(tol=1e-12).params[: len(terms)]
    return dict(zip((term.removeprefix("covariate:") for term in terms), fitted, strict=True))


def efron(time, case, stratum, weight, values):
    """statsmodels' Cox model has no weights, but where every case's is 1 they are an offset."""
    assert set(weight[case]) == {1}
    model = sm.PHReg(time, values, case, strata=stratum, offset=np.log(weight), ties="efron")
    return model.fit(tol=1e-12).params


def assert_refits(analysis, events):
    stored = pd.read_csv(analysis / "correlate_of_risk.csv", index_col="term").estimate
    found = refit(pd.read_csv(analysis / "analysis_data.csv"), events)
    assert found == pytest.approx(stored[list(found)].to_dict(), abs=1e-6)


def test_the_data_set_is_the_export_as_analysed(study, tmp_path):
    share(study / "results/final", tmp_path / "out", with_data=True)
    folder, export = tmp_path / "out/primary", trials.frame()
    assert_refits(folder, "at_visits")
    data = pd.read_csv(folder / "analysis_data.csv", dtype={"id": str})
    assert data.id.tolist() == export.id.tolist()
    assert data.at_risk.tolist() == (export.time > 0).tolist()
    same = {"case": "event", "marker": "marker", "predictor:baseline": "baseline", "time": "time"}
    for ours, theirs in same.items():
        np.testing.assert_allclose(data[ours], export[theirs].where(export.time > 0))
    assert data.weight.sum() == pytest.approx((data.vaccine * data.at_risk).sum())

    dictionary = pd.read_csv(folder / "data_dictionary.csv")
    transport, described = pyreadstat.read_xport(folder / "analysis.xpt")
    assert described.table_name == "ANALYSIS"
    assert (folder / "analysis_data.xpt").read_bytes() == (folder / "analysis.xpt").read_bytes()
    assert dictionary.column.tolist() == list(data)
    assert dictionary.sas_name.tolist() == list(transport)
    assert transport.ID.tolist() == data.id.tolist()
    np.testing.assert_allclose(transport.iloc[:, 1:], data.iloc[:, 1:], rtol=1e-14)


@pytest.mark.parametrize(
    ("name", "label"),
    [
        ("covariate:Région[Côte d'Ivoire]", "covariate:Region Cote d Ivoire"),
        ("covariate:年齢[≥65]", "covariate:?? ge 65"),
        ("covariate:" + "é" * 50, "covariate:" + "e" * 30),
    ],
)
def test_a_transport_files_labels_are_plain_ascii(name, label, tmp_path):
    variable = Variable(name, "COV1", "", np.ones(1))
    (tmp_path / "a.xpt").write_bytes(transport_file([variable], {name: [1.0]}))
    assert pyreadstat.read_xport(tmp_path / "a.xpt")[1].column_labels == [label]


def test_clusters_are_numbered_and_other_markers_are_there(tmp_path):
    data = trials.frame().query("arm == 1").reset_index(drop=True).drop(columns="arm")
    data = data.assign(home="House " + (data.index // 3).astype(str), second=data.marker**3)
    columns = {"id": "id", "time": "time", "event": "event", "cluster": "home"}
    analyses = {"primary": {"marker": "marker", "other_markers": "second"}}
    config = trials.write_study(tmp_path, data, columns=columns, analyses=analyses)
    said = vecurve("check", config)
    assert "There is no control arm" in said
    assert re.search(r"second +vaccine +\d+", said)
    vecurve("run", config)
    share(tmp_path / "results/final", tmp_path / "out", with_data=True)
    assert not [name for name, content in contents(tmp_path / "out").items() if b"House" in content]
    written = pd.read_csv(tmp_path / "out/primary/analysis_data.csv")
    at_risk = written.at_risk == 1
    np.testing.assert_allclose(written["marker:second"][at_risk], data.second[at_risk])
    pairs = set(zip(written.cluster[at_risk], data.home[at_risk], strict=True))
    assert len(pairs) == written.cluster.nunique() == data.home[at_risk].nunique()


def test_an_edited_data_set_fails_the_recomputation(study, tmp_path):
    bundle, name = tmp_path / "out", "primary/analysis_data.csv"
    share(study / "results/final", bundle, with_data=True)
    swap(bundle / name, "\n000000,1,", "\n000000,0,")
    record = read_share(bundle)
    record.added[name] = sha256(bundle / name)
    (bundle / "bundle.json").write_text(record_text(record))
    (problem,) = recompute(bundle, study / "results/final", exports=[study]).problems
    assert f"{name}, at vaccine[0]" in problem


def test_a_bundle_with_a_cutoff_is_the_same_whatever_happened_later(tmp_path):
    source = ROOT / "tests/audit/release-0.1.0"
    data = pd.read_csv(source / "trial.csv")
    later = (data.event == 1) & (data.end > "2024-09-01")
    assert later.sum() > 20
    quiet = data.assign(event=data.event * ~later, end=data.end.mask(later, "2025-03-01"))
    quiet.loc[later & (data.subcohort == 0), ["marker", "baseline"]] = np.nan
    quiet.loc[later & (data.arm == 0), "closeout"] = 0.5
    bundles = []
    for name, export in {"one": data, "other": quiet}.items():
        folder = shutil.copytree(source, tmp_path / name, ignore=shutil.ignore_patterns("results"))
        swap(folder / "config.yaml", "  final: {data: trial.csv}\n", "")
        export.to_csv(folder / "trial.csv", index=False)
        vecurve("run", folder / "config.yaml")
        share(folder / "results/interim", folder / "bundle", with_data=True)
        digest = sha256(folder / "trial.csv").encode()
        bundles.append({k: v.replace(digest, b"") for k, v in contents(folder / "bundle").items()})
    differing = {name for name, content in bundles[0].items() if content != bundles[1][name]}
    # These hold the export's digest, or that of a file which does.
    expected = {"manifest.json", "bundle.json", "ro-crate-metadata.json", "report.docx"}
    assert differing <= expected | {"about.txt"}
