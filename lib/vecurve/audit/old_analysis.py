"""Compare one analysis of a lock that the first release made with its rerun, stage by stage."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vecurve.audit.comparison import TOLERANCE, Difference, content, differences
from vecurve.audit.corrections import CORRECTIONS, Case, Correction, is_rewording
from vecurve.audit.manifest import Manifest
from vecurve.audit.outcome import Verification
from vecurve.audit.releases import Release
from vecurve.files import read_json
from vecurve.jobs.graph import Stage, analysis_stages
from vecurve.stats.cohort.people import Cohort
from vecurve.storage import load, save

# Runs one stage of one analysis of a lock's recorded config, on these files, into a folder.
Replay = Callable[[Manifest, str, str, list[Path], Path], None]


@dataclass(frozen=True)
class Sorted:
    """A file's differences, by what accounts for them. Those of fields that were added are gone."""

    faults: list[Difference]
    corrected: list[tuple[Correction, Difference]]
    reworded: list[Difference]
    new_warnings: list[Difference]


class OldAnalysis:
    """`lock` and `fresh` are the folders of the lock and of its rerun.

    Where a correction carries into later stages, those are run again on the stored files.
    """

    def __init__(
        self, lock: Path, fresh: Path, manifest: Manifest, release: Release, name: str
    ) -> None:
        self.manifest, self.release, self.name = manifest, release, name
        self.stored, self.fresh = lock / name, fresh / name
        self.scratch = fresh.parents[1] / "replayed" / name
        summaries = (read_json(folder / "summary.json") for folder in (self.stored, self.fresh))
        case = Case(manifest.config, manifest.config["analyses"][name], *summaries)
        self.corrections = [correction for correction in CORRECTIONS if correction.applies(case)]

    def compare(self, files: list[str], replay: Replay | None, found: Verification) -> None:
        """`files` are those that are here, and that the rerun made with other bytes."""
        changed: dict[str, dict[str, None]] = {}
        for stage in analysis_stages().values():
            for file in (file for file in stage.files if file in files):
                parts, how = self._sorted(file, self.fresh), "agree"
                causes = [correction for correction, _ in parts.corrected]
                # A correction that needs no field of its own explains what no other does.
                carried = [
                    correction
                    for correction in self.corrections
                    if correction.carries and (correction.what in changed or not correction.touches)
                ]
                if parts.faults and carried and not stage.reads_exports:
                    if replay and (self.stored / "subjects.npz").exists():
                        parts = self._sorted(file, self._replayed(stage, replay))
                        causes = carried + [correction for correction, _ in parts.corrected]
                        how = "follow from the stored files before them"
                    else:
                        found.notes.append(f"{self.name}/{file} needs the lock, not a bundle")
                for correction in causes:
                    changed.setdefault(correction.what, {})[file] = None
                self._report(f"{self.name}/{file}", parts, how, found)
        found.notes += [
            f"corrected since, in {self.name}: {what}. A new run differs in {', '.join(names)}"
            for what, names in changed.items()
        ]

    def _sorted(self, file: str, made: Path) -> Sorted:
        stored, recomputed = self.stored / file, made / file
        released = self.release.fields.get(file, "").split()
        found, parts = differences(stored, recomputed), Sorted([], [], [], [])
        allowed = [
            correction
            for correction in self.corrections
            if any(correction.covers(file, difference) for difference in found)
            and (
                file not in correction.bounds
                or correction.bounds[file](content(stored), content(recomputed))
            )
        ]
        for difference in found:
            is_term = difference.path[:-1] == ("coefficients",)
            if difference.kind == "added" and not (difference.field in released or is_term):
                parts.new_warnings.extend([difference] * (difference.path[:-1] == ("warnings",)))
            elif is_rewording(difference):
                parts.reworded.append(difference)
            elif correction := next((c for c in allowed if c.covers(file, difference)), None):
                parts.corrected.append((correction, difference))
            else:
                parts.faults.append(difference)
        return parts

    def _report(self, name: str, parts: Sorted, how: str, found: Verification) -> None:
        if parts.faults:
            found.problems.append(f"recomputed differently: {name}, at {parts.faults[0]}")
            return
        found.notes += [
            f"a new run of {self.name} also warns {warning.path[-1]}: {warning.new}"
            for warning in parts.new_warnings
        ]
        fields = [".".join(d.field.split(".")[:2]) for _, d in parts.corrected]
        fields += [f"the wording of {d.path[0]}" for d in parts.reworded]
        if fields:
            listed = ", ".join(dict.fromkeys(fields))
            found.unchecked.append(f"in {name}, what has changed since: {listed}")
        found.recomputed[f"{how} within {TOLERANCE:g}" + " in all else" * bool(fields)] += 1

    def _replayed(self, stage: Stage, replay: Replay) -> Path:
        """The folder of a stage's files as they follow from the stored ones."""
        folder = self.scratch / f"{stage.name}-replayed"
        if not folder.exists():
            feeds = (analysis_stages()[name] for name in stage.feeds)
            inputs = [path for feed in feeds for path in self._feed(feed, replay)]
            replay(self.manifest, self.name, stage.name, inputs, folder)
        return folder

    def _feed(self, stage: Stage, replay: Replay) -> list[Path]:
        """A stage's stored file or, where it says the same, its replay, which has every field."""
        (file,) = stage.files
        source = self.stored if f"{self.name}/{file}" in self.manifest.files else self.fresh
        if stage.is_sharded or (source == self.stored and not stage.reads_exports):
            replayed = self._replayed(stage, replay)
            same = stage.is_sharded or all(
                d.kind == "added" for d in differences(self.stored / file, replayed / file)
            )
            source = replayed if same else source
        if not (source / file).exists():
            return []
        copy = self.scratch / f"{stage.name}-used" / file
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / file, copy)
        if stage.name == "cohort" and source == self.stored:
            save(copy, _with_peers(load(Cohort, copy)))
        return [copy]


def _with_peers(cohort: Cohort) -> Cohort:
    """The release did not store these cells, but worked them out so when it relaxed A4."""
    unsampled = 3 * cohort.vaccine + cohort.case + 2 * (cohort.interval == cohort.n_intervals)
    return replace(cohort, peers=np.where(cohort.cell >= 0, 6 + cohort.cell, unsampled))
