"""The appendix on who was analysed. A table that several analyses share is shown once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vecurve.report import numbers
from vecurve.report.blocks import Block, Section, Text
from vecurve.report.entries import Entry, sharing, which
from vecurve.report.numbers import count
from vecurve.report.table import Table, figures, words
from vecurve.stats.checks.description import Cell
from vecurve.stats.cohort.people import ByArm
from vecurve.stats.summary import Summary


def flow_steps(summary: Summary) -> dict[str, dict[str, ByArm]]:
    """The flow diagram's boxes after the arms have parted, each with its lines."""
    tally, early = summary.tally, summary.settings.design.early_infections
    steps = {
        "Subjects": {"in the arm": tally.subjects},
        f"By the marker visit, {'kept' if early else 'left out'}": {
            "had the event": tally.early_events,
            "left follow-up": tally.early_censored,
        },
        "Analysed": {
            "at risk": tally.at_risk,
            "cases": tally.cases,
            "censored at the last visit before a later event": tally.late_events,
            "censored in the first interval": tally.no_interval_completed,
            "with a time moved onto a visit": tally.moved_onto_visit,
        },
        "Measured": {
            "with the marker": ByArm(0, tally.markers_used.vaccine),
            "with a closeout value": ByArm(tally.markers_used.placebo, 0),
            "with the predictor": tally.predictors,
            "with a marker that is not used": tally.markers_unused,
            "with a closeout value that is not used": ByArm(tally.closeouts_unused, 0),
        },
    }
    return {title: {k: v for k, v in lines.items() if v.total} for title, lines in steps.items()}


def _boxes(summary: Summary) -> list[tuple[str, list[str]]]:
    """The first alone, and then one for each arm at each step."""
    reading = summary.reading
    left_out = [f"{count(row.number)} left out: {row.what}" for row in reading.left_out]
    boxes = [(f"{count(reading.tables[0].rows)} exported rows", left_out)]
    for title, lines in flow_steps(summary).items():
        for arm in ("placebo", "vaccine") if lines else ():
            own = [f"{count(n)} {line}" for line, v in lines.items() if (n := getattr(v, arm))]
            boxes.append((title if len(boxes) > 2 else arm.capitalize(), own or ["nobody"]))
    return boxes


def flow(name: str, summary: Summary) -> Table:
    reading = summary.reading
    rows: list[tuple[str, int, int | None, int | None]] = [
        ("Exported rows", reading.tables[0].rows, None, None),
        *((f"Left out: {c.what}", c.number, None, None) for c in reading.left_out),
        *(
            (f"{title}: {line}", arms.total, arms.placebo, arms.vaccine)
            for title, lines in flow_steps(summary).items()
            for line, arms in lines.items()
        ),
    ]
    steps, everyone, placebo, vaccine = zip(*rows, strict=True)
    columns = [words("Step", steps), figures("All", everyone, count)]
    caption = "From exported rows to each subset"
    if summary.control == "none":
        return Table(f"{name}/flow", caption, columns)
    columns += [figures("Placebo", placebo, count), figures("Vaccine", vaccine, count)]
    return Table(f"{name}/flow", caption, columns, boxes=_boxes(summary))


def recoded(name: str, summary: Summary) -> Table:
    rows = summary.reading.recoded
    columns = [words("What", (r.what for r in rows)), figures("n", (r.number for r in rows), count)]
    return Table(f"{name}/recoded", "While reading the exports", columns)


def weights(name: str, summary: Summary, cells: Sequence[Cell]) -> Table:
    means = figures("Mean weight", (cell.weight for cell in cells), numbers.fixed(2))
    means.cells[:] = [
        t if c.with_marker else "pooled" for t, c in zip(means.cells, cells, strict=True)
    ]
    columns = [
        words("Cell", (cell.cell for cell in cells)),
        figures("At risk", (cell.at_risk for cell in cells), count),
        figures("With the marker", (cell.with_marker for cell in cells), count),
        means,
    ]
    if summary.predictor:
        both = (cell.with_marker_and_predictor for cell in cells)
        columns.append(figures("With the predictor too", both, count))
    return Table(f"{name}/weights", "Sampling weights", columns)


def _cells(entry: Entry) -> Sequence[Cell]:
    evidence = entry.content.evidence
    return entry.summary.cells or (evidence.cells if evidence else ())


def tables(entry: Entry) -> Iterator[Table]:
    yield flow(entry.name, entry.summary)
    if entry.summary.reading.recoded:
        yield recoded(entry.name, entry.summary)
    if cells := _cells(entry):
        yield weights(entry.name, entry.summary, cells)


def _flows_and_weights(rows: Sequence[Entry]) -> Iterator[Table]:
    alike: dict[object, tuple[Table, list[Entry]]] = {}
    for row in rows:
        for table in tables(row):
            if table.name != f"{row.name}/recoded":
                cells = tuple(tuple(column.cells) for column in table.columns)
                alike.setdefault((table.caption, cells), (table, []))[1].append(row)
    for table, own in alike.values():
        yield replace(table, caption=f"{table.caption}, in {which(own, rows)}")


def _all_recoded(rows: Sequence[Entry]) -> Iterator[Table]:
    """A count that several analyses share has one row."""
    found = sharing(rows, lambda row: row.summary.reading.recoded)
    counts = sorted(found, key=lambda one: -len(found[one]))
    columns = [
        words("What", (one.what for one in counts)),
        figures("n", (one.number for one in counts), count),
        words("In", (which(found[one], rows) for one in counts)),
    ]
    if counts:
        yield Table("recoded", "While reading the exports", columns)


def appendix(rows: Sequence[Entry]) -> Section:
    blocks: list[Block] = list(tables(rows[0]))
    if len(rows) > 1:
        blocks = [*_flows_and_weights(rows), *_all_recoded(rows)]
    if any(not cell.with_marker for row in rows for cell in _cells(row)):
        said = (
            "The people of a cell without a measurement are shared among the measured cells of the "
            "same case status, in proportion to their sizes. The same rule holds within each "
            "bootstrap replicate."
        )
        blocks.append(Text(said))
    return Section("Who was analysed", blocks, "who-was-analysed", folded=True)
