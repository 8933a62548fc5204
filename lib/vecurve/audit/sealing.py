"""Freeze a finished lock.

A sealed lock gets no jobs, and no file in a published folder is ever a Snakemake output. So nothing
that Snakemake can be told to do, by anyone, reaches it. File modes are only a courtesy.
"""

import shutil
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.history import history_of
from vecurve.audit.integrity import Seal, problems_in, read_seal
from vecurve.audit.manifest import MANIFEST, SEAL, Manifest, read_manifest, record_text
from vecurve.errors import InputError, VecurveError
from vecurve.files import holds_participants, keep_from_others, sha256, write_text
from vecurve.jobs.plan import WORK


def is_sealed(lock: Path) -> bool:
    """Either record is enough: deleting the seal, or the whole folder, does not reopen a lock."""
    return (lock / SEAL).exists() or bool(runlog.sealing_of(lock))


def require_result(folder: Path) -> None:
    marks = (MANIFEST, SEAL, "report.html")
    if not any((folder / name).exists() for name in marks) and not is_sealed(folder):
        raise InputError(
            f"{folder} is not a finished lock: it has no {MANIFEST}. Name a lock's folder, such as "
            "results/final, after `vecurve run` has made it"
        )


def intact_lock(lock: Path, done: str) -> Manifest:
    """Raises unless the folder is a lock that is fit to be `done`: sealed or shared."""
    require_result(lock)
    if problems := problems_in(lock):
        raise VecurveError(
            f"{lock} does not match its manifest, so it was not {done}:\n" + "\n".join(problems)
        )
    manifest = read_manifest(lock)
    if "locks" not in manifest.config:
        raise InputError(f"{lock} is not a lock of the study. Only those can be {done}")
    return manifest


def seal(lock: Path, by: str | None = None, reason: str | None = None, as_is: bool = False) -> Seal:
    """Sealing again changes nothing. `by` is the login name, unless it is given."""
    lock = lock.resolve()
    results = lock.parent
    runlog.require_text("--by", by)
    runlog.require_text("--reason", reason)
    intact_lock(lock, "sealed")
    if results.parent.name == runlog.SUPERSEDED:
        raise InputError(f"{lock} is not a lock of the study. Only those can be sealed")
    with runlog.claim(results):
        manifest = intact_lock(lock, "sealed")
        if not (lock / SEAL).exists():
            who, history = by or runlog.user(), history_of(lock, manifest)
            record = Seal(sha256(lock / MANIFEST), who, reason, as_is, runlog.now(), history)
            # Made outside the lock, so that a kill cannot leave a stray file in it.
            write_text(results / WORK / SEAL, record_text(record))
            (results / WORK / SEAL).replace(lock / SEAL)
        record = read_seal(lock, manifest)
        if by not in (None, record.by) or reason not in (None, record.reason):
            raise VecurveError(f"{lock} is already sealed, and a seal is never rewritten. {record}")
        if not runlog.sealing_of(lock):
            digests = {"digest": record.manifest_sha256, "seal": sha256(lock / SEAL)}
            said = {"by": record.by, "reason": record.reason, "as_is": record.as_is}
            runlog.record(results, "sealed", lock=lock.name, **digests, **said)
        for name in (*manifest.files, MANIFEST, SEAL):
            (lock / name).chmod((lock / name).stat().st_mode & ~0o222)
            if holds_participants(lock / name):
                keep_from_others(lock / name)
        shutil.rmtree(results / WORK / lock.name, ignore_errors=True)
    return record
