"""What this version corrects in the results of the first release. docs/audit.md lists the same."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from vecurve.audit.comparison import Difference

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
    """

    what: str
    applies: Callable[[Case], object]
    touches: Mapping[str, str] = field(default_factory=dict)
    carries: bool = False

    def covers(self, file: str, difference: Difference) -> bool:
        pattern = self.touches.get(file)
        return bool(pattern and re.fullmatch(rf"({pattern})(\..*)?", difference.field))


_LATER = r"reading|notices|tally\.(late_events|markers_unused|closeouts_unused)"

CORRECTIONS = (
    Correction(
        "Risk by marker averages the covariates over those with that response, not over everyone",
        lambda case: (
            case.analysis["covariates"] or (case.analysis["predictor"] or {}).get("affects_risk")
        ),
        {"risk_curve.csv": "(?!marker).*", "summary.json": r"total_gain|bridging\.ve"},
    ),
    Correction(
        "A sampling cell in which nobody was measured is pooled, so its replicates no longer fail",
        lambda case: "empty_cell" in case.stored["numerics"]["failures"],
        {"bootstrap.npz": ".*", "evidence.json": "checks|relaxed|shifted|unavailable"},
        carries=True,
    ),
    Correction(
        "Sampling strata enter the marker's model, and the weights of the fit with A4 relaxed",
        lambda case: case.config["columns"]["strata"],
        {"evidence.json": "relaxed"},
        carries=True,
    ),
    Correction(
        "Closeout values are kept although a few placebo events fall after the last visit",
        lambda case: case.warned("closeout_dropped") == (True, False) and not case.lock["cutoff"],
        {"cohort.npz": ".*"},
        carries=True,
    ),
    Correction(
        "A normal marker model that the flexible one contradicts gives no verdict",
        lambda case: case.warned("marker_model_disagrees") == (False, True),
        {"summary.json": "verdict"},
    ),
    Correction(
        "Nothing is counted, said or used that tells of events after the cutoff",
        lambda case: case.lock["cutoff"],
        {
            "subjects.npz": "reading|closeout|predictor|marker|later_event",
            "cohort.npz": _LATER,
            "summary.json": rf"{_LATER}|warnings\.(late_cases|closeout_\w+)",
        },
        carries=True,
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
