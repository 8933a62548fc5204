"""The report of one lock."""

from collections.abc import Iterator

from vecurve.report import sentences
from vecurve.report.analysis import analysis
from vecurve.report.blocks import Block, Report, Section, Text
from vecurve.report.content import LockContent
from vecurve.report.numbers import count
from vecurve.report.overview import Entry, entries, overview
from vecurve.report.page import render

# With more analyses than this, each is opened on demand.
MOST_OPEN = 3


def describe(lock: LockContent) -> Report:
    rows, blocks = entries(lock), list[Block]()
    if len(rows) > 1:
        blocks += [
            Text(f"{harms[0]} Response: {row.title}. {row.place}", "alert", sentences.HARM)
            for row in rows
            if (harms := sentences.harms(row.summary))
        ]
        blocks.append(Section(f"The {len(rows)} analyses side by side", list(overview(lock, rows))))
    blocks += [
        Section(
            row.title,
            list(analysis(row.name, lock.analyses[row.name], row.adjusted)),
            f"{row.place} Analysis: {row.name}.{_warned(row) * (len(rows) > MOST_OPEN)}",
            folded=len(rows) > MOST_OPEN,
            anchor=row.anchor * (len(rows) > 1),
        )
        for row in rows
    ]
    blocks.append(Section("Reading this report", list(_notes(lock, rows))))
    blocks.append(Section("Provenance", list(_provenance(lock, rows))))
    cutoff = f", cut off at {lock.cutoff}" if lock.cutoff else ""
    return Report(
        lock.study, f"Immune response and protection. Data lock {lock.lock}{cutoff}", blocks
    )


def _warned(row: Entry) -> str:
    """For a section that is folded."""
    codes = dict.fromkeys(notice.code.replace("_", " ") for notice in row.summary.warnings)
    return f" Warnings: {'; '.join(codes)}." * bool(codes)


def _notes(lock: LockContent, rows: list[Entry]) -> Iterator[Block]:
    summary, looks = rows[0].summary, "; repeated looks at the trial are not otherwise adjusted for"
    if plan := lock.spending:
        function = "Pocock" if plan.function == "pocock" else "O'Brien–Fleming"
        looks = (
            f", which {function} spending of {plan.alpha:g} allots between information "
            f"{plan.start:g} and {plan.information:g}"
        )
    yield Text(
        "Efficacy is the share by which vaccination lowers the rate or the risk of the event. A "
        "confidence interval (CI) shows the values that the data allow. Tests at this lock use "
        f"α = {summary.settings.questions.alpha:g}{looks}."
    )
    if summary.correlates is None:
        yield Text(
            "An earlier version made these results. It had no correlates of risk, and did not "
            "judge whether a rise is firm. Its own report did not count an analysis without a "
            "verdict as p = 1."
        )
        return
    yield Text(
        "Controlled efficacy and VE(s) answer different questions. The first imagines setting a "
        "vaccinee's response, and is wrong if those who respond well differ in other ways that "
        "affect risk. The second compares the arms among people who would respond alike, which "
        "randomisation makes fair, but must infer how placebo recipients would have responded. A "
        "rise in VE(s) is firm if it survives the breaks of its assumptions that were tried."
    )


def _provenance(lock: LockContent, rows: list[Entry]) -> Iterator[Block]:
    found, readings = lock.provenance, rows[0].summary.reading.tables
    for k, (export, read) in enumerate(zip(found.tables, readings, strict=True), 1):
        said = f"Table {k}: {read.how}; {count(read.rows)} rows, {count(read.kept)} selected."
        yield Text(f"{said} SHA-256 {export.sha256}", "note", export.name)
    for export in found.other_exports:
        yield Text(f"SHA-256 {export.sha256}", "note", export.name)
    yield Text(f"SHA-256 {found.code_digest}", "note", "Code")
    yield Text(", ".join(f"{k} {v}" for k, v in found.versions.items()), "note", "Software")
    yield Text(
        "manifest.json, beside this report, records every file and setting, and vecurve verify "
        "checks them. The folder report/ holds the figures as SVG and the tables as CSV. This "
        "report holds no participant's data.",
        "note",
    )


def lock_report(content: LockContent, cores: int = 1) -> dict[str, str]:
    return render("lock.html", cores, report=describe(content))
