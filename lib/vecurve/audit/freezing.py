"""`vecurve freeze`: the record of an analysis plan, and how each analysis stands to it.

The record lies beside the config, and is copied into every lock. Each amendment holds the digest of
the entry before it, so the latest digest vouches for them all.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.analysis_plan import Plain, Specification, lock_plan
from vecurve.audit.history import lock_runs
from vecurve.audit.manifest import Manifest, read_record, record_text
from vecurve.config.study import Study
from vecurve.errors import InputError, VecurveError
from vecurve.files import digest_of, read_json, write_text
from vecurve.report.plan_record import Freeze, Mark, PlanRecord
from vecurve.serial import from_plain, to_plain


@dataclass(frozen=True)
class Entry:
    """The plan as it was frozen once.

    Attributes
    ----------
    locks
        By lock, then by analysis.
    after, seen
        The locks that had been run by then: their names, and the digests of their data.
    previous, digest
        The digests of the entry before it, and of all else in this one.
    """

    time: str
    by: str
    locks: dict[str, dict[str, Plain]]
    changes: tuple[str, ...]
    after: tuple[str, ...]
    seen: tuple[str, ...]
    had_exports: bool
    previous: str | None
    digest: str = ""


@dataclass(frozen=True)
class FrozenPlan:
    entries: tuple[Entry, ...]

    def text(self) -> str:
        return record_text(self)


def plan_file(config: Path) -> Path:
    return config.with_name(f"{config.stem}.frozen.json")


def _digest(entry: Plain) -> str:
    return digest_of({key: value for key, value in entry.items() if key != "digest"})


def read_plan(path: Path) -> FrozenPlan:
    """Raises one line that calls the file missing or changed."""
    plan, previous = read_record(FrozenPlan, path), None
    for stored in read_json(path)["entries"]:
        if (stored["previous"], stored["digest"]) != (previous, _digest(stored)):
            raise VecurveError(f"changed: {path.name}, whose entries do not have their digests")
        previous = stored["digest"]
    if previous is None:
        raise VecurveError(f"changed: {path.name}, which holds no plan")
    return plan


def plan_beside(config: Path) -> FrozenPlan | None:
    path = plan_file(config)
    try:
        return read_plan(path) if path.exists() else None
    except VecurveError as error:
        raise InputError(
            f"{path} is not as `vecurve freeze` wrote it ({error}). Restore it from a copy, such "
            "as plan.json in a lock"
        ) from None


def freeze(
    study: Study, config: Path, results: Path, by: str | None, had_exports: bool
) -> tuple[FrozenPlan, bool]:
    """The record, and whether it has a new entry. An unchanged plan gets none."""
    runlog.require_text("--by", by)
    earlier = plan_beside(config) or FrozenPlan(())
    last = earlier.entries[-1] if earlier.entries else None
    locks = {lock: lock_plan(study, lock) for lock in study.locks}
    changes = tuple(_amendments(last.locks, locks)) if last else ()
    if last and not changes:
        return earlier, False
    runs = lock_runs(results)
    entry = Entry(
        time=runlog.now(),
        by=by or runlog.user(),
        locks={k: {name: each.settings for name, each in v.items()} for k, v in locks.items()},
        changes=changes,
        after=tuple(dict.fromkeys(run.lock for run in runs)),
        seen=tuple(dict.fromkeys(run.data for run in runs)),
        had_exports=had_exports,
        previous=last.digest if last else None,
    )
    plan = FrozenPlan((*earlier.entries, replace(entry, digest=_digest(to_plain(entry)))))
    write_text(plan_file(config), plan.text())
    return plan, True


def _amendments(
    then: dict[str, dict[str, Plain]], now: dict[str, dict[str, Specification]]
) -> Iterator[str]:
    """A change that every analysis shares is given once."""
    changed: dict[str, list[str]] = {}
    compared = 0
    for lock in then | now:
        if lock not in then or lock not in now:
            yield f"the lock {lock} was {'added' if lock in now else 'dropped'}"
            continue
        for name in then[lock] | now[lock]:
            if name not in then[lock] or name not in now[lock]:
                yield f"{lock}/{name} was {'added' if name in now[lock] else 'dropped'}"
                continue
            compared += 1
            for change in now[lock][name].changes_since(then[lock][name]):
                changed.setdefault(change, []).append(f"{lock}/{name}")
    for change, places in changed.items():
        yield change if len(places) == compared else f"{change} in {', '.join(places)}"


def freezes_of(plan: FrozenPlan) -> tuple[Freeze, ...]:
    return tuple(
        Freeze(e.time, e.by, e.digest, e.changes, e.after, e.had_exports) for e in plan.entries
    )


def stored_record(manifest: Manifest) -> PlanRecord | None:
    """What a finished lock's report was told of the plan."""
    told = (step.settings.get("plan") for step in manifest.steps if step.stage == "report")
    plain = next(told, None)
    return from_plain(PlanRecord, plain) if plain else None


def plan_record(plan: FrozenPlan, study: Study, lock: str, data: str) -> PlanRecord:
    """Only the entries count that were made before this lock, or any of its `data`, was run."""
    timely: list[Entry] = []
    for entry in plan.entries:
        if lock in entry.after or data in entry.seen:
            break
        timely.append(entry)
    analyses = lock_plan(study, lock)
    marks = {name: _mark(timely, lock, name, now) for name, now in analyses.items()}
    late = plan.entries[len(timely) :] if timely else ()
    for name, now in analyses.items():
        if marks[name].status != "prespecified" and _planned_in(late, lock, name, now):
            excuse = "the amendment that plans this came after these data had been analysed"
            marks[name] = replace(marks[name], changes=(*marks[name].changes, excuse))
    planned = (timely or plan.entries)[-1].locks.get(lock, {})
    return PlanRecord(freezes_of(plan), marks, tuple(n for n in planned if n not in analyses))


def _planned_in(entries: Collection[Entry], lock: str, name: str, now: Specification) -> bool:
    planned = (entry.locks[lock][name] for entry in entries if name in entry.locks.get(lock, ()))
    return any(not now.changes_since(then) for then in planned)


def _mark(timely: list[Entry], lock: str, name: str, now: Specification) -> Mark:
    if not timely:
        return Mark("added", ("the plan was first frozen after these data had been analysed",))
    locks = timely[-1].locks
    if lock not in locks:
        elsewhere = [analyses[name] for analyses in locks.values() if name in analyses]
        changes = now.changes_since(elsewhere[-1]) if elsewhere else ()
        return Mark("added", (f"the plan has no lock {lock}", *changes))
    if name not in locks[lock]:
        return Mark("added")
    if changes := now.changes_since(locks[lock][name]):
        return Mark("changed", changes)
    since = len(timely) - 1
    while since and _planned_in([timely[since - 1]], lock, name, now):
        since -= 1
    return Mark("prespecified", amendment=since)
