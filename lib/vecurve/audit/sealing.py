"""Freeze a finished lock.

A sealed lock gets no jobs, and no file in a published folder is ever a Snakemake output. So nothing
that Snakemake can be told to do, by anyone, reaches it. File modes are only a courtesy.
"""

import shutil
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.integrity import problems_in, seal_text
from vecurve.audit.manifest import MANIFEST, SEAL
from vecurve.errors import InputError, VecurveError
from vecurve.files import sha256, write_text
from vecurve.jobs.plan import WORK


def is_sealed(lock: Path) -> bool:
    """Either record is enough: deleting the seal, or the whole folder, does not reopen a lock."""
    return (lock / SEAL).exists() or runlog.sealed_digest(lock) is not None


def require_result(folder: Path) -> None:
    marks = (MANIFEST, SEAL, "report.html")
    if not any((folder / name).exists() for name in marks) and not is_sealed(folder):
        raise InputError(
            f"{folder} is not a finished lock: it has no {MANIFEST}. Name a lock's folder, such as "
            "results/final, after `vecurve run` has made it"
        )


def seal(lock: Path) -> str:
    """Returns the digest to file: the SHA-256 of manifest.json. Sealing again changes nothing."""
    lock = lock.resolve()
    require_result(lock)
    results = lock.parent
    if not (results / WORK).is_dir() and (results.parent / WORK).is_dir():
        raise InputError(f"{lock} is not a lock of the study. Only those can be sealed")
    with runlog.claim(results):
        if problems := problems_in(lock):
            raise VecurveError(
                f"{lock} does not match its manifest, so it was not sealed:\n" + "\n".join(problems)
            )
        digest = sha256(lock / MANIFEST)
        if not (lock / SEAL).exists():
            # Made outside the lock, so that a kill cannot leave a stray file in it.
            write_text(results / WORK / SEAL, seal_text(digest))
            (results / WORK / SEAL).replace(lock / SEAL)
        if runlog.sealed_digest(lock) is None:
            runlog.record(results, "sealed", lock=lock.name, digest=digest)
        for path in lock.rglob("*"):
            if path.is_file():
                path.chmod(path.stat().st_mode & ~0o222)
        shutil.rmtree(results / WORK / lock.name, ignore_errors=True)
    return digest
