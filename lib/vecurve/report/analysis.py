"""One analysis's own pages: its findings, and the figures and tables that bear them out."""

from collections.abc import Iterator, Sequence

from vecurve.notices import Notice
from vecurve.report import (
    correlates,
    curves,
    doubts,
    labels,
    level_tables,
    main_figure,
    observed,
    rise_answer,
    tables,
    together,
    trial,
)
from vecurve.report.blocks import Beside, Block, Bullets, Text, beside
from vecurve.report.entries import Entry
from vecurve.report.findings import harmed
from vecurve.report.plotting import Picture


def main_picture(entry: Entry) -> Picture | None:
    if entry.summary.control == "none":
        return main_figure.risk(f"{entry.name}/risk_by_level", entry.content)
    return main_figure.efficacy(f"{entry.name}/efficacy", entry.content, entry.headline.judged)


def main_part(entry: Entry, shared: Sequence[Notice]) -> Iterator[Block]:
    """`shared` are the warnings that the report gives once for several analyses."""
    found = entry.headline
    if found.harms:
        who = labels.listed(harmed(entry.summary, group) for group in found.harms)
        said = f"The risk was higher with vaccine than with placebo {who}."
        yield Text(said, "alert", "Harm.", see=(trial.ARMS,))
    if picture := main_picture(entry):
        yield Beside([found.answers, [picture]])
    else:
        yield from found.answers
    if found.which_curve:
        yield Text(found.which_curve, lead="Which curve to use.")
    yield from _warnings(found.warnings, shared)
    yield from _levels(entry)
    yield from _groups(entry)
    yield from _among_vaccinees(entry)
    yield from level_tables.bridging(entry.name, entry.summary, found.judged)


def _warnings(notices: Sequence[Notice], shared: Sequence[Notice]) -> Iterator[Block]:
    items = [Text(n.message, lead=doubts.title(n)) for n in notices if n not in shared]
    if titles := [doubts.title(n).rstrip(".").lower() for n in notices if n in shared]:
        said = f"{labels.capital(labels.listed(dict.fromkeys(titles)))}."
        items.append(Text(said, lead="Warnings shared with other analyses.", see=(trial.SECTION,)))
    if items:
        yield Bullets(items)


def _levels(entry: Entry) -> Iterator[Block]:
    name, summary, judged = entry.name, entry.summary, entry.headline.judged
    found = summary.correlates
    if summary.verdict:
        yield level_tables.efficacy(name, summary, judged)
    elif found and found.landmarks:
        yield level_tables.controlled(name, summary)
    if said := trial.adjusted_risks(summary):
        yield Text(said)
    mediation = correlates.mediation(summary, found, bool(judged.confounding)) if found else ""
    if said := rise_answer.without_response(summary):
        yield Text(f"{said} {mediation}".strip(), lead="Without a response.")
    elif mediation:
        yield Text(mediation, lead="Mediation.")


def _groups(entry: Entry) -> Iterator[Block]:
    if entry.summary.verdict and entry.summary.groups:
        yield beside(*curves.by_group(entry.name, entry.summary))
        yield tables.groups(entry.name, entry.summary)


def _among_vaccinees(entry: Entry) -> Iterator[Block]:
    name, summary, found = entry.name, entry.summary, entry.summary.correlates
    if found is None:
        return
    yield beside(
        observed.violins(name, summary, found), observed.incidence_by_group(name, summary, found)
    )
    if found.groups:
        yield correlates.groups(name, summary, found.groups)
    yield from correlates.responses(name, summary, found)
    if found.together and not found.together.no_model:
        yield beside(
            *curves.interactions(name, summary, found.together),
            together.tests(name, summary, found.together),
        )
        yield together.hazard_ratios(name, summary, found.together)
