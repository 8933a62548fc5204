"""Import the stages once, then fork for each job: `python -m vecurve.stages._server FD STAGE...`.

FD is a listening socket, to which _client.py connects. When its input closes, the server ends its
jobs and itself.
"""

import marshal
import os
import select
import signal
import socket
import sys
import traceback
from typing import NoReturn

from vecurve.jobs.graph import analysis_stages
from vecurve.stages.__main__ import import_stages, main


def serve(listener: socket.socket) -> None:
    jobs: set[int] = set()
    while sys.stdin not in (ready := select.select([sys.stdin, listener], [], [], 0.05)[0]):
        # Waiting for the jobs lets `time` and its like count them as the command's.
        jobs -= {job for job in jobs if os.waitpid(job, os.WNOHANG)[0]}
        if ready:
            with listener.accept()[0] as connection:
                if (job := os.fork()) == 0:
                    listener.close()
                    _job(connection)
            jobs.add(job)
    for job in jobs:
        os.kill(job, signal.SIGKILL)
        os.waitpid(job, 0)


def _job(connection: socket.socket) -> NoReturn:
    status = 1
    try:
        (log,) = socket.recv_fds(connection, 1, 1)[1]
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log, stream.fileno())
        folder, arguments = marshal.load(connection.makefile("rb"))
        os.chdir(folder)
        status = main(arguments)
        sys.stdout.flush()
    except Exception:
        traceback.print_exc()
    finally:
        try:
            connection.send(bytes([status]))
        finally:
            os._exit(status)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    import_stages(sys.argv[2:])
    analysis_stages()  # which each job would otherwise work out again
    import scipy.special  # noqa: F401 (the statistics import it late, so every job would)

    serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
