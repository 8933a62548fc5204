"""What a run would push aside: another study's results, or files that vecurve did not write."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.integrity import unlisted_files
from vecurve.audit.manifest import MANIFEST, Manifest
from vecurve.audit.publishing import archive_name
from vecurve.audit.workspace import is_current, published
from vecurve.errors import InputError
from vecurve.files import holds
from vecurve.jobs.plan import Bundle

_MOST_NAMED = 10


def other_config(config: Path, results: Path, scope: str) -> Path | None:
    """The config that made this folder, if it is another file than `config` and still exists."""
    places = runlog.configs_of(results, scope)
    if any(path.resolve() == config.resolve() for path in places):
        return None
    return next((path for path in places[:1] if path.is_file()), None)


def review_displaced(bundles: Iterable[Bundle], config: Path, results: Path) -> list[str]:
    """What the user should be told. Raises if a study would lose a lock to another's config."""
    notes = []
    for bundle in bundles:
        if not (results / bundle.scope).is_dir() or is_current(results, bundle):
            continue
        manifest = published(results, bundle)
        rival = manifest and other_config(config, results, bundle.scope)
        if rival and bundle.config:
            raise InputError(
                f"results: {results / bundle.scope} was made from another config, {rival}, and "
                "this run would replace it. Give each study a results folder of its own, or move "
                "that folder away"
            )
        if lost := list(_not_remade(results / bundle.scope, manifest, bundle)):
            notes.append(moved_note(results, bundle.scope, lost))
        elif rival:
            notes.append(moved_note(results, bundle.scope, [f"what was made from {rival}"]))
    return notes


def moved_note(results: Path, scope: str, what: list[str]) -> str:
    archive = archive_name(results, scope).relative_to(results)
    return f"The old folder {scope} moves to {archive}. It holds {'; '.join(what)}."


def own_files(folder: Path, manifest: Manifest | None) -> list[str]:
    """A phrase that names the files which someone added or edited, if there are any."""
    files = manifest.files if manifest else {}
    edited = [n for n, d in files.items() if (folder / n).exists() and not holds(folder / n, d)]
    own = [*unlisted_files(folder, [*files, MANIFEST])[0], *edited]
    if not own:
        return []
    more = f" and {len(own) - _MOST_NAMED} more" if len(own) > _MOST_NAMED else ""
    return [f"files not as vecurve wrote them: {', '.join(own[:_MOST_NAMED])}{more}"]


def _not_remade(folder: Path, manifest: Manifest | None, bundle: Bundle) -> Iterator[str]:
    yield from own_files(folder, manifest)
    if manifest and manifest.exports:
        title = manifest.config.get("study")
        exports = [{e.sha256 for e in each} for each in (manifest.exports, bundle.exports.values())]
        same_files = {e.path for e in manifest.exports} == {e.path for e in bundle.exports.values()}
        if exports[0].isdisjoint(exports[1]) and not (
            same_files and title == bundle.config.get("study")
        ):
            yield f"the results of the study {title!r}, from other exports"
