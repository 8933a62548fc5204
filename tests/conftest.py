import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from tests import trials
from tests.commands import vecurve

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
