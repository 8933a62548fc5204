"""Compare a lock with its rerun. The rerun, not the manifest, says which files there should be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vecurve.audit.comparison import TOLERANCE, content, differences
from vecurve.audit.corrections import SETTLED_EM, same_trials_but_for
from vecurve.audit.manifest import Manifest, read_manifest
from vecurve.audit.old_analysis import OldAnalysis, Replay
from vecurve.audit.old_report import untrue_in_report
from vecurve.audit.outcome import Verification
from vecurve.audit.releases import ANALYSIS_FILES, SIMULATION_FILES, Release, is_page, release_of
from vecurve.errors import VecurveError
from vecurve.files import holds, sha256

# What a file that is not as vecurve wrote it can raise in the code that reads it.
UNREADABLE = (
    VecurveError,
    AssertionError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
)
_MOST_FAULTS = 10


@dataclass
class Comparison:
    """`fresh` is the rerun's folder."""

    lock: Path
    manifest: Manifest
    fresh: Path
    found: Verification
    replay: Replay | None = None
    undrawn: list[str] = field(default_factory=list)
    absent: list[str] = field(default_factory=list)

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
            and (
                not release
                or Path(name).name in (*ANALYSIS_FILES, *SIMULATION_FILES, "bridging.npz")
            )
        ]
        if release:
            self._as_released(release)
        others = {} if release else {name: self.fresh / name for name in manifest.files}
        for name, made in (others | dict(added)).items():
            self._strictly(name, made, again)
        if self.absent:
            found.unchecked.append(
                f"absent files whose reruns have other bytes: {', '.join(self.absent)}"
            )
        if self.undrawn:
            found.unchecked.append(
                f"the figures in {len(self.undrawn)} files, which another version of Matplotlib "
                "drew. The words around them were compared"
            )

    def _is_settled(self, name: str, made: Path) -> bool:
        """Deals with a file that needs no closer look, or cannot have one."""
        stored = self.lock / name
        digest = sha256(stored) if stored.is_file() else self.manifest.files.get(name, "")
        if not made.is_file():
            self.found.problems.append(f"not recomputed: {name}")
        elif holds(made, digest):
            self.found.recomputed["have the same bytes"] += 1
        elif not digest:
            self.found.problems.append(f"missing: {name}")
        elif not stored.is_file():
            self.absent.append(name)
        else:
            return False
        return True

    def _strictly(self, name: str, made: Path, again: Manifest) -> None:
        if self._is_settled(name, made):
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
            self.found.recomputed[f"agree within {TOLERANCE:g}"] += 1

    def _as_released(self, release: Release) -> None:
        self.found.notes.append(f"made by vecurve {release.version}, as its code digest shows")
        results = (name for name in self.manifest.files if not is_page(name))
        other = [Path(n) for n in results if not self._is_settled(n, self.fresh / n)]
        if "analyses" not in self.manifest.config:
            self._old_simulation(other)
            return
        try:
            for name in self.manifest.config["analyses"]:
                files = [path.name for path in other if path.parent.name == name]
                analysis = OldAnalysis(self.lock, self.fresh, self.manifest, release, name)
                analysis.compare(files, self.replay, self.found)
            self.found.problems += list(untrue_in_report(self.lock, self.manifest))[:_MOST_FAULTS]
        except UNREADABLE as error:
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

    def _old_simulation(self, names: list[Path]) -> None:
        (study,) = self.manifest.config["simulations"].values()
        em = [name for name, entry in study["analyses"].items() if entry["method"] == "acem"]
        if em and Path("trials.npz") in names:
            if not same_trials_but_for(
                em, *(content(f / "trials.npz") for f in (self.lock, self.fresh))
            ):
                self.found.problems.append("recomputed differently: trials.npz")
            self.found.notes.append(f"corrected since: {SETTLED_EM.what}")
            self.found.unchecked.append(
                "what ACEM's replicates gave, and the summaries of trials.npz"
            )
            names = []
        for name in names:
            found = differences(self.lock / name, self.fresh / name)
            if faults := [difference for difference in found if difference.kind != "added"]:
                self.found.problems.append(f"recomputed differently: {name}, at {faults[0]}")
            else:
                self.found.recomputed[f"agree within {TOLERANCE:g}"] += 1
        self.found.unchecked.append("report.html and report/, which this version draws differently")
