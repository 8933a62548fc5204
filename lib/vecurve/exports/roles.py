"""Which columns a config names, and for what."""

from itertools import combinations

from vecurve.config.data import Column, Columns, Dates, Measurements
from vecurve.exports.join import Joined

Role = tuple[str, Column]

# Sampling may be stratified on anything known before it. No other two roles can share a column.
_ALSO_A_STRATUM = {"columns.arm", "columns.event", "columns.censored", "columns.weight"}
_ALSO_A_STRATUM |= {"predictor", "covariates"}


def trial_roles(columns: Columns) -> list[Role]:
    time = columns.time
    times = (
        {"time.start": time.start, "time.end": time.end}
        if isinstance(time, Dates)
        else {"time": time}
    )
    others = ("arm", "event", "censored", "weight", "subcohort")
    named = [*times.items(), *((key, getattr(columns, key)) for key in others)]
    named += [("strata", column) for column in columns.strata]
    return [(f"columns.{key}", column) for key, column in named if column is not None]


def analysis_roles(measurements: Measurements) -> list[Role]:
    roles: list[Role] = [("covariates", column) for column in measurements.covariates]
    roles += [("predictor", predictor) for predictor in measurements.predictor]
    for key, assay in (("marker", measurements.marker), ("closeout", measurements.closeout)):
        if assay:
            roles += [(key, assay), *((f"{key}.replicates", c) for c in assay.replicates)]
    return roles


def check_roles(joined: Joined, roles: list[Role]) -> None:
    places = [set(joined.places(column.column)) for _, column in roles]
    for i, j in combinations(range(len(roles)), 2):
        (first, column), (second, _) = roles[i], roles[j]
        pair = {first, second}
        if not places[i] & places[j] or ("columns.strata" in pair and pair & _ALSO_A_STRATUM):
            continue
        remedy = "Name a different column for one of them"
        if pair == {"predictor", "covariates"}:
            remedy = "To adjust for the predictor, set its `affects_risk: true` instead"
        use = f"twice in {first}" if first == second else f"as both {first} and {second}"
        joined.ledger.problems.append(f"column {column.column} is named {use}. {remedy}")
