"""The ways in: a lock's exports, a DataFrame, and the markers of a group outside the trial."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd
import pyarrow as pa

from vecurve.config.data import (
    Covariate,
    Extract,
    Measurements,
    NewGroup,
    Range,
    Source,
    Table,
    Where,
    label_key,
)
from vecurve.errors import InputError
from vecurve.exports.formats.detect import read_export
from vecurve.exports.formats.export import Content, Request
from vecurve.exports.formats.typed import read_data_frame
from vecurve.exports.groups import read_group, risk_columns, spellings
from vecurve.exports.join import Joined, join
from vecurve.exports.ledger import Ledger
from vecurve.exports.measurements import read_subjects
from vecurve.exports.participants import Participants, read_participants
from vecurve.exports.roles import ASSAYS, analysis_roles, check_roles, trial_roles
from vecurve.exports.tables import SubjectTable, own_names, wanted_keys
from vecurve.limits import MAX_ROWS, MAX_SUBJECTS
from vecurve.stats.cohort.subjects import NewGroup as Markers
from vecurve.stats.cohort.subjects import Subjects


def read_lock(source: Source, extracts: Mapping[str, Extract], folder: Path) -> dict[str, Subjects]:
    """The subjects of each analysis, sorted by id. Raises one InputError with every problem."""
    if not source.closeout:
        extracts = {name: _without_closeout(extract) for name, extract in extracts.items()}
    names, ledger = _Names.of(extracts.values()), Ledger(blind=source.cutoff is not None)
    anchor, id_name = _anchor_and_id(next(iter(extracts.values())))
    if id_name is None and (len(source.data) > 1 or source.data[0].pivot):
        raise InputError(
            "columns.id: missing. Tables are joined and pivoted by id: name its column"
        )
    contents: dict[object, Content | None] = {}
    tables = []
    for number, table in enumerate(source.data, 1):
        sharing = [other for other in source.data if _file_of(other) == _file_of(table)]
        if _file_of(table) not in contents:
            contents[_file_of(table)] = None
            with ledger.collecting(table.path):
                request = _request(sharing, table.id or anchor, names)
                contents[_file_of(table)] = read_export(folder / table.path, request)
        origin = table.path if len(sharing) == 1 else f"{table.path} (table {number})"
        if content := contents[_file_of(table)]:
            with ledger.collecting(origin):
                tables.append(SubjectTable.of(table, origin, content, table.id or id_name, ledger))
    if not tables or tables[0].config is not source.data[0]:
        ledger.raise_problems()
    joined = join(tables, ledger, complete=len(tables) == len(source.data))
    pa.default_memory_pool().release_unused()  # NumPy cannot reuse what Arrow has freed
    return _subjects(joined, extracts, source.cutoff)


def read_frame(frame: pd.DataFrame, extract: Extract) -> Subjects:
    """As `read_lock`, for one table in memory. Rows are numbered from 1."""
    table, (anchor, id_name), ledger = Table(path="data"), _anchor_and_id(extract), Ledger()
    tables = []
    with ledger.collecting("the DataFrame"):
        request = _request([table], anchor, _Names.of([extract]))
        content = read_data_frame(frame, request)
        tables.append(SubjectTable.of(table, "the DataFrame", content, id_name, ledger))
    if not tables:
        ledger.raise_problems()
    return _subjects(join(tables, ledger, complete=True), {"": extract}, None)[""]


def read_new_group(group: NewGroup, measurements: Measurements, folder: Path) -> Markers:
    """The group's markers on the analysed scale, with its covariates if it has them all."""
    ledger = Ledger()
    columns = filter(None, [*risk_columns(measurements), measurements.marker.fold_rise_from])
    names = _Names([group.column], [group.column])
    for column in columns:
        names.all += spellings(column.column)
        if not isinstance(column, Covariate):
            names.results += spellings(column.column)
    with ledger.collecting(group.path):
        content = read_export(folder / group.path, _request([group], group.column, names))
    ledger.raise_problems()
    return read_group(group, content, measurements, ledger)


def _anchor_and_id(extract: Extract) -> tuple[str, str | None]:
    """The column that marks a table's header, and the id's if there is one."""
    columns = extract.columns
    anchor = columns.id or columns.arm or columns.event or columns.censored
    assert anchor is not None
    return anchor.column, columns.id.column if columns.id else None


def _file_of(table: Table) -> object:
    return table.path, table.sheet, table.encoding, table.id


def _without_closeout(extract: Extract) -> Extract:
    measurements = extract.measurements.model_copy(update={"closeout": None})
    return extract.model_copy(update={"measurements": measurements})


@dataclass
class _Names:
    """All the columns that a config names, and those of them that may hold an assay's results."""

    all: list[str]
    results: list[str]

    @classmethod
    def of(cls, extracts: Iterable[Extract]) -> "_Names":
        names = cls([], [])
        for extract in extracts:
            roles = [*trial_roles(extract.columns), *analysis_roles(extract.measurements)]
            names.all += [*extract.where, *(column.column for _, column in roles)]
            names.all += [outcome.flag.column for outcome in extract.outcomes]
            names.results += [column.column for role, column in roles if role in ASSAYS]
            names.results += _compared(extract.where)
        return names


def _compared(where: Where) -> list[str]:
    return [name for name, condition in where.items() if isinstance(condition, Range)]


def _request(tables: list[Table], anchor: str, names: _Names) -> Request:
    """What to read from a file for all the tables that are taken from it."""
    keys = {label_key(anchor)}.union(*(wanted_keys(table, names.all) for table in tables))
    results: set[str] = set()
    for table in tables:
        own = [table.pivot.values] if table.pivot else names.results
        results.update(*(own_names(table, name) for name in (*own, *_compared(table.where))))
    most_rows = MAX_ROWS if all(table.where or table.pivot for table in tables) else MAX_SUBJECTS
    sheet, encoding = tables[0].sheet, tables[0].encoding
    return Request(anchor, frozenset(keys), most_rows, sheet, encoding, frozenset(results))


def _subjects(
    joined: Joined, extracts: Mapping[str, Extract], cutoff: date | None
) -> dict[str, Subjects]:
    shared: dict[str, Participants] = {}
    subjects = {}
    for name, extract in extracts.items():
        columns, measurements = extract.columns, extract.measurements
        named = [("columns.id", columns.id)] if columns.id else []
        check_roles(joined, [*named, *trial_roles(columns), *analysis_roles(measurements)])
        key = extract.model_dump_json(exclude={"measurements"})
        if key not in shared:
            shared[key] = read_participants(joined, extract, cutoff)
        if not len(shared[key].vaccine):
            joined.ledger.raise_problems()
        subjects[name] = read_subjects(shared[key], measurements, columns.weight)
    joined.ledger.raise_problems()
    return subjects
