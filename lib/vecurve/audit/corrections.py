"""What this version corrects in the results of the first release. docs/audit.md lists the same."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vecurve.audit.comparison import TOLERANCE, Difference

Plain = Mapping[str, Any]


@dataclass(frozen=True)
class Case:
    """An old lock's recorded config, and one analysis's entry and stored and recomputed summary."""

    config: Plain
    analysis: Plain
    stored: Plain
    recomputed: Plain

    @property
    def lock(self) -> Plain:
        (lock,) = self.config["locks"].values()
        return dict(lock)

    def warned(self, code: str) -> tuple[bool, bool]:
        """Whether it had this warning then, and whether it has now."""
        then, now = ({w["code"] for w in s["warnings"]} for s in (self.stored, self.recomputed))
        return code in then, code in now


@dataclass(frozen=True)
class Correction:
    """
    Attributes
    ----------
    touches
        By file, a pattern for the fields that may differ, with all that they hold.
    carries
        Whether later stages' results change with it. They are then recomputed from the stored
        files instead, and so are still checked.
    bounds
        By file, what must still hold between the stored content and the recomputed.
    """

    what: str
    applies: Callable[[Case], object]
    touches: Mapping[str, str] = field(default_factory=dict)
    carries: bool = False
    bounds: Mapping[str, Callable[[Plain, Plain], bool]] = field(default_factory=dict)

    def covers(self, file: str, difference: Difference) -> bool:
        pattern = self.touches.get(file)
        return bool(pattern and re.fullmatch(rf"({pattern})(\..*)?", difference.field))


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
    """Whether most are within a fiftieth of a standard error, and they give the covariance."""
    size = len(old["terms"])
    _, then, now = np.intersect1d(old["numbers"], new["numbers"], return_indices=True)
    gaps = np.abs(old["draws"][then] - new["draws"][now])[:, :size]
    near = np.all(gaps <= np.sqrt(new["covariance"].diagonal()) / 50, axis=1)
    return near.sum() >= 0.9 * len(old["numbers"]) and np.allclose(
        np.cov(old["draws"][:, :size].T), old["covariance"], TOLERANCE, TOLERANCE
    )


def same_trials_but_for(approaches: list[str], old: Plain, new: Plain) -> bool:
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


_LATER = r"reading|notices|tally\.(late_events|markers_unused|closeouts_unused)"
_PEOPLE = "marker|readings|scatter|predictor|covariates|category|cell|weight"

SETTLED_EM = Correction(
    "ACEM's replicates no longer stop short of their maximum, as they did by about 0.001",
    lambda case: case.analysis["method"] == "acem",
    {"bootstrap.npz": "draws|numbers|covariance|failures"},
    carries=True,
    bounds={"bootstrap.npz": _nearly_same_replicates},
)
CORRECTIONS = (
    SETTLED_EM,
    Correction(
        "Risk by marker averages the covariates over those with that response, not over everyone",
        lambda case: (
            case.analysis["covariates"] or (case.analysis["predictor"] or {}).get("affects_risk")
        ),
        {"risk_curve.csv": "(?!marker).*", "summary.json": r"total_gain|bridging\.ve"},
    ),
    Correction(
        "A sampling cell in which nobody was measured is pooled, so its replicates no longer fail",
        lambda case: (
            "empty_cell" in case.stored["numerics"]["failures"] or case.config["columns"]["strata"]
        ),
        {
            "bootstrap.npz": "draws|numbers|covariance|failures",
            "evidence.json": "checks|relaxed|shifted|unavailable",
        },
        carries=True,
        bounds={"bootstrap.npz": _same_replicates},
    ),
    Correction(
        "A4 is not relaxed, in the data or in a resample, by leaving out a large group in which "
        "nobody has the predictor",
        lambda case: case.stored["tally"]["predictors"] != case.stored["at_risk"],
        {"evidence.json": r"relaxed(?!\.)|relaxed\.\w+_se"},
        carries=True,
    ),
    Correction(
        "With A4 relaxed, those who have the predictor stand for the rest by their weights",
        lambda case: (
            case.stored["tally"]["predictors"] != case.stored["at_risk"]
            and case.config["columns"]["weight"]
        ),
        {"evidence.json": "relaxed"},
        carries=True,
    ),
    Correction(
        "Sampling strata that predict the marker enter its model",
        lambda case: case.config["columns"]["strata"] and case.warned("informative_sampling")[0],
        carries=True,
    ),
    Correction(
        "Closeout values are kept although a few placebo events fall after the last visit",
        lambda case: (
            case.warned("closeout_dropped")[0] and case.warned("closeout_after_late_events")[1]
        ),
        {"cohort.npz": rf"{_PEOPLE}|notices|tally\.(markers_used|closeouts_unused)"},
        carries=True,
        bounds={"cohort.npz": _same_people_but_for("marker", "readings", "scatter")},
    ),
    Correction(
        "A normal marker model that the flexible one contradicts gives no verdict",
        lambda case: case.warned("marker_model_disagrees")[1],
        {"summary.json": "verdict"},
        bounds={"summary.json": _verdict_follows_test},
    ),
    Correction(
        "Nothing is counted, said or used that tells of events after the cutoff",
        lambda case: case.lock["cutoff"],
        {
            "subjects.npz": "reading|closeout",
            "cohort.npz": rf"{_LATER}|{_PEOPLE}|tally\.predictors",
            "summary.json": rf"{_LATER}|warnings\.(late_cases|closeout_\w+)",
        },
        carries=True,
        bounds={"cohort.npz": _same_people_but_for("predictor")},
    ),
    Correction(
        "A number that was stored with few digits at a limit or a cut, or a code that the file "
        "declares for beyond a limit, is read as it was meant",
        lambda case: any(
            re.search("SAS|SPSS|Stata|Parquet", table["how"])
            for table in case.recomputed["reading"]["tables"]
        ),
        {"subjects.npz": "reading.recoded|marker|closeout|predictor"},
        carries=True,
        bounds={"subjects.npz": _only_beyond_limits},
    ),
)


def is_rewording(difference: Difference) -> bool:
    """Whether only the words differ of a notice, of a count, or of why something was not done."""
    parent, _, last = difference.field.rpartition(".")
    if parent.endswith(("left_out", "recoded")):
        return difference.kind != "changed"
    texts = isinstance(difference.old, str) and isinstance(difference.new, str)
    return texts and (
        parent.endswith(("warnings", "notices", "unavailable")) or last in ("how", "untested")
    )
