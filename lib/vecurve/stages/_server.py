"""Import the stages once, then fork for each job: `python -m vecurve.stages._server FD STAGE...`.

FD is a listening socket, to which _client.py connects. The server ends when its input closes.
"""

import marshal
import os
import select
import signal
import socket
import sys
import traceback
from contextlib import suppress
from typing import NoReturn

from vecurve.stages.__main__ import import_stages, main


def _reap(*_: object) -> None:
    """Waiting for the jobs lets `time` and its like count them as the command's."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, _reap)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as connection:
            if os.fork() == 0:
                listener.close()
                signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                _job(connection)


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
    import scipy.special  # noqa: F401 (the statistics import it late, so every job would)

    serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
