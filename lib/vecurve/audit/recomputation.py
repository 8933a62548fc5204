"""Compare a lock with its rerun. The rerun, not the manifest, says which files there should be."""

import shutil
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vecurve.audit.comparison import TOLERANCE, Difference, differences
from vecurve.audit.corrections import CORRECTIONS, Case, Correction, is_rewording
from vecurve.audit.manifest import Manifest, read_manifest
from vecurve.audit.old_report import untrue_in_report
from vecurve.audit.outcome import Verification
from vecurve.audit.releases import ANALYSIS_FILES, Release, is_page, release_of
from vecurve.errors import VecurveError
from vecurve.files import holds, read_json, sha256
from vecurve.jobs.graph import Stage, analysis_stages

# Runs one stage of one analysis of a lock's recorded config, on these files, into a folder.
Replay = Callable[[Manifest, str, str, list[Path], Path], None]
# What a file that is not as vecurve wrote it can raise in the code that reads it.
_UNREADABLE = (VecurveError, OSError, LookupError, TypeError, ValueError, AttributeError)
_MOST_FAULTS = 10


@dataclass
class Comparison:
    """`fresh` is the rerun's folder."""

    lock: Path
    manifest: Manifest
    fresh: Path
    found: Verification
    replay: Replay | None = None
    counts: Counter[str] = field(default_factory=Counter)
    undrawn: list[str] = field(default_factory=list)

    def run(self, added: Mapping[str, Path]) -> None:
        """`added` has each file that a bundle adds to its lock, as it is made from the rerun."""
        manifest, again, found = self.manifest, read_manifest(self.fresh), self.found
        then, now = (m.environment | {"code digest": m.code_digest} for m in (manifest, again))
        found.notes += [
            f"environment differs: {name} was {then.get(name)}, and is {now.get(name)}"
            for name in then | now
            if then.get(name) != now.get(name)
        ]
        if {e.sha256 for e in manifest.exports} != {e.sha256 for e in again.exports}:
            found.problems.append("changed: the config reads other exports than the manifest lists")
        release = release_of(manifest)
        found.problems += [
            f"missing: {name}, which the recomputation makes and the manifest does not list"
            for name in again.files
            if name not in manifest.files
            and (not release or Path(name).name in (*ANALYSIS_FILES, "bridging.npz"))
        ]
        if release:
            self._as_released(release)
        others = {} if release else {name: self.fresh / name for name in manifest.files}
        for name, made in (others | dict(added)).items():
            self._strictly(name, made, again)
        if self.undrawn:
            found.unchecked.append(
                f"the figures in {len(self.undrawn)} files, which another version of Matplotlib "
                "drew. The words around them were compared"
            )
        found.notes += [f"recomputed: {n} files {how}" for how, n in self.counts.items()]

    def is_settled(self, name: str, made: Path) -> bool:
        """Deals with a file that needs no closer look, or cannot have one."""
        stored = self.lock / name
        digest = sha256(stored) if stored.is_file() else self.manifest.files.get(name, "")
        if not made.is_file():
            self.found.problems.append(f"not recomputed: {name}")
        elif holds(made, digest):
            self.counts["have the same bytes"] += 1
        elif not digest:
            self.found.problems.append(f"missing: {name}")
        elif not stored.is_file():
            self.found.unchecked.append(f"{name} is not here, and its rerun has other bytes")
        else:
            return False
        return True

    def _strictly(self, name: str, made: Path, again: Manifest) -> None:
        if self.is_settled(name, made):
            return
        then, now = self.manifest.environment, again.environment
        provenance = {f"{k} {then[k]}": f"{k} {now[k]}" for k in then if k in now}
        provenance[self.manifest.code_digest] = again.code_digest
        found = differences(self.lock / name, made, provenance)
        redrawn = then.get("matplotlib") != now["matplotlib"]
        faults = [
            d for d in found if not (redrawn and is_page(name) and d.path[0:1] == ("drawing",))
        ]
        if faults:
            old, new = (
                {s.code for s in m.steps if name in s.outputs} for m in (self.manifest, again)
            )
            stranger = ". The code that made it is neither this version's nor a known release's"
            self.found.problems.append(
                f"recomputed differently: {name}, at {faults[0]}" + stranger * (old != new)
            )
        elif found:
            self.undrawn.append(name)
        else:
            self.counts[f"agree within {TOLERANCE:g}"] += 1

    def _as_released(self, release: Release) -> None:
        self.found.notes.append(f"made by vecurve {release.version}, as its code digest shows")
        try:
            for name in self.manifest.config["analyses"]:
                _OldAnalysis(self, release, name).compare()
            self.found.problems += list(untrue_in_report(self.lock, self.manifest))[:_MOST_FAULTS]
        except _UNREADABLE as error:
            self.found.problems.append(
                f"changed: its files are not as vecurve {release.version} wrote them ({error!r})"
            )
            return
        self.found.unchecked.append(
            "the figures and wording of the report, and the place of each number in it, because "
            "this version draws reports differently. Each number in it and in its tables was "
            "looked for among the results, as was each finding and warning. "
            f"vecurve {release.version} can compare the rest"
        )


class _OldAnalysis:
    """One analysis of a lock that the earlier release made, stage by stage."""

    def __init__(self, comparison: Comparison, release: Release, name: str) -> None:
        self.of, self.release, self.name = comparison, release, name
        self.stored, self.fresh = comparison.lock / name, comparison.fresh / name
        config = comparison.manifest.config
        summaries = (read_json(folder / "summary.json") for folder in (self.stored, self.fresh))
        case = Case(config, config["analyses"][name], *summaries)
        self.corrections = [correction for correction in CORRECTIONS if correction.applies(case)]
        self.effective: dict[str, list[str]] = {}

    def compare(self) -> None:
        listed = self.of.manifest.files
        for stage in analysis_stages().values():
            names = [file for file in stage.files if f"{self.name}/{file}" in listed]
            files = [f for f in names if not self.of.is_settled(f"{self.name}/{f}", self.fresh / f)]
            found = {file: differences(self.stored / file, self.fresh / file) for file in files}
            moved = [file for file in files if self._faults(file, found[file])]
            carried = [correction for correction in self.corrections if correction.carries]
            if moved and carried and (replayed := self._replayed(stage)):
                found |= {file: differences(self.stored / file, replayed / file) for file in moved}
                for correction in carried:
                    self.effective.setdefault(correction.what, []).extend(moved)
            for file in files:
                self._judge(file, found[file], replayed=bool(carried) and file in moved)
        self.of.found.notes += [
            f"corrected since, in {self.name}: {what}. A new run changes "
            + ", ".join(dict.fromkeys(files))
            for what, files in self.effective.items()
        ]

    def _correction(self, file: str, difference: Difference) -> Correction | None:
        return next((c for c in self.corrections if c.covers(file, difference)), None)

    def _is_addition(self, file: str, difference: Difference) -> bool:
        released = self.release.fields.get(file, "").split()
        mapped = difference.field.startswith("coefficients.") and len(difference.path) == 2
        return difference.kind == "added" and difference.field not in released and not mapped

    def _faults(self, file: str, found: list[Difference]) -> list[Difference]:
        return [
            d
            for d in found
            if not (self._is_addition(file, d) or is_rewording(d) or self._correction(file, d))
        ]

    def _judge(self, file: str, found: list[Difference], replayed: bool) -> None:
        name, outcome = f"{self.name}/{file}", self.of.found
        if faults := self._faults(file, found):
            outcome.problems.append(f"recomputed differently: {name}, at {faults[0]}")
            return
        fields: dict[str, None] = {}
        for difference in found:
            if self._is_addition(file, difference):
                if file == "summary.json" and difference.path[0] == "warnings":
                    warning = f"{difference.path[1]}: {difference.new}"
                    outcome.notes.append(f"a new run of {self.name} also warns {warning}")
            elif correction := self._correction(file, difference):
                self.effective.setdefault(correction.what, []).append(file)
                fields[".".join(difference.field.split(".")[:2])] = None
            else:
                fields[f"the wording of {difference.field.rpartition('.')[0]}"] = None
        if fields:
            outcome.unchecked.append(f"in {name}, what has changed since: {', '.join(fields)}")
        how = "follow from the stored files before them" if replayed else "agree"
        self.of.counts[f"{how} within {TOLERANCE:g}" + " in all else" * bool(fields)] += 1

    def _replayed(self, stage: Stage) -> Path | None:
        """The folder of the stage's files as they come from the stored ones, if those are here."""
        scratch = self.of.fresh.parents[1] / "replayed" / self.name
        if stage.reads_exports or self.of.replay is None:
            return None
        inputs = []
        for feed in (analysis_stages()[name] for name in stage.feeds):
            folder = scratch / f"{feed.name}-stored"
            if feed.is_sharded:
                folder = self._replayed(feed) or folder
            for file in feed.files:
                held = f"{self.name}/{file}" in self.of.manifest.files
                source = (self.stored if held else self.fresh) / file
                if held and not source.is_file():
                    self.of.found.notes.append(
                        f"{self.name}/{file} is needed to allow for a correction: ask for the lock"
                    )
                    return None
                if source.is_file():
                    folder.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, folder / file)
                inputs += [folder / file] * (folder / file).is_file()
        self.of.replay(
            self.of.manifest, self.name, stage.name, inputs, scratch / f"{stage.name}-new"
        )
        return scratch / f"{stage.name}-new"
