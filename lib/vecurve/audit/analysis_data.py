"""An analysis's data set, a row for each subject, from which a second programmer can refit it."""

import re
import tempfile
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat
from numpy.typing import NDArray

from vecurve.errors import EstimationError, VecurveError
from vecurve.files import atomic
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.scale import Scale
from vecurve.stats.cohort.selection import cohort_order, select_cohort
from vecurve.stats.cohort.subjects import Subjects
from vecurve.stats.cohort.weights import Sample
from vecurve.storage import load, write_csv

DATA, DICTIONARY = "analysis_data.csv", "data_dictionary.csv"
# Regulators ask for version 5 of SAS transport, in a file that is named for its data set. That name
# has at most 8 characters, and labels have up to 40, in ASCII.
DATA_SET = "ANALYSIS"
TRANSPORT = f"{DATA_SET.lower()}.xpt"
# The same file, under the name by which programs already know it.
TRANSPORT_COPY = "analysis_data.xpt"
_HEADERS = 7 * 80
_LONGEST_LABEL = 40


@dataclass(frozen=True)
class Variable:
    """`short` is its name in SAS, of up to 8 characters."""

    name: str
    short: str
    description: str
    values: NDArray[Any]


def _on(scale: Scale) -> str:
    if scale.levels:
        return f"{scale.label}, as {_coded(scale.levels, 0)}"
    if scale.transform == "none":
        return scale.label
    return f"{scale.label}, on the {scale.transform} scale"


def _coded(levels: tuple[str, ...], first: int) -> str:
    return "; ".join(f"{k} = {level}" for k, level in enumerate(levels, first))


def _follow_up(cohort: Cohort) -> Iterator[Variable]:
    spans = tuple(map(cohort.interval_name, range(cohort.n_intervals)))
    yield Variable("case", "CASE", "1 if the event came by the last visit analysed", cohort.case)
    yield Variable(
        "time",
        "TIME",
        "Time of the event or of censoring, moved onto a visit if within its window and cut at "
        f"the last visit analysed. schedule.events is {cohort.design.events}",
        cohort.time,
    )
    yield Variable(
        "interval",
        "INTERVAL",
        "The interval of a case's event, or the last that anyone else completed (0 for none). "
        f"The intervals are {_coded(spans, 1)}",
        cohort.interval + cohort.case,
    )


def _sampling(cohort: Cohort) -> Iterator[Variable]:
    known = cohort.in_risk_model
    sample, weight = Sample(cohort, known), np.full(len(cohort), np.nan)
    measured = np.isin(np.arange(len(cohort)), sample.members)
    description = "Measured vaccinees' sampling weight. These sum to the vaccinees at risk"
    try:
        weight[sample.members] = sample.weights(np.ones(len(cohort)))
    except EstimationError as error:
        description = f"Empty, as there are no weights: {error}"
    who = "1 for a vaccinee with a marker to analyse, and with any predictor that affects risk"
    yield Variable("measured", "MEASURED", who, measured)
    cell = np.where(cohort.cell < 0, np.nan, cohort.cell + 1)
    yield Variable("cell", "CELL", f"Sampling cell: {_coded(cohort.cell_names, 1)}", cell)
    yield Variable("weight", "WEIGHT", description, weight)


def _responses(cohort: Cohort) -> Iterator[Variable]:
    scale, marker = cohort.marker_scale, cohort.marker
    arms = (np.where(who, marker, np.nan) for who in (cohort.vaccine, ~cohort.vaccine))
    yield Variable("marker", "MARKER", f"A vaccinee's response: {_on(scale)}", next(arms))
    for k, other in enumerate(cohort.other_markers, 2):
        name, description = other.scale.column, f"Another marker: {_on(other.scale)}"
        yield Variable(f"marker:{name}", f"MARKER{k}", description, other.values)
    if cohort.has_closeout.any():
        description = "A placebo recipient's response at closeout, on the marker's scale"
        yield Variable("closeout", "CLOSEOUT", description, next(arms))
    if cohort.placebo_marker is not None:
        description = "A placebo recipient's response to placebo, on the marker's scale"
        yield Variable("placebo_marker", "PMARKER", description, cohort.placebo_marker)
    if cohort.baseline:
        description = f"What the response is a rise from: {_on(cohort.baseline.scale)}"
        yield Variable("baseline", "BASELINE", description, cohort.baseline.values)
    known, side = np.where(cohort.has_marker, 1, np.nan), cohort.beyond_limit
    if scale.lloq is not None:
        description = "1 if the response is below the lower limit, and so stands at half of it"
        yield Variable("below_lloq", "BLLOQ", description, known * (side < 0))
    if scale.uloq is not None:
        description = "1 if the response reached the upper limit, and so stands at it"
        yield Variable("at_uloq", "AULOQ", description, known * (side > 0))
    if cohort.readings.max() > 1:
        description = "How many readings the response is the mean of"
        yield Variable("readings", "READINGS", description, known * cohort.readings)
        description = "Their sum of squares about that mean"
        yield Variable("scatter", "SCATTER", description, known * cohort.scatter)


def _baseline(cohort: Cohort) -> Iterator[Variable]:
    for k, predictor in enumerate(cohort.predictors, 1):
        name, description = predictor.scale.column, f"Predictor: {_on(predictor.scale)}"
        yield Variable(f"predictor:{name}", f"PRED{k}", description, predictor.values)
    names, columns = cohort.risk_covariates()
    for k, (name, values) in enumerate(zip(names, columns.T, strict=True), 1):
        description = f"The term {name} of the risk model. A level in brackets is 1 or 0"
        yield Variable(f"covariate:{name}", f"COV{k}", description, values)
    if strata := cohort.risk_strata:
        description = f"Stratum of baseline risk: {_coded(strata.levels, 1)}"
        yield Variable("risk_stratum", "RISKSTR", description, strata.codes + 1)
    if cohort.cluster:
        description = "The number of the cluster that is resampled whole"
        yield Variable("cluster", "CLUSTER", description, cohort.cluster.codes + 1)


def variables(subjects: Subjects, cohort: Cohort) -> list[Variable]:
    """In the order of `subjects`. Those who are not at risk have nothing but their flags."""
    order, n = cohort_order(subjects, cohort.design), len(subjects.ids)

    def of_everyone(variable: Variable) -> Variable:
        values = np.full(n, np.nan)
        values[order] = variable.values
        return replace(variable, values=values)

    control = "placebo" if cohort.comparator is None else "the comparator"
    at_risk = np.isin(np.arange(n), order)
    parts = (_follow_up(cohort), _sampling(cohort), _responses(cohort))
    analysed = [variable for part in (*parts, _baseline(cohort)) for variable in part]
    return [
        Variable("id", "ID", "The subject's id", subjects.ids),
        Variable("vaccine", "VACCINE", f"1 for vaccine, 0 for {control}", 1.0 * subjects.vaccine),
        Variable(
            "at_risk", "ATRISK", "1 if analysed, 0 if gone by the marker visit", 1.0 * at_risk
        ),
        Variable(
            "early_event",
            "EARLYEV",
            "1 if left out for an event by the marker visit",
            1.0 * (subjects.event & ~at_risk),
        ),
        *map(of_everyone, analysed),
    ]


def write_analysis_data(analysis: Path, into: Path, limits: bool = True) -> tuple[str, ...]:
    """From an analysis's folder in a lock. Returns the names of the files that it wrote.

    The first release did not store an assay's `limits`, so its locks go without those flags.
    """
    subjects, cohort = (
        load(Subjects, analysis / "subjects.npz"),
        load(Cohort, analysis / "cohort.npz"),
    )
    again = select_cohort(subjects, cohort.design)
    if not all(
        np.array_equal(getattr(cohort, name), getattr(again, name), equal_nan=True)
        for name in ("vaccine", "case", "time", "marker", "predictor", "covariates", "cell")
    ):
        raise VecurveError(
            f"--with-data: this version selects another cohort than {analysis} analysed, so it "
            "cannot write that one out. Share it without the data, or run it again"
        )
    if not limits:
        again = replace(again, marker_scale=replace(again.marker_scale, lloq=None, uloq=None))
    chosen, by_id = variables(subjects, again), np.argsort(subjects.ids, kind="stable")
    columns = {variable.name: variable.values[by_id].tolist() for variable in chosen}
    whole = {
        name: [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
        for name, values in columns.items()
    }
    write_csv(into / DATA, whole)
    transport = transport_file(chosen, columns)
    for name in (TRANSPORT, TRANSPORT_COPY):
        with atomic(into / name) as file:
            file.write(transport)
    dictionary = {
        "column": [variable.name for variable in chosen],
        "sas_name": [variable.short for variable in chosen],
        "description": [variable.description for variable in chosen],
    }
    write_csv(into / DICTIONARY, dictionary)
    return DATA, TRANSPORT, TRANSPORT_COPY, DICTIONARY


def transport_file(chosen: list[Variable], columns: dict[str, list[Any]]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="vecurve-") as private:
        pyreadstat.write_xport(
            pd.DataFrame({variable.short: columns[variable.name] for variable in chosen}),
            Path(private, TRANSPORT),
            table_name=DATA_SET,
            file_label="Analysis data, a row for each subject",
            column_labels=[_label(variable.name) for variable in chosen],
            file_format_version=5,
        )
        content = Path(private, TRANSPORT).read_bytes()
    # Its headers hold the time, which no result may.
    headers = re.sub(rb"\d\d[A-Z]{3}\d\d(:\d\d){3}", b"01JAN60:00:00:00", content[:_HEADERS])
    return headers + content[_HEADERS:]


def _label(name: str) -> str:
    """In ASCII, without the quotes, brackets and angles that the FDA's guide warns of.

    The dictionary has the full name.
    """
    spelt = name.replace("<", " lt ").replace(">", " gt ").replace("≤", " le ").replace("≥", " ge ")
    letters = (c for c in unicodedata.normalize("NFKD", spelt) if not unicodedata.combining(c))
    plain = re.sub(r"[^ -~]", "?", re.sub(r"""[][(){}'"`\s]""", " ", "".join(letters)))
    return " ".join(plain.split())[:_LONGEST_LABEL].rstrip()
