"""`vecurve selftest`"""

import tempfile
from pathlib import Path

from vecurve.errors import InputError, VecurveError
from vecurve.files import write_text
from vecurve.selftest.page import QUALIFICATION, qualification_page
from vecurve.selftest.run import run_checks


def print_selftest(out: Path) -> None:
    page = out / QUALIFICATION
    if page.exists():  # it may be the record of an earlier installation
        raise InputError(f"{page} is already there, and was left alone. Name another folder")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Name a folder, which gets {QUALIFICATION}")
    out.mkdir(parents=True, exist_ok=True)
    checks = []
    with tempfile.TemporaryDirectory(prefix="vecurve-selftest-") as folder:
        for check in run_checks(Path(folder)):
            checks.append(check)
            if check.passed:
                print(f"passed  {check.what}", flush=True)
            else:
                print(f"FAILED  {check.what}: expected {check.expected}, found {check.found}")
    write_text(page, qualification_page(checks))
    if failed := sum(not check.passed for check in checks):
        raise VecurveError(f"{failed} of {len(checks)} checks FAILED. The record is {page}")
    print(f"All {len(checks)} checks passed. The page to sign is {page}")
