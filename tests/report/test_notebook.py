"""What a notebook and an R session get."""

import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vecurve
from tests import trials
from tests.commands import ROOT, run
from tests.report.kinds import result_of, text_of, trial


def test_the_main_figure_has_a_panel_for_each_free_curve():
    result = result_of("limits")
    assert result.figures[0] == "efficacy"
    principal, _, controlled, _ = sorted(result.plot().axes, key=lambda a: -a.get_position().y0)
    for axes, column in ((principal, "ve"), (controlled, "controlled_ve")):
        stored = result.free_curve.dropna(subset=column)
        x, y = max(axes.lines, key=lambda line: len(line.get_xdata())).get_data()
        assert len(x) > 50
        assert y == pytest.approx(np.interp(x, stored.marker, stored[column]), abs=1e-6)


def test_dated_events_are_drawn_as_kaplan_meier_steps():
    (axes,) = result_of("plain").plot("incidence_by_arm").axes
    data = trial()
    for line, arm in zip(axes.lines, (0, 1), strict=True):
        time, risk = line.get_data()
        assert len(np.unique(risk.round(9))) > 20
        times = data.time[(data.arm == arm) & (data.event == 1)].to_numpy()
        observed = (times <= time[::2, None] + 1e-9).sum(axis=1) / (data.arm == arm).sum()
        assert risk[::2] == pytest.approx(observed, abs=1e-9)


def test_every_named_figure_is_drawn_and_any_other_is_refused(tmp_path):
    result = result_of("no_control")
    for name in result.figures:
        assert result.plot(name)._repr_png_().startswith(b"\x89PNG")
    result.plot().savefig(tmp_path / "figure.pdf")
    with pytest.raises(vecurve.InputError, match="It has: risk_by_level, responses"):
        result.plot("ratios")


def test_a_notebook_shows_the_first_page_of_the_report(tmp_path):
    result = result_of("plain")
    result.to_html(tmp_path / "report.html")
    page, cell = (tmp_path / "report.html").read_text(), result._repr_html_()
    assert text_of(cell).startswith("Titre Immune response and protection The vaccine. Overall")
    assert text_of(page).startswith(text_of(cell).rpartition(" No plan")[0])
    assert 'href="#' not in cell
    assert "Vaccinees with a higher response had a lower risk" in " ".join(repr(result).split())


def test_a_stored_analysis_has_the_tables_and_the_headline_of_its_lock(odd_results, tmp_path):
    bundle = shutil.copytree(
        odd_results / "final", tmp_path / "b", ignore=shutil.ignore_patterns("*.npz")
    )
    result = vecurve.load(bundle / "線形")
    assert result.tables.keys() == result_of("plain").tables.keys()
    assert result.estimates.term.tolist() == list(result.summary.coefficients)
    assert result.estimates.estimate.tolist() == [
        c.estimate for c in result.summary.coefficients.values()
    ]
    result.to_html(tmp_path / "one.html")
    assert "after Holm's adjustment for 3 analyses" in text_of((tmp_path / "one.html").read_text())
    assert (bundle / "report/線形/efficacy.svg").read_text() in (tmp_path / "one.html").read_text()
    for folder, said in ((bundle, "線形, levels, weak"), (tmp_path, "is not in a lock")):
        with pytest.raises(vecurve.InputError, match=said):
            vecurve.load(folder)
    (bundle / "weak/summary.json").unlink()
    with pytest.raises(vecurve.VecurveError, match=r"summary\.json"):
        vecurve.load(bundle / "線形")


@pytest.mark.parametrize(
    "folder",
    sorted(ROOT.glob("tests/audit/**/summary.json")),
    ids=lambda p: "/".join(p.parts[-5:-1]),
)
def test_every_releases_analyses_are_loaded_and_shown(folder, tmp_path):
    result = vecurve.load(folder.parent)
    stored = pd.read_csv(folder.parent / "ve_curve.csv")
    assert result.ve_curve.ve.tolist() == pytest.approx(stored.ve.tolist())
    assert result.free_curve.empty
    assert "controlled_ve" in result.free_curve
    result.to_html(tmp_path / "report.html")
    assert "fficacy reaches" not in text_of((tmp_path / "report.html").read_text())
    assert result.plot(result.figures[0]).axes


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_manuals_lines_of_r_run(tmp_path):
    (code,) = re.findall(r"^```r\n(.*?)^```", (ROOT / "docs/tutorial.md").read_text(), re.S | re.M)
    trials.write_study(tmp_path / "study", analyses={"antibody": trials.ANALYSIS})
    (tmp_path / "lines.R").write_text(code + 'cat("last:", format(tail(curve$ve, 1), digits = 9))')
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    said = run("Rscript", "lines.R", cwd=tmp_path, env=os.environ | {"PATH": path})
    stored = vecurve.load(tmp_path / "study/results/final")
    assert float(said.rpartition("last:")[2]) == pytest.approx(stored.free_curve.ve.iloc[-1])
    assert "Lower risk" in said
