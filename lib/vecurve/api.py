"""One analysis in a notebook, of a DataFrame or from a lock, with the pipeline's numbers."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vecurve.config.loading import validated
from vecurve.config.study import Trial
from vecurve.errors import Cause, InputError, NoEstimate
from vecurve.exports.ingest import read_frame, read_new_group
from vecurve.files import write_text
from vecurve.pipeline.analysis import Evaluation, settings_of
from vecurve.report.as_text import first_page_text
from vecurve.report.content import AnalysisContent, LockContent, Place, lock_of_one
from vecurve.report.lock import pictures_of
from vecurve.report.lock_page import first_page_html, lock_report
from vecurve.report.published import read_lock, report_settings
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.subjects import NewGroups
from vecurve.stats.summary import Findings, Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The columns of the stored tables that hold text, even where it looks like a number.
_TEXT_COLUMNS = ("term", "group", "arm", "measure")


@dataclass(frozen=True)
class Result:
    """What the pipeline stores. Each CSV file is an attribute: `estimates`, `ve_curve` and so on.

    Read `summary.warnings` first. `summary.verdict` is None where the data support none. A notebook
    shows the first page of the analysis's report.
    """

    tables: dict[str, pd.DataFrame]
    summary: Summary
    evidence: Evidence | None
    _lock: LockContent | None = field(default=None, compare=False)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables: dict[str, pd.DataFrame] = vars(self).get("tables", {})
        if name not in tables:
            raise AttributeError(f"a Result has no {name!r}; its tables are {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        lines = [f"Design: {self.summary.design or 'correlates alone'}"]
        lines += first_page_text(self._content())
        lines += [f"{notice.code}: {notice.message}" for notice in self.summary.warnings]
        if len(self.estimates):
            lines.append(self.estimates.to_string(index=False))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return first_page_html(self._content())

    def _content(self) -> LockContent:
        return self._lock or lock_of_one(
            "primary", AnalysisContent(self.summary, self.evidence), Place()
        )

    @property
    def figures(self) -> list[str]:
        """The names of the figures that this result has, as in a lock's folder report/."""
        return list(pictures_of(self._content()))

    def plot(self, name: str = "efficacy") -> "Figure":
        """One of `figures`, as the report draws it. Each panel is one of its `axes`.

        A marker runs along an axis on its analysed scale, such as log10. A trial without a control
        arm has no efficacy, and by default gives its main figure, `risk_by_level`.
        """
        from vecurve.report.as_matplotlib import as_figure  # `analyse` need not wait for Matplotlib

        pictures = pictures_of(self._content())
        if name == "efficacy" and self.summary.control == "none":
            name = "risk_by_level"
        if name not in pictures:
            raise InputError(
                f"this result has no figure {name!r}. It has: {', '.join(pictures) or 'none'}"
            )
        return as_figure(pictures[name].drawing)

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write the analysis's whole report as one file."""
        write_text(Path(path), lock_report(self._content())["report.html"])


def load(folder: str | PathLike[str]) -> Result:
    """A stored analysis, from a lock or a bundle of any release. No participant's data are read.

    `folder` is the analysis's own, such as results/final/antibody, or that of a lock which has only
    one. Its findings obey the adjustment within its family, as they do in the lock's report. This
    does not check that the files are intact, which `vecurve verify` does.

    Raises
    ------
    InputError
        If the folder holds no stored analysis, or several.
    """
    given = Path(folder).absolute()
    lock_folder = given if (given / "manifest.json").is_file() else given.parent
    names = report_settings(lock_folder)["analyses"] if _is_lock(lock_folder) else []
    if not names:
        raise InputError(
            f"{folder} is not in a lock or a bundle. Name an analysis's folder, such as "
            "results/final/antibody"
        )
    name = names[0] if given == lock_folder and len(names) == 1 else given.name
    if name not in names or (given == lock_folder and len(names) > 1):
        raise InputError(
            f"name the folder of one of the analyses in {lock_folder}: {', '.join(names)}"
        )
    try:
        lock = read_lock(lock_folder)
        content = lock.analyses[name]
        tables = _stored_tables(lock_folder / name, content.summary)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{lock_folder} cannot be read ({error}). Check it with vecurve verify"
        ) from error
    return Result(
        tables, content.summary, content.evidence, replace(lock, analyses={name: content})
    )


def _is_lock(folder: Path) -> bool:
    """A simulation and the comparison of locks have manifests too, but no analyses' folders."""
    return (folder / "manifest.json").is_file() and any(folder.glob("*/summary.json"))


def _stored_tables(folder: Path, summary: Summary) -> dict[str, pd.DataFrame]:
    """A table that the release did not have is given with its header alone."""
    tables = {}
    for name, columns in Findings(summary).tables().items():
        path = folder / f"{name}.csv"
        if not path.is_file():
            tables[name] = pd.DataFrame(columns=list(columns))
            continue
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)
        tables[name] = pd.DataFrame(
            {key: _values(key, cells[key].tolist()) for key in cells.columns}
        )
    return tables


def _values(heading: str, cells: list[str]) -> list[str] | list[int] | list[float]:
    """As they were before they were stored, to the last digit."""
    if heading in _TEXT_COLUMNS:  # a quote keeps a spreadsheet from running text as a formula
        return [re.sub(r"^'(?=\s*[=+@-])", "", cell) for cell in cells]
    if all(cell.isdigit() for cell in cells):
        return [int(cell) for cell in cells]
    return [float(cell or "nan") for cell in cells]


def analyse(
    data: pd.DataFrame,
    *,
    columns: Mapping[str, Any],
    analysis: Mapping[str, Any],
    schedule: Mapping[str, Any] | None = None,
    endpoints: Mapping[str, Any] | None = None,
    populations: Mapping[str, Any] | None = None,
    defaults: Mapping[str, Any] | None = None,
    report: Mapping[str, Any] | None = None,
    name: str = "primary",
    replicates: int = 2000,
    seed: int = 1,
    alpha: float = 0.05,
) -> Result:
    """Estimate the correlates, and VE(s) where it is identified, from one row per subject.

    Parameters
    ----------
    columns, schedule, endpoints, populations, defaults, report
        As those sections of a config.
    analysis
        As one entry of a config's `analyses`, with one endpoint and one population at most.
        Bridging files are relative to the working folder.
    name
        The analysis's name, which with `seed` picks the bootstrap's resamples.

    Raises
    ------
    InputError
        If the settings or the data cannot be used.
    EstimationError
        If they can, but no estimate exists. Its `result` has what could still be worked out.
    """
    if not 0 < alpha < 0.5:
        raise InputError(f"alpha: {alpha} is not between 0 and 0.5; 0.05 gives 95% intervals")
    sections = {"columns": columns, "schedule": schedule, "analyses": {name: analysis}}
    options = {"seed": seed, "bootstrap": {"replicates": replicates}, "report": report or {}}
    plan = {"endpoints": endpoints, "populations": populations, "defaults": defaults}
    trial = validated(
        Trial, sections | options | {k: v or {} for k, v in plan.items()}, "analyse()"
    )
    (name, planned), *others = trial.planned().items()
    if others:
        raise InputError(
            "analysis: its lists make several analyses. Call analyse() for each endpoint and "
            f"population, with a name such as {name!r} to get the pipeline's resamples"
        )
    chosen = planned.analysis
    groups = {
        group: read_new_group(table, chosen, Path()) for group, table in chosen.bridging.items()
    }
    subjects = read_frame(data, planned.extract)
    read = {"ingest": subjects, "bridging": NewGroups(groups)}
    place = Place.of(planned.endpoint, planned.population)
    return _result(Evaluation(settings_of(trial, name, alpha) | read), name, place)


def _result(stages: Evaluation, name: str, place: Place) -> Result:
    findings, estimate, evidence = stages["inference"], stages["gather"], stages["evidence"]
    if isinstance(findings, NoEstimate):
        raise stages.errors[findings]
    tables = {table: pd.DataFrame(columns) for table, columns in findings.tables().items()}
    checks = evidence if isinstance(evidence, Evidence) else None
    content = AnalysisContent(
        findings.summary, checks, findings.curve, findings.risk, findings.surface
    )
    result = Result(tables, findings.summary, checks, lock_of_one(name, content, place))
    for value in (estimate, evidence):
        if isinstance(value, NoEstimate) and value.cause != Cause.NOT_IDENTIFIED:
            stages.errors[value].result = result
            raise stages.errors[value]
    return result
