"""Have the server run a job: `python -IS _client.py SOCKET ARGUMENTS...`, in its folder.

This runs for every job, so it imports only what is built into Python.
"""

import _socket
import marshal
import posix
import sys


def main() -> int:
    address, *arguments = sys.argv[1:]
    connection = _socket.socket(_socket.AF_UNIX, _socket.SOCK_STREAM)
    log = (1).to_bytes(4, sys.byteorder)
    try:
        connection.connect(address)
        connection.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, log)])
        connection.sendall(marshal.dumps((posix.getcwd(), arguments)))
    except OSError:  # the server has gone
        posix.execv(sys.executable, [sys.executable, "-P", "-m", "vecurve.stages", *arguments])
    return (connection.recv(1) or b"\1")[0]  # a job that was killed says nothing


if __name__ == "__main__":
    sys.exit(main())
