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


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    config = trials.write_study(tmp_path_factory.mktemp("finished"))
    vecurve("run", config)
    return config.parent


@pytest.fixture
def study(_finished, tmp_path):
    """A copy of a small study that has been run: config.yaml, trial.csv and results/final."""
    return shutil.copytree(_finished, tmp_path / "study")


@pytest.fixture(scope="session")
def adam(tmp_path_factory):
    """The example plan, run with few replicates. All workers share it, so leave it as it is."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "adam"
    with folder.with_suffix(".lock").open("w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        if not (folder / "results/across-locks").exists():
            ignored = shutil.ignore_patterns("results")
            shutil.copytree(
                ROOT / "config/examples/adam", folder, ignore=ignored, dirs_exist_ok=True
            )
            with (folder / "config.yaml").open("a") as config:
                config.write("bootstrap: {replicates: 20}\n")
            assert "across-locks/report.html" in vecurve("run", folder / "config.yaml")
    return folder
