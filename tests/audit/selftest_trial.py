"""The trial that ships with `vecurve selftest`, drawn from the paper's model without vecurve.

`python -m tests.audit.selftest_trial` prints it. It is shipped as a file because NumPy does not
promise the same random numbers from one version to the next.
"""

import numpy as np
import pandas as pd

BETA = (-0.996, -1.109, -0.7)


def trial(size=3000, seed=2008):
    random = np.random.default_rng(seed)
    vaccine = np.arange(size) % 2
    baseline, noise = random.normal(size=(2, size))
    marker = 0.6 * (0.8 * baseline + 0.6 * noise)
    hazard = 0.09 * np.exp(BETA[0] * vaccine + (BETA[1] + BETA[2] * vaccine) * marker)
    infected = random.exponential(1 / hazard)
    last_visit = np.where(random.random(size) < 0.1, random.integers(1, 3, size), 3)
    event = infected <= last_visit
    measured = (vaccine == 1) & (event | (random.random(size) < 0.5))
    crossed = (vaccine == 0) & ~event & (last_visit == 3) & (random.random(size) < 0.5)
    return pd.DataFrame(
        {
            "id": np.arange(1, size + 1),
            "arm": vaccine,
            "event": event.astype(int),
            "visit": np.where(event, np.ceil(infected), last_visit).astype(int),
            "time": np.minimum(infected, last_visit).round(6),
            "baseline": baseline.round(3),
            "marker": np.where(measured, marker, np.nan).round(3),
            "closeout": np.where(crossed, marker, np.nan).round(3),
        }
    )


if __name__ == "__main__":
    print(trial().to_csv(index=False), end="")
