"""What differs between a finished lock and the config and exports as they are now."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vecurve.audit import runlog
from vecurve.audit.integrity import problems_in
from vecurve.audit.manifest import read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.config.loading import validated
from vecurve.config.study import Study, load_config
from vecurve.errors import VecurveError
from vecurve.files import sha256
from vecurve.pipeline.locks import location, resolved_config, tables_of


def review_sealed(study: Study, lock: str, folder: Path, results: Path) -> tuple[bool, list[str]]:
    """Whether the sealed folder is intact, and what the user should be told."""
    if damage := problems_in(results / lock):
        return False, [
            f"Lock {lock} is sealed, but its folder is not as it was sealed: {'; '.join(damage)}. "
            "It is never recomputed: restore it from a copy."
        ]
    if not (changes := changes_since_run(study, lock, folder, results)):
        return True, []
    return True, [
        f"Lock {lock} is sealed and was left as it is, although {changes}. An amendment needs a "
        "new lock name."
    ]


def refuse_if_edited(lock: Path) -> None:
    """A seal is for good, so it must not freeze a result that the user has since meant to redo."""
    lock = lock.resolve()
    runs = (
        e for e in reversed(runlog.entries(lock.parent)) if e.get("results") == str(lock.parent)
    )
    try:
        config = Path(next(runs)["config"])
        study = load_config(config)
        if is_sealed(lock) or not isinstance(study, Study) or lock.name not in study.locks:
            return
        changes = changes_since_run(study, lock.name, config.parent, lock.parent)
    except (StopIteration, VecurveError):  # there is nothing to compare
        return
    if changes:
        raise VecurveError(
            f"{lock} was not sealed, because since it was run {changes}. Run {config} again first, "
            "or seal it with --as-is"
        )


def changes_since_run(study: Study, lock: str, folder: Path, results: Path) -> str:
    manifest = read_manifest(results / lock)
    # Going through today's schema gives keys that were added since then their defaults.
    then = resolved_config(validated(Study, manifest.config, f"{lock}/manifest.json"), lock)
    changes = list(_differences(then, resolved_config(study, lock), ""))

    sealed = {(Path(export.path).name, export.sha256) for export in manifest.exports}
    for table in tables_of(study, lock):
        path = Path(location(table, folder))
        if path.is_file() and (path.name, sha256(path)) not in sealed:  # absent means archived
            changes.append(f"the export {table.path} has other content")
    return "; ".join(dict.fromkeys(changes))


def _differences(then: Any, now: Any, key: str) -> Iterator[str]:
    aligned = isinstance(then, list) and isinstance(now, list) and len(then) == len(now)
    if aligned and all(isinstance(item, dict) for item in then):
        then, now = dict(enumerate(then, 1)), dict(enumerate(now, 1))
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            inner = f"{key}.{name}".removeprefix(".")
            if name in then and name in now:
                yield from _differences(then[name], now[name], inner)
            else:
                yield f"{inner} was {'removed' if name in then else 'added'}"
    elif then != now:
        brief = not any(isinstance(value, dict) or "{" in str(value) for value in (then, now))
        yield f"{key} changed from {then} to {now}" if brief else f"{key} changed"
