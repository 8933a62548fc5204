"""What differs between a finished lock and the config and exports as they are now."""

from collections.abc import Iterator
from math import inf, isclose
from pathlib import Path
from typing import Any

from vecurve.audit import runlog
from vecurve.audit.integrity import differs_in_line_endings, problems_in
from vecurve.audit.manifest import LINE_ENDINGS, MANIFEST, SEAL, Manifest, read_manifest
from vecurve.audit.sealing import is_sealed
from vecurve.config.loading import validated
from vecurve.config.study import Study, load_config
from vecurve.errors import InputError, VecurveError
from vecurve.files import holds, sha256
from vecurve.pipeline.locks import location, resolved_config, tables_of

# A setting, as an earlier release recorded it and as the same config is recorded now.
_RESPELLED = [("columns.arm.placebo", ["0"], [])]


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


def refuse_respending(study: Study, results: Path) -> None:
    """A sealed lock has spent its alpha, and the other locks' alphas are only valid beside it."""
    problems, left_out = [], 0.0
    sealed = {str(e.get("lock")) for e in runlog.entries(results) if e.get("event") == "sealed"}
    for lock in sorted({path.parent.name for path in results.glob(f"*/{SEAL}")} | sealed):
        try:
            manifest = read_manifest(results / lock)
            then = recorded_study(manifest)
        except VecurveError:  # damage is reported for the locks that the config names
            continue
        spent, information = then.alpha_at(manifest.name), then.locks[manifest.name].information
        if lock in study.locks:
            alpha = study.alpha_at(lock)
            if (study.spending or then.spending) and not isclose(alpha, spent, rel_tol=1e-6):
                problems.append(
                    f"locks.{lock}: it was sealed with alpha {spent:.6g}, and this plan would give "
                    f"it {alpha:.6g}. Put spending, and each lock's information up to it, back as "
                    "they were"
                )
        elif information and information > (study.spending.start if study.spending else 1):
            problems.append(
                f"locks: the sealed lock {lock} spent alpha up to information {information:g}, "
                "which this plan would spend again. Put that lock back, under its folder's name, "
                "or set spending.start"
            )
        elif information and not study.spending and information < 1:
            problems.append(
                f"spending: missing, but the sealed lock {lock} spent alpha under such a plan. Put "
                "it back, or give this config a results folder of its own"
            )
        elif information:
            left_out += spent
    allowed = study.spending.spent_by(study.spending.start) if study.spending else inf
    if not problems and left_out > allowed * (1 + 1e-6):
        problems.append(
            f"spending: sealed locks have spent an alpha of {left_out:.6g}, but this plan allows "
            f"{allowed:.6g} by its start. Put the function and its alpha back as they were"
        )
    if problems:
        raise InputError(*problems)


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
            changes.append(
                f"the export {table.path} has other content" + f" ({LINE_ENDINGS})" * converted
            )
    return "; ".join(dict.fromkeys(changes))


def setting_changes(then: Any, now: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Each key that differs between two recorded configs, and a phrase that says how."""
    aligned = isinstance(then, list) and isinstance(now, list) and len(then) == len(now)
    if aligned and all(isinstance(item, dict) for item in then):
        then, now = dict(enumerate(then, 1)), dict(enumerate(now, 1))
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            inner = f"{key}.{name}".removeprefix(".")
            if name in then and name in now:
                yield from setting_changes(then[name], now[name], inner)
            else:
                yield inner, f"{inner} was {'removed' if name in then else 'added'}"
    elif then != now and (key, then, now) not in _RESPELLED:
        brief = not any(isinstance(value, dict) or "{" in str(value) for value in (then, now))
        then, now = ("nothing" if value is None else value for value in (then, now))
        yield key, f"{key} changed from {then} to {now}" if brief else f"{key} changed"
