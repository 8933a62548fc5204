"""Snakemake as `vecurve run` starts it: `python -m vecurve.pipeline.tethered`.

It imports Snakemake while its parent still reads the exports, and then takes a line with its
arguments and environment. It ends when its input closes: the claim on the results folder ends with
the parent, so Snakemake must not outlive that.
"""

import gc
import json
import os
import sys
import threading
from queue import SimpleQueue


def _listen(orders: SimpleQueue[bytes]) -> None:
    with open(0, "rb", closefd=False) as parent:
        for line in parent:
            orders.put(line)
    os._exit(1)


def main() -> int:
    orders: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    gc.set_threshold(200_000)
    from snakemake import api, cli, workflow  # noqa: F401
    from snakemake.exceptions import print_exception

    order = json.loads(orders.get())
    os.chdir(order["folder"])
    os.environ.update(order["environment"])
    sys.argv[1:] = order["arguments"]
    try:
        parser, arguments = cli.parse_args(sys.argv[1:])
        if not any(word.startswith("--max-jobs-per") for word in sys.argv) and (
            arguments.executor in (None, "local") or arguments.slurm_array_jobs
        ):
            # The limiter's timers multiply while jobs queue, until they take a core. And the Slurm
            # executor waits for ever for an array that the limiter has cut short.
            arguments.max_jobs_per_timespan = None
        return 0 if cli.args_to_api(arguments, parser) else 1
    except Exception as error:
        print_exception(error)
        return 1


if __name__ == "__main__":
    sys.exit(main())
