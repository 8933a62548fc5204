"""Run the commands as a user does."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
VECURVE = [sys.executable, "-m", "vecurve"]


def run(*command, status=0, **options):
    """Returns all that it printed."""
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    ran = subprocess.run(list(map(str, command)), **merged, **options)
    assert ran.returncode == status, ran.stdout
    assert "Traceback" not in ran.stdout
    return ran.stdout


def vecurve(*arguments, **options):
    return run(*VECURVE, *arguments, **options)


def snakemake(*arguments, **options):
    return run(sys.executable, "-m", "snakemake", "--cores", 2, *arguments, cwd=ROOT, **options)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
