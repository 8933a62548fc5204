"""The page that sets the locks side by side."""

from dataclasses import dataclass

from vecurve.report import curves, numbers, sentences
from vecurve.report.content import AnalysisContent, DataChanges, LocksContent, Place
from vecurve.report.page import render
from vecurve.report.plotting import Picture
from vecurve.report.table import Table, figures, with_limits, words


@dataclass(frozen=True)
class Comparison:
    name: str
    place: str
    overview: Table
    changes: list[Table]
    coefficients: Table | None
    picture: Picture | None
    note: str


def _overview(name: str, locks: dict[str, AnalysisContent]) -> Table:
    summaries = [content.summary for content in locks.values()]
    return Table(
        f"{name}/overview",
        "The answer at each lock",
        [
            words("Lock", locks),
            words("Design", (s.design or "correlates alone" for s in summaries)),
            figures("At risk", (s.at_risk.total for s in summaries), numbers.count),
            figures("Placebo cases", (s.cases.placebo for s in summaries), numbers.count),
            figures("Vaccine cases", (s.cases.vaccine for s in summaries), numbers.count),
            figures("Alpha", (s.settings.questions.alpha for s in summaries), "{:g}".format),
            words("Finding", map(sentences.finding, summaries)),
        ],
    )


def _coefficients(name: str, locks: dict[str, AnalysisContent]) -> Table:
    terms = list(
        {term: None for content in locks.values() for term in content.summary.coefficients}
    )
    columns = [words("Term", terms)]
    for lock, content in locks.items():
        summary = content.summary
        rows = (summary.coefficients.get(term) for term in terms)
        caveat = "" if summary.verdict else "; no verdict"
        heading = f"{lock} ({numbers.level(summary.settings.questions.alpha)} CI{caveat})"
        limits = ((r.estimate, r.lower, r.upper) if r and summary.verdict else None for r in rows)
        columns.append(with_limits(heading, limits, numbers.number))
    return Table(f"{name}/coefficients", "Coefficients", columns)


def _changes(name: str, steps: list[DataChanges]) -> Table:
    counts = [{count.what: count.number for count in step.counts} for step in steps]
    kinds = list({kind: None for counted in counts for kind in counted})
    columns = [
        figures(
            f"{step.from_lock} to {step.to_lock}",
            (counted.get(kind, None if step.not_compared else 0) for kind in kinds),
            numbers.count,
        )
        for step, counted in zip(steps, counts, strict=True)
    ]
    return Table(f"{name}/changes", "What changed in the data", [words("Change", kinds), *columns])


def _settings(name: str, steps: list[DataChanges]) -> Table:
    rows = []
    for step in steps:
        skipped = f"So these data were not compared: {', '.join(step.not_compared)}"
        texts = [*step.settings, *[skipped] * bool(step.not_compared)]
        rows += [(f"{step.from_lock} to {step.to_lock}", text) for text in texts]
    columns = [words("Locks", (row[0] for row in rows)), words("Change", (row[1] for row in rows))]
    return Table(f"{name}/settings", "What changed in the settings", columns)


def _place(places: dict[str, Place]) -> str:
    said = {
        lock: f"Endpoint: {p.endpoint}. Population: {p.population}." for lock, p in places.items()
    }
    if len(set(said.values())) == 1:
        return next(iter(said.values()))
    return " ".join(f"At {lock}: {text}" for lock, text in said.items())


def _comparison(name: str, content: LocksContent) -> Comparison:
    locks = content.results[name]
    steps = [step for step in content.changes if step.analysis == name]
    changes = [table for table in (_changes(name, steps), _settings(name, steps)) if table.rows]
    scale = list(locks.values())[-1].summary.marker
    same = {
        lock: result
        for lock, result in locks.items()
        if (marker := result.summary.marker).column == scale.column
        and (marker.transform, marker.levels) == (scale.transform, scale.levels)
    }
    note = ""
    if other := [lock for lock in locks if lock not in same]:
        note = (
            f"At {', '.join(other)} the marker had another column or scale, so those coefficients "
            "are not comparable and those curves are not drawn."
        )
    drawn = {
        lock: (c.curve.marker, c.curve.ve, c.curve.lower, c.curve.upper)
        for lock, c in same.items()
        if c.summary.verdict and c.curve
    }
    caption = "Efficacy at each lock that has a verdict, with intervals at that lock's own level."
    picture = curves.compared(f"{name}/efficacy", scale, drawn, caption) if drawn else None
    coefficients = _coefficients(name, locks)
    return Comparison(
        name,
        _place(content.places[name]),
        _overview(name, locks),
        changes,
        coefficients if coefficients.rows else None,
        picture,
        note,
    )


def across_locks_report(content: LocksContent) -> dict[str, str]:
    comparisons = [_comparison(name, content) for name in content.results]
    return render("across_locks.html", content=content, comparisons=comparisons)
