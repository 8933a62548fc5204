"""Simulated trials for the tests and the benchmarks, as statistics and as exports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import yaml

import vecurve
from vecurve.config.data import Extract
from vecurve.exports.ingest import read_frame
from vecurve.simulation.trial import Scenario
from vecurve.stats.cohort.selection import select_cohort
from vecurve.stats.cohort.subjects import Covariate
from vecurve.stats.estimators.choice import checked_estimator
from vecurve.stats.inference.bootstrap import Streams, bootstrap, gather
from vecurve.stats.settings import Design, MarkerModel, RiskModel

SMALL = {"size": 1200, "placebo_risk": 0.25, "intervals": 3, "rho": 0.8}
COMPLETE = {"marker_fraction": 1.0, "predictor_fraction": 1.0}

COLUMNS = {"id": "id", "arm": "arm", "time": "time", "event": "event"}
SCHEDULE = {"visits": [0, 1, 2, 3]}
ANALYSIS = {"marker": "marker", "predictor": "baseline", "closeout": "closeout"}


def simulate(seed=1, **scenario):
    """A small trial unless told otherwise, and its visits."""
    chosen = Scenario(**(SMALL | scenario))
    return chosen.simulate(np.random.default_rng(seed)), chosen.visits


def with_covariates(subjects, numeric=1, levels=0, seed=2):
    random, n = np.random.default_rng(seed), len(subjects.time)
    covariates = [Covariate(f"x{k}") for k in range(numeric)]
    values = [random.normal(40, 10, (n, numeric))]
    if levels:
        covariates.append(Covariate("site", tuple("ABCDEFGH"[:levels])))
        values.append(random.integers(levels, size=(n, 1)))
    return replace(subjects, covariates=tuple(covariates), covariate_values=np.hstack(values))


def all_known(trial, **options):
    """Subjects with everyone's marker, which no real design gives."""
    return replace(trial, has_marker=trial.vaccine, has_closeout=~trial.vaccine).subjects(
        False, **options
    )


def estimator(subjects, visits, nuisance=None, risk=None, **design):
    censored = nuisance is not None and nuisance.kind == "flexible"
    cohort = select_cohort(subjects, Design(visits, **{"censored": censored, **design}))
    return checked_estimator(cohort, nuisance or MarkerModel(), risk or RiskModel())


def estimate(chosen, replicates=200):
    fit = chosen.fit()
    return gather(chosen, fit, bootstrap(chosen, fit, Streams(1, "test"), range(replicates)))


def frame(seed=1, **scenario):
    """An export, with the columns that COLUMNS and ANALYSIS name."""
    trial, _ = simulate(seed, **scenario)
    return pd.DataFrame(
        {
            "id": [f"{k:06}" for k in range(len(trial.time))],
            "arm": trial.vaccine.astype(int),
            "time": trial.time,
            "event": trial.event.astype(int),
            "marker": np.where(trial.has_marker, trial.marker, np.nan).round(4),
            "baseline": np.where(trial.has_predictor, trial.predictor, np.nan).round(4),
            "closeout": np.where(
                trial.has_closeout, trial.marker + trial.story.closeout_shift, np.nan
            ).round(4),
        }
    )


def analysed(data, columns=(), schedule=(), report=None, replicates=20, **analysis):
    return vecurve.analyse(
        data,
        columns=COLUMNS | dict(columns),
        schedule=SCHEDULE | dict(schedule),
        analysis=ANALYSIS | analysis,
        report=report,
        replicates=replicates,
    )


def read(data, **measurements):
    extract = Extract.model_validate({"columns": COLUMNS, "measurements": measurements})
    return read_frame(data, extract)


def write_study(folder, data=None, **sections):
    """A folder with trial.csv and config.yaml. Returns the config's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (frame() if data is None else data).to_csv(folder / "trial.csv", index=False)
    return write_config(folder, **sections)


def write_config(folder, **sections):
    config = {
        "locks": {"final": {"data": "trial.csv"}},
        "columns": COLUMNS,
        "schedule": SCHEDULE,
        "analyses": {"primary": ANALYSIS},
        "bootstrap": {"replicates": 40},
    }
    text = yaml.safe_dump(config | sections, sort_keys=False, allow_unicode=True)
    (folder / "config.yaml").write_text(text, encoding="utf-8")
    return folder / "config.yaml"
