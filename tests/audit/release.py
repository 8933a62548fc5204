"""Record the checked-out code as a release: `make release`, after raising the version.

It stores a lock, a bundle and a simulation in tests/audit/release-VERSION, which the tests then
hold every later version to, and adds a row to the table of releases.
"""

import csv
import shutil
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_origin, get_type_hints

from tests.commands import vecurve
from vecurve import __version__
from vecurve.audit.manifest import read_manifest
from vecurve.audit.releases import RELEASES, Release, is_page, kind_of, releases
from vecurve.files import read_json, sha256, write_json
from vecurve.jobs.code import code_of, commit
from vecurve.notices import KINDS as KINDS_OF_WARNING
from vecurve.serial import to_plain
from vecurve.simulation.outcomes import Outcomes
from vecurve.simulation.performance import Performance
from vecurve.stats.checks.evidence import Evidence
from vecurve.stats.cohort.people import Cohort
from vecurve.stats.cohort.subjects import NewGroups, Subjects
from vecurve.stats.correlates.record import Correlates
from vecurve.stats.estimators.base import Fit
from vecurve.stats.families import Overview
from vecurve.stats.inference.bootstrap import Estimate
from vecurve.stats.nuisance.base import Nuisance
from vecurve.stats.summary import Summary

HERE = Path(__file__).parent
# What each file that is not a table holds.
KINDS = {
    "subjects.npz": Subjects,
    "bridging.npz": NewGroups,
    "cohort.npz": Cohort,
    "nuisance.npz": Nuisance,
    "fit.npz": Fit,
    "bootstrap.npz": Estimate,
    "evidence.json": Evidence,
    "correlates.json": Correlates,
    "summary.json": Summary,
    "overview.json": Overview,
    "trials.npz": Outcomes,
    "performance.json": Performance,
}


def fields_of(kind, prefix="", within=()):
    """The path of every field that a type can hold, with `*` for a mapping's keys."""
    if is_dataclass(kind):
        if within.count(kind) == 2:  # one that can hold its like is followed once
            return
        hints = get_type_hints(kind)
        for field in fields(kind):
            path = prefix + field.metadata.get("stored_as", field.name)
            yield path
            yield from fields_of(hints[field.name], f"{path}.", (*within, kind))
    elif get_origin(kind) is dict:
        yield f"{prefix}*"
        yield from fields_of(get_args(kind)[1], f"{prefix}*.", within)
    else:
        for argument in get_args(kind):
            yield from fields_of(argument, prefix, within)


def released_fields(study):
    """By kind of result file, from the folders that `store` made."""
    released = {}
    for folder in (study / "results/final", study / "results/simulations/small"):
        manifest = read_manifest(folder)
        for name in (name for name in manifest.files if not is_page(name)):
            if name.endswith(".csv"):
                found = next(csv.reader((folder / name).read_text().splitlines()))
            else:
                found = fields_of(KINDS[Path(name).name])
            released[kind_of(name, manifest)] = tuple(dict.fromkeys(found))
    return released


def store(study):
    """Run, seal and share the study that the latest release stored."""
    latest = HERE / f"release-{list(releases())[-1]}"
    shutil.copytree(latest, study, ignore=shutil.ignore_patterns("results", "bundle"))
    config = (study / "config.yaml").read_text()
    (study / "config.yaml").write_text(config.replace(list(releases())[-1], __version__))
    vecurve("run", study / "config.yaml")
    vecurve("seal", study / "results/final", "--by", "make release", "--reason", "For the tests")
    vecurve("share", study / "results/final", study / "bundle", "--with-data")
    (study / "digest.txt").write_text(sha256(study / "results/final/seal.json"))
    for scratch in (".work", ".snakemake", "logs"):
        shutil.rmtree(study / "results" / scratch, ignore_errors=True)
    (study / "results/runs.jsonl").unlink()  # it names this machine


def row(study, made_at):
    code = {stage: code_of(stage) for stage in ("report", "simulation_report")}
    return Release(__version__, made_at, code, released_fields(study), tuple(KINDS_OF_WARNING))


def main():
    made_at, study = commit(), HERE / f"release-{__version__}"
    if __version__ in releases():
        sys.exit(f"{__version__} is in the table already. Raise __version__, and commit that")
    if made_at is None or made_at.endswith("-edited"):
        sys.exit("A release is a commit: commit your changes first")
    store(study)
    table = read_json(RELEASES)
    write_json(RELEASES, {"releases": [*table["releases"], to_plain(row(study, made_at))]})
    print(f"Recorded {__version__} at {made_at}. Commit {RELEASES} and {study}")


if __name__ == "__main__":
    main()
