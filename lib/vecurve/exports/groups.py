"""The markers, and any covariates, of a group outside the trial."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vecurve.arrays import Floats, Ints
from vecurve.config import data
from vecurve.config.data import Assay, Column, Marker, Measurements, label_key
from vecurve.exports.assays import read_assay, require_one_unit
from vecurve.exports.categories import read_covariate
from vecurve.exports.field import Field
from vecurve.exports.formats.export import Content, no_such_column
from vecurve.exports.ledger import Ledger
from vecurve.exports.measurements import fold_rise
from vecurve.exports.tables import selected_rows, table_field
from vecurve.exports.units import unit_key
from vecurve.stats.cohort.subjects import Covariate, NewGroup


def risk_columns(measurements: Measurements) -> list[data.Covariate | data.Predictor]:
    modifiers = {label_key(modifier.column) for modifier in measurements.modifiers}
    affecting = (
        p for p in measurements.predictor if p.affects_risk or label_key(p.column) in modifiers
    )
    return [*measurements.adjusted_for(), *affecting]


def name_in(content: Content, name: str) -> str | None:
    """The trial's `adsl.AGE` is this file's AGE."""
    return next((n for n in spellings(name) if label_key(n) in content.columns), None)


def spellings(name: str) -> list[str]:
    return [name, name.partition(".")[2] or name]


def read_group(
    group: data.NewGroup, content: Content, measurements: Measurements, ledger: Ledger
) -> NewGroup:
    """In increasing order, and without the rows that have no marker."""

    def field_of(column: Column, rows: Ints, account: Ledger = ledger) -> Field:
        own = Column(column=name_in(content, column.column), missing=column.missing)
        return table_field(own, group, group.path, content, rows, account)

    with ledger.collecting(group.path):
        chosen = selected_rows(group, group.path, content, "the table", ledger)
    ledger.raise_problems()
    markers, unit = _markers(group, content, measurements.marker, lambda c: field_of(c, chosen))
    ledger.raise_problems()
    if group.name != data.Table(path=group.path).name:
        ledger.notice("setting_unused", "Its `name` is not used, since it is joined to no table.")
    ledger.leave_out("rows that `where` leaves out", len(content.rows) - len(chosen))
    kept, markers = chosen[~np.isnan(markers)], markers[~np.isnan(markers)]

    wanted, values = risk_columns(measurements), []
    covariates: tuple[Covariate, ...] = ()
    if absent := [column.column for column in wanted if not name_in(content, column.column)]:
        ledger.count(f"markers taken without covariates, as there is no {absent[0]}", len(kept))
    elif wanted:
        attempt = replace(ledger.branch(), problems=[])
        read = [_risk_column(field_of(column, kept, attempt), column) for column in wanted]
        if faulty := [c.name for c, column in read if np.isnan(column).any()]:
            ledger.notice(
                "bridging_covariates_unused",
                f"{faulty[0]} is missing or unusable in some rows, so the group's covariates are "
                "not used. Correct those rows, or leave them out with `where`.",
            )
        else:
            ledger, covariates, values = attempt, tuple(c for c, _ in read), [v for _, v in read]
            ledger.count("markers taken with their covariates", len(kept))
    order = np.lexsort([*reversed(values), markers])
    stacked = np.column_stack(values)[order] if values else None
    return NewGroup(markers[order], ledger.reading(), covariates, stacked, unit)


def _markers(
    group: data.NewGroup, content: Content, marker: Marker, field_of: Callable[[Column], Field]
) -> tuple[Floats, str | None]:
    """With their unit, if the file gives it. A fold rise has none."""
    field = field_of(Column(column=group.column, missing=marker.missing))
    baseline, unit = marker.fold_rise_from, None
    if baseline is None:
        read = read_assay(field, marker)
        values, unit = read.values, read.unit and unit_key(read.unit)
        if group.fold_rise:
            field.refuse("the marker is no fold rise. Remove the group's `fold_rise`")
    elif _holds_fold_rise(group, marker, name_in(content, baseline.column) is not None, field):
        folds = Assay(
            column=group.column,
            transform=marker.transform,
            exported_as=marker.exported_as or "none",
        )
        values = fold_rise(read_assay(field, folds).values, np.zeros(1))
    elif name_in(content, baseline.column):
        fields = field, field_of(baseline)
        after, before = (read_assay(each, marker) for each in fields)
        require_one_unit(fields, (after, before))
        values = fold_rise(after.values, before.values)
    else:
        field.refuse(
            f"a fold rise needs its baseline, and {no_such_column(baseline.column, content.header)}"
        )
        values = np.empty(0)
    if field.sound and np.isnan(values).all():
        field.refuse("no row has a value. Check the column's name, and `where`")
    return values, unit


def _holds_fold_rise(group: data.NewGroup, marker: Marker, paired: bool, field: Field) -> bool:
    """Titres taken for folds, or folds for titres, would give a plausible wrong answer."""
    if group.fold_rise is not None:
        return group.fold_rise
    named_alike = label_key(group.column) in map(label_key, spellings(marker.column))
    if named_alike != paired:
        field.refuse(
            "it may hold fold rises or the assay's own values. Set the group's `fold_rise` to "
            "true or false"
        )
    return not paired


def _risk_column(field: Field, column: data.Covariate | data.Predictor) -> tuple[Covariate, Floats]:
    """All NaN if any value is unusable."""
    if isinstance(column, data.Predictor):
        covariate, values = Covariate(column.column), read_assay(field, column).values
    else:
        covariate, values = read_covariate(field, column)
    return replace(covariate, name=column.column), values if field.sound else values * np.nan
