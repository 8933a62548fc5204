"""Write the ADaM example: `python -m vecurve.simulation.example_adam config/examples/adam`."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from vecurve.simulation.example import SCENARIO, SEED, subcohort, titres
from vecurve.storage import write_csv

DAYS_PER_INTERVAL = 180
FIRST_DAY = date(2021, 3, 1)


def write_exports(folder: Path) -> None:
    scenario = replace(SCENARIO, size=2000, placebo_risk=0.2, intervals=4, timing="dated")
    random, n = np.random.default_rng(SEED), scenario.size
    trial, ids = scenario.simulate(random), [f"SIM-{k:04}" for k in random.permutation(n) + 1]
    arm = np.where(trial.vaccine, random.choice(["Vaccine lot A", "Vaccine lot B"], n), "Placebo")
    days = np.ceil(trial.time * DAYS_PER_INTERVAL).astype(int)
    start = [FIRST_DAY + timedelta(day) for day in random.integers(0, 240, n).tolist()]
    end = [first + timedelta(day - 1) for first, day in zip(start, days.tolist(), strict=True)]
    visits = {
        "Baseline": titres(0.6 * trial.predictor + 2.3, trial.has_predictor),
        "Day 180": titres(trial.marker + 2.6, trial.has_marker),
        "Closeout": titres(trial.marker + 2.6, trial.has_closeout),
    }
    tables: dict[str, dict[str, object]] = {
        "adsl": {
            "TRT01P": arm,
            "AGE": random.integers(18, 51, n),
            "REGION": random.choice(["AF", "EU", "NA"], n),
            "SUBCOHFL": np.where(subcohort(trial, random), "Y", "N"),
            "PPROTFL": np.where(random.random(n) < 0.97, "Y", "N"),
        },
        "adtte": {"PARAMCD": "INFECT", "STARTDT": start, "ADT": end, "AVAL": days}
        | {"CNSR": 1 - trial.event},
    }
    frames = {name: pd.DataFrame({"USUBJID": ids, **columns}) for name, columns in tables.items()}
    frames["adis"] = pd.DataFrame(
        [
            (subject, "NAB", visit, result)
            for visit, results in visits.items()
            for subject, result in zip(ids, results, strict=True)
            if result
        ],
        columns=["USUBJID", "PARAMCD", "AVISIT", "AVALC"],
    )
    for name, frame in frames.items():
        rows, path = frame.sort_values("USUBJID", kind="stable"), folder / f"{name}.xpt"
        pyreadstat.write_xport(
            rows, path, "Simulated", table_name=name.upper(), file_format_version=5
        )
    stronger = titres(random.normal(2.9, 0.5, 150), np.ones(150, dtype=bool))
    write_csv(folder / "new_formulation.csv", {"titre": stronger})


if __name__ == "__main__":
    write_exports(Path(sys.argv[1]))
