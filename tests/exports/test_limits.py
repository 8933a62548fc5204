"""Past a limit, or on a bomb, `vecurve check` refuses under a cap on memory and processor time."""

import gzip
import resource
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest

from tests import trials

MEMORY, SECONDS = 2 * 2**30, 20


def check(config):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))

    command = [sys.executable, "-m", "vecurve", "check", config]
    ran = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True)
    assert ran.returncode == 2, ran.stderr
    assert "Traceback" not in ran.stderr
    return ran.stderr


def gzip_bomb(path):
    path.write_bytes(gzip.compress(b"id,arm\n") + gzip.compress(b"1,1\n" * 2**22) * 1000)


def zip_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(100 * 2**20))


def far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(path)


def too_many_subjects(path):
    path.write_text("id\n" + "\n".join(map(str, range(2_000_001))))


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (gzip_bomb, "decompression bomb"),
        (zip_bomb, "decompression bomb"),
        (far_cell, "span over 60,000,000 cells"),
        (too_many_subjects, "over 2,000,000 rows"),
        (
            lambda path: pd.DataFrame({"id": [0] * 2_000_001}).to_parquet(path),
            "over 2,000,000 rows",
        ),
        (lambda path: path.write_text("id," * 2**22), "characters, the limit"),
    ],
)
def test_exports(tmp_path, write, expected):
    write(tmp_path / "trial.csv")
    assert expected in check(trials.write_config(tmp_path))


def test_an_alias_bomb(tmp_path):
    levels = [f"k{n + 1}: &k{n + 1} [{', '.join([f'*k{n}'] * 10)}]" for n in range(12)]
    (tmp_path / "config.yaml").write_text("\n".join(["k0: &k0 x", *levels]))
    assert "aliases written out" in check(tmp_path / "config.yaml")
