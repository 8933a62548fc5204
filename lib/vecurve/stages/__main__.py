"""Run one job. The first line of its log is the command that runs it again."""

import argparse
import gc
import json
import os
import sys
from importlib import import_module
from pathlib import Path

from vecurve.errors import VecurveError
from vecurve.jobs.plan import command_line


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m vecurve.stages", description=__doc__)
    parser.add_argument("stage")
    parser.add_argument("--settings", type=json.loads, required=True)
    parser.add_argument("--inputs", type=Path, nargs="*", default=[])
    parser.add_argument("--receipt", type=Path, required=True, help="outputs are put beside it")
    arguments = parser.parse_args()
    print(command_line(Path.cwd(), sys.argv[1:]), flush=True)

    # These must be set before NumPy and Matplotlib are imported. BLAS threads would fight the
    # other jobs for cores and change the order of sums; a machine's fonts would change figures.
    threads = (
        "OPENBLAS_NUM_THREADS",
        "OMP_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    )
    os.environ.update(dict.fromkeys(threads, "1"))
    os.environ.update(MPLCONFIGDIR=str(Path(".work/.cache").resolve()), MPL_IGNORE_SYSTEM_FONTS="1")
    # Freeing one large block stops glibc from handing every temporary array back to the system.
    bytes(30 * 2**20)
    # Imports are most of a small job, and they leave no garbage worth looking for.
    gc.disable()
    from vecurve.stages._runner import run_job
    from vecurve.stages.task import Task

    import_module(f"vecurve.stages.{arguments.stage}")
    gc.freeze()
    gc.enable()

    task = Task(arguments.receipt.parent, arguments.settings, arguments.inputs)
    try:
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
    sys.exit(main())
