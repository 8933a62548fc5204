"""Hold a report of the first release to its lock's results, without the code that drew it.

Each number that it prints must be one of those results, rounded: an interval as a whole, and a
p-value as a p-value. Each analysis's finding must follow from its verdict, and each warning appear.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vecurve.audit.comparison import content
from vecurve.audit.manifest import Manifest
from vecurve.files import read_json
from vecurve.stats.cohort.scale import Scale

_NUMBER = r"(?<![\w.])[>−]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-−+]\d+)?%?"
_INTERVAL = rf"({_NUMBER}) \((?:{_NUMBER} CI )?({_NUMBER}) to ({_NUMBER})\)"
_P_VALUE = rf"\bp ([=<]) ({_NUMBER})"
_CITATION = r"\(2008\)|2\(1\), 386–407, doi:10.1214/07-AOAS132|SHA-256|Table \d+:|below −1,000%"
# The numbers in its fixed sentences, and the least error of quadrature that it shows.
_CONSTANTS = (0, 1, -1, 0.95, 0.001, 2e-16)
_FINDINGS = {
    None: ("No verdict: ",),
    False: ("The data do not show that efficacy rises",),
    True: ("Efficacy rises with the response.", "Efficacy is greater with a high response"),
}
_CONCLUSIONS = {
    "protects": "the vaccine protects even without this response",
    "harms": "at higher risk with vaccine than with placebo",
    "not_shown": "cannot be told from no efficacy",
    "not_tested": "Efficacy without a response was not tested",
}


@dataclass
class _Results:
    numbers: list[float] = field(default_factory=lambda: list(_CONSTANTS))
    p_values: list[float] = field(default_factory=list)
    intervals: list[list[Any]] = field(default_factory=list)

    def add(self, value: Any, key: str = "") -> None:
        if isinstance(value, dict):
            limits = [
                value.get(k) for k in ("ve" if "ve" in value else "estimate", "lower", "upper")
            ]
            if all(isinstance(limit, float) for limit in limits):
                self.intervals.append(limits)
            if all(isinstance(value.get(arm), int) for arm in ("placebo", "vaccine")):
                self.add(value["placebo"] + value["vaccine"])
            for name, item in value.items():
                self.add(name)
                self.add(item, name)
        elif isinstance(value, list):
            for item in value if key != "ve" else ():  # a curve, which only a figure shows
                self.add(item, key)
        elif isinstance(value, str):
            self.numbers += [_read(shown)[0] for shown in re.findall(_NUMBER, value)]
        elif isinstance(value, int | float):
            self.numbers += [value, 1 - value] if key == "alpha" else [value]
            if key == "p_value":
                self.p_values.append(value)


def _read(shown: str) -> tuple[float, float]:
    """A printed number, and how far from it the number that was rounded may lie."""
    digits, _, power = shown.strip(">%").replace(",", "").replace("−", "-").partition("e")
    unit = 10.0 ** min(int(power or 0) - 2 * shown.endswith("%"), 300)
    # A response was rounded twice, and what is just under 100% is shown as over 99%.
    slack = (1 if shown.startswith(">") else 0.551) * 10.0 ** -len(digits.partition(".")[2])
    return float(digits) * unit, slack * unit


def _among(shown: tuple[str, ...], results: Any) -> bool:
    values, slack = np.transpose([_read(text) for text in shown])
    distance = np.abs(np.reshape(results, (-1, len(shown))) - values)
    return bool(np.any(np.all(distance <= slack + 1e-12 * np.abs(values), axis=1)))


def _results(lock: Path, manifest: Manifest, summaries: dict[str, Any]) -> _Results:
    results = _Results()
    results.add([manifest.config, manifest.environment, len(summaries)])
    for name, summary in summaries.items():
        evidence = read_json(lock / name / "evidence.json")
        curves = ("relaxed", "shifted", "marker_histogram", "prediction")
        relaxed = summary["sensitivity"]["a4_relaxed"] or {}
        results.add(summary | {"sensitivity": summary["sensitivity"] | {"a4_relaxed": None}})
        results.add([relaxed.get("test"), {k: v for k, v in evidence.items() if k not in curves}])
        results.add((evidence["prediction"] or {}).get("correlation"))
        crossings = (t[k] for t in summary["thresholds"] for k in ("estimate", "lower", "upper"))
        places = [*summary["landmarks"], *crossings, summary["tests"]["necessity"] or {}]
        markers = [*summary["shape"]["points"], *(place.get("marker") for place in places)]
        scale = Scale("", "", summary["marker"]["transform"])
        results.add([float(scale.show(marker)) for marker in markers if marker is not None])
        rise = summary["tests"]["sufficiency"]["p_value"] or 0
        for tested in range(1, len(summaries) + 1):  # Holm's adjustment is one of these
            results.add(min(rise * tested, 1), "p_value")
    return results


def _untrue_numbers(text: str, results: _Results) -> Iterator[str]:
    for found in re.finditer(_INTERVAL, text):
        if not _among(found.groups(), results.intervals):
            yield f"the interval {found[0]} is none of the results"
    for found in re.finditer(_P_VALUE, text):
        below = found[1] == "<" and min(results.p_values) < 0.001
        if not (below or _among((found[2],), results.p_values)):
            yield f"{found[0]} is none of the results"
    numbers = np.array(results.numbers, dtype=float)
    for shown in dict.fromkeys(re.findall(_NUMBER, text)):
        if not _among((shown,), numbers):
            yield f"the number {shown} is none of the results"


def _untrue_statements(page: str, text: str, summaries: dict[str, Any]) -> Iterator[str]:
    findings = re.findall(r'<p class="finding">(.*?)</p>', page, re.S)
    if len(findings) != len(summaries):
        yield "it has not one finding for each analysis"
    for finding, (name, summary) in zip(findings, summaries.items(), strict=False):
        verdict = summary["verdict"]
        if not finding.startswith(_FINDINGS[verdict and verdict["efficacy_rises"]]):
            yield f"the finding {finding!r} is not the verdict of {name}"
        for notice in summary["warnings"]:
            if " ".join(notice["message"].split()) not in text:
                yield f"it lacks the warning {notice['code']} of {name}"
    answered = {name: s["landmarks"] for name, s in summaries.items() if s["verdict"]}
    for end, level in ((0, "low response"), (-1, "high one")):
        stated = re.findall(f"{_INTERVAL} at a {level}", text)
        for shown, (name, landmarks) in zip(stated, answered.items(), strict=False):
            limits = [landmarks[end][key] for key in ("ve", "lower", "upper")]
            if len(stated) == len(answered) and not _among(shown, np.array(limits, dtype=float)):
                yield f"efficacy at a {level} is not that of {name}"
    due = Counter(s["verdict"]["without_response"] for s in summaries.values() if s["verdict"])
    if any(text.count(words) != due[verdict] for verdict, words in _CONCLUSIONS.items()):
        yield "what it says of efficacy without a response is not the verdict"


def _untrue_cells(path: Path, results: _Results) -> Iterator[str]:
    """A table's numbers have every digit, except those that it has in words."""
    for heading, cells in content(path).items():
        for cell in cells:
            shown = cell
            if isinstance(cell, float):
                shown = ("−" if cell < 0 else "") + repr(abs(cell)).removesuffix(".0")
            shown = re.sub(_CITATION, " ", shown)
            yield from (f"under {heading!r}, {fault}" for fault in _untrue_numbers(shown, results))


def untrue_in_report(lock: Path, manifest: Manifest) -> Iterator[str]:
    """A line for each fault in report.html and in the tables under report/."""
    analyses = manifest.config["analyses"]
    summaries = {name: read_json(lock / name / "summary.json") for name in analyses}
    results = _results(lock, manifest, summaries)
    page = (lock / "report.html").read_text(encoding="utf-8")
    text = re.sub(r"<(svg|style).*?</\1>|<[^>]*>", " ", page, flags=re.S)
    text = " ".join(html.unescape(text).split())
    digests = {manifest.code_digest, *(export.sha256 for export in manifest.exports)}
    faults = list(_untrue_statements(page, text, summaries))
    if any(digest not in text for digest in digests):
        faults.append("its digests are not the manifest's")
    faults += _untrue_numbers(re.sub("|".join([_CITATION, *digests]), " ", text), results)
    yield from (f"report.html: {fault}" for fault in faults)
    for name in manifest.files:
        if name.startswith("report/") and name.endswith(".csv"):
            yield from (f"{name}: {fault}" for fault in _untrue_cells(lock / name, results))
