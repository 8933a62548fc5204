"""The report agrees with itself and with its numbers, over many simulated trials.

Each rule is worked out here from the stored numbers, and not from the report's own judgement.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest

import vecurve
from tests.report.kinds import BASELINE, COLUMNS, TITRE, content_of, lock_of, quick_checks, texts
from tests.report.wording import check_wording
from vecurve.errors import EstimationError
from vecurve.notices import Notice
from vecurve.report.as_text import lock_text
from vecurve.report.blocks import Answer, Text, walk
from vecurve.report.findings import headline
from vecurve.report.lock import describe
from vecurve.stats.families import Adjusted

ALPHA = 0.05
# The log hazard, from the arm, the response in SDs and whether a person is seronegative.
STORIES = {
    "no effect": lambda v, s, naive: 0 * v,
    "constant": lambda v, s, naive: -0.9 * v,
    "rising": lambda v, s, naive: v * (-1.1 - 0.9 * s),
    "barely rising": lambda v, s, naive: v * (-0.7 - 0.25 * s),
    "levelling": lambda v, s, naive: v * np.log(1 - 0.75 / (1 + np.exp(-3 * (s + 0.5)))),
    "frailty": lambda v, s, naive: -0.5 * v - 0.7 * s,
    "responders alike": lambda v, s, naive: -1.4 * v * (s > -1),
    "harm": lambda v, s, naive: v * (-1 - 0.4 * s + 1.9 * naive),
}


def simulated(story, size, seed):
    random = np.random.default_rng(seed)
    vaccine, naive, before = (
        np.arange(size) % 2,
        random.random(size) < 0.3,
        random.normal(size=size),
    )
    response = 0.85 * before + 0.53 * random.normal(size=size)
    time = 1500 * random.exponential(size=size) / np.exp(STORIES[story](vaccine, response, naive))
    columns = {
        "id": np.arange(size),
        "arm": vaccine,
        "time": np.minimum(time, 360),
        "event": (time < 360).astype(int),
        "titre": np.where(vaccine, 10 ** (2 + 0.7 * response), np.nan),
        "baseline": 10 ** (1.2 + 0.5 * before),
        "serostatus": np.where(naive, "negative", "positive"),
    }
    return pd.DataFrame(columns)


@pytest.fixture(scope="module")
def analyses():
    """Each story at two sizes, with VE(s) and with the correlates alone."""
    found = {}
    with quick_checks():
        for seed, (story, size, with_curve) in enumerate(product(STORIES, (400, 1600), (1, 0))):
            analysis = {"marker": TITRE | {"label": f"Titre {seed}", "lloq": 20 if seed % 3 else 1}}
            if with_curve:
                analysis["predictor"] = BASELINE
            if story == "harm":
                analysis["covariates"] = ["serostatus"]
            schedule = {"events": "exact", "unit": "days" if seed % 5 else None}
            try:
                result = vecurve.analyse(
                    simulated(story, size, seed),
                    columns=COLUMNS,
                    schedule=schedule,
                    analysis=analysis,
                    replicates=40,
                )
            except EstimationError as error:
                result = error.result
            found[f"trial-{seed}"] = content_of(result)
    return found


def variants(summary):
    """The summary as it is, and as it would be had its refits or checks come out otherwise."""
    yield summary
    misfit = Notice("curve_disagrees_with_overall", "The curve is far off.")
    yield replace(summary, warnings=(misfit, *summary.warnings))
    if summary.verdict and summary.verdict.efficacy_rises:
        for fragile_to in ((), ("closeout_drift",), ("non_responders",)):
            yield replace(summary, verdict=replace(summary.verdict, fragile_to=fragile_to))


def check_headline(summary, tests):
    """For a family of that many, whose other analyses find nothing. Returns what was claimed."""
    found, verdict = summary.correlates, summary.verdict
    risk_p = min(tests * found.slope.p_value, 1) if found.slope else 1
    rise_p = min(tests * summary.tests.sufficiency.p_value, 1) if verdict else 1
    said = headline(summary, Adjusted(risk_p, risk_p, tests, rise_p, tests))
    findings = " ".join(answer.finding for answer in said.answers)
    lower_risk, rises = risk_p < ALPHA and found.slope.estimate < 0, rise_p < ALPHA

    assert ("had a lower risk" in findings) == lower_risk
    assert ("is firm" in findings) == (rises and verdict.fragile_to == ())
    higher_matters = rises and "non_responders" not in verdict.fragile_to
    assert ("Efficacy rises" in findings) == higher_matters
    assert bool(said.harms) == any(row.harm for row in found.comparisons)

    codes = {notice.code for notice in summary.warnings}
    frail = bool(verdict) and summary.placebo_high_against_low.upper < 1
    levels = ()
    if higher_matters:
        levels = summary.thresholds
    elif lower_risk and not (rises or frail or "mediation_exceeds_all" in codes):
        levels = found.protective_levels
    if "curve_disagrees_with_overall" in codes:
        levels = ()
    claimed = re.findall(r"(\d+)% at ", said.level.finding)
    assert claimed == [f"{100 * row.target:.0f}" for row in levels if row.shown]
    unshown = any(not row.shown for row in levels)
    assert ("does not show that any level brings" in findings) == unshown
    if claimed:
        assert findings.count("If the ") == (not (rises and verdict.fragile_to == ()))
        shape = summary.free.shape if higher_matters else found.free_shape
        assert ("straight line" in " ".join(said.level.details)) == bool(shape.on_line)

    assert bool(said.which_curve) == bool(verdict and found.landmarks)
    if frail and found.landmarks and "curve_disagrees_with_overall" not in codes:
        assert "Do not act on controlled efficacy" in said.which_curve
    kinds = {"level": claimed, "no level": unshown, "frail": frail, "harm": said.harms}
    return [said.risk.brief, said.rise.brief, *(kind for kind, met in kinds.items() if met)]


def test_a_headline_obeys_its_family_and_its_failed_assumptions(analyses):
    met = Counter()
    for content in analyses.values():
        for summary, tests in product(variants(content.summary), (1, 4, 30, 3000)):
            met.update(check_headline(summary, tests))
    assert met.keys() >= {
        *("Firm rise", "Fragile rise", "Not shown after adjustment", "Not shown", "Lower risk"),
        *("level", "no level", "frail", "harm"),
    }


@pytest.mark.parametrize("size", [1, 3])
def test_the_first_page_the_sections_and_the_terminal_say_the_same(analyses, size):
    names = list(analyses)
    for start in range(0, len(names), size):
        lock = lock_of({name: analyses[name] for name in names[start : start + size]})
        report = describe(lock)
        check_wording(report)
        terminal = " ".join(" ".join(lock_text(lock, "Lock")).split())
        paragraphs = [block for block in report.first_page if isinstance(block, Text)]
        assert all(" ".join(text.split()) in terminal for text in texts(paragraphs))
        assert sum(block.lead.startswith("The gravest doubt") for block in paragraphs) == 1

        for section in report.sections[-len(lock.analyses) :]:
            named = re.compile(rf"{section.title}\b")
            (own,) = (b.text for b in paragraphs if b.kind == "conclusion" and named.search(b.lead))
            risk, rise, level = (b for b in walk([section]) if isinstance(b, Answer))
            assert risk.finding in own
            assert rise.finding in own
            assert ("fficacy reaches" in own) == ("fficacy reaches" in level.finding)
