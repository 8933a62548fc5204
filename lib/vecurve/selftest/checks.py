"""One line of the qualification, and the answers that a trial's results are held to."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from vecurve.errors import VecurveError
from vecurve.files import read_json

FILES = Path(__file__).with_name("files")


@dataclass(frozen=True)
class Check:
    what: str
    source: str
    expected: str
    found: str
    passed: bool


@dataclass(frozen=True)
class Answer:
    """`at` is an analysis, and then the keys that lead to a number in its summary.json."""

    what: str
    source: str
    at: str
    value: float
    tolerance: float

    def check(self, lock: Path) -> Check:
        analysis, *keys = self.at.split()
        expected = f"{self.value:.7f} ± {self.tolerance:.2g}"
        try:
            content: Any = read_json(lock / analysis / "summary.json")
            for key in keys:
                content = content[int(key) if isinstance(content, list) else key]
            found = float(content)
        except (VecurveError, OSError, LookupError, TypeError):
            return Check(self.what, self.source, expected, "no result", passed=False)
        passed = abs(found - self.value) <= self.tolerance
        return Check(self.what, self.source, expected, f"{found:.7f}", passed)


def stored_answers() -> Iterator[Answer]:
    """For files/cohort.csv."""
    for group in yaml.safe_load((FILES / "answers.yaml").read_bytes()):
        for answer in group["answers"]:
            yield Answer(source=group["source"], tolerance=group["tolerance"], **answer)
