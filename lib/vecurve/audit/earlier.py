"""Compare the results of an earlier release with their rerun. One rule serves every release.

Every stored number is compared. A field that was added since is ignored. A field that differs
under a correction, and a message that was reworded, are named and are NOT CHECKED.
"""

import shutil
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from vecurve.audit import first_release
from vecurve.audit.comparison import TOLERANCE, Difference, content, differences
from vecurve.audit.corrections import Case, Correction, corrections_for, is_wording, matches
from vecurve.audit.first_release.cohort import complete_cohort
from vecurve.audit.first_release.corrections import corrections as first_corrections
from vecurve.audit.manifest import Manifest
from vecurve.audit.outcome import Verification
from vecurve.audit.releases import Release, kind_of
from vecurve.files import read_json
from vecurve.jobs.graph import Stage, analysis_stages

# Runs one stage of one analysis of a lock's recorded config, on these files, into a folder.
Replay = Callable[[Manifest, str, str, list[Path], Path], None]


@dataclass(frozen=True)
class Sorted:
    """A file's differences, by what accounts for them. Those of fields that were added are gone."""

    faults: list[Difference] = field(default_factory=list)
    corrected: list[tuple[Correction, Difference]] = field(default_factory=list)
    reworded: list[Difference] = field(default_factory=list)
    new_warnings: list[Difference] = field(default_factory=list)

    @property
    def causes(self) -> list[Correction]:
        return [correction for correction, _ in self.corrected]


@dataclass
class EarlierResults:
    """`lock` and `fresh` are the folders of the lock and of its rerun."""

    lock: Path
    fresh: Path
    manifest: Manifest
    release: Release
    found: Verification
    replay: Replay | None = None
    # The files in which each correction has had an effect, by its reason.
    effects: dict[str, list[str]] = field(default_factory=dict)

    def compare(self, names: Sequence[str]) -> None:
        """`names` are the result files that are here, and that the rerun made with other bytes."""
        analyses = self.manifest.config.get("analyses", {})
        corrections = [] if analyses else self._corrections(None, "performance.json")
        for analysis in analyses:
            own = self._corrections(analysis, f"{analysis}/summary.json")
            self._compare_analysis(analysis, own, names)
            corrections += own
        for name in names:
            if Path(name).parent.name not in analyses:
                parts = self._sorted(name, self.fresh / name, corrections)
                self._report(name, parts, "agree", parts.causes)
        self.found.notes += [
            f"corrected since: {reason}. A new run differs in {', '.join(dict.fromkeys(files))}"
            for reason, files in self.effects.items()
        ]

    def compare_addition(self, name: str, made: Path) -> None:
        """For a file that a bundle adds to its lock."""
        analysis = Path(name).parent.name
        corrections = self._corrections(analysis, f"{analysis}/summary.json") if analysis else []
        parts = self._sorted(name, made, corrections)
        self._report(name, parts, "agree", parts.causes)

    def _corrections(self, analysis: str | None, summary: str) -> list[Correction]:
        config = self.manifest.config
        entry = config["analyses"][analysis] if analysis else None
        case = Case(config, entry, read_json(self.lock / summary), read_json(self.fresh / summary))
        frozen = first_corrections(case) if self.release.version == first_release.VERSION else []
        return frozen + corrections_for(self.release, case)

    def _compare_analysis(
        self, analysis: str, corrections: list[Correction], names: Sequence[str]
    ) -> None:
        """Stage by stage. After a correction that carries, a stage is rerun on the stored files."""
        has_data = (self.lock / analysis / "subjects.npz").exists()
        # A correction that has no field of its own explains what no other does.
        carried = [each for each in corrections if each.carries and not each.fields]
        if not has_data:  # so nothing shows which of them had an effect
            corrections = [_for_a_bundle(each) for each in corrections]
        for stage in analysis_stages().values():
            own = [name for file in stage.files if (name := f"{analysis}/{file}") in names]
            for name in own:
                parts = self._sorted(name, self.fresh / name, corrections)
                if (
                    parts.faults
                    and carried
                    and self.replay
                    and has_data
                    and not stage.reads_exports
                ):
                    replayed = self._replayed(analysis, stage) / Path(name).name
                    parts = self._sorted(name, replayed, corrections)
                    how = "follow from the stored files before them"
                    self._report(name, parts, how, carried + parts.causes)
                else:
                    self._report(name, parts, "agree", parts.causes)
                if parts.faults and not has_data and any(each.carries for each in corrections):
                    self.found.notes.append(f"{name} may need the lock, and not a bundle")
                carried += [each for each in parts.causes if each.carries and each not in carried]

    def _sorted(self, name: str, made: Path, corrections: list[Correction]) -> Sorted:
        stored, file = self.lock / name, kind_of(name, self.manifest)
        found, parts = differences(stored, made), Sorted()
        allowed = [
            correction
            for correction in corrections
            if any(correction.covers(file, difference) for difference in found)
            and (
                file not in correction.bounds
                or correction.bounds[file](content(stored), content(made))
            )
        ]
        renamed = _renamed_counts(found)
        for difference in found:
            if is_wording(difference) or difference.path in renamed:
                parts.reworded.append(difference)
            elif difference.kind == "added" and not self._was_released(name, difference):
                if difference.path[:-1] == ("warnings",) and file == "summary.json":
                    parts.new_warnings.append(difference)
            elif correction := next((c for c in allowed if c.covers(file, difference)), None):
                parts.corrected.append((correction, difference))
            else:
                parts.faults.append(difference)
        return parts

    def _was_released(self, name: str, difference: Difference) -> bool:
        """Whether the release would have written what only the rerun has, so that it is missing."""
        if _is_item(difference, "code"):
            return difference.path[-1] in self.release.warnings
        if _is_item(difference, "what"):  # what else is counted is no part of a result
            return False
        released = self.release.fields.get(kind_of(name, self.manifest), ())
        return any(matches(f"{pattern}$", difference.field) for pattern in released)

    def _report(self, name: str, parts: Sorted, how: str, causes: list[Correction]) -> None:
        if parts.faults:
            self.found.problems.append(f"recomputed differently: {name}, at {parts.faults[0]}")
            return
        for correction in causes:
            self.effects.setdefault(correction.reason, []).append(name)
        self.found.notes += [
            f"a new run of {Path(name).parent} also warns {warning.new['code']}: "
            f"{warning.new['message']}"
            for warning in parts.new_warnings
        ]
        fields = [".".join(each.field.split(".")[:3]) for _, each in parts.corrected]
        fields += [f"the wording of {each.path[0]}" for each in parts.reworded]
        if fields:
            listed = ", ".join(dict.fromkeys(fields))
            self.found.unchecked.append(f"in {name}, what has changed since: {listed}")
        rest = " in all else" if fields else ""
        self.found.recomputed[f"{how} within {TOLERANCE:g}{rest}"] += 1

    def _scratch(self, analysis: str) -> Path:
        return self.fresh.parents[1] / "replayed" / analysis

    def _replayed(self, analysis: str, stage: Stage) -> Path:
        """The folder of a stage's files as they follow from the stored ones."""
        assert self.replay is not None
        folder = self._scratch(analysis) / f"{stage.name}-replayed"
        if not folder.exists():
            feeds = (analysis_stages()[name] for name in stage.feeds)
            inputs = [path for feed in feeds for path in self._feed(analysis, feed)]
            self.replay(self.manifest, analysis, stage.name, inputs, folder)
        return folder

    def _feed(self, analysis: str, stage: Stage) -> list[Path]:
        """A stage's stored file or, where it says the same, its replay, which has every field."""
        (file,) = stage.files
        stored = self.lock / analysis / file
        is_stored = f"{analysis}/{file}" in self.manifest.files
        source = stored if is_stored else self.fresh / analysis / file
        if stage.is_sharded:
            source = self._replayed(analysis, stage) / file
        elif is_stored and not stage.reads_exports:
            replayed = self._replayed(analysis, stage) / file
            if all(d.kind == "added" or is_wording(d) for d in differences(stored, replayed)):
                source = replayed
        if not source.exists():
            return []
        copy = self._scratch(analysis) / f"{stage.name}-used" / file
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
        is_first = self.release.version == first_release.VERSION
        if is_first and stage.name == "cohort" and source == stored:
            complete_cohort(copy)
        return [copy]


def _for_a_bundle(correction: Correction) -> Correction:
    own, later = correction.fields, correction.in_a_bundle
    fields = {file: (*own.get(file, ()), *later.get(file, ())) for file in {*own, *later}}
    return replace(correction, fields=fields)


def _is_item(difference: Difference, key: str) -> bool:
    """Whether it is a whole notice (whose key is `code`) or count (`what`) that one file lacks."""
    item = difference.new if difference.kind == "added" else difference.old
    return difference.kind != "changed" and isinstance(item, dict) and key in item


def _renamed_counts(found: list[Difference]) -> set[tuple[str | int, ...]]:
    """The stored counts whose list now has the same number under words that are new."""
    counts = [difference for difference in found if _is_item(difference, "what")]
    new = Counter((d.path[:-1], d.new["number"]) for d in counts if d.kind == "added")
    renamed = set()
    for difference in counts:
        if difference.kind == "removed":
            place = difference.path[:-1], difference.old["number"]
            if new[place] > 0:
                new[place] -= 1
                renamed.add(difference.path)
    return renamed
