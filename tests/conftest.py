import os
from pathlib import Path

import pytest
from hypothesis import settings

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
