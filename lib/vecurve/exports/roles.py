"""Which columns a config names, and for what."""

from itertools import combinations

from vecurve.config.data import Column, Columns, Dates, Measurements
from vecurve.exports.join import Joined

Role = tuple[str, Column]

# The roles whose columns hold an assay's results.
ASSAYS = {"marker", "marker.replicates", "marker.fold_rise_from", "other_markers", "predictor"}
ASSAYS |= {"closeout", "closeout.replicates"}

# Sampling may be stratified on anything known before it. No other two roles can share a column.
_GROUPS = ("covariates", "modifiers", "risk_strata")
_BASELINE = ("predictor", "marker.fold_rise_from", *_GROUPS)
_DESIGN = ("columns.arm", "columns.event", "columns.censored", "columns.weight")
_MAY_SHARE = [
    *({"columns.strata", role} for role in (*_DESIGN, *_BASELINE)),
    *({"marker.fold_rise_from", role} for role in ("predictor", "covariates", "modifiers")),
    *({"risk_strata", role} for role in ("covariates", "modifiers")),
    *({"columns.cluster", role} for role in ("columns.id", "columns.strata", *_GROUPS)),
    # A baseline titre may stand beside the peak.
    *({"other_markers", role} for role in ("columns.strata", "predictor", "marker.fold_rise_from")),
]


def trial_roles(columns: Columns) -> list[Role]:
    time = columns.time
    times = (
        {"time.start": time.start, "time.end": time.end}
        if isinstance(time, Dates)
        else {"time": time}
    )
    others = ("arm", "event", "censored", "weight", "subcohort", "cluster")
    named = [*times.items(), *((key, getattr(columns, key)) for key in others)]
    named += [("strata", column) for column in columns.strata]
    return [(f"columns.{key}", column) for key, column in named if column is not None]


def analysis_roles(measurements: Measurements) -> list[Role]:
    listed = {column.column for column in measurements.covariates}
    roles: list[Role] = [
        ("covariates" if column.column in listed else "modifiers", column)
        for column in measurements.adjusted_for()
    ]
    roles += [("risk_strata", column) for column in measurements.risk_strata]
    if baseline := measurements.marker.fold_rise_from:
        roles.append(("marker.fold_rise_from", baseline))
    roles += [("predictor", predictor) for predictor in measurements.predictor]
    roles += [("other_markers", other) for other in measurements.other_markers]
    for key, assay in (("marker", measurements.marker), ("closeout", measurements.closeout)):
        if assay:
            roles += [(key, assay), *((f"{key}.replicates", c) for c in assay.replicates)]
    return roles


def check_roles(joined: Joined, roles: list[Role]) -> None:
    places = [set(joined.places(column.column)) for _, column in roles]
    for i, j in combinations(range(len(roles)), 2):
        (first, column), (second, _) = roles[i], roles[j]
        pair = {first, second}
        if not places[i] & places[j] or pair in _MAY_SHARE:
            continue
        remedy = "Name a different column for one of them"
        if pair == {"predictor", "covariates"}:
            remedy = "To adjust for the predictor, set its `affects_risk: true` instead"
        elif "modifiers" in pair and pair & {"predictor", "covariates"}:
            remedy = "Write its name the same way in both"
        use = f"twice in {first}" if first == second else f"as both {first} and {second}"
        joined.ledger.problems.append(f"column {column.column} is named {use}. {remedy}")
