"""Write the dengue example: `python -m vecurve.simulation.example_dengue config/examples/dengue`.

Children who have had dengue are partly protected by their titre, with or without vaccine. The
vaccine protects by as much as it raises that titre, less so in the second year, and it raises the
risk of those who had never been infected.
"""

import sys
from pathlib import Path

import numpy as np

from vecurve.simulation.example import SEED, titres
from vecurve.storage import write_csv

CHILDREN, SITES, YEAR = 12_000, 12, 365
SUBCOHORT = 0.15


def write_exports(folder: Path) -> None:
    random, n = np.random.default_rng(SEED), CHILDREN
    vaccine = random.random(n) < 2 / 3
    site = random.integers(SITES, size=n)
    age = random.integers(4, 17, n)
    exposure = random.normal(0, 0.4, SITES)[site]
    immune = random.logistic(size=n) < 1.7 + exposure + 0.15 * (age - 10)
    # Titres are log10. The response to an unrelated vaccine shows who is a good responder.
    responder, waning, noise = random.standard_normal((3, n))
    baseline = np.where(immune, random.normal(2.1, 0.55, n), random.normal(0.3, 0.25, n))
    on_placebo = baseline + 0.25 * waning
    on_vaccine = 1.35 + 0.65 * baseline + 0.35 * responder + 0.3 * noise

    effect = -0.7 - 1.0 * (on_vaccine - on_placebo) + 2.1 * ~immune
    ratio = np.exp(exposure - 0.5 * on_placebo)
    first, second = (0.13 / YEAR * ratio * np.exp(vaccine * (effect + late)) for late in (0, 0.55))
    draw = random.standard_exponential(n)
    infected = np.where(draw < first * YEAR, draw / first, YEAR + (draw - first * YEAR) / second)
    left = np.minimum(random.exponential(30 * YEAR, n), 2 * YEAR)
    case, sampled = infected <= left, random.random(n) < SUBCOHORT
    columns = {
        "id": [f"SIM{k:05}" for k in range(1, n + 1)],
        "arm": vaccine.astype(int),
        "site": site + 1,
        "serostatus": np.where(immune, "positive", "negative"),
        "tetanus": titres(2.5 + 0.4 * responder, np.ones(n, dtype=bool)),
        "subcohort": sampled.astype(int),
        "baseline_titre": titres(baseline, case | sampled),
        "titre": titres(np.where(vaccine, on_vaccine, on_placebo), case | sampled),
        "days": np.ceil(np.minimum(infected, left)).astype(int),
        "dengue": case.astype(int),
    }
    write_csv(folder / "trial.csv", columns)


if __name__ == "__main__":
    write_exports(Path(sys.argv[1]))
