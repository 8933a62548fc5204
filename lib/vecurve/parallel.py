"""Work on several cores, with results that do not depend on how many."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")

# On macOS a process that has used the system's linear algebra cannot safely fork.
CAN_FORK = sys.platform == "linux"

# Forked workers inherit the function, which therefore need not be one that can be pickled.
_inherited: list[Callable[[int], Any]] = []


def _call(number: int) -> Any:
    return _inherited[-1](number)


def each(function: Callable[[int], T], count: int, cores: int) -> list[T]:
    """`function` of 0 ... count − 1, in order."""
    if min(cores, count) < 2 or not CAN_FORK:
        return [function(number) for number in range(count)]
    _inherited.append(function)
    try:
        with ProcessPoolExecutor(min(cores, count), multiprocessing.get_context("fork")) as pool:
            return list(pool.map(_call, range(count)))
    finally:
        _inherited.pop()
