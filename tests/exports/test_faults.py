"""Each export of the shared folder of faults is read as the clean one is, or refused."""

import numpy as np
import pytest

from vecurve.config.study import load_config
from vecurve.errors import InputError
from vecurve.exports.ingest import read_lock

# The rest must be read.
REFUSED = {
    "01-titres-as-times/config": "column titre: what a spreadsheet makes of titres.*as text",
    "01b-titres-as-fractions/config": "column titre: what a spreadsheet makes of titres.*as text",
    "03-dates-half-converted/config": "column ended: .*can be swapped.*Import the original",
    "07-exported-as-log10/config-undeclared": "log it twice. Set `exported_as`",
    "07-exported-as-log10/config-untransformed": "half of the limit's logarithm.*`exported_as`",
    "12-xlsx-with-password/config": "trial.xlsx: is protected by a password",
    "15-dtype-marks-the-only-row/config": "only result.*keep 'HALFLLOQ' as well under DTYPE",
    "17-limit-by-lab/config": "a limit of 40 .*Set `lloq` to the highest",
    "18-two-units/config": "AVALU gives it in more than one unit.*`units`",
}
WARNED = {
    "19-codes-95-to-98/config": "possible_missing_code",
    "20-r-clock-times/config": "time_zone_assumed",
    "20b-midnight-as-utc/config": "time_zone_assumed",
}
# Its sites' zone cannot be told from the file, and so it may only be warned of.
NEEDS_ZONE = "20-r-clock-times/config"


def read(config, **table):
    study = load_config(config)
    extracts = {name: plan.extract for name, plan in study.analyses_at("final").items()}
    lock = study.locks["final"]
    lock = lock.model_copy(update={"data": [t.model_copy(update=table) for t in lock.data]})
    return read_lock(lock, extracts, config.parent)["main"]


def essence(subjects):
    scale = subjects.marker_scale
    columns = subjects.vaccine, subjects.event, subjects.time, subjects.marker, subjects.predictor
    table = np.column_stack(columns).round(8)
    return table[np.lexsort(table.T)], (scale.transform, scale.lloq, round(scale.negative, 8))


def test_every_fault(shared):
    folder = shared / "faults"
    configs = {f"{c.parent.name}/{c.stem}": c for c in folder.glob("**/config*.yaml")}
    assert {*REFUSED, *WARNED} < configs.keys()
    clean = essence(read(folder / "clean/config.yaml"))
    for name, config in configs.items():
        if name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[name]):
                read(config)
            continue
        subjects, own = read(config), config.with_name("clean.yaml")
        codes = {notice.code for notice in subjects.reading.notices}
        assert codes == ({WARNED[name]} if name in WARNED else set()), name
        if name == NEEDS_ZONE:
            subjects = read(config, timezone="Pacific/Auckland")
        expected = essence(read(own)) if own.exists() else clean
        np.testing.assert_equal(essence(subjects), expected, name)
