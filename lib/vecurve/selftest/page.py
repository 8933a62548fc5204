"""qualification.html: one page to print and sign."""

import platform
import re
import socket
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from vecurve.audit import runlog
from vecurve.jobs.code import PACKAGE, commit, environment
from vecurve.selftest.checks import FILES, Check
from vecurve.stats.numerics.processor import instruction_set

QUALIFICATION = "qualification.html"


def _processor() -> str:
    described = Path("/proc/cpuinfo")
    text = described.read_text(errors="replace") if described.is_file() else ""
    model = re.search(r"^model name\s*: (.*)", text, re.MULTILINE)
    return model[1] if model else platform.processor() or platform.machine()


def qualification_page(checks: Sequence[Check]) -> str:
    versions = environment()
    facts = {
        "vecurve": f"{versions.pop('vecurve')}, commit {commit() or 'not known'}",
        "Installed in": str(PACKAGE),
        "Run": f"{runlog.now()}, by {runlog.user()} on {socket.gethostname()}",
        "System": f"{versions.pop('platform')}, with Python {versions.pop('python')}",
        "Processor": f"{_processor()}, using the {instruction_set()} code",
        "C compiler": versions.pop("compiler"),
        "Libraries": ", ".join(f"{name} {version}" for name, version in versions.items()),
    }
    by_source: dict[str, list[Check]] = {}
    for check in checks:
        by_source.setdefault(check.source, []).append(check)
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        (FILES / QUALIFICATION).read_text(encoding="utf-8")
    )
    failed = sum(not check.passed for check in checks)
    return template.render(facts=facts, by_source=by_source, total=len(checks), failed=failed)
