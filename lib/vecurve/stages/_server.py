"""Import the stages once, and run jobs: `python -m vecurve.stages._server FD WORKERS STAGE...`.

FD is a listening socket, to which _client.py connects. Each forked worker takes one job after
another, until one fails. When its input closes, the server ends its workers and itself.
"""

import marshal
import os
import select
import signal
import socket
import sys
import traceback
from typing import NoReturn

from vecurve.stages.__main__ import import_stages, main


def serve(listener: socket.socket, count: int) -> None:
    workers: set[int] = set()
    while not select.select([sys.stdin], [], [], 0.05 if workers else 0)[0]:
        # Waiting for the workers lets `time` and its like count them as the command's.
        workers -= {worker for worker in workers if os.waitpid(worker, os.WNOHANG)[0]}
        while len(workers) < count:
            workers.add(os.fork() or _work(listener))
    for worker in workers:
        os.kill(worker, signal.SIGKILL)
        os.waitpid(worker, 0)


def _work(listener: socket.socket) -> NoReturn:
    """A worker also ends with the server's input, in case the server was killed."""
    try:
        listener.setblocking(False)
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            try:
                connection = listener.accept()[0]
            except BlockingIOError:  # another worker took it
                continue
            with connection:
                connection.send(bytes([status := _job(connection)]))
            if status:
                break
    finally:
        os._exit(0)


def _job(connection: socket.socket) -> int:
    try:
        (log,) = socket.recv_fds(connection, 1, 1)[1]
        for stream in (sys.stdout, sys.stderr):
            os.dup2(log, stream.fileno())
        os.close(log)
        with connection.makefile("rb") as request:
            folder, arguments = marshal.load(request)
        os.chdir(folder)
        status = main(arguments)
        sys.stdout.flush()
    except Exception:
        traceback.print_exc()
        return 1
    return status


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    import_stages(sys.argv[3:])
    import scipy.special  # noqa: F401 (the statistics import it late, so every worker would)

    serve(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
    os._exit(0)
