"""The page that sets the locks side by side."""

from dataclasses import dataclass

from vecurve.arrays import Floats
from vecurve.report import curves, labels, numbers
from vecurve.report.content import AnalysisContent, DataChanges, LocksContent, Place
from vecurve.report.findings import Headline, headline
from vecurve.report.page import render
from vecurve.report.plotting import Picture
from vecurve.report.table import Table, figures, with_limits, words
from vecurve.stats.families import Adjusted, adjusted


@dataclass(frozen=True)
class Comparison:
    name: str
    place: str
    overview: Table
    changes: list[Table]
    coefficients: Table | None
    picture: Picture | None
    note: str


def _adjusted(content: LocksContent, lock: str) -> dict[str, Adjusted]:
    """As in that lock's own report."""
    there = [name for name, locks in content.results.items() if lock in locks]
    summaries = {name: content.results[name][lock].summary for name in there}
    return adjusted(summaries, {name: content.places[name][lock].family for name in there})


def _finding(found: Headline) -> str:
    answers = (answer.finding for answer in (found.risk, found.rise) if answer)
    return " ".join([*found.harms.values(), *answers])


def _overview(name: str, content: LocksContent) -> Table:
    locks, marks = content.results[name], content.marks[name].values()
    summaries = [result.summary for result in locks.values()]
    found = (headline(locks[lock].summary, _adjusted(content, lock)[name]) for lock in locks)
    columns = [
        words("Lock", locks),
        words("Design", (s.design or "correlates alone" for s in summaries)),
        figures("At risk", (s.at_risk.total for s in summaries), numbers.count),
    ]
    if any(s.control != "none" for s in summaries):
        columns.append(
            figures("Placebo cases", (s.cases.placebo for s in summaries), numbers.count)
        )
    columns += [
        figures("Vaccine cases", (s.cases.vaccine for s in summaries), numbers.count),
        figures("Alpha", (s.settings.questions.alpha for s in summaries), "{:.3g}".format),
        words("Finding", map(_finding, found)),
    ]
    if any(marks):
        columns.append(words("Plan", (mark.label if mark else "None frozen" for mark in marks)))
    return Table(f"{name}/overview", "The answer at each lock", columns)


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
        texts = list(step.settings)
        if step.not_compared:
            texts.append(f"So these data were not compared: {', '.join(step.not_compared)}")
        rows += [(f"{step.from_lock} to {step.to_lock}", text) for text in texts]
    columns = [words("Locks", (row[0] for row in rows)), words("Change", (row[1] for row in rows))]
    return Table(f"{name}/settings", "What changed in the settings", columns)


def _place(places: dict[str, Place]) -> str:
    said = {lock: f"{place}." if str(place) else "" for lock, place in places.items()}
    if len(set(said.values())) == 1:
        return next(iter(said.values()))
    return " ".join(f"At {lock}: {text}" for lock, text in said.items() if text)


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
    drawn: dict[str, tuple[Floats, Floats, Floats | None, Floats | None]] = {}
    for lock, result in same.items():
        free = result.summary.free
        if result.summary.verdict and (curve := free.efficacy if free else result.curve):
            drawn[lock] = curve.marker, curve.ve, curve.lower, curve.upper
    caption = "VE(s) at each lock that has a verdict, with intervals at that lock's own level."
    say = labels.vocabulary(list(locks.values())[-1].summary, *locks)
    picture = curves.compared(f"{name}/efficacy", scale, drawn, caption, say) if drawn else None
    coefficients = _coefficients(name, locks)
    return Comparison(
        name,
        _place(content.places[name]),
        _overview(name, content).reworded(say),
        changes,
        coefficients if coefficients.rows else None,
        picture and picture.reworded(say),
        note,
    )


def across_locks_report(content: LocksContent) -> dict[str, str]:
    comparisons = [_comparison(name, content) for name in content.results]
    return render("across_locks.html", content=content, comparisons=comparisons)
