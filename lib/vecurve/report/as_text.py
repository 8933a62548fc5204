"""A lock's first page for a terminal, followed by each analysis in brief and by the warnings."""

import textwrap
from collections.abc import Iterator

from vecurve.report import trial
from vecurve.report.blocks import Text
from vecurve.report.characters import printable
from vecurve.report.content import LockContent
from vecurve.report.entries import Entry, entries, which
from vecurve.report.lock import opening, vocabulary

WIDTH = 100


def paragraph(text: str, indent: str) -> str:
    later = " " * len(indent)
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=indent,
        subsequent_indent=later,
        break_on_hyphens=False,
    )


def _in_brief(entry: Entry) -> Iterator[str]:
    """Its row of the table of findings."""
    found = entry.headline
    for about, answer in (("Risk", found.risk), ("Efficacy", found.rise), ("Level", found.level)):
        if answer:
            evidence = f" {answer.evidence}." if answer.evidence else ""
            yield f"{about}: {answer.brief}.{evidence}"


def first_page_text(lock: LockContent) -> Iterator[str]:
    for block in opening(lock).first_page:
        if isinstance(block, Text):
            yield paragraph(f"{block.lead} {block.text}".strip(), "  ")


def lock_text(lock: LockContent, heading: str) -> Iterator[str]:
    rows, say = entries(lock), vocabulary(lock)
    yield printable(heading)
    yield from first_page_text(lock)

    shared = trial.shared_warnings(rows)
    for notice, own in shared.items():
        yield paragraph(
            say(f"{notice.code}: {notice.message} This concerns {which(own, rows)}."), "  ! "
        )
    for row in rows:
        yield ""
        mark = f". {row.mark.label}" if row.mark else ""
        yield printable(f"{heading}: {row.name} ({row.summary.design or 'correlates alone'}){mark}")
        for line in _in_brief(row):
            yield paragraph(say(line), "  ")
        for notice in row.headline.warnings:
            if notice not in shared:
                yield paragraph(say(f"{notice.code}: {notice.message}"), "  ! ")
