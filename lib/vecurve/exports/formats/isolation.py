"""Run a compiled reader in a child process.

A damaged file can make one crash, spin, or ask for more memory than exists. The user must still get
a message that names the file.
"""

import faulthandler
import multiprocessing
import os
import resource
import signal
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from vecurve.errors import InputError
from vecurve.exports.formats.export import Content, Request, damaged
from vecurve.limits import MAX_READER_BYTES

Reader = Callable[[Path, Request], Content]


def isolated(kind: str, reader: Reader, path: Path, request: Request) -> Content:
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_read, args=(kind, reader, path, request, sender))
    child.start()
    sender.close()
    try:
        with receiver:
            answer: Content | list[str] = receiver.recv()
    except EOFError:
        raise InputError(
            f"cannot be read as {kind}: it is damaged, or too large for memory once unpacked. "
            "Export it again, without stray cells or unused columns"
        ) from None
    finally:
        child.kill()
        child.join()
    if isinstance(answer, list):
        raise InputError(*answer)
    return answer


def _read(kind: str, reader: Reader, path: Path, request: Request, sender: Connection) -> None:
    faulthandler.disable()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    caps = {
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_CPU: 20 + path.stat().st_size // 50_000,
        resource.RLIMIT_DATA: MAX_READER_BYTES,
    }
    for name, cap in caps.items():
        with suppress(ValueError, OSError):  # a tighter cap is already in force
            resource.setrlimit(name, (cap, cap))
    try:
        sender.send(reader(path, request))
    except InputError as error:
        sender.send(error.problems)
    except BaseException as error:  # a panic in Rust is not an Exception
        sender.send(damaged(kind, error).problems)
