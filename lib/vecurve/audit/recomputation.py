"""Compare a lock with its rerun. The rerun, not the manifest, says which files there should be."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from vecurve.audit import first_release
from vecurve.audit.comparison import TOLERANCE, differences
from vecurve.audit.earlier import EarlierResults, Replay
from vecurve.audit.first_release.report import untrue_in_report
from vecurve.audit.manifest import Manifest, read_manifest
from vecurve.audit.outcome import Verification
from vecurve.audit.releases import Release, is_page, kind_of, release_of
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

    def run(self, added: Mapping[str, Path], added_earlier: bool = False) -> None:
        """`added` has each file that a bundle adds to its lock, as it is made from the rerun.

        `added_earlier` says that an earlier release made the bundle.
        """
        manifest, again, found = self.manifest, read_manifest(self.fresh), self.found
        then, now = (m.environment | {"code digest": m.code_digest} for m in (manifest, again))
        found.notes += [
            f"environment differs: {name} was {then[name]}, and is {now[name]}"
            for name in then
            if name in now and then[name] != now[name]
        ]
        if {e.sha256 for e in manifest.exports} != {e.sha256 for e in again.exports}:
            found.problems.append("changed: the config reads other exports than the manifest lists")
        release = release_of(manifest)
        found.problems += [
            f"missing: {name}, which the recomputation makes and the manifest does not list"
            for name in again.files
            if name not in manifest.files
            and (not release or (not is_page(name) and kind_of(name, manifest) in release.fields))
        ]
        strict = dict(added)
        if release is None:
            strict = {name: self.fresh / name for name in manifest.files} | strict
        elif added_earlier:
            self._as_released(release, added)
            strict = {}
        else:
            self._as_released(release, {})
        for name, made in strict.items():
            self._strictly(name, made, again)
        if self.absent:
            found.unchecked.append(
                f"absent files whose reruns have other bytes: {', '.join(self.absent)}"
            )
        if self.undrawn:
            found.unchecked.append(
                f"the figures in {', '.join(self.undrawn)}, which another version of Matplotlib "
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
        # Matplotlib draws the Word report's figures, and no others.
        redrawn = name.endswith(".docx") and then.get("matplotlib") != now["matplotlib"]
        faults = [d for d in found if not (redrawn and d.path[0:1] == ("drawing",))]
        if faults:
            old, new = (
                {s.code for s in m.steps if name in s.outputs} for m in (self.manifest, again)
            )
            stranger = ". The code that made it is neither this version's nor a known release's"
            fault = f"recomputed differently: {name}, at {faults[0]}"
            self.found.problems.append(fault if old == new else fault + stranger)
        elif found:
            self.undrawn.append(name)
        else:
            self.found.recomputed[f"agree within {TOLERANCE:g}"] += 1

    def _as_released(self, release: Release, added: Mapping[str, Path]) -> None:
        """`added` are the files that an earlier release added to its bundle."""
        manifest, found = self.manifest, self.found
        found.notes.append(f"made by vecurve {release.version}, as its code digest shows")
        earlier = EarlierResults(self.lock, self.fresh, manifest, release, found, self.replay)
        results = (name for name in manifest.files if not is_page(name))
        try:
            earlier.compare([n for n in results if not self._is_settled(n, self.fresh / n)])
            for name, made in added.items():
                if not (is_page(name) or self._is_settled(name, made)):
                    earlier.compare_addition(name, made)
            pages = self._pages(release, [name for name in added if is_page(name)])
        except UNREADABLE as error:
            found.problems.append(
                f"changed: its files are not as vecurve {release.version} wrote them ({error!r})"
            )
            return
        found.unchecked.append(
            f"{pages}. To compare them too, verify with vecurve {release.version}: "
            f"{release.installation}"
        )

    def _pages(self, release: Release, added: list[str]) -> str:
        """Says what is not checked of the pages that other code drew."""
        if release.version != first_release.VERSION or "analyses" not in self.manifest.config:
            return f"{', '.join(['report.html', *added])} and report/, which other code drew"
        self.found.problems += list(untrue_in_report(self.lock, self.manifest))[:_MOST_FAULTS]
        return (
            f"the figures and wording of {' and '.join(['report.html', *added])}, and the place of "
            "each number, because other code drew them. Each number in report.html and in its "
            "tables was looked for among the results, as was each finding and warning"
        )
