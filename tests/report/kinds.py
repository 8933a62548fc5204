"""An analysis of each kind, run in process on one simulated trial, and locks made of them."""

import html
import re
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import vecurve
from vecurve.errors import EstimationError
from vecurve.report.blocks import Answer, Section, Text, walk
from vecurve.report.content import ExportName, LockContent, Place, Provenance
from vecurve.report.plotting import Picture
from vecurve.report.table import Table
from vecurve.stats.families import Overview, adjusted

ODD = "<b>$x^2$ & {{1}} 抗体価 Ωμέγα</b>"
LEVELS = ["=低 <i>", "$a$ & b", "très élevé"]
COLUMNS = {"id": "id", "arm": "arm", "time": "time", "event": "event"}
SCHEDULE = {"visits": [0, 180, 360], "events": "exact", "unit": "days"}
TITRE = {"column": "titre", "transform": "log10", "label": "Titre"}
BASELINE = {"column": "baseline", "transform": "log10", "label": "Baseline titre"}
PLAIN = {"marker": TITRE, "predictor": BASELINE, "closeout": "closeout"}
CUTS = {"cuts": [30, 300], "levels": LEVELS}


@cache
def trial(story="protects", n=3000):
    """The response `protects`; only marks `frailty`; or protects but `harms` seronegatives."""
    random = np.random.default_rng(3)
    vaccine, naive = np.arange(n) % 2, random.random(n) < 0.35
    before = random.normal(size=n)
    response = 0.8 * before + 0.6 * random.normal(size=n)
    effect = {
        "protects": vaccine * (-0.9 - 0.9 * response),
        "frailty": -0.5 * vaccine - 0.9 * response,
        "harms": vaccine * (-1.2 - 0.6 * response + 1.8 * naive),
    }[story]
    time = 1300 * random.exponential(size=n) / np.exp(effect)
    event, titre = time < 360, 10 ** (2 + 0.7 * response)
    on_placebo = 10 ** (1.3 + 0.4 * before + 0.3 * random.normal(size=n))
    sampled = event | (random.random(n) < 0.5)
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "arm": vaccine,
            "given": np.where(vaccine, "New", "Oldvax"),
            "household": np.arange(n) // 6,
            "time": np.minimum(time, 360),
            "event": event.astype(int),
            "placebo_event": (event & (vaccine == 0)).astype(int),
            "vaccine_event": (event & (vaccine == 1)).astype(int),
            "titre": np.where(sampled & (vaccine == 1), titre, np.nan),
            "both": np.where(sampled, np.where(vaccine, titre, on_placebo), np.nan),
            "closeout": np.where((vaccine == 0) & ~event, titre, np.nan),
            "baseline": 10 ** (1.2 + 0.5 * before),
            "sampled_baseline": np.where(sampled, 10 ** (1.2 + 0.5 * before), np.nan),
            "noise": random.normal(size=n),
            "age": random.integers(18, 70, n),
            "serostatus": np.where(naive, "negative", "positive"),
            "site": random.choice(["North", "South", "East"], n),
            "stratum": np.where(sampled | (np.arange(n) % 40 > 1), "usual", "remote"),
        }
    )


KINDS = {
    "plain": {"analysis": PLAIN},
    "frailty": {"analysis": PLAIN, "story": "frailty"},
    "limits": {
        "analysis": PLAIN
        | {
            "marker": TITRE | {"lloq": 30, "uloq": 1000},
            "predictor": [BASELINE, "age"],
            "nuisance": "flexible",
            "risk_strata": ["site"],
        },
        "columns": COLUMNS | {"strata": ["stratum"]},
    },
    "groups": {
        "analysis": PLAIN | {"modifiers": ["serostatus"], "waning": [180]},
        "story": "harms",
    },
    "joint": {"analysis": PLAIN | {"marker": TITRE | {"column": "both"}, "joint": 0.2}, "n": 1000},
    "fold_rise": {
        "analysis": PLAIN
        | {
            "marker": {"column": "both", "transform": "log2", "fold_rise_from": "sampled_baseline"},
            "predictor": {"column": "sampled_baseline", "transform": "log2", "affects_risk": True},
            "closeout": None,
        }
    },
    "levels": {
        "analysis": {
            "marker": {"column": "titre", "label": ODD, **CUTS},
            "closeout": "closeout",
            "nuisance": "discrete",
            "shape": "factor",
        }
    },
    "spline": {"analysis": PLAIN | {"shape": "spline", "covariates": ["age", "site"]}},
    "binary": {
        "analysis": {"marker": TITRE, "predictor": BASELINE},
        "columns": {"id": "id", "arm": "arm", "event": "event"},
        "schedule": {"events": "binary"},
    },
    "weak": {"analysis": {"marker": TITRE, "predictor": "noise"}},
    "correlates_alone": {"analysis": {"marker": TITRE | {"lloq": 30}}},
    "no_control": {
        "analysis": {"marker": TITRE | {"lloq": 30, "report_at": [200]}, "covariates": ["age"]},
        "columns": {key: column for key, column in COLUMNS.items() if key != "arm"},
        "rows": "arm == 1",
    },
    "comparator": {
        "analysis": {
            "marker": TITRE | {"column": "both", "lloq": 10},
            "predictor": BASELINE,
            "modifiers": ["serostatus"],
        },
        "columns": COLUMNS | {"arm": {"column": "given", "vaccine": "New", "comparator": "Oldvax"}},
        "n": 1500,
    },
    "together": {
        "analysis": {
            "marker": TITRE | {"report_at": [200]},
            "other_markers": [{"column": "noise", "label": "CD8", "interacts": True}],
        },
        "columns": COLUMNS | {"cluster": "household"},
    },
    "no_vaccine_cases": {"analysis": PLAIN, "columns": COLUMNS | {"event": "placebo_event"}},
    "no_placebo_cases": {"analysis": PLAIN, "columns": COLUMNS | {"event": "vaccine_event"}},
}


@contextmanager
def quick_checks():
    """The checks' own bootstraps would be most of the cost, and are not what is tested here."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("assumptions.CHECK", "refits.CHECK", "refits.FEW"):
            patch.setattr(f"vecurve.stats.checks.{name}_REPLICATES", 12)
        yield


@cache
def result_of(kind):
    options = {"columns": COLUMNS, "schedule": SCHEDULE, "story": "protects"} | KINDS[kind]
    data = trial(options.pop("story"), options.pop("n", 3000)).query(options.pop("rows", "id >= 0"))
    try:
        with quick_checks():
            return vecurve.analyse(data, replicates=60, **options)
    except EstimationError as error:
        return error.result


def content_of(result):
    return result._lock.analyses["primary"]


def analysed(kind):
    return content_of(result_of(kind))


def changed(kind, **fields):
    return replace(analysed(kind), summary=replace(analysed(kind).summary, **fields))


def lock_of(analyses, places=None):
    """From kinds, or from contents by name."""
    if not isinstance(analyses, dict):
        analyses = {kind: analysed(kind) for kind in analyses}
    places = dict.fromkeys(analyses, Place("Disease", "Adults", None)) | (places or {})
    summaries = {name: content.summary for name, content in analyses.items()}
    overview = Overview(adjusted(summaries, {name: p.family for name, p in places.items()}))
    exports = Provenance((ExportName("trial.csv", "0" * 64),), (), {"vecurve": "0"}, "1" * 64)
    return LockContent("A trial", "final", None, analyses, places, overview, exports)


def text_of(page):
    """What a reader sees outside the figures, with every section open."""
    page = re.sub(r"</?a\b[^>]*>", "", page)
    bare = re.sub(r"<(svg|head|style)\b.*?</\1>|<[^>]*>", " ", page, flags=re.S)
    return " ".join(html.unescape(bare).split())


def texts(blocks):
    """Every piece of text in some blocks, the words in their figures included."""
    for block in walk(blocks):
        match block:
            case Text():
                yield f"{block.lead} {block.text}".strip()
            case Answer():
                yield from (block.question, block.finding, *block.details, block.assumption)
            case Section():
                yield from (block.title, block.subtitle)
            case Picture():
                yield from (block.caption, block.description)
                yield " ".join(words.text for words in block.drawing.words)
            case Table():
                yield block.caption
                for column in filter(None, [block.group, *block.columns]):
                    yield from (column.heading, *column.cells, *column.notes)
