"""Run the commands as a user does, each in a process of its own, and check what they give."""

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from vecurve.audit.manifest import SEAL
from vecurve.files import sha256
from vecurve.selftest import closed_form
from vecurve.selftest.checks import FILES, Check, stored_answers

_SOURCE = "The commands' documented behaviour"
_LONGEST_COMMAND = 1800


def run_checks(folder: Path) -> Iterator[Check]:
    """`folder` is empty, and takes the trials and their results."""
    yield from _counts(folder / "counts")
    yield from _cohort(folder / "cohort")


def _command(what: str, folder: Path, *arguments: str, says: str, status: int = 0) -> Check:
    """It passes if the command ends with that status, and prints those words."""
    expected = f"exit {status}, “{says.strip()}”"
    try:
        ran = subprocess.run(
            [sys.executable, "-P", "-m", "vecurve", *arguments],
            cwd=folder,
            capture_output=True,
            errors="replace",
            timeout=_LONGEST_COMMAND,
        )
    except subprocess.TimeoutExpired:
        return Check(what, _SOURCE, expected, f"no end in {_LONGEST_COMMAND} s", passed=False)
    output = ran.stdout + ran.stderr
    passed = ran.returncode == status and says in output
    words = says.strip() if passed else " ".join(output.strip().splitlines()[-3:])[-400:]
    return Check(what, _SOURCE, expected, f"exit {ran.returncode}, “{words}”", passed)


def _counts(folder: Path) -> Iterator[Check]:
    folder.mkdir()
    (folder / "config.yaml").write_text(closed_form.CONFIG)
    (folder / "counts.csv").write_text(closed_form.export())
    yield _command("Run the table of counts", folder, "run", "config.yaml", says="report.html")
    yield from (answer.check(folder / "results/final") for answer in closed_form.answers())


def _cohort(folder: Path) -> Iterator[Check]:
    folder.mkdir()
    shutil.copyfile(FILES / "cohort.yaml", folder / "config.yaml")
    yield _command("Freeze the cohort's plan", folder, "freeze", "config.yaml", says="was frozen")
    shutil.copyfile(FILES / "cohort.csv", folder / "cohort.csv")
    yield _command("Run the cohort", folder, "run", "config.yaml", says="report.html")
    lock = folder / "results/final"
    yield from (answer.check(lock) for answer in stored_answers())

    yield _command("Seal the lock", folder, "seal", "results/final", says="Sealed")
    yield _command("Share it", folder, "share", "results/final", "bundle", says="that is sealed")
    digest = sha256(lock / SEAL) if (lock / SEAL).exists() else "0" * 64
    verify = ("verify", "bundle", "--exports", "cohort.csv")
    yield _command("Verify the bundle's plan", folder, *verify, says="bip: Prespecified")
    yield _command(
        "Recompute the bundle, against its seal's digest",
        folder,
        *(*verify, "--digest", digest, "--recompute"),
        says="bundle is verified\n",
    )
    with suppress(OSError):  # without a bundle, the check below fails too
        table = folder / "bundle/bip/estimates.csv"
        table.write_text(table.read_text().replace("vaccine,-", "vaccine,", 1))
    changed = "changed: bip/estimates.csv"
    yield _command("Refuse it once an estimate is edited", folder, *verify, says=changed, status=1)
