"""Work on several cores, with results that do not depend on how many."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

# On macOS a process that has used the system's linear algebra cannot safely fork.
CAN_FORK = sys.platform == "linux"

# Forked workers inherit the function, which therefore need not be one that can be pickled.
_inherited: list[Callable[[int], Any]] = []


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _call(number: int) -> Any:
    return _inherited[-1](number)


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for work for ever."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def each(function: Callable[[int], T], count: int, cores: int) -> list[T]:
    """`function` of 0 ... count − 1, in order."""
    if min(cores, count) < 2 or not CAN_FORK:
        return [function(number) for number in range(count)]
    _inherited.append(function)
    try:
        forking = multiprocessing.get_context("fork")
        with ProcessPoolExecutor(min(cores, count), forking, _end_with_parent) as pool:
            return list(pool.map(_call, range(count)))
    finally:
        _inherited.pop()
