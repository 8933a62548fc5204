"""The opening of a report with several analyses: all of them side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from vecurve.report import sentences
from vecurve.report.axes import LINE, Axis, assay_axis, span, text_width, wrapped
from vecurve.report.blocks import Block, Text, beside
from vecurve.report.content import LockContent
from vecurve.report.numbers import count, fixed, p_value, ratio
from vecurve.report.plotting import BLUE, GREY, WIDTH, Picture, Sheet, Style
from vecurve.report.table import ABSENT, Column, Table, figures, limits_of, with_limits, words
from vecurve.report.tables import ci
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.correlates.between import Correlations
from vecurve.stats.families import Adjusted
from vecurve.stats.numerics.percentile import Interval
from vecurve.stats.summary import Summary

ROWS_PER_FOREST = 24
# A forest's axis reaches no farther from 1 than this many tenfold steps.
FARTHEST = 3.0
MOST_IN_MATRIX = 8


@dataclass(frozen=True)
class Entry:
    """`title` tells it from the other analyses of its `place`."""

    name: str
    title: str
    place: str
    anchor: str
    summary: Summary
    adjusted: Adjusted


def entries(lock: LockContent) -> list[Entry]:
    """By family, and within one by endpoint and population, each in the order of the plan."""
    found, places = list[Entry](), [lock.places[name] for name in lock.analyses]
    families = list(dict.fromkeys(place.family for place in places))
    for place in sorted(dict.fromkeys(places), key=lambda place: families.index(place.family)):
        members = {k: v.summary for k, v in lock.analyses.items() if lock.places[k] == place}
        titles = [summary.marker.label for summary in members.values()]
        said = f"Endpoint: {place.endpoint}. Population: {place.population}."
        said += (f" Family: {place.family}." if place.family else " No family named.") * (
            len(families) > 1
        )
        for (name, summary), title in zip(members.items(), titles, strict=True):
            title += f" ({name})" * (titles.count(title) > 1)
            anchor = f"analysis-{len(found) + 1}"
            found.append(Entry(name, title, said, anchor, summary, lock.overview.adjusted[name]))
    return found


def _forest(
    name: str, rows: Sequence[tuple[Entry, Interval | str]], axis: Axis, caption: str
) -> Picture:
    titles = [wrapped(entry.title, 125) for entry, _ in rows]
    sheet, left, y, places, headings = Sheet(name), 14 + max(map(text_width, titles)), 0.0, [], {}
    for k, ((entry, _), title) in enumerate(zip(rows, titles, strict=True)):
        if k == 0 or entry.place != rows[k - 1][0].place:
            headings[y] = wrapped(entry.place, WIDTH - 8)
            y += LINE * (headings[y].count("\n") + 1) + 5
        height = LINE * (title.count("\n") + 1) + 4
        places.append(y + height / 2)
        y += height
    panel = sheet.panel(y, axis, Axis(y, 0, ruled=False), left)
    for top, bottom in zip(headings, [*list(headings)[1:], y], strict=True):
        sheet.write(2, panel.y(top + 9), headings[top], "left", color=GREY)
        start = top + LINE * (headings[top].count("\n") + 1) + 5
        panel.plot([0, 0], [start, bottom], Style(GREY, width=0.7))
    for (_, found), title, at in zip(rows, titles, places, strict=True):
        sheet.write(8, panel.y(at) - LINE / 2 * title.count("\n"), title, "left")
        if isinstance(found, str):
            sheet.write(panel.x(0) - 4, panel.y(at), found, "right", color=GREY)
            continue
        logs = _logs(found)
        panel.plot(logs[1:], [at, at], Style(BLUE))
        panel.plot(logs[:1], [at], Style(BLUE, "", "s"))
    described = (f"{e.title}: {v if isinstance(v, str) else ratio(v.estimate)}" for e, v in rows)
    return sheet.picture(caption, f"{axis.label}. {'; '.join(described)}.")


def _logs(found: Interval) -> list[float]:
    values = np.nan_to_num([found.estimate, found.lower, found.upper], nan=np.inf)
    return list(np.log10(values.clip(10**-FARTHEST, 10**FARTHEST)))


def _forests(
    name: str, rows: Sequence[tuple[Entry, Interval | str]], label: str, caption: str
) -> list[Picture]:
    """In equal parts that fit a page, on one axis."""
    logs = [_logs(found) for _, found in rows if not isinstance(found, str)]
    if not logs:
        return []
    high = max(np.max(logs), 0.1)
    axis = assay_axis(Scale("", label, "log10"), *span(logs, [-high, high]), most=5)
    caption += " The axis stops at a ratio of 1,000." * bool(np.abs(logs).max() >= FARTHEST)
    parts = -(-len(rows) // ROWS_PER_FOREST)
    return [
        _forest(
            name + f"_{k + 1}" * (k > 0),
            rows[k * len(rows) // parts : (k + 1) * len(rows) // parts],
            axis,
            caption,
        )
        for k in range(parts)
    ]


def _of(record: object, field: str) -> float | None:
    return None if record is None else float(attrgetter(field)(record))


def _table(name: str, caption: str, rows: Sequence[Entry], columns: list[Column]) -> Table:
    first = words("Response", (entry.title for entry in rows))
    data = {"Analysis": [entry.name for entry in rows], **first.data}
    first = replace(first, data=data, links=[entry.anchor for entry in rows])
    return Table(name, caption, [first, *columns], words("Place", (row.place for row in rows)))


def _risks(rows: Sequence[Entry]) -> tuple[list[Picture], Table]:
    found = [row.summary.correlates for row in rows]
    ratios = [one.per_sd if one else None for one in found]
    slopes = [one.coefficients.get("marker") if one else None for one in found]
    shown = [row.adjusted if slope else None for row, slope in zip(rows, slopes, strict=True)]
    said = {-1: "lower risk", 0: "not shown", 1: "higher risk"}
    findings = (
        _brief(said[sign], sign != 0, row.adjusted.risk_holm, row) if slope else "no model"
        for row, slope in zip(rows, slopes, strict=True)
        for sign in [sentences.correlate_direction(row.summary)]
    )
    columns = [
        words("With a higher response", findings),
        with_limits(f"Hazard ratio per SD {ci(rows[0].summary)}", map(limits_of, ratios), ratio),
        figures("p", (_of(slope, "p_value") for slope in slopes), p_value),
        figures("Holm p", (_of(one, "risk_holm") for one in shown), p_value),
        figures("False discovery rate", (_of(one, "risk_fdr") for one in shown), p_value),
    ]
    drawn = [(row, value or "no model") for row, value in zip(rows, ratios, strict=True)]
    caption = "Correlates of risk. Below 1, vaccinees with a higher response had a lower risk."
    return (
        _forests("correlates", drawn, "Hazard ratio per SD", caption),
        _table("correlates", "Does the response predict risk among vaccinees?", rows, columns),
    )


def _brief(finding: str, shown: bool, holm: float | None, row: Entry) -> str:
    lost = shown and holm is not None and holm >= row.summary.settings.questions.alpha
    return finding + ", not after Holm" * lost


def _rises(rows: Sequence[Entry]) -> tuple[list[Picture], Table]:
    judged = [row.summary if row.summary.verdict else None for row in rows]
    ratios = [s.high_against_low if s else None for s in judged]
    findings = [
        _brief(sentences.brief_finding(row.summary), rises, row.adjusted.rise_holm, row)
        for row in rows
        for rises in [bool(row.summary.verdict and row.summary.verdict.efficacy_rises)]
    ]
    holm = (row.adjusted.rise_holm if s else None for s, row in zip(judged, rows, strict=True))
    columns = [
        words("VE(s)", findings),
        with_limits(f"Ratio, high to low {ci(rows[0].summary)}", map(limits_of, ratios), ratio),
        figures("p", (_of(s, "tests.sufficiency.p_value") for s in judged), p_value),
        figures("Holm p", holm, p_value),
    ]
    drawn = [(row, v or said) for row, v, said in zip(rows, ratios, findings, strict=True)]
    caption = "VE(s). Below 1, the vaccine works better at a high response than at a low one."
    if any(sentences.among(row.summary) for row in rows):
        caption += " Any modifiers, and any response to placebo, are held fixed."
    question = "Does efficacy rise with the response that a person would have? (one-sided tests)"
    return (
        _forests("markers", drawn, "Vaccine's hazard ratio, high response over low", caption),
        _table("markers", question, rows, columns),
    )


def _correlations(number: int, found: Correlations, lock: LockContent) -> Table:
    """A triangle while that fits a page, and otherwise a row for each pair."""
    titles = {name: lock.analyses[name].summary.marker.label for name in found.analyses}
    same = list(titles.values())
    titles = {
        name: title + f" ({name})" * (same.count(title) > 1) for name, title in titles.items()
    }
    caption = (
        "Weighted Spearman correlations among vaccinees measured on both, with their number. "
        f"Population: {found.population}"
    )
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


def _tally(risks: Sequence[Entry], rises: Sequence[Entry]) -> str:
    alpha, said = (*risks, *rises)[0].summary.settings.questions.alpha, []
    if risks:
        signs = [
            sentences.correlate_direction(r.summary) for r in risks if r.adjusted.risk_holm < alpha
        ]
        said.append(
            f"a higher response goes with a lower risk among vaccinees in {signs.count(-1)} of "
            f"{len(risks)}" + f" (and with a higher risk in {signs.count(1)})" * (1 in signs)
        )
    if rises:
        kept = [r.summary for r in rises if (r.adjusted.rise_holm or 0) < alpha]
        firm = [sentences.brief_finding(summary) for summary in kept].count("firm rise")
        said.append(
            f"efficacy rises with the response in {len(kept)} of {len(rises)}"
            + f", firmly in {firm}" * bool(kept and risks)
        )
    return f"After Holm's adjustment, {', and '.join(said)}."


def overview(lock: LockContent, rows: Sequence[Entry]) -> Iterator[Block]:
    risks = [row for row in rows if row.summary.correlates]
    rises = [row for row in rows if row.adjusted.rise_holm is not None]
    parts = [make(chosen) for make, chosen in ((_risks, risks), (_rises, rises)) if chosen]
    yield Text(_tally(risks, rises))
    yield beside(*(picture for pictures, _ in parts for picture in pictures))
    yield from (table for _, table in parts)
    several = len({place.family for place in lock.places.values()}) > 1
    said = (
        f"Adjustments are {'within each family' if several else 'over all the analyses in a table'}"
        ". One without an estimate or a verdict still counts, as p = 1."
    )
    if risks:
        said += " A response that predicts risk does not thereby protect."
    if left := len(rows) - len(rises):
        said += (
            " VE(s) takes a baseline predictor or closeout values. Analyses with neither "
            f"({left} of {len(rows)}) do not count among the rises."
        )
    yield Text(said, "note")
    for number, found in enumerate(lock.overview.correlations, 1):
        yield _correlations(number, found, lock)
