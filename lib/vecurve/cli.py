"""The `vecurve` command. Each command imports what it needs, so that start-up stays short."""

import atexit
import gc
import io
import os
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from vecurve import __version__
from vecurve.errors import InputError, VecurveError

app = typer.Typer(
    help="Vaccine efficacy as a function of the immune response, from exports to a report.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

Config = Annotated[Path, typer.Argument(help="The study's config.yaml.")]
Lock = Annotated[Path, typer.Argument(help="A lock's folder, such as results/final.")]


@app.callback(invoke_without_command=True)
def _version(version: Annotated[bool, typer.Option("--version", help="Print it.")] = False) -> None:
    if version:
        print(f"vecurve {__version__}")
        raise typer.Exit


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="Where to put the study.")],
    planning: Annotated[
        bool, typer.Option("--planning", help="Write a config that plans a trial instead.")
    ] = False,
) -> None:
    """Make a study folder with a commented config and a simulated example trial."""
    from vecurve.pipeline.launch import HOME

    example = HOME / "config"
    copies = {folder / "config.yaml": example / ("planning.yaml" if planning else "config.yaml")}
    if not planning:
        exports = sorted(example.glob("exports/*.csv"))
        copies |= {folder / source.relative_to(example): source for source in exports}
    if taken := [str(target) for target in copies if target.exists()]:
        raise InputError(f"{', '.join(taken)}: already there, and left alone. Name a new folder")
    for target, source in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    config = folder / "config.yaml"
    if planning:
        print(f"Wrote {config}. Put your trial's figures in it, and then: vecurve run {config}")
    else:
        print(f"Wrote {config} and a simulated trial. To analyse it: vecurve run {config}")


@app.command()
def freeze(
    config: Config,
    by: Annotated[str | None, typer.Option(help="Who freezes it; by default, your login.")] = None,
    results: Annotated[
        Path | None,
        typer.Option(help="The results folder, if runs name another than the config's."),
    ] = None,
) -> None:
    """Record the analysis plan with the date, and print a digest to file. Needs no exports."""
    from vecurve.terminal.freezing import print_freeze

    print_freeze(config, by, results)


@app.command()
def check(config: Config) -> None:
    """Read the config and the exports, and print how they were understood. Writes nothing."""
    from vecurve.terminal.checking import print_check

    print_check(config)


@app.command()
def run(
    config: Config,
    snakemake_args: Annotated[
        list[str] | None, typer.Argument(help="After --, passed to Snakemake, such as -n.")
    ] = None,
    results: Annotated[Path | None, typer.Option(help="In place of the config's.")] = None,
    cores: Annotated[int | None, typer.Option(min=1, help="By default, all.")] = None,
    profile: Annotated[
        str, typer.Option(help="default, slurm, or a profile's folder.")
    ] = "default",
) -> None:
    """Run whatever is not up to date, and print the results."""
    from vecurve.terminal.running import print_results, run_with_progress

    if ran := run_with_progress(config, results, cores, profile, snakemake_args or []):
        print_results(ran)
        ran.refuse_if_edited()


@app.command()
def seal(
    lock: Lock,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Even if its config or exports have changed.")
    ] = False,
    by: Annotated[str | None, typer.Option(help="Who seals it; by default, your login.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why.")] = None,
) -> None:
    """Freeze a finished lock, and print a digest to file elsewhere."""
    from vecurve.audit import sealing
    from vecurve.audit.manifest import SEAL
    from vecurve.files import sha256
    from vecurve.pipeline.amendments import refuse_if_edited

    sealing.intact_lock(lock, "sealed")
    notes = [] if as_is else refuse_if_edited(lock)
    record = sealing.seal(lock, by, reason, as_is)
    print(*notes, f"Sealed {lock}. {record}.", sep="\n")
    print("File these digests. `vecurve verify --digest` checks either:")
    print(f"of the seal and the results  {sha256(lock / SEAL)}")
    print(f"of the results alone         {record.manifest_sha256}")


@app.command()
def share(
    lock: Lock,
    out: Annotated[Path, typer.Argument(help="A new folder for the bundle.")],
    with_data: Annotated[
        bool,
        typer.Option("--with-data", help="Add the analysis data sets, a row for each subject."),
    ] = False,
) -> None:
    """Write a lock's report and results as a bundle to hand on, with no participant's data."""
    from vecurve.audit import sharing
    from vecurve.pipeline.amendments import staleness

    print(*sharing.share(lock, out, with_data), *staleness(lock), sep="\n")


@app.command()
def verify(
    lock: Lock,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also rerun it in a scratch folder, and compare.")
    ] = False,
    digest: Annotated[
        list[str] | None, typer.Option(help="A digest that `seal` or `freeze` printed.")
    ] = None,
    exports: Annotated[
        list[Path] | None, typer.Option(help="A file or folder in which to find the exports.")
    ] = None,
    keep: Annotated[
        Path | None, typer.Option(help="Recompute in this folder, and keep it.")
    ] = None,
) -> None:
    """Check a lock or a bundle against its manifest, naming each changed, missing or extra file."""
    from vecurve.audit import verification
    from vecurve.pipeline.replay import replay

    def runner(config: Path, results: Path) -> None:
        from vecurve.terminal.running import run_with_progress

        run_with_progress(config, results, None, "default", [])

    found = verification.verify(
        lock,
        digest=digest or (),
        exports=exports or (),
        runner=runner if recompute or keep else None,
        replay=replay,
        scratch=keep,
    )
    print(*found.lines(), sep="\n")
    if found.problems:
        raise VecurveError(f"{lock} FAILED verification")
    if not (digest or recompute or keep):
        print("This shows agreement with its own manifest alone: add --digest or --recompute.")
    exceptions = ", except for what is NOT CHECKED above" if found.unchecked else ""
    print(f"{lock} is verified{exceptions}")


@app.command()
def selftest(
    out: Annotated[Path, typer.Argument(help="The folder for qualification.html.")] = Path(),
) -> None:
    """Check this installation against known answers, and write a page to sign."""
    from vecurve.terminal.selftest import print_selftest

    print_selftest(out)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may be unable to show "−" or a label
        sys.stdout.reconfigure(errors="backslashreplace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # starting its threads takes time
    gc.set_threshold(200_000)  # collecting among the imports would slow start-up and exit
    atexit.register(gc.freeze)
    try:
        app()
    except VecurveError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    except OSError as error:
        print(f"{error}. Mend that, then run again: finished work is kept", file=sys.stderr)
        sys.exit(1)
