"""The first page, which is the answer. The terminal and a notebook show the same blocks."""

from collections.abc import Iterator, Sequence
from math import ceil

from vecurve.report import labels, main_figure, observed, overview, trial
from vecurve.report.blocks import Beside, Block, Text, beside
from vecurve.report.content import LockContent
from vecurve.report.entries import Entry, grouped, setting, title
from vecurve.report.judgement import Risk
from vecurve.report.numbers import level
from vecurve.report.table import Table

MOST_HARMS, MOST_TRIALS, MOST_NAMES, MOST_KINDS = 3, 3, 6, 6
USUAL_ALPHA = 0.05
# A printed page under the title holds this many lines of this many characters, in a wide font.
LINES, CHARACTERS, LINES_OF_FIGURES = 60, 105, 19


def first_page(lock: LockContent, rows: Sequence[Entry]) -> list[Block]:
    """The fullest version that fits one printed page."""
    primary = [row for row in rows if row.primary]
    opening: list[Block] = [*_harms(rows), *_overall(primary)]
    doubt, people, closing = _doubt(primary), _people(primary), list(_notes(lock, rows))
    full = [*opening, *_findings(primary, with_levels=True), *_varies(primary), doubt, people]
    table = overview.findings_table("first_page", primary, "The findings in figures")
    brief = [*opening, *_findings(primary, with_levels=False), *_levels(primary), doubt, people]
    versions: list[list[Block]] = [
        [*full, table, *_figures(primary), *closing],
        [*full, table, *closing],
        [*full, *closing],
    ]
    return next((blocks for blocks in versions if _lines(blocks) <= LINES), [*brief, *closing])


def _lines(blocks: Sequence[Block]) -> float:
    total = 0.0
    for block in blocks:
        if isinstance(block, Text):
            stretch = {"conclusion": 1.25, "alert": 1.1, "note": 0.8, "plain": 1}[block.kind]
            total += 0.6 + ceil(stretch * (len(block.lead) + len(block.text) + 16) / CHARACTERS)
        elif isinstance(block, Table):
            longest = max(len(cell) for cell in block.columns[0].cells)
            total += 6 + len(block.rows) * max(3.3, longest / 28 + 1)
        elif isinstance(block, Beside):
            total += LINES_OF_FIGURES
    return total


def _names(some: Sequence[Entry], among: Sequence[Entry]) -> str:
    """An analysis's whole title is needed only if its marker has other analyses elsewhere."""
    names: list[str] = []
    for label, own in grouped(some, lambda row: row.summary.marker.label).items():
        everywhere = sum(row.summary.marker.label == label for row in among)
        if len(own) == everywhere > 1:
            names.append(f"{label} ({'both' if everywhere == 2 else f'all {everywhere}'} analyses)")
        else:
            names += [title(row, among) for row in own]
    if len(names) > MOST_NAMES + 1:
        names[MOST_NAMES:] = [f"{len(names) - MOST_NAMES} more"]
    return labels.listed(names)


def _harms(rows: Sequence[Entry]) -> Iterator[Text]:
    """From any analysis, since harm outranks the plan's order."""
    found: dict[object, str] = {}
    for row in rows:
        where = setting(row, rows)
        for group, said in row.headline.harms.items():
            found.setdefault((row.trial, group), f"{where}. {said}" if where else said)
    said = " ".join(list(found.values())[:MOST_HARMS])
    if len(found) > MOST_HARMS:
        said += f" Harm is shown in {len(found) - MOST_HARMS} more comparisons."
    if found:
        said += " The evidence comes from comparing the randomised arms, and not from a model."
        yield Text(said, "alert", "Harm.", see=(trial.ARMS,))


def _overall(primary: Sequence[Entry]) -> Iterator[Text]:
    firsts = [own[0] for own in grouped(primary, lambda row: row.trial).values()]
    for row in firsts[:MOST_TRIALS]:
        lead = f"The vaccine ({row.place})." if str(row.place) else "The vaccine."
        yield Text(trial.overall(row.summary), "conclusion", lead)
    if left := len(firsts[MOST_TRIALS:]):
        yield Text(
            f"The arms are compared for {left} more endpoints or populations.",
            "conclusion",
            see=(trial.ARMS,),
        )


def _findings(primary: Sequence[Entry], with_levels: bool) -> Iterator[Text]:
    """Analyses that find the same share a paragraph. Those that find something come first."""

    def said(row: Entry) -> str:
        found = row.headline
        sentences = [a.finding for a in (found.risk, found.together, found.rise) if a]
        if with_levels and (found.judged.has_finding or found.rise is None):
            sentences.append(found.level.finding)
        return " ".join(sentences)

    in_order = sorted(primary, key=lambda row: not row.headline.judged.has_finding)
    kinds = list(grouped(in_order, said).items())
    for text, own in kinds if with_levels else kinds[:MOST_KINDS]:
        yield Text(text, "conclusion", f"{_names(own, primary)}.")
    if not with_levels and (left := sum(len(own) for _, own in kinds[MOST_KINDS:])):
        text = f"The primary family has {labels.counted(left, 'more analysis', 'more analyses')}."
        yield Text(text, "conclusion", see=(overview.ALL,))


def _varies(primary: Sequence[Entry]) -> Iterator[Text]:
    for said, own in grouped(primary, lambda row: row.headline.varies).items():
        about = "" if len(own) == len(primary) else f", for {_names(own, primary)}"
        if said:
            yield Text(said, "conclusion", f"Efficacy is not the same throughout{about}.")


def _levels(primary: Sequence[Entry]) -> Iterator[Text]:
    shown = [row for row in primary if row.headline.judged.shown_levels]
    if not shown:
        if primary[0].summary.control != "none":
            yield Text("The trial shows none.", "conclusion", "Levels that protect.")
        return
    said = []
    for row in shown[:MOST_NAMES]:
        condition = row.headline.level.evidence.partition("; ")[2]
        said.append(f"{title(row, primary)}: {row.headline.level.brief}, {condition}".rstrip(", "))
    if len(shown) > MOST_NAMES:
        said.append(f"There are {len(shown) - MOST_NAMES} more")
    yield Text(
        f"{'. '.join(said)}.",
        "conclusion",
        "Efficacy, and the level that brings it.",
        (overview.ALL,),
    )


def _doubt(primary: Sequence[Entry]) -> Text:
    """About a finding, if there is one."""
    found = [row for row in primary if row.headline.judged.has_finding] or list(primary)
    gravest = min((row.headline.doubt for row in found), key=lambda doubt: doubt.rank)
    concerned = [row for row in primary if row.headline.doubt == gravest]
    about = "" if len(concerned) == len(primary) else f", for {_names(concerned, primary)}"
    return Text(gravest.text, "alert", f"The gravest doubt{about}.")


def _people(primary: Sequence[Entry]) -> Text:
    first = primary[0]
    where = setting(first, primary)
    lead = f"The trial ({where})." if where else "The trial."
    others = len({row.trial for row in primary}) > 1
    return Text(trial.people(first.summary), lead=lead, see=(trial.ARMS,) if others else ())


def _figures(primary: Sequence[Entry]) -> Iterator[Block]:
    """The arms compared, and the curve that the first finding rests on."""
    first = primary[0]
    arms = None
    if harmed := [row for row in primary if row.headline.harms]:
        arms = trial.groups_compared(harmed[0], primary)
    if arms is None:
        name, about = trial.incidence_name(1), trial.about(first, primary)
        arms = observed.incidence_by_arm(name, first.summary, about)
    curve = None
    for row in primary:
        judged = row.headline.judged
        if judged.curve:
            curve = main_figure.efficacy("first_page", row.content, judged, only=judged.curve)
        elif row.summary.control == "none":
            curve = main_figure.risk("first_page", row.content)
        if curve:
            break
    if arms or curve:
        yield beside(arms, curve)


def _notes(lock: LockContent, rows: Sequence[Entry]) -> Iterator[Text]:
    if others := [row for row in rows if not row.primary]:
        yield Text(_others(others), lead="The other analyses.", see=(overview.ALL,))
    said = trial.plan_in_brief(lock, rows)
    if (alpha := rows[0].summary.settings.questions.alpha) != USUAL_ALPHA:
        reason = "the trial is analysed more than once"
        if not lock.spending:
            reason = f"the tests at this lock use α = {alpha:.3g}"
        said += f" The intervals are {level(alpha)} because {reason}."
    if any(row.headline.warnings for row in rows):
        said += " There are warnings about the data or the methods to read before relying on this."
    yield Text(said, see=(trial.SECTION,))


def _others(others: Sequence[Entry]) -> str:
    """Which markers have a finding outside the primary family, and in how many analyses."""

    def markers(some: Sequence[Entry]) -> str:
        everywhere = grouped(others, lambda row: row.summary.marker.label)
        names = [
            f"{label} (in {len(own)} of {len(everywhere[label])})"
            if len(everywhere[label]) > 1
            else label
            for label, own in grouped(some, lambda row: row.summary.marker.label).items()
        ]
        if len(names) > MOST_NAMES + 1:
            names[MOST_NAMES:] = [f"{len(names) - MOST_NAMES} more markers"]
        return labels.listed(names)

    said = []
    for risk, word in ((Risk.LOWER, "lower"), (Risk.HIGHER, "higher")):
        if some := [row for row in others if row.headline.judged.risk is risk]:
            said.append(f"A higher response goes with a {word} risk for {markers(some)}.")
    rising = [row for row in others if row.headline.judged.rises]
    for brief, some in grouped(
        rising, lambda row: row.headline.rise and row.headline.rise.brief
    ).items():
        said.append(f"Efficacy shows a {str(brief).lower()} for {markers(some)}.")
    opening = f"The plan has {len(others)} outside the primary family."
    return " ".join(
        [opening, *(said or ["None shows that a higher response predicts risk or protection."])]
    )
