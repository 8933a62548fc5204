"""Assay results that look missing, and may be results beyond a limit.

Taking those for not measured would leave out the non-responders, whom the curve most depends on.
"""

from dataclasses import replace

import numpy as np

from vecurve.arrays import Flags
from vecurve.config.data import Assay, label_key
from vecurve.exports.field import Field, LeftOut
from vecurve.exports.formats.companions import SHARED, Role, role_by_name
from vecurve.exports.ledger import Ledger, choices
from vecurve.exports.records import read_record
from vecurve.exports.results import hints_at_limit, means_not_measured
from vecurve.exports.statements import field_of, imputed

_SAY_WHICH = (
    "List each such code under `missing` if it means not measured, and under `below` or `above` "
    "if it is a result beyond a limit"
)
_TOO_MANY_FOR_CHANCE = 5


def question_absences(
    field: Field, assay: Assay, absent: Flags, used: Flags, reaches_below: bool
) -> None:
    """`reaches_below` tells that results below the limit are written in some other way."""
    if field.sound and field.table.where:
        _question_where(field, assay, absent, used)
    absent = absent & used
    if not absent.any():
        return
    _question_codes(field, assay, absent, reaches_below)
    pivot, source = field.table.pivot, field.source
    standard = label_key(source).endswith(("aval", "stresn"))
    has_text = any(c.certain and c.role in (Role.TEXT, Role.SOURCE) for c in field.companions)
    if (pivot or (field.table.where and standard)) and not has_text:
        field.notice(
            "results_empty",
            absent & (field.rows > 0),
            f"subjects have a row for {field.name} with no {source}, and count as not measured. If "
            "results such as <10 stand in another column, such as AVALC, "
            f"{'pivot' if pivot else 'name'} that one.",
        )


def _results_of(field: Field, assay: Assay) -> tuple[Flags, Flags]:
    """Which rows have a result, and which have one beyond a limit. Nothing is counted."""
    quiet = replace(field, cells=field.exported, ledger=Ledger())
    results = read_record(quiet, assay, np.zeros(len(field.cells), dtype=bool))
    beyond = results.below | results.above
    if assay.lloq is not None:
        beyond |= results.stated < assay.lloq
    if assay.uloq is not None:
        beyond |= results.stated >= assay.uloq
    return beyond | ~np.isnan(results.stated), beyond


def _question_where(field: Field, assay: Assay, absent: Flags, used: Flags) -> None:
    """A `where` that is meant for a subject's further rows may remove their only result."""
    source, ignored = field.source, set(map(label_key, field.table.ignore))
    roles: dict[str, Role | None] = {}
    for name in field.table.where:
        if label_key(name) not in ignored:
            role = role_by_name(source, name, field.table.pivot is not None)
            certain = role[0] if role and role[1] else None
            own = Role.TEXT if label_key(name) == label_key(source) else certain
            roles[name] = Role.DERIVATION if label_key(name) == "dtype" else own
    describing = {name: role for name, role in roles.items() if role and role not in SHARED}
    if describing:
        _refuse_lost_results(field, assay, describing, absent, used)
    for name in roles:
        if name not in describing and field.sound and absent.any():
            _question_selection(field, assay, name, roles[name], absent & used)


def _rows_left_out(field: Field, conditions: list[str]) -> LeftOut:
    assert field.left_out is not None
    return field.left_out(conditions)


def _refuse_lost_results(
    field: Field, assay: Assay, conditions: dict[str, Role], absent: Flags, used: Flags
) -> None:
    """The conditions are on the result itself, or on its derivation, sign or text."""
    rows = _rows_left_out(field, list(conditions))
    if not len(rows.owners):
        return
    reported, beyond = _results_of(rows.field, assay)
    by_derivation = Role.DERIVATION in conditions.values()
    # A cohort may be chosen by a result, as the seropositive are.
    chosen_so = set(conditions.values()) <= {Role.TEXT, Role.NUMBER, Role.SOURCE}
    only = np.append(absent & used, not chosen_so)[rows.owners]
    if field.id_of is None:  # without ids, only the numbers show that a row is someone's only one
        lost = only & beyond & (beyond.sum() > _results_of(field, assay)[1].sum())
    else:
        lost = only & (reported if by_derivation else beyond)
    beside = None
    for companion in rows.field.companions:
        if label_key(companion.name) in map(label_key, conditions):
            beside = companion.name, companion.cells
        if companion.role is Role.DERIVATION:
            lost &= ~imputed(companion.cells)
    names = " and ".join(conditions)
    remedy = f"Remove {names} from `where`"
    if beside and not field_of(field, beside[1]).missing()[lost].all():
        labels = choices(beside[1].take(np.flatnonzero(lost)).distinct()[1])
        remedy = f"In `where`, keep {labels} as well under {beside[0]}"
    rows.field.ledger = field.ledger
    rows.field.refuse_cells(
        lost,
        f"`where` on {names} leaves out a subject's only result, who would count as not measured",
        f"{remedy}. If that is meant, list {names} under the table's `ignore`",
        beside,
    )
    field.sound &= not lost.any()
    field.count(f"subjects whose only row `where` leaves out by {names}", only & ~lost & reported)


def _question_selection(
    field: Field, assay: Assay, name: str, role: Role | None, absent: Flags
) -> None:
    """Any other condition, such as an analysis flag, a laboratory or a unit."""
    rows = _rows_left_out(field, [name])
    only = np.append(absent, False)[rows.owners]
    # A visit or a parameter picks among each subject's rows, and the others are not this result.
    measured = np.append(~field.missing(), False)[rows.owners]
    if not only.any() or measured.sum() > only.sum() / 2:
        return
    reported, beyond = _results_of(rows.field, assay)
    lost = only & reported
    field.count(f"subjects whose only row `where` leaves out by {name}", lost)
    selective = lost.sum() >= _TOO_MANY_FOR_CHANCE and beyond[lost].all()
    if selective and _results_of(field, assay)[1][~field.missing()].mean() < 0.5:
        rows.field.ledger = field.ledger
        rows.field.refuse_cells(
            lost,
            f"`where` on {name} leaves out these subjects' only results, which all lie beyond a "
            "limit and would count as not measured",
            f"Keep them in `where`. If that is meant, list {name} under the table's `ignore`",
        )
        field.sound = False
    elif role is not None:
        field.ledger.notice_of(
            "where_drops_results",
            lost,
            f"subjects count as not measured, because `where` on {name} leaves out their only "
            f"result for {field.name}. Set `units` or `lloq` so that all the results can be used.",
        )


def _question_codes(field: Field, assay: Assay, absent: Flags, reaches_below: bool) -> None:
    """SPSS's declared missing values, and the .A to .Z of SAS and Stata, stand for reasons."""
    cells = field.cells
    unclear = cells.declared_as(lambda d: bool(d.label) and not means_not_measured(d.label))
    if reaches_below:
        unclear &= cells.declared_as(lambda d: hints_at_limit(d.label))
    fault = "a code that the file calls missing, and that may be a result beyond a limit"
    field.refuse_cells(absent & unclear, fault, _SAY_WHICH)

    bare = absent & (cells.declared_as(lambda d: not d.label) | cells.matches(r"\.[a-z_]"))
    if reaches_below or not bare.any():
        return
    codes = cells.take(np.flatnonzero(bare))
    kinds = np.unique(codes.distinct()[0] if codes.declared is None else codes.declared)
    if assay.lloq is not None or len(kinds) > 1:
        field.refuse_cells(bare, fault, _SAY_WHICH)
    else:
        said = f"values of {field.name} are a code that the file calls missing, without a reason"
        field.notice("results_empty", bare, f"{said}. {_SAY_WHICH}.")
