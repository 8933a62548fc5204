import numpy as np
import pandas as pd
import pytest

from tests import trials
from tests.commands import vecurve
from tests.report.kinds import LEVELS, ODD


@pytest.fixture(scope="session")
def odd_results(once):
    return once("odd", _run_odd_study) / "results"


def _run_odd_study(folder):
    """Two locks, with awkward text wherever a user can put it, and one analysis with no verdict."""
    data = trials.frame(
        size=3000, predictor_fraction=1, closeout_fraction=1, beta=(-0.7, -0.5, -0.7)
    )
    data["noise"] = np.random.default_rng(7).normal(size=3000)
    data[f"=1+1 {ODD}"] = np.random.default_rng(2).normal(size=3000)
    pd.DataFrame({"value": [0.2, 0.9, "", 7]}).to_csv(folder / "new.csv")
    cuts = {"cuts": [-0.3, 0.3], "levels": LEVELS}
    analyses = {
        "線形": trials.ANALYSIS
        | {
            "marker": {"column": "marker", "label": ODD, "negative": -1},
            "predictor": {
                "column": "baseline",
                "label": f"{ODD} at baseline, by a long-named assay",
            },
            "covariates": [f"=1+1 {ODD}"],
            "bridging": {"new lot": {"path": "new.csv", "column": "value"}},
        },
        "levels": {
            "marker": {"column": "marker", **cuts},
            "predictor": {"column": "baseline", **cuts},
            "closeout": "closeout",
            "nuisance": "discrete",
            "shape": "factor",
        },
        "weak": {"marker": "baseline", "predictor": "noise"},
    }
    locks = {
        "early": {"data": "trial.csv", "closeout": False, "analyses": ["線形"]},
        "final": {"data": "trial.csv"},
    }
    vecurve("run", trials.write_study(folder, data, study=ODD, analyses=analyses, locks=locks))
