"""Several analyses side by side: a row for each, their adjusted tests, and their correlations."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from vecurve.report import rise_answer
from vecurve.report.blocks import Answer, Block, Section, Text, beside
from vecurve.report.content import LockContent
from vecurve.report.entries import Entry, setting, title
from vecurve.report.forest import Row, forests
from vecurve.report.numbers import count, fixed, level, p_value, ratio
from vecurve.report.plotting import Picture
from vecurve.report.table import (
    ABSENT,
    Column,
    Table,
    figures,
    limits_of,
    noted,
    with_limits,
    words,
)
from vecurve.report.tables import ci
from vecurve.stats.correlates.between import Correlations
from vecurve.stats.numerics.percentile import Interval

ALL = "all-analyses"
MOST_IN_MATRIX = 8


def _heading(entry: Entry, rows: Sequence[Entry]) -> str:
    """Over the run of rows that share its family, endpoint and population."""
    family = ""
    if len({row.place.family for row in rows}) > 1:
        family = "Primary" if entry.primary else entry.place.family or "Other"
    return ": ".join(filter(None, [family, setting(entry, rows)]))


def _title(entry: Entry, rows: Sequence[Entry]) -> str:
    return title(entry, [row for row in rows if row.place == entry.place])


def _table(name: str, caption: str, rows: Sequence[Entry], columns: list[Column]) -> Table:
    first = words("Response", (_title(row, rows) for row in rows))
    data = {"Analysis": [row.name for row in rows], **first.data}
    marks = [row.mark.label if row.mark else "" for row in rows]
    if any(marks):
        data["Plan"] = marks
    first = replace(first, data=data, links=[row.anchor for row in rows], notes=marks)
    return Table(
        name, caption, [first, *columns], words("Place", (_heading(row, rows) for row in rows))
    )


def findings_table(name: str, rows: Sequence[Entry], caption: str) -> Table:
    def column(heading: str, answers: Sequence[Answer | None]) -> list[Column]:
        cells = [(answer.brief, answer.evidence) if answer else (ABSENT, "") for answer in answers]
        return [noted(heading, cells)] if any(answers) else []

    summary, found = rows[0].summary, [row.headline for row in rows]
    last = "Risk by level" if summary.control == "none" else "Level that protects"
    columns = [
        *column("Risk with a higher response", [one.risk for one in found]),
        *column("Efficacy with a higher response", [one.rise for one in found]),
        *column(last, [one.level for one in found]),
    ]
    caption += f", with {level(summary.settings.questions.alpha)} intervals."
    if any(row.adjusted.risk_tests > 1 for row in rows):
        caption += " The findings allow for the number of analyses, by Holm's adjustment."
    if any(one.judged.rises for one in found):
        caption += " A rise is called firm if it held in every sensitivity analysis."
    return _table(name, caption, rows, columns)


def _of(record: object, field: str) -> float | None:
    return None if record is None else float(attrgetter(field)(record))


def _with_correlates(rows: Sequence[Entry]) -> list[Entry]:
    return [row for row in rows if row.headline.risk]


def _with_rises(rows: Sequence[Entry]) -> list[Entry]:
    return [row for row in rows if row.headline.rise and row.adjusted.rise_holm is not None]


def _per_sd(row: Entry) -> Interval | None:
    return row.summary.correlates.per_sd if row.summary.correlates else None


def _high_against_low(row: Entry) -> Interval | None:
    return row.summary.high_against_low if row.summary.verdict else None


def _brief(answer: Answer | None) -> str:
    return answer.brief if answer else ABSENT


def _forests(rows: Sequence[Entry]) -> Iterator[Picture]:
    intervals = f"Bars are {level(rows[0].summary.settings.questions.alpha)} intervals, unadjusted."
    drawn = [
        Row(_heading(row, rows), _title(row, rows), _per_sd(row) or "no model")
        for row in _with_correlates(rows)
    ]
    caption = (
        "Correlates of risk. Below 1, vaccinees with a higher response had a lower risk. "
        f"{intervals}"
    )
    yield from forests("correlates", drawn, "Hazard ratio per SD", caption)
    drawn = [
        Row(
            _heading(row, rows),
            _title(row, rows),
            _high_against_low(row) or _brief(row.headline.rise).lower(),
        )
        for row in _with_rises(rows)
    ]
    caption = (
        "VE(s). Below 1, the vaccine works better at a high response than at a low one. "
        f"{intervals}"
    )
    if any(rise_answer.among(row.summary) for row in rows):
        caption += " Whatever else modifies efficacy is held fixed."
    yield from forests("markers", drawn, "Vaccine's hazard ratio, high response over low", caption)


def every_finding(rows: Sequence[Entry]) -> Table:
    return findings_table("findings", rows, "The findings of every analysis")


def section(rows: Sequence[Entry], all_on_first_page: bool) -> Section:
    blocks: list[Block] = [] if all_on_first_page else [every_finding(rows)]
    blocks.append(beside(*_forests(rows)))
    return Section("The analyses side by side", blocks, ALL)


def _risks(rows: Sequence[Entry]) -> Table:
    slopes = [row.summary.correlates and row.summary.correlates.association for row in rows]
    shown = [row.adjusted if slope else None for row, slope in zip(rows, slopes, strict=True)]
    ratios = (limits_of(_per_sd(row)) for row in rows)
    columns = [
        words("With a higher response", (_brief(row.headline.risk) for row in rows)),
        with_limits(f"Hazard ratio per SD {ci(rows[0].summary)}", ratios, ratio),
        figures("p", (_of(slope, "p_value") for slope in slopes), p_value),
        figures("Holm p", (_of(one, "risk_holm") for one in shown), p_value),
        figures("False discovery rate", (_of(one, "risk_fdr") for one in shown), p_value),
    ]
    return _table("correlates", "Does the response predict risk among vaccinees?", rows, columns)


def _rises(rows: Sequence[Entry]) -> Table:
    judged = [row if row.summary.verdict else None for row in rows]
    ratios = (limits_of(_high_against_low(row)) for row in rows)
    columns = [
        words("VE(s)", (_brief(row.headline.rise) for row in rows)),
        with_limits(f"Ratio, high to low {ci(rows[0].summary)}", ratios, ratio),
        figures("p", (_of(row, "summary.tests.sufficiency.p_value") for row in judged), p_value),
        figures("Holm p", (_of(row, "adjusted.rise_holm") for row in judged), p_value),
    ]
    return _table("markers", f"{rise_answer.QUESTION} The tests are one-sided.", rows, columns)


def _correlations(number: int, found: Correlations, lock: LockContent) -> Table:
    """A triangle while that fits a page, and otherwise a row for each pair."""
    titles = {name: lock.analyses[name].summary.marker.label for name in found.analyses}
    same = list(titles.values())
    titles = {
        name: f"{label} ({name})" if same.count(label) > 1 else label
        for name, label in titles.items()
    }
    caption = "Weighted Spearman correlations among vaccinees measured on both, with their number"
    if found.population:
        caption += f". {found.population}"
    two, name = fixed(2), f"correlations_{number}"
    if len(titles) > MOST_IN_MATRIX:
        columns = [
            words("With", (titles[pair.second] for pair in found.pairs)),
            figures("Correlation", (pair.spearman for pair in found.pairs), two),
            figures("Vaccinees", (pair.people for pair in found.pairs), count),
        ]
        return Table(name, caption, columns, words("Of", (titles[p.first] for p in found.pairs)))
    pairs, later = {(p.first, p.second): p for p in found.pairs}, found.analyses[1:]
    columns = [words("Response", (titles[second] for second in later))]
    for first in found.analyses[:-1]:
        own = [pairs.get((first, second)) for second in later]
        column = figures(titles[first], (_of(pair, "spearman") for pair in own), two)
        cells = zip(column.cells, own, strict=True)
        shown = [f"{cell} ({count(pair.people)})" if pair else ABSENT for cell, pair in cells]
        columns.append(replace(column, cells=shown))
    return Table(name, caption, columns)


def appendix(lock: LockContent, rows: Sequence[Entry]) -> Section:
    risks, rises, blocks = _with_correlates(rows), _with_rises(rows), list[Block]()
    if risks:
        blocks.append(_risks(risks))
    if rises:
        blocks.append(_rises(rises))
    said = (
        "Each family is adjusted on its own, and the analyses that name none form one together. An "
        "analysis without an estimate or a verdict still counts, as p = 1."
    )
    if rises and (left := len(rows) - len(rises)):
        said += (
            " VE(s) takes a baseline predictor or closeout values. Analyses with neither "
            f"({left} of {len(rows)}) do not count among the rises."
        )
    blocks.append(Text(said))
    for number, found in enumerate(lock.overview.correlations, 1):
        blocks.append(_correlations(number, found, lock))
    return Section(
        "Adjusted tests, and the markers' correlations", blocks, "adjusted-tests", folded=True
    )
