"""The report of one lock: a first page, the primary analyses, a row for each other, appendices."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vecurve.report import analysis, details, labels, methods, observed, overview, people, trial
from vecurve.report.blocks import Block, Report, Section, Text, reworded, walk
from vecurve.report.content import LockContent, Provenance
from vecurve.report.entries import Entry, entries, title
from vecurve.report.first_page import first_page
from vecurve.report.numbers import count
from vecurve.report.plotting import Picture
from vecurve.report.table import Table
from vecurve.report.vocabulary import Vocabulary


def vocabulary(lock: LockContent) -> Vocabulary:
    """A study has one control arm, so all its analyses share this."""
    own = [labels.vocabulary(content.summary) for content in lock.analyses.values()]
    places = [text for place in lock.places.values() for text in (place.endpoint, place.population)]
    texts = [*lock.analyses, *places, *(label for one in own for label in one.labels)]
    return Vocabulary(own[0].comparator, tuple(texts))


def opening(lock: LockContent) -> Report:
    """The first page alone."""
    return reworded(_opening(lock, entries(lock)), vocabulary(lock))


def _opening(lock: LockContent, rows: Sequence[Entry]) -> Report:
    subtitle = "Immune response and " + (
        "risk" if rows[0].summary.control == "none" else "protection"
    )
    if lock.lock:
        subtitle += f". Data lock {lock.lock}"
    if lock.cutoff:
        subtitle += f", cut off at {lock.cutoff}"
    return Report(lock.study, subtitle, first_page(lock, rows))


def describe(lock: LockContent) -> Report:
    rows = entries(lock)
    first = _opening(lock, rows)
    on_first = {part.file for part in _parts(first.first_page)}
    primary, others = [row for row in rows if row.primary], [row for row in rows if not row.primary]

    sections = [_reading(rows), trial.section(lock, rows, on_first)]
    if len(rows) > 1:
        sections.append(overview.section(rows, "first_page.csv" in on_first and not others))
    sections += [_section(row, rows) for row in primary]

    appendices = [methods.appendix(rows), people.appendix(rows)]
    if len(rows) > 1:
        appendices.append(overview.appendix(lock, rows))
    appendices.append(_details(primary, rows))
    if others:
        appendices.append(_other_analyses(others, rows))
    if lock.provenance:
        appendices.append(_provenance(lock, lock.provenance, rows[0]))
    appendices[0] = replace(appendices[0], new_page=True)

    report = replace(first, sections=sections, appendices=appendices)
    shown = {part.file for part in _parts(report.blocks)}
    filed = [
        overview.every_finding(rows),
        *(table for row in rows for table in people.tables(row)),
        *(part for row in others for part in _parts(details.chapters(row))),
    ]
    report = replace(report, unshown=[part for part in filed if part.file not in shown])
    return reworded(report, vocabulary(lock))


def pictures_of(lock: LockContent) -> dict[str, Picture]:
    """The figures of a lock's one analysis, by the names of their files, the main one first."""
    (row,) = entries(lock)
    parts = _parts([*analysis.main_part(row, ()), *details.chapters(row)])
    found = {part.name.rpartition("/")[2]: part for part in parts if isinstance(part, Picture)}
    if arms := observed.incidence_by_arm("incidence_by_arm", row.summary, ""):
        found[arms.name] = arms
    return found


def _parts(blocks: Sequence[Block]) -> Iterator[Table | Picture]:
    return (block for block in walk(blocks) if isinstance(block, Table | Picture))


def _title(entry: Entry, rows: Sequence[Entry]) -> str:
    return title(entry, [row for row in rows if row.primary == entry.primary])


def _section(entry: Entry, rows: Sequence[Entry]) -> Section:
    summary = entry.summary
    heading = _title(entry, rows)
    about = [] if str(entry.place) in heading else [f"{entry.place}."]
    about.append(
        f"Analysis {entry.name}, with {summary.markers_used.vaccine:,} vaccinees measured."
    )
    if entry.mark:
        about.append(entry.mark.sentence())
    blocks = list(analysis.main_part(entry, list(trial.shared_warnings(rows))))
    return Section(heading, blocks, entry.anchor, " ".join(about), new_page=True)


def _details(primary: Sequence[Entry], rows: Sequence[Entry]) -> Section:
    if len(rows) == 1:
        return Section("The analysis in detail", details.chapters(rows[0]), "details", folded=True)
    parts = [
        Section(_title(row, rows), chapters, f"{row.anchor}-details", folded=True)
        for row in primary
        if (chapters := details.chapters(row))
    ]
    return Section("The primary analyses in detail", parts, "details")


def _other_analyses(others: Sequence[Entry], rows: Sequence[Entry]) -> Section:
    note = "Their remaining figures and tables are files in report/, beside the lock's report.html."
    parts: list[Block] = [Text(note)]
    for row in others:
        main = _section(row, rows)
        blocks = [*main.blocks, *details.essentials(row)]
        parts.append(replace(main, blocks=blocks, folded=True, new_page=False))
    return Section("The other analyses", parts, "other-analyses", new_page=True)


def _reading(rows: Sequence[Entry]) -> Section:
    summary = rows[0].summary
    said = [
        "A confidence interval (CI) holds the values that the data allow. Where a finding is not "
        "shown, the data are too weak to establish it, which does not make it false. A low and a "
        "high response are usually the vaccinees' 10th and 90th percentiles."
    ]
    if summary.control != "none":
        said[0] += (
            " Efficacy is the share by which the rate or the risk is lower with vaccine than with "
            "placebo."
        )
    if summary.correlates is None:
        said.append(
            "An earlier version made these results. It had no correlates of risk, and did not "
            "judge whether a rise is firm. Its own report did not count an analysis without a "
            "verdict as p = 1."
        )
    elif summary.control != "none":
        said.append(
            "A response can predict risk without protecting, so two curves ask what it brings. "
            "VE(s) compares the arms among people who would respond alike. Randomisation makes "
            "that "
            "fair, but it must infer how placebo recipients would have responded. Controlled "
            "efficacy imagines setting a vaccinee's response, and is wrong if those who respond "
            "well differ in other ways that affect risk."
        )
    return Section("How to read this report", [Text(text) for text in said], "reading")


def _provenance(lock: LockContent, found: Provenance, first: Entry) -> Section:
    blocks = []
    for export, read in zip(found.tables, first.summary.reading.tables, strict=True):
        said = f"{labels.capital(read.how)}; {count(read.rows)} rows, {count(read.kept)} selected."
        blocks.append(Text(f"{said} SHA-256 {export.sha256}", "note", export.name))
    blocks += [
        Text(f"SHA-256 {export.sha256}", "note", export.name) for export in found.other_exports
    ]
    for number, freeze in enumerate(lock.plan.freezes if lock.plan else ()):
        blocks.append(
            Text(f"SHA-256 {freeze.digest}", "note", f"Amendment {number}" if number else "Plan")
        )
    versions = ", ".join(f"{name} {version}" for name, version in found.versions.items())
    blocks += [
        Text(f"SHA-256 {found.code_digest}", "note", "Code"),
        Text(versions, "note", "Software"),
        Text(
            "The lock's manifest.json records every file and setting, and vecurve verify checks "
            "them. Its folder report/ holds the figures as SVG and the tables as CSV. This report "
            "lists no participant.",
            "note",
        ),
    ]
    return Section("Provenance", blocks, "provenance", folded=True)
