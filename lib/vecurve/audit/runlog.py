"""runs.jsonl: who ran what, when, and how it ended. Lines are only ever appended."""

import fcntl
import getpass
import io
import json
import os
import socket
import sys
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import IO, Any

from vecurve.audit.manifest import MANIFEST
from vecurve.errors import InputError, VecurveError
from vecurve.files import FORMAT, holds, keep_from_others
from vecurve.jobs.plan import WORK

_BUSY = "another vecurve is running in {}. Wait for it to end, or stop it"
RUN_LOG = "runs.jsonl"
SUPERSEDED = "superseded"


def claim(results: Path) -> IO[bytes]:
    """Exclusive use of a results folder until the returned file is closed.

    The operating system drops the lock when its holder dies, so there is never one to clear. A
    file system that has no such locks gets a `_Marker`.
    """
    (results / WORK).mkdir(parents=True, exist_ok=True)
    keep_from_others(results / WORK)
    holder = (results / WORK / "run.lock").open("ab")
    try:
        fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder.close()
        raise VecurveError(_BUSY.format(results)) from None
    except OSError:
        holder.close()
        return _Marker(results)
    return holder


class _Marker(io.FileIO):
    """A file that only one process can create, which names it and is removed on closing."""

    def __init__(self, results: Path) -> None:
        path, host = (results / WORK / "run.holder").absolute(), socket.gethostname()
        holder = path.read_text().split() if path.exists() else []
        if holder[:1] == [host] and not _is_alive(int(holder[1])):
            path.unlink(missing_ok=True)
        try:
            super().__init__(path, "x")
        except FileExistsError:
            raise VecurveError(
                f"{_BUSY.format(results)}. This file system has no flock, so a run that was killed "
                f"on another machine looks the same: if {path} names no live process, delete it"
            ) from None
        self.write(f"{host} {os.getpid()}\n".encode())

    def close(self) -> None:
        if not self.closed:
            Path(self.name).unlink(missing_ok=True)
        super().close()


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def entries(results: Path) -> list[dict[str, Any]]:
    path, found = results / RUN_LOG, []
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        try:
            entry = json.loads(line)
        except ValueError:  # a line cut short by a kill or a full disk
            continue
        if isinstance(entry, dict):
            found.append(entry)
    return found


def user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def require_text(option: str, text: str | None) -> None:
    """For a name or a reason that will be recorded."""
    if text is not None and not (text.strip() and text == text.encode(errors="ignore").decode()):
        raise InputError(f"{option}: is empty, or is not text. Type it again, or leave it out")


def record(results: Path, event: str, /, **details: Any) -> None:
    entry = {
        "format": FORMAT,
        "time": now(),
        "user": user(),
        "host": socket.gethostname(),
        "event": event,
    }
    with (results / RUN_LOG).open("a+b") as log:
        log.seek(max(log.tell() - 1, 0))
        cut_short = log.read(1) not in (b"", b"\n")
        line = json.dumps(entry | details).encode() + b"\n"
        log.write(b"\n" + line if cut_short else line)
        log.flush()
        os.fsync(log.fileno())


def record_start(results: Path, config: Path, version: str) -> None:
    """Only the holder of the claim calls this, so a run that never ended was killed."""
    runs = [e.get("event") for e in entries(results) if e.get("event") in ("started", "ended")]
    if runs[-1:] == ["started"]:
        record(results, "ended", outcome="interrupted; noticed by the next run")
    record(
        results,
        "started",
        command=sys.argv,
        config=str(config.resolve()),
        results=str(results.resolve()),
        vecurve=version,
    )


def sealing_of(lock: Path) -> dict[str, Any]:
    """The entry in which the log beside a lock's folder says that it was sealed, or nothing."""
    lock = Path(os.path.abspath(lock))  # noqa: PTH100 (a link to the folder keeps its own name)
    sealed = [e for e in entries(lock.parent) if e.get("event") == "sealed"]
    by_name = (e for e in sealed if e.get("lock") == lock.name)
    renamed = (e for e in sealed if holds(lock / MANIFEST, str(e.get("digest"))))
    return next(chain(by_name, renamed), {})


def configs_of(results: Path, scope: str) -> list[Path]:
    """Where to find the config of the last run that made a folder, or found it up to date.

    First where it is if it has been moved or copied with the results, then where it was.
    """
    started: dict[str, Any] = {}
    run: dict[str, Any] = {}
    for entry in entries(results):
        if entry.get("event") == "started":
            started = entry
        elif entry.get("event") == "ended" and scope in entry.get("current", ()):
            run = started
    run = run or started  # a run that was killed, or a folder that was renamed
    if not (run.get("config") and run.get("results")):
        return []
    beside = os.path.normpath(results.resolve() / os.path.relpath(run["config"], run["results"]))
    return [Path(beside), Path(run["config"])]
