"""A lock's report as HTML."""

from vecurve.report.content import LockContent
from vecurve.report.lock import describe, opening
from vecurve.report.page import render


def lock_report(content: LockContent) -> dict[str, str]:
    return render("lock.html", report=describe(content))


def first_page_html(content: LockContent) -> str:
    """For a notebook's cell."""
    return render("notebook.html", report=opening(content))["report.html"]
