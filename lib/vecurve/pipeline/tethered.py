"""Snakemake as `vecurve run` starts it: `python -m vecurve.pipeline.tethered ARGUMENTS...`.

It starts up while its parent still reads the exports, and then waits for a line with its working
folder and environment. It ends when its input closes: the claim on the results folder ends with
the parent, so Snakemake must not outlive that.
"""

import gc
import json
import os
import sys
import threading
from queue import SimpleQueue
from typing import Any

EXECUTOR_SAYS = "vecurve: the executor says "


def _listen(orders: SimpleQueue[bytes]) -> None:
    with open(0, "rb", closefd=False) as parent:
        for line in parent:
            orders.put(line)
    os._exit(1)


def _say(submitted: bool, message: str) -> None:
    sys.stderr.write(f"{EXECUTOR_SAYS}{json.dumps({'submitted': submitted, 'message': message})}\n")


def _report_what_slurm_says() -> None:
    """When the job is a group, Snakemake drops the executor's message. And if a check before the
    submission fails, the executor's own handler fails too, and the run would wait for ever."""
    from snakemake_executor_plugin_slurm import Executor

    print_error, submit = Executor.print_job_error, Executor.run_job

    def print_job_error(executor: Any, job: Any, msg: str | None = None, **details: Any) -> None:
        _say(job.external_jobid is not None, msg or "")
        print_error(executor, job, msg, **details)

    def run_job(executor: Any, job: Any) -> None:
        try:
            submit(executor, job)
        except Exception as error:
            _say(False, str(error.__context__ or error))

    Executor.print_job_error, Executor.run_job = print_job_error, run_job


def _submit_arrays_as_they_come() -> None:
    """The executor drops the jobs of an array until it is handed them all at once. Under `--jobs`
    that may never happen, so it is told that no more are to come."""
    import snakemake_executor_plugin_slurm as plugin

    plugin.pending_jobs_for_rule = lambda dag, rule: 0


def main() -> int:
    orders: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    gc.set_threshold(200_000)
    from snakemake import cli
    from snakemake.exceptions import print_exception

    sys.argv[0] = "snakemake"  # for its messages
    try:
        parser, arguments = cli.parse_args(sys.argv[1:])
        if arguments.executor == "slurm":
            _report_what_slurm_says()
            _submit_arrays_as_they_come()
        if not any(word.startswith("--max-jobs-per") for word in sys.argv) and (
            arguments.executor in (None, "local") or arguments.slurm_array_jobs
        ):
            # The limiter's timers multiply while jobs queue, until they take a core. And it would
            # cut an array short.
            arguments.max_jobs_per_timespan = None
        order = json.loads(orders.get())
        os.chdir(order["folder"])
        os.environ.update(order["environment"])
        return 0 if cli.args_to_api(arguments, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1


if __name__ == "__main__":
    sys.exit(main())
