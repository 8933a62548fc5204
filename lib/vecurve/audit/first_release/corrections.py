"""What 0.2.0 corrected in the results of 0.1.0. Later corrections are in tables/."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from vecurve.audit.comparison import TOLERANCE, Difference
from vecurve.audit.corrections import Case, Correction, Plain


def _only_beyond_limits(old: Plain, new: Plain) -> bool:
    """Whether the assays agree, but for values at a limit or a cut, and codes for beyond one."""
    for key, scale in (("marker", "marker"), ("closeout", "marker"), ("predictor", "predictor")):
        if old[key] is None or (key == "closeout" and old["later_event"] is not None):
            continue
        limits = new[f"{scale}_scale"]
        moved = ~np.isclose(old[key], new[key], TOLERANCE, TOLERANCE, equal_nan=True)
        was, now = old[key][moved], new[key][moved]
        low, high = (np.nan if limits[end] is None else limits[end] for end in ("lloq", "uloq"))
        below = (now <= low + TOLERANCE) & ~(was > low + TOLERANCE)
        above = (now >= high - TOLERANCE) & ~(was < high - TOLERANCE)
        if not np.all(below | above | (bool(limits["levels"]) & (now - was == 1))):
            return False
    return True


def _same_people_but_for(*keys: str) -> Callable[[Plain, Plain], bool]:
    """Two cohorts in any order, where one has values of the first key that the other lacks."""
    columns = ("vaccine", "case", "time", "interval", "marker", "readings", "scatter", "predictor")

    def rows(cohort: Plain, names: list[str], who: Any = slice(None)) -> Counter[bytes]:
        parts = (cohort[name] for name in (*names, "covariates", "category", "cell", "weight"))
        table = np.nan_to_num(np.column_stack(list(parts))[who].round(8), nan=np.inf) + 0.0
        return Counter(map(bytes, table))

    def holds(old: Plain, new: Plain) -> bool:
        others = [name for name in columns if name not in keys]
        fewer, more = sorted(
            (rows(cohort, list(columns), ~np.isnan(cohort[keys[0]])) for cohort in (old, new)),
            key=Counter.total,
        )
        return rows(old, others) == rows(new, others) and fewer <= more

    return holds


def _same_replicates(old: Plain, new: Plain) -> bool:
    """Whether those that succeeded then have the same values now, and give its covariance."""
    kept = new["draws"][np.isin(new["numbers"], old["numbers"])]
    covariance = old["covariance"] if old["pooled"] else np.cov(kept[:, : len(old["terms"])].T)
    return kept.shape == old["draws"].shape and all(
        np.allclose(*pair, TOLERANCE, TOLERANCE, equal_nan=True)
        for pair in ((kept, old["draws"]), (covariance, old["covariance"]))
    )


def _nearly_same_replicates(old: Plain, new: Plain) -> bool:
    """Whether most are within a fiftieth of a standard error, and they give the covariance.

    That holds of every parameter: the coefficients, and the log γ that follow them.
    """
    size = len(old["terms"])
    _, then, now = np.intersect1d(old["numbers"], new["numbers"], return_indices=True)
    gaps = np.abs(old["draws"][then] - new["draws"][now])
    errors = new["draws"].std(axis=0, ddof=1)
    near = np.all((gaps <= errors / 50) | (old["draws"][then] == new["draws"][now]), axis=1)
    return near.sum() >= 0.9 * len(old["numbers"]) and np.allclose(
        np.cov(old["draws"][:, :size].T), old["covariance"], TOLERANCE, TOLERANCE
    )


def _same_trials_but_for(approaches: list[str], old: Plain, new: Plain) -> bool:
    """Whether a simulation's estimates agree, and all else that the other approaches gave."""
    if not all(np.array_equal(old[key], new[key]) for key in ("cell", "approach", "trial")):
        return False
    others = ~np.isin(old["approach"], approaches)
    both = np.isfinite(old["quantities"][..., 0] + new["quantities"][..., 0])
    pairs = [[each[key][others] for each in (old, new)] for key in ("quantities", "facts")]
    pairs.append([each["quantities"][..., 0][both] for each in (old, new)])
    return all(np.allclose(a, b, TOLERANCE, TOLERANCE, equal_nan=True) for a, b in pairs)


def _verdict_follows_test(old: Plain, new: Plain) -> bool:
    rises = old["tests"]["sufficiency"]["p_value"] < old["settings"]["questions"]["alpha"]
    return old["verdict"] is None or old["verdict"]["efficacy_rises"] == rises


class _Regrouped(Correction):
    """Excuses a count that only one of the two versions has, and no other."""

    def covers(self, file: str, difference: Difference) -> bool:
        parent = difference.field.rpartition(".")[0]
        return parent.endswith(("left_out", "recoded")) and difference.kind != "changed"


_LATER = (
    "reading",
    "notices",
    "tally.late_events",
    "tally.markers_unused",
    "tally.closeouts_unused",
)
_PEOPLE = ("marker", "readings", "scatter", "predictor", "covariates", "category", "cell", "weight")
_REPLICATES = ("draws", "numbers", "covariance", "failures")

SETTLED_EM = "ACEM's replicates no longer stop short of their maximum, as they did by about 0.001"


def corrections(case: Case) -> list[Correction]:
    """Those that can touch this analysis or simulation."""
    if case.analysis is None:
        return list(_of_simulation(case))
    parts = (_of_estimates(case), _of_sensitivity(case), _of_cohort(case))
    return [correction for part in parts for correction in part]


def _warned(summary: Plain, code: str) -> bool:
    return any(warning["code"] == code for warning in summary["warnings"])


def _of_simulation(case: Case) -> Iterator[Correction]:
    (study,) = case.config["simulations"].values()
    if em := [name for name, entry in study["analyses"].items() if entry["method"] == "acem"]:
        fields = {
            "simulation/trials.npz": ("quantities", "facts", "cause"),
            "simulation/performance.json": ("estimates", "designs"),
            "simulation/estimates.csv": ("*",),
            "simulation/designs.csv": ("*",),
        }
        bounds = {"simulation/trials.npz": partial(_same_trials_but_for, em)}
        yield Correction(SETTLED_EM, fields, bounds=bounds)


def _of_estimates(case: Case) -> Iterator[Correction]:
    assert case.analysis is not None
    strata = case.config["columns"]["strata"]
    if case.analysis["method"] == "acem":
        yield Correction(
            SETTLED_EM,
            {"bootstrap.npz": _REPLICATES},
            carries=True,
            bounds={"bootstrap.npz": _nearly_same_replicates},
        )
    if case.analysis["covariates"] or (case.analysis["predictor"] or {}).get("affects_risk"):
        yield Correction(
            "Risk by marker averages the covariates over those with that response, not over "
            "everyone",
            {
                "risk_curve.csv": ("placebo*", "vaccine*", "difference*"),
                "summary.json": ("total_gain", "bridging.ve"),
            },
        )
    if strata or "empty_cell" in case.stored["numerics"]["failures"]:
        yield Correction(
            "A sampling cell in which nobody was measured is pooled, so its replicates no longer "
            "fail",
            {
                "bootstrap.npz": _REPLICATES,
                "evidence.json": ("checks", "relaxed", "shifted", "unavailable"),
            },
            carries=True,
            bounds={"bootstrap.npz": _same_replicates},
        )
    if strata and _warned(case.stored, "informative_sampling"):
        yield Correction(
            "Sampling strata that predict the marker enter its model", {}, carries=True
        )
    if _warned(case.recomputed, "marker_model_disagrees"):
        yield Correction(
            "A normal marker model that the flexible one contradicts gives no verdict",
            {"summary.json": ("verdict",)},
            bounds={"summary.json": _verdict_follows_test},
        )


def _of_sensitivity(case: Case) -> Iterator[Correction]:
    if case.stored["tally"]["predictors"] == case.stored["at_risk"]:
        return
    yield Correction(
        "A4 is not relaxed, in the data or in a resample, by leaving out a large group in which "
        "nobody has the predictor",
        {"evidence.json": ("relaxed$", "relaxed.*_se")},
        carries=True,
    )
    if case.config["columns"]["weight"]:
        yield Correction(
            "With A4 relaxed, those who have the predictor stand for the rest by their weights",
            {"evidence.json": ("relaxed",)},
            carries=True,
        )


def _of_cohort(case: Case) -> Iterator[Correction]:
    yield _Regrouped("What was left out or recoded is counted under other headings", {})
    if _warned(case.stored, "closeout_dropped") and _warned(
        case.recomputed, "closeout_after_late_events"
    ):
        yield Correction(
            "Closeout values are kept although a few placebo events fall after the last visit",
            {"cohort.npz": (*_PEOPLE, "notices", "tally.markers_used", "tally.closeouts_unused")},
            carries=True,
            bounds={"cohort.npz": _same_people_but_for("marker", "readings", "scatter")},
        )
    (lock,) = case.config["locks"].values()
    if lock["cutoff"]:
        yield Correction(
            "Nothing is counted, said or used that tells of events after the cutoff",
            {
                "subjects.npz": ("reading", "closeout"),
                "cohort.npz": (*_LATER, *_PEOPLE, "tally.predictors"),
                "summary.json": (*_LATER, "warnings.late_cases", "warnings.closeout_*"),
            },
            carries=True,
            bounds={"cohort.npz": _same_people_but_for("predictor")},
        )
    tables = case.recomputed["reading"]["tables"]
    if any(re.search("SAS|SPSS|Stata|Parquet", table["how"]) for table in tables):
        yield Correction(
            "A number that was stored with few digits at a limit or a cut, or a code that the file "
            "declares for beyond a limit, is read as it was meant",
            {"subjects.npz": ("reading.recoded", "marker", "closeout", "predictor")},
            carries=True,
            bounds={"subjects.npz": _only_beyond_limits},
        )
