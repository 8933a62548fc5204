"""Write the ADaM example: `python -m vecurve.simulation.example_adam config/examples/adam`."""

import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat

from vecurve.simulation.example import SCENARIO, SEED, subcohort, titres
from vecurve.simulation.trial import Trial
from vecurve.storage import write_csv

DAYS_PER_INTERVAL = 180
FIRST_DAY = date(2021, 3, 1)
# Only the neutralising titre protects. The other assays follow it, with these correlations.
ASSAYS = {"NAB": 1.0, "IGG": 0.9, "ADCP": 0.7, "CD4": 0.4}


def _events(trial: Trial, ids: list[str], random: np.random.Generator) -> pd.DataFrame:
    """A row for each subject and endpoint. Someone whose disease was mild is followed on."""
    n, days = len(ids), np.ceil(trial.time * DAYS_PER_INTERVAL).astype(int)
    start = [FIRST_DAY + timedelta(day) for day in random.integers(0, 240, n).tolist()]
    severe = trial.event & (random.random(n) < np.where(trial.vaccine, 0.45, 0.6))
    endpoints = {
        "SYMPT": (trial.event, days),
        "SEVERE": (severe, np.where(trial.event & ~severe, days.max(), days)),
    }
    return pd.DataFrame(
        [
            (subject, code, first, first + timedelta(day - 1), day, int(not happened))
            for code, (event, until) in endpoints.items()
            for subject, first, day, happened in zip(ids, start, until.tolist(), event, strict=True)
        ],
        columns=["USUBJID", "PARAMCD", "STARTDT", "ADT", "AVAL", "CNSR"],
    )


def _assays(trial: Trial, ids: list[str], random: np.random.Generator) -> pd.DataFrame:
    results = {("NAB", "Closeout"): titres(trial.marker + 2.0, trial.has_closeout)}
    for code, correlation in ASSAYS.items():
        noise = random.normal(0, trial.marker.std() * np.sqrt(1 - correlation**2), len(ids))
        results[code, "Day 180"] = titres(
            correlation * trial.marker + noise + 2.0, trial.has_marker
        )
    return pd.DataFrame(
        [
            (subject, code, visit, result)
            for (code, visit), column in results.items()
            for subject, result in zip(ids, column, strict=True)
            if result
        ],
        columns=["USUBJID", "PARAMCD", "AVISIT", "AVALC"],
    )


def write_exports(folder: Path) -> None:
    scenario = replace(SCENARIO, size=3000, placebo_risk=0.25, intervals=4, timing="dated", rho=0.8)
    random, n = np.random.default_rng(SEED), scenario.size
    trial, ids = scenario.simulate(random), [f"SIM-{k:04}" for k in random.permutation(n) + 1]
    lots = random.choice(["Vaccine lot A", "Vaccine lot B"], n)
    subjects = {
        "USUBJID": ids,
        "TRT01P": np.where(trial.vaccine, lots, "Placebo"),
        "AGE": random.integers(18, 86, n),
        "REGION": random.choice(["Africa", "Americas", "Europe"], n),
        "TETANUS": np.round(10 ** (0.6 * trial.predictor + 2.3)),
        "SUBCOHFL": np.where(subcohort(trial, random), "Y", "N"),
        "PPROTFL": np.where(random.random(n) < 0.97, "Y", "N"),
    }
    frames = {
        "adsl": pd.DataFrame(subjects),
        "adtte": _events(trial, ids, random),
        "adis": _assays(trial, ids, random),
    }
    for name, frame in frames.items():
        rows, path = frame.sort_values("USUBJID", kind="stable"), folder / f"{name}.xpt"
        pyreadstat.write_xport(
            rows, path, "Simulated", table_name=name.upper(), file_format_version=5
        )
    stronger = titres(random.normal(2.3, 0.5, 150), np.ones(150, dtype=bool))
    write_csv(folder / "new_formulation.csv", {"titre": stronger})


if __name__ == "__main__":
    write_exports(Path(sys.argv[1]))
