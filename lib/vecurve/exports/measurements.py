"""What one analysis adds to the participants: marker, closeout, predictors and covariates."""

from dataclasses import dataclass, replace

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Assay, Closeout, Column, Marker, Measurements
from vecurve.exports.assays import Readings, read_assay, require_one_unit, scale_of
from vecurve.exports.categories import crossed, read_covariate, read_factor
from vecurve.exports.field import Field
from vecurve.exports.join import Joined
from vecurve.exports.numbers import read_numbers
from vecurve.exports.participants import Participants
from vecurve.limits import MAX_RISK_STRATA
from vecurve.stats.cohort.scale import LOGARITHMS, Scale
from vecurve.stats.cohort.subjects import Assayed, Factor, Subjects


@dataclass(frozen=True)
class _Responses:
    """As in `Subjects`."""

    marker: Floats
    scale: Scale
    closeout: Floats | None
    baseline: Assayed | None = None


def read_subjects(
    people: Participants, measurements: Measurements, weight: Column | None
) -> Subjects:
    """The result means nothing if the ledger has problems afterwards."""
    joined = people.joined.branch()
    assays, marker = people.sampled_from(joined), measurements.marker
    fields = [assays.field(column) for column in (marker, *marker.replicates)]
    markers = [read_assay(field, marker, people.vaccine) for field in fields]
    covariates = [read_covariate(joined.field(c), c) for c in measurements.adjusted_for()]
    responses = _responses(assays, fields, markers, measurements, people)
    _require_spread(fields[0], responses.marker[people.vaccine], "marker", "vaccinee")
    sampled = people.vaccine & np.any(~np.isnan(responses.marker), axis=1)
    predictors = [
        _assayed(assays.field(column), column, "predictor") for column in measurements.predictor
    ]
    others = [
        _assayed(assays.field(column), column, "marker", people.vaccine)
        for column in measurements.other_markers
    ]
    weights = _weights(assays.field(weight), sampled) if weight else None
    risk_strata = _risk_strata(joined, measurements.risk_strata)
    return Subjects(
        ids=joined.ids(),
        vaccine=people.vaccine,
        time=people.time,
        event=people.event,
        marker=responses.marker,
        marker_scale=responses.scale,
        closeout=responses.closeout,
        covariates=tuple(covariate for covariate, _ in covariates),
        covariate_values=np.column_stack([v for _, v in covariates]) if covariates else None,
        stratum=people.stratum.codes if people.stratum else None,
        stratum_names=people.stratum.levels if people.stratum else (),
        weight=weights,
        subcohort=people.subcohort,
        later_event=people.later_event,
        time_to_cutoff=people.time_to_cutoff,
        reading=joined.ledger.reading(),
        strata=people.strata,
        risk_strata=risk_strata,
        baseline=responses.baseline,
        other_event=people.other_event,
        cluster=people.cluster,
        other_markers=tuple(others),
        interacting=tuple(other.column for other in measurements.other_markers if other.interacts),
        comparator=people.comparator,
        closeout_drift=_drift(measurements),
    ).with_predictors(predictors)


def _require_spread(field: Field, values: Floats, role: str, whom: str) -> None:
    known = values[~np.isnan(values)]
    if not field.sound or not values.size:
        return
    if not known.size:
        field.refuse(f"no {whom} has a {role} value. Check the column's name, and `where`")
    elif known.min() == known.max() and field.whole_trial:
        field.refuse(
            f"the {role} is constant: every {whom} who has a value has the same one, once limits "
            "and cuts are applied. Check `lloq`, `uloq` and `cuts`, or name another column"
        )


def _responses(
    joined: Joined,
    fields: list[Field],
    markers: list[Readings],
    measurements: Measurements,
    people: Participants,
) -> _Responses:
    marker, closeout = measurements.marker, measurements.closeout
    late, closeouts = _closeouts(joined, closeout, marker, people) if closeout else ([], [])
    require_one_unit([*fields, *late], [*markers, *closeouts][: len(fields) + len(late)])
    values = np.column_stack([column.values for column in (*markers, *closeouts)])
    scale, baseline = scale_of(marker, [*markers, *closeouts]), None
    if marker.fold_rise_from:
        field, measured = joined.field(marker.fold_rise_from), ~np.isnan(values)
        before = read_assay(field, marker, people.vaccine | measured[:, 1:].any(axis=1))
        require_one_unit([fields[0], field], [markers[0], before])
        own = scale_of(marker, [*markers, *closeouts, before])
        baseline = Assayed(before.values, replace(own, column=field.name, label=field.name))
        lacking = measured.any(axis=1) & np.isnan(before.values)
        field.count("subjects without it, whose fold rise counts as not measured", lacking)
        values, scale = fold_rise(values, before.values[:, None]), _fold_scale(marker)
    at_closeout = values[:, len(markers) :] if closeout else None
    return _Responses(values[:, : len(markers)], scale, at_closeout, baseline)


def fold_rise(after: Floats, before: Floats) -> Floats:
    """Rounded, or the rises from 10 to 40 and from 20 to 80 would differ in their last digit."""
    return np.round(after - before, 12) + 0.0


def _fold_scale(marker: Marker) -> Scale:
    scale = Scale(marker.column, marker.label or f"{marker.column} fold rise", marker.transform)
    folds = np.array([marker.negative or 1, *marker.report_at], dtype=float)
    negative, *chosen = fold_rise(scale.from_assay(folds), np.zeros(1)).tolist()
    return replace(scale, negative=negative, report_at=tuple(sorted(set(chosen))))


def _drift(measurements: Measurements) -> float | None:
    """A drift may be either way, so a fold of 0.8 is one of 1.25."""
    drift = measurements.closeout.drift if measurements.closeout else None
    transform = measurements.marker.transform
    if drift is None or transform not in LOGARITHMS:
        return drift
    return abs(Scale("", "", transform).from_assay(np.array(drift)).item())


def _closeouts(
    joined: Joined, closeout: Closeout, marker: Marker, people: Participants
) -> tuple[list[Field], list[Readings]]:
    columns = (closeout, *closeout.replicates)
    if people.later_event is not None:  # who has one shows who stayed uninfected after the cutoff
        nobody = np.zeros(len(people.event), dtype=bool)
        return [], [Readings(np.full(len(nobody), np.nan), nobody) for _ in columns]
    fields, readings = list(map(joined.field, columns)), []
    for field in fields:
        readings.append(read_assay(field, marker))
        for who, kind in (
            (people.vaccine, "a vaccinee"),
            (people.placebo & people.event, "an infected placebo recipient"),
        ):
            field.refuse_cells(
                who & ~np.isnan(readings[-1].values),
                f"a closeout value for {kind}",
                "Only uninfected placebo recipients are vaccinated at closeout: check the arm and "
                "the event, or remove the value",
            )
    return fields, readings


def _assayed(field: Field, assay: Assay, role: str, vaccinees: Flags | None = None) -> Assayed:
    """An assay of one column, which is needed of the `vaccinees` or else of everyone."""
    read = read_assay(field, assay, vaccinees)
    if vaccinees is None:
        _require_spread(field, read.values, role, "subject")
    else:
        _require_spread(field, read.values[vaccinees], role, "vaccinee")
    return Assayed(read.values, scale_of(assay, [read]))


def _risk_strata(joined: Joined, columns: list[Column]) -> Factor | None:
    if not columns:
        return None
    fields = [joined.field(column) for column in columns]
    factors = [read_factor(field) for field in fields]
    for field, factor in zip(fields, factors, strict=True):
        field.require(factor.codes < 0, "level of risk_strata")
    joint = crossed(factors)
    if len(joint.levels) > MAX_RISK_STRATA:
        fields[0].refuse(
            f"risk_strata has {len(joint.levels):,} levels, and {MAX_RISK_STRATA:,} is the limit. "
            "Pool them, or put a quantity in covariates"
        )
    return joint


def _weights(field: Field, sampled: Flags) -> Floats:
    weight = read_numbers(field)
    field.refuse_cells(
        sampled & (field.missing() | (weight <= 0)),
        "a vaccinee with a marker needs a positive weight",
        "Fill it in, or remove columns.weight to derive the weights from the sampling cells",
    )
    return weight
