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
    "04-sdtm-is-where/config": "column ISSTRESN: empty where ISSTRESC .*Name ISSTRESC",
    "07-exported-as-log10/config-undeclared": "log it twice. Set `exported_as`",
    "07-exported-as-log10/config-untransformed": "half of the limit's logarithm.*`exported_as`",
    "12-xlsx-with-password/config": "trial.xlsx: is protected by a password",
}


def read(config):
    study = load_config(config)
    extracts = {name: plan.extract for name, plan in study.analyses_at("final").items()}
    subjects = read_lock(study.locks["final"], extracts, config.parent)["main"]
    scale = subjects.marker_scale
    columns = subjects.vaccine, subjects.event, subjects.time, subjects.marker, subjects.predictor
    table = np.column_stack(columns).round(8)
    return table[np.lexsort(table.T)], (scale.transform, scale.lloq, round(scale.negative, 8))


def test_every_fault(shared):
    folder = shared / "faults"
    configs = {f"{c.parent.name}/{c.stem}": c for c in folder.glob("*/config*.yaml")}
    assert REFUSED.keys() < configs.keys()
    for name, config in configs.items():
        if name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[name]):
                read(config)
        else:
            own = config.with_name("clean.yaml")
            clean = read(own if own.exists() else folder / "clean/config.yaml")
            np.testing.assert_equal(read(config), clean, name)
