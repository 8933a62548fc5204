"""File systems without flock, and systems that are not Linux."""

import errno
import fcntl
import os
import shutil
import socket
import subprocess
import sys

import pytest

from tests.commands import ROOT, contents, vecurve
from vecurve.audit import runlog
from vecurve.errors import VecurveError

# Run by every Python process that has it on its path.
LIKE_MACOS = """
import ctypes, os, vecurve.parallel

del os.sched_getaffinity

class Library(ctypes.CDLL):
    def __getattr__(self, name):
        if name == "prctl":
            raise AttributeError(name)
        return super().__getattr__(name)

ctypes.CDLL, vecurve.parallel.CAN_FORK = Library, False
"""


@pytest.fixture
def no_flock(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_without_flock_a_second_run_is_still_kept_out(tmp_path, no_flock):
    with runlog.claim(tmp_path):
        for _ in range(2):  # a refusal must leave the claim standing
            with pytest.raises(VecurveError, match=r"another vecurve is running.*has no flock"):
                runlog.claim(tmp_path)
    runlog.claim(tmp_path).close()


def test_without_flock_only_a_claim_known_to_be_dead_is_cleared(tmp_path, no_flock):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    (tmp_path / ".work").mkdir()
    (tmp_path / ".work/run.holder").write_text(f"another-node {ended.pid}\n")
    with pytest.raises(VecurveError, match=r"run\.holder names no live process, delete it"):
        runlog.claim(tmp_path)
    (tmp_path / ".work/run.holder").write_text(f"{socket.gethostname()} {ended.pid}\n")
    runlog.claim(tmp_path).close()


def test_without_what_only_linux_has_a_run_gives_the_same_bytes(study, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_MACOS)
    expected = contents(study / "results/final")
    shutil.rmtree(study / "results")
    like_macos = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT / 'lib'}"}
    said = vecurve("run", study / "config.yaml", "--", "--printshellcmds", env=like_macos)
    assert "-m vecurve.stages fit" in said
    assert contents(study / "results/final") == expected


def test_snakemake_ends_with_the_command_that_started_it():
    command = [sys.executable, "-m", "vecurve.pipeline.tethered"]
    assert subprocess.run(command, stdin=subprocess.DEVNULL, timeout=60).returncode == 1
