"""Write the example study's exports: `python -m vecurve.simulation.example config/exports`."""

import sys
from pathlib import Path

import numpy as np

from vecurve.arrays import Flags, Floats
from vecurve.simulation.trial import Scenario, Trial
from vecurve.storage import write_csv

SCENARIO = Scenario(
    size=6000,
    placebo_risk=0.12,
    beta=(-1.1, -0.6, -0.9),
    rho=0.7,
    marker_fraction=0.3,
    predictor_fraction=1.0,
    closeout_fraction=0.3,
    early_period=1.0,
    early_protection=False,
)
SEED = 2008
WEEKS_PER_INTERVAL = 26
INTERIM_WEEKS = 104
LLOQ = 10


def titres(log10: Floats, measured: Flags) -> list[str]:
    shown = (f"<{LLOQ}" if titre < LLOQ else f"{titre:.0f}" for titre in 10**log10)
    return [text if known else "" for text, known in zip(shown, measured, strict=True)]


def subcohort(trial: Trial, random: np.random.Generator) -> Flags:
    """The vaccinees who would have been assayed whether or not they became cases."""
    by_chance = random.random(len(trial.time)) < SCENARIO.marker_fraction
    return trial.has_marker & (~trial.event | by_chance)


def write_exports(folder: Path) -> None:
    random = np.random.default_rng(SEED)
    trial, n = SCENARIO.simulate(random), SCENARIO.size
    weeks = (trial.time * WEEKS_PER_INTERVAL).astype(int)
    # The T-cell response is a second marker that has nothing to do with protection.
    age, t_cell_noise = random.integers(18, 51, n), random.standard_normal(n)
    baseline_t_cell = random.standard_normal(n)
    t_cell = 0.4 * (0.7 * baseline_t_cell + 0.71 * t_cell_noise) + 2.4
    sampled = subcohort(trial, random)
    order, everyone = random.permutation(n), np.ones(n, dtype=bool)

    for name, last_week in (("interim", INTERIM_WEEKS), ("final", weeks.max())):
        infected = trial.event & (weeks <= last_week)
        assayed = trial.has_marker & (sampled | infected)
        columns = {
            "arm": np.where(trial.vaccine, "Vaccine", "Placebo"),
            "age": age,
            "weeks": np.minimum(weeks, last_week),
            "infected": infected.astype(int),
            "baseline_titre": titres(trial.predictor + 3.5, everyone),
            "titre": titres(trial.marker + 2.3, assayed),
            "baseline_t_cells": titres(0.3 * baseline_t_cell + 2.4, everyone),
            "t_cells": titres(t_cell, assayed),
        }
        if name == "final":
            columns["closeout_titre"] = titres(trial.marker + 2.3, trial.has_closeout)
        shuffled = {column: np.array(values)[order] for column, values in columns.items()}
        write_csv(
            folder / f"{name}.csv", {"id": [f"SIM{k:04}" for k in range(1, n + 1)], **shuffled}
        )


if __name__ == "__main__":
    write_exports(Path(sys.argv[1]))
