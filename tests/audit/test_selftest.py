"""`vecurve selftest`. That it passes from a wheel is in tests/test_packaging.py."""

import os
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.commands import ROOT, vecurve
from tests.plain import PlainMel
from vecurve.errors import VecurveError
from vecurve.selftest.checks import FILES, stored_answers
from vecurve.terminal.selftest import print_selftest

# Run by every Python process that has it on its path.
BROKEN_KERNEL = """
import os, sys

if "vecurve.stages._server" in sys.orig_argv:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from vecurve.stats.model.kernel import Kernel

    sound = Kernel.set_rules
    Kernel.set_rules = lambda self, nodes, *rest, **more: sound(self, nodes * 1.001, *rest, **more)
"""


def test_the_stored_answers_follow_from_the_trial_without_vecurve():
    data, found = pd.read_csv(FILES / "cohort.csv"), {}
    vaccine, case = (data.arm == 1).to_numpy(), (data.event == 1).to_numpy()
    for name, marker in {"bip": data.marker, "bip_cpv": data.marker.fillna(data.closeout)}.items():
        columns = (column.to_numpy() for column in (data.visit - data.event, marker, data.baseline))
        theta, loglik = PlainMel(vaccine, case, *columns, np.zeros((len(data), 0))).fit(1e-7)
        terms = zip(("vaccine", "marker", "vaccine:marker"), theta, strict=False)
        found |= {f"{name} coefficients {term} estimate": value for term, value in terms}
        found[f"{name} loglik"] = loglik
    measured = data[data.marker.notna()]
    weight = np.where(measured.event, 1, np.sum(vaccine & ~case) / np.sum(measured.event == 0))
    # Every case has the weight 1, so the weights act as an offset.
    cox = sm.PHReg(measured.time, measured[["marker"]], measured.event, offset=np.log(weight))
    found["dated correlates coefficients marker estimate"] = cox.fit(tol=1e-12).params[0]
    found["dated correlates immunogenicity 0 estimate"] = np.average(measured.marker, None, weight)
    for arm, rows in {"placebo": data[~vaccine], "vaccine": data[vaccine]}.items():
        survival = sm.SurvfuncRight(rows.time, rows.event).surv_prob[-1]
        found[f"dated correlates {arm}_risk estimate"] = 1 - survival
    for answer in stored_answers():
        assert answer.value == pytest.approx(found[answer.at], abs=answer.tolerance / 5), answer.at


def test_a_kernel_that_is_wrong_by_a_thousandth_fails_it(tmp_path, monkeypatch, capsys):
    (tmp_path / "sitecustomize.py").write_text(BROKEN_KERNEL)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}{os.pathsep}{ROOT / 'lib'}")
    monkeypatch.setattr("vecurve.selftest.run._cohort", lambda folder: ())  # one trial is enough
    with pytest.raises(VecurveError, match="checks FAILED"):
        print_selftest(tmp_path / "out")
    failed = re.findall("^FAILED  (.*?): expected", capsys.readouterr().out, re.MULTILINE)
    assert {"β2", "β3"} <= set(failed) <= {"β1", "β2", "β3"}
    page = (tmp_path / "out/qualification.html").read_text()
    assert f"FAILED: {len(failed)} of" in page
    assert re.search(r"<td>β2</td><td>-0\.\d+ ± 1e-06</td><td>-0\.\d+</td><td>FAILED", page)
    assert "already there" in vecurve("selftest", tmp_path / "out", status=2)
