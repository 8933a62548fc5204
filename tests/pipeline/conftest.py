import signal
from contextlib import suppress

import psutil
import pytest

# Far longer than any of these tests takes on a busy machine. It only ends one that hangs.
LIMIT_SECONDS = 420


@pytest.fixture(autouse=True)
def _time_limit():
    """These tests wait for processes, which a fault could keep alive for ever."""
    earlier = set(psutil.Process().children(recursive=True))

    def give_up(*_):
        for process in set(psutil.Process().children(recursive=True)) - earlier:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        pytest.fail(f"still waiting after {LIMIT_SECONDS} seconds")

    handler = signal.signal(signal.SIGALRM, give_up)
    signal.alarm(LIMIT_SECONDS)
    yield
    signal.alarm(0)
    signal.signal(signal.SIGALRM, handler)
