"""Hold a config's alpha to what its results folder has already spent."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isclose
from pathlib import Path

from vecurve.audit import runlog
from vecurve.audit.history import LockRun, lock_runs
from vecurve.audit.manifest import SEAL, SHARE, read_manifest
from vecurve.config.spending import Spending
from vecurve.config.study import USUAL_ALPHA, Study
from vecurve.errors import InputError, VecurveError
from vecurve.pipeline.amendments import recorded_study

_ROUNDING = 1e-6


@dataclass(frozen=True)
class _Sealed:
    """What a sealed lock spent. `name` is its folder's."""

    name: str
    key: str
    alpha: float
    information: float | None
    spending: Spending | None


def _sealed_locks(study: Study, results: Path) -> list[_Sealed]:
    """Each once. A bundle is none, and nor is a second copy of one, such as a backup."""
    logged = {str(e.get("lock")) for e in runlog.entries(results) if e.get("event") == "sealed"}
    names = {path.parent.name for path in results.glob(f"*/{SEAL}")} | logged
    found: dict[str, _Sealed] = {}
    for name in sorted(names, key=lambda name: (name not in study.locks, name not in logged, name)):
        try:
            manifest = read_manifest(results / name)
            then = recorded_study(manifest)
        except VecurveError:  # damage is reported for the locks that the config names
            continue
        if not (results / name / SHARE).exists():
            alpha, information = then.alpha_at(manifest.name), then.locks[manifest.name].information
            sealed = _Sealed(name, manifest.key, alpha, information, then.spending)
            found.setdefault(manifest.key, sealed)
    return list(found.values())


def refuse_respending(study: Study, results: Path) -> None:
    """A sealed lock has spent its alpha, and the other locks' alphas are only valid beside it."""
    sealed = _sealed_locks(study, results)
    problems = [problem for lock in sealed if (problem := _conflict(study, lock))]
    if study.spending and not problems:
        problems = list(_overspending(study, study.spending, sealed))
    if problems:
        raise InputError(*problems)


def _conflict(study: Study, lock: _Sealed) -> str | None:
    if lock.name in study.locks:
        alpha = study.alpha_at(lock.name)
        if (study.spending or lock.spending) and not isclose(alpha, lock.alpha, rel_tol=_ROUNDING):
            return (
                f"locks.{lock.name}: it was sealed with alpha {lock.alpha:.6g}, and this plan "
                f"would give it {alpha:.6g}. Put spending, and each lock's information up to it, "
                "back as they were"
            )
    elif lock.information and study.spending and lock.information > study.spending.start:
        return (
            f"locks: the sealed lock {lock.name} spent alpha up to information "
            f"{lock.information:g}, which this plan would spend again. Put that lock back, under "
            "its folder's name, or set spending.start"
        )
    elif lock.information and lock.information < 1 and not study.spending:
        return (
            f"spending: missing, but the sealed lock {lock.name} spent alpha under such a plan. "
            "Put it back, or give this config a results folder of its own"
        )
    return None


def _overspending(study: Study, spending: Spending, sealed: list[_Sealed]) -> Iterator[str]:
    """The total cannot be raised, and the locks that are left out must fit before the start."""
    if spending.start == 1:  # nothing more is spent under it
        return
    left_out = [lock for lock in sealed if lock.name not in study.locks]
    spent, allowed = sum(lock.alpha for lock in left_out), spending.spent_by(spending.start)
    if spent > allowed * (1 + _ROUNDING):
        yield (
            f"spending: sealed locks ({', '.join(lock.name for lock in left_out)}) have spent an "
            f"alpha of {spent:.6g}, but this plan allows {allowed:.6g} by its start. Put the "
            "function and its alpha back as they were, or set spending.start to allow for them"
        )
    for lock in sealed:
        if lock.spending and spending.alpha > lock.spending.alpha * (1 + _ROUNDING):
            yield (
                f"spending.alpha: the lock {lock.name} was sealed under a total of "
                f"{lock.spending.alpha:g}, which cannot be raised to {spending.alpha:g} after its "
                "results are known. Put it back"
            )


def total_alpha_note(study: Study) -> list[str]:
    """Without `spending`, nothing holds the locks' alphas to a total."""
    total = sum(map(study.alpha_at, study.locks))
    if study.spending or len(study.locks) == 1 or total <= USUAL_ALPHA * (1 + _ROUNDING):
        return []
    return [
        f"The locks' alphas add up to {total:.6g}, which is how high the chance of a false finding "
        "at one of them can be. To hold a total, use spending, or give each lock its share "
        "as alpha."
    ]


def alpha_notes(study: Study, results: Path, data: Mapping[str, str]) -> list[str]:
    """What the user should be told. `data` has the digest of each open lock's exports and cutoff.

    A lock that was run and not sealed may have been a rehearsal, so leaving it out is not refused.
    """
    runs = lock_runs(results)
    sealed = {lock.key for lock in _sealed_locks(study, results) if lock.name in study.locks}
    renamed = {run.lock for run in runs if run.key in sealed}
    latest = {run.lock: run for run in runs if run.lock not in (*study.locks, *renamed)}
    dropped = [run for run in latest.values() if not _is_allowed_for(run, study, data)]
    return total_alpha_note(study) + [
        f"Lock {run.lock} was run at alpha {run.alpha:.6g}, and this config leaves it out. If "
        "anyone saw its results, that alpha is spent: put the lock back, or allow for it with "
        "spending.start or a smaller alpha. Seals and bundles will name it."
        for run in dropped
    ]


def _is_allowed_for(run: LockRun, study: Study, data: Mapping[str, str]) -> bool:
    """Whether it lies before the plan's start, or is one of these locks under another name."""
    if study.spending and run.information and run.information <= study.spending.start:
        return run.alpha <= study.spending.spent_by(study.spending.start) * (1 + _ROUNDING)
    return any(
        (digest, study.locks[lock].information) == (run.data, run.information)
        for lock, digest in data.items()
    )
