"""The marker and the baseline predictor of the vaccinees in an earlier study."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vecurve.config.data import Assay, label_key
from vecurve.config.simulation import Pilot
from vecurve.errors import InputError
from vecurve.exports.assays import read_assay, scale_of
from vecurve.exports.formats.detect import read_export
from vecurve.exports.formats.export import Request, no_such_column
from vecurve.exports.ledger import Ledger
from vecurve.exports.tables import selected_rows, table_field, wanted_keys
from vecurve.limits import MAX_ROWS, MAX_SUBJECTS
from vecurve.stats.cohort.subjects import Assayed, Reading


@dataclass(frozen=True)
class PilotData:
    """The rows that have both assays. `reading` accounts for the others."""

    marker: Assayed
    predictor: Assayed
    reading: Reading


def read_pilot(pilot: Pilot, folder: Path) -> PilotData:
    ledger, names = Ledger(), [pilot.marker.column, pilot.predictor.column]
    keys = frozenset(wanted_keys(pilot, names))
    most_rows = MAX_ROWS if pilot.where else MAX_SUBJECTS
    with ledger.collecting(pilot.path):
        request = Request(names[0], keys, most_rows, pilot.sheet, pilot.encoding, keys)
        content = read_export(folder / pilot.path, request)
        if absent := [name for name in names if label_key(name) not in content.columns]:
            raise InputError(*(no_such_column(name, content.header) for name in absent))
        kept = selected_rows(pilot, pilot.path, content, "the table", ledger)
    ledger.raise_problems()

    def read(assay: Assay) -> Assayed:
        readings = read_assay(table_field(assay, pilot, pilot.path, content, kept, ledger), assay)
        return Assayed(readings.values, scale_of(assay, [readings]))

    marker, predictor = read(pilot.marker), read(pilot.predictor)
    ledger.raise_problems()
    both = ~np.isnan(marker.values + predictor.values)
    ledger.leave_out("rows that `where` leaves out", len(content.rows) - len(kept))
    ledger.leave_out("rows without both the marker and the predictor", int(np.sum(~both)))
    return PilotData(
        Assayed(marker.values[both], marker.scale),
        Assayed(predictor.values[both], predictor.scale),
        ledger.reading(),
    )
