"""`vecurve run`: progress while it runs, and the headline when it ends."""

import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from vecurve.audit.integrity import damaged_files
from vecurve.audit.manifest import read_manifest
from vecurve.errors import VecurveError
from vecurve.parallel import usable_cores
from vecurve.pipeline.launch import Snakemake, steps_done
from vecurve.pipeline.run import Run, open_run
from vecurve.pipeline.workflow import STARTED
from vecurve.report.as_text import lock_text, paragraph
from vecurve.report.published import read_lock


def run_with_progress(
    config: Path, results: Path | None, cores: int | None, profile: str, extra: Sequence[str]
) -> Run | None:
    """None if `extra` had Snakemake do something else than run, such as draw the DAG."""
    # On a cluster a shard should be long; on this machine there should be one for each core.
    at_once = (cores or usable_cores()) if profile == "default" else 1
    for name in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(name) == signal.SIG_DFL:  # and so not under nohup
            signal.signal(name, signal.default_int_handler)
    with Snakemake(cores, profile, extra) as snakemake:
        run = open_run(config, results, at_once, snakemake.warm_up, may_idle=not extra)
        with run.claim:
            return run if _logged(run, snakemake) else None


def _logged(run: Run, snakemake: Snakemake) -> bool:
    """Whether this was a run, which only Snakemake can tell once it has arguments of the user's."""
    started = not snakemake.extra
    outcome: str | None = "interrupted"

    def on_line(line: str) -> None:
        nonlocal started
        if not started and line.startswith(STARTED):
            started = True
            run.record_start()
        show(line)

    if started:
        run.record_start()
    try:
        with _progress(verbatim=bool(snakemake.extra)) as show:
            snakemake.run(run, on_line)
        outcome = None
    except KeyboardInterrupt:
        print("\nInterrupted. The same command carries on from here.", file=sys.stderr)
        raise
    except (VecurveError, OSError):
        outcome = "failure"
        for note in run.plan.notes:
            print(note, file=sys.stderr)
        raise
    finally:
        if count := snakemake.submissions.count:
            print(f"Jobs submitted to Slurm: {count}", file=sys.stderr)
        with suppress(OSError):  # on a full disk, the next run records that this one stopped
            if started:
                run.record_end(outcome)
    return started


@contextmanager
def _progress(verbatim: bool) -> Iterator[Callable[[str], None]]:
    """A bar on a terminal, a line for each tenth elsewhere, or Snakemake's words `verbatim`."""
    if verbatim:
        yield lambda line: print(line, end="", file=sys.stderr, flush=True)
    elif sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Running jobs", total=None)

            def advance(line: str) -> None:
                if steps := steps_done(line):
                    bar.update(task, completed=steps[0], total=steps[1])

            yield advance
    else:

        def report(line: str) -> None:
            done, total = steps_done(line) or (0, 0)
            if done and 10 * done // total > 10 * (done - 1) // total:
                print(f"{done} of {total} jobs done", file=sys.stderr, flush=True)

        yield report


def print_results(run: Run) -> None:
    """Only folders that are up to date or sealed are shown, never an earlier run's."""
    results, plan = run.results, run.plan
    stale = [bundle.scope for bundle in plan.bundles if bundle.scope not in run.current]
    reports = []
    for scope in (*plan.sealed, *(b.scope for b in plan.bundles if b.scope not in stale)):
        try:
            manifest = read_manifest(results / scope)
        except VecurveError:  # a damaged sealed lock, which the plan's notes name
            continue
        if scope in plan.sealed and damaged_files(results / scope, manifest):
            continue
        if manifest.config.get("analyses"):
            heading = f"Lock {scope}, sealed" if scope in plan.sealed else f"Lock {scope}"
            print("", *lock_text(read_lock(results / scope), heading), sep="\n")
        if scope.startswith("simulations/"):
            from vecurve.report.simulation_answer import stored_answer  # it imports the estimators

            for answer in stored_answer(results / scope):
                print("\n" + paragraph(answer, "  "))
        reports.append(results / scope / "report.html")
    for note in plan.notes:
        print("\n" + paragraph(note, "! "))
    if stale:
        print(f"\nNot up to date: {', '.join(stale)}")
    print("", *(f"Report: {path}" for path in reports), sep="\n")
    if plan.damaged:
        raise VecurveError("A sealed lock is damaged, as noted above")
