"""What differs between a finished lock and the config and exports as they are now."""

from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.freezing import plan_file
from vecurve.audit.integrity import differs_in_line_endings, problems_in
from vecurve.audit.manifest import FROZEN_PLAN, LINE_ENDINGS, MANIFEST, Manifest, read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.audit.settings import setting_changes
from vecurve.config.loading import validated
from vecurve.config.study import Study, load_config
from vecurve.errors import InputError, VecurveError
from vecurve.files import holds, sha256
from vecurve.pipeline.locks import location, resolved_config, tables_of


def recorded_study(manifest: Manifest) -> Study:
    """Going through today's schema gives keys that were added since then their defaults."""
    return validated(Study, manifest.config, f"{manifest.name}/{MANIFEST}")


def review_sealed(study: Study, lock: str, folder: Path, results: Path) -> tuple[bool, list[str]]:
    """Whether the sealed folder is intact, and what the user should be told."""
    if damage := problems_in(results / lock):
        digest = runlog.sealing_of(results / lock).get("digest", "")
        moved = [p.parent.name for p in results.glob(f"*/{MANIFEST}") if holds(p, digest)]
        remedy = "restore it from a copy"
        if moved and lock not in moved:
            remedy = (
                f"its folder is now {moved[0]}, so call it that in the config, or rename it back"
            )
        return False, [
            f"Lock {lock} is sealed, but its folder is not as it was sealed: {'; '.join(damage)}. "
            f"It is never recomputed: {remedy}."
        ]
    manifest, notes = read_manifest(results / lock), []
    if manifest.name != lock:
        notes.append(f"Lock {lock} was sealed as {manifest.name}, which its report still calls it.")
    if changes := changes_since_run(study, lock, folder, manifest):
        notes.append(
            f"Lock {lock} is sealed and was left as it is, although {changes}. An amendment needs "
            "a new lock name."
        )
    return True, notes


class _Stale(VecurveError):
    """Why a lock may be out of date."""


def _compared(lock: Path) -> list[str]:
    """The exports that are not there to be compared. Raises unless all the rest is as it was."""
    if is_sealed(lock):
        return []
    config = next((p for p in runlog.configs_of(lock.parent, lock.name) if p.is_file()), None)
    if config is None:
        raise _Stale("its config was not found, so it may be out of date")
    try:
        study = load_config(config)
    except InputError as error:
        raise _Stale(f"its config can no longer be read ({error.problems[0]})") from None
    if not isinstance(study, Study) or lock.name not in study.locks:
        raise _Stale(f"{config} no longer has a lock {lock.name}")
    if changes := changes_since_run(study, lock.name, config.parent, read_manifest(lock)):
        raise _Stale(f"since it was run from {config}, {changes}")
    frozen = plan_file(config)
    if frozen.is_file() and sha256(frozen) != read_manifest(lock).files.get(FROZEN_PLAN):
        raise _Stale(f"it lacks the latest entry of the frozen plan, {frozen}")
    paths = (Path(location(table, config.parent)) for table in tables_of(study, lock.name))
    return [f"NOT CHECKED: the export {path} is not there" for path in paths if not path.is_file()]


def refuse_if_edited(lock: Path) -> list[str]:
    """A seal is for good, so it must not freeze a result that the user has since meant to redo.

    Returns what the user should be told. A lock that cannot be compared is refused too.
    """
    try:
        return _compared(lock.resolve())
    except _Stale as reason:
        raise VecurveError(
            f"{lock.resolve()} was not sealed, because {reason}. Run its config again first, or "
            "seal it with --as-is"
        ) from None


def staleness(lock: Path) -> list[str]:
    """What to tell someone who hands on a lock that is not sealed."""
    try:
        _compared(lock.resolve())
    except _Stale as reason:
        return [f"Check that these are the results that you mean: {reason}."]
    return []


def changes_since_run(study: Study, lock: str, folder: Path, manifest: Manifest) -> str:
    then = resolved_config(recorded_study(manifest), manifest.name)
    then["locks"] = {lock: then["locks"][manifest.name]}
    changes = [text for _, text in setting_changes(then, resolved_config(study, lock))]

    for table in tables_of(study, lock):
        path = Path(location(table, folder))
        digests = [e.sha256 for e in manifest.exports if Path(e.path).name == path.name]
        if path.is_file() and sha256(path) not in digests:  # absent means archived
            converted = any(differs_in_line_endings(path, digest) for digest in digests)
            cause = f" ({LINE_ENDINGS})" if converted else ""
            changes.append(f"the export {table.path} has other content{cause}")
    return "; ".join(dict.fromkeys(changes))
