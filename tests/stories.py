"""Trials told from their story, as exports. They share nothing with the models that are fitted."""

import numpy as np
import pandas as pd

import vecurve

MARKER = {"column": "titre", "transform": "log10", "lloq": 10}
VISITS = [0, 1, 2, 3, 4]


def logistic(ceiling=1.0, midpoint=1.6, steepness=3.1):
    """Protection by log10 titre."""
    return lambda s: ceiling / (1 + np.exp(-steepness * (s - midpoint)))


def flat(s):
    return np.where(s < 1, 0.0, 0.8)


def trial(
    protection=None,
    seed=1,
    size=8000,
    risk=0.12,
    non_responders=0.0,
    frailty=1.0,
    region=(0.0, 0.0, 0.0),
    sampled=0.3,
    dropout=0.05,
    completers_only=False,
    dated=False,
):
    """`frailty` multiplies non-responders' hazard in both arms. In the region B, `region` adds to
    the log titre, to the log hazard of both arms, and to the log hazard of vaccinees."""
    random = np.random.default_rng(seed)
    arm, in_b = np.arange(size) % 2, random.random(size) < 0.35
    baseline, age = random.standard_normal((2, size))
    score = 0.75 * baseline + 0.66 * random.standard_normal(size)
    s = 2 + 0.55 * score + region[0] * in_b
    if non_responders:
        s = np.where(score < np.quantile(score, non_responders), 0.5, np.maximum(s, 1.05))
    hazard = (
        -np.log1p(-risk) / 4 * np.exp(0.3 * age + region[1] * in_b) * np.where(s < 1, frailty, 1)
    )
    hazard *= np.where(arm, (1 - (protection or logistic())(s)) * np.exp(region[2] * in_b), 1)
    infected = random.standard_exponential(size) / hazard
    left = np.minimum(random.standard_exponential(size) / (-np.log1p(-dropout) / 4 + 1e-12), 4)
    if not dated:
        infected, left = np.ceil(infected), np.floor(left)
    event = infected <= left
    chosen = (random.random(size) < sampled) & ((left == 4) | (not completers_only))
    return pd.DataFrame(
        {
            "arm": arm,
            "time": np.minimum(infected, left),
            "event": event.astype(int),
            "titre": np.where((arm == 1) & (event | chosen), 10**s, np.nan),
            "true_titre": 10**s,
            "baseline": baseline,
            "age": age,
            "region": np.where(in_b, "B", "A"),
        }
    )


def analysed(data, columns=(), schedule=None, report=None, replicates=40, **analysis):
    return vecurve.analyse(
        data,
        columns={"arm": "arm", "time": "time", "event": "event"} | dict(columns),
        schedule=schedule or {"visits": VISITS},
        analysis={"marker": MARKER, "predictor": "baseline", "nuisance": "flexible"} | analysis,
        report=report,
        replicates=replicates,
    )


def correlates_of(data, **options):
    """Without a predictor there is no VE(s), which saves most of the time."""
    return analysed(data, **({"predictor": None, "nuisance": "normal"} | options))


def codes(result):
    return {warning.code for warning in result.summary.warnings}
