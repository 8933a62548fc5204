"""about.txt: the first questions about a bundle, answered for someone who has no vecurve yet."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from vecurve.audit.disclosure import FEW, small_cells
from vecurve.audit.freezing import stored_record
from vecurve.audit.history import lock_run
from vecurve.audit.installation import REQUIREMENTS, commit_of
from vecurve.audit.integrity import read_seal
from vecurve.audit.manifest import MANIFEST, SEAL, Manifest
from vecurve.config.spending import Spending
from vecurve.files import sha256
from vecurve.report.plan_record import History

ABOUT = "about.txt"


def plan_lines(manifest: Manifest) -> Iterator[str]:
    record = stored_record(manifest)
    if record is None:
        yield "There is no frozen plan, so nothing here is shown to be prespecified."
        return
    yield from record.sentences()
    yield f"The digest of the plan's latest entry is {record.freezes[-1].digest}."
    yield from (f"{name}: {mark.sentence()}" for name, mark in record.marks.items())


def alpha_lines(manifest: Manifest) -> Iterator[str]:
    run = lock_run(manifest.key, manifest.config, manifest.steps)
    yield f"This lock was tested at alpha {run.alpha:.6g}."
    if not (manifest.config.get("spending") and run.information):
        yield "No spending function was used, so nothing limits the total over the locks."
        return
    spending = Spending.model_validate(manifest.config["spending"])
    yield (
        f"The {spending.function} function shares a total of {spending.alpha:g}. It had spent "
        f"{spending.spent_by(spending.start):.6g} by information {spending.start:g}, and has spent "
        f"{spending.spent_by(run.information):.6g} by this lock's information, {run.information:g}."
    )


def history_lines(history: History | None) -> list[str]:
    if history is None:
        return ["Whether this lock replaced earlier runs, or followed other locks, is not known."]
    return history.sentences()


def about_text(lock: Path, manifest: Manifest, history: History | None, with_data: bool) -> str:
    versions, cells = manifest.environment, small_cells(lock, manifest)
    sealed = (lock / SEAL).exists()
    sections = {
        "What this is": [
            f"The lock {manifest.name} of the study {manifest.config['study']!r}. Start with "
            "report.html or report.docx.",
            f"{read_seal(lock, manifest)}." if sealed else "It is NOT sealed.",
            f"The digest of its results is {sha256(lock / MANIFEST)}.",
        ],
        "What was prespecified": list(plan_lines(manifest)),
        "How much alpha was spent": [*alpha_lines(manifest), *history_lines(history)],
        "What to install": [
            f"vecurve {versions['vecurve']}, at commit {commit_of(manifest) or 'unknown'}, on "
            f"Python {versions['python']}. {REQUIREMENTS} has the command and the exact versions."
        ],
        "What it tells about people": [*disclosure_lines(cells, with_data), *cells],
    }
    paragraphs = []
    for heading, lines in sections.items():
        wrapped = (textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)
        paragraphs.append("\n".join([heading, "-" * len(heading), *wrapped]))
    return "\n\n".join(paragraphs) + "\n"


def disclosure_lines(cells: list[str], with_data: bool) -> list[str]:
    rows = (
        "It holds PARTICIPANT-LEVEL DATA, a row for each subject."
        if with_data
        else "It holds no row of any participant's data. Its summaries are not anonymised: a "
        "quantile or the end of a range can be one person's value, and a step of a curve one "
        "person's event."
    )
    counts = (
        f"Its results count fewer than {FEW} people in these cells, which the report and its "
        "tables may repeat. More such counts may follow from differences:"
        if cells
        else f"None of its counts is of 1 to {FEW - 1} people, though a difference of two may be."
    )
    return [rows, counts]
