"""Run one job. The first line of its log is the command that runs it again."""

import argparse
import gc
import json
import os
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

from vecurve.errors import VecurveError
from vecurve.jobs.plan import WORK, command_line

_THREADS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@cache
def _set_up() -> None:
    """Once for a process, before NumPy and Matplotlib are imported."""
    # BLAS threads would fight the other jobs for cores and change the order of sums, and a
    # machine's fonts would change figures.
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    os.environ.update(MPLCONFIGDIR=str(Path(WORK, ".cache").resolve()), MPL_IGNORE_SYSTEM_FONTS="1")
    # Freeing one large block stops glibc from handing every temporary array back to the system.
    bytes(30 * 2**20)


def import_stages(stages: Iterable[str]) -> None:
    _set_up()
    modules = {f"vecurve.stages.{stage}" for stage in ("_runner", *stages)}
    if missing := sorted(modules.difference(sys.modules)):
        # Imports are most of a small job, and they leave no garbage worth looking for.
        gc.disable()
        for module in missing:
            import_module(module)
        gc.freeze()
        gc.enable()


def main(words: list[str]) -> int:
    parser = argparse.ArgumentParser(prog="python -m vecurve.stages", description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--settings", type=json.loads, required=True)
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--receipt", type=Path, required=True, help="outputs are put beside it")
    arguments = parser.parse_args(words)
    try:
        print(command_line(Path.cwd(), words), flush=True)
        import_stages([arguments.stage])
        from vecurve.stages._runner import run_job
        from vecurve.stages.task import Task

        folder = arguments.receipt.parent
        task = Task(folder, arguments.settings, arguments.inputs)
        run_job(arguments.stage, task)
        task.write_receipt()
    except VecurveError as error:
        print(error, file=sys.stderr)
        return error.exit_status
    except OSError as error:
        print(f"{error}. Mend that, then run again: finished jobs are kept", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
