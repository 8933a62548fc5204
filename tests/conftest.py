import fcntl
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tests import trials
from tests.commands import ROOT, vecurve

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public trial data and reference answers, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("VECURVE_SHARED", default)).resolve()
    if not (folder / "reference").is_dir():
        pytest.skip(f"no shared data in {folder}; set VECURVE_SHARED")
    return folder


@pytest.fixture
def hasty_checks(monkeypatch):
    """For a large trial whose checks are not what is tested: they are most of its cost."""
    for name in ("assumptions.CHECK", "refits.CHECK", "refits.FEW"):
        monkeypatch.setattr(f"vecurve.stats.checks.{name}_REPLICATES", 6)
    monkeypatch.setattr("vecurve.stats.checks.refits.shifted_closeout", lambda *_: ())


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """`once(name, build)` is a folder that `build(folder)` has filled, once for all the workers."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def folder_of(name, build):
        folder, done = root / f"once-{name}", root / f"once-{name}.done"
        with (root / f"once-{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not done.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(folder)
                done.touch()
        return folder

    return folder_of


@pytest.fixture(scope="session")
def _finished(once):
    return once("finished", lambda folder: vecurve("run", trials.write_study(folder)))


@pytest.fixture
def study(_finished, tmp_path):
    """A copy of a small study that has been run: config.yaml, trial.csv and results/final."""
    return shutil.copytree(_finished, tmp_path / "study")


@pytest.fixture(scope="session")
def adam(once):
    """The example plan, run with few replicates. All workers share it, so leave it as it is."""

    def build(folder):
        ignored = shutil.ignore_patterns("results")
        shutil.copytree(ROOT / "config/examples/adam", folder, ignore=ignored, dirs_exist_ok=True)
        with (folder / "config.yaml").open("a") as config:
            config.write("bootstrap: {replicates: 20}\n")
        assert "across-locks/report.html" in vecurve("run", folder / "config.yaml")

    return once("adam", build)
