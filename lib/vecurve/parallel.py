"""What this machine offers for running jobs side by side."""

import os
import sys

# On macOS a process that has used the system's linear algebra cannot safely fork.
CAN_FORK = sys.platform == "linux"


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1
