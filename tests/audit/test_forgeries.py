"""A lock whose manifest was made to agree with it still fails its recomputation."""

import json
import re
import shutil

import pytest

from tests.audit.forging import cover_up, recompute, swap
from vecurve.audit.manifest import read_manifest
from vecurve.audit.verification import verify

RELEASED_CODE = "dc0413881a597c25710cc32ec8b6d2f0ead61bcd417b12e2c4b55e8843e2b06b"


@pytest.fixture
def lock(study):
    return study / "results/final"


@pytest.fixture
def rerun(lock, tmp_path):
    return shutil.copytree(lock, tmp_path / "rerun/final")


def figure_of(lock):
    return next(lock.glob("report/primary/*.svg"))


def move_a_line(figure, by=7.7):
    start = re.search(r'd="M([\d.]+)', figure.read_text())
    swap(figure, start[0], f'd="M{float(start[1]) + by:.2f}')


def test_other_code_digests_alone_are_no_fault(lock, rerun):
    cover_up(lock, code="0" * 64)
    found = recompute(lock, rerun)
    assert (found.problems, found.unchecked) == ([], [])


@pytest.mark.parametrize("code", [None, "0" * 64, RELEASED_CODE])
def test_a_falsified_report_fails_whatever_code_it_claims(lock, rerun, code):
    swap(lock / "report.html", "</h1>", "</h1><p>The marker is a valid surrogate.</p>")
    cover_up(lock, code)
    assert verify(lock).problems == []
    assert "report.html" in recompute(lock, rerun).problems[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("</style>", ".withheld, .warnings {display: none}</style>"),
        ("<h1>", "<h1 hidden>"),
        ("Provenance</h2>", "Provenance</h2><p>Efficacy is 99%.</p>"),
    ],
)
def test_no_part_of_a_page_is_passed_over(lock, rerun, old, new):
    swap(lock / "report.html", old, new)
    cover_up(lock)
    assert "recomputed differently: report.html" in recompute(lock, rerun).problems[0]


def test_a_redrawn_curve_fails_whatever_matplotlib_it_claims(lock, rerun):
    move_a_line(figure_of(lock), by=0.01)  # as another processor may round it
    cover_up(lock)
    assert recompute(lock, rerun).problems == []
    move_a_line(figure_of(lock))
    cover_up(lock, environment=read_manifest(lock).environment | {"matplotlib": "1.0"})
    assert f"{figure_of(lock).name}, at drawing" in recompute(lock, rerun).problems[0]


def test_a_file_dropped_from_the_folder_and_the_manifest_is_missed(lock, rerun):
    figure = figure_of(lock).relative_to(lock)
    for name in ("primary/evidence.json", figure):
        (lock / name).unlink()
    cover_up(lock)
    assert verify(lock).problems == ["missing: primary/evidence.json, even from manifest.json"]
    assert f"missing: {figure}, which the recomputation makes" in str(recompute(lock, rerun))


def test_a_dropped_field_or_column_is_missed(lock, rerun):
    summary = json.loads((lock / "primary/summary.json").read_text())
    del summary["warnings"]
    (lock / "primary/summary.json").write_text(json.dumps(summary))
    rows = (lock / "primary/estimates.csv").read_text().splitlines()
    (lock / "primary/estimates.csv").write_text("\n".join(r.rpartition(",")[0] for r in rows))
    cover_up(lock)
    said = "\n".join(recompute(lock, rerun).problems)
    assert "summary.json, at warnings, which is not in the stored file" in said
    assert "estimates.csv, at p_value, which is not in the stored file" in said


def test_a_manifest_cannot_name_a_file_outside_its_folder(lock):
    manifest = read_manifest(lock)
    manifest.files["../../trial.csv"] = manifest.exports[0].sha256
    (lock / "manifest.json").write_text(manifest.text())
    assert verify(lock).problems == ["changed: manifest.json lists a file outside its folder"]


def test_an_export_that_was_not_found_is_not_called_checked(lock, study):
    (study / "trial.csv").unlink()
    found = verify(shutil.move(lock, study / "alone"))
    assert found.problems == []
    assert "NOT CHECKED: export trial.csv" in "\n".join(found.lines())
