"""The `vecurve` command. Each command imports what it needs, so that start-up stays short."""

import atexit
import gc
import io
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
def init(folder: Annotated[Path, typer.Argument(help="Where to put the study.")]) -> None:
    """Make a study folder with a commented config and a simulated example trial."""
    from vecurve.pipeline.launch import HOME

    example = HOME / "config"
    sources = [example / "config.yaml", *sorted(example.glob("exports/*.csv"))]
    targets = [folder / source.relative_to(example) for source in sources]
    if taken := [str(target) for target in targets if target.exists()]:
        raise InputError(f"{', '.join(taken)}: already there, and left alone. Name a new folder")
    for source, target in zip(sources, targets, strict=True):
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target)
    print(f"Wrote {targets[0]} and a simulated trial. To analyse it: vecurve run {targets[0]}")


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

    print_results(run_with_progress(config, results, cores, profile, snakemake_args or []))


@app.command()
def seal(
    lock: Lock,
    as_is: Annotated[
        bool, typer.Option("--as-is", help="Even if its config or exports have changed.")
    ] = False,
) -> None:
    """Freeze a finished lock, and print a digest to file elsewhere."""
    from vecurve.audit import sealing
    from vecurve.pipeline.amendments import refuse_if_edited

    if not as_is:
        refuse_if_edited(lock)
    digest = sealing.seal(lock)
    print(f"Sealed {lock}. File this digest, which `vecurve verify --digest` checks:\n{digest}")


@app.command()
def verify(
    lock: Lock,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Also rerun it in a scratch folder, and compare.")
    ] = False,
    digest: Annotated[str | None, typer.Option(help="The digest that `seal` printed.")] = None,
    exports: Annotated[
        list[Path] | None, typer.Option(help="A file or folder in which to find the exports.")
    ] = None,
    keep: Annotated[
        Path | None, typer.Option(help="Recompute in this folder, and keep it.")
    ] = None,
) -> None:
    """Check a lock against its manifest, naming each changed, missing or extra file."""
    from vecurve.audit import verification

    def runner(config: Path, results: Path) -> None:
        from vecurve.terminal.running import run_with_progress

        run_with_progress(config, results, None, "default", [])

    found = verification.verify(
        lock,
        digest=digest,
        exports=exports or (),
        runner=runner if recompute or keep else None,
        scratch=keep,
    )
    print(*found.notes, *found.problems, sep="\n")
    if found.problems:
        raise VecurveError(f"{lock} FAILED verification")
    print(f"{lock} is verified")


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may be unable to show "−" or a label
        sys.stdout.reconfigure(errors="backslashreplace")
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
