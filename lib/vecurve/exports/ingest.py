"""The ways in: a lock's exports, a DataFrame, and the markers of a group outside the trial."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from vecurve.config.data import (
    Column,
    Columns,
    Marker,
    Measurements,
    NewGroup,
    Source,
    Table,
    label_key,
)
from vecurve.exports.assays import read_assay
from vecurve.exports.field import Field
from vecurve.exports.formats.detect import read_export
from vecurve.exports.formats.export import Content, Request
from vecurve.exports.formats.typed import read_data_frame
from vecurve.exports.join import Joined, join
from vecurve.exports.ledger import Ledger
from vecurve.exports.measurements import read_subjects
from vecurve.exports.participants import read_participants
from vecurve.exports.roles import analysis_roles, check_roles, trial_roles
from vecurve.exports.tables import SubjectTable, selected_rows, wanted_keys
from vecurve.limits import MAX_ROWS, MAX_SUBJECTS
from vecurve.stats.cohort.subjects import NewGroup as Markers
from vecurve.stats.cohort.subjects import Subjects


def read_lock(
    source: Source, columns: Columns, analyses: Mapping[str, Measurements], folder: Path
) -> dict[str, Subjects]:
    """The subjects of each analysis, sorted by id. Raises one InputError with every problem."""
    if not source.closeout:
        analyses = {name: a.model_copy(update={"closeout": None}) for name, a in analyses.items()}
    names, ledger = _column_names(columns, analyses), Ledger()
    contents: dict[object, Content | None] = {}
    tables = []
    for number, table in enumerate(source.data, 1):
        sharing = [other for other in source.data if _file_of(other) == _file_of(table)]
        if _file_of(table) not in contents:
            contents[_file_of(table)] = None
            with ledger.collecting(table.path):
                request = _request(sharing, columns.id.column, names)
                contents[_file_of(table)] = read_export(folder / table.path, request)
        origin = table.path if len(sharing) == 1 else f"{table.path} (table {number})"
        if content := contents[_file_of(table)]:
            with ledger.collecting(origin):
                tables.append(SubjectTable.of(table, origin, content, columns.id.column, ledger))
    if not tables or tables[0].config is not source.data[0]:
        ledger.raise_problems()
    joined = join(tables, ledger, complete=len(tables) == len(source.data))
    return _subjects(joined, columns, analyses, source.cutoff)


def read_frame(frame: pd.DataFrame, columns: Columns, measurements: Measurements) -> Subjects:
    """As `read_lock`, for one table in memory. Rows are numbered from 1."""
    table, analyses, ledger = Table(path="data"), {"": measurements}, Ledger()
    tables = []
    with ledger.collecting("the DataFrame"):
        request = _request([table], columns.id.column, _column_names(columns, analyses))
        content = read_data_frame(frame, request)
        tables.append(SubjectTable.of(table, "the DataFrame", content, columns.id.column, ledger))
    if not tables:
        ledger.raise_problems()
    return _subjects(join(tables, ledger, complete=True), columns, analyses, None)[""]


def read_new_group(group: NewGroup, marker: Marker, folder: Path) -> Markers:
    """The group's markers on the analysed scale, in increasing order, without missing ones."""
    ledger = Ledger()
    with ledger.collecting(group.path):
        content = read_export(folder / group.path, _request([group], group.column, []))
        kept = selected_rows(group, content, "the table", ledger)
    ledger.raise_problems()
    cells = content.columns[label_key(group.column)].take(kept)
    column = Column(column=group.column, missing=marker.missing)
    field = Field(
        column, cells, content.rows[kept], None, group.path, group, content.habits, ledger
    )
    values = read_assay(field, marker)
    missing = np.isnan(values)
    if field.sound and missing.all():
        field.refuse("no row has a value. Check the column's name, and `where`")
    ledger.raise_problems()
    ledger.leave_out("rows that `where` leaves out", len(content.rows) - len(kept))
    return Markers(np.sort(values[~missing]), ledger.reading())


def _file_of(table: Table) -> object:
    return table.path, table.sheet, table.encoding


def _column_names(columns: Columns, analyses: Mapping[str, Measurements]) -> list[str]:
    roles = [*trial_roles(columns), *(r for a in analyses.values() for r in analysis_roles(a))]
    return [column.column for _, column in roles]


def _request(tables: list[Table], anchor: str, names: list[str]) -> Request:
    """What to read from a file for all the tables that are taken from it."""
    keys = {label_key(anchor)}.union(*(wanted_keys(table, names) for table in tables))
    most_rows = MAX_ROWS if all(table.where or table.pivot for table in tables) else MAX_SUBJECTS
    return Request(anchor, frozenset(keys), most_rows, tables[0].sheet, tables[0].encoding)


def _subjects(
    joined: Joined, columns: Columns, analyses: Mapping[str, Measurements], cutoff: date | None
) -> dict[str, Subjects]:
    shared = [("columns.id", columns.id), *trial_roles(columns)]
    for measurements in analyses.values():
        check_roles(joined, [*shared, *analysis_roles(measurements)])
    people = read_participants(joined, columns, cutoff)
    if not len(people.vaccine):
        joined.ledger.raise_problems()
    subjects = {name: read_subjects(people, a, columns.weight) for name, a in analyses.items()}
    joined.ledger.raise_problems()
    return subjects
