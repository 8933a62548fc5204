"""A report made with a cutoff is the report that the data of that day would have given."""

import re

import numpy as np
import pandas as pd

from tests import trials
from tests.commands import contents, vecurve
from tests.report.kinds import BASELINE, SCHEDULE, TITRE, trial

START, DAYS = pd.Timestamp("2024-01-01"), 200


def export(data, until):
    """Markers are assayed in the subcohort, and in the cases so far."""
    event = data.event * (data.time <= until)
    assayed = (data.id % 6 < 2) | (event == 1)
    return data.assign(
        start=START,
        end=START + pd.to_timedelta(np.ceil(data.time.clip(upper=until)), "D"),
        event=event,
        subcohort=(data.id % 6 < 2).astype(int),
        both=(data.baseline * np.exp(data.noise)).where(assayed),
        noise=data.noise.where(assayed),
    )


def test_nothing_in_it_depends_on_later_events(tmp_path):
    locks = {}
    for name, until in (("sooner", DAYS), ("latest", 360)):
        export(trial(n=1200), until).to_csv(tmp_path / f"{name}.csv", index=False)
        locks[name] = {
            "data": f"{name}.csv",
            "cutoff": str((START + pd.Timedelta(days=DAYS)).date()),
        }
    columns = {"time": {"start": "start", "end": "end"}, "subcohort": "subcohort"}
    analyses = {
        "titre": {"marker": TITRE | {"column": "both", "lloq": 5}, "predictor": BASELINE},
        "other": {"marker": "noise"},
    }
    sections = {"columns": trials.COLUMNS | columns, "schedule": SCHEDULE, "analyses": analyses}
    vecurve("run", trials.write_config(tmp_path, locks=locks, **sections))

    def shown(lock):
        """But for the lock's name and the digest of its export."""
        return {
            name: re.sub(f"{lock}|[0-9a-f]{{64}}", "", content.decode())
            for name, content in contents(tmp_path / "results" / lock).items()
            if name.startswith(("report", "overview"))
        }

    sooner, latest = shown("sooner"), shown("latest")
    assert "report/correlations_1.csv" in sooner
    assert sooner.keys() == latest.keys()
    assert [name for name in sooner if sooner[name] != latest[name]] == []
