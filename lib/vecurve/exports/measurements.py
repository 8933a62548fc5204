"""What one analysis adds to the participants: marker, closeout, predictor and covariates."""

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.config.data import Closeout, Column, Marker, Measurements, Predictor
from vecurve.exports.assays import read_assay, scale_of
from vecurve.exports.categories import read_covariate
from vecurve.exports.field import Field
from vecurve.exports.join import Joined
from vecurve.exports.numbers import read_numbers
from vecurve.exports.participants import Participants
from vecurve.stats.cohort.subjects import Subjects


def read_subjects(
    people: Participants, measurements: Measurements, weight: Column | None
) -> Subjects:
    """The result means nothing if the ledger has problems afterwards."""
    joined = people.joined.branch()
    marker, closeout = measurements.marker, measurements.closeout
    predictor = next(iter(measurements.predictor), None)
    markers = _markers(joined, marker, people.vaccine)
    sampled = people.vaccine & np.any(~np.isnan(markers), axis=1)
    covariates = [
        read_covariate(joined.field(column), column) for column in measurements.covariates
    ]
    return Subjects(
        ids=np.array(joined.subjects, dtype=str),
        vaccine=people.vaccine,
        time=people.time,
        event=people.event,
        marker=markers,
        marker_scale=scale_of(marker),
        closeout=_closeouts(joined, closeout, marker, people) if closeout else None,
        predictor=_predictor(joined.field(predictor), predictor) if predictor else None,
        predictor_scale=scale_of(predictor) if predictor else None,
        covariates=tuple(covariate for covariate, _ in covariates),
        covariate_values=np.column_stack([v for _, v in covariates]) if covariates else None,
        stratum=people.stratum,
        stratum_names=people.stratum_names,
        weight=_weights(joined.field(weight), sampled) if weight else None,
        subcohort=people.subcohort,
        later_event=people.later_event,
        time_to_cutoff=people.time_to_cutoff,
        reading=joined.ledger.reading(),
    )


def _require_spread(field: Field, values: Floats, role: str, whom: str) -> None:
    known = values[~np.isnan(values)]
    if not field.sound or not values.size:
        return
    if not known.size:
        field.refuse(f"no {whom} has a {role} value. Check the column's name, and `where`")
    elif known.min() == known.max():
        field.refuse(
            f"the {role} is constant: every {whom} who has a value has the same one, once limits "
            "and cuts are applied. Check `lloq`, `uloq` and `cuts`, or name another column"
        )


def _markers(joined: Joined, marker: Marker, vaccine: Flags) -> Floats:
    fields = [joined.field(column) for column in (marker, *marker.replicates)]
    values = np.column_stack([read_assay(field, marker, vaccine) for field in fields])
    _require_spread(fields[0], values[vaccine], "marker", "vaccinee")
    return values


def _closeouts(joined: Joined, closeout: Closeout, marker: Marker, people: Participants) -> Floats:
    readings = []
    for field in map(joined.field, (closeout, *closeout.replicates)):
        readings.append(read_assay(field, marker))
        for who, kind in (
            (people.vaccine, "a vaccinee"),
            (people.placebo & people.ever_infected, "an infected placebo recipient"),
        ):
            field.refuse_cells(
                who & ~np.isnan(readings[-1]),
                f"a closeout value for {kind}",
                "Only uninfected placebo recipients are vaccinated at closeout: check the arm and "
                "the event, or remove the value",
            )
    return np.column_stack(readings)


def _predictor(field: Field, predictor: Predictor) -> Floats:
    values = read_assay(field, predictor)
    _require_spread(field, values, "predictor", "subject")
    if predictor.affects_risk:
        field.require(
            np.isnan(values) & field.missing(),
            "predictor, which `affects_risk` needs for everyone",
            "Fill it in, remove `affects_risk`",
        )
    return values


def _weights(field: Field, sampled: Flags) -> Floats:
    weight = read_numbers(field)
    field.refuse_cells(
        sampled & (field.missing() | (weight <= 0)),
        "a vaccinee with a marker needs a positive weight",
        "Fill it in, or remove columns.weight to derive the weights from the sampling cells",
    )
    return weight
